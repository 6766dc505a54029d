"""An owner's file, and how it becomes an area of the system that the owners agree on.

The file is a study of the owner's own case, with all agreed ties and a stand-in for each other area: a bus that is
joined to that area's ends of the ties.
"""

import json
from dataclasses import replace
from functools import cached_property

import numpy as np
from xarray import Dataset

from dncuc.arrays import Integers
from dncuc.components.fields import available
from dncuc.decomposition.agreement import COUNTED, Declaration, Terms, TieTable
from dncuc.decomposition.areas import ALL_LIMITS, ORDER, Area, decompose
from dncuc.decomposition.security import Interfaces, Security
from dncuc.decomposition.security_files import NAMES_SHARE, SHARE
from dncuc.decomposition.ties import find_ties
from dncuc.errors import InputError, listing
from dncuc.study.grid import Grid
from dncuc.study.schema import area_names, area_of, is_tie, positions
from dncuc.study.security import (
    branch_ends,
    branches_out,
    contingency_names,
    disconnect,
    emergency_ratings_by_period,
    outage_positions,
    outages,
    ratings_by_period,
    with_outages,
)
from dncuc.study.validation import study_in

OWNER = "owner"  # the file's role
LIST_ENDS = b"[", b'""]'


def _refuse_unstated(study: Dataset, origin: str) -> None:
    """What the owners' terms cannot express."""
    advice = "that needs one study, which dncuc split can share out"
    if (out := branches_out(study).any(axis=1)).any():
        names = listing(study.branch.values[out])
        raise InputError(f"{origin}: branch {names} is out in some periods, which owners cannot agree on; {advice}")
    ratings = np.array([ratings_by_period(study), emergency_ratings_by_period(study)])
    derated = available(study, "branch").min(axis=1) < np.inf
    if (varies := ((ratings != ratings[..., :1]).any(axis=(0, 2)) | derated) & is_tie(study)).any():
        names = listing(study.branch.values[varies])
        raise InputError(f"{origin}: the table of ties cannot state a series or derate of tie {names}; {advice}")


class Owner:
    """`study` lacks the contingencies that are `left_out`, once the other areas' components are known."""

    def __init__(self, dataset: Dataset, origin: str) -> None:
        self.name = str(dataset.attrs.get("area"))
        self._file = self.study = study_in(dataset.assign_attrs(role=""), origin, warn=False)
        _refuse_unstated(self.study, origin)
        self.table, self.left_out = TieTable.of(self.study), list[str]()
        if self.name not in self.table.areas:
            raise InputError(f"{origin}: no tie ends in its area, {self.name}")

    @cached_property
    def alone(self) -> Area:
        """Its own part, with its ties but not yet with their limits."""
        return decompose(self._file, find_ties(self._file))[area_names(self._file).index(self.name)]

    @property
    def components(self) -> Integers:
        """By tie and end: the connected component of the own network, counted among those with a tie; else -1."""
        own, found = self.table.area == self.name, np.full(self.table.area.shape, -1)
        component = Grid(self.alone.study).component[positions(self.alone.study.bus.values, self.table.bus[own])]
        found[own] = np.unique(component, return_inverse=True)[1]
        return found

    def declare(self, component: Integers) -> Declaration:
        """Given the component in which each end of each tie lies."""
        self._leave_out_splitting(component)
        study, own = self.study, self.alone.study
        sizes = dict(own.sizes) | {dim: study.sizes.get(dim, 0) for dim in ("outage", "member")}
        counts = [len(self._names()) if dim == "name_byte" else sizes[dim] for dim in COUNTED]
        interfaces = Interfaces.of(study)
        areas = interfaces.areas[:, positions(np.array(area_names(study)), np.array(self.table.areas))]
        security = Security.of(study).take(np.flatnonzero(is_tie(study)))
        return Declaration(np.array(counts), security, replace(interfaces, areas=areas))

    def _leave_out_splitting(self, component: Integers) -> None:
        """The file takes each other area for connected. One that is not may leave an outage no way round."""
        study, ends, ties = self._file, branch_ends(self._file), is_tie(self._file)
        ends[ties] = np.where(self.table.area == self.name, ends[ties], study.sizes["bus"] + component)
        ends[~self._inner() & ~ties] = 0  # the branches of the stand-ins join nothing
        (numbers, branches), names = outage_positions(study), contingency_names(study)
        splits = disconnect(ends, (branches[numbers == number].tolist() for number in range(len(names))))
        self.left_out = [name for name, split in zip(names, splits, strict=True) if split]
        self.study = with_outages(study, [row for row in outages(study) if row[0] not in self.left_out])

    def _inner(self) -> np.ndarray:
        return np.asarray((area_of(self._file, "branch_from") == self.name) & ~is_tie(self._file))

    def _names(self) -> bytes:
        return "".join(json.dumps(name) + "," for name in contingency_names(self.study)).encode()

    def area(self, terms: Terms) -> Area:
        """As a split of the whole study would give it."""
        number, declared = self.table.areas.index(self.name), self.declare(terms.component)
        if declared.counts.tolist() != terms.declarations[number].counts.tolist():
            raise InputError(f"area {self.name}: its file has changed since the parties agreed")
        study, before, total = self.alone.study, terms.before(number), terms.total
        system = terms.system(self.table, study.sizes["time"], study.attrs["period_hours"])
        limits = np.full((total["reserve"], study.sizes["unit"]), np.inf)
        limits[before["reserve"] :][: study.sizes["reserve"]] = study.reserve_limit.values
        order = {name: f.of(before.get(f.dims[0], 0) + np.arange(study.sizes[f.dims[0]])) for name, f in ORDER.items()}
        study = study.assign(order | {"all_reserve_limits": ALL_LIMITS.of(limits)})
        study.attrs = {name: value for name, value in study.attrs.items() if name != "security"}
        if total["contingency"]:
            study[NAMES_SHARE] = SHARE.of(self._share_of_names(number, before["name_byte"], total["name_byte"]))
        security = terms.renumbered(Security.of(self.study).take(np.flatnonzero(self._inner())), number)
        ratings = self.table.emergency_rating[(self.table.area == self.name).any(axis=1)]
        area = Area(self.name, study, system.ties.of(self.name), security, ratings, system.interfaces)
        return area.secured() if system.secure else area

    def _share_of_names(self, number: int, before: int, total: int) -> Integers:
        """Its own stretch of the list of all contingencies' names, and zeros: a merge overlays the areas' shares."""
        first, last = (end if number == 0 else bytes(len(end)) for end in LIST_ENDS)
        return np.frombuffer(first + (bytes(before) + self._names()).ljust(total, b"\0") + last, np.uint8)
