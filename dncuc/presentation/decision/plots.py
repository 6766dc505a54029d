"""A summary's plots. A gain is green, a loss red, and whatever is undecided grey."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.errors import counted
from dncuc.presentation.canvas import (
    BLUE,
    GREEN,
    GREY,
    MAGENTA,
    ORANGE,
    RED,
    area_title,
    band,
    new_figure,
    plain,
    tidy,
    with_legend,
    with_separators,
)
from dncuc.presentation.decision.words import day_names, span
from dncuc.results.summary.benefits import by_month

COLOURS = {"gain": GREEN, "loss": RED, "undecided": "#a9aeb6"}
INK, RANGE = "#1d232b", "#cfe3f5"
MOST_BARS = 45  # days that each have a bar and a whisker
MOST_AREAS = 24
OUTLIER = 4  # times the size of all but the largest days, from which a day is cut off


def _title(summary: Dataset, case: int, most: int = 28) -> str:
    undecided = summary.verdict.values[case] == "undecided"
    return plain(summary.case.values[case], most) + " (undecided)" * int(undecided)


def _keys(verdicts: np.ndarray) -> dict[str, Patch | Line2D]:
    return {verdict: Patch(color=colour) for verdict, colour in COLOURS.items() if verdict in verdicts}


def _bars(axes: Axes, figures: Dataset, prefix: str = "", across: bool = False) -> None:
    """Benefits with their ranges, and a mark where penalties make a difference. An open end runs off the plot."""
    names = "benefit", "benefit_low", "benefit_high", "penalty_benefit", "verdict"
    benefit, low, high, penalty, verdict = (figures[prefix + name].values for name in names)
    places, colours = np.arange(len(benefit)), [COLOURS.get(own, GREY) for own in verdict]
    known = np.concatenate([[0], benefit, low, high, benefit - penalty])
    least, most = (end(known[np.isfinite(known)]) for end in (np.min, np.max))
    margin = 0.05 * (most - least or 1)
    ends = low.clip(least - 2 * margin), high.clip(max=most + 2 * margin)
    bar, whisker, zero = (axes.barh, axes.hlines, axes.axvline) if across else (axes.bar, axes.vlines, axes.axhline)
    bar(places, np.nan_to_num(benefit), 0.65, color=colours)
    whisker(places, *ends, INK, linewidth=1.4, label="range")
    zero(0, color=INK, linewidth=0.6)
    way = -1 if across else 1
    axes.plot(*(np.tile(places, 2), np.concatenate(ends))[::way], "|" if across else "_", color=INK, markersize=5)
    if (shown := np.abs(penalty) > 0.2 * margin).any():
        rest = (places[shown], (benefit - penalty)[shown])[::way]
        axes.plot(*rest, "D", color=ORANGE, markeredgecolor=INK, markersize=5, label="without penalties")
    (axes.set_xlim if across else axes.set_ylim)(least - margin, most + margin)
    with_separators(axes.xaxis if across else axes.yaxis)


def benefit_plot(summary: Dataset) -> Figure:
    """A bar for each case."""
    cases = range(1, summary.sizes["case"])
    figure = new_figure(1.1 + 0.4 * len(cases))
    _bars(axes := tidy(figure.add_subplot()), summary.isel(case=cases), across=True)
    kinds = np.where(summary.benefit_proven.values, "proven range", "estimated range")
    axes.set_yticks(range(len(cases)), [f"{_title(summary, case)}\n{kinds[case]}" for case in cases], fontsize=9)
    axes.set_ylim(len(cases) - 0.5, -0.5)
    axes.set_xlabel(f"benefit against {plain(summary.case.values[0])}, over {span(summary)}", fontsize=9)
    return with_legend(figure, _keys(summary.verdict.values))


def area_plot(summary: Dataset) -> Figure:
    """A panel for each case. Of many areas, those with the largest gains or losses are shown."""
    gain, cases = np.nan_to_num(summary.area_gain.values), range(1, summary.sizes["case"])
    shown = np.sort(np.argsort(-np.abs(gain).max(axis=0), kind="stable")[:MOST_AREAS])
    columns = min(len(cases), 3 if len(cases) in (5, 6) else 4)
    rows = -(-len(cases) // columns)
    figure = new_figure(rows * (0.65 + 0.22 * len(shown)) + 0.4)
    for case in cases:
        axes = tidy(figure.add_subplot(rows, columns, case))
        decided = summary.verdict.values[case] != "undecided"
        colours = [(BLUE if own > 0 else ORANGE) if decided else COLOURS["undecided"] for own in gain[case, shown]]
        axes.barh(range(len(shown)), gain[case, shown], 0.65, color=colours)
        axes.axvline(0, color=INK, linewidth=0.6)
        names = [area_title(area, 18) if (case - 1) % columns == 0 else "" for area in summary.area.values[shown]]
        axes.set_yticks(range(len(shown)), names)
        axes.set_ylim(len(shown) - 0.5, -0.5)
        axes.set_title(_title(summary, case, 22), fontsize=9, loc="left")
        axes.locator_params(axis="x", nbins=max(2, 8 // columns))
        with_separators(axes.xaxis)
    scales = "; each panel has its own scale" if len(cases) > 1 else ""
    figure.supxlabel(f"fall in adjusted production cost, over {span(summary)}{scales}", fontsize=9)
    return figure


def month_plot(summary: Dataset) -> Figure | None:
    """None unless the days lie in several months, and some month has several."""
    found = by_month(summary)
    if found is None or not 1 < found.sizes["month"] < summary.sizes["day"]:
        return None
    have, planned = found.counted.values, found.days.values
    days = [f"{own} of {whole} d" if own < whole else f"{own} d" for own, whole in zip(have, planned, strict=True)]
    figure, grid = _rows(summary)
    for case, axes in grid.items():
        _bars(axes, found.isel(case=case))
        _ticks(axes, [f"{month}\n{own}" for month, own in zip(found.month.values, days, strict=True)], 14)
    return with_legend(figure, _keys(found.verdict.values))


def day_plot(summary: Dataset) -> Figure:
    """The days side by side, whether or not they follow each other."""
    (figure, grid), names = _rows(summary), day_names(summary)
    failed = np.flatnonzero(~summary.counted.values)
    for case, axes in grid.items():
        own = summary.isel(case=case)
        _bars(axes, own, "daily_") if len(names) <= MOST_BARS else _bands(axes, own)
        _day_ticks(axes, names)
        if len(failed):
            style = {"transform": axes.get_xaxis_transform(), "clip_on": False, "markersize": 5}
            axes.plot(failed, 0 * failed, "x", color=MAGENTA, label="left out of the sums", **style)  # type: ignore[arg-type]
    return with_legend(figure, _keys(summary.daily_verdict.values))


def _rows(summary: Dataset) -> tuple[Figure, dict[int, Axes]]:
    """A wide panel for each case but the reference."""
    cases = range(1, summary.sizes["case"])
    figure = new_figure(0.5 + len(cases) * (2.3 if len(cases) < 3 else 1.55))
    grid = {case: tidy(figure.add_subplot(len(cases), 1, case)) for case in cases}
    for case, axes in grid.items():
        axes.set_title(_title(summary, case, 60), fontsize=9, loc="left")
    figure.supylabel("benefit", fontsize=9)
    return figure, grid


def _ticks(axes: Axes, names: list[str], most: int) -> None:
    step = -(-len(names) // most)
    axes.set_xticks(range(0, len(names), step), names[::step])
    axes.set_xlim(-0.5, len(names) - 0.5)


def _day_ticks(axes: Axes, names: list[str]) -> None:
    """Of many months, each is marked where it begins."""
    _ticks(axes, names, 10)
    months, first = np.unique([name[:7] for name in names], return_index=True)
    if 4 <= len(months) <= 14 and len(names) > MOST_BARS and np.diff(first).min() > len(names) / 16:
        axes.set_xticks(first - 0.5, months, ha="left")


def _bands(axes: Axes, own: Dataset) -> None:
    """Many days. A few extreme ones would flatten the others, so they are cut off and marked."""
    benefit, edges = own.daily_benefit.values, np.arange(own.sizes["day"] + 1) - 0.5
    low, high = own.daily_benefit_low.values, own.daily_benefit_high.values
    known: Floats = np.concatenate([[0], benefit, low, high])
    known = known[np.isfinite(known)]
    reach = OUTLIER * np.quantile(np.abs(known), 0.9) or np.inf
    least, most = (end(known[np.abs(known) <= reach]) for end in (np.min, np.max))
    margin = 0.08 * (most - least or 1)
    least, most = least - margin, most + margin
    for verdict, colour in COLOURS.items():
        height = np.where(own.daily_verdict.values == verdict, benefit, 0).clip(least, most)
        band(axes, edges, 0 * np.nan_to_num(height), height, color=colour)
    ends = (np.nan_to_num(end.clip(least, most)) for end in (low, high))
    band(axes, edges, *ends, color=RANGE, zorder=0.5, label="range")
    axes.axhline(0, color=INK, linewidth=0.6)
    for beyond, end, marker in ((benefit > most, most, "^"), (benefit < least, least, "v")):
        if beyond.any():
            axes.plot(np.flatnonzero(beyond), [end] * beyond.sum(), marker, color=INK, markersize=4, clip_on=False)
    if (cut := (benefit > most) | (benefit < least)).any():
        extreme = benefit[cut][np.abs(benefit[cut]).argmax()]
        axes.set_title(
            f"{counted(int(cut.sum()), 'day')} beyond the scale, up to {extreme:,.0f}", fontsize=8, loc="right"
        )
    axes.set_ylim(least, most)
    with_separators(axes.yaxis)
