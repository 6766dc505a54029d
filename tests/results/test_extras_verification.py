"""A result with every kind of part, written by hand, passes. Each way of spoiling it is caught for its own reason."""

import numpy as np
import pytest

import dncuc
from tests.systems import link, renewable, reserve, storage, study, unit


@pytest.fixture(scope="module")
def result():
    """Two half hours. Area a sends 20 and 30 MW over the link, of which 17 and 26 arrive."""
    parts = [
        renewable("a", [30, 10], renewable_min=5, renewable_cost=2),
        storage("b", 20, 10, storage_initial=8, storage_inflow=2, charge_efficiency=0.8, discharge_cost=4),
        link("a", "b", 30, link_loss=0.1, link_fixed_loss=1, link_cost=3),
        reserve(20, reserve_shortfall_price=6),
        reserve(5, "a", "down"),
    ]
    units = [unit("a", 10, 60, ramp_up=60, ramp_down=60, initial_hours=5, initial_power=30), unit("b")]
    system = study({"a": 30, "b": [7, 40]}, [], units, 0.5, parts, shed_price=100, fixed_commitment=[[1, 1], [0, -1]])
    schedule = {
        "commitment": ("unit", [[1, 1], [0, 0]]),
        "dispatch": ("unit", [[25, 50], [0, 0]]),
        "renewable_dispatch": ("renewable", [[25, 10]]),
        "curtailment": ("renewable", [[5, 0]]),
        "charge": ("storage", [[10, 0]]),
        "discharge": ("storage", [[0, 10]]),
        "storage_spill": ("storage", [[0, 2]]),
        "storage_level": ("storage", [[13, 8]]),
        "link_flow": ("link", [[20, 30]]),
        "shed": ("bus", [[0, 0], [0, 4]]),
        "reserve_shortfall": ("reserve", [[0, 15], [0, 0]]),
        **dict.fromkeys(("injection", "price"), ("bus", np.zeros((2, 2)))),
        "flow": ("branch", np.zeros((0, 2))),
        "tie_flow": ("tie", np.zeros((0, 2))),
    }
    costs = [(750 + 70 + 150 + 90) / 2, (40 + 400) / 2]
    return (
        system.assign_coords(area=["a", "b"], tie=np.array([], dtype=str))
        .assign({name: ((dim, "time"), np.array(values, dtype=float)) for name, (dim, values) in schedule.items()})
        .assign(reserve_held=(("reserve", "unit", "time"), [[[20.0, 5], [0, 0]], [[5, 5], [0, 0]]]))
        .assign(area_cost=("area", costs))
        .assign_attrs(status="feasible", total_cost=750.0, lower_bound=750.0, gap=0.0)
    )


def test_the_hand_written_result_passes(result):
    verification = dncuc.verify(result.transpose("time", ...))
    assert verification.violations == ()
    assert verification.cost == 750


MONEY, POWER = {"total_cost", "area_cost"}, {"balance", "injection"}


@pytest.mark.parametrize(
    ("variable", "position", "value", "expected"),
    [
        ("fixed_commitment", (1, 1), 1, {"fixed_commitment"}),
        ("fixed_commitment", (0, 1), 0, {"fixed_commitment"}),
        ("renewable_min", (0, 0), 25.002, {"renewable_dispatch"}),
        ("renewable_min", (0, 0), 25.0005, set()),
        ("renewable_max", (0, 1), 9, {"renewable_dispatch", "curtailment"}),
        ("curtailment", (0, 0), 4, {"curtailment"}),
        ("renewable_cost", (0, 0), 3, MONEY),
        ("charge_max", (0, 0), 9, {"charge"}),
        ("discharge_max", (0, 1), 9, {"discharge"}),
        ("charge", (0, 1), 1, {"storage_time", "storage_balance"} | POWER),
        ("storage_spill", (0, 0), -1, {"storage_spill", "storage_balance"}),
        ("storage_inflow", (0, 1), 1, {"storage_spill", "storage_balance"}),
        ("storage_max", (0, 0), 12, {"storage_level"}),
        ("storage_min", (0, 1), 9, {"storage_level"}),
        ("storage_final", 0, 9, {"storage_level"}),
        ("storage_initial", 0, 9, {"storage_balance"}),
        ("storage_loss", (0, 1), 0.01, {"storage_balance"}),
        ("charge_efficiency", (0, 0), 0.9, {"storage_balance"}),
        ("discharge_efficiency", (0, 1), 0.9, {"storage_balance"}),
        ("charge_cost", (0, 0), 1, MONEY),
        ("discharge_cost", (0, 1), 5, MONEY),
        ("storage_level", (0, 0), np.nan, {"not_finite"}),
        ("link_max", 0, 29, {"link_flow"}),
        ("link_min", 0, 21, {"link_flow"}),
        ("link_loss", 0, 0.11, POWER),
        ("link_fixed_loss", 0, 0, POWER),
        ("link_cost", 0, 4, MONEY),
        ("shed_price", 1, 101, MONEY),
        ("shed_price", 1, np.inf, {"shed", "lower_bound"} | MONEY),
        ("shed", (0, 0), 31, {"shed"} | POWER | MONEY),
        ("reserve_requirement", (0, 0), 20.002, {"reserve_requirement"}),
        ("reserve_requirement", (1, 1), 6, {"reserve_requirement"}),
        ("reserve_limit", (0, 0), 19, {"reserve_held"}),
        ("reserve_held", (0, 1, 0), 1, {"reserve_held"}),
        ("reserve_area", 1, "b", {"reserve_held"}),
        ("reserve_shortfall", (1, 0), 1, {"reserve_shortfall"}),
        ("reserve_shortfall_price", 0, 7, MONEY),
        ("reserve_held", (0, 0, 1), 6, {"reserve_up"}),
        ("p_max", 0, 54, {"reserve_up"}),
        ("reserve_held", (1, 0, 0), 16, {"reserve_down"}),
        ("ramp_down", 0, 18, {"reserve_down"}),
    ],
)
def test_each_fault_is_caught(result, variable, position, value, expected):
    spoilt = result.copy(deep=True)
    spoilt[variable].values[position] = value
    assert {violation.kind for violation in dncuc.verify(spoilt).violations} == expected


@pytest.mark.parametrize(
    ("position", "held", "words"),
    [
        ((0, 0, 1), 6, "with its reserve called it would give 56 MW, but it can give at most 55"),
        ((1, 0, 0), 16, "with its reserve called it would give 9 MW, but it must give at least 10"),
    ],
)
def test_a_reserve_that_cannot_be_delivered_is_explained(result, position, held, words):
    """The unit gives 25 and then 50 MW. It may rise by 30 MW in half an hour, and p_min is 10."""
    spoilt = result.copy(deep=True)
    spoilt.reserve_held.values[position] = held
    assert words in str(dncuc.verify(spoilt).violations[0])


def test_a_missing_part_of_the_schedule_is_bad_input(result):
    with pytest.raises(dncuc.InputError, match=r"needs the numbers reserve_held\(reserve, unit, time\)"):
        dncuc.verify(result.drop_vars("reserve_held"))
