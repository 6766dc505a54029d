"""Seeded systems that are small enough to solve exactly, and large enough for a loose solve to miss the optimum."""

import numpy as np

from dncuc.results.summary.cases import summarise
from dncuc.results.summary.figures import run_figures
from tests.odd_hourly.trade import with_trade
from tests.sweep.worth import solved
from tests.systems import line, random_unit, study

BUSES = ["a1", "a2", "b1", "b2", "c1", "c2"]
RING = list(zip(BUSES, [*BUSES[1:], BUSES[0]], strict=True))
KINDS = {"plain": {}, "hurdles": {}, "zonal": {"market": "zonal"}, "days": {"window": 3, "lookahead": 0}}


def seeded_system(seed, units=6, periods=6):
    """Three areas in a ring, with a load that rises and falls. Shedding and overloads keep every stage feasible."""
    rng = np.random.default_rng([seed, 26])
    fleet = [random_unit(rng, BUSES[k % 6]) | {"must_run": False} for k in range(units)]
    if seed % 2:  # a market that ignores the network can hardly tell these twins apart
        for k in range(1, units, 2):
            curve = [(power, cost * 1.002) for power, cost in fleet[k - 1]["curve"]]
            fleet[k] = fleet[k - 1] | {"unit_bus": BUSES[k % 6], "curve": curve}
    start, capacity = (sum(member[name] for member in fleet) for name in ("initial_power", "p_max"))
    total = start + 0.05 * capacity + 0.25 * capacity * np.sin(np.linspace(0, 0.9 * np.pi, periods))
    demand = np.outer(rng.dirichlet(np.full(6, 6)), total)
    lines = [line(*pair, rng.uniform(0.05, 0.3), rng.choice([40, 60, 120])) for pair in RING]
    return study(dict(zip(BUSES, demand, strict=True)), lines, fleet, shed_price=300, overload_price=[200] * 6)


def with_hurdles(system, rate=5):
    return with_trade(system, {(a, b): {"hurdle": rate} for a in "abc" for b in "abc" if a != b})


def benefits_and_truth(seed, kinds, method, gap):
    """The summary of loose solves of these `KINDS`, and what each costs with no gap."""
    system, figures, true_costs = seeded_system(seed), {}, []
    for kind in kinds:
        own = with_hurdles(system) if kind == "hurdles" else system
        figures[kind] = {1: run_figures(solved(own, method=method, gap=gap, **KINDS[kind]))}
        true_costs.append(solved(own, **KINDS[kind]).total_cost)
    return summarise(figures), true_costs
