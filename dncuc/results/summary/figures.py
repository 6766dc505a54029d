"""The few figures that a summary needs of one run. A sweep keeps thousands of these, so they are packed tightly."""

import math
from collections import defaultdict

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components import COMPONENTS
from dncuc.results.accounts.comparison import BY_AREA, BY_RESULT, figures_of
from dncuc.results.accounts.operation import area_costs
from dncuc.results.accounts.settlement import with_settlement
from dncuc.results.binding import LEAST_SHOWN, limits_in
from dncuc.results.summary.ranges import cost_range, open_gaps, proves_range
from dncuc.study.accounts import BORDER_ACCOUNTS
from dncuc.study.result_schema import SETTLEMENT, with_every_variable
from dncuc.study.schema import Field

RUN = ("case", "day")
SHORTAGE_KINDS = {f"{kind.title.replace(' ', '_')}_cost": kind for kind in COMPONENTS if kind.account == "shortage"}
# What is paid at penalty prices, with its title.
PENALTIES = {name: kind.title for name, kind in SHORTAGE_KINDS.items()} | {"overload_cost": "overloads"}
OF_RUN = {
    **{name: Field(RUN, f.units, f.long_name, f.dtype) for name, f in BY_RESULT.items() if name != "changes"},
    "message": Field(RUN, "1", "why the run has no verified schedule; empty if it has one", str),
    "hours": Field(RUN, "h", "length of the run's horizon"),
    "open_gaps": Field(RUN, "currency", "what the gaps of the run's stages and windows leave open; inf if not known"),
    "cost_low": Field(RUN, "currency", "least that the run would cost with every gap closed"),
    "cost_high": Field(RUN, "currency", "most that the run would cost with every gap closed"),
    "cost_proven": Field(RUN, "1", "whether that range is a proof, and not an estimate", bool),
    "result_file": Field(RUN, "1", "the run's result, relative to the summary; empty if none is kept", str),
}
OF_AREA = {
    name: Field((*RUN, "area"), field.units, field.long_name)
    for name, field in {
        **BY_AREA,
        **{name: Field((), "currency", f"cost of {title}") for name, title in PENALTIES.items()},
        "congestion_rent": SETTLEMENT["congestion_rent"],
    }.items()
}
OF_BORDER = {
    name: Field((*RUN, "border"), field.units, field.long_name)
    for name, field in BORDER_ACCOUNTS.items()
    if field.dtype is float
}


def run_figures(result: Dataset, *, carried: bool = False, gaps: float | None = None, file: str = "") -> Dataset:
    """A result's figures by area and border, with the range of its cost. Unless it is verified, it counts as failed.

    Args:
        result: of a whole study. Its attribute `verified` is trusted.
        carried: whether it starts from the state of an earlier solve, or is cut from a longer one.
        gaps: the `open_gaps` of the longer result, if it is cut from one.
        file: where the result is kept, relative to the summary.
    """
    facts = result.attrs
    if not facts.get("verified"):
        status = "unverified" if "commitment" in result else facts["status"]
        return failed_run(status, facts.get("message", "")).assign_attrs(result_file=file)
    result = with_settlement(result.transpose(..., "time"))
    whole, areas = with_every_variable(result), result.area.values
    found = figures_of(result)
    found |= {name: area_costs(whole, kind) for name, kind in SHORTAGE_KINDS.items()}
    found["congestion_rent"] = result.congestion_rent.values
    found["overload_cost"] = result.overload_cost.values if "overload_cost" in result else np.zeros(len(areas))
    carried, gaps = carried or gaps is not None, open_gaps(result) if gaps is None else gaps
    found["cost_low"], found["cost_high"] = cost_range(result, carried, gaps)
    found |= {"open_gaps": gaps, "cost_proven": proves_range(result, carried), "message": "", "result_file": file}
    found["hours"] = result.sizes["time"] * facts["period_hours"]
    ends, by_border = _borders(result)
    binding = _binding_hours(result)
    return Dataset(
        {
            "by_area": (("area_figure", "area"), np.array([found[name] for name in OF_AREA], float)),
            "areas": ("area", np.array(result.area.values, str)),
            "by_border": (("border_figure", "border"), by_border),
            "ends": (("end", "border"), ends),
            "limits": ("limit", np.array(list(binding), str)),
            "binding_hours": ("limit", np.array(list(binding.values()), float)),
        },
        attrs={name: (int if field.dtype is bool else field.dtype)(found[name]) for name, field in OF_RUN.items()},
    )


def failed_run(status: str, message: str = "") -> Dataset:
    """The figures of a run that has no verified schedule."""
    blank = {str: "", bool: 0, float: math.nan}
    facts = {name: blank[field.dtype] for name, field in OF_RUN.items()}
    return Dataset(attrs=facts | {"status": status, "message": message})


def _borders(result: Dataset) -> tuple[np.ndarray, Floats]:
    """The two areas of each, and its figures."""
    if "border_from" not in result:
        return np.zeros((2, 0), str), np.zeros((len(OF_BORDER), 0))
    ends = np.array([result.border_from.values, result.border_to.values], str)
    return ends, np.array([result[name].values for name in OF_BORDER], float)


def _binding_hours(result: Dataset) -> dict[str, float]:
    """The time in which each branch, interface or DC link has a shadow price, intact or after any contingency."""
    if "shadow_price" not in result:
        return {}
    priced: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(result.sizes["time"], bool))
    for (kind, element, _), price in zip(limits_in(result), result.shadow_price.values, strict=True):
        priced[f"{kind} {element}"] |= np.abs(price) >= LEAST_SHOWN
    return {name: float(when.sum() * result.attrs["period_hours"]) for name, when in priced.items() if when.any()}
