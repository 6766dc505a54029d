"""`verify` finds each way in which a result of several stages can be false."""

import pytest

import dncuc
from dncuc.errors import InputError
from tests.markets.staged import SLOW, corridor, solved, table
from tests.systems import unit


def system(load):
    units = [unit("a1", p_max=200), unit("b1", price=20, **SLOW), unit("b1", price=90, no_load=1, **SLOW)]
    return corridor(load, units, **table(exchange_max=120))


@pytest.fixture(scope="module")
def results():
    return {
        "redispatch": solved(system(100), market="zonal"),
        "real time": solved(system(100), actual=system(110)),
        "both": solved(system(100), market="zonal", actual=system(40)),
    }


def kinds(result):
    return {violation.kind for violation in dncuc.verify(result).violations}


@pytest.mark.parametrize("stages", ["redispatch", "real time", "both"])
@pytest.mark.parametrize("name", ["objective", "market_cost", "redispatch_cost"])
def test_a_false_figure_is_found(results, stages, name):
    result = results[stages]
    assert name in kinds(result.assign_attrs({name: result.attrs[name] + 1}))


@pytest.mark.parametrize(
    ("stages", "name", "place", "value", "kind"),
    [
        ("redispatch", "market_commitment", 2, 1, "market_commitment"),
        ("redispatch", "market_commitment", 0, 0, "market_commitment"),
        ("redispatch", "market_dispatch", 0, 90, "market_net_export"),
        ("redispatch", "market_dispatch", 0, 90, "objective"),
        ("redispatch", "market_net_export", 0, 50, "market_net_export"),
        ("redispatch", "exchange", 0, 50, "exchange"),
        ("redispatch", "exchange_max", 0, 99, "exchange_max"),
        ("redispatch", "market_price", 0, float("nan"), "not_finite"),
        ("real time", "market_commitment", 2, 1, "day_ahead_commitment"),
        ("real time", "market_commitment", 1, 0, "day_ahead_commitment"),
        ("real time", "market_demand", 2, 110, "market_net_export"),
        ("real time", "real_time_exchange", 0, 10, "exchange"),
        ("real time", "exchange_max", 0, 10, "exchange_max"),
        ("real time", "day_ahead_tie_flow", 0, 10, "day_ahead_tie_flow"),
        ("both", "market_commitment", 2, 1, "market_commitment"),
        ("both", "day_ahead_commitment", 2, 1, "day_ahead_commitment"),
        ("both", "day_ahead_exchange", 0, 40, "exchange"),
        ("both", "day_ahead_area_cost", 0, 1, "day_ahead_cost"),
    ],
)
def test_a_false_value_is_found(results, stages, name, place, value, kind):
    result = results[stages].copy(deep=True)
    result[name].values[place] = value
    assert kind in kinds(result)


def test_a_market_cost_that_its_schedule_does_not_have_is_found(results):
    result = results["redispatch"]
    halved = result.assign(market_area_cost=result.market_area_cost / 2)
    assert kinds(halved.assign_attrs(market_cost=500, redispatch_cost=1000)) == {"market_cost"}
    assert "objective" in kinds(result.assign_attrs(redispatch_price=10))


@pytest.mark.parametrize("name", ["market_commitment", "market_demand", "day_ahead_dispatch", "real_time_exchange"])
def test_a_stage_that_was_removed_is_missed(results, name):
    with pytest.raises(InputError, match=f"needs the numbers {name}"):
        dncuc.verify(results["both"].drop_vars(name))
