"""What the readers of all kinds of component share: capacities, limits, and notes on what a study cannot hold."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.converters.case import Case
from dncuc.converters.formats.pypsa.tables import Components, Periods, Tables, Value
from dncuc.converters.formats.shared import note_on
from dncuc.errors import InputError, counted, listing
from dncuc.study.note import CURVES

CAPACITIES = {
    **dict.fromkeys(("generators", "storage_units", "links"), "p_nom"),
    **dict.fromkeys(("lines", "transformers"), "s_nom"),
    "stores": "e_nom",
}
SET_POINT_SLACK = 1e-3  # MW by which a solver's earlier answer may cross a limit


def varies(*attributes: Sequence[Value | Flags]) -> Flags:
    """Which components have a series in any of these attributes."""
    return np.array([any(map(np.ndim, values)) for values in zip(*attributes, strict=True)], dtype=bool)


def scaled(share: Value, capacity: Value) -> Value:
    """A limit per unit, in MW or MWh. No share of an infinite capacity is none."""
    limit = np.where(np.equal(share, 0), 0.0, np.multiply(share, capacity))
    return limit if limit.ndim else float(limit)


@dataclass
class Reader:
    """A network's tables, and the case that they fill."""

    tables: Tables
    case: Case
    periods: Periods

    @cached_property
    def buses(self) -> dict[str, int]:
        """The position of each bus."""
        return {name: position for position, name in enumerate(Components(self.tables, "buses").names)}

    @cached_property
    def solved(self) -> bool:
        """Whether PyPSA has optimised the network."""
        return str(self.tables.attributes.get("objective")) not in ("None", "nan") or any(
            Components(self.tables, kind).numbers(f"{name}_opt").any() for kind, name in CAPACITIES.items()
        )

    def components(self, kind: str) -> Components:
        """Those that are active. The others are noted."""
        components = Components(self.tables, kind)
        self.case.note_left_out(components.noun, components.inactive, "marked inactive")
        return components

    def ends(self, branches: Components) -> list[tuple[str, str]]:
        """The two buses of each."""
        return list(zip(branches.buses("bus0", self.buses), branches.buses("bus1", self.buses), strict=True))

    def capacities(self, components: Components) -> Floats:
        """The nominal power or energy; where that is extendable, the solved one."""
        name = CAPACITIES[components.kind]
        extendable, optimal = components.flags(f"{name}_extendable"), components.numbers(f"{name}_opt")
        least = components.numbers(f"{name}_min")
        unsolved = extendable & ((not self.solved) | (optimal < least - 1e-4 * (1 + np.abs(least))))
        if unsolved.any():
            raise InputError(
                f"{self.tables.origin(components.kind)}, {name}_extendable: capacity expansion is not modelled, and"
                f" {name}_opt is not solved for {listing(components.among(unsolved))}; optimise the network first, or"
                f" give {name} and set {name}_extendable to False"
            )
        if extendable.any():
            count = counted(int(extendable.sum()), f"extendable {components.noun}")
            self.case.note(f"took {name}_opt as the capacity of {count}, and left out the capital cost", *CURVES)
        return np.where(extendable, optimal.clip(min=0), components.numbers(name))

    def constant(
        self, components: Components, what: str, values: list[Value], about: str, where: Flags | bool = True
    ) -> Floats:
        """The mean over the snapshots. Where that changes something that is used, a note is `about` it."""
        wording = f"assumed the mean {what} throughout for {{}}, as it cannot vary in time"
        note_on(self.case, wording, components.noun, components.among(varies(values) & where), about)
        return np.array([np.mean(value) for value in values], dtype=float)

    def unmodelled(self, components: Components, where: Flags | bool = True, /, **defaults: float) -> None:
        """Name the components in which these attributes differ from their defaults, in any snapshot."""
        for attribute, default in defaults.items():
            values = components.with_series(attribute, components.numbers(attribute, default))
            stated = np.array([np.any((value != default) & ~np.isnan(value)) for value in values], dtype=bool)
            self.note_unmodelled(components, attribute, stated & where)

    def note_unmodelled(self, components: Components, what: str, where: Collection) -> None:
        """Name the components that have something which a study does not hold."""
        note_on(self.case, f"{what} is not modelled, for {{}}", components.noun, components.among(where))

    def limits(self, components: Components, capacities: Floats) -> tuple[list[Value], list[Value]]:
        """The least and most power of generators or links. A `p_set` fixes it, and they cross where it must be off."""
        lows, highs, beyond = [], [], []
        shares = zip(components.values("p_min_pu"), components.values("p_max_pu", 1.0), strict=True)
        rows = zip(shares, self.set_points(components), capacities, components.flags("committable"), strict=True)
        for (least, most), fixed, capacity, committable in rows:
            low, high = scaled(least, capacity), scaled(most, capacity)
            outside = np.abs(np.clip(fixed, low, high) - fixed) > SET_POINT_SLACK
            beyond.append(np.any(outside & ~(committable & np.equal(fixed, 0))))
            outside |= np.greater(low, high + SET_POINT_SLACK) & ~np.isnan(fixed)
            fixed = np.where(outside, np.nan, fixed)
            low, high = np.where(outside, np.maximum(low, 1.0), low), np.where(outside, np.minimum(high, 0.0), high)
            lows.append(unless_set(low, fixed))
            highs.append(unless_set(high, fixed))
        components.refuse(beyond, "p_set", "lies outside the limits that p_min_pu and p_max_pu give")
        return lows, highs

    def refuse_unreachable(self, components: Components, position: int, crossed: Flags) -> None:
        """Refuse a generator or link that has no power to run at in some snapshots."""
        if np.any(crossed):
            raise InputError(
                f"{components.place(position)}: no power in snapshot {np.argmax(crossed) + 1} suits its p_min_pu,"
                " p_max_pu and p_set, and the state before the first: p_init, up_time_before and down_time_before"
            )

    def of_carriers(self, names: list[str], attribute: str) -> Floats:
        """An attribute of each of these carriers; 0 for one that the network does not list."""
        carriers = Components(self.tables, "carriers")
        values = dict(zip(carriers.names, carriers.numbers(attribute), strict=True))
        return np.array([values.get(name, 0.0) for name in names], dtype=float)

    def set_points(self, components: Components) -> list[Value]:
        """NaN where the power is free. Before PyPSA 1.0, only a series of `p_set` bound the optimisation."""
        if str(self.tables.attributes.get("pypsa_version", "")).startswith("0."):
            return components.with_series("p_set")
        return components.values("p_set", np.nan)


def unless_set(limit: Value, fixed: Value) -> Value:
    """The limit, or the set point where there is one."""
    return plain(np.where(np.isnan(fixed), limit, fixed))


def plain(value: Value) -> Value:
    """A number, unless it varies."""
    array = np.asarray(value, dtype=float)
    return array if (array != array.flat[0]).any() else float(array.flat[0])
