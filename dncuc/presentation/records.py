"""The export's tables that have a row for each event, not for each label of a dimension."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Any, NamedTuple

from xarray import Dataset

from dncuc.results.accounts.availability import derates
from dncuc.results.accounts.budgets import budget_totals
from dncuc.results.accounts.marginal import marginal_resources
from dncuc.results.accounts.reserves import holdings
from dncuc.results.accounts.stages import ends_in_redispatch
from dncuc.verification.loading import stored_worst_cases


class Records(NamedTuple):
    """One table, with its line in the contents."""

    name: str
    source: tuple[str, str, str]  # the variable that it follows from, its dimensions and its units
    meaning: str
    header: list[str]
    rows: list[list[Any]]


def records(result: Dataset) -> list[Records]:
    """Those that have a row."""
    return [table for table in _tables(result) if table.rows]


def _tables(result: Dataset) -> Iterator[Records]:
    time = result.time.values
    yield Records(
        "worst_cases",
        ("worst_flow", "branch", "MW"),
        "each rated branch's worst flow over the horizon",
        ["branch", "contingency", "time", "worst_flow", "emergency_rating", "loading", "hours_above"],
        [
            [c.branch, c.contingency, c.time, c.flow, c.rating, c.loading, c.hours_above]
            for c in stored_worst_cases(result)
        ],
    )
    yield Records(
        "outages_and_derates",
        ("", "", "MW"),
        "each run of periods in which an element is out or derated, from the variables *_available",
        ["kind", "element", "area", "first", "last", "mw_left", "mw_otherwise"],
        [[d.kind, d.element, d.area, time[d.first], time[d.last], d.left, d.usual] for d in derates(result)],
    )
    yield Records(
        "budget_totals",
        ("budget_use", "budget", "t, MWh or MMBtu"),
        "each budget's use against its limits, over the horizon or each day",
        [
            *("budget", "quantity", "units", "first", "last", "use", "min", "max", "excess"),
            *("lowest_shadow_price", "highest_shadow_price"),
        ],
        [[b.budget, b.quantity, b.units, time[b.first], time[b.last], *astuple(b)[5:]] for b in budget_totals(result)],
    )
    if "commitment" not in result:
        return
    yield Records(
        "reserve_holders",
        ("reserve_held", "reserve, unit or storage", "MW times hours, and currency"),
        "what each unit and storage holds of each reserve over the horizon, and earns by it",
        ["reserve", "kind", "holder", "area", "held", "held_while_off", "revenue"],
        [list(astuple(holding)) for holding in holdings(result)],
    )
    last = None if ends_in_redispatch(result) else -1
    yield Records(
        "marginal_resources",
        ("price", "time", "MW and currency/MWh"),
        "the resources whose cost of one more MWh is the LMP at their bus",
        [
            "time",
            "kind",
            "name",
            "bus",
            "cause",
            "output",
            "price",
            "marginal_cost",
            "for_co2",
            "for_budgets",
            "reserve",
            *["for_redispatch"] * ends_in_redispatch(result),
        ],
        [[time[one.period], *astuple(one)[1:last]] for period in marginal_resources(result) for one in period],
    )
