"""Why a study with contingencies or interfaces has no schedule."""

import re

import numpy as np
import pytest
from scipy.optimize import linprog

from dncuc.distributed.runtime.pool import SolverPool
from dncuc.model.solver.outcome import Deadline
from dncuc.results.diagnosis.causes import diagnose, plain_shortfalls
from dncuc.results.diagnosis.shortfalls import ADVICE
from tests.results.secure_cases import INTERFACE, OUTAGE, double_circuit, lost_in, meshed, rebuilt_flows


def causes(system):
    """On a fresh thread, as in a solve: HiGHS ties each thread to the number of threads of its first run."""
    with SolverPool(1) as pool:
        return pool.do(diagnose, system, Deadline())


@pytest.mark.parametrize(
    ("extras", "cause", "least"),
    [
        (OUTAGE, "branch L1 exceeds its emergency rating of 60 MW after contingency storm", 20),
        (INTERFACE, "interface north exceeds its limit", 10),
        (OUTAGE | INTERFACE | {"overload_price": 3}, "interface north exceeds its limit", 10),
        (OUTAGE | INTERFACE | {"interface_overload_price": 3}, "branch L1 exceeds its emergency rating", 20),
    ],
)
def test_the_limit_and_hour_are_named(extras, cause, least):
    """In hour 2, b must import 80 MW."""
    finding, total, advice = causes(double_circuit(local=10, **extras))
    assert f"hour 2: {cause}" in finding
    assert finding.endswith(f"by up to {least} MW")
    assert (total, advice) == (f"no schedule has less than {least} MWh of overload", ADVICE)


@pytest.mark.parametrize(
    "extras",
    [
        {"emergency_rating": [5, 5]},
        OUTAGE | {"overload_price": 3},
        INTERFACE | {"interface_overload_price": 3},
        OUTAGE | {"emergency_rating": [80, 5]},
    ],
)
def test_a_feasible_study_is_not_blamed(extras):
    system = double_circuit(local=10, **extras)
    assert plain_shortfalls(system) == causes(system) == []


def least_overload(system, period):
    """One program with a row for every branch in every rebuilt network."""
    units = (system.bus.values[:, None] == system.unit_bus.values) * 1.0
    load, own, rows, limits = system.demand.values[:, [period]], np.eye(system.sizes["branch"]), [], []
    for name in ["", *np.unique(system.outage_contingency)]:
        factors = rebuilt_flows(system, units, lost_in(system, name), shifted=False)
        base = rebuilt_flows(system, -load, lost_in(system, name))[:, 0]
        for sign in (1, -1):
            rows.append(np.hstack([sign * factors, -own]))
            limits.append(system["emergency_rating" if name else "rating"].values - sign * base)
    joined = ((system.branch_from == "a0") & (system.branch_to == "b0")).any()
    islands = np.ones((1, len(load))) if joined else np.array([system.bus_area.values == area for area in "ab"]) * 1.0
    balance = np.hstack([islands @ units, np.zeros((len(islands), len(own)))]), islands @ load[:, 0]
    bounds = [(0, 300)] * 4 + [(0, None)] * len(own)
    return linprog(np.r_[np.zeros(4), np.ones(len(own))], np.vstack(rows), np.hstack(limits), *balance, bounds).fun


@pytest.mark.parametrize("seed", range(15))
def test_the_least_overload_matches_a_program_with_all_rows(seed, monkeypatch):
    monkeypatch.setattr("dncuc.results.diagnosis.snapshots.MOST_NEW_OUTAGES", 2)
    system = meshed(seed)
    stated = re.findall(r"less than (\S+) MWh", "\n".join(causes(system)))
    assert sum(map(float, stated)) == pytest.approx(sum(least_overload(system, k) for k in range(3)), 1e-5, 1e-3)
