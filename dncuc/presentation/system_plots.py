"""The system as a whole and by area: dispatch, the kinds of cost, starts and stops, and the LMPs."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components import AT_A_BUS, COMPONENTS
from dncuc.components.thermal.limits import output_limits
from dncuc.errors import counted
from dncuc.presentation import canvas
from dncuc.presentation.canvas import (
    BLUE,
    GREY,
    ORANGE,
    Layer,
    NothingToDrawError,
    band,
    need,
    need_whole,
    plain,
    steps,
)
from dncuc.presentation.markets import congestion_name
from dncuc.presentation.sources import Group, groups, other_sources
from dncuc.results.accounts.operation import (
    cost_breakdown,
    inner_losses,
    load_weighted,
    price_components,
    starts_and_stops,
)
from dncuc.study.capacity import available
from dncuc.study.result_schema import with_every_variable
from dncuc.study.schema import area_of, with_extras
from dncuc.verification.checks.resources import link_losses

COST_COLOURS = {
    "minimum generation": BLUE,
    "energy above minimum": "#82aed4",
    "start-up": ORANGE,
    "shut-down": "#8c613c",
    "emissions": "#7a8f35",
    **{component.title: component.colour for component in COMPONENTS},
    "added cost": GREY,
}


def generation(result: Dataset) -> Figure:
    """All sources stacked against the load."""
    need_whole(result)
    whole = with_every_variable(result)
    figure, (axes,), edges = canvas.panels(result, [""], 3.4, "MW")
    layers = [(plain(group.name), group.colour, group.output(whole)) for group in groups(whole)]
    layers += [(title, colour, power.sum(axis=0)) for title, colour, power in other_sources(whole)]
    canvas.stack(axes, edges, [*layers, ("DC link losses", GREY, -link_losses(whole).sum(axis=0))])
    steps(axes, edges, whole.demand.values.sum(axis=0), color="black", label="load")
    return canvas.with_legend(figure)


def dispatch(result: Dataset) -> Figure:
    """Each area's sources stacked against its load. Without a schedule, its capacity."""
    need(result, "demand")
    solved = "commitment" in result
    whole = with_every_variable(result) if solved else with_extras(result)
    titles, fleets = list(map(canvas.area_title, result.area.values)), groups(whole)
    figure, grid, edges = canvas.panels(result, titles, 2.8 if len(titles) < 4 else 2.0, "MW")
    for axes, area in zip(grid, result.area.values, strict=True):
        load = whole.demand.values[whole.bus_area.values == area].sum(axis=0)
        canvas.stack(axes, edges, _sources(whole, fleets, area, load) if solved else _capacities(whole, area))
        steps(axes, edges, load, color="black", label="load")
    return canvas.with_legend(figure)


def _sources(result: Dataset, fleets: list[Group], area: str, load: Floats) -> list[Layer]:
    members = area_of(result, "unit_bus") == area, area_of(result, "renewable_bus") == area
    row = result.area.values.tolist().index(area)
    layers = [(plain(group.name), group.colour, group.output(result, *members)) for group in fleets]
    layers += [(title, colour, power[row]) for title, colour, power in other_sources(result)]
    layers.append(("DC link losses", GREY, -inner_losses(result)[row]))
    return [*layers, ("net import", ORANGE, load - sum(power for _, _, power in layers))]


def _capacities(study: Dataset, area: str) -> list[Layer]:
    return [
        (f"{kind.title} available", kind.colour, available(study, kind)[kind.areas(study) == area].sum(axis=0))
        for kind in AT_A_BUS
        if kind.account == "production"
    ]


