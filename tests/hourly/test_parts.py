"""Renewables, storage and DC links hour by hour. Each cost is worked out by hand."""

import numpy as np
import pytest

import dncuc
from dncuc.decomposition.split import split
from dncuc.study.schema import FIELDS
from tests.brute_force import optimum
from tests.marks import slow
from tests.odd_hourly import hourly_system
from tests.odd_verdicts import judge
from tests.service.owners import Owners
from tests.systems import link, renewable, storage, study, unit

INF = np.inf


def system(part, load=(100, 100, 100), **values):
    """Power costs 10 in area a and 50 in area b, which has the load. No branch joins them."""
    plain = study({"a": 0, "b": load}, [], [unit("a", p_max=200), unit("b", price=50)], parts=[part])
    return dncuc.convert(plain.assign({name: FIELDS[name].of([own]) for name, own in values.items()}))


LINK = link("a", "b", 100)
CASES = {
    "a must-take renewable is derated": (
        system(renewable("b", 100, renewable_min=80), renewable_available=[INF, 30, 0]),
        170 * 50,
    ),
    "a storage is out": (system(storage("b", storage_initial=100), storage_available=[0, 20, 10]), 270 * 50),
    "a link's limit and cost vary": (system(LINK, link_max=[100, 40, 100], link_cost=[0, 0, 45]), 1400 + 160 * 50),
    "a link that is out has no fixed loss": (
        system(link("a", "b", 150, 20, link_fixed_loss=5), link_available=[INF, 0, INF]),
        210 * 10 + 100 * 50,
    ),
    "a link ramps from its initial flow": (system(LINK, link_ramp_up=30, link_initial=10), 210 * 10 + 90 * 50),
    "a derate overrides a link's ramp": (
        system(LINK, link_ramp_down=5, link_ramp_up=30, link_available=[INF, 20, INF]),
        170 * 10 + 130 * 50,
    ),
}


@pytest.mark.parametrize("options", [{"method": "auto"}, {"method": "central"}, {"method": "auto", "window": 1}])
@pytest.mark.parametrize("name", CASES)
def test_costs_by_hand(name, options):
    case, cost = CASES[name]
    result = dncuc.solve(case, **options)
    assert (result.verified, result.books_balanced) == (1, 1)
    assert result.total_cost == pytest.approx(cost, abs=0.05) == optimum(case)


@pytest.mark.parametrize("name", CASES)
def test_verify_sees_a_schedule_that_ignores_them(name):
    case = CASES[name][0]
    own = [name for name in case.data_vars if FIELDS[name].since == 3]
    plain = case.drop_vars(own) if own else case.assign(link_max=case.link_max.max("time"))
    assert not dncuc.verify(
        dncuc.solve(plain, method="central").assign({key: case[key] for key in own or ["link_max"]})
    )


def test_a_link_between_owners_keeps_its_ramps_and_outages(tmp_path):
    case, cost = CASES["a derate overrides a link's ramp"]
    ties, *files = split(case, tmp_path / "split")
    for area, file in zip("ab", files, strict=True):
        (tmp_path / area).mkdir()
        file.rename(tmp_path / area / "own.nc")
    with Owners(tmp_path, {area: tmp_path / area / "own.nc" for area in "ab"}, ties).serving() as owners:
        merged = owners.merged(owners.solve())
    assert (merged.verified, merged.total_cost) == (1, pytest.approx(cost, abs=0.05))


@pytest.mark.parametrize("method", ["auto", "central"])
def test_a_cyclic_storage_gives_at_first_what_it_takes_at_last(method):
    case = system(storage("b", charge_efficiency=0.5), load=(130, 100, 0), storage_cyclic=True)
    result = dncuc.solve(case, method=method)
    assert (result.verified, result.total_cost) == (1, pytest.approx((200 + 60) * 50, abs=0.05))


def test_in_windows_a_cyclic_storage_returns_to_its_initial_level(caplog):
    """That is another problem, so the first window's bound is none for the study."""
    case = system(storage("b", charge_efficiency=0.5, storage_initial=40), load=(130, 100, 0), storage_cyclic=True)
    result = dncuc.solve(case, method="central", window=2, lookahead=1)
    assert (result.verified, result.total_cost) == (1, pytest.approx((200 + 60) * 50))
    assert result.storage_level.values[0] == pytest.approx([10, 10, 40])
    assert np.isnan(result.lower_bound)
    assert "the cyclic storage storage1 begins and ends at its storage_initial" in caplog.text


@pytest.mark.parametrize("seed", [*range(3300, 3304), *slow(range(3304, 3312))])
def test_odd_systems(seed):
    assert judge(hourly_system(seed, "parts")).faults == []
