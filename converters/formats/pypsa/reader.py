"""What the readers of all kinds of component share: capacities, and values that a study cannot vary in time."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Case
from dncuc.converters.formats.pypsa.snapshots import Periods
from dncuc.converters.formats.pypsa.tables import Components, Tables, Value
from dncuc.errors import InputError, counted, listing
from dncuc.study.note import CURVES

CAPACITIES = {
    **dict.fromkeys(("generators", "storage_units", "links"), "p_nom"),
    **dict.fromkeys(("lines", "transformers"), "s_nom"),
    "stores": "e_nom",
}
SET_POINT_SLACK = 1e-3  # MW by which a solver's earlier answer may cross a limit
RULES: dict[str, Callable[[Value], float]] = {"lowest": np.min, "highest": np.max, "mean": np.mean}


def noun(components: Components) -> str:
    """One of them, in a message."""
    return components.kind.removesuffix("s").replace("_", " ")


def scaled(share: Value, capacity: float) -> Value:
    """A limit per unit, in MW or MWh. No share of an infinite capacity is none."""
    limit = np.where(np.equal(share, 0), 0.0, np.multiply(share, capacity))
    return limit if limit.ndim else float(limit)


def labels(components: Components, others: Components) -> list[str]:
    """Names for a study in which two kinds share a dimension. One that the other kind has gets its kind in front."""
    taken = {*others.names, *others.inactive}
    return [f"{noun(components)} {name}" if name in taken else name for name in components.names]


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
        self.case.note_left_out(noun(components), components.inactive, "marked inactive")
        return components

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
            count = counted(int(extendable.sum()), f"extendable {noun(components)}")
            self.case.note(f"took {name}_opt as the capacity of {count}, and left out the capital cost", *CURVES)
        return np.where(extendable, optimal.clip(min=0), components.numbers(name))

    def constant(
        self, components: Components, what: str, values: list[Value], rule: str, where: Collection, *about: str
    ) -> Floats:
        """One value for all snapshots. Where that changes something that is used, a note is `about` it."""
        if varying := components.among([np.ndim(value) and used for value, used in zip(values, where, strict=True)]):
            self.case.note(
                f"assumed the {rule} {what} throughout for {counted(len(varying), noun(components))}, as it cannot vary"
                f" in time: {listing(varying)}",
                *about,
            )
        return np.array([RULES[rule](value) for value in values], dtype=float)

    def unmodelled(self, components: Components, where: Collection | None = None, /, **defaults: float) -> None:
        """Name the components in which these attributes differ from their defaults."""
        for attribute, default in defaults.items():
            stated = components.stated(attribute, default)
            self.note_unmodelled(components, attribute, stated if where is None else stated & np.asarray(where, bool))

    def note_unmodelled(self, components: Components, what: str, where: Collection) -> None:
        """Name the components that have something which a study does not hold."""
        if names := components.among(where):
            self.case.note(f"{what} is not modelled, for {counted(len(names), noun(components))}: {listing(names)}")

    def limits(self, components: Components, capacities: Floats) -> tuple[list[Value], list[Value]]:
        """The least and most power of generators or links. A `p_set` fixes it."""
        lows, highs, beyond = [], [], []
        shares = zip(components.values("p_min_pu"), components.values("p_max_pu", 1.0), strict=True)
        rows = zip(shares, self.set_points(components), capacities, components.flags("committable"), strict=True)
        for (least, most), fixed, capacity, committable in rows:
            low, high = scaled(least, capacity), scaled(most, capacity)
            outside = np.abs(np.clip(fixed, low, high) - fixed) > SET_POINT_SLACK
            beyond.append(np.any(outside & ~(committable & np.equal(fixed, 0))))
            lows.append(unless_set(low, fixed))
            highs.append(unless_set(high, fixed))
        components.refuse(beyond, "p_set", "lies outside the limits that p_min_pu and p_max_pu give")
        return lows, highs

    def set_points(self, components: Components) -> list[Value]:
        """NaN where the power is free. Before PyPSA 1.0, only a series of `p_set` bound the optimisation."""
        if str(self.tables.attributes.get("pypsa_version", "")).startswith("0."):
            return components.with_series("p_set", np.full(len(components), np.nan))
        return components.values("p_set", np.nan)


def unless_set(limit: Value, fixed: Value) -> Value:
    """The limit, or the set point where there is one."""
    value = np.where(np.isnan(fixed), limit, fixed)
    return value if np.ptp(value) > 0 else float(value.flat[0])
