"""Units whose limits and costs vary, trip or are derated. Each cost is worked out by hand."""

import numpy as np
import pytest
from xarray import DataArray

import dncuc
from dncuc.errors import InputError
from tests.brute_force import optimum
from tests.marks import slow
from tests.odd_hourly import hourly_system
from tests.odd_verdicts import judge
from tests.systems import line, study, unit

INF = np.inf
ON = {"initial_hours": 24, "initial_power": 100}


def system(load, own, **series):
    """The unit costs 10 a MWh in one area, and a flexible one 50 in the other."""
    plain = study({"a": 0, "b": load}, [line("a", "b")], [unit("a", **own), unit("b", p_max=500, price=50)])
    others = {"unit_available": INF, "p_min": 0, "p_max": 500, "fixed_commitment": -1}
    return plain.assign({name: (("unit", "time"), [own, [others[name]] * len(load)]) for name, own in series.items()})


CASES = {
    "a lower p_max for an evening": (system([100] * 3, ON, p_max=[100, 40, 100]), 2400 + 3000),
    "it ramps down ahead of a lower p_max": (
        system([100] * 3, ON | {"ramp_down": 30, "shutdown_ramp": 0}, p_max=[100, 100, 40]),
        2100 + 4500,
    ),
    "a derate overrides the ramp": (
        system([100] * 3, ON | {"ramp_down": 30, "shutdown_ramp": 0}, unit_available=[INF, INF, 40]),
        2400 + 3000,
    ),
    "a p_min that rises faster than the ramp": (
        system([100] * 2, {"initial_hours": 9, "initial_power": 10, "ramp_up": 20, "startup_ramp": 10}, p_min=[0, 60]),
        300 + 8500,
    ),
    "no start while p_min is above startup_ramp": (system([100] * 2, {"startup_ramp": 30}, p_min=[50, 0]), 300 + 8500),
    "a trip overrides ramps and the minimum up time, and pays for no stop": (
        system(
            [100] * 3,
            {"min_up": 9, "ramp_down": 5, "shutdown_ramp": 20, "shutdown_cost": 700, "p_min": 20},
            unit_available=[INF, 0, 0],
        ),
        1000 + 10000,
    ),
    "after a trip it rests, and pays for a start": (
        system([100] * 4, ON | {"min_down": 2, "starts": [(0, 300)]}, unit_available=[INF, 0, INF, INF]),
        2000 + 300 + 10000,
    ),
    "a must-run unit returns as soon as it may": (
        system([100] * 4, ON | {"must_run": True, "min_down": 2, "no_load": 9000}, unit_available=[0, INF, INF, INF]),
        2 * 10000 + 10000,
    ),
    "an outage overrides a fixing": (
        system([100] * 2, ON, unit_available=[INF, 0], fixed_commitment=[1, 1]),
        1000 + 5000,
    ),
    "a derate below p_min is an outage": (system([100] * 2, ON | {"p_min": 50}, unit_available=[30, 50]), 5000 + 3000),
}


@pytest.mark.parametrize("options", [{"method": "auto"}, {"method": "central"}, {"method": "central", "window": 2}])
@pytest.mark.parametrize("name", CASES)
def test_costs_by_hand(name, options):
    case, cost = CASES[name]
    result = dncuc.solve(case, **options | ({"lookahead": 1} if "window" in options else {}))
    assert result.verified
    assert result.total_cost == pytest.approx(cost, abs=0.05)
    assert optimum(dncuc.convert(case)) == pytest.approx(cost)


def test_a_window_that_begins_during_an_outage_goes_on_with_the_rest():
    case, cost = CASES["a must-run unit returns as soon as it may"]
    result = dncuc.solve(case, method="central", window=1)
    assert result.verified
    assert result.commitment.values[0].tolist() == [0, 0, 1, 1]
    assert result.total_cost == pytest.approx(cost)


@pytest.mark.parametrize("method", ["auto", "central"])
def test_costs_that_vary(method):
    """The start waits for the hour in which it is cheap. Output costs 10, 10 and 60 a MWh."""
    case = system([100] * 3, {"starts": [(0, 100)]})
    case["startup_cost"] = case.startup_cost * DataArray([50, 1, 1], dims="time")
    case["curve_cost"] = case.curve_cost * DataArray([[1, 1, 6], [1, 1, 1]], dims=("unit", "time"))
    result = dncuc.solve(case, method=method)
    assert result.verified
    assert result.total_cost == pytest.approx(5000 + 1100 + 5000, abs=0.05)


def test_only_what_varies_has_a_time_dimension_and_needs_version_3(tmp_path):
    steady, varying = (dncuc.convert(system([100] * 2, {}, p_max=most)) for most in ([80, 80], [80, 90]))
    assert (steady.p_max.dims, steady.format_version) == (("unit",), 1)
    assert (varying.p_max.dims, varying.curve_cost.dims, varying.format_version) == (
        ("unit", "time"),
        ("unit", "point"),
        3,
    )
    varying.to_netcdf(tmp_path / "study.nc")
    assert dncuc.convert(tmp_path / "study.nc").p_max.values.tolist() == [[80, 90], [500, 500]]


@pytest.mark.parametrize(
    ("series", "kind"),
    [
        ({"p_max": [100, 40]}, "above p_max 40"),
        ({"unit_available": [INF, 40]}, "above the 40 MW"),
        ({"unit_available": [INF, 0]}, "is on, but is out"),
    ],
)
def test_verify_sees_a_schedule_that_ignores_them(series, kind):
    result = dncuc.solve(system([100] * 2, ON), method="central")
    changed = system([100] * 2, ON, **series)
    assert kind in str(dncuc.verify(result.assign({name: changed[name] for name in series})))


def test_a_fault_names_its_period():
    with pytest.raises(InputError, match=r"p_min 50 is above p_max 40 \(first in period 2\)"):
        dncuc.convert(system([100] * 2, {"p_min": 50}, p_max=[100, 40]))


@pytest.mark.parametrize("seed", [*range(3000, 3004), *slow(range(3004, 3012))])
def test_odd_systems(seed, tune):
    """On odd seeds the units leave the working set at every chance."""
    if seed % 2:
        tune(shrunk_rows=0, price_margin=1e-3, mip_units=1)
    assert judge(hourly_system(seed, "units")).faults == []
