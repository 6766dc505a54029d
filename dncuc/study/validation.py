"""Checks that a study is whole and does not contradict itself. All problems are listed at once."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.components.fields import PADDED, Rule
from dncuc.components.link import link_flow
from dncuc.errors import InputError, listing, refuse
from dncuc.study.assumptions import without_outdated_notes
from dncuc.study.capacity import shortages
from dncuc.study.coordinates import coordinate_rules
from dncuc.study.names import Names
from dncuc.study.rules import FAMILIES, repeated
from dncuc.study.schema import (
    COORDINATES,
    EXTRAS,
    FIELDS,
    FUELS,
    LABELS,
    NEWEST_VERSION,
    PARTS,
    SECURITY,
    column,
    new_study,
    values_along,
    with_extras,
)

log = logging.getLogger(__name__)

# Names the place in the user's files of a variable's value, given its position along the first dimension.
Locator = Callable[[str, int], str]
# The same for a value that varies in time, given its period too.
PeriodLocator = Callable[[str, int, int], str]

ROLES = {
    "area": "one area of a split study; give it to dncuc worker or serve, and solve the file with the ties",
    "owner": "an owner's area; give it to dncuc serve, and solve the table of ties with --peers",
    "ties": "the ties of a split study",
    "checkpoint": "a checkpoint; solve its study with --checkpoint and --resume",
}
MOST_WARNINGS = 5
# Limits and prices that are either infinite or below LARGEST. Any other takes a huge number for none.
FINITE_OR_NONE = ("overload_price", "interface_max", "budget_max", "exchange_max", "deviation_price")
LARGEST = 1e12  # HiGHS loses all accuracy well before its own infinity, 1e20


def study_in(dataset: Dataset, origin: str, *, warn: bool = True) -> Dataset:
    """The valid study that a dataset holds, without any result. Only a study's load above capacity is warned of."""
    if (role := dataset.attrs.get("role")) in ROLES:
        raise InputError(f"{origin}: is not a whole study, but {ROLES[role]}")
    check_version(dataset.attrs.get("format_version", NEWEST_VERSION), origin)
    refuse(f"{origin}: {problem}" for problem in _structure_problems(dataset))
    values = {
        name: values_along(dataset, name, field.widest if "time" in dataset.variables[name].dims else field.dims)
        for name, field in FIELDS.items()
        if name in dataset.variables
    }
    study = new_study({**values, "time": dataset.time.values}, dataset.attrs)

    def locate(variable: str, position: int) -> str:
        dim = FIELDS[variable].dims[0]
        return f"{origin}, {dim} {study[dim].values[position] if dim in study.dims else position}, {variable}"

    validate(study, locate, warn=warn and "status" not in dataset.attrs)
    return without_outdated_notes(study)


def check_version(version: object, origin: str) -> None:
    """Refuse a file that this release cannot read whole."""
    if version is None:
        raise InputError(f"{origin}: has no format_version, so it is not a dncuc study or result")
    if isinstance(version, bool) or not isinstance(version, Real) or version not in range(1, NEWEST_VERSION + 1):
        raise InputError(f"{origin}: has format_version {version}, but this release reads up to {NEWEST_VERSION}")


def validate(
    study: Dataset,
    locate: Locator,
    *,
    locate_period: PeriodLocator | None = None,
    earlier: Sequence[str] = (),
    warn: bool = True,
) -> None:
    """Raise an `InputError` that lists the `earlier` faults of the study's cells, and all wrong with its values.

    Load above capacity joins that list. Alone it is a warning: the study is sound, and solving it shows it infeasible.
    """
    whole = with_extras(study)
    found = [*earlier, *_problems(whole, locate, bool(earlier), locate_period)]
    short = [
        f"{locate_period('demand', bus, period) if locate_period else locate('demand', bus)}: {cause}"
        for bus, period, cause in (shortages(whole) if found or warn else ())
    ]
    if found:
        raise InputError(*found, *short)
    for problem in short[:MOST_WARNINGS]:
        log.warning("%s", problem)
    if len(short) > MOST_WARNINGS:
        log.warning("the load is above capacity in %d more islands", len(short) - MOST_WARNINGS)
    if warn and "link" in study.sizes:
        _warn_of_earning_links(study, locate)


def _warn_of_earning_links(study: Dataset, locate: Locator) -> None:
    """A link's cost is on its signed flow, so it is no charge for carrying power either way."""
    flow = link_flow(study)
    priced = np.flatnonzero(((flow.least < 0) & (flow.most > 0) & (flow.price != 0)).any(axis=1))
    if priced.size:
        log.warning(
            "%s: on a link that runs both ways, flow in reverse earns what flow forward pays (%s); to charge by"
            " direction, give each direction a one-way link with its own cost",
            locate("link_cost", int(priced[0])),
            listing(study.link.values[priced]),
        )


