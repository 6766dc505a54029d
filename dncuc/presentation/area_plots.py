"""A panel for each area: dispatch and prices."""

from matplotlib.figure import Figure
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components import AT_A_BUS
from dncuc.presentation import canvas
from dncuc.presentation.canvas import BLUE, GREY, ORANGE, Layer, band, need, plain, steps
from dncuc.presentation.sources import Group, groups, other_sources
from dncuc.results.accounts.operation import inner_losses
from dncuc.study.capacity import available
from dncuc.study.result_schema import with_every_variable
from dncuc.study.schema import area_of, with_extras


def dispatch(result: Dataset) -> Figure:
    """Each area's sources stacked against its load. Without a schedule, its capacity."""
    need(result, "demand")
    solved = "commitment" in result
    whole = with_every_variable(result) if solved else with_extras(result)
    figure, grid = canvas.panels(list(map(canvas.area_title, result.area.values)), 2.8 if result.area.size < 4 else 2.0)
    fleets = groups(whole)
    for axes, area in zip(grid, result.area.values, strict=True):
        edges, load = canvas.time_axis(axes, result), _in_area(whole, area, "bus", whole.demand.values)
        canvas.stack(axes, edges, _sources(whole, fleets, area, load) if solved else _capacities(whole, area))
        steps(axes, edges, load, color="black", label="load")
    canvas.label_axes(figure, result, "MW")
    canvas.add_legend(figure)
    return figure


def _in_area(result: Dataset, area: str, buses: str, power: Floats) -> Floats:
    return power[area_of(result, buses) == area].sum(axis=0)


def _sources(result: Dataset, fleets: list[Group], area: str, load: Floats) -> list[Layer]:
    members = area_of(result, "unit_bus") == area, area_of(result, "renewable_bus") == area
    row = result.area.values.tolist().index(area)
    layers = [
        *((plain(group.name), group.colour, group.output(result, *members)) for group in fleets),
        *((title, colour, power[row]) for title, colour, power in other_sources(result)),
        ("DC link losses", GREY, -inner_losses(result)[row]),
    ]
    return [*layers, ("net import", ORANGE, load - sum(power for _, _, power in layers))]


def _capacities(study: Dataset, area: str) -> list[Layer]:
    return [
        (f"{kind.title} available", kind.colour, _in_area(study, area, kind.buses[0], available(study, kind)))
        for kind in AT_A_BUS
        if kind.account == "production"
    ]


def prices(result: Dataset) -> Figure:
    """The mean price at each area's buses, and their range."""
    need(result, "price")
    names = list(map(canvas.area_title, result.area.values))
    figure, grid = canvas.panels(names, 2.4 if len(names) < 4 else 1.7, same_scale=True)
    for axes, area in zip(grid, result.area.values, strict=True):
        edges, own = canvas.time_axis(axes, result), result.price.values[result.bus_area.values == area]
        steps(axes, edges, result.price.values.mean(axis=0), color=GREY, linewidth=0.8, label="mean of all buses")
        band(axes, edges, own.min(axis=0), own.max(axis=0), color=BLUE, alpha=0.25, label="range in the area")
        steps(axes, edges, own.mean(axis=0), color=BLUE, label="mean in the area")
    canvas.label_axes(figure, result, "price per MWh")
    canvas.add_legend(figure)
    return figure
