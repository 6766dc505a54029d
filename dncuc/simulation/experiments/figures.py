"""The paper's figures, drawn from results."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from xarray import Dataset


def main_loop(result: Dataset) -> Dataset:
    """The iterations with integer commitments, numbered from 1."""
    main = result.isel(iteration=result.phase.values == "main")
    return main.assign_coords(iteration=np.arange(main.sizes["iteration"]) + 1)


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """A row of empty plots."""
    figure = Figure(figsize=(5.5 * count, 3.8), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def draw_residual(axes: Axes, result: Dataset, title: str) -> None:
    """The largest area's ‖r‖² of (7e), with its limit and the fixings."""
    loop = main_loop(result)
    residual = (loop.multiplier_change.values.max(axis=1, initial=0) / result.attrs["period_hours"]) ** 2
    axes.semilogy(loop.iteration, residual.clip(min=1e-8))
    axes.axhline(result.attrs["option_epsilon_1"], color="grey", linestyle="--", label="ε₁")
    before = np.count_nonzero(result.phase.values == "relax")
    for count, iteration in enumerate(np.unique(result.fixing_iteration) - before):
        axes.axvline(iteration, color="tab:red", linewidth=0.8, label=None if count else "fixing")
    axes.set(xlabel="iteration", ylabel="largest ‖r‖²", title=title)
    axes.legend()


def draw_oscillation(axes: Axes, result: Dataset, title: str) -> None:
    """The three commitments that change most often."""
    loop = main_loop(result)
    history = loop.commitment_history.values
    changes = np.count_nonzero(np.diff(history, axis=0), axis=0)
    worst = np.column_stack(np.unravel_index(np.argsort(-changes, axis=None, kind="stable")[:3], changes.shape))
    for row, (unit, period) in enumerate(worst):
        axes.step(loop.iteration, row + 0.6 * history[:, unit, period], where="mid")
    axes.set_yticks(np.arange(len(worst)) + 0.3, [f"{result.unit.values[u]}\nhour {t + 1}" for u, t in worst])
    axes.set(xlabel="iteration", title=f"{title} (high is on)")


def draw_flows(axes: Axes, result: Dataset, like: Dataset, title: str) -> None:
    """The consensus on the tie flows that move least and most in another run."""
    loop = main_loop(result)
    travel = np.abs(np.diff(main_loop(like).consensus.values, axis=0)).sum(axis=0)
    for flat in (travel.argmin(), travel.argmax()):
        tie, period = np.unravel_index(flat, travel.shape)
        label = f"{result.tie.values[tie]}, hour {period + 1}"
        axes.plot(loop.iteration, loop.consensus.values[:, tie, period], label=label)
    axes.set(xlabel="iteration", ylabel="MW", title=title)
    axes.legend()
