"""The report's tables on why a schedule and its prices are as they are: outages, fuel, budgets, reserves, margins."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from xarray import Dataset

from dncuc.errors import counted, listing
from dncuc.presentation.congestion import limit_name
from dncuc.presentation.digest import Rows, amount, amounts
from dncuc.presentation.markets import price_remark
from dncuc.presentation.markup import folded, long_table, note, table
from dncuc.results.accounts.availability import derates
from dncuc.results.accounts.budgets import budget_totals
from dncuc.results.accounts.marginal import INEXACT, LIMIT, RAMP, STORED, Marginal, marginal_resources
from dncuc.results.accounts.operation import by_fuel, unit_fuels
from dncuc.results.accounts.reserves import holdings, why_unpriced
from dncuc.results.binding import LEAST_SHOWN, NOTICEABLE, limits_in
from dncuc.study.schema import area_of, time_names
from dncuc.study.stages import is_staged
from dncuc.verification.checks.violation import POWER_TOLERANCE
from dncuc.verification.phrases import hours

MOST_ROWS = 200  # of outages, budgets and reserves
MOST_HOLDERS, MOST_FUELS = 20, 12
MOST_PERIODS = 48  # rows of marginal resources
MOST_NAMED = 3  # in one cell
REMARKS = {
    RAMP: "; at its ramp limit, it makes up the difference in other periods",
    LIMIT: "; exactly at a limit",
    INEXACT: "; only near the LMP",
}
UNEXPLAINED = "none that the result shows"


def _periods(times: Sequence[str], first: int, last: int) -> str:
    """A day is named once."""
    if first == last:
        return times[first].replace("T", " ")
    day = times[first].partition("T")[0] + "T"
    return f"{times[first]} to {times[last].removeprefix(day)}".replace("T", " ")


def _some(shown: int, count: int, which: str) -> str:
    return f" These are the {shown} {which} of {count:,}; the export has all." if shown < count else ""


def outages(study: Dataset) -> str:
    """A row for each outage and derate; nothing if there is none."""
    if not (found := derates(study)):
        return ""
    times = time_names(study)
    lost = [(one.usual - one.left) * (one.last - one.first + 1) for one in found]
    rows: Rows = [["element", "area", "hours", "state", "MW left", "MW otherwise"]]
    for one in (found[k] for k in np.sort(np.argsort(np.negative(lost), kind="stable")[:MOST_ROWS])):
        when, state = _periods(times, one.first, one.last), "derated" if one.left else "out"
        rows.append([f"{one.kind} {one.element}", one.area, when, state, *amounts([one.left, one.usual], 1)])
    caption = "The first and the last period are included. A branch or link is listed in the area of its from end."
    return note(caption + _some(len(rows) - 1, len(found), "largest")) + long_table(rows)


def by_fuel_and_area(result: Dataset, name: str) -> str:
    """The sum of `fuel_use` or `emissions`, with a row for each area and a column for each of the largest fuels."""
    amount_of = result[name].values.sum(axis=1)[:, None] * (area_of(result, "unit_bus")[:, None] == result.area.values)
    fuels, values = unit_fuels(result), by_fuel(result, amount_of)
    order = [k for k in np.argsort(-np.abs(values).sum(axis=1), kind="stable") if np.abs(values[k]).max() >= 0.05]
    columns = [(fuels[k], values[k]) for k in order[:MOST_FUELS]]
    columns += [("other fuels", values[order[MOST_FUELS:]].sum(axis=0))] if order[MOST_FUELS:] else []
    grid = np.column_stack([*(column for _, column in columns), values.sum(axis=0)])
    rows = zip([*result.area.values.tolist(), "all areas"], [*grid, grid.sum(axis=0)], strict=True)
    header = ["area", *(fuel for fuel, _ in columns), f"total {result[name].attrs.get('units', '')}"]
    return table([header, *([area, *amounts(row, 1)] for area, row in rows)])


def budgets(result: Dataset) -> str:
    """A row for each budget and each of its days; nothing if there is none."""
    if not (found := budget_totals(result)):
        return ""
    times = time_names(result)
    rows: Rows = [["budget", "of", "hours", "use", "min", "max", "excess", "shadow price"]]
    worth = np.nan_to_num([max(abs(one.lowest_price), abs(one.highest_price)) for one in found])
    for one in (found[k] for k in np.sort(np.argsort(-worth, kind="stable")[:MOST_ROWS])):
        price = " to ".join(dict.fromkeys(amounts([one.lowest_price, one.highest_price], 2)))
        figures = amounts([one.use, one.least, one.most, one.excess], 1)
        rows.append([one.budget, f"{one.quantity}, {one.units}", _periods(times, one.first, one.last), *figures, price])
    caption = "A shadow price is what one more t, MWh or MMBtu would save, with the commitments fixed."
    caption += " It is negative where the min binds." if any(one.least > -np.inf for one in found) else ""
    caption += " It is that of the last stage." if is_staged(result) else ""
    caption += " Each window has a shadow price of its own." if "window" in result.dims else ""
    caption += " The use is this area's alone, even of a shared budget." if result.attrs.get("role") else ""
    return note(caption + _some(len(rows) - 1, len(found), "dearest")) + long_table(rows)


def reserves(result: Dataset) -> str:
    """What is held of each reserve and paid for it, and by whom."""
    found, unpriced, length = holdings(result), why_unpriced(result), result.attrs["period_hours"]
    rows: Rows = [["reserve", "units on", "units off", "storage", "short", "paid", "highest price", "in"]]
    for k, name in enumerate(result.reserve.values.tolist()[:MOST_ROWS]):
        own = [one for one in found if one.reserve == name]
        offline, stored = sum(one.offline for one in own), sum(one.energy for one in own if one.kind == "storage")
        short = result.reserve_shortfall.values[k].sum() * length
        energies = amounts([sum(one.energy for one in own) - offline - stored, offline, stored, short], 1)
        price = np.array([np.nan]) if unpriced else result.reserve_price.values[k]
        when = hours(result, price >= price.max() - LEAST_SHOWN) if price.max() >= LEAST_SHOWN else "-"
        rows.append([name, *energies, *amounts([sum(one.revenue for one in own), price.max()], 2), when])
    holders: Rows = [["holder", "area", "reserve", "held", "while off", "earns"]]
    for one in found[:MOST_HOLDERS]:
        figures = *amounts([one.energy, one.offline], 1), amount(one.revenue, 2)
        holders.append([f"{one.kind} {one.holder}", one.area, one.reserve, *figures])
    caption = "What is held or short is in MW times hours."
    if unpriced:
        caption += f" Nothing is paid, since {unpriced}."
        rows, holders = [row[:5] for row in rows], [row[:5] for row in holders]
    summary = "Who holds them" + (f": the first {MOST_HOLDERS} of {len(found):,}" if len(found) > MOST_HOLDERS else "")
    return note(caption) + long_table(rows) + (folded(summary, table(holders)) if found else "")


def margins(result: Dataset) -> str:
    """A row for each period, or for each run of periods that read alike; of many, those with the highest LMPs."""
    times, price = time_names(result), result.price.values
    cells = [
        [_price_range(result, period), _lines(_named(result, found), UNEXPLAINED), _lines(_limits(result, period), "-")]
        for period, found in enumerate(marginal_resources(result))
    ]
    runs = [list(run) for _, run in itertools.groupby(range(len(cells)), cells.__getitem__)]
    shown = np.sort(np.argsort([-price[:, run[0]].max() for run in runs], kind="stable")[:MOST_PERIODS])
    rows: Rows = [["hours", "LMP", "marginal, at the LMP of its bus", "binding limits, at their shadow prices"]]
    rows += [[_periods(times, runs[k][0], runs[k][-1]), *cells[runs[k][0]]] for k in shown]
    caption = "A marginal resource is between its limits, and its cost of one more MWh is the LMP at its bus."
    if any(row[-1] != "-" for row in rows[1:]):
        caption += " Where limits bind, other buses' LMPs are mixes of these, and can lie above or below them all."
    else:
        rows = [row[:-1] for row in rows]
    caption = f"{caption} {price_remark(result)}".rstrip()
    if result.attrs.get("prices_converged") == 0:
        caption += " The LMPs have not converged, so a cost may only come near one; the method central has exact LMPs."
    return note(caption + _some(len(shown), len(runs), "dearest rows")) + table(rows, prose=True)


def _lines(lines: Sequence[str], nothing: str) -> str:
    """The first few, each on a line of its own."""
    rest = [f"and {len(lines) - MOST_NAMED:,} more"] if len(lines) > MOST_NAMED else []
    return "\n".join([*lines[:MOST_NAMED], *rest]) or nothing


def _price_range(result: Dataset, period: int) -> str:
    price = result.price.values[:, period]
    low, high = amounts([price.min(), price.max()], 2)
    highest = result.bus.values[price >= price.max() - LEAST_SHOWN]
    where = f"bus {listing(highest)}" if len(highest) <= MOST_NAMED else counted(len(highest), "bus")
    return low if low == high else f"{low} to {high}\nhighest at {where}"


def _named(result: Dataset, found: list[Marginal]) -> list[str]:
    """All shedding is one line."""
    shed = [one.bus for one in found if one.kind == "shedding"]
    lines = (
        f"load shed at bus {listing(shed, MOST_NAMED)}" if one.kind == "shedding" else f"{one.kind} {one.name}"
        for one in found
    )
    described = zip(lines, found, strict=True)
    return list(dict.fromkeys(f"{amount(one.price, 2)}: {line}{_why(result, one)}" for line, one in described))


def _why(result: Dataset, one: Marginal) -> str:
    if one.cause == STORED:
        return f", {'discharging' if one.output > 0 else 'charging'}, at the worth of its energy in other periods"
    if one.kind == "shedding":
        return ""
    added = [(value, f"for {what}") for value, what in ((one.co2, "CO2"), (one.budgets, _budgets_of(result, one)))]
    added.append((one.redispatch, "for redispatch"))
    if one.reserve:
        k = result.reserve.values.tolist().index(one.reserve)
        short = ", which is short" if result.reserve_shortfall.values[k, one.period] > POWER_TOLERANCE else ""
        added.append((one.price - one.cost, f"for reserve {one.reserve}{short}"))
    terms = "".join(
        f" {'+' if v > 0 else '−'} {amount(abs(v), 2)} {what}" for v, what in added if abs(v) >= LEAST_SHOWN
    )
    shown = terms or one.cause in (RAMP, INEXACT)
    cost = f", cost {amount(one.cost - one.co2 - one.budgets - one.redispatch, 2)}{terms}" if shown else ""
    return cost + REMARKS.get(one.cause, "")


def _budgets_of(result: Dataset, one: Marginal) -> str:
    """Those with a shadow price that count it."""
    if not one.budgets:
        return ""
    member = result[f"budget_{one.kind}"].sel({one.kind: one.name}).values != 0
    names = result.budget.values[member & (np.abs(result.budget_shadow_price.values[:, one.period]) > NOTICEABLE)]
    return f"budget {listing(names, MOST_NAMED)}"


def _limits(result: Dataset, period: int) -> list[str]:
    if "shadow_price" not in result:
        return []
    prices, limits, paid = np.abs(result.shadow_price.values[:, period]), limits_in(result), {*_paid(result, period)}
    return [
        f"{amount(prices[k], 2)}: {limit_name(limits[k])}" + (", overloaded" if limits[k][:2] in paid else "")
        for k in np.argsort(-prices, kind="stable")[: np.count_nonzero(prices >= LEAST_SHOWN)]
    ]


def _paid(result: Dataset, period: int) -> Iterator[tuple[str, str]]:
    for dim, name in (("branch", "overload"), ("interface", "interface_overload")):
        if name in result:
            yield from ((dim, own) for own in result[dim].values[result[name].values[:, period] > POWER_TOLERANCE])
