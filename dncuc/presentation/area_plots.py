"""A panel for each area: dispatch, commitment and prices."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.model.unit_data import full_load_prices
from dncuc.presentation import canvas
from dncuc.presentation.canvas import BLUE, GREEN, GREY, ORANGE, RED, NothingToDrawError, band, need, plain, steps
from dncuc.results.schema import with_every_variable
from dncuc.study.schema import area_of, with_extras

UNIT_COLOURS = ("#4a7fb0", "#82aed4", "#c0d9ee")
MOST_NAMES = 60  # of units, beside one area's chart
ROW_HEIGHT = 0.115  # inches


def dispatch(result: Dataset) -> Figure:
    """Each area's sources stacked against its load. Without a schedule, its capacity."""
    need(result, "demand")
    solved = "commitment" in result
    whole = with_every_variable(result) if solved else with_extras(result)
    figure, grid = canvas.panels([plain(area) for area in result.area.values], 2.8 if result.area.size < 4 else 2.0)
    for axes, area in zip(grid, result.area.values, strict=True):
        edges, load = canvas.time_axis(axes, result), _in_area(whole, area, "bus", whole.demand.values)
        _stack(axes, edges, _sources(whole, area, load) if solved else _capacities(whole, area))
        steps(axes, edges, load, color="black", label="load")
    canvas.label_axes(figure, result, "MW")
    canvas.add_legend(figure)
    return figure


def _in_area(result: Dataset, area: str, buses: str, power: Floats) -> Floats:
    return power[area_of(result, buses) == area].sum(axis=0)


def _sources(result: Dataset, area: str, load: Floats) -> list[tuple[str, str, Floats]]:
    """The units fall into up to three classes of like capacity, by their cost per MWh at full load."""
    prices, size = full_load_prices(result), result.p_max.values.clip(min=1e-9)
    cuts: Floats | list[float] = (
        np.quantile(prices, [1 / 3, 2 / 3], weights=size, method="inverted_cdf") if len(size) else []
    )
    classes, layers = np.searchsorted(cuts, prices), []
    digits = int(np.clip(2 - np.log10(max(np.abs(prices).max(initial=0), 1e-9)) // 1, 0, 9))
    for number in np.unique(classes):
        own = classes == number
        span = " to ".join(dict.fromkeys(f"{price:,.{digits}f}" for price in (prices[own].min(), prices[own].max())))
        power = _in_area(result, area, "unit_bus", result.dispatch.values * own[:, None])
        layers.append((f"units at {span}/MWh", UNIT_COLOURS[number], power))
    layers += [
        ("renewables", GREEN, _in_area(result, area, "renewable_bus", result.renewable_dispatch.values)),
        ("storage", "#9467bd", _in_area(result, area, "storage_bus", (result.discharge - result.charge).values)),
        ("load shed", RED, _in_area(result, area, "bus", result.shed.values)),
    ]
    return [*layers, ("net import", ORANGE, load - sum(power for _, _, power in layers))]


def _capacities(study: Dataset, area: str) -> list[tuple[str, str, Floats]]:
    available = study.p_max.values[:, None] * (study.fixed_commitment.values != 0)
    return [
        ("capacity of the units", UNIT_COLOURS[2], _in_area(study, area, "unit_bus", available)),
        ("renewables available", GREEN, _in_area(study, area, "renewable_bus", study.renewable_max.values)),
        ("storage's most", "#9467bd", _in_area(study, area, "storage_bus", study.discharge_max.values)),
    ]


def _stack(axes: Axes, edges: Floats, layers: list[tuple[str, str, Floats]]) -> None:
    """What is fed in goes up from zero, and what is drawn goes down."""
    for sign in (1, -1):
        base = np.zeros(len(edges) - 1)
        for label, colour, power in layers:
            if (share := (sign * power).clip(min=0)).max() > 1e-2:
                band(axes, edges, base, base := base + sign * share, color=colour, label=label)


def commitment(result: Dataset) -> Figure:
    """A row for each unit, the cheapest at the top: white while off, and darker the more it gives."""
    need(result, "commitment")
    owners, order = area_of(result, "unit_bus"), np.argsort(full_load_prices(result), kind="stable")
    fleets = {area: order[owners[order] == area] for area in result.area.values if area in owners}
    if not fleets:
        raise NothingToDrawError("the study has no committable unit")
    most = max(map(len, fleets.values()))
    rows = min(most, 2 * MOST_NAMES if len(fleets) < 4 else MOST_NAMES)
    figure, grid = canvas.panels([plain(area) for area in fleets], max(rows * ROW_HEIGHT, 0.6) + 0.6)
    loading = result.dispatch.values / np.maximum(result.p_max.values, 1e-9)[:, None]
    loading = np.where(result.commitment.values > 0.5, 100 * loading, np.nan)
    colours = ListedColormap(colormaps["Blues"](np.linspace(0.3, 1, 64)))
    for axes, units in zip(grid, fleets.values(), strict=True):
        edges, every = canvas.time_axis(axes, result), math.ceil(len(units) / rows)
        extent = edges[0], edges[-1], len(units) - 0.5, -0.5
        image = axes.imshow(
            loading[units], colours, aspect="auto", extent=extent, vmin=0, vmax=100, interpolation="nearest"
        )
        axes.set_yticks([])
        for row in range(0, len(units), every):  # far quicker than ticks
            name, beside = plain(result.unit.values[units[row]], 18), axes.get_yaxis_transform()
            axes.text(-0.01, row, name, transform=beside, ha="right", va="center", fontsize=7 if most > 20 else 8)
    clear = 0.35 / figure.get_figheight()  # of the titles
    bar = figure.colorbar(image, ax=grid, location="top", shrink=0.3, aspect=30, fraction=0.1, pad=clear)
    bar.set_label("output, % of p_max; white is off", fontsize=9)
    canvas.tidy(bar.ax)
    canvas.label_axes(figure, result, "")
    return figure


def prices(result: Dataset) -> Figure:
    """The mean price at each area's buses, and their range."""
    need(result, "price")
    names = [plain(area) for area in result.area.values]
    figure, grid = canvas.panels(names, 2.4 if len(names) < 4 else 1.7, same_scale=True)
    for axes, area in zip(grid, result.area.values, strict=True):
        edges, own = canvas.time_axis(axes, result), result.price.values[result.bus_area.values == area]
        steps(axes, edges, result.price.values.mean(axis=0), color=GREY, linewidth=0.8, label="mean of all buses")
        band(axes, edges, own.min(axis=0), own.max(axis=0), color=BLUE, alpha=0.25, label="range in the area")
        steps(axes, edges, own.mean(axis=0), color=BLUE, label="mean in the area")
        axes.ticklabel_format(axis="y", useOffset=False)
    canvas.label_axes(figure, result, "price per MWh")
    canvas.add_legend(figure)
    return figure
