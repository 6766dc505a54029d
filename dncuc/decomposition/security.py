"""Contingencies and interfaces, as the areas and the coordinator know them."""

import hashlib
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers, Labels
from dncuc.study.schema import FIELDS, area_names, area_of, column, positions
from dncuc.study.security import emergency_ratings, interface_weights, member_positions, outage_positions


@dataclass(frozen=True)
class Security:
    """Of some branches: an area's inner ones, in the order of its study, or the AC ties."""

    contingency: Integers  # for each outage among them: its contingency's number in the whole study
    branch: Integers  # and its position among these branches
    emergency_rating: Floats  # by branch, and by period if any varies
    weights: Floats  # by interface of the whole study and branch
    # So that a merge gives the study back with its rows in order.
    outage_position: Integers  # along the whole study's `outage`
    member_position: Integers  # along its `member`, by interface and branch; -1 for none
    count: Integers  # of the whole study's contingencies; a scalar

    @staticmethod
    def of(study: Dataset) -> "Security":
        """Of all branches of a whole study."""
        weights = interface_weights(study)
        members = np.full(weights.shape, -1)
        members[member_positions(study)] = np.arange(study.sizes.get("member", 0))
        contingency, branch = outage_positions(study)
        order = np.arange(len(branch))
        count = np.array(contingency.max(initial=-1) + 1)
        return Security(contingency, branch, emergency_ratings(study), weights, order, members, count)

    def take(self, branches: Integers) -> "Security":
        """Of some of these branches, given by position."""
        place = np.full(len(self.emergency_rating), -1)
        place[branches] = np.arange(len(branches))
        kept = place[self.branch] >= 0
        return Security(
            self.contingency[kept],
            place[self.branch[kept]],
            FIELDS["emergency_rating"].of(self.emergency_rating[branches]).values,
            self.weights[:, branches],
            self.outage_position[kept],
            self.member_position[:, branches],
            self.count,
        )


@dataclass(frozen=True)
class Interfaces:
    """What every party knows of the interfaces."""

    name: Labels
    lower: Floats  # by interface and period
    upper: Floats
    overload_price: Floats
    payer: Labels  # the from area of the first member
    areas: Flags  # by interface and area of the whole study: which hold a member, or an end of a member tie

    def __len__(self) -> int:
        return len(self.name)

    def most(self, number: int, direction: int) -> Floats:
        """The most MW in one direction of an interface, by period."""
        return self.upper[number] if direction > 0 else -self.lower[number]

    @staticmethod
    def of(study: Dataset) -> "Interfaces":
        """Of a whole study."""
        names = np.array(area_names(study))
        interface, branch = member_positions(study)
        start, end = (area_of(study, variable)[branch] for variable in ("branch_from", "branch_to"))
        areas = np.zeros((study.sizes.get("interface", 0), len(names)), dtype=bool)
        areas[interface, positions(names, start)] = areas[interface, positions(names, end)] = True
        lower, upper = (column(study, f"interface_{end}").reshape(-1, study.sizes["time"]) for end in ("min", "max"))
        payer = start[np.unique(interface, return_index=True)[1]]
        return Interfaces(
            column(study, "interface"), lower, upper, column(study, "interface_overload_price"), payer, areas
        )


def security_digest(security: Security, tie_emergency_rating: Floats, interfaces: Interfaces, *more: Integers) -> str:
    """A hash of what an area knows of security, which saving and loading leave as it is."""
    arrays = (*vars(security).values(), tie_emergency_rating, *vars(interfaces).values(), *more)
    return hashlib.sha256(repr([array.tolist() for array in arrays]).encode()).hexdigest()
