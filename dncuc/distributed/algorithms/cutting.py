"""Separating rounding cuts on the whole system's committed capacity. `consensus.rounding_cuts` has the algebra."""

import numpy as np

from dncuc.decomposition.consensus.rounding_cuts import MOST_DIVISORS, best_cuts, remainders
from dncuc.distributed.agent.rounding_cuts import CutTerms, StateShortfall, WeighCuts
from dncuc.distributed.coordinator.admm import AdmmSolver
from dncuc.distributed.coordinator.coupling import SumRows


def add_rounding_cuts(solver: AdmmSolver) -> bool:
    """For each period the cut that the iterates violate most for its length. Say whether there was any."""
    areas, point = solver.areas, solver.run.point
    stated = areas.ask_all(StateShortfall())
    divisors = np.unique(np.concatenate([each.sizes for each in stated]))[-MOST_DIVISORS:]
    if not len(divisors):
        return False
    remainder, least = remainders(np.sum([each.power for each in stated], axis=0), divisors)
    value, squares = np.sum(areas.ask_all(WeighCuts(divisors, remainder)), axis=0)
    chosen, period = best_cuts(least - value, squares, solver.settings.first_segment * solver.scales.size)
    if not len(period):
        return False
    first = len(solver.state.rho)
    terms = CutTerms(period, divisors[chosen], remainder[chosen, period], least[chosen, period] / len(areas))
    everyone, price = np.ones((len(period), len(areas)), bool), solver.settings.violation_cost * solver.scales.price
    values = solver.coupling.add_sums(SumRows(everyone, period, price), lambda *_: terms)
    solver.extend(values)
    point.cut_entries += tuple(range(first, first + len(values)))
    return True
