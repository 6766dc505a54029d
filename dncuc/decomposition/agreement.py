"""What owners who never pooled their data agree on, so that their areas form one system.

Each numbers its own parts. The whole study has them area by area, and then the ties.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Integers, Labels
from dncuc.decomposition.joining import BY_NAME
from dncuc.decomposition.security import Interfaces, Security
from dncuc.decomposition.split import System
from dncuc.decomposition.ties import AC, Ties, ties_of_kind, topology
from dncuc.errors import listing
from dncuc.study.schema import LABELS, PARTS, area_of, is_tie, with_extras
from dncuc.study.security import emergency_ratings_by_period, ratings_by_period

# Checkpoints hold the counts in this order. What several areas hold goes by name.
COUNTED = (*LABELS, *(dim for dim in PARTS if dim not in BY_NAME), "outage", "member", "name_byte")
TIE_BASE = 100.0  # MVA
AGREEMENT = "agreement"  # the variable in which a coordinator's study holds the table and the terms, encoded


@dataclass(frozen=True)
class TieTable:
    """The AC ties, in order of name. Arrays of two columns hold the from and to end."""

    name: Labels
    area: Labels
    bus: Labels
    susceptance: Floats
    rating: Floats
    emergency_rating: Floats
    overload_price: Floats

    @property
    def areas(self) -> list[str]:
        """In the order of the whole study."""
        return sorted(set(self.area.ravel().tolist()))

    @property
    def hard_rating(self) -> Floats:
        """Infinite for a soft tie."""
        return np.where(self.overload_price == np.inf, self.rating, np.inf)

    @staticmethod
    def of(study: Dataset) -> "TieTable":
        """Of a study, or of an owner's file."""
        rows, study = is_tie(study), with_extras(study)
        area = np.column_stack([area_of(study, end) for end in ("branch_from", "branch_to")])
        bus = np.column_stack([study.branch_from.values, study.branch_to.values])
        ratings = ratings_by_period(study)[:, 0], emergency_ratings_by_period(study)[:, 0]  # an `Owner`'s do not vary
        figures = study.susceptance.values, *ratings, study.overload_price.values
        return TieTable(*(values[rows] for values in (study.branch.values, area, bus, *figures)))

    def differences(self, other: "TieTable") -> Iterator[str]:
        """How another table departs from this one."""
        names, others = self.name.tolist(), other.name.tolist()
        if missing := [name for name in names if name not in others]:
            yield f"it lacks the tie {listing(missing)}"
        if extra := [name for name in others if name not in names]:
            yield f"it also has the tie {listing(extra)}"
        for name in names if names == others else ():
            own, given = (table._row(names.index(name)) for table in (self, other))
            yield from (f"tie {name} has {key} {given[key]}, not {own[key]}" for key in own if own[key] != given[key])
        if names != others and not (missing or extra):
            yield "its ties are in another order"

    def _row(self, position: int) -> dict[str, str]:
        figures = {name: getattr(self, name)[position] for name in ("rating", "emergency_rating", "overload_price")}
        with np.errstate(all="ignore"):
            figures["reactance"] = TIE_BASE / self.susceptance[position]
        ends = {"ends": " and ".join(self.bus[position]), "areas": " and ".join(self.area[position])}
        return ends | {name: f"{value:.12g}" for name, value in figures.items()}

    def ties(self, component: Integers, limit: Floats, first_position: int = 0) -> Ties:
        """Given the connected component of an area in which each end lies, and a flow that each tie cannot exceed."""
        return ties_of_kind(
            AC,
            self.name,
            position=first_position + np.arange(len(self.name)),
            lower=-limit,
            upper=limit,
            **topology(component),
            **{name: getattr(self, name) for name in ("area", "bus", "rating", "susceptance", "overload_price")},
        )


@dataclass(frozen=True)
class Declaration:
    """What an owner tells the others. Its contingencies, outages and members are numbered from 0."""

    counts: Integers  # of each of COUNTED
    security: Security  # of the ties, as far as its own contingencies and interfaces have any
    interfaces: Interfaces


@dataclass(frozen=True)
class Terms:
    """With the table of ties, all that the parties share."""

    component: Integers  # of an area, by tie and end
    limit: Floats  # by tie
    declarations: tuple[Declaration, ...]  # by area

    def before(self, area: int) -> dict[str, int]:
        """How many of each thing the areas before this one have."""
        earlier = self.declarations[:area]
        counts = {name: sum(int(each.counts[k]) for each in earlier) for k, name in enumerate(COUNTED)}
        counts["contingency"] = sum(int(each.security.count) for each in earlier)
        return counts | {"interface": sum(len(each.interfaces) for each in earlier)}

    @property
    def total(self) -> dict[str, int]:
        """And how many all have."""
        return self.before(len(self.declarations))

    def renumbered(self, security: Security, area: int) -> Security:
        """An area's own outages and members, as the whole study numbers them."""
        before, total = self.before(area), self.total
        rows = (before["interface"], total["interface"] - before["interface"] - len(security.weights)), (0, 0)
        members = np.where(security.member_position < 0, -1, security.member_position + before["member"])
        return replace(
            security,
            contingency=security.contingency + before["contingency"],
            weights=np.pad(security.weights, rows),
            outage_position=security.outage_position + before["outage"],
            member_position=np.pad(members, rows, constant_values=-1),
            count=np.array(total["contingency"]),
        )

    def system(self, table: TieTable, periods: int, period_hours: float) -> System:
        """What the coordinator knows."""
        parts = [self.renumbered(each.security, area) for area, each in enumerate(self.declarations)]
        security = Security(
            emergency_rating=table.emergency_rating,
            weights=np.sum([part.weights for part in parts], axis=0),
            member_position=np.max([part.member_position for part in parts], axis=0),
            count=parts[0].count,
            **{
                name: np.concatenate([getattr(part, name) for part in parts])
                for name in ("contingency", "branch", "outage_position")
            },
        )
        columns = zip(*(vars(each.interfaces).values() for each in self.declarations), strict=True)
        interfaces = Interfaces(*map(np.concatenate, columns))
        ties = table.ties(self.component, np.minimum(self.limit, table.hard_rating), self.total["branch"])
        secure = bool(security.count or len(interfaces))
        return System(table.areas, ties, periods, period_hours, security, interfaces, secure)
