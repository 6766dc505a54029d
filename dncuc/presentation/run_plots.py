"""How a run went: its figures by iteration, and when each area was solving."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from xarray import Dataset

from dncuc.distributed.runtime.assembly import rho_figures
from dncuc.presentation import canvas
from dncuc.presentation.canvas import BLUE, GREEN, GREY, ORANGE, RED, NothingToDrawError, plain
from dncuc.results.accounts.gaps import bounds_cost
from dncuc.study.result_schema import RHO_FIGURES, objective_of

SHADES = ("#f1f2f4", "#fde9c8", "#d9ecdc", "#dbe7f5", "#eadff2", "#f9dcdc", "#f3f0c8", "#d5f0f0")
MANY = 1500  # shapes, from which they are drawn as pixels
SMALLEST = 1e-6  # on a logarithmic axis


def convergence(result: Dataset) -> Figure:
    """Residuals, ρ, cost and bound by iteration, over the phases and with the fixings."""
    if not result.sizes.get("iteration"):
        raise NothingToDrawError("the run has no iterations")
    figure, number = canvas.new_figure(7.5), result.iteration.values
    primal, dual, rho, money = map(canvas.tidy, figure.subplots(4, sharex=True, height_ratios=[3, 2, 2, 3]))
    for axes, values, colour, label in (
        (primal, result.mismatch.values, ORANGE, "largest mismatch of a tie"),
        (primal, result.primal_residual.values.max(axis=1), BLUE, "largest area's residual"),
        (dual, result.dual_residual.values.max(axis=1), BLUE, None),
    ):
        axes.semilogy(number, values.clip(min=SMALLEST), color=colour, linewidth=1, label=label)
    figures = result.variables if "rho_median" in result else rho_figures(result)
    least, median, most = (figures[name].values for name in RHO_FIGURES)
    if (median > 0).any():
        style: dict[str, Any] = {"color": GREY, "alpha": 0.4, "linewidth": 0, "rasterized": len(most) > MANY}
        rho.fill_between(number, least, most, label="range of ρ", **style)
        rho.semilogy(number, median, color="black", linewidth=1, label="median ρ")
    _money(money, result)
    cost = ("cost" if bounds_cost(result) else "objective") + " of the window" * ("window" in result.dims)
    labels = "primal residual, MW", "dual residual, per MW", "ρ, per MW²", cost
    for axes, label in zip((primal, dual, rho, money), labels, strict=True):
        axes.set_ylabel(label, fontsize=9)
        _mark(axes, result)
    money.set_xlabel("iteration", fontsize=9)
    money.set_xlim(number[0] - 0.5, number[-1] + 0.5)
    money.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return canvas.with_legend(figure)


def _money(axes: Axes, result: Dataset) -> None:
    """The first estimates are far off, so the scale follows the rest."""
    number, estimate = result.iteration.values, result.estimate.values
    axes.plot(number, estimate, color=GREY, linewidth=1, label="estimated cost" if bounds_cost(result) else "estimate")
    seen = list(np.nanquantile(estimate, [0.15, 0.85])) if np.isfinite(estimate).any() else []
    for name, final, colour, label in (
        ("best_cost", objective_of(result), BLUE, "best schedule"),
        ("best_bound", result.attrs["lower_bound"], GREEN, "lower bound"),
    ):
        # Each iteration records what was known before it.
        values = np.append(result[name].values[1:], np.nan if "window" in result.dims else final)
        if (known := np.isfinite(values)).any():
            axes.plot(number, values, color=colour, drawstyle="steps-post", marker="o", markevery=[-1], label=label)
            seen += [values[known].min(), values[known].max()]
    if seen:
        margin = max(0.3 * np.ptp(seen), 1e-4 * np.abs(seen).max(), 1e-3)
        axes.set_ylim(min(seen) - margin, max(seen) + margin)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}" if margin > 5 else "{x:,.3f}"))


def _mark(axes: Axes, result: Dataset) -> None:
    phases, number, height = result.phase.values, result.iteration.values, axes.get_xaxis_transform()
    starts = np.flatnonzero(np.append(True, phases[1:] != phases[:-1]))
    spans = np.column_stack([number[starts] - 0.5, np.diff(starts, append=len(phases))])
    style: dict[str, Any] = {"transform": height, "linewidth": 0, "zorder": 0, "rasterized": len(spans) > MANY / 4}
    for k, phase in enumerate(dict.fromkeys(phases.tolist())):
        label = "dive: fixing to 1" if phase == "dive" else plain(phase)
        own = spans[phases[starts] == phase].tolist()
        axes.broken_barh(own, (0, 1), color=SHADES[k % len(SHADES)], label=label, **style)
    if result.sizes.get("fixing"):
        axes.vlines(np.unique(result.fixing_iteration), 0, 1, RED, transform=height, linewidth=0.7, label="fixing")
    if "iteration_window" in result and result.sizes["window"] > 1:
        seams = number[1:][np.diff(result.iteration_window.values) > 0] - 0.5
        axes.vlines(seams, 0, 1, "black", ":", transform=height, linewidth=0.6, label="next window")


def timeline(result: Dataset) -> Figure:
    """A bar for each solve. The gaps are an area's waits for the others, and the work between iterations."""
    if not result.sizes.get("solve"):
        raise NothingToDrawError("the run has no iterations")
    names = [name for name in result.area.values if name in result.solve_area.values]
    figure = canvas.new_figure(0.9 + 0.3 * len(names))
    axes, start, end = canvas.tidy(figure.add_subplot()), result.solve_start.values, result.solve_end.values
    span, labels = max(end.max() - start.min(), 1e-9), []
    for row, name in enumerate(names):
        own = result.solve_area.values == name
        bars = np.column_stack([start[own], (end - start)[own]])
        colours = [BLUE, "#7fb2da"]
        axes.broken_barh(bars.tolist(), (row - 0.35, 0.7), facecolors=colours, linewidth=0, rasterized=len(end) > MANY)
        labels.append(f"{plain(name)}: {own.sum():,} solves, {bars[:, 1].sum() / span:.0%} busy")
    axes.set_yticks(range(len(names)), labels)
    axes.invert_yaxis()
    axes.set_xlabel(f"seconds on the {plain(result.attrs.get('option_clock', 'wall'))} clock", fontsize=9)
    return figure
