"""A dive reaches a schedule although a round's shortage or surplus shows only rounds later."""

import pytest

import dncuc
from dncuc.methods import auto
from tests.brute_force import optimum
from tests.service.owners import Owners
from tests.systems import line, study, unit


@pytest.fixture
def dive_alone(monkeypatch):
    for stage in ("bound", "improve", "search"):
        monkeypatch.setitem(auto.STAGES, stage, lambda _: iter(()))


def inflexible():
    """Blocks that run at full output or not at all. One too many is a surplus, and the dear unit fills what is left."""
    sizes = {"a": [52, 23, 9], "b": [41, 17, 7]}
    blocks = [unit(bus, size, size, price=30 - size / 4) for bus, own in sizes.items() for size in own]
    return study({"a": [30, 45], "b": [40, 56]}, [line("a", "b")], [*blocks, unit("b", 0, 60, price=90)])


@pytest.mark.slow
@pytest.mark.usefixtures("dive_alone", "either_coupling")
def test_a_surplus_is_traced_to_its_rounding(tune):
    tune(probes=0, retractions=0)
    result = dncuc.solve(inflexible())
    assert result.verified, result.message
    assert result.lower_bound <= optimum(inflexible()) <= result.total_cost + 0.1
    tune(backtracks=0)
    assert dncuc.solve(inflexible()).status == "not_found"


@pytest.mark.usefixtures("dive_alone")
def test_a_dive_backtracks_on_servers(tune, tmp_path):
    tune(probes=0, retractions=0)
    with Owners.of(inflexible(), tmp_path).serving() as owners:
        assert owners.solve().verified


@pytest.mark.slow
@pytest.mark.usefixtures("dive_alone")
def test_the_dive_finds_a_schedule_for_eight_areas_behind_full_ties():
    assert dncuc.solve("eight-area-286").verified


@pytest.mark.slow
@pytest.mark.usefixtures("dive_alone")
def test_the_dive_finds_a_schedule_for_a_grid_whose_minimum_output_is_near_its_load(data):
    assert dncuc.solve(data / "benchmark" / "case2737sop_2017-08-01.json.gz", areas=4).verified
