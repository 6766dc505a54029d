"""Hashes that show whether a file is still as it was written. They guard against mistakes, not against forgery."""

import hashlib
from collections.abc import Iterable

import numpy as np
from xarray import Dataset

from dncuc.errors import InputError
from dncuc.study.schema import COORDINATES, FUELS, LABELS, LEFT_OUT, PARTS, unused_additions, with_version

# What the rest of a split study relies on. An owner may edit any other figure in an area's file.
AGREED_VARIABLES = (
    *("time", *LABELS, *PARTS),
    *("bus_area", "branch_from", "branch_to", "reserve_share", "reserve_payer", "all_reserve_limits"),
    *("budget_areas", "shares_budget"),
)
AGREED_ATTRIBUTES = ("role", "split", "area", "period_hours")


def digest(dataset: Dataset, variables: Iterable[object], attributes: Iterable[str]) -> str:
    """A hash of some variables and attributes, which saving and loading leave as it is."""
    found = hashlib.sha256(repr([str(dataset.attrs.get(name)) for name in attributes]).encode())
    for name in sorted(map(str, variables)):
        values = dataset.variables[name].values
        found.update(f"{name}{values.shape}".encode())
        if values.dtype.kind in "biuf":
            found.update(np.where(np.isnan(values), -7e77, values + 0.0).astype("<f8").tobytes())
        elif values.size:
            values = values.astype("datetime64[ns]") if values.dtype.kind == "M" else values
            found.update(repr(values.astype(str).tolist()).encode())
    return found.hexdigest()


def fingerprint(study: Dataset) -> str:
    """A hash of everything in a study that bears on its solution. It is the same in every release."""
    idle = unused_additions(study) | {*FUELS, *COORDINATES, *LEFT_OUT}
    idle |= {f"{dim}_position" for dim in idle & PARTS.keys()}
    if not study.sizes.get("outage") and "security" not in study.attrs and "secure" not in study.variables:
        idle |= {"emergency_rating", "tie_emergency_rating"}
    # An area's study stands for its part of the contingencies and interfaces by a hash.
    attributes = ("period_hours", "split", *(["security"] if "security" in study.attrs else []))
    return digest(study, set(study.variables) - idle, attributes)


def sealed(dataset: Dataset) -> Dataset:
    """A dataset that nobody is meant to edit, with a hash of all that it holds."""
    dataset = with_version(dataset)
    return dataset.assign_attrs(seal=_whole(dataset))


def check_seal(dataset: Dataset, origin: str) -> None:
    """Refuse what has changed since it was `sealed`."""
    if str(dataset.attrs.get("seal")) != _whole(dataset):
        raise InputError(f"{origin}: is damaged, or was edited after dncuc wrote it")


def _whole(dataset: Dataset) -> str:
    return digest(dataset, dataset.variables, sorted(set(dataset.attrs) - {"seal"}))


def with_terms_sealed(dataset: Dataset) -> Dataset:
    """A file of a split study, with a hash of what must fit the other files."""
    return dataset.assign_attrs(terms=_terms(dataset))


def check_terms(dataset: Dataset, origin: str) -> None:
    """Refuse a file of a split study, or its result, that no longer fits the other files."""
    if str(dataset.attrs.get("terms")) != _terms(dataset):
        raise InputError(
            f"{origin}: its ties, periods, names or topology differ from what dncuc split wrote, or its outages or "
            "interfaces do; change those in the whole study, and split it again"
        )


def _terms(dataset: Dataset) -> str:
    agreed = (*AGREED_VARIABLES, "area") if dataset.attrs.get("role") == "ties" else AGREED_VARIABLES
    names = [
        name
        for name in map(str, dataset.variables)
        if name in agreed
        or name.endswith("_position")
        or name.startswith(("secure", "security_"))
        or (name == "tie_emergency_rating" and "secure" in dataset.variables)
        or (name.startswith("connection_") and name != "connection_flow")
    ]
    return digest(dataset, names, AGREED_ATTRIBUTES)
