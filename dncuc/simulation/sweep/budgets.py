"""A budget over the horizon, as days that are solved in turn share it.

Each day gets a part in proportion to its load. Within a block, what a day leaves unused passes to the next.
"""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, by_period
from dncuc.study.schema import FIELDS, column

LIMITS = ("budget_min", "budget_max")


def over_horizon(study: Dataset) -> Flags:
    """Which budgets are."""
    return np.asarray(column(study, "budget_per") == "horizon")


def by_day(study: Dataset, periods: int, covered: Flags) -> Dataset:
    """The study with daily budgets in their place. `covered` says which days of so many periods each limit is for."""
    day, shared = np.arange(study.sizes["time"]) // periods, over_horizon(study)[:, None]
    load = np.bincount(day, study.demand.values.sum(axis=0).clip(min=0) + 1e-9)
    share = (load / (covered @ load)[:, None])[:, day]
    used = study.budget_used.values[:, None]
    limits = {name: by_period(study[name].values) for name in LIMITS}
    values = {name: np.where(shared, (limit - used) * share, limit) for name, limit in limits.items()}
    values |= {"budget_per": np.full(len(shared), "day"), "budget_used": (used * ~shared)[:, 0]}
    return study.assign({name: FIELDS[name].of(value) for name, value in values.items()})


@dataclass
class Allowance:
    """What a block's days have left of their parts so far, by limit and budget."""

    shared: Flags
    left: Floats

    @staticmethod
    def of(shared: Flags) -> "Allowance":
        """At the start of a block."""
        return Allowance(shared, np.zeros((len(LIMITS), len(shared))))

    def limited(self, study: Dataset, kept: int, later: Floats | None = None) -> Dataset:
        """A day's study with its part and what is left. Given the `later` days' parts, a hard budget may use those."""
        if not self.shared.any():
            return study
        limits = np.array([np.broadcast_to(by_period(study[name].values), self._shape(study)) for name in LIMITS])
        limits[:, :, :kept] += self.left[:, :, None]
        if later is not None:
            hard = self.shared & np.isinf(study.budget_price.values)
            limits[:, hard, :kept] += later[:, hard, None]
            limits[0, hard, kept:], limits[1, hard, kept:] = -np.inf, np.inf
        return study.assign({name: FIELDS[name].of(limit) for name, limit in zip(LIMITS, limits, strict=True)})

    def _shape(self, study: Dataset) -> tuple[int, int]:
        return len(self.shared), study.sizes["time"]

    def spend(self, parts: Floats, result: Dataset) -> None:
        """Count a day that had these parts. What it has paid for beyond a soft limit is no debt of the next."""
        if self.shared.any():
            left = self.left + np.where(np.isfinite(parts), parts - result.budget_use.values.sum(axis=1), 0)
            settled = np.array([left[0].clip(max=0), left[1].clip(min=0)])
            self.left = np.where(np.isinf(result.budget_price.values), left, settled) * self.shared


def parts_of(study: Dataset, period: int) -> Floats:
    """By limit and budget, those of the day that holds this period."""
    limits = (by_period(column(study, name)) for name in LIMITS)
    return np.array([limit[:, min(period, limit.shape[1] - 1)] for limit in limits])
