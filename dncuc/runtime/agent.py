"""One area as a party to the negotiation. It holds its own data and model, and speaks only in messages."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.consensus.coupling import Quantities
from dncuc.consensus.flowgates import Effect, Gates
from dncuc.consensus.penalty import Ladder
from dncuc.consensus.priorities import cheapest
from dncuc.consensus.state import Agreement, Offer
from dncuc.model.area import AreaModel, Boundary
from dncuc.model.boundary import Pull
from dncuc.model.commitment import WHOLE, is_fractional, prove, recommit
from dncuc.model.gates import Rim
from dncuc.model.rounding import left_to_round, next_to_round
from dncuc.model.unit_data import full_load_prices
from dncuc.model.whole import solve_whole
from dncuc.runtime.journal import Fixing
from dncuc.runtime.messages import Candidates, Offender, Opening, Order, Report, Request, Room
from dncuc.runtime.party import Party
from dncuc.runtime.run import HaltedError
from dncuc.solver.outcome import Outcome, Solution
from dncuc.solver.search import Effort
from dncuc.study.schema import bus_positions
from dncuc.study.ties import SIDES, joined

ROOM_STEPS = 5


class Agent(Party):
    """An area that negotiates over its ties."""

    _model: AreaModel
    _values = _duals = np.zeros(0)  # of the solve behind the last offer
    _prices: Floats

    _gates: Gates | None = None

    def build(self, quantities: Quantities, ladder: Ladder, gates: Gates | None, afresh: bool) -> None:
        """Make the model, unless it is there. `afresh` frees all commitments but those that the journal fixes."""
        held = None if afresh else (self._model.lower, self._model.upper)
        area = self.area if gates is None else replace(self.area, ties=joined(self.area.ties, gates.channels))
        if not hasattr(self, "_model") or gates is not None:
            self._model = model = AreaModel(
                area, self.deadline, Boundary(quantities, ladder.segments, ROOM_STEPS, gates)
            )
            self._coupled, self._export = (Pull(model.model, model.program, name) for name in ("coupled", "export"))
        self._ladder, self._gates = ladder, gates
        self._sign = SIDES[area.side[quantities.tie]][:, None]
        self._unlimited = (quantities.is_angle | np.isinf(area.ties.upper[quantities.tie]))[:, None]
        lower = np.zeros(self._model.on.shape)
        for fixing in self.memory.journal.fixings:
            lower[fixing.unit, fixing.period] = 1
        self._model.confine(*(held or (lower,)))

    # Flowgates

    @cached_property
    def _rim(self) -> Rim:
        return Rim(self.area)

    def impedance(self) -> Floats:
        """The angle at each AC tie for a MW that enters at each."""
        return self._rim.angle_factors[:, self._rim.buses]

    def _own_injection(self) -> Floats:
        flows = self._values[self._model.columns("tie_flow")][: len(self._rim.buses)]
        return self._model.network.injection(self._model.program, self._values) - self._rim.feeding @ flows

    def effect(self) -> Effect:
        """What the last offer does at the AC ties."""
        return self._rim.effect(self._own_injection())

    def needs(self, flows: Floats, allowed: float) -> tuple[Floats, float]:
        """The gates that the area needs at these real flows on its AC ties, and its worst overload."""
        assert self._gates is not None
        return self._rim.needs(self._own_injection(), flows, self._gates, allowed)

    # Consensus

    def open(self) -> Opening:
        """Bid the price at which the area would serve its own load in merit order."""
        study = self._model.study
        load, capacity = study.demand.values.sum(axis=0), study.p_max.values.clip(min=0)
        free = study.renewable_max.values.sum(axis=0)
        size = float(2 ** np.round(np.log2(max(np.abs(load).max(), capacity.sum() + free.max(), 1e-3))))
        choices = int((self._model.lower < self._model.upper).sum())
        if not capacity.any():
            return Opening(None, size, choices)
        prices = full_load_prices(study) * study.attrs["period_hours"]
        order = np.argsort(prices)
        return Opening(np.interp(load - free, capacity[order].cumsum(), prices[order]), size, choices)

    def propose(self, state: Agreement, request: Request | None) -> Report | None:
        """Solve (7b), relaxed unless there is a request. None means that no tie flows would make the area feasible."""
        journal = self.memory.journal
        self._before = self._values, self._duals, dict(journal.commitments)
        self._pull(state)
        if request is None:
            values = _finished(self._model.relax()).values
            if values is None:
                return None
            self._values, self._duals = values, self._model.program.row_duals()
        else:
            best = solve_whole(self._model, Effort(request.gap, small=True), journal.latest()).best
            if self._model.program.deadline.passed:
                raise HaltedError
            if best is None:
                return None
            self._values, self._duals = best
            journal.commitments[request.iteration] = self._values[self._model.on].round().astype(np.int8)
        price = self._refine(state, request is not None) - self._duals[self._coupled.rows]
        cost, fractional = self._model.program.cost @ self._values, is_fractional(self._values[self._model.on]).sum()
        return Report(Offer(self._values[self._coupled.columns], price), float(cost), int(fractional))

    def withdraw(self) -> None:
        """Forget the last offer, which came too late to count."""
        self._values, self._duals, self.memory.journal.commitments = self._before

    def least_payment(self, multiplier: Floats, own_costs: bool) -> float:
        """The least that the area can pay at these tie prices with no penalty. The areas' sum is a lower bound."""
        with self._model.program.excursion(own_costs):
            self._coupled.release()
            self._coupled.set_price(self._sign * multiplier)
            return _finished(self._model.relax()).objective

    def _refine(self, state: Agreement, whole: bool) -> Floats:
        """Move the last answer toward that of the exact parabola, and return the linear price behind it.

        The chords are shortest at the ladder's centre, and a parabola about one point is one about any other, tilted.
        """
        held = self._model.lower, self._model.upper
        centre = aim = state.consensus + self._sign * state.spread
        price = self._sign * state.multiplier
        for _ in range(self._ladder.refinements):
            answer = np.where(state.grip > 0, aim, self._values[self._coupled.columns])
            if (np.abs(answer - centre) <= 1.01 * state.width).all():
                break
            if whole:
                self.pin()
            centre, price = answer, self._sign * state.multiplier + state.rho * (answer - aim)
            self._pull(replace(state, consensus=centre, multiplier=self._sign * price, spread=0 * centre))
            values = _finished(self._model.relax()).values
            assert values is not None  # only costs have changed
            self._values, self._duals = values, self._model.program.row_duals()
        if whole:
            self._model.confine(*held)
        return price

    def _pull(self, state: Agreement) -> None:
        widths, slopes = self._ladder.pieces(state.rho, state.width, 2 * np.abs(state.multiplier) * self._unlimited)
        pieces = widths, slopes + state.grip[..., None]
        self._coupled.set_price(self._sign * state.multiplier)
        self._coupled.hold(state.consensus + self._sign * state.spread, pieces, pieces)

    # Commitments

    def candidates(self, or_any_free: bool) -> Candidates:
        """The commitments to round up next. If all are whole and `or_any_free`, one that is still free."""
        entries, score = next_to_round(self._values[self._model.on], self._model.study)
        if not entries and or_any_free:
            entries = np.flatnonzero(self._model.lower < self._model.upper)[:1].tolist()
        return Candidates(
            self._numbered(entries), score, left_to_round(self._values[self._model.on], self._model.study)
        )

    def confine(self, decisions: dict[int, bool]) -> None:
        """Hold these commitments, and free all others."""
        lower, upper = np.zeros(self._model.on.shape), np.ones(self._model.on.shape)
        positions = [self.memory.entries[entry] for entry in decisions]
        lower.flat[positions] = upper.flat[positions] = list(decisions.values())
        self._model.confine(lower, upper)

    def offender(self, below: float) -> Offender | None:
        """The unit that is on by choice at the lowest price of the last offer, if that is below this per MWh."""
        model = self._model
        prices = model.prices(self._duals)[bus_positions(model.study, "unit_bus")]
        chosen = (
            (self._values[model.on] > 0.5)
            & (model.program.lower[model.on] == 0)
            & (model.study.p_min.values > 0)[:, None]
        )
        if not (glut := prices * (chosen & (prices < below))).any():
            return None
        unit = glut.min(axis=1).argmin()
        positions = unit * glut.shape[1] + np.arange(glut.shape[1])
        off = positions[glut[unit] <= glut[unit].min() / 10]
        return Offender(float(glut.min()), self._numbered(positions.tolist()), self._numbered(off.tolist()))

    def round_all_up(self) -> None:
        """Also hold on every commitment that is not off in the last offer."""
        self._model.confine(np.maximum(self._model.lower, self._values[self._model.on] > WHOLE), self._model.upper)

    def pin(self) -> None:
        """Hold every commitment where the last offer left it."""
        self._model.pin(self._values[self._model.on])

    def entries_on(self) -> tuple[int, ...]:
        """The commitments that are on in the last offer."""
        return self._numbered(np.flatnonzero(self._values[self._model.on].round()).tolist())

    def repeats_itself(self) -> bool:
        """Whether the last two whole commitments were the same."""
        return self.memory.journal.repeats()

    def oscillating_periods(self, detection: tuple[int, int]) -> Flags:
        """The periods in which a commitment oscillates that could be fixed."""
        return self._fixable(detection).sum(axis=0) > 0

    def _fixable(self, detection: tuple[int, int]) -> Flags:
        """Only the initial state can make a minimum down time forbid a 1: later, the unit can simply stay on."""
        return self.memory.journal.oscillating(*detection) & (self._model.lower < self._model.upper)

    def fix_oscillation(self, order: Order) -> None:
        """Hold an oscillating commitment at 1 from now on, chosen by rule 3."""
        prices, lower = full_load_prices(self._model.study), self._model.lower.copy()
        for unit in cheapest(
            self._fixable(order.detection)[:, order.period], prices, order.rule, np.random.default_rng(order.seed)
        ):
            lower[unit, order.period] = 1
            reason = f"oscillated; {order.reason}; unit at {prices[unit]:.4g} per MWh by rule 3 ({order.rule})"
            self.memory.journal.fixings.append(Fixing(order.iteration, unit, order.period, reason))
        self._model.confine(lower)

    def _numbered(self, positions: list[int]) -> tuple[int, ...]:
        """Serial numbers for commitments, which tell nothing of their units and periods."""
        known = {position: number for number, position in enumerate(self.memory.entries)}
        numbers = tuple(known.setdefault(position, len(known)) for position in positions)
        self.memory.entries = list(known)
        return numbers

    # The best schedule

    def note_prices(self) -> None:
        """Take the nodal prices from the last offer. A stiff penalty distorts those of the ones that follow."""
        self._prices = self._model.prices(self._duals)

    def keep(self, real_flows: Floats | None) -> None:
        """Remember the last offer as this area's part of the best schedule. Under flowgates, it is told its flows."""
        schedule = self._model.schedule(self._values, self._prices).isel(tie=slice(len(self.area.ties)))
        if real_flows is not None:
            schedule.tie_flow.values[: len(real_flows)] = real_flows
        self.memory.schedule = schedule

    def _best_commitment(self) -> Floats:
        assert self.memory.schedule is not None
        return self.memory.schedule.commitment.values

    def return_to_best(self) -> None:
        """Hold every commitment as in the best schedule."""
        self._model.pin(self._best_commitment())

    # Improving on it

    def respond(self, state: Agreement, steps: Floats) -> Floats:
        """The change in net export, by period and step, if power at all the ties were worth a step more."""
        with self._model.program.excursion():
            self._pull(state)
            exports = []
            for step in (0.0, *steps):
                self._export.set_price(-step)
                values = _finished(self._model.relax()).values
                exports.append(np.zeros(len(self._export.columns)) if values is None else values[self._export.columns])
            self._export.set_price(0.0)
        return np.transpose(exports[1:]) - exports[0][:, None]

    def reconsider(self, state: Agreement, room: Room, worthwhile: float) -> float:
        """Commit afresh, within the room that the others leave. Return what that promises to save, if it is enough."""
        self._pull(state)
        assert self.memory.schedule is not None
        leaving = SIDES[self.area.side] * self.area.ties.carries_power
        self._export.hold(
            leaving @ self.memory.schedule.tie_flow.values,
            (room.more_export, room.steps),
            (room.less_export, room.steps),
        )
        try:
            self.return_to_best()
            before = _finished(self._model.relax()).objective
            for fence in room.fences:
                self._coupled.fence(fence.direction, fence.limit)
            better = _finished(recommit(self._model, self._best_commitment(), before - worthwhile))
        finally:
            self._export.release()
            self._coupled.release()
        self.return_to_best()
        if better.values is None or better.objective > before - worthwhile:
            return 0.0
        self._proposal = better.values[self._model.on]
        return before - better.objective

    def try_proposal(self) -> None:
        """Hold the commitments that `reconsider` found."""
        self._model.pin(self._proposal)

    def least_whole_payment(self, multiplier: Floats, gap: float) -> float:
        """As `least_payment`, with what a short search can prove of whole commitments."""
        self._model.confine()
        relaxed = self.least_payment(multiplier, own_costs=True)
        return max(relaxed, prove(self._model, gap))


def _finished(solution: Solution) -> Solution:
    if solution.outcome is Outcome.HALTED:
        raise HaltedError
    return solution