def _problems(study: Dataset, locate: Locator, unreadable: bool, locate_period: PeriodLocator | None) -> Iterator[str]:
    """Everything wrong with a study's values. With `unreadable`, NaN marks cells whose fault is reported already."""
    spoilt: set[tuple[str, int]] = set()  # values that are no number to compare, of which later rules would say no more
    for name, field in FIELDS.items():
        if unreadable and field.dims[-1] in PADDED:
            spoilt |= {(name, row) for row in np.flatnonzero(_unread(study[name].values)).tolist()}
    for family in (_label_rules, _number_rules, coordinate_rules, *FAMILIES):
        with np.errstate(all="ignore"):
            rules = list(family(study))
        for variable, faulty, cause in rules:
            dim, wrong = FIELDS[variable].dims[0], np.asarray(faulty)
            if not wrong.any():
                continue
            involved = [variable, *re.findall(r"\{(\w+)", cause)]
            for position in np.flatnonzero(wrong.any(axis=1) if wrong.ndim == 2 else wrong).tolist():
                period = int(wrong[position].argmax()) if wrong.ndim == 2 else None
                if family is _number_rules:
                    spoilt.add((variable, position))
                    if unreadable and np.isnan(study[variable].values[position]).any():
                        continue
                elif any((name, position) in spoilt for name in involved):
                    continue
                exact = locate_period(variable, position, period) if locate_period and period is not None else None
                yield f"{exact or locate(variable, position)}: {_filled(cause, study, dim, position, period)}"


def _unread(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.isnan(values).all(axis=tuple(range(1, values.ndim))))


def _filled(cause: str, study: Dataset, dim: str, position: int, period: int | None) -> str:
    places: dict[object, Any] = {(dim,): position, (dim, "time"): (position, period or 0)}
    text = cause.format_map({name: v.values[places[v.dims]] for name, v in study.variables.items() if v.dims in places})
    return text if period is None else f"{text} (first in period {period + 1})"


def _structure_problems(dataset: Dataset) -> Iterator[str]:
    for name, field in FIELDS.items():
        optional, held = name in EXTRAS or name in PARTS or name in SECURITY, dataset.variables.get(name)
        # An optional variable may leave out a dimension along which it is the same.
        needed = set(field.dims[:1]) - {"time"} if optional else set(field.dims)
        if held is None:
            has_rows = field.dims[0] in dataset.sizes and name != "emergency_rating"
            if not optional or (has_rows and field.default is None):
                yield f"the variable {name} is missing"
        elif not needed <= set(held.dims) <= set(field.widest):
            yield f"{name} has the dimensions {held.dims}, not {field.dims}"
        elif field.dtype is not str and held.dtype.kind not in "biuf":
            yield f"{name} does not hold numbers"
        elif name in FUELS and not all(isinstance(fuel, str) for fuel in held.values.ravel().tolist()):
            yield f"{name} does not hold text; a fuel that is not known is an empty text"
        elif field.dtype is bool and not np.isin(held.values, (0, 1)).all():
            yield f"{name} holds values other than 0 and 1"
    period = dataset.attrs.get("period_hours")
    if not isinstance(period, Real) or not 0 < float(period) < np.inf:
        yield f"period_hours is {period}, not a positive number"
    elif "time" not in dataset.variables or dataset.time.dtype.kind not in "iufM" or dataset.time.ndim != 1:
        yield "time must hold hour numbers or timestamps"
    else:
        steps = np.diff(dataset.time.values)
        hours = steps / np.timedelta64(1, "h") if steps.dtype.kind == "m" else steps
        if not np.allclose(hours, float(period), rtol=1e-4):
            yield f"time does not advance by period_hours ({period}) throughout"
    for dim in ("bus", "time", "point", "tier"):
        if dataset.sizes.get(dim) == 0:
            yield f"the dimension {dim} is empty"


def _label_rules(study: Dataset) -> Iterator[Rule]:
    texts = {name: column(study, name).tolist() for name, field in FIELDS.items() if field.dtype is str}
    for dim in (*LABELS, *PARTS, "interface"):
        yield dim, repeated(texts[dim]), "this name is used twice"
    for name in (*LABELS, *PARTS, "bus_area", "interface", "outage_contingency"):
        unfit = [not text or text != text.strip() or not text.isprintable() for text in texts[name]]
        yield name, np.array(unfit), "a name must be printable text, not empty and with no space at either end"
    for name in FUELS:
        unfit = [text != text.strip() or not text.isprintable() for text in texts[name]]
        yield name, np.array(unfit), "a fuel must be printable text, with no space at either end"
    texts["area"] = ["", *texts["bus_area"]]
    for name, field in FIELDS.items():
        if field.refers and (unknown := set(texts[name]).difference(texts[field.refers])):
            names = Names(texts[field.refers])
            hints = np.array([names.hint(text) if text in unknown else None for text in texts[name]], dtype=object)
            for hint in dict.fromkeys(hint for hint in hints if hint is not None):
                ending = hint.replace("{", "{{").replace("}", "}}")
                yield name, hints == hint, f"there is no {field.refers} {{{name}}}{ending}"


def _number_rules(study: Dataset) -> Iterator[Rule]:
    for name, field in FIELDS.items():
        if field.dtype is float and (values := column(study, name)).size:
            fit = np.abs(values) < LARGEST
            if field.unlimited or field.default == np.inf:
                fit |= values == np.inf if name.endswith(FINITE_OR_NONE) else values > 0
            if field.default == -np.inf:
                fit |= values == -np.inf
            if field.dims[-1] in PADDED or name in ("link_initial", "exchange_schedule", *COORDINATES):
                fit |= np.isnan(values)
            if name == "initial_power":
                fit |= np.isnan(values) & ~(study.initial_hours.values <= 0)
            faulty = ~(fit if field.dims[1:] in ((), ("time",)) else fit.all(axis=1))
            yield name, faulty, f"needs a finite number below {LARGEST:g}"
