"""The paper's Algorithm 2: Algorithm 1 with a ρ per tie and hour, and with oscillating commitments fixed to 1."""

import numpy as np

from dncuc.consensus.paper_updates import Adaptive
from dncuc.consensus.priorities import best_connected, first_hours
from dncuc.methods import Method
from dncuc.runtime.messages import Order
from dncuc.runtime.negotiation import Negotiation
from dncuc.runtime.questions import oscillation
from dncuc.steps.distributed import ASYNCHRONOUS, Distributed
from dncuc.steps.paper import COUPLINGS, DEFAULTS, HEDGING, LADDER, Course

RHO_LIMITS = 1.0, 32_000.0  # the paper has none; without them ρ leaves the range in which HiGHS is accurate
RESOLUTION = 0.001  # a residual this far within (7e) gives (8) no signal
OWN_DEFAULTS = {
    "mu": 5.0,
    "increase": 2.0,
    "decrease": 2.0,
    "oscillation_start": 30,
    "oscillation_window": 10,
    "oscillation_changes": 3,
    "hour_rule": "paper",
    "area_rule": "paper",
    "unit_rule": "paper",
}


def lead(negotiation: Negotiation) -> None:
    """Start from the relaxed run, and repeat (7b) to (7d) and (8) until (7e) holds, fixing on the way."""
    course = Course(negotiation)
    options = course.options

    def step_4(iteration: int) -> None:
        (last_fixing,) = course.run.place.counts or (1,)
        if iteration > options.oscillation_start and iteration - last_fixing > options.oscillation_window:
            fix_oscillations(negotiation, np.random.default_rng([options.seed, iteration]))
            negotiation.reach(counts=(iteration,))

    limits = sorted([*RHO_LIMITS, float(options.rho or 0)])
    course.relax()
    course.converge(
        Adaptive(course.scale, options.mu, options.increase, options.decrease, (limits[0], limits[-1]), RESOLUTION),
        step_4,
    )
    course.finish()


def fix_oscillations(negotiation: Negotiation, random: np.random.Generator) -> None:
    """Steps 4.1 to 4.8. The coordinator picks hours and areas; each area picks its own unit."""
    options, count = negotiation.run.options, len(negotiation.names)
    detection = options.oscillation_window, options.oscillation_changes
    hours = np.array(negotiation.ask(oscillation.oscillating_periods, [detection] * count))
    ties = np.array([negotiation.ties.of(name).carries_power.sum() for name in negotiation.names])
    for hour in first_hours(hours.sum(axis=0) > 0, options.hour_rule, random):
        for area in best_connected(hours[:, hour], ties, options.area_rule, random):
            why = f"hour by rule 1 ({options.hour_rule}); area with {ties[area]} ties by rule 2 ({options.area_rule})"
            order = Order(
                len(negotiation.run.history), hour, detection, options.unit_rule, int(random.integers(2**32)), why
            )
            negotiation.ask(oscillation.fix_oscillation, [order], among=[area])


METHOD = Method(Distributed(lead, LADDER), DEFAULTS | HEDGING | ASYNCHRONOUS | OWN_DEFAULTS, COUPLINGS)
