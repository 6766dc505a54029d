"""Small secure studies with their schedules by hand, and a power flow that rebuilds the network for each outage."""

import numpy as np
import xarray as xr

from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import as_one_area
from dncuc.distributed.runtime.assembly import assemble
from dncuc.distributed.runtime.incumbent import Incumbent
from dncuc.distributed.runtime.run import Run
from dncuc.model.solver.outcome import Deadline
from dncuc.options import Options
from dncuc.results.accounts.settlement import with_settlement
from dncuc.verification.verdict import with_verdict
from tests.systems import line, study, unit

OUTAGE = {"emergency_rating": [60, np.inf], "outage_contingency": ["storm"], "outage_branch": ["L2"]}
INTERFACE = {"interface": ["north"], "member_interface": ["north"] * 2, "member_branch": ["L2", "L1"]}
INTERFACE |= {"member_weight": [1, -1], "interface_min": -70}  # which lets a send 70 MW; b pays, as L2 starts there


def double_circuit(local=100, **extras):
    """Power costs 10 at a and 50 at b, which draws 40 and 90 MW. L1 runs from a to b, and its twin L2 back."""
    units = [unit("a", must_run=True), unit("b", p_max=local, price=50, must_run=True)]
    return study({"a": 0, "b": [40, 90]}, [line("a", "b", rating=100), line("b", "a", rating=100)], units, **extras)


def schedule(dispatch, costs, price, limits=(), **overloads):
    """As the solver leaves it. Each limit is an element, a contingency and its prices."""
    dispatch = np.array(dispatch, float)
    by_unit = {"commitment": np.ones(dispatch.shape), "dispatch": dispatch, "unit_cost": dispatch * np.c_[costs]}
    variables = {name: (("unit", "time"), values) for name, values in by_unit.items()}
    variables["price"] = ("bus", "time"), np.array(price, float)
    for column, name in enumerate(("limit_element", "limit_contingency")):
        variables[name] = "limit", np.array([limit[column] for limit in limits], int)
    variables["limit_price"] = (
        ("limit", "time"),
        np.reshape([limit[2] for limit in limits], (-1, dispatch.shape[1])) * 1.0,
    )
    dims = {"overload": "branch", "tie_overload": "tie", "interface_overload": "interface"}
    return xr.Dataset(variables | {n: ((dims[n], "time"), np.array(v, float)) for n, v in overloads.items()})


def run_of(system, own, cost):
    return Run(
        Options(clock="wall"), Deadline(), incumbent=Incumbent(cost), parts=[(as_one_area(system), AreaState(own))]
    )


def result_of(system, own, cost):
    result = assemble(system, run_of(system, own, cost))
    return with_settlement(with_verdict(result.assign_attrs(status="feasible", message="by hand", wall_seconds=0)))


def sending(sent, price, limits=(), **overloads):
    """A schedule of `double_circuit` in which a sends so much in hour 2, when b has this price."""
    return schedule([[40, sent], [0, 90 - sent]], [10, 50], [[10, 10], [10, price]], limits, **overloads)


# Each study, its best schedule and its cost.
CASES = {
    "hard outage": (OUTAGE, sending(60, 50, [(0, 0, [0, 40])]), 400 + 600 + 1500),
    "soft outage": (
        OUTAGE | {"overload_price": [15, np.inf]},
        sending(90, 25, [(0, 0, [0, 15])], overload=[[0, 30], [0, 0]]),
        400 + 900 + 450,
    ),
    "hard interface": (INTERFACE, sending(70, 50, [(-1, -1, [0, -40])]), 400 + 700 + 1000),
    "soft interface": (
        INTERFACE | {"interface_overload_price": 5},
        sending(90, 15, [(-1, -1, [0, -5])], interface_overload=[[0, 20]]),
        400 + 900 + 100,
    ),
}


def by_hand(name):
    extras, own, cost = CASES[name]
    return result_of(double_circuit(**extras), own, cost)


def rebuilt_flows(system, injection, lost=(), shifted=True):
    """By branch and column of the injections, from a dense solve of the network without the lost branches."""
    buses = system.bus.values
    incidence = (system.branch_from.values[:, None] == buses) * 1.0 - (system.branch_to.values[:, None] == buses)
    susceptance = np.where(np.isin(system.branch.values, lost), 0, system.susceptance.values)[:, None]
    shift = susceptance * system.phase_shift.values[:, None] * shifted
    angles = np.linalg.pinv(incidence.T @ (susceptance * incidence), 1e-11) @ (injection + incidence.T @ shift)
    return susceptance * (incidence @ angles) - shift


def lost_in(system, contingency):
    return system.outage_branch.values[system.outage_contingency.values == contingency] if contingency else []


def meshed(seed, periods=3, **extras):
    """Two rings with chords, parallel circuits, phase shifters, a series capacitor and a spur; maybe two islands."""
    rng = np.random.default_rng(seed)
    rings = [[area + str(k) for k in range(rng.integers(3, 8))] for area in "ab"]
    pairs = [(ring[k - 1], ring[k]) for ring in rings for k in range(len(ring))]
    pairs += [("a0", "b0"), ("b1", "a2")] * (rng.random() < 0.8)
    singles = len(pairs)
    pairs += [tuple(rng.choice(rings[k % 2], 2, replace=False)) for k in range(5)] + [pairs[0], ("a1", "a9")]
    lines = [line(*pair, rng.uniform(0.05, 0.3), rng.uniform(25, 90), rng.choice([0, 0, 0.03])) for pair in pairs]
    lines[-2] = line(*pairs[-2], -2.0, 80)
    # Without one branch of a ring and any chords, the rest still holds together.
    sets = [[k] for k in range(len(pairs) - 1)]
    sets += [[rng.integers(1, singles), *rng.choice(5, size, replace=False) + singles] for size in (1, 1, 2, 3)]
    rows = rng.permutation([(f"c{number}", f"L{k + 1}") for number, lost in enumerate(sets) for k in lost])
    demand = {bus: rng.uniform(0, 30, periods) for bus in [*rings[0], "a9", *rings[1]]}
    units = [unit(bus, p_max=300, must_run=True) for bus in ("a0", "b0", "a2", "b2")]
    security = {"outage_contingency": rows[:, 0], "outage_branch": rows[:, 1]}
    security["emergency_rating"] = [branch[4] * rng.uniform(0.9, 1.5) for branch in lines]
    return study(demand, lines, units, **security | extras)
