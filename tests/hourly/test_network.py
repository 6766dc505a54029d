"""Ratings that vary and branches that are out, by every way of solving and checking a study."""

import numpy as np
import pytest
import xarray as xr

import dncuc
from dncuc.decomposition import states
from dncuc.decomposition.owner import Owner
from dncuc.decomposition.split import split
from dncuc.errors import InputError
from dncuc.results.accounts.settlement import with_settlement
from dncuc.study.left_out import coverage
from dncuc.study.schema import FIELDS
from tests.brute_force import optimum
from tests.extension.test_build_model import least_cost
from tests.hourly.network_cases import CASES, DOUBLED, INF, OUT, TRIANGLE, system
from tests.marks import slow
from tests.networks import contingencies_of, flows, lines_of, out_in, splits
from tests.odd_hourly import hourly_system
from tests.odd_verdicts import explanation_faults, judge
from tests.runtime.studies import edit, merged
from tests.service.owners import Owners

TIE_OUT, ON_TOP = CASES["a tie is out, and its rating with it"], CASES["a contingency on top of an outage"]
INSIDE, SPLITTING = CASES["an outage splits an area inside"], CASES["a contingency would split what is left"]
UNCHECKED = "NOT checked in hour 2: 1 contingency that would split the network with the branches that are out then: C"


def assert_flows(result):
    """They are those of each period's own network, before and after the contingencies."""
    buses, lines = result.bus.values.tolist(), lines_of(result)
    for period in range(result.sizes["time"]):
        own, out = result.isel(time=period), out_in(result, period)
        injection = own.injection.values[:, None]
        np.testing.assert_allclose(own.flow, flows(buses, lines, injection, out)[:, 0], atol=0.01)
        np.testing.assert_allclose(own.tie_flow, own.flow.sel(branch=own.tie), atol=0.01)
        lost = [[*out, *more] for more in contingencies_of(result).values() if not splits(result, [*out, *more])]
        if lost:
            worst = np.abs([flows(buses, lines, injection, each)[:, 0] for each in lost]).max(axis=0)
            np.testing.assert_allclose(own.worst_flow, worst, atol=0.01)


def assert_right(result, case):
    assert result.verified, result.message
    np.testing.assert_allclose(result.dispatch.sel(unit="G1"), case.transfer, atol=0.05)
    assert result.total_cost == pytest.approx(case.cost, rel=1e-4)
    assert not result.lower_bound > case.cost * (1 + 1e-6)
    assert_flows(result)


@pytest.mark.parametrize("name", CASES)
def test_by_hand(name):
    case = CASES[name]
    assert optimum(case.study) == pytest.approx(case.cost)
    assert least_cost(dncuc.build_model(case.study, contingencies=True)) == pytest.approx(case.cost)
    assert_right(result := dncuc.solve(case.study, method="central"), case)
    assert not list(explanation_faults(result))


@pytest.mark.parametrize("name", slow(CASES))
def test_by_areas_in_private(name, tmp_path):
    case = CASES[name]
    dncuc.save(result := dncuc.solve(split(case.study, tmp_path)[0]), tmp_path / "result.nc")
    assert result.verified, result.message
    assert_right(whole := merged(tmp_path / "result.nc", tmp_path), case)
    assert not list(explanation_faults(with_settlement(whole)))
    xr.testing.assert_equal(dncuc.convert(whole), case.study)
    assert coverage(whole)[:1] == coverage(case.study)[:1]


@pytest.mark.parametrize("method", ["central", "auto"])
def test_prices_follow_the_periods_network(method):
    """A MW more on L3 lets 3 MW through after the contingency, but only 1 MW while L1 is out."""
    result = dncuc.solve(ON_TOP.study, method=method)
    np.testing.assert_allclose(result.price, [[10] * 3, [-30, 10, -30], [50] * 3], atol=0.05)
    assert [*result.binding_element.values, *result.binding_contingency.values] == ["L3", "C"]
    np.testing.assert_allclose(result.shadow_price, [[120, 40, 120]], atol=0.1)


