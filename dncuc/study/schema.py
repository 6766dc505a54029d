"""The variables of a study, with their dimensions, units and meaning."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from xarray import Dataset, Variable

from dncuc.arrays import Flags
from dncuc.components import COMPONENTS
from dncuc.components.component import Component
from dncuc.components.fields import Field as Field
from dncuc.components.places import area_of as area_of
from dncuc.components.places import bus_positions as bus_positions
from dncuc.components.places import positions as positions
from dncuc.errors import listing
from dncuc.study.runs import runs
from dncuc.study.slices import mark_horizon

FORMAT_VERSION = 1  # of a file that holds nothing that needs a later one: see `format_version`
SERIES_VERSION = 3  # the first in which a static variable may be a series
FUELS = ("unit_fuel", "renewable_fuel")  # they have no bearing on the solution, so version 1 may pass them over
# Nor have these. NaN stands for a bus that has none.
GEOGRAPHIC, PLANAR = ("bus_longitude", "bus_latitude"), ("bus_x", "bus_y")
COORDINATES = {
    "bus_longitude": Field(("bus",), "degrees", "longitude of the bus, east of Greenwich", float, np.nan),
    "bus_latitude": Field(("bus",), "degrees", "latitude of the bus, north of the equator", float, np.nan),
    "bus_x": Field(("bus",), "1", "position of the bus on a drawing or projection, to the right", float, np.nan),
    "bus_y": Field(("bus",), "1", "position of the bus on a drawing or projection, upward", float, np.nan),
}


def _dated(component: Component, field: Field) -> Field:
    return replace(field, since=max(field.since, component.since))


_DECLARED = {name: _dated(each, field) for each in COMPONENTS for name, field in each.fields.items()}
_NAMES = {each.dim: _dated(each, Field((each.dim,), "1", each.noun, str)) for each in COMPONENTS}
LABELS = {dim: _NAMES[dim] for dim in ("bus", "branch", "unit")}  # that every study has
PARTS = {dim: field for dim, field in _NAMES.items() if dim not in LABELS}
# Durations are in "h": xarray would decode "hours" as a timedelta.
STUDY = {
    "bus_area": Field(("bus",), "1", "area of the bus", str),
    "demand": Field(("bus", "time"), "MW", "power drawn at the bus"),
    **{name: field for name, field in _DECLARED.items() if field.dims[0] in LABELS and field.default is None},
}
# A study holds these only where it has such parts, or values other than the default.
EXTRAS = {name: field for name, field in _DECLARED.items() if name not in STUDY} | COORDINATES
KINDS = {each.name: each.marker or each.dim for each in COMPONENTS}  # the variable that shows a study to have each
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
    "emergency_rating": Field(
        ("branch",), "MW", "largest flow in either direction after an outage", series=True, unlimited=True
    ),
    "outage_contingency": Field(("outage",), "1", "contingency that the outage is part of", str),
    "outage_branch": Field(("outage",), "1", "branch that is out", str, refers="branch"),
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
    "member_interface": Field(("member",), "1", "interface that the branch is part of", str, refers="interface"),
    "member_branch": Field(("member",), "1", "branch that is part of an interface", str, refers="branch"),
    "member_weight": Field(("member",), "1", "factor on the branch's flow in the interface", float, 1),
    **LEFT_OUT,
}
SECURITY_ROWS = {"outage": "outage_branch", "interface": "interface", "member": "member_branch"}  # what counts them
FIELDS = STUDY | LABELS | EXTRAS | PARTS | SECURITY
BUS_NAMES = tuple(name for name, field in FIELDS.items() if field.refers == "bus")
SERIES = tuple(name for name, field in FIELDS.items() if field.series)
# What version 1 lacks. A file can do without each while it is empty or at its default.
ADDITIONS = {name: field for name, field in FIELDS.items() if field.since > FORMAT_VERSION}
ADDITIONS["connection_overload_price"] = FIELDS["overload_price"]
ADDITIONS |= {f"connection_{name}": FIELDS[f"link_{name}"] for name in ("ramp_up", "ramp_down", "initial")}
ADDITIONS["connection_available"] = FIELDS["branch_available"]
ADDITIONS["security_topology_of_period"] = Field(("time",), "1", "topology; 0 if nothing is out", int, 0, since=3)
ADDITIONS["shares_budget"] = Field(("area",), "1", "whether the area shares a budget", bool, False, since=3)
# The newest that this release reads.
NEWEST_VERSION = max(SERIES_VERSION if SERIES else 2, *(field.since for field in ADDITIONS.values()))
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
    sizes |= {"point": np.shape(values["curve_power"])[1], "tier": np.shape(values["startup_cost"])[1]}
    # A kind has all the fields that came with it. Any other is left out while it is at its default.
    extras = {
        name: field.filled(values.get(name, field.default), sizes)
        for name, field in EXTRAS.items()
        if field.dims[0] in sizes
        and all(dim in sizes for dim in field.dims if dim in PARTS)
        and (
            (field.dims[0] in PARTS and field.since == PARTS[field.dims[0]].since and name not in FUELS)
            or (name in values and not field.is_default(values[name]))
        )
    }
    rows = SECURITY_ROWS | LEFT_OUT_ROWS
    sizes |= {dim: len(values[name]) for dim, name in rows.items() if len(values.get(name, ()))}
    extras |= {
        name: field.filled(values.get(name, field.default), sizes)
        for name, field in SECURITY.items()
        if field.dims[0] in rows and field.dims[0] in sizes
    }
    emergency = SECURITY["emergency_rating"].of(values.get("emergency_rating", values["rating"]))
    if not emergency.equals(STUDY["rating"].of(values["rating"])):
        extras["emergency_rating"] = emergency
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
    study.attrs["format_version"] = format_version(study)
    return study


def unused_additions(dataset: Dataset) -> set[str]:
    """The variables of `ADDITIONS` that a dataset lacks, or could do without."""
    return {
        name
        for name, field in ADDITIONS.items()
        if (held := dataset.variables.get(name)) is None or not held.size or field.is_default(held.values)
    }


def format_version(dataset: Dataset) -> int:
    """The oldest version that can express all that a dataset holds."""
    unknown_power = "initial_power" in dataset.variables and pd.isna(dataset.variables["initial_power"].values).any()
    secure = any(dataset.sizes.get(dim) for dim in SECURITY_ROWS) or "secure" in dataset.variables
    extended = "extension_variable" in dataset.variables or dataset.attrs.get("extended")
    of_ties = "connection_(?!flow)|tie_emergency_rating"
    series = (name for name in map(str, dataset.variables) if name in SERIES or re.match(of_ties, name))
    varies = any("time" in dataset.variables[name].dims for name in series)
    steered = abs(dataset.attrs.get("objective", np.nan) - dataset.attrs.get("total_cost", np.nan)) > 0
    steered |= "market_commitment" in dataset.variables  # an earlier stage
    least = SERIES_VERSION if varies or steered else 2 if unknown_power or secure or extended else FORMAT_VERSION
    return max([least, *(ADDITIONS[name].since for name in ADDITIONS.keys() - unused_additions(dataset))])


def with_version(dataset: Dataset) -> Dataset:
    """The dataset, marked with its version. One that belongs with other files keeps a later mark that it has."""
    needed, marked = format_version(dataset), dataset.attrs.get("format_version")
    if needed == FORMAT_VERSION and (marked is None or dataset.attrs.get("role")):
        return dataset
    return dataset.assign_attrs(format_version=needed)


def with_extras(study: Dataset) -> Dataset:
    """The study with every variable of `EXTRAS`, empty or at its default where it has none."""
    return with_fields(study, EXTRAS | PARTS)


def with_fields(dataset: Dataset, fields: Mapping[str, Field]) -> Dataset:
    """The dataset with those of these variables that it lacks: at their default, or empty if it lacks a dimension."""
    missing: dict[Hashable, Variable] = {
        name: field.of(np.full([dataset.sizes.get(dim, 0) for dim in field.dims], field.default or field.dtype()))
        for name, field in fields.items()
        if name not in dataset.variables
    }
    if not missing:
        return dataset
    held = {name: dataset.variables[name] for name in dataset.data_vars}
    return Dataset(held | missing, dataset.coords, dataset.attrs)  # in half the time of `assign`


def column(dataset: Dataset, name: str) -> np.ndarray:
    """The values of one of `FIELDS`; none if the dataset lacks it."""
    return dataset.variables[name].values if name in dataset.variables else np.zeros(0, FIELDS[name].dtype)


def rows_of(study: Dataset, dim: str) -> list[Any]:
    """The rows of a table of `SECURITY`, such as that along `outage`."""
    columns = (column(study, name).tolist() for name, field in SECURITY.items() if field.dims == (dim,))
    return list(zip(*columns, strict=True))


def with_rows(study: Dataset, dim: str, rows: Sequence[tuple[str, ...]]) -> Dataset:
    """The study with these in place of its own."""
    fields = [(name, field) for name, field in SECURITY.items() if field.dims == (dim,)]
    columns = {name: field.of([row[k] for row in rows]) for k, (name, field) in enumerate(fields) if rows}
    return study.drop_dims(dim, errors="ignore").assign(columns)


def values_along(dataset: Dataset, name: str, dims: tuple[Hashable, ...]) -> np.ndarray:
    """A variable's values with the axes in this order, and repeated along those that it lacks."""
    variable = dataset.variables[name]
    return (variable if variable.dims == dims else variable.set_dims({dim: dataset.sizes[dim] for dim in dims})).values


def area_names(study: Dataset) -> list[str]:
    """The areas, in the order in which their buses first appear."""
    return list(dict.fromkeys(study.variables["bus_area"].values.tolist()))


def is_tie(study: Dataset) -> Flags:
    """Which branches join two areas."""
    return area_of(study, "branch_from") != area_of(study, "branch_to")


def time_names(study: Dataset) -> list[str]:
    """Each period as messages call it."""
    time = study.time.values
    if time.dtype.kind == "M":
        return [str(stamp) for stamp in np.datetime_as_string(time, unit="m")]
    return [f"{hour:g}" for hour in time]


def hours(study: Dataset, chosen: Flags) -> str:
    """Some periods, at least one: 'hour 3', or 'hours 1 to 4, 7'."""
    names = time_names(study)
    spans = listing(names[a] + (f" to {names[b]}" if b > a else "") for a, b in runs(chosen) if chosen[a])
    return f"hour {spans}" if chosen.sum() == 1 else f"hours {spans}"
