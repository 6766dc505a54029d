"""The commitment chart: a named row for each unit, in a panel for each area."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation
from xarray import Dataset

from dncuc.arrays import Integers, Labels, by_period
from dncuc.components.thermal.costs import full_load_prices
from dncuc.components.thermal.limits import is_out, peak_capacity
from dncuc.presentation import canvas
from dncuc.presentation.canvas import RED, NothingToDrawError, need, plain
from dncuc.presentation.sources import groups, unit_colours
from dncuc.study.schema import area_of, with_extras

MOST_ROWS = 60  # of one area
ROW_HEIGHT = 0.135  # inches
OFF = "#f0f1f3"


def commitment(result: Dataset) -> Figure:
    """A row for each unit, the cheapest at the top: grey while off, and darker the more it gives."""
    need(result, "commitment")
    owners, order = area_of(result, "unit_bus"), np.argsort(full_load_prices(with_extras(result)), kind="stable")
    fleets = [_rows(result, area, order[owners[order] == area]) for area in result.area.values if area in owners]
    if not fleets:
        raise NothingToDrawError("the study has no committable unit")
    most = max(len(units) for _, units in fleets)
    figure, grid, edges = canvas.panels(result, [title for title, _ in fleets], max(most * ROW_HEIGHT, 0.6) + 0.8, "")
    loading = result.dispatch.values / np.maximum(by_period(result.p_max.values), 1e-9)
    loading = np.where(result.commitment.values > 0.5, 100 * loading, np.nan)
    shades = ListedColormap(colormaps["Blues"](np.linspace(0.35, 1, 64))).with_extremes(bad=OFF)
    colours, out = unit_colours(result), np.broadcast_to(is_out(result), loading.shape)
    for axes, (_, units) in zip(grid, fleets, strict=True):
        image = canvas.heat_map(axes, edges, loading[units], shades, "none")
        canvas.mark_runs(axes, edges, out[units], RED, 3)
        _name_rows(axes, result.unit.values[units], colours[units], 7 if most > 20 else 8)
    clear = 0.5 / figure.get_figheight()  # of the titles
    bar = figure.colorbar(image, ax=grid, location="top", shrink=0.3, aspect=30, fraction=0.1, pad=clear)
    bar.set_label("output, % of p_max; grey is off", fontsize=9)
    canvas.tidy(bar.ax)
    fuels = {plain(group.name): Patch(color=group.colour) for group in groups(result) if group.units.any()}
    return canvas.with_legend(figure, fuels | ({"forced outage": Patch(color=RED)} if out.any() else {}))


def _rows(result: Dataset, area: str, units: Integers) -> tuple[str, Integers]:
    """A panel's title and units. Of too many, it has those that start or stop, then the largest that stay on."""
    if len(units) <= MOST_ROWS:
        return canvas.area_title(area), units
    on = result.commitment.values[units] > 0.5
    runs, switches = on.any(axis=1), on.any(axis=1) & ~on.all(axis=1)
    ranked, count = np.lexsort((-peak_capacity(result)[units], ~runs, ~switches)), np.clip(runs.sum(), 1, MOST_ROWS)
    kinds = {"switch": switches, "stay on": runs & ~switches, "stay off": ~runs}
    hidden = {words: flags[ranked[count:]].sum() for words, flags in kinds.items()}
    rest = ", ".join(f"{number} {words}" for words, number in hidden.items() if number)
    title = f"{canvas.area_title(area, 14)}: {count} of {len(units)} units\nothers: {rest}"
    return title, units[np.sort(ranked[:count])]


def _name_rows(axes: Axes, names: Labels, colours: Labels, size: int) -> None:
    """Each row gets its name, its group's colour, and a white line below it."""
    rows, beside = np.arange(len(names)), axes.get_yaxis_transform()
    axes.hlines(rows[:-1] + 0.5, 0, 1, "white", linewidth=1.2, transform=beside)
    strip, label = (beside + ScaledTranslation(-inches, 0, axes.figure.dpi_scale_trans) for inches in (0.055, 0.125))
    axes.vlines(0 * rows, rows - 0.42, rows + 0.42, colours.tolist(), linewidth=5, transform=strip, clip_on=False)
    axes.set(ylim=(len(names) - 0.5, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
    for row, name in enumerate(names):  # far quicker than ticks
        axes.text(0, row, plain(name, 18), transform=label, ha="right", va="center", fontsize=size)
