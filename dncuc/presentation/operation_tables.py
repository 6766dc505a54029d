"""The tables below the report's plots: energy by source, the kinds of cost, starts and stops, and the LMPs by area."""

import numpy as np
from xarray import Dataset

from dncuc.errors import counted, listing
from dncuc.presentation.digest import amount
from dncuc.presentation.markup import folded, table
from dncuc.presentation.sources import groups
from dncuc.results.accounts.operation import cost_breakdown, load_weighted, price_components, starts_and_stops
from dncuc.study.result_schema import with_every_variable
from dncuc.study.schema import area_of, time_names

MOST_UNITS = 500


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
    values = np.column_stack([*kinds.values(), sum(kinds.values(), np.zeros(result.sizes["area"]))])
    digits = 0 if np.abs(values).max() >= 1e4 else 2
    rows = [*zip(result.area.values.tolist(), values, strict=True), ("all areas", values.sum(axis=0))]
    return table([["area", *kinds, "total"], *([area, *(amount(v, digits) for v in row)] for area, row in rows)])


def switching_units(result: Dataset) -> str:
    """When each unit starts and stops, the earliest first."""
    starts, stops = starts_and_stops(result)
    events, times, areas = starts | stops, np.array(time_names(result)), area_of(result, "unit_bus")
    units = np.flatnonzero(events.any(axis=1))
    units = units[np.argsort(events[units].argmax(axis=1), kind="stable")]
    rows = [["unit", "area", "p_max MW", "starts in", "first off in"]]
    for k in units[:MOST_UNITS]:
        when = (listing(times[flags[k]], 4) or "-" for flags in (starts, stops))
        rows.append([result.unit.values[k], areas[k], amount(result.p_max.values[k], 1), *when])
    summary = f"{counted(int(starts.sum()), 'start')} and {counted(int(stops.sum()), 'stop')}"
    summary += f" of {counted(len(units), 'unit')}" + (f"; the first {MOST_UNITS}" if len(units) > MOST_UNITS else "")
    return folded(summary, table(rows)) if len(units) else ""


def prices_by_area(result: Dataset) -> str:
    """The mean LMP with its components, and the extremes with their buses."""
    price, (_, energy, congestion) = result.price.values, price_components(result)
    means = [load_weighted(result, values, over_time=True) for values in (price, energy, congestion)]
    rows = [["area", "mean LMP", "energy", "congestion", "lowest LMP", "at bus", "highest LMP", "at bus"]]
    for number, area in enumerate(result.area.values.tolist()):
        buses = np.flatnonzero(result.bus_area.values == area)
        low, high = buses[price[buses].min(axis=1).argmin()], buses[price[buses].max(axis=1).argmax()]
        extremes = amount(price[low].min(), 2), result.bus.values[low], amount(price[high].max(), 2)
        rows.append([area, *(amount(mean[number], 2) for mean in means), *extremes, result.bus.values[high]])
    return table(rows)