@pytest.mark.parametrize(("case", "method"), [(TIE_OUT, "auto"), (SPLITTING, "central")])
def test_in_rolling_windows(case, method):
    assert_right(dncuc.solve(case.study, method=method, window=1, lookahead=1), case)


@pytest.mark.parametrize("name", slow(["an interface while its member's twin is out"]))
def test_on_the_servers_of_a_split_study(name, tmp_path):
    shared, *files = split(CASES[name].study, tmp_path / "split")
    owners = Owners(tmp_path, dict(zip("ab", files, strict=True)), shared)
    with owners.serving():
        assert_right(owners.merged(owners.solve()), CASES[name])


@pytest.mark.parametrize("name", slow(["an interface while a tie is out"]))
def test_after_a_resume(name, tmp_path):
    case, most = CASES[name], 4
    result = dncuc.solve(case.study, checkpoint=tmp_path, max_iterations=most)
    while "limit" in result.message and most < 2000:
        result = dncuc.solve(case.study, checkpoint=tmp_path, resume=True, max_iterations=(most := 2 * most))
    assert result.resumed_at_iteration > 0
    assert_right(result, case)


@pytest.mark.parametrize("method", ["isolated", *slow(["admm"])])
def test_the_other_methods_refuse_outages_and_keep_ratings(method):
    with pytest.raises(InputError, match="branches that are out"):
        dncuc.solve(TIE_OUT.study, method=method)
    case = CASES["a tie's rating varies"]
    result = dncuc.solve(case.study, method=method, coupling="physical" if method == "admm" else None)
    assert result.verified
    np.testing.assert_allclose(result.dispatch.sel(unit="G1"), 0 if method == "isolated" else case.transfer, atol=0.5)


def test_an_outage_that_splits_the_network_is_refused():
    with pytest.raises(InputError) as error:
        system((*TRIANGLE, "a1 a2"), branch_available={"L1": [0, 0, INF], "L3": [INF, 0, 0], "L4": 0})
    text = str(error.value)
    assert "the outage of branch L1 splits the network" in text and "branch L3 splits" in text
    assert "first in period 2" in text and "L4" not in text


def test_a_contingency_that_is_not_checked_is_seen(caplog, tmp_path):
    assert coverage(SPLITTING.study) == ["1 asked for, 0 checked", UNCHECKED]
    result = dncuc.solve(SPLITTING.study, method="central")
    assert caplog.text.count(UNCHECKED) == 1
    assert (result.contingencies_asked, result.contingencies_checked) == (1, 0)
    assert result.worst_contingency.values[0].tolist() == ["C", "", "C"]
    assert f"contingencies: {UNCHECKED}" in dncuc.verify(result).notes
    assert xr.load_dataset(split(SPLITTING.study, tmp_path)[0]).contingencies_checked == 0
    assert caplog.text.count(UNCHECKED) == 2


def test_screening_goes_on_top_of_what_is_out():
    """With L1 out, L4 carries 100 MW, and 150 MW after the loss of L2. Intact, it would have 75 MW at most."""
    study = system(DOUBLED, emergency_rating={"L4": 120}, branch_available={"L1": OUT})
    found = dncuc.verify(dncuc.solve(study, method="central"), contingencies="all")
    assert [violation.message[:41] for violation in found.violations] == ["branch L4, time 2: carries 150 MW after c"]
    assert (found.worst_cases[0].time, found.worst_cases[0].loading) == ("2", pytest.approx(1.25))
    notes = dncuc.verify(dncuc.solve(TIE_OUT.study, method="central"), contingencies="all").notes
    assert any("NOT checked in hour 2: 2 contingencies" in note and note.endswith("L2, L3") for note in notes)


@pytest.mark.parametrize(
    ("change", "kinds"),
    [
        ({"branch_available": {"L2": OUT}}, {"rating", "flow", "tie_flow"}),
        ({"branch_available": {"L1": [INF, 50, INF]}}, {"rating"}),
        ({"rating": {"L1": [60, 59, 60]}}, {"rating"}),
    ],
)
def test_verify_finds_a_schedule_that_ignores_them(change, kinds):
    result = dncuc.solve(system(TRIANGLE, rating={"L1": 60}), method="central")
    changed = system(TRIANGLE, **change)
    found = dncuc.verify(result.assign({name: changed[name] for name in change})).violations
    assert {violation.kind for violation in found} == kinds
    assert all("time 2" in violation.message for violation in found)


