"""The paper's Algorithm 2: Algorithm 1 with a ρ per tie and hour, and with oscillating commitments fixed to 1."""

from dataclasses import dataclass

import numpy as np

from dncuc.decomposition.consensus.paper_updates import Adaptive
from dncuc.decomposition.consensus.priorities import best_connected, first_hours
from dncuc.distributed.agent.oscillation import FindOscillation, FixOscillation
from dncuc.distributed.algorithms.neighbours import paper_loop
from dncuc.distributed.algorithms.paper import COUPLINGS, HedgingOptions, PaperLoop
from dncuc.distributed.runtime.session import AsynchronousOptions, Distributed, Session
from dncuc.methods import Method

RHO_LIMITS = 1.0, 32_000.0  # the paper has none; without them ρ leaves the range in which HiGHS is accurate
RESOLUTION = 0.001  # a residual this far within (7e) gives (8) no signal


@dataclass(frozen=True)
class EnhancedOptions(HedgingOptions, AsynchronousOptions):
    """The parameters of (8), and of the fixing in section III.B."""

    mu: float = 5.0
    increase: float = 2.0
    decrease: float = 2.0
    oscillation_start: int = 30
    oscillation_window: int = 10
    oscillation_changes: int = 3
    hour_rule: str = "paper"
    area_rule: str = "paper"
    unit_rule: str = "paper"


def lead(session: Session, options: EnhancedOptions) -> None:
    """Start from the relaxed run, and repeat (7b) to (7d) and (8) until (7e) holds, fixing on the way."""
    point, limits = session.run.point, (min(RHO_LIMITS[0], options.rho), max(RHO_LIMITS[1], options.rho))
    with paper_loop(session, options) as loop:
        update = Adaptive(loop.scale, options.mu, options.increase, options.decrease, limits, RESOLUTION)
        loop.relax()
        for iteration in loop.main_loop(update, options):
            if iteration > options.oscillation_start and iteration - point.last_fixing > options.oscillation_window:
                fix_oscillations(loop, options, np.random.default_rng([options.seed, iteration]))
                point.last_fixing = iteration
        loop.finish()


def fix_oscillations(loop: PaperLoop, options: EnhancedOptions, random: np.random.Generator) -> None:
    """Steps 4.1 to 4.8. The coordinator picks hours and areas; each area picks its own unit."""
    detection = FindOscillation(options.oscillation_window, options.oscillation_changes)
    hours = np.array(loop.areas.ask_all(detection))
    ties = np.array([loop.coupling.system.ties.of(name).carries_power.sum() for name in loop.areas.names])
    for hour in first_hours(hours.sum(axis=0) > 0, options.hour_rule, random):
        for area in best_connected(hours[:, hour], ties, options.area_rule, random):
            why = f"hour by rule 1 ({options.hour_rule}); area with {ties[area]} ties by rule 2 ({options.area_rule})"
            seed = int(random.integers(2**32))
            loop.areas.ask({area: FixOscillation(detection, loop.run.iterations, hour, options.unit_rule, seed, why)})


METHOD = Method(Distributed(lead), EnhancedOptions, COUPLINGS)
