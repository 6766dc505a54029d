"""The parts that only some studies have: reserves, fuel and emissions, storage and renewables."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import Dataset

from dncuc.arrays import Floats, Integers
from dncuc.components import STORAGE
from dncuc.components.fields import derated
from dncuc.presentation import canvas
from dncuc.presentation.canvas import BLUE, GREY, PURPLE, RED, NothingToDrawError, band, need, plain, steps
from dncuc.presentation.sources import groups
from dncuc.results.accounts.operation import by_area, is_curtailable
from dncuc.results.accounts.reserves import why_unpriced
from dncuc.study.result_schema import with_every_variable
from dncuc.study.schema import area_of, with_extras

MOST_PANELS = 12
OFFLINE = "#dcdfe3"
BURNT = {"fuel_use": ("heat rates", "MMBtu/h"), "emissions": ("emission rates", "t of CO2 an hour")}


def reserves(result: Dataset) -> Figure:
    """Who holds each reserve, against its requirement. Those that fall short come first, then the largest."""
    _need_part(result, "reserve")
    whole, shown = with_every_variable(result), _reserves_shown(result)
    figure, grid, edges = _reserve_panels(result, shown, "MW")
    fleets = groups(result)
    for axes, k in zip(grid, shown, strict=True):
        held = whole.reserve_held.values[k]
        layers = [(plain(group.name), group.colour, held[group.units].sum(axis=0)) for group in fleets]
        layers.append(("units that are off", OFFLINE, whole.reserve_offline.values[k].sum(axis=0)))
        layers.append((STORAGE.title, STORAGE.colour, whole.reserve_stored.values[k].sum(axis=0)))
        canvas.stack(axes, edges, [*layers, ("shortfall", RED, whole.reserve_shortfall.values[k])])
        steps(axes, edges, whole.reserve_requirement.values[k], color="black", label="requirement")
    return canvas.with_legend(figure)


def reserve_prices(result: Dataset) -> Figure:
    """The price of each of the same reserves."""
    _need_part(result, "reserve")
    if reason := why_unpriced(result):
        raise NothingToDrawError(reason)
    shown = _reserves_shown(result)
    figure, grid, edges = _reserve_panels(result, shown, "price per MWh")
    for axes, price in zip(grid, result.reserve_price.values[shown], strict=True):
        steps(axes, edges, price, color=BLUE)
        top = 1.05 * np.nanmax([*price, 1])  # or the scale would magnify the solver's rounding
        axes.set_ylim(-0.03 * top, top)
    return figure


def _reserves_shown(result: Dataset) -> Integers:
    needed, short = result.reserve_requirement.values, result.reserve_shortfall.values
    return np.sort(np.lexsort((-needed.max(axis=1), -short.sum(axis=1).round(2)))[:MOST_PANELS])


def _reserve_panels(result: Dataset, shown: Integers, unit: str) -> tuple[Figure, list[Axes], Floats]:
    whole = with_extras(result)
    names, ways, areas = (whole[name].values for name in ("reserve", "reserve_direction", "reserve_area"))
    titles = [
        f"{plain(names[k], 20)}: {ways[k]}" + (f", area {plain(areas[k], 12)}" if areas[k] else "") for k in shown
    ]
    unit += _some(len(shown), len(names), "reserves")
    return canvas.panels(result, titles, 2.2 if len(shown) < 4 else 1.7, unit)


def burnt(result: Dataset, name: str) -> Figure:
    """`fuel_use` or `emissions` by the hour: stacked by fuel, and as a curve for each area."""
    need(result, "commitment")
    rates, unit = BURNT[name]
    if name not in result:
        raise NothingToDrawError(f"the study has no {rates}")
    hourly = result[name].values / result.attrs["period_hours"]
    figure, (left, right), edges = canvas.panels(result, ["by fuel", "by area"], 2.6, unit)
    canvas.stack(left, edges, [(plain(g.name), g.colour, hourly[g.units].sum(axis=0)) for g in groups(result)])
    canvas.area_curves(right, edges, result.area.values, by_area(result, area_of(result, "unit_bus"), hourly))
    right.update_datalim([(edges[0], 0)])
    return canvas.with_legend(figure)


def storage(result: Dataset) -> Figure:
    """Each storage's level between its limits; of many, the largest, after the sum of all."""
    _need_part(result, "storage")
    level, cyclic = result.storage_level.values, with_extras(result).storage_cyclic.values
    level = np.column_stack([np.where(cyclic, level[:, -1], result.storage_initial.values), level])
    series, count = (level, result.storage_min.values, result.storage_max.values), len(level)
    largest = np.sort(np.argsort(-series[2].max(axis=1), kind="stable")[: MOST_PANELS - 1])
    stores = [(plain(result.storage.values[k]), [k]) for k in largest]
    stores = [(f"all {count} together", list(range(count))), *stores] if count > 1 else stores
    unit = "MWh" + _some(len(largest), count, "storages")
    figure, grid, edges = canvas.panels(result, [title for title, _ in stores], 2.2 if len(stores) < 4 else 1.7, unit)
    for axes, (_, rows) in zip(grid, stores, strict=True):
        held, least, most = (values[rows].sum(axis=0) for values in series)
        band(axes, edges, least, most, color=GREY, alpha=0.15, label="within its limits")
        axes.plot(edges, held, color=PURPLE, linewidth=1.4, label="level")
    return canvas.with_legend(figure)


def curtailment(result: Dataset) -> Figure:
    """What the renewables give against what they could, and the rest by source."""
    _need_part(result, "renewable")
    if not (counts := is_curtailable(result)[:, None]).any():
        raise NothingToDrawError("no renewable's output is free or varies in time")
    available = (counts * derated(result, "renewable_max").values).sum(axis=0)
    unused = counts * result.curtailment.values
    share = f", {max(unused.sum(), 0) / available.sum():.1%} of the energy available" if available.sum() > 0 else ""
    figure, grid, edges = canvas.panels(result, ["used and available", f"curtailed{share}"], 2.6, "MW")
    fleets = groups(result)
    for axes, power in zip(grid, (counts * result.renewable_dispatch.values, unused), strict=True):
        canvas.stack(axes, edges, [(plain(g.name), g.colour, power[g.renewables].sum(axis=0)) for g in fleets])
    steps(grid[0], edges, available, color="black", label="available")
    grid[1].set_ylim(0, max(grid[1].get_ylim()[1], 1))
    return canvas.with_legend(figure)


def _need_part(result: Dataset, part: str) -> None:
    need(result, "commitment")
    if not result.sizes.get(part):
        raise NothingToDrawError(f"the study has no {part}")


def _some(shown: int, count: int, noun: str) -> str:
    return f", for {shown} of {count} {noun}" if shown < count else ""
