"""The studies that the separate and the zonal market clear, and what they refuse."""

import numpy as np
import pytest

import dncuc
from dncuc.decomposition.split import System
from dncuc.simulation.markets.designs import check_market, market_study
from tests.systems import everything, interface, line, link, reserve, study, unit

INF = np.inf
METHODS = pytest.mark.parametrize("method", ["auto", "central"])


def trade(**terms):
    """The keywords of `study` for trade from a to b."""
    return {"direction": ["a->b"], "exchange_from": ["a"], "exchange_to": ["b"]} | {n: [v] for n, v in terms.items()}


def cleared(given, market, method="central"):
    derived = market_study(given, market, 0.7, pytest.fail)
    result = dncuc.solve(derived, method=method, gap=0 if method == "central" else 1e-5, workers=1)
    assert result.verified
    return result


def square(**extras):
    """The tie L1 has three times the susceptance of L2, which runs the other way."""
    return study(
        {"a1": [0, 0], "a2": 0, "b1": 0, "b2": 200},
        [line("a1", "b1", 0.1, 90), line("b2", "a2", 0.3, 40), line("a1", "a2"), line("b1", "b2", rating=100)],
        [unit("a1", 0, 300, 10), unit("b1", 0, 300, 30), unit("b2", 0, 300, 50)],
        **extras,
    )


@METHODS
def test_scheduled_trade_enters_over_the_ties_that_are_in_service(method):
    """In hour 1, 60 of the 80 MW enter at b1, and take that much of L4. In hour 2, L1 is out, and all enter at b2."""
    available = [[INF, 0], *[[INF, INF]] * 3]
    result = cleared(square(branch_available=available, **trade(exchange_schedule=80)), "separate", method)
    assert result.dispatch.values == pytest.approx(np.array([[80, 80], [40, 100], [80, 20]]))


def test_a_negative_schedule_runs_the_other_way():
    table = trade(exchange_schedule=-20)
    given = study({"a1": 50, "b1": 0}, [line("a1", "b1")], [unit("a1"), unit("b1", price=30)], **table)
    assert cleared(given, "separate").dispatch.values[:, 0] == pytest.approx([30, 20])


def test_an_export_cannot_be_shed():
    units, table = [unit("a1", 0, 50, 100), unit("b1")], trade(exchange_schedule=40)
    result = cleared(study({"a1": 30, "b1": 60}, [line("a1", "b1")], units, shed_price=20, **table), "separate")
    assert result.dispatch.values[:, 0] == pytest.approx([40, 20])
    assert result.shed.values[:, 0] == pytest.approx([30, 0])


def test_an_area_keeps_the_contingencies_and_interfaces_that_are_its_own():
    lines = [line("a1", "a2"), line("a1", "a2"), line("b1", "b2"), line("a1", "b1"), line("a2", "b2")]
    given = study(
        dict.fromkeys(("a1", "a2", "b1", "b2"), 0),
        lines,
        [unit("a1")],
        contingencies={"own": ["L2"], "splits b": ["L3"], "tie": ["L4"], "mixed": ["L1", "L5"]},
        interfaces={
            "across": interface({"L1": 1, "L3": 1}),
            "in b": interface({"L3": 2}),
            "ties": interface({"L4": 1}),
        },
    )
    market = dncuc.convert(market_study(given, "separate", 0.7, pytest.fail))
    assert market.branch.values.tolist() == ["L1", "L2", "L3"]
    assert market.outage_contingency.values.tolist() == ["own"]
    assert (market.interface.values.tolist(), market.member_weight.values.tolist()) == (["in b"], [2])
    contingencies, interfaces = check_market(given, "separate")
    assert contingencies.endswith("splits b, tie, mixed")
    assert interfaces.endswith("across, ties")


def test_separate_areas_are_uncoupled():
    given = everything()
    market = dncuc.convert(market_study(given, "separate", 0.7, pytest.fail))
    assert System.of(given).coupled
    assert not System.of(market).coupled
    for dim in ("bus", "unit", "renewable", "storage", "link"):
        assert market[dim].values[: given.sizes[dim]].tolist() == given[dim].values.tolist()


