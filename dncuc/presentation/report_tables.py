"""The report's tables, as markup: those below its plots, the limits, the windows and the settlement."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from xarray import Dataset

from dncuc.components.thermal.limits import peak_capacity
from dncuc.errors import counted, listing
from dncuc.presentation import markets
from dncuc.presentation.congestion import binding_limits, binding_table, loading_table, of_the_market
from dncuc.presentation.digest import Rows, amount, amounts, area_table, from_columns, settlement_table
from dncuc.presentation.markup import bullets, folded, long_table, note, table
from dncuc.presentation.sources import groups
from dncuc.results.accounts.operation import cost_breakdown, load_weighted, price_components, starts_and_stops
from dncuc.results.outcome import gap_text
from dncuc.study.result_schema import with_every_variable
from dncuc.study.schema import area_of, time_names
from dncuc.study.security import contingency_names
from dncuc.verification.loading import stored_worst_cases
from dncuc.verification.overloads import Overload, overloads

MOST_UNITS = 500  # that start or stop
MOST_OWED = 20  # units with a make-whole payment
MOST_CASES = 200


def energy_by_source(result: Dataset) -> str:
    """Each group's size, energy and share."""
    whole = with_every_variable(result)
    sources = [(group, group.output(whole)) for group in groups(whole)]
    total, rows = sum(power.sum() for _, power in sources), [["source", "number", "peak MW", "MWh", "share"]]
    for group, power in sources:
        share = f"{power.sum() / total:z.1%}" if total > 0 else "-"
        figures = amount(power.max(), 1), amount(power.sum() * whole.attrs["period_hours"], 1)
        rows.append([group.name, str(group.units.sum() + group.renewables.sum()), *figures, share])
    return table(rows)


def costs_by_kind(result: Dataset) -> str:
    """A row for each area, and their sum. A kind that costs nothing is left out."""
    kinds = {kind: cost for kind, cost in cost_breakdown(result).items() if np.abs(cost).max() >= 0.005}
    total = sum(kinds.values(), np.zeros(result.sizes["area"]))
    return table(area_table(result, [*kinds.items(), ("total", total)]))


def switching_units(result: Dataset) -> str:
    """When each unit starts and stops, the earliest first."""
    starts, stops = starts_and_stops(result)
    events, times, areas = starts | stops, np.array(time_names(result)), area_of(result, "unit_bus")
    units = np.flatnonzero(events.any(axis=1))
    units = units[np.argsort(events[units].argmax(axis=1), kind="stable")]
    rows, capacity = [["unit", "area", "p_max MW", "starts in", "first off in"]], peak_capacity(result)
    for k in units[:MOST_UNITS]:
        when = (listing(times[flags[k]], 4) or "-" for flags in (starts, stops))
        rows.append([result.unit.values[k], areas[k], amount(capacity[k], 1), *when])
    summary = f"{counted(int(starts.sum()), 'start')} and {counted(int(stops.sum()), 'stop')}"
    summary += f" of {counted(len(units), 'unit')}" + (f"; the first {MOST_UNITS}" if len(units) > MOST_UNITS else "")
    return folded(summary, table(rows)) if len(units) else ""


def prices_by_area(result: Dataset) -> str:
    """The mean LMP with its components, and the extremes with their buses."""
    price, (_, energy, congestion) = result.price.values, price_components(result)
    means = [load_weighted(result, values, over_time=True) for values in (price, energy, congestion)]
    rest = markets.congestion_name(result)
    rows = [["area", "mean LMP", "energy", rest, "lowest LMP", "at bus", "highest LMP", "at bus"]]
    for number, area in enumerate(result.area.values.tolist()):
        buses = np.flatnonzero(result.bus_area.values == area)
        low, high = buses[price[buses].min(axis=1).argmin()], buses[price[buses].max(axis=1).argmax()]
        extremes = amount(price[low].min(), 2), result.bus.values[low], amount(price[high].max(), 2)
        rows.append([area, *(amount(mean[number], 2) for mean in means), *extremes, result.bus.values[high]])
    return table(rows)


def trade_by_border(result: Dataset) -> str:
    """Each border's totals."""
    return long_table(markets.border_table(result))


def stages(result: Dataset) -> str:
    """What each stage costs, and what limits the market."""
    markup = bullets(f"{topic}: {words}" for topic, words in markets.stage_rows(result))
    found = binding_limits(of_the_market(result))
    return markup + (f"<h3>Binding in the market</h3>{long_table(binding_table(found))}" if found else "")


