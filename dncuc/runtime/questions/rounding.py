"""What the coordinator asks an area in a dive or a search: which commitments to hold, and to hold them."""

import numpy as np

from dncuc.model.commitment import WHOLE
from dncuc.model.rounding import left_to_round, next_to_round
from dncuc.runtime.agent import Agent
from dncuc.runtime.messages import Candidates, Offender
from dncuc.study.schema import bus_positions


def candidates(agent: Agent, or_any_free: bool) -> Candidates:
    """The commitments to round up next. If all are whole and `or_any_free`, one that is still free."""
    entries, score = next_to_round(agent.values[agent.model.on], agent.model.study)
    if not entries and or_any_free:
        entries = np.flatnonzero(agent.model.lower < agent.model.upper)[:1].tolist()
    return Candidates(_numbered(agent, entries), score, left_to_round(agent.values[agent.model.on], agent.model.study))


def confine(agent: Agent, decisions: dict[int, bool]) -> None:
    """Hold these commitments, and free all others."""
    lower, upper = np.zeros(agent.model.on.shape), np.ones(agent.model.on.shape)
    positions = [agent.memory.entries[entry] for entry in decisions]
    lower.flat[positions] = upper.flat[positions] = list(decisions.values())
    agent.model.confine(lower, upper)


def offender(agent: Agent, below: float) -> Offender | None:
    """The unit that is on by choice at the lowest price of the last offer, if that is below this per MWh."""
    model = agent.model
    prices = model.prices(agent.duals)[bus_positions(model.study, "unit_bus")]
    chosen = (
        (agent.values[model.on] > 0.5) & (model.program.lower[model.on] == 0) & (model.study.p_min.values > 0)[:, None]
    )
    if not (glut := prices * (chosen & (prices < below))).any():
        return None
    unit = glut.min(axis=1).argmin()
    positions = unit * glut.shape[1] + np.arange(glut.shape[1])
    off = positions[glut[unit] <= glut[unit].min() / 10]
    return Offender(float(glut.min()), _numbered(agent, positions.tolist()), _numbered(agent, off.tolist()))


def round_all_up(agent: Agent) -> None:
    """Also hold on every commitment that is not off in the last offer."""
    agent.model.confine(np.maximum(agent.model.lower, agent.values[agent.model.on] > WHOLE), agent.model.upper)


def entries_on(agent: Agent) -> tuple[int, ...]:
    """The commitments that are on in the last offer."""
    return _numbered(agent, np.flatnonzero(agent.values[agent.model.on].round()).tolist())


def _numbered(agent: Agent, positions: list[int]) -> tuple[int, ...]:
    """Serial numbers for commitments, which tell nothing of their units and periods."""
    known = {position: number for number, position in enumerate(agent.memory.entries)}
    numbers = tuple(known.setdefault(position, len(known)) for position in positions)
    agent.memory.entries = list(known)
    return numbers
