"""Owners who convert their own cases reach the schedule of the whole study, or are told why they cannot."""

from pathlib import Path

import pandas as pd
import pytest

import dncuc
import dncuc.cases
from dncuc.decomposition.split import split
from dncuc.distributed.runtime.service.handshake import agree
from dncuc.options import Options
from dncuc.study.seal import fingerprint
from dncuc.study.security import outages
from tests.brute_force import optimum
from tests.runtime.studies import PAIR_COST, pair, ring, supply
from tests.service.owners import Owners, own_study, tie_table, write_peers
from tests.systems import line, reserve, study, unit


def least_cost(owners, **options):
    with owners.serving():
        whole = owners.merged(owners.solve(**options))
    assert whole.verified
    return whole


def test_two_owners_reach_the_cost_worked_out_by_hand(tmp_path):
    whole = least_cost(Owners.of(pair(), tmp_path))
    assert whole.total_cost == pytest.approx(PAIR_COST)
    assert whole.unit_bus.values.tolist() == ["a:a", "b:b"]
    assert 0 < whole.round_trips < whole.bytes_received


def test_owners_agree_on_the_study_that_release_e2598b8_names_in_its_checkpoint(tmp_path):
    """If the encoding of the terms changes, as by a longer `agreement.COUNTED`, no earlier run of owners resumes."""
    with Owners.of(pair(), tmp_path).serving() as owners:
        agreed = agree(owners.ties, Options(peers=str(owners.peers), worker_timeout=60))
    assert fingerprint(agreed) == "d8a563b93283f08ed75a0f0abd3818735412ce2d7b2b909827714bdf8d845897"


@pytest.mark.slow
def test_outages_of_a_tie_and_of_a_line_that_only_the_ties_bridge(tmp_path):
    """In a's own case, L1 is its only line."""
    system = ring(contingencies={"inner": ["L1"], "tie": ["L2"]}, emergency_rating=[95, 110, 130, 45])
    whole = least_cost(Owners.of(system, tmp_path))
    assert sorted(outages(whole)) == [("a:inner", "a:L1"), ("a:tie", "L2")]
    assert whole.total_cost == pytest.approx(optimum(system))
    assert optimum(system) > optimum(ring()) + 1


def test_an_owners_interface_and_its_own_reserve(tmp_path):
    """By hand: a may send only 10 MW. b's unit cannot hold 40 MW at 140, and pays for 30 in the second hour."""
    system = pair()
    owners = Owners.of(system, tmp_path)
    limit = pd.DataFrame({"interface": ["export"], "branch": ["L1"], "max": [10]})
    dncuc.save(dncuc.convert(own_study(system, "a"), area="a", ties=owners.ties, interfaces=limit), owners.files["a"])
    holding = study({"b": [130, 150]}, [], [supply("b", 30, 10)], parts=[reserve([0, 40], reserve_shortfall_price=7)])
    dncuc.save(dncuc.convert(holding, area="b", ties=owners.ties), owners.files["b"])
    whole = least_cost(owners)
    a, b = (25 * 10 + 5 * 12) + (50 * 11 + 5 * 14), (100 * 33 + 20 * 38) + (125 * 34 + 15 * 40)
    assert whole.total_cost == pytest.approx(a + b + 30 * 7)
    assert (whole.interface.item(), whole.reserve_area.item()) == ("a:export", "b")


@pytest.mark.slow
def test_an_outage_is_left_out_if_the_neighbour_is_in_pieces(tmp_path, caplog):
    """a cannot know that b's two buses are not joined, so that each hangs on one tie."""
    lines = [line("a", "b1", rating=100), line("a", "b2", rating=100)]
    system = study({"a": 0, "b1": 20, "b2": 30}, lines, [unit("a"), unit("b1", price=50)])
    whole = least_cost(Owners.of(system, tmp_path, contingencies="all"))
    assert "left out 2 contingencies that would split the joined network: a:L1, a:L2" in caplog.text
    assert (outages(whole), whole.total_cost) == ([], pytest.approx(optimum(system)))


@pytest.mark.slow
def test_the_limit_on_unrated_ties_allows_for_a_series_capacitor(tmp_path):
    """Reactances of 0.1 and −0.09 in parallel: 100 MW drive 1,000 through one and −900 through the other."""
    system = study({"a": 0, "b": 100}, [line("a", "b", 0.1), line("a", "b", -0.09)], [unit("a"), unit("b", price=50)])
    whole = least_cost(Owners.of(system, tmp_path))
    assert whole.flow.values.ravel() == pytest.approx([-900, 1000], abs=0.1)


