"""Generator costs as cases state them, and their piecewise-linear curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from dncuc.arrays import Floats

CURVE_TOLERANCE = 5e-4  # share of the true cost by which all segments together may overstate it
ROUNDING = 1e-4  # share of a curve's largest cost up to which a bulge is put down to rounding
MOST_SEGMENTS = 200
PART_SEGMENTS = 10  # segments for the polynomial cost of a DC line or flexible load


@dataclass(frozen=True)
class Polynomial:
    """Cost per hour, constant term first."""

    coefficients: tuple[float, ...]

    def at(self, power: Floats) -> Floats:
        """The cost per hour at these outputs."""
        return polynomial.polyval(power, self.coefficients)

    def scaled(self, factor: float) -> "Polynomial":
        """The same cost in other money."""
        return Polynomial(tuple(factor * value for value in self.coefficients))


@dataclass(frozen=True)
class Points:
    """Cost per hour at two or more rising outputs. The end segments go on beyond them, as in MATPOWER."""

    power: tuple[float, ...]
    cost: tuple[float, ...]

    def at(self, power: Floats) -> Floats:
        """The cost per hour at these outputs."""
        known, cost = np.array(self.power), np.array(self.cost)
        segment = np.clip(np.searchsorted(known, power, side="right") - 1, 0, len(known) - 2)
        return cost[segment] + (np.diff(cost) / np.diff(known))[segment] * (power - known[segment])

    def scaled(self, factor: float) -> "Points":
        """The same cost in other money."""
        return Points(self.power, tuple(factor * value for value in self.cost))


Cost = Polynomial | Points


def through_points(points: Sequence[tuple[float, float]]) -> Cost | None:
    """The cost through (output, cost) points, some perhaps repeated; None unless the outputs rise."""
    kept = list(points[:1])
    for power, cost in points[1:]:
        if power > kept[-1][0] + 1e-9:
            kept.append((power, cost))
        elif not np.allclose((power, cost), kept[-1], rtol=1e-7, atol=1e-6):
            return None
    if not kept or not np.isfinite(kept).all():
        return None
    return Points(*zip(*kept, strict=True)) if len(kept) > 1 else Polynomial((kept[0][1],))


def stretches(cost: Cost, low: float, high: float) -> tuple[Floats, Floats]:
    """Outputs from low to high, and the cost per MWh between each two."""
    if high - low < 1e-9:
        return np.array([low, high]), cost.at(np.array([low])) / low if low else np.zeros(1)
    power = _breakpoints(cost, low, high, PART_SEGMENTS if _bend(cost, low, high) else 1)
    return power, np.diff(cost.at(power)) / np.diff(power)


@dataclass(frozen=True)
class Curves:
    """The units' curves, by unit, point and period, and what making them changed.

    NaN pads them. They have a single period unless a cost varies.
    """

    power: Floats
    cost: Floats
    heat: Floats
    error: float  # most by which the segments together overstate an hour's cost
    reference_cost: float  # of generation in an hour at the case's load, with every unit on and no network
    smoothed: list[int]  # units whose points were non-convex by rounding


def linearise(
    costs: Sequence[Sequence[Cost]], heats: Sequence[Cost | None], p_min: Floats, p_max: Floats, load: float
) -> Curves:
    """Curves from p_min to p_max, with about the fewest segments that keep within `CURVE_TOLERANCE`.

    A unit has one cost, or one for each period.

    n equal segments overstate a cost by at most bend / n², where bend = max f'' × range² / 8. The fewest segments whose
    errors add up to a given budget have n proportional to the cube root of the bend.
    """
    spans = list(zip(costs, p_min, np.maximum(p_min, p_max), strict=True))
    bend = np.array([max(_bend(cost, low, high) for cost in set(own)) for own, low, high in spans])
    reference = _least_cost([(own[0], low, high) for own, low, high in spans], load)
    budget = max(CURVE_TOLERANCE * abs(reference), 1e-9)
    segments = np.ceil(np.cbrt(bend) * np.sqrt(np.cbrt(bend).sum() / budget))
    segments = np.nan_to_num(segments).clip(1, MOST_SEGMENTS).astype(int)
    rows, smoothed = [], []
    for unit, ((own, low, high), heat) in enumerate(zip(spans, heats, strict=True)):
        points = {cost: _with_kinks(_breakpoints(cost, low, high, segments[unit]), heat) for cost in own}
        kept = {cost: _without_rounding_bulges(power, cost.at(power)) for cost, power in points.items()}
        smoothed += [unit] if any(len(kept[cost]) < len(points[cost]) for cost in kept) else []
        rows.append(kept)
    longest = max([1, *(len(power) for kept in rows for power in kept.values())])
    padded = np.full((3, len(rows), longest, max([1, *map(len, costs)])), np.nan)
    for unit, (own, heat) in enumerate(zip(costs, heats, strict=True)):
        for period, cost in enumerate(own):
            power = rows[unit][cost]
            curves = np.array([power, cost.at(power), heat.at(power) if heat else 0 * power])
            padded[:, unit, : len(power), slice(period, period + 1) if len(own) > 1 else slice(None)] = curves[
                ..., None
            ]
    return Curves(padded[0], padded[1], padded[2], float((bend / segments**2).sum()), reference, smoothed)


def _with_kinks(power: Floats, heat: Cost | None) -> Floats:
    """The outputs, and those between them at which the heat rate changes."""
    kinks = heat.power[1:-1] if isinstance(heat, Points) else ()
    new = [kink for kink in kinks if power[0] < kink < power[-1] and np.abs(power - kink).min() > 1e-6]
    return np.union1d(power, new) if new else power


def _bend(cost: Cost, low: float, high: float) -> float:
    if isinstance(cost, Points):
        return 0.0
    curvature = polynomial.polyval(np.linspace(low, high, 33), polynomial.polyder(cost.coefficients, 2))
    return float(np.abs(curvature).max() * (high - low) ** 2 / 8)


def _breakpoints(cost: Cost, low: float, high: float, segments: int) -> Floats:
    if high - low < 1e-9:
        return np.array([low])
    if isinstance(cost, Points):
        return np.array([low, *(power for power in cost.power if low + 1e-6 < power < high - 1e-6), high])
    return np.linspace(low, high, segments + 1)


def _least_cost(spans: list[tuple[Cost, float, float]], load: float) -> float:
    """Serve the load in merit order, with every unit on and no network. Units that draw power do not count."""
    if not spans:
        return 0.0
    power = np.array([np.linspace(low, high, 201) for _, low, high in spans])
    cost = np.array([span[0].at(row) for span, row in zip(spans, power, strict=True)])
    width, rise = np.diff(power).ravel(), np.diff(cost).ravel()
    order = np.argsort(np.divide(rise, width, out=np.zeros_like(rise), where=width > 0))
    taken = np.empty_like(width)
    taken[order] = (load - power[:, 0].sum() - width[order].cumsum() + width[order]).clip(0, width[order])
    output = power[:, 0] + taken.reshape(len(spans), -1).sum(axis=1)
    return float(sum(np.interp(at, *curve) for at, *curve in zip(output, power, cost, strict=True) if at > -1e-9))


def _without_rounding_bulges(power: Floats, cost: Floats) -> Floats:
    """The outputs on the lower convex hull, if the others miss it only by rounding; else all of them."""
    scale = np.abs(cost).max()
    hull: list[int] = []
    for point in range(len(power)):
        while len(hull) > 1:
            ends = [hull[-2], point]
            if cost[hull[-1]] <= np.interp(power[hull[-1]], power[ends], cost[ends]) + 1e-12 * scale:
                break
            hull.pop()
        hull.append(point)
    bulge = (cost - np.interp(power, power[hull], cost[hull])).max()
    return power[hull] if bulge <= ROUNDING * scale else power
