from itertools import combinations

import numpy as np
import pytest

from dncuc.decomposition.areas import as_one_area
from dncuc.model.area import AreaModel
from dncuc.model.solver.choice import new_solver
from dncuc.model.solver.outcome import Deadline
from tests.networks import flows, lines_of
from tests.systems import line, study, unit


def test_prices_belong_to_their_solve_even_if_lines_were_added_since():
    system = study(
        {"a": 0, "b": 90}, [line("a", "b", rating=50)], [unit("a", p_max=50), unit("a", p_max=50), unit("b", price=30)]
    )
    model = AreaModel(as_one_area(system), Deadline(), solver=new_solver(threads=0))
    before = model.lp.solve().values, model.lp.duals
    after = model.relax().values, model.lp.duals
    assert model.prices(*before).nodal.ravel() == pytest.approx([10, 10])
    assert model.prices(*after).nodal.ravel() == pytest.approx([10, 30])


@pytest.mark.parametrize("seed", range(4))
def test_every_screening_finds_the_worst_overloads_however_the_flows_have_changed(seed):
    """Single and double outages in a complete graph, against a power flow for each. The injections grow and shrink."""
    random, buses = np.random.default_rng(seed), list("abcde")
    lines = [line(*ends, random.uniform(0.05, 0.3), random.uniform(20, 60)) for ends in combinations(buses, 2)]
    lost = [[k] for k in range(6)] + [[6, 7], [0, 8], [2, 9]]
    contingencies = {f"c{number}": [f"L{k + 1}" for k in own] for number, own in enumerate(lost)}
    system = study(dict.fromkeys(buses, [0] * 3), lines, [unit("a")], contingencies=contingencies)
    model, overloads = AreaModel(as_one_area(system), Deadline(), solver=new_solver(threads=0)), 0
    for scale in (1, 10, 40, 45, 5, 60, 62):
        injection = random.normal(0, scale, (5, 3))
        injection -= injection.mean(axis=0)
        cases = [np.abs(flows(buses, lines_of(system), injection, own)) for own in ([], *lost)]
        excess = (np.max(cases, axis=0) - system.rating.values[:, None]).clip(min=0)
        found = model.limits.worst_cases(model.network.grid.flows(injection))
        assert found.excess.clip(min=0) == pytest.approx(excess, abs=1e-6)
        overloads += np.count_nonzero(excess)
    assert overloads