@pytest.mark.slow
def test_the_files_of_a_split_are_served_too(tmp_path):
    shared, *files = split(pair(), tmp_path / "split")
    other, *_ = split(pair(), tmp_path / "other")
    owners = Owners(tmp_path, dict(zip("ab", files, strict=True)), shared)
    assert least_cost(owners).total_cost == pytest.approx(PAIR_COST)
    tie_table(pair()).to_csv(tmp_path / "ties.csv", index=False)
    with owners.serving():
        with pytest.raises(dncuc.InputError, match="area a: its server's file is not of the same split"):
            dncuc.solve(other, peers=owners.peers)
        with pytest.raises(dncuc.InputError, match="area a: serves a file from dncuc split"):
            dncuc.solve(tmp_path / "ties.csv", peers=owners.peers)


@pytest.mark.parametrize(
    ("ties", "change", "message"),
    [
        ({"rating": 35}, {}, r"area b: its table differs from .*ties.csv: tie L1 has rating 35, not 30"),
        ({"reactance": 0.2}, {}, "tie L1 has reactance 0.2, not 0.1"),
        ({"name": "L9"}, {}, "it lacks the tie L1\n.*it also has the tie L9"),
        ({}, {"time": [0]}, "area b: has 1 periods of 1 h from 1, and area a has 2 periods of 1 h from 1"),
        ({}, {"shed_price": 900}, "area b: sheds load at 900 per MWh, and area a at inf"),
    ],
)
@pytest.mark.slow
def test_a_mismatch_is_named_before_the_first_iteration(ties, change, message, tmp_path):
    owners, own = Owners.of(pair(), tmp_path), own_study(pair(), "b").isel(time=change.get("time", slice(None)))
    edited = dncuc.convert(own, area="b", ties=tie_table(pair()).assign(**ties), shed_price=change.get("shed_price"))
    dncuc.save(edited, owners.files["b"])
    with owners.serving(), pytest.raises(dncuc.InputError, match=message):
        owners.solve()


@pytest.mark.parametrize(
    ("ties", "given", "message"),
    [
        ({"from": "a:z"}, {}, "the case has no bus 'z' for the end a:z"),
        ({"from": "a"}, {}, "row 1, column from: 'a' is not written area:bus"),
        ({"to": "a:x"}, {}, "both ends are in the area a"),
        ({"reactance": 0}, {}, "row 1: the reactance is zero"),
        ({"rating": -5}, {}, "rating must be positive"),
        ({}, {"area": "c"}, "--area c: no tie in .* ends there; its areas are a, b"),
        ({}, {"area": None}, "each needs the other"),
        ({}, {"contingencies": pd.DataFrame({"contingency": ["x"], "branch": ["b:7"]})}, "there is no branch 'b:7'"),
    ],
)
def test_a_bad_table_is_refused(ties, given, message):
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.convert(own_study(pair(), "a"), **{"area": "a", "ties": tie_table(pair()).assign(**ties)} | given)


def test_what_needs_the_whole_study_is_refused(tmp_path):
    owners = Owners.of(pair(), tmp_path)
    with pytest.raises(dncuc.InputError, match="an owner's area; give it to dncuc serve"):
        dncuc.solve(owners.files["a"])
    with pytest.raises(dncuc.InputError, match="--peers: the method central does not take"):
        owners.solve(method="central")
    with pytest.raises(dncuc.InputError, match="--hours: each owner converts with its own"):
        owners.solve(hours=3)


@pytest.mark.parametrize(
    ("addresses", "message"),
    [
        ({"a": "example.invalid:7001", "b": "127.0.0.1:1"}, "row 2, column address: .* is no loopback address"),
        ({"a": "unix:/a", "b": "127.0.0.1:1"}, "is not HOST:PORT"),
        ({"a": "127.0.0.1:1", "Coordinator": "127.0.0.1:1"}, "needs a name that differs"),
        ({"a": "127.0.0.1:1"}, "has no row for the area b"),
    ],
)
def test_a_bad_table_of_peers_is_refused_before_any_call(addresses, message, tmp_path, monkeypatch):
    monkeypatch.delattr("dncuc.distributed.runtime.service.parties.Parties.channel")
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.solve(tie_table(pair()), peers=write_peers(tmp_path / "peers.csv", addresses))


@pytest.mark.slow
def test_rts_96_from_three_cases(tmp_path):
    """Each owner converts the one-area case with the recipe's units table."""
    whole, units = dncuc.convert("rts-96", hours=6), Path(dncuc.cases.__file__).with_name("rts24_units.csv")
    ties = tie_table(whole).assign(**{"from": lambda t: t["from"].str[2:], "to": lambda t: t["to"].str[2:]})
    ties.to_csv(tmp_path / "ties.csv", index=False)
    files = {area: tmp_path / f"{area}.nc" for area in "ABC"}
    for area, file in files.items():
        dncuc.save(dncuc.convert("pypower:case24_ieee_rts", units=units, hours=6, area=area, ties=ties), file)
    merged = least_cost(Owners(tmp_path, files, tmp_path / "ties.csv"))
    assert merged.total_cost == pytest.approx(dncuc.solve(whole, method="central").total_cost, rel=1e-3)
