"""The parts that only some studies have: reserves, storage and renewables."""

import numpy as np
from matplotlib.figure import Figure
from xarray import Dataset

from dncuc.presentation import canvas
from dncuc.presentation.canvas import GREY, PURPLE, RED, NothingToDrawError, band, need, plain, steps
from dncuc.presentation.sources import groups
from dncuc.results.accounts.operation import is_curtailable

MOST_PANELS = 12


def reserves(result: Dataset) -> Figure:
    """Who holds each reserve, against its requirement. Those that fall short come first, then the largest."""
    _need_part(result, "reserve")
    needed, short = result.reserve_requirement.values, result.reserve_shortfall.values
    shown = np.sort(np.lexsort((-needed.max(axis=1), -short.sum(axis=1).round(2)))[:MOST_PANELS])
    names, ways, areas = (result[name].values for name in ("reserve", "reserve_direction", "reserve_area"))
    titles = [
        f"{plain(names[k], 20)}: {ways[k]}" + (f", area {plain(areas[k], 12)}" if areas[k] else "") for k in shown
    ]
    unit = "MW" + _some(len(shown), len(names), "reserves")
    figure, grid, edges = canvas.panels(result, titles, 2.2 if len(shown) < 4 else 1.7, unit)
    fleets = groups(result)
    for axes, k in zip(grid, shown, strict=True):
        held = result.reserve_held.transpose("reserve", "unit", ...).values[k]
        layers = [(plain(group.name), group.colour, held[group.units].sum(axis=0)) for group in fleets]
        canvas.stack(axes, edges, [*layers, ("shortfall", RED, short[k])])
        steps(axes, edges, needed[k], color="black", label="requirement")
    return canvas.with_legend(figure)


def storage(result: Dataset) -> Figure:
    """Each storage's level between its limits; of many, the largest, after the sum of all."""
    _need_part(result, "storage")
    level = np.column_stack([result.storage_initial.values, result.storage_level.values])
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
    available, unused = (counts * result.renewable_max.values).sum(axis=0), counts * result.curtailment.values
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
