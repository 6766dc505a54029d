"""The area graph, the ties against their limits, and the most loaded lines."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Patch
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.csgraph import shortest_path
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers, Labels
from dncuc.errors import counted
from dncuc.presentation import canvas
from dncuc.presentation.canvas import BLUE, GREY, MAGENTA, ORANGE, RED, NothingToDrawError, need, plain, steps
from dncuc.presentation.reading import area_pairs, connections
from dncuc.results.binding import LEAST_SHOWN, limits_in
from dncuc.study.security import branches_out, ratings_by_period
from dncuc.verification.checks.violation import FLOW_TOLERANCE, POWER_TOLERANCE

MOST_TIES, MOST_LINES = 24, 15
MOST_BINDING = 30  # lines, for which the plot grows
STATES = {RED: "violation", ORANGE: "paid overload", MAGENTA: "binding", GREY: "not binding"}


def areas(result: Dataset) -> Figure:
    """The areas with their mean net export, and an arrow for the mean flow between each pair."""
    ties = connections(result)
    names, pairs, signs = area_pairs(ties, result.area.values)
    between = np.zeros(len(pairs)) if ties.flow is None else signs @ ties.flow.mean(axis=1)
    export = np.bincount(pairs[:, 0], between, len(names)) - np.bincount(pairs[:, 1], between, len(names))
    figure, places = canvas.new_figure(min(1.2 + 0.7 * len(names), 7.5)), _layout(len(names), pairs)
    axes, boxes = figure.add_subplot(), []
    for name, (x, y), net in zip(names, places, export, strict=True):
        known = ties.flow is not None and name in result.area.values
        role = f"\n{'exports' if net > 0 else 'imports'} {abs(net):,.0f} MW" if known and abs(net) >= 0.5 else ""
        colour = "#eceef1" if not role else "#cfe3f3" if net > 0 else "#fbe7bd"
        box = {"boxstyle": "round,pad=0.5", "facecolor": colour, "edgecolor": GREY}
        boxes.append(axes.text(x, y, plain(name, 20) + role, ha="center", va="center", fontsize=9, bbox=box))
    for (one, other), flow, count in zip(pairs, between, abs(signs).sum(axis=1), strict=True):
        start, end = (one, other) if flow >= 0 else (other, one)
        arrow = FancyArrowPatch(
            places[start],
            places[end],
            patchA=boxes[start].get_bbox_patch(),
            patchB=boxes[end].get_bbox_patch(),
            arrowstyle="-|>" if abs(flow) >= 0.5 else "-",
            mutation_scale=16,
            linewidth=0.8 + 3.5 * abs(flow) / max(np.abs(between).max(), 1),
            color=BLUE,
            zorder=4,  # after the boxes, whose outlines it must know
        )
        axes.add_patch(arrow)
        label = counted(count, "tie") if ties.flow is None else f"{abs(flow):,.0f} MW"
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        x, y = (places[start] + places[end]) / 2
        axes.text(x, y, label, ha="center", va="center", fontsize=8, bbox=backing, zorder=5)
    axes.set(xlim=(-0.12, 1.12), ylim=(-0.15, 1.15))
    axes.axis("off")
    return figure


def _layout(count: int, pairs: Integers) -> Floats:
    """Places in the unit square whose distances follow the number of ties between the areas."""
    if count < 3:
        return np.column_stack([np.linspace(0, 1, count + 2)[1:-1] * 1.5 - 0.25, np.full(count, 0.5)])
    neighbours = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    hops = shortest_path(neighbours, directed=False)
    hops = np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops) + np.eye(count)

    def stress(flat: Floats) -> tuple[float, Floats]:
        apart = flat.reshape(-1, 1, 2) - flat.reshape(1, -1, 2)
        length = np.linalg.norm(apart, axis=2) + np.eye(count) + 1e-12
        error = length / hops - 1
        return (error**2).sum(), 4 * ((error / hops / length)[..., None] * apart).sum(axis=1).ravel()

    starts = np.random.default_rng(0).normal(size=(8, 2 * count))
    best = min((minimize(stress, start, jac=True, method="L-BFGS-B") for start in starts), key=lambda found: found.fun)
    places = best.x.reshape(-1, 2) - best.x.reshape(-1, 2).mean(axis=0)
    places = places @ np.linalg.svd(places)[2].T  # the long side across the page
    return 0.5 + (places - (places.max(axis=0) + places.min(axis=0)) / 2) / np.ptp(places, axis=0).clip(min=0.8)


def ties(result: Dataset) -> Figure:
    """The flow on each tie and DC link between its limits."""
    joined = connections(result)
    if not len(joined.name):
        raise NothingToDrawError("the study has no tie")
    if joined.flow is None or joined.agreed is None:
        raise NothingToDrawError("there is no schedule")
    peak = np.abs(joined.flow).max(axis=1)
    loading = (np.abs(joined.flow) / np.maximum(joined.upper, -joined.lower).clip(min=FLOW_TOLERANCE)).max(axis=1)
    worth = _shadow_prices(result, joined.name, {"branch": "", "link": "DC "})
    shown = np.sort(np.lexsort((-peak, -loading, -worth.sum(axis=1)))[:MOST_TIES])
    titles = [f"{plain(joined.name[k])}\n" + " → ".join(plain(area, 14) for area in joined.area[k]) for k in shown]
    some = f", on the {len(shown)} binding or most loaded of {len(peak)} ties" if len(shown) < len(peak) else ""
    figure, grid, edges = canvas.panels(result, titles, 2.4 if len(shown) < 4 else 1.8, "MW" + some)
    for axes, k in zip(grid, shown, strict=True):
        axes.axhline(0, color=GREY, linewidth=0.5)
        for limit in (joined.lower[k], joined.upper[k]):
            if (limited := np.isfinite(limit)).any():
                style = {"color": RED, "linewidth": 0.8, "linestyle": "--", "label": "limit"}
                steps(axes, edges, np.where(limited, limit, np.nan), **style)
        if np.abs(joined.agreed[k] - joined.flow[k]).max() > FLOW_TOLERANCE:
            steps(axes, edges, joined.agreed[k], color=ORANGE, label="what the areas agreed")
        steps(axes, edges, joined.flow[k], color=BLUE, label="flow")
        if worth[k].any():
            style = {"color": MAGENTA, "alpha": 0.2, "transform": axes.get_xaxis_transform(), "label": "binding"}
            canvas.band(axes, edges, 0 * worth[k], np.sign(worth[k]), **style)
    return canvas.with_legend(figure)


def _shadow_prices(result: Dataset, names: Labels, prefixes: dict[str, str]) -> Floats:
    """Their size by name and period, over the intact network and all contingencies; 0 if too small to show.

    `prefixes` has what comes before an element's name, for each kind that counts.
    """
    prices = np.zeros((len(names), result.sizes["time"]))
    if "shadow_price" in result:
        for (kind, name, _), price in zip(limits_in(result), result.shadow_price.values, strict=True):
            if kind in prefixes:
                prices[names == prefixes[kind] + name] += np.abs(price)
    return np.where(prices >= LEAST_SHOWN, prices, 0)


def lines(result: Dataset) -> Figure:
    """The branches that bind, the dearest first, and those that come nearest to their ratings: how near, and when."""
    need(result, "flow")
    flow, rating = np.abs(result.flow.values), ratings_by_period(result)
    worth = _shadow_prices(result, result.branch.values, {"branch": ""})
    binds = worth.max(axis=1) > 0
    out = branches_out(result)
    if not (rated := (np.isfinite(rating) & ~out).any(axis=1) | binds).any():
        raise NothingToDrawError("no branch has a rating")
    loading = 100 * flow / np.where(out, np.inf, rating)
    paid = result.overload.values if "overload" in result else np.zeros(flow.shape)
    unpaid = (flow - paid > rating + FLOW_TOLERANCE).any(axis=1)
    order = np.lexsort((-loading.mean(axis=1), -loading.max(axis=1).round(1), -worth.sum(axis=1), ~unpaid, ~rated))
    shown = order[: min(np.clip(binds.sum() + 5, MOST_LINES, MOST_BINDING), rated.sum())]
    figure = canvas.new_figure(1.3 + 0.24 * max(len(shown), 3))
    left, right = map(canvas.tidy, figure.subplots(1, 2, sharey=True, width_ratios=[2, 3]))
    colours = np.select([unpaid, paid.max(axis=1) > POWER_TOLERANCE, binds], [RED, ORANGE, MAGENTA], GREY)[shown]
    fullest = np.where(out, -1, loading)[shown].argmax(axis=1)
    _bars(left, result, shown, loading[shown, fullest], rating[shown, fullest], colours)
    if (hidden := binds.sum() - binds[shown].sum()) > 0:
        left.set_title(f"{hidden} more bind; the table has all", fontsize=9, loc="left")
    edges = canvas.time_axis(right, result)
    image = canvas.heat_map(right, edges, loading[shown], "Blues", "nearest")
    _mark(right, edges, worth[shown] > 0)
    canvas.mark_runs(right, edges, out[shown], "black", 2)
    right.set_xlabel("time" if result.time.dtype.kind == "M" else "hour", fontsize=9)
    canvas.tidy(figure.colorbar(image, ax=right, pad=0.02).ax).set_ylabel("% of the rating", fontsize=9)
    known = STATES if "shadow_price" in result else STATES | {GREY: "within its rating"}
    legend = {state: Patch(color=colour) for colour, state in known.items() if colour in colours}
    return canvas.with_legend(figure, legend | ({"out": Patch(color="black")} if out[shown].any() else {}))


def _mark(axes: Axes, edges: Floats, binding: Flags) -> None:
    """A white line between the rows, and a stripe over each run of periods in which one binds."""
    axes.hlines(np.arange(len(binding) - 1) + 0.5, edges[0], edges[-1], "white", linewidth=1.2)
    for colour, width in (("white", 6), (MAGENTA, 4)):
        canvas.mark_runs(axes, edges, binding, colour, width)


def _bars(axes: Axes, result: Dataset, shown: Integers, peak: Floats, rating: Floats, colours: Labels) -> None:
    bars = axes.barh(np.arange(len(shown)), peak, color=colours)
    notes = [
        f"{share:.0f}% of {most:,.0f} MW" if most < np.inf else "no rating while intact"
        for share, most in zip(peak, rating, strict=True)
    ]
    axes.bar_label(bars, notes, fontsize=8, padding=3)
    branches = zip(*(result[name].values[shown] for name in ("branch", "branch_from", "branch_to")), strict=True)
    names = [f"{plain(name, 20)} ({plain(start, 12)} – {plain(end, 12)})" for name, start, end in branches]
    axes.set_yticks(np.arange(len(shown)), names)
    for label, colour in zip(axes.get_yticklabels(), colours, strict=True):
        label.set_fontweight("normal" if colour == GREY else "bold")
    axes.set_xlim(0, 1.5 * np.nanmax([*peak, 100]))
    axes.set_xticks([0, 50, 100])
    axes.set_xlabel("peak, % of the rating", fontsize=9)
