"""Each case's benefit against the reference, the range that the gaps allow it, and who gains."""

import numpy as np
from xarray import DataArray, Dataset, concat

from dncuc.arrays import Flags
from dncuc.errors import counted
from dncuc.results.outcome import FINEST
from dncuc.results.summary.figures import PENALTIES, RUN
from dncuc.study.schema import Field

# Each is there for the sum, and with `daily_` before its name for each day.
BENEFITS = {
    "benefit": ("currency", "the reference's cost less the case's", float),
    "benefit_low": ("currency", "least that the benefit would be with every gap closed", float),
    "benefit_high": ("currency", "most that the benefit would be with every gap closed", float),
    "benefit_proven": ("1", "whether that range is a proof, and not an estimate", bool),
    "verdict": ("1", "gain, loss, or undecided if the range includes 0; else reference or unknown", str),
    "penalty_benefit": ("currency", "the part of the benefit that comes from penalty prices", float),
}
RANGE_WIDTH = Field(RUN, "currency", "what the run adds to the width of its case's range; the reference's to all")
AREA_GAIN = "fall in adjusted production cost, whose error can be larger than the benefit's"


def with_benefits(summary: Dataset) -> Dataset:
    """A day's benefit needs the case and the reference. A sum needs every case, so that all cover the same days."""
    variables = {"range_width": RANGE_WIDTH.of(summary.cost_high.values - summary.cost_low.values)}
    costs, span = _costs(summary), coverage(summary)
    daily, whole = _against_reference(costs), _over(costs, summary.counted.values)
    for name, (units, meaning, dtype) in BENEFITS.items():
        variables[name] = Field(("case",), units, f"{meaning}; over {span}", dtype).of(whole[name].values)
        variables[f"daily_{name}"] = Field(RUN, units, meaning, dtype).of(daily[name].values)
    gain = fall(total(summary, "adjusted_production_cost"))
    variables["area_gain"] = Field(("case", "area"), "currency", f"{AREA_GAIN}; over {span}").of(gain.values)
    return summary.assign(variables).assign_attrs(sums_cover=span)


def coverage(summary: Dataset) -> str:
    """'366 days', or '364 of 366 days' if some are left out. A whole horizon is one run."""
    have, days = int(summary.counted.sum()), counted(summary.sizes["day"], "run" if is_one_run(summary) else "day")
    return days if have == summary.sizes["day"] else f"{have} of {days}"


def is_dated(summary: Dataset) -> bool:
    """Whether its runs are days of the calendar."""
    return summary.day.dtype.kind == "M"


def is_one_run(summary: Dataset) -> bool:
    """Whether each case has just one run with no date, which may be of any length."""
    return summary.sizes["day"] == 1 and not is_dated(summary)


def total(summary: Dataset, name: str, days: Flags | None = None) -> DataArray:
    """The sum of a figure over these days, by default the counted ones. It is NaN without any."""
    chosen = summary.counted.values if days is None else days
    return summary[name].isel(day=chosen).sum("day", skipna=False).where(chosen.any())


def fall(figure: DataArray) -> DataArray:
    """The reference's figure less each case's."""
    return (figure.isel(case=0, drop=True) - figure).transpose("case", ...)


def by_month(summary: Dataset) -> Dataset | None:
    """The `BENEFITS` by case and month, with the numbers of its days and of its counted ones. None without dates."""
    if not is_dated(summary):
        return None
    months, costs, kept = np.datetime_as_string(summary.day.values, "M"), _costs(summary), summary.counted.values
    days = {month: months == month for month in np.unique(months).tolist()}
    sums = [_over(costs, own & kept).assign(days=own.sum(), counted=(own & kept).sum()) for own in days.values()]
    return concat(sums, "month").assign_coords(month=list(days)).transpose("case", ...)


def _over(costs: Dataset, days: Flags) -> Dataset:
    sums = {name: total(costs, name, days) for name in ("total_cost", "cost_low", "cost_high", "penalty", "size")}
    proven = costs.cost_proven.isel(day=days).all("day") & days.any()
    return _against_reference(Dataset(sums | {"cost_proven": proven}))


def _costs(summary: Dataset) -> Dataset:
    penalty = summary[list(PENALTIES)].to_dataarray().sum(["variable", "area"]).where(summary.verified)
    costs = summary[["total_cost", "cost_low", "cost_high", "cost_proven"]]
    return costs.assign(penalty=penalty, size=abs(summary.total_cost))


def _against_reference(costs: Dataset) -> Dataset:
    """A range within the solver's tolerance of 0 decides nothing, as a bound is no more exact than that."""
    first, benefit = costs.isel(case=0, drop=True), fall(costs.total_cost)
    other = DataArray(np.arange(costs.sizes["case"]) > 0, dims="case")
    low = (-costs.cost_high + first.cost_low).where(other, benefit)
    high = (-costs.cost_low + first.cost_high).where(other, benefit)
    tolerance = FINEST * np.maximum(costs["size"], first["size"])
    tests = [benefit.isnull(), ~other.broadcast_like(benefit), low > tolerance, high < -tolerance]
    verdict = np.select([test.values for test in tests], ["unknown", "reference", "gain", "loss"], "undecided")
    found = {"benefit": benefit, "benefit_low": low, "benefit_high": high, "verdict": benefit.copy(data=verdict)}
    proven = costs.cost_proven & first.cost_proven
    return Dataset(found | {"benefit_proven": proven, "penalty_benefit": fall(costs.penalty)})
