"""The variables of a study, with their dimensions, units and meaning."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from xarray import Dataset, Variable

from dncuc.arrays import Flags, Integers, Labels

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Field:
    """One NetCDF variable."""

    dims: tuple[str, ...]
    units: str
    long_name: str
    dtype: type = float

    def of(self, values: Any) -> Variable:
        """These values as a described variable."""
        array: np.ndarray = np.array(values, dtype=self.dtype)
        return Variable(self.dims, array, {"units": self.units, "long_name": self.long_name})


# Durations are in "h": xarray would decode "hours" as a timedelta.
STUDY = {
    "bus_area": Field(("bus",), "1", "area of the bus", str),
    "demand": Field(("bus", "time"), "MW", "power drawn at the bus"),
    "branch_from": Field(("branch",), "1", "bus that a positive flow leaves", str),
    "branch_to": Field(("branch",), "1", "bus that a positive flow enters", str),
    "susceptance": Field(("branch",), "MW/rad", "flow per radian of angle difference"),
    "phase_shift": Field(("branch",), "rad", "angle subtracted from the angle difference"),
    "rating": Field(("branch",), "MW", "largest flow in either direction"),
    "unit_bus": Field(("unit",), "1", "bus of the unit", str),
    "p_min": Field(("unit",), "MW", "least output while on"),
    "p_max": Field(("unit",), "MW", "most output while on"),
    "min_up": Field(("unit",), "h", "least time on after a start"),
    "min_down": Field(("unit",), "h", "least time off after a stop"),
    "ramp_up": Field(("unit",), "MW/h", "fastest rise of output while on"),
    "ramp_down": Field(("unit",), "MW/h", "fastest fall of output while on"),
    "startup_ramp": Field(("unit",), "MW", "most output in the first period on"),
    "shutdown_ramp": Field(("unit",), "MW", "most output in the last period on"),
    "shutdown_cost": Field(("unit",), "currency", "cost of a stop"),
    "initial_hours": Field(("unit",), "h", "time on (positive) or off (negative) before the first period"),
    "initial_power": Field(("unit",), "MW", "output before the first period"),
    "must_run": Field(("unit",), "1", "whether the unit is on in every period", bool),
    "curve_power": Field(("unit", "point"), "MW", "output at a point of the cost curve"),
    "curve_cost": Field(("unit", "point"), "currency/h", "cost at a point of the curve, no-load cost included"),
    "startup_cost": Field(("unit", "tier"), "currency", "cost of a start"),
    "startup_after": Field(("unit", "tier"), "h", "time off from which the tier's cost applies"),
}
LABELS = {
    "bus": Field(("bus",), "1", "bus", str),
    "branch": Field(("branch",), "1", "line or transformer", str),
    "unit": Field(("unit",), "1", "generating unit", str),
}
ATTRIBUTES = ("format_version", "period_hours", "name", "source", "assumptions")


def new_study(values: Mapping[str, Any], attributes: Mapping[str, Any]) -> Dataset:
    """A study from an array for each of `STUDY`, `LABELS` and `time`. It is not validated."""
    time = np.asarray(values["time"])
    if time.dtype.kind == "M":
        clock = Variable("time", time.astype("datetime64[ns]"), {"long_name": "start of the period"})
    else:
        clock = Variable("time", time, {"long_name": "hour number", "units": "h"})
    return Dataset(
        {name: field.of(values[name]) for name, field in STUDY.items()},
        {**{name: field.of(values[name]) for name, field in LABELS.items()}, "time": clock},
        {
            "format_version": FORMAT_VERSION,
            "period_hours": float(attributes["period_hours"]),
            **{name: str(attributes.get(name, "")) for name in ("name", "source", "assumptions")},
        },
    )


def positions(labels: Labels, wanted: Labels) -> Integers:
    """Where each wanted label stands among the labels; -1 where it does not."""
    return pd.Index(labels, dtype=object).get_indexer(pd.Index(wanted, dtype=object))


def bus_positions(study: Dataset, variable: str) -> Integers:
    """The position along `bus` of each bus that a variable names."""
    return positions(study.bus.values, study[variable].values)


def area_names(study: Dataset) -> list[str]:
    """The areas, in the order in which their buses first appear."""
    return list(dict.fromkeys(study.bus_area.values.tolist()))


def area_of(study: Dataset, variable: str) -> Labels:
    """The area of each bus that a variable names."""
    return study.bus_area.values[bus_positions(study, variable)]


def is_tie(study: Dataset) -> Flags:
    """Which branches join two areas."""
    return area_of(study, "branch_from") != area_of(study, "branch_to")


def time_names(study: Dataset) -> list[str]:
    """Each period as messages call it."""
    time = study.time.values
    if time.dtype.kind == "M":
        return [str(stamp) for stamp in np.datetime_as_string(time, unit="m")]
    return [f"{hour:g}" for hour in time]
