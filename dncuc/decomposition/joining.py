"""The whole study, put together again from its areas."""

from itertools import chain
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Labels, by_period
from dncuc.decomposition.areas import Area
from dncuc.decomposition.security_files import security_in, shared_names, tie_emergency_ratings
from dncuc.decomposition.ties import AC, LINK, OF_BRANCH, OF_LINK, Ties
from dncuc.study.left_out import JOINED
from dncuc.study.schema import FIELDS, LABELS, PARTS, SECURITY, new_study, positions

BY_NAME = ("budget", "direction")  # which several areas hold, and owners who never pooled their data number differently


def join(areas: list[Area], ties: Ties, shared: Dataset) -> Dataset:
    """Everything is in the order that it had before the study was split."""
    given = [_border_rows(ties.take(ties.kind == AC), "branch", OF_BRANCH)]
    given.append(_border_rows(ties.take(ties.kind == LINK), "link", OF_LINK))
    named = {dim: _labels(areas, dim) for dim in BY_NAME}
    for area in areas:
        limits = {"reserve_limit": area.study.all_reserve_limits.values}
        given.append(({"unit": area.study.unit_position.values}, limits))
        rows = {dim: area.study[f"{dim}_position"].values for dim in LABELS | PARTS}
        rows |= {dim: positions(labels, area.study[dim].values) for dim, labels in named.items()}
        given.append((rows, area.study.variables))
    sizes = {dim: 1 + max(rows[dim].max(initial=-1) for rows, _ in given if dim in rows) for dim in LABELS | PARTS}
    sizes |= {dim: max(area.study.sizes[dim] for area in areas) for dim in ("time", "point", "tier")}
    values: dict[str, Any] = {"time": shared.time.values}
    for name, field in FIELDS.items():
        if name in SECURITY:
            continue
        held = [(rows, np.asarray(variables[name])) for rows, variables in given if name in variables]
        dims = field.widest if any(own.ndim > len(field.dims) for _, own in held) else field.dims
        whole = np.full([sizes[dim] for dim in dims], np.nan if field.default is None else field.default, dtype=object)
        for rows, own in held:
            places = (rows.get(dim, np.arange(size)) for dim, size in zip(field.dims, own.shape, strict=False))
            whole[np.ix_(*places)] = own if own.ndim == len(dims) else own[..., None]
        values[name] = whole.astype(field.dtype)
    values |= _security(areas, ties, shared, values["branch"])
    notes = "merged from the areas' files, which do not record what was assumed"
    return new_study(values, {**shared.attrs, "source": JOINED, "assumptions": notes})


def _labels(areas: list[Area], dim: str) -> Labels:
    numbered = (zip(area.study[f"{dim}_position"].values, area.study[dim].values, strict=True) for area in areas)
    return np.array(list(dict.fromkeys(name for _, name in sorted(chain(*numbered)))))


def _security(areas: list[Area], ties: Ties, shared: Dataset, branches: Labels) -> dict[str, Any]:
    of_ties, interfaces = security_in(shared, tie_emergency_ratings(shared))
    parts = [(of_ties, ties.position[ties.kind == AC].astype(int))]
    parts += [(area.security, area.study.branch_position.values) for area in areas]
    names, ratings = shared_names(areas), np.zeros((len(branches), shared.sizes["time"]))
    outages: list[tuple[Any, ...]] = []
    members: list[tuple[Any, ...]] = []
    for part, rows in parts:
        ratings[rows] = by_period(part.emergency_rating)
        contingencies = [names[number] for number in part.contingency]
        outages += zip(part.outage_position, contingencies, branches[rows[part.branch]], strict=True)
        members += [
            (part.member_position[i, k], interfaces.name[i], branches[rows[k]], part.weights[i, k])
            for i, k in np.argwhere(part.member_position >= 0)
        ]
    values: dict[str, Any] = {
        "emergency_rating": ratings,
        "interface": interfaces.name,
        "interface_min": interfaces.lower,
        "interface_max": interfaces.upper,
        "interface_overload_price": interfaces.overload_price,
    }
    for k, name in enumerate(("outage_contingency", "outage_branch"), 1):
        values[name] = [row[k] for row in sorted(outages)]
    for k, name in enumerate(("member_interface", "member_branch", "member_weight"), 1):
        values[name] = [row[k] for row in sorted(members)]
    return values


def _border_rows(ties: Ties, dim: str, held: dict[str, str]) -> tuple[dict[str, Any], Any]:
    """The positions and the variables of the branches or links that these ties are."""
    ends = {dim: ties.name, f"{dim}_from": ties.bus[:, 0], f"{dim}_to": ties.bus[:, 1]}
    return {dim: ties.position}, ends | {name: getattr(ties, attribute) for attribute, name in held.items()}