@METHODS
def test_a_link_between_areas_carries_the_least_that_its_limits_and_ramps_allow(method):
    """From 50 MW it falls by 20 an hour, and must be back at 30 in hour 5, rising by 25. A tenth and 1 MW are lost."""
    ramps = {"link_ramp_down": 20, "link_ramp_up": 25, "link_initial": 50}
    given = study(
        {"a1": [0] * 5, "b1": 60},
        units=[unit("a1"), unit("b1", price=30)],
        parts=[link("a1", "b1", 80, link_loss=0.1, link_fixed_loss=1, link_cost=2, **ramps)],
        link_min=[[0, 0, 0, 0, 30]],
    )
    flow = np.array([30, 10, 0, 5, 30])
    cost = (12 * flow + 30 * (61 - 0.9 * flow)).sum()
    for result in (cleared(given, "separate", method), dncuc.solve(given, method="isolated")):
        assert result.verified
        assert result.link_flow.values[0] == pytest.approx(flow)
        assert result.total_cost == pytest.approx(cost)


@METHODS
def test_a_common_reserve_is_shared_out_by_load(method):
    """Area a must hold 30 of the 40 MW, so its cheap unit cannot serve it alone. Area b's has room for all."""
    units = [unit("a1", 0, 100), unit("a1", 0, 100, 40), unit("b1", 0, 100, 20)]
    given = study({"a1": 90, "b1": 30}, [line("a1", "b1")], units, parts=[reserve(40, reserve_limit=[INF, 0, INF])])
    assert cleared(given, "separate", method).dispatch.values[:, 0] == pytest.approx([70, 20, 30])


def budget(members):
    return {"budget": ["cap"], "budget_quantity": ["energy"], "budget_max": [100], "budget_unit": [members]}


def test_an_area_keeps_its_own_budget():
    given = square(**budget([0, 1, 0]), **trade(exchange_schedule=8))
    assert cleared(given, "separate").dispatch.values.sum(axis=1) == pytest.approx([16, 100, 284])


@pytest.mark.parametrize(
    ("market", "extras", "cause"),
    [
        ("separate", budget([1, 1, 0]), "the budget cap spans the areas a, b"),
        (
            "separate",
            {"branch_available": [[INF, INF]] * 3 + [[INF, 0]]},
            "L4 out in hour 2, only its ties hold area b",
        ),
        ("zonal", trade(exchange_schedule=[100, 140]), "in hour 2, first with 140 MW against 130 MW"),
    ],
)
def test_what_a_market_cannot_honour_is_refused(market, extras, cause):
    with pytest.raises(dncuc.InputError, match=f"--market {market}: .*{cause}"):
        check_market(square(**extras), market)
    with pytest.raises(dncuc.InputError, match=cause):
        market_study(square(**extras), market, 0.7, pytest.fail)


def test_trade_over_ties_that_are_all_out_is_refused():
    given = study(
        {"a1": [0, 0], "b1": 10, "c1": 0},
        [line("a1", "b1"), line("b1", "c1"), line("c1", "a1")],
        [unit("a1")],
        branch_available=[[INF, 0], [INF, INF], [INF, INF]],
        **trade(exchange_schedule=10),
    )
    with pytest.raises(dncuc.InputError, match="trade a->b is scheduled in hour 2, when all ties"):
        check_market(given, "separate")


def test_terms_that_cannot_steer_are_noted():
    assert check_market(square(**trade(exchange_schedule=5)), "separate") == []
    (note,) = check_market(square(**trade(hurdle=5, exchange_max=50)), "separate")
    assert "hurdle, max cannot steer it" in note


def test_an_area_in_parts_is_noted():
    given = study({"a1": 0, "a2": 0, "b1": 0}, [line("a1", "b1"), line("a2", "b1")], [unit("a1")])
    assert "area a falls into parts" in check_market(given, "separate")[0]


@METHODS
def test_zonal_trade_is_limited_by_what_is_left_of_the_ties(method):
    """90 + 40 MW, and 25 + 40 in hour 2. Area b's own line does not count, so its dearest unit stays off."""
    result = cleared(square(branch_available=[[INF, 25], *[[INF, INF]] * 3]), "zonal", method)
    assert result.dispatch.values == pytest.approx(np.array([[130, 65], [70, 135], [0, 0]]), abs=1e-2)
    assert result.price.values[:, 1] == pytest.approx([10, 10, 30, 30], abs=1e-2)


@METHODS
def test_a_given_transfer_capacity_replaces_the_default(method):
    result = cleared(square(**trade(exchange_max=170)), "zonal", method)
    assert result.dispatch.values[:, 0] == pytest.approx([170, 30, 0], abs=1e-2)
