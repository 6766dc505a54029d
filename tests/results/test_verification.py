"""A result written by hand passes, and each way of spoiling it is caught for its own reason."""

import numpy as np
import pytest

import dncuc
from tests.systems import line, study, unit


@pytest.fixture
def result():
    limits = {"min_up": 2, "min_down": 2, "ramp_up": 30, "ramp_down": 30, "startup_ramp": 30, "shutdown_ramp": 40}
    units = [
        unit("a", 20, 60, starts=[(1, 100), (3, 500)], shutdown_cost=7, initial_hours=-2, **limits),
        unit("b", 10, 90, price=30, ramp_up=25, ramp_down=25, initial_hours=1, initial_power=40),
    ]
    system = study({"a": 0, "b": [60, 90, 75, 30]}, [line("a", "b", 0.1, 40), line("a", "b", 0.2)], units)
    sent = np.array([30.0, 60, 30, 0])
    flow = [sent * 2 / 3, sent / 3]
    return (
        system.assign_coords(area=["a", "b"], tie=["L1", "L2"])
        .assign(
            commitment=(("unit", "time"), [[1.0, 1, 1, 0], [1, 1, 1, 1]]),
            dispatch=(("unit", "time"), [sent, [30, 30, 45, 30]]),
            injection=(("bus", "time"), [sent, -sent]),
            flow=(("branch", "time"), flow),
            tie_flow=(("tie", "time"), flow),
            price=(("bus", "time"), np.zeros((2, 4))),
            area_cost=("area", [1307.0, 4050.0]),
        )
        .assign_attrs(status="feasible", total_cost=5357.0, lower_bound=5000.0, gap=357 / 5357)
    )


def kinds(result):
    return {violation.kind for violation in dncuc.verify(result).violations}


def test_the_hand_written_result_passes(result):
    verification = dncuc.verify(result)
    assert verification
    assert verification.cost == 5357
    assert dncuc.verify(result.transpose("time", ...))


@pytest.mark.parametrize(
    ("variable", "position", "value", "expected"),
    [
        ("commitment", (1, 1), 0.9, {"integrality"}),
        ("must_run", 0, True, {"must_run"}),
        ("p_min", 1, 30.002, {"p_min"}),
        ("p_min", 1, 30.0005, set()),
        ("p_max", 0, 59.998, {"p_max"}),
        ("min_up", 0, 3.5, {"min_up"}),
        ("min_up", 0, 3, set()),
        ("min_up", 1, 99, set()),
        ("min_down", 0, 3, {"min_down"}),
        ("ramp_up", 0, 29, {"ramp_up"}),
        ("ramp_down", 0, 29, {"ramp_down"}),
        ("initial_power", 1, 56, {"ramp_down"}),
        ("startup_ramp", 0, 29, {"startup_ramp"}),
        ("shutdown_ramp", 0, 29, {"shutdown_ramp"}),
        ("rating", 0, 39.8, {"rating"}),
        ("rating", 0, 39.95, set()),
        ("susceptance", 1, 400, {"rating", "flow", "tie_flow"}),
        ("phase_shift", 1, 0.001, {"rating", "flow", "tie_flow"}),
        ("demand", (1, 0), 60.002, {"balance", "injection"}),
        ("injection", (0, 0), 31, {"injection"}),
        ("flow", (0, 0), 21, {"flow"}),
        ("tie_flow", (0, 0), 21, {"tie_flow"}),
        ("initial_hours", 0, -3, {"total_cost", "area_cost"}),
        ("shutdown_cost", 0, 8, {"total_cost", "area_cost"}),
        ("area_cost", 1, 4051, {"area_cost"}),
        ("dispatch", (0, 0), np.nan, {"not_finite"}),
    ],
)
def test_each_fault_is_caught(result, variable, position, value, expected):
    result[variable].values[position] = value
    assert kinds(result) == expected


def test_output_from_a_unit_that_is_off(result):
    result.commitment[1, 3] = 0
    assert "output_while_off" in kinds(result)


def test_the_initial_state_counts_toward_the_first_period(result):
    result.commitment[1, 0], result.dispatch[1, 0] = 0, 0
    result.min_up[1], result.shutdown_ramp[1] = 2, 39
    assert {"min_up", "shutdown_ramp"} <= kinds(result)


def test_islands_balance_apart(result):
    assert "balance" in kinds(result.isel(branch=[], tie=[]))


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [({"total_cost": np.nan}, {"total_cost"}), ({"lower_bound": 5400.0}, {"lower_bound"}), ({"gap": 0.0}, {"gap"})],
)
def test_false_claims(result, attributes, expected):
    assert kinds(result.assign_attrs(attributes)) == expected


def test_a_message_names_the_unit_hour_and_figures(result):
    result.ramp_up[0] = 29
    assert dncuc.verify(result).violations[0].message == "unit G1, time 2: rises by 30 MW, more than its ramp of 29"


def test_what_is_no_result(result):
    with pytest.raises(dncuc.InputError, match="is a study, not a result"):
        dncuc.verify(dncuc.convert(result))
    with pytest.raises(dncuc.InputError, match="needs the numbers flow"):
        dncuc.verify(result.drop_vars("flow"))
