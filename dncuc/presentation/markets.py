"""Trade, markets, redispatch and real time in words and tables, for the terminal and the report alike."""

import math

import numpy as np
from xarray import Dataset

from dncuc.presentation.digest import ACCOUNTS, Rows, amount, amounts, area_table, from_columns, under_topic
from dncuc.results.accounts.gaps import has_charges
from dncuc.results.accounts.stages import ends_in_redispatch, has_redispatch
from dncuc.results.outcome import gap_text
from dncuc.study.accounts import PAYMENTS
from dncuc.study.stages import has_real_time, is_staged, last_stage

MOST_BORDERS = 5  # in a summary
# Each is shown where it is not 0.
RARE_ACCOUNTS = {
    "area_redispatch_cost": "cost beyond the market's",
    "redispatch_up": "moved up MWh",
    "redispatch_down": "moved down MWh",
    "wheeling_revenue": "earns by wheeling",
    "wheeling_payment": "pays for wheeling",
}


def objective_name(result: Dataset) -> str:
    """What the bound and the gap refer to, where that is not the cost."""
    return f"objective of the {last_stage(result)}" if is_staged(result) else "objective"


def stage_rows(result: Dataset) -> Rows:
    """Topics and sentences: what the market costs, and what each later stage adds."""
    if not is_staged(result):
        return []
    facts = result.attrs
    gap = f"gap {gap_text(result, facts['market_gap'])}" if math.isfinite(facts["market_gap"]) else "no proven gap"
    rows: Rows = [["market", f"{facts['market']}, costs {amount(facts['market_cost'], 2)} ({gap})"]]
    planned = facts["day_ahead_cost"] if has_real_time(result) else facts["total_cost"]
    if has_redispatch(result):
        price = f"steered by a price of {facts['redispatch_price']:,.10g} per MWh moved"
        rows.append(["redispatch", f"adds {amount(planned - facts['market_cost'], 2)}, {price}"])
    if has_real_time(result):
        rows.append(["real time", f"adds {amount(facts['total_cost'] - planned, 2)}"])
    if "redispatch_up" in result:
        up, down = (amount(float(result[name].sum()), 1) for name in ("redispatch_up", "redispatch_down"))
        rows.append(["moved", f"{up} MWh up and {down} MWh down from the market's schedule"])
    return rows


def trade_rows(result: Dataset) -> Rows:
    """The busiest borders, of a result with a market or an interchange table."""
    if "trade_forward" not in result or not (is_staged(result) or "exchange" in result):
        return []
    lines = []
    for k in np.argsort(-(result.trade_forward.values + result.trade_backward.values), kind="stable")[:MOST_BORDERS]:
        forward, backward = amounts([result.trade_forward.values[k], result.trade_backward.values[k]], 1)
        line = f"{forward} MWh from {result.border_from.values[k]} to {result.border_to.values[k]}, {backward} back"
        wrong = result.wrong_way_hours.values[k]
        lines.append(line + (f"; {wrong:,.6g} h from the dearer area to the cheaper" if wrong else ""))
    lines += [f"and {hidden} more"] if (hidden := result.sizes["border"] - MOST_BORDERS) > 0 else []
    wheeling = float(result.wheeling_revenue.sum())
    return under_topic("trade", lines) + under_topic("wheeling", [amount(wheeling, 2)] if wheeling >= 0.005 else [])


def adjusted_table(result: Dataset) -> Rows:
    """Each area's adjusted production cost, with any redispatch and wheeling."""
    columns = [(title, result[name].values) for name, title in RARE_ACCOUNTS.items()]
    shown = [(title, values) for title, values in columns if values.round(2).any()]
    return area_table(result, [("adjusted production cost", result.adjusted_production_cost.values), *shown])


def border_table(result: Dataset) -> Rows:
    """A row for each border."""
    columns = {
        "from area": result.border_from.values,
        "to area": result.border_to.values,
        "trade MWh": amounts(result.trade_forward.values, 1),
        "back MWh": amounts(result.trade_backward.values, 1),
        "mean price spread": amounts(result.price_spread.values, 2),
        "wrong-way hours": [f"{hours:,.6g}" for hours in result.wrong_way_hours.values],
    }
    return from_columns(columns)


def two_settlements(result: Dataset) -> dict[str, Rows]:
    """A title and a table for each; none without real time."""
    titles = {"market": "the day-ahead market, at its prices", "real_time": "deviations, at real-time prices"}
    names = [name for name in PAYMENTS if name in ACCOUNTS]
    return {
        title: area_table(result, [(ACCOUNTS[name], result[f"{stage}_{name}"].values) for name in names])
        for stage, title in titles.items()
        if has_real_time(result)
    }


def settlement_rule(result: Dataset) -> str:
    """How a result of several stages is settled; nothing for any other."""
    if not is_staged(result):
        return ""
    redispatch = ", the redispatch at cost and apart from these payments" * has_redispatch(result)
    deviations = ", deviations at real-time prices" * has_real_time(result)
    return f"the market is settled at its prices{redispatch}{deviations}"


def price_remark(result: Dataset) -> str:
    """What the LMPs and shadow prices hold beyond costs and the network's limits; often nothing."""
    if ends_in_redispatch(result):
        return (
            "These prices are the redispatch's: they hold its price of "
            f"{result.attrs['redispatch_price']:,.10g} per MWh moved up or down, and nobody pays them."
            " Where nothing moves, they can lie anywhere within that of the market's."
        )
    if has_redispatch(result):
        return (
            "These prices are those of real time, in which trade leaves its schedule only at "
            f"{result.attrs['redispatch_price']:,.10g} per MWh. So areas' LMPs can differ by that with no congestion."
        )
    limited = (
        np.isfinite(result[name].values).any() for name in ("exchange_max", "exchange_schedule") if name in result
    )
    if has_charges(result) or any(limited):
        return "The charges, capacities and schedules of trade also set the areas' LMPs apart, with no line congested."
    return ""


def congestion_name(result: Dataset) -> str:
    """What an LMP less its energy component stands for."""
    if not price_remark(result):
        return "congestion"
    return "congestion and redispatch" if ends_in_redispatch(result) else "congestion and trade"
