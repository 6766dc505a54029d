"""What all plots share: the figure, a grid of panels, the time axis, and names that stay text."""

import io
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Colormap
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Labels
from dncuc.errors import printable

WIDTH = 11.0  # inches
BLUE, ORANGE, RED, GREEN, GREY = "#1f6aa5", "#e69f00", "#c0392b", "#4daf7c", "#8a8f98"
PURPLE, MAGENTA = "#9467bd", "#c2188b"
MANY_PERIODS = 200  # from here on, filled shapes are drawn as pixels to keep a page small
MOST_CURVES = 10  # of areas in one panel, each with a colour of its own
Layer = tuple[str, str, Floats]  # of a stack: its label, its colour and its values by period


class NothingToDrawError(Exception):
    """The result lacks what a plot shows. The message says what."""


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def new_figure(height: float) -> Figure:
    """An empty figure as wide as the page."""
    return Picture(figsize=(WIDTH, height), layout="constrained")


def plain(name: object, most: int = 28) -> str:
    """A name that matplotlib prints as it is, not as mathematics. A long one loses its middle."""
    text = printable(name)
    if len(text) > most:
        text = text[: most // 2] + "…" + text[-((most - 1) // 2) :]
    return (" " + text if text.startswith("_") else text).replace("$", r"\$")  # a legend drops "_name"


def area_title(area: object, most: int = 28) -> str:
    """A number alone would not read as an area's name."""
    return f"area {plain(area, most)}" if str(area).isdigit() else plain(area, most)


def tidy(axes: Axes) -> Axes:
    """Small labels and no box."""
    axes.tick_params(labelsize=8, length=2)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def panels(
    result: Dataset, titles: Sequence[str], height: float, unit: str, same_scale: bool = False
) -> tuple[Figure, list[Axes], Floats]:
    """A grid with a panel of this height for each title, each over the result's time; and the edges of the periods."""
    columns = len(titles) if len(titles) <= 3 else 2 if len(titles) == 4 else 3 if len(titles) <= 9 else 4
    rows = math.ceil(len(titles) / columns)
    figure, grid = new_figure(rows * height + 0.7), list[Axes]()
    for number, title in enumerate(titles, 1):
        grid.append(tidy(figure.add_subplot(rows, columns, number, sharey=grid[0] if grid and same_scale else None)))
        grid[-1].set_title(title, fontsize=9, loc="left")
        with_separators(grid[-1].yaxis)
        edges = time_axis(grid[-1], result)
    first = result.time.values[0]
    dated = isinstance(first, np.datetime64)
    figure.supxlabel(f"time, from {np.datetime_as_string(first, unit='m')}" if dated else "hour", fontsize=9)
    figure.supylabel(unit, fontsize=9)
    return figure, grid, edges


def with_separators(axis: Axis) -> None:
    """Numbers like 12,500, with no offset or power of ten."""
    axis.set_major_formatter(lambda value, _: f"{round(value, 9):z,.12g}".replace("-", "−"))


def with_legend(figure: Figure, more: Mapping[str, Any] | None = None) -> Figure:
    """One legend for all panels, above them."""
    entries = dict(more or {})
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    if entries:
        columns = min(10, 130 // (max(map(len, entries)) + 5))  # as many as fit across the page
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns, frameon=False, fontsize=9)
    return figure


def time_axis(axes: Axes, result: Dataset) -> Floats:
    """Set up the horizontal axis, mark the seams of a rolling horizon, and give the edges of the periods."""
    time, length = result.time.values, result.attrs["period_hours"]
    if time.dtype.kind == "M":
        edges = date2num(time[0]) + np.arange(len(time) + 1) * length / 24
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    else:
        edges = time[0] + (np.arange(len(time) + 1) - 0.5) * length
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.2, 2, 2.4, 4.8, 6, 10], integer=True, min_n_ticks=1))
    axes.set_xlim(edges[0], edges[-1])
    if "window_first" in result and result.sizes["window"] <= 31:
        seams = edges[[first - 1 for first in result.window_first.values[1:] if first <= len(time)]]
        axes.vlines(seams, 0, 1, "black", ":", transform=axes.get_xaxis_transform(), linewidth=0.6)
    return edges


def steps(axes: Axes, edges: Floats, values: Floats, **style: Any) -> None:
    """A value for each period."""
    axes.plot(edges, np.append(values, values[-1]), drawstyle="steps-post", **{"linewidth": 1.2, **style})


def area_curves(axes: Axes, edges: Floats, areas: Labels, values: Floats) -> None:
    """A curve for each area. Of many, the largest get a colour and a name."""
    shown = np.sort(np.argsort(-np.abs(values).sum(axis=1), kind="stable")[:MOST_CURVES])
    for own in np.delete(values, shown, axis=0):
        steps(axes, edges, own, color=GREY, linewidth=0.5, label="other areas")
    for number, area in enumerate(shown):
        steps(axes, edges, values[area], color=colormaps["tab10"](number), label=f"area {plain(areas[area], 16)}")


def band(axes: Axes, edges: Floats, low: Floats, high: Floats, **style: Any) -> None:
    """A range for each period."""
    low, high = (np.append(values, values[-1]) for values in (low, high))
    axes.fill_between(edges, low, high, step="post", linewidth=0, rasterized=len(low) > MANY_PERIODS, **style)


def heat_map(axes: Axes, edges: Floats, percent: Floats, colours: Colormap | str, interpolation: str) -> AxesImage:
    """Percentages by row and period, with the first row at the top."""
    extent = edges[0], edges[-1], len(percent) - 0.5, -0.5
    return axes.imshow(percent, colours, aspect="auto", extent=extent, vmin=0, vmax=100, interpolation=interpolation)


def stack(axes: Axes, edges: Floats, layers: Sequence[Layer]) -> None:
    """What is positive goes up from zero, and what is negative goes down."""
    for sign in (1, -1):
        base = np.zeros(len(edges) - 1)
        for label, colour, power in layers:
            if (share := (sign * power).clip(min=0)).max() > 1e-2:
                band(axes, edges, base, base := base + sign * share, color=colour, label=label)


def mark_runs(axes: Axes, edges: Floats, where: Flags, colour: str, width: float) -> None:
    """A stripe over each run of periods in a row of a heat map."""
    change = np.diff(where.astype(int), prepend=0, append=0)
    (rows, first), (_, last) = np.nonzero(change > 0), np.nonzero(change < 0)
    if len(rows):
        axes.hlines(rows, edges[first], edges[last], colour, linewidth=width)


def need(result: Dataset, name: str) -> None:
    """Say why a plot that needs this variable of the schedule cannot be drawn."""
    if name not in result:
        private = result.attrs.get("role") == "ties"
        raise NothingToDrawError("each area keeps this in its own result" if private else "there is no schedule")


def need_whole(result: Dataset) -> None:
    """The same for a plot that needs the schedule of all areas."""
    need(result, "commitment")
    if result.attrs.get("role"):
        raise NothingToDrawError("this is one area's part; dncuc merge gives the whole system")
