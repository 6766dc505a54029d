"""Each market and its redispatch, with N-1, against values by hand and against brute force."""

import numpy as np
import pytest

import dncuc
from tests.marks import slow
from tests.odd_hourly.trade import with_trade
from tests.odd_markets import MARKETS, judge_markets, system
from tests.systems import line, study, unit

METHODS = pytest.mark.parametrize("method", ["auto", "central"])


def solve(given, market, method, **options):
    result = dncuc.solve(given, market=market, method=method, gap=1e-5, workers=1, **options)
    assert result.verified
    assert dncuc.verify(result)
    return result


def near(values):
    return pytest.approx(values, rel=1e-4, abs=0.02)


def two_ties():
    """Either tie may be lost, so 80 MW can cross. At best G1 sends them, for 800 + 120 × 50 + 100 = 6,900."""
    return study(
        {"a1": 0, "b1": 200},
        [line("a1", "b1", rating=80)] * 2,
        [unit("a1", 0, 100, 10), unit("a1", 20, 100, 20, 300), unit("b1", 0, 300, 50, 100)],
        contingencies={"C1": ["L1"], "C2": ["L2"]},
    )


# The market, any schedule and options; the market's dispatch, cost and prices; the final dispatch and cost.
TWO_TIES = {
    # It sells both ratings. G2 then stays on at its least, and displaces G1.
    "zonal": ("zonal", None, {}, [100, 60, 40], 4600, [20, 50], [60, 20, 120], 7400),
    # After an outage the PTDF is 1, with 90% of 80 MW. The last 8 MW would save 40 each, and take two moves at 100.
    "flow-based": ("flow-based", None, {}, [72, 0, 128], 7220, [10, 50], [72, 0, 128], 7220),
    "cheap redispatch": (
        "flow-based",
        None,
        {"redispatch_price": 15},
        [72, 0, 128],
        7220,
        [10, 50],
        [80, 0, 120],
        6900,
    ),
    "the whole rating": ("flow-based", None, {"min_ram": 1}, [80, 0, 120], 6900, [10, 50], [80, 0, 120], 6900),
    "no trade": ("separate", None, {}, [0, 0, 200], 10100, None, [0, 0, 200], 10100),
    "a schedule": ("separate", 50, {}, [50, 0, 150], 8100, [10, 50], [50, 0, 150], 8100),
    "an insecure schedule": ("separate", 95, {}, [95, 0, 105], 6300, [10, 50], [80, 0, 120], 6900),
}


@METHODS
@pytest.mark.parametrize("case", TWO_TIES)
def test_two_ties(case, method):
    market, schedule, options, sold, market_cost, prices, final, cost = TWO_TIES[case]
    given = two_ties() if schedule is None else with_trade(two_ties(), {("a", "b"): {"exchange_schedule": schedule}})
    result = solve(given, market, method, **options)
    assert result.market_dispatch.values[:, 0] == near(sold)
    assert result.exchange.sel(direction=["a->b", "b->a"]).values[:, 0] == near([sold[0] + sold[1], 0])
    assert prices is None or result.market_price.values[:, 0] == near(prices)
    assert result.dispatch.values[:, 0] == near(final)
    assert [result.market_cost, result.total_cost] == near([market_cost, cost])


def load_pocket():
    """Either line to b2 may be lost, so 60 MW reach its load of 100. The tie is radial."""
    return study(
        {"a1": 0, "b1": 20, "b2": 100},
        [line("a1", "b1", rating=200), *[line("b1", "b2", rating=60)] * 2],
        [unit("a1", 0, 300, 10), unit("b1", 0, 150, 50), unit("b2", 0, 50, 90, 200)],
        contingencies={"C2": ["L2"], "C3": ["L3"]},
    )


# As above, with the element that limits the market.
LOAD_POCKET = {
    # Area b sees its own contingencies.
    "separate": ([0, 80, 40], 7800, [0, 80, 40], 7800, None),
    # The market does not, and the redispatch starts G3.
    "zonal": ([120, 0, 0], 1200, [80, 0, 40], 4600, None),
    # The base case imports 80 MW, with 60 on the line that is left. By the keys, a quarter of b's import goes to b2, so
    # 40 MW flow with no trade. 54 - 40 is raised to 30% of 60, which lets in 4 × 18 MW. The keys mislead the market: it
    # makes the rest at b1, and the redispatch moves 40 MW of that to G3.
    "flow-based": ([72, 48, 0], 3120, [72, 8, 40], 4920, {"L3 after C2", "L2 after C3"}),
}


@METHODS
@pytest.mark.parametrize("market", LOAD_POCKET)
def test_a_load_pocket(market, method):
    sold, market_cost, final, cost, limiting = LOAD_POCKET[market]
    result = solve(load_pocket(), market, method, **({"min_ram": 0.3} if limiting else {}))
    assert result.market_dispatch.values[:, 0] == near(sold)
    assert result.dispatch.values[:, 0] == near(final)
    assert [result.market_cost, result.total_cost] == near([market_cost, cost])
    if limiting:
        assert result.market_binding_element.item() in limiting
        assert np.abs(result.market_shadow_price.item()) == near(4 * (50 - 10))


@pytest.mark.parametrize(
    ("market", "cause"), [("separate", "on its own"), ("zonal", "a higher max"), ("flow-based", "a higher --min-ram")]
)
def test_a_market_that_does_not_clear_names_its_own_limits(market, cause):
    """The study has a schedule, which pays for 20 MW of overload."""
    given = study({"a1": 0, "b1": 100}, [line("a1", "b1", rating=80)], [unit("a1")], overload_price=[500])
    result = dncuc.solve(given, market=market, method="central")
    assert result.status == "market_infeasible"
    assert cause in result.message.splitlines()[0]


@pytest.mark.parametrize("seed", slow(range(6)))
def test_no_market_beats_the_joint_optimum(seed):
    methods = {market: "auto" if seed % 3 == number else "central" for number, market in enumerate(MARKETS)}
    endings = judge_markets(system(seed), methods).values()
    assert [fault for ending in endings for fault in ending.faults] == []
    assert any(ending.checked for ending in endings)
