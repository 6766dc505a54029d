"""Each heuristic after the first dive mends a choice of that dive."""

import numpy as np
import pytest

import dncuc
from tests.brute_force import optimum
from tests.marks import slow
from tests.odd_systems import odd_system
from tests.service.owners import Owners
from tests.systems import line, study, unit

NONE = {"search_commitments": 0, "probes": 0, "retractions": 0, "cut_rounds": 0, "proposals": 0, "large_unit": 1.0}
HEURISTICS = {"a dive with cuts": {"cut_rounds": 4}, "relax-and-fix": {"large_unit": 0.01}, "fix": {"proposals": 3}}


def oversized():
    """The relaxation prefers the unit of 200 MW, at 5 a MW of no-load cost. For 120 MW, that of 130 is 200 cheaper."""
    units = [unit("a", 0, 200, no_load=1000), unit("a", 0, 130, no_load=800), unit("b", price=90, no_load=2000)]
    return study({"a": 60, "b": 60}, [line("a", "b")], units)


def test_the_first_dive_takes_the_oversized_unit(tune):
    tune(**NONE)
    assert dncuc.solve(oversized()).total_cost == pytest.approx(1200 + 1000, rel=1e-4)


@pytest.mark.usefixtures("either_coupling")
@pytest.mark.parametrize("heuristic", HEURISTICS)
def test_each_heuristic_alone_finds_the_smaller_unit(heuristic, tune):
    tune(**NONE | HEURISTICS[heuristic])
    assert dncuc.solve(oversized()).total_cost == pytest.approx(1200 + 800, rel=1e-4)


@pytest.mark.slow
def test_relax_and_fix_resumes_and_runs_on_servers(tune, tmp_path):
    tune(**NONE | HEURISTICS["relax-and-fix"])
    stop = int(np.flatnonzero(dncuc.solve(oversized()).phase == "decide")[-1])
    assert dncuc.solve(oversized(), checkpoint=tmp_path, max_iterations=stop).total_cost > 2100
    assert dncuc.solve(oversized(), checkpoint=tmp_path, resume=True).total_cost == pytest.approx(2000, rel=1e-4)
    with Owners.of(oversized(), tmp_path).serving() as owners:
        assert owners.solve().total_cost == pytest.approx(2000, rel=1e-4)


@pytest.mark.parametrize("seed", [*range(3), *slow(range(3, 30))])
def test_relax_and_fix_keeps_cost_and_bound_on_their_sides_of_the_optimum(seed, tune):
    tune(**NONE | {"large_unit": 1e-6})
    result, best = dncuc.solve(odd_system(seed), gap=0), optimum(odd_system(seed))
    slack = 1e-4 * max(abs(best), 1) if np.isfinite(best) else 0
    assert not result.verified or result.lower_bound - slack <= best <= result.total_cost + slack
    assert result.status in (("optimal", "feasible") if np.isfinite(best) else ("infeasible", "not_found"))