def test_an_area_finds_flow_on_a_tie_that_is_out(tmp_path):
    dncuc.solve(split(TIE_OUT.study, tmp_path)[0])
    part = xr.load_dataset(tmp_path / "area-2-b-result.nc")
    assert dncuc.verify(part)
    part.connection_flow.values[:, 1] += 5, -5  # both ties end at b1, so it still balances
    assert [found.message[:38] for found in dncuc.verify(part).violations] == ["connection L1, time 2: carries 5 MW, o"]


@pytest.mark.slow
def test_an_area_may_edit_a_derate_but_not_an_outage(tmp_path):
    shared, own, _ = split(INSIDE.study, tmp_path)
    assert {xr.load_dataset(path).format_version for path in tmp_path.glob("*.nc")} == {3}
    edit(own, lambda part: part.assign(branch_available=FIELDS["branch_available"].of([[20, 0, INF]])))
    assert dncuc.solve(shared).total_cost == pytest.approx(INSIDE.cost + 40 * 30, rel=1e-4)
    edit(own, lambda part: part.assign(branch_available=FIELDS["branch_available"].of([[0, 0, INF]])))
    with pytest.raises(InputError, match="the outages of branch L2 differ"):
        dncuc.solve(shared)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("an outage splits an area inside", "branch L2 is out"),
        ("a tie's rating varies", "series or derate of tie L1"),
        ("a soft tie is derated", "series or derate of tie L1"),
    ],
)
def test_an_owners_file_refuses_what_the_table_of_ties_cannot_state(name, cause):
    with pytest.raises(InputError, match=cause):
        Owner(CASES[name].study.assign_attrs(role="owner", area="a"), "own.nc")


def test_an_areas_model_refuses_outages():
    with pytest.raises(InputError, match="branch L1 is out in some periods"):
        dncuc.build_model(TIE_OUT.study, "a")


def test_too_many_outages_are_refused(monkeypatch):
    """L1 alone, L4 alone, and the two together."""
    monkeypatch.setattr(states, "MOST_OUTAGES", 3)
    with pytest.raises(InputError, match="the factors of 4 outages, and the limit for this network is 3"):
        dncuc.solve(ON_TOP.study)
    assert_right(dncuc.solve(ON_TOP.study, method="central", window=1), ON_TOP)


INFEASIBLE = {
    "the ties": (
        system(TRIANGLE, local=10, rating={"L1": 120, "L3": 100}, branch_available={"L1": OUT}),
        "hour 2: load exceeds the capacity of the available units and the ties (branch L1, L3), by up to 40 MW",
    ),
    "a rating": (
        system(TRIANGLE, local=10, rating={"L2": [70, 100, 70]}, branch_available={"L1": OUT}),
        "hour 2: branch L2 exceeds its rating of 100 MW, with branch L1 out, whatever the dispatch, by up to 40 MW",
    ),
    "an emergency rating": (
        system(DOUBLED, {"C": ["L4"]}, local=10, emergency_rating={"L2": [50, 90, 50]}, branch_available={"L1": OUT}),
        "hour 2: branch L2 exceeds its emergency rating of 90 MW after contingency C, with branch L1 out,",
    ),
}


@pytest.mark.parametrize("name", INFEASIBLE)
def test_an_infeasible_study_names_its_cause(name):
    study, cause = INFEASIBLE[name]
    result = dncuc.solve(study, method="central")
    assert result.status == "infeasible" and cause in result.message


@pytest.mark.parametrize("seed", slow([0, 1, 48, 97]))
def test_odd_systems(seed):
    study = hourly_system(seed, "network")
    verdict = judge(study)
    assert not verdict.faults
    for result in verdict.results.values():
        if result.verified:
            assert_flows(result)
    if not np.isnan(verdict.optimum):
        model = dncuc.build_model(study, contingencies=True)
        assert least_cost(model) == pytest.approx(verdict.optimum, rel=1e-6, abs=1e-3)