def limit_sections(result: Dataset) -> Iterator[tuple[str, str, str]]:
    """Each one's anchor, heading and markup."""
    if paid := overloads(result):
        caption = "Flow above a soft limit, at its price."
        yield "overloads", "Paid overloads", note(caption) + long_table(_overloads(paid))
    if "shadow_price" in result:
        caption = "A shadow price is what a MW more of the limit saves in an hour, with the commitments fixed."
        caption, found = f"{caption} {markets.price_remark(result)}".rstrip(), binding_limits(result)
        markup = note(caption) + long_table(binding_table(found)) if found else note("No limit has a shadow price.")
        yield "binding", "Binding constraints", markup
    if cases := stored_worst_cases(result):
        caption = f"Each branch's largest flow over {counted(len(contingency_names(result)), 'contingency')}."
        caption += f" The export has all {len(cases):,} rated branches." if len(cases) > MOST_CASES else ""
        yield "outages", "Loading after outages", note(caption) + long_table(loading_table(cases[:MOST_CASES]))
    if "interface_flow" in result:
        caption = "The range of each one's flow before any contingency, and its widest limits."
        yield "interfaces", "Interfaces", note(caption) + long_table(_interfaces(result))


def _overloads(paid: Sequence[Overload]) -> Rows:
    rows: Rows = [
        ["limit", "hours", "limit MW", "most MW beyond it", "MWh", "cost", "paid by area", "after contingency"]
    ]
    for overload in paid:
        name = overload.branch if overload.kind == "branch" else f"{overload.kind} {overload.branch}"
        limit = "-" if math.isnan(overload.rating) else f"{overload.rating:,.6g}"
        figures = amount(overload.peak, 3), amount(overload.energy, 3), amount(overload.cost, 2)
        rows.append([name, overload.hours, limit, *figures, overload.area, overload.outages or "-"])
    return rows if any(overload.outages for overload in paid) else [row[:-1] for row in rows]


def _interfaces(result: Dataset) -> Rows:
    columns = {
        "interface": result.interface.values,
        "lower limit MW": amounts(result.interface_min.values.min(axis=1), 1),
        "least flow MW": amounts(result.interface_flow.values.min(axis=1), 1),
        "most flow MW": amounts(result.interface_flow.values.max(axis=1), 1),
        "upper limit MW": amounts(result.interface_max.values.max(axis=1), 1),
    }
    return from_columns(columns)


def windows(result: Dataset) -> str:
    """A row for each window of a rolling horizon."""
    times, count = np.array(time_names(result)), result.sizes["window"]
    columns = {
        "window": result.window.values,
        "from": times[result.window_first.values - 1],
        "keeps to": times[result.window_last.values - 1],
        "sees to": times[result.window_seen.values - 1],
        "status": result.window_status.values,
        "cost": amounts(result.window_cost.values),
        "own gap": [gap_text(result, gap) if math.isfinite(gap) else "-" for gap in result.window_gap.values],
        "iterations": result.window_iterations.values,
        "seconds": amounts(result.window_seconds.values, 1),
    }
    markup = table(from_columns(columns))
    caption = note("Each gap holds for its own window alone. Dotted lines mark the seams.")
    return caption + (markup if count <= 14 else folded(counted(count, "window"), markup))


def settlement(result: Dataset) -> str:
    """Each area's accounts, and the largest make-whole payments. A private run has the areas' costs alone."""
    if "adjusted_production_cost" not in result:
        return table(from_columns({"area": result.area.values, "cost": amounts(result.area_cost.values, 2)}))
    rule = "What load pays and exports earn should equal what producers earn and the rent."
    balance = "balance" if result.attrs["books_balanced"] else "do NOT balance"
    paid = "reserve_revenue" in result and bool(result.reserve_revenue.values.round(2).any())
    apart = " Load pays for reserves besides, and their holders earn that." if paid else ""
    apart += f" {how.capitalize()}." if (how := markets.settlement_rule(result)) else ""
    markup = note(f"{rule} The books {balance}.{apart}") + table(settlement_table(result))
    for title, part in markets.two_settlements(result).items():
        markup += f"<h3>Of that, {title}</h3>{table(part)}"
    markup += f"<h3>Adjusted production cost</h3>{table(markets.adjusted_table(result))}"
    owed = result.unit_make_whole.values
    if count := int((owed >= 0.005).sum()):
        names = {"unit_cost": "cost", "unit_revenue": "revenue"}
        names |= {"unit_redispatch_cost": "by redispatch"} if "unit_redispatch_cost" in result else {}
        names |= ({"unit_reserve_revenue": "by reserve"} if paid else {}) | {"unit_make_whole": "make-whole"}
        units = np.argsort(-owed, kind="stable")[: min(count, MOST_OWED)]
        rows = [(result.unit.values[k], *(amount(result[name].values[k], 2) for name in names)) for k in units]
        some = f"; the {MOST_OWED} owed most" if count > MOST_OWED else ""
        summary = f"Make-whole payments to {counted(count, 'unit')}{some}"
        markup += folded(summary, table([("unit", *names.values()), *rows]))
    return markup