def costs(result: Dataset) -> Figure:
    """A bar for each area, with its kinds of cost."""
    need_whole(result)
    kinds, rows = cost_breakdown(result), np.arange(result.sizes["area"])
    figure = canvas.new_figure(1.2 + 0.28 * len(rows))
    axes = canvas.tidy(figure.add_subplot())
    axes.use_sticky_edges = False
    above, below = np.zeros((2, len(rows)))
    for kind, cost in kinds.items():
        if np.abs(cost).max() >= 0.005:
            axes.barh(rows, cost, left=np.where(cost < 0, below, above), color=COST_COLOURS[kind], label=kind)
            above, below = above + cost.clip(min=0), below + cost.clip(max=0)
    axes.set_yticks(rows, [plain(area) for area in result.area.values])
    axes.set_xlim(left=1.05 * below.min())
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_ylabel("area", fontsize=9)
    axes.set_xlabel("cost over the horizon", fontsize=9)
    canvas.with_separators(axes.xaxis)
    return canvas.with_legend(figure)


def starts(result: Dataset) -> Figure:
    """How many units start and stop in each period, and the capacity that is on."""
    need(result, "commitment")
    if not result.sizes["unit"]:
        raise NothingToDrawError("the study has no committable unit")
    started, stopped = starts_and_stops(result)
    title, later = "starts, and stops below zero", np.arange(result.sizes["time"]) > 0
    if any(first := (int(started[:, 0].sum()), int(stopped[:, 0].sum()))):  # these would dwarf the rest
        title += f"; also {counted(first[0], 'start')} and {counted(first[1], 'stop')} in the first period"
    figure, (switching, online), edges = canvas.panels(result, [title, "capacity on, MW"], 2.6, "")
    fleets = [group for group in groups(result) if group.units.any()]
    layers = [
        (plain(group.name), group.colour, sign * later * events[group.units].sum(axis=0))
        for sign, events in ((1, started), (-1, stopped))
        for group in fleets
    ]
    canvas.stack(switching, edges, layers)
    switching.axhline(0, color="black", linewidth=0.6)
    switching.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    capacity = result.commitment.values * output_limits(result)[1]
    layers = [(plain(group.name), group.colour, capacity[group.units].sum(axis=0)) for group in fleets]
    canvas.stack(online, edges, layers)
    steps(online, edges, result.dispatch.values.sum(axis=0), color="black", label="output of the units")
    return canvas.with_legend(figure)


def prices(result: Dataset) -> Figure:
    """The mean price at each area's buses, and their range."""
    need(result, "price")
    names = list(map(canvas.area_title, result.area.values))
    figure, grid, edges = canvas.panels(result, names, 2.4 if len(names) < 4 else 1.7, "price per MWh", same_scale=True)
    for axes, area in zip(grid, result.area.values, strict=True):
        own = result.price.values[result.bus_area.values == area]
        steps(axes, edges, result.price.values.mean(axis=0), color=GREY, linewidth=0.8, label="mean of all buses")
        band(axes, edges, own.min(axis=0), own.max(axis=0), color=BLUE, alpha=0.25, label="range in the area")
        steps(axes, edges, own.mean(axis=0), color=BLUE, label="mean in the area")
        if "market_price" in result:
            market = result.market_price.values[result.bus_area.values == area].mean(axis=0)
            steps(axes, edges, market, color=ORANGE, linestyle="--", label="the market's mean in the area")
    return canvas.with_legend(figure)


def congestion(result: Dataset) -> Figure:
    """The LMPs' energy component, and their congestion component by area and over all buses."""
    need_whole(result)
    references, energy, congested = price_components(result)
    names, first = np.unique(references, return_index=True)
    reference = f"bus {plain(names[0], 16)}" if len(names) == 1 else f"each of {len(names)} reference buses"
    rest = congestion_name(result)
    titles = [f"energy: the LMP at {reference}", f"{rest}: mean by area", f"{rest}: range over the buses"]
    figure, grid, edges = canvas.panels(result, titles, 2.8, "price per MWh")
    for price in np.unique(energy[first], axis=0):
        steps(grid[0], edges, price, color="black")
    canvas.area_curves(grid[1], edges, result.area.values, load_weighted(result, congested))
    band(grid[2], edges, congested.min(axis=0), congested.max(axis=0), color=BLUE, alpha=0.4)
    for axes in grid[1:]:
        axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)
        if np.abs(congested).max() < 0.005:  # or the scale would magnify the solver's rounding
            axes.set_ylim(-1, 1)
    return canvas.with_legend(figure)
