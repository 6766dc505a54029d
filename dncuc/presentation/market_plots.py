"""Trade on each border, and what the stages after the market move."""

import numpy as np
from matplotlib.figure import Figure
from xarray import Dataset

from dncuc.presentation import canvas
from dncuc.presentation.canvas import BLUE, GREY, ORANGE, RED, NothingToDrawError, band, need_whole, plain, steps
from dncuc.results.accounts.stages import moved
from dncuc.results.accounts.trade import borders
from dncuc.study.result_schema import with_every_variable
from dncuc.study.stages import is_staged

MOST_BORDERS = 12


def trade(result: Dataset) -> Figure:
    """The busiest borders' trade, marked where it runs from the dearer area to the cheaper."""
    need_whole(result)
    found = borders(with_every_variable(result))
    if not found.names:
        raise NothingToDrawError("no tie or DC link joins two areas")
    shown = np.sort(np.argsort(-np.abs(found.trade).sum(axis=1), kind="stable")[:MOST_BORDERS])
    titles = [f"{plain(found.start[k], 16)} → {plain(found.end[k], 16)}" for k in shown]
    figure, grid, edges = canvas.panels(result, titles, 2.2 if len(titles) < 4 else 1.7, "MW")
    for axes, power, wrong in zip(grid, found.trade[shown], found.wrong_way[shown], strict=True):
        axes.axhline(0, color=GREY, linewidth=0.5)
        steps(axes, edges, power, color=BLUE, label="trade")
        if wrong.any():
            band(axes, edges, 0 * power, wrong * power, color=RED, alpha=0.4, label="to the cheaper area")
    return canvas.with_legend(figure)


def redispatch(result: Dataset) -> Figure:
    """Each area's output above and below the market's schedule."""
    need_whole(result)
    if not is_staged(result):
        raise NothingToDrawError("no redispatch or real time follows the market")
    titles = list(map(canvas.area_title, result.area.values))
    figure, grid, edges = canvas.panels(result, titles, 2.4 if len(titles) < 4 else 1.7, "MW", same_scale=True)
    for axes, up, down in zip(grid, *moved(with_every_variable(result)), strict=True):
        axes.axhline(0, color=GREY, linewidth=0.5)
        canvas.stack(axes, edges, [("moved up", ORANGE, up), ("moved down", BLUE, -down)])
    return canvas.with_legend(figure)
