"""The variables of a study, with their dimensions, units and meaning."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from xarray import Dataset, Variable

from dncuc.arrays import Flags
from dncuc.components.places import area_of as area_of
from dncuc.components.places import bus_positions as bus_positions
from dncuc.components.places import positions as positions
from dncuc.study.slices import mark_horizon

FORMAT_VERSION = 1  # of a file that holds nothing that needs a later one: see `format_version`
NEWEST_VERSION = 2  # that this release reads
# What version 1 lacks, each with the value at which a file can do without it.
SINCE_VERSION_2 = {"overload_price": np.inf, "connection_overload_price": np.inf, "shutdown_limits_reserve": True}
FUELS = ("unit_fuel", "renewable_fuel")  # they have no bearing on the solution, so version 1 may pass them over


@dataclass(frozen=True)
class Field:
    """One NetCDF variable."""

    dims: tuple[str, ...]
    units: str
    long_name: str
    dtype: type = float
    default: Any = None  # where a study may leave the variable out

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
    "p_min": Field(("unit",), "MW", "minimum generation while on"),
    "p_max": Field(("unit",), "MW", "most output while on"),
    "min_up": Field(("unit",), "h", "least time on after a start"),
    "min_down": Field(("unit",), "h", "least time off after a stop"),
    "ramp_up": Field(("unit",), "MW/h", "fastest rise of output while on"),
    "ramp_down": Field(("unit",), "MW/h", "fastest fall of output while on"),
    "startup_ramp": Field(("unit",), "MW", "most output in the first period on"),
    "shutdown_ramp": Field(("unit",), "MW", "most output in the last period on"),
    "shutdown_cost": Field(("unit",), "currency", "cost of a stop"),
    "initial_hours": Field(("unit",), "h", "time on (positive) or off (negative) before the first period"),
    "initial_power": Field(("unit",), "MW", "output before the first period; NaN if on and not known"),
    "must_run": Field(("unit",), "1", "whether the unit is on in every period", bool),
    "curve_power": Field(("unit", "point"), "MW", "output at a point of the cost curve"),
    "curve_cost": Field(("unit", "point"), "currency/h", "cost at a point of the curve, no-load cost included"),
    "startup_cost": Field(("unit", "tier"), "currency", "cost of a start"),
    "startup_after": Field(("unit", "tier"), "h", "time off from which the tier's cost applies"),
}
# A study holds these only where it has such parts, or values other than the default.
EXTRAS = {
    "fixed_commitment": Field(("unit", "time"), "1", "1 if the unit must be on, 0 if off, -1 if free", float, -1),
    "shed_price": Field(("time",), "currency/MWh", "price of load not served; inf forbids shedding", float, np.inf),
    "overload_price": Field(
        ("branch",), "currency/MWh", "price of flow above the rating; inf makes the limit hard", float, np.inf
    ),
    "shutdown_limits_reserve": Field(
        ("unit",), "1", "whether shutdown_ramp limits output plus upward reserve, or output alone", bool, True
    ),
    "unit_fuel": Field(("unit",), "1", "fuel of the unit; empty if not known", str, ""),
    "renewable_fuel": Field(("renewable",), "1", "energy source of the renewable; empty if not known", str, ""),
    "renewable_bus": Field(("renewable",), "1", "bus of the renewable, or other resource with no commitment", str),
    "renewable_min": Field(("renewable", "time"), "MW", "output that must be taken", float, 0),
    "renewable_max": Field(("renewable", "time"), "MW", "output that is available"),
    "renewable_cost": Field(("renewable", "time"), "currency/MWh", "cost of output", float, 0),
    "storage_bus": Field(("storage",), "1", "bus of the storage", str),
    "storage_initial": Field(("storage",), "MWh", "level before the first period", float, 0),
    "storage_final": Field(("storage",), "MWh", "least level after the last period", float, 0),
    "storage_min": Field(("storage", "time"), "MWh", "least level at the end of the period", float, 0),
    "storage_max": Field(("storage", "time"), "MWh", "most level at the end of the period"),
    "charge_max": Field(("storage", "time"), "MW", "most power drawn from the bus"),
    "discharge_max": Field(("storage", "time"), "MW", "most power fed into the bus"),
    "charge_efficiency": Field(("storage", "time"), "1", "energy stored per MWh drawn", float, 1),
    "discharge_efficiency": Field(("storage", "time"), "1", "energy fed in per MWh taken from store", float, 1),
    "charge_cost": Field(("storage", "time"), "currency/MWh", "cost of power drawn", float, 0),
    "discharge_cost": Field(("storage", "time"), "currency/MWh", "cost of power fed in", float, 0),
    "storage_loss": Field(("storage", "time"), "1", "share of the level that an hour takes", float, 0),
    "storage_inflow": Field(("storage", "time"), "MW", "natural inflow, which may be spilled", float, 0),
    "link_from": Field(("link",), "1", "bus that the DC link's flow leaves", str),
    "link_to": Field(("link",), "1", "bus that the flow enters, less its losses", str),
    "link_min": Field(("link",), "MW", "least flow at the from end; negative if the link runs both ways"),
    "link_max": Field(("link",), "MW", "most flow at the from end"),
    "link_loss": Field(("link",), "1", "share of the flow that is lost", float, 0),
    "link_fixed_loss": Field(("link",), "MW", "loss at any flow, drawn at the to end", float, 0),
    "link_cost": Field(("link",), "currency/MWh", "cost of flow, borne by the from end's area", float, 0),
    "reserve_direction": Field(("reserve",), "1", "up or down", str, "up"),
    "reserve_area": Field(("reserve",), "1", "area whose units must hold the reserve; empty for any area's", str, ""),
    "reserve_requirement": Field(("reserve", "time"), "MW", "spinning reserve to hold"),
    "reserve_shortfall_price": Field(
        ("reserve",), "currency/MWh", "price of reserve not held; inf forbids a shortfall", float, np.inf
    ),
    "reserve_limit": Field(("reserve", "unit"), "MW", "most that the unit may hold of the reserve", float, np.inf),
}
PARTS = {
    "renewable": Field(("renewable",), "1", "resource with no commitment", str),
    "storage": Field(("storage",), "1", "storage", str),
    "link": Field(("link",), "1", "DC link", str),
    "reserve": Field(("reserve",), "1", "spinning reserve", str),
}
LABELS = {
    "bus": Field(("bus",), "1", "bus", str),
    "branch": Field(("branch",), "1", "line or transformer", str),
    "unit": Field(("unit",), "1", "generating unit", str),
}
# What the conversion left out. It has no bearing on the solution, so it needs no later version.
LEFT_OUT = {
    "unchecked_contingency": Field(("unchecked",), "1", "contingency that was asked for with this outage", str),
    "unchecked_element": Field(("unchecked",), "1", "branch or unit whose outage is not checked", str),
    "unchecked_reason": Field(("unchecked",), "1", "why the outage is not checked", str),
    "absent_branch": Field(("absence",), "1", "branch of the source that the study lacks", str),
    "absent_reason": Field(("absence",), "1", "why the study lacks the branch", str),
}
LEFT_OUT_ROWS = {"unchecked": "unchecked_reason", "absence": "absent_reason"}
# A study holds these only where it has such rows, or emergency ratings other than its ratings.
SECURITY = {
    "emergency_rating": Field(("branch",), "MW", "largest flow in either direction after an outage"),
    "outage_contingency": Field(("outage",), "1", "contingency that the outage is part of", str),
    "outage_branch": Field(("outage",), "1", "branch that is out", str),
    "interface": Field(("interface",), "1", "weighted sum of branch flows", str),
    "interface_min": Field(("interface", "time"), "MW", "least flow over the interface", float, -np.inf),
    "interface_max": Field(("interface", "time"), "MW", "most flow over the interface", float, np.inf),
    "interface_overload_price": Field(
        ("interface",),
        "currency/MWh",
        "price of flow beyond the interface's limits; inf makes them hard",
        float,
        np.inf,
    ),
    "member_interface": Field(("member",), "1", "interface that the branch is part of", str),
    "member_branch": Field(("member",), "1", "branch that is part of an interface", str),
    "member_weight": Field(("member",), "1", "factor on the branch's flow in the interface", float, 1),
    **LEFT_OUT,
}
SECURITY_ROWS = {"outage": "outage_branch", "interface": "interface", "member": "member_branch"}  # what counts them
FIELDS = STUDY | LABELS | EXTRAS | PARTS | SECURITY
BUS_NAMES = ("branch_from", "branch_to", "unit_bus", "renewable_bus", "storage_bus", "link_from", "link_to")
ATTRIBUTES = ("format_version", "period_hours", "name", "source", "assumptions")
CHECKSUMS = "checksums"  # the attribute by which edits are found; a study may lack it


def new_study(values: Mapping[str, Any], attributes: Mapping[str, Any]) -> Dataset:
    """A study from an array for each of `STUDY`, `LABELS` and `time`, and for any of `PARTS` with their `EXTRAS`.

    Any of `SECURITY` may be given too. An extra that is not given takes its default. The study is not validated.
    """
    time = np.asarray(values["time"])
    if time.dtype.kind == "M":
        clock = Variable("time", time.astype("datetime64[ns]"), {"long_name": "start of the period"})
    else:
        clock = Variable("time", time, {"long_name": "hour number", "units": "h"})
    labels = LABELS | {name: field for name, field in PARTS.items() if len(values.get(name, ()))}
    sizes = {name: len(values[name]) for name in (*labels, "time")}
    extras = {
        name: field.of(np.broadcast_to(values.get(name, field.default), [sizes[dim] for dim in field.dims]))
        for name, field in EXTRAS.items()
        if field.dims[0] in sizes
        and (
            (field.dims[0] in PARTS and name not in FUELS)
            or (name in values and np.any(np.asarray(values[name], field.dtype) != np.array(field.default)))
        )
    }
    rows = SECURITY_ROWS | LEFT_OUT_ROWS
    sizes |= {dim: len(values[name]) for dim, name in rows.items() if len(values.get(name, ()))}
    extras |= {
        name: field.of(np.broadcast_to(values.get(name, field.default), [sizes[dim] for dim in field.dims]))
        for name, field in SECURITY.items()
        if field.dims[0] in rows and field.dims[0] in sizes
    }
    if not np.array_equal(values.get("emergency_rating", values["rating"]), values["rating"], equal_nan=True):
        extras["emergency_rating"] = SECURITY["emergency_rating"].of(values["emergency_rating"])
    study = Dataset(
        {name: field.of(values[name]) for name, field in STUDY.items()} | extras,
        {**{name: field.of(values[name]) for name, field in labels.items()}, "time": clock},
        {
            "format_version": FORMAT_VERSION,
            "period_hours": float(attributes["period_hours"]),
            **{name: str(attributes.get(name, "")) for name in ("name", "source", "assumptions")},
            **({CHECKSUMS: str(attributes[CHECKSUMS])} if attributes.get(CHECKSUMS) else {}),
        },
    )
    mark_horizon(study)
    return with_version(study)


def unused_additions(dataset: Dataset) -> set[str]:
    """The variables of `SINCE_VERSION_2` that a dataset lacks, or could do without."""
    return {
        name
        for name, default in SINCE_VERSION_2.items()
        if name not in dataset.variables or np.all(dataset.variables[name].values == default)
    }


def format_version(dataset: Dataset) -> int:
    """The oldest version that can express all that a dataset holds."""
    unknown_power = "initial_power" in dataset.variables and pd.isna(dataset.variables["initial_power"].values).any()
    secure = any(dataset.sizes.get(dim) for dim in SECURITY_ROWS) or "secure" in dataset.variables
    if "extension_variable" in dataset.variables or dataset.attrs.get("extended"):
        return 2
    return 2 if unknown_power or secure or SINCE_VERSION_2.keys() - unused_additions(dataset) else FORMAT_VERSION


def with_version(dataset: Dataset) -> Dataset:
    """The dataset, marked with its version. One that belongs with other files keeps a later mark that it has."""
    needed, marked = format_version(dataset), dataset.attrs.get("format_version")
    if needed == FORMAT_VERSION and (marked is None or dataset.attrs.get("role")):
        return dataset
    return dataset.assign_attrs(format_version=needed)


def with_extras(study: Dataset) -> Dataset:
    """The study with every variable of `EXTRAS`, empty or at its default where it has none."""
    if all(name in study.variables for name in EXTRAS):
        return study
    sizes = dict.fromkeys(PARTS, 0) | dict(study.sizes)
    missing = {
        name: field.of(np.full([sizes[dim] for dim in field.dims], field.default))
        for name, field in (EXTRAS | PARTS).items()
        if name not in study.variables
    }
    return study.assign(missing)


def area_names(study: Dataset) -> list[str]:
    """The areas, in the order in which their buses first appear."""
    return list(dict.fromkeys(study.bus_area.values.tolist()))


def is_tie(study: Dataset) -> Flags:
    """Which branches join two areas."""
    return area_of(study, "branch_from") != area_of(study, "branch_to")


def time_names(study: Dataset) -> list[str]:
    """Each period as messages call it."""
    time = study.time.values
    if time.dtype.kind == "M":
        return [str(stamp) for stamp in np.datetime_as_string(time, unit="m")]
    return [f"{hour:g}" for hour in time]
