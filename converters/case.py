"""A case as its source gives it, before anything is assumed. Every format is read into this."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.costs import Cost
from dncuc.errors import counted, listing
from dncuc.study.left_out import OUT_OF_SERVICE, Unchecked
from dncuc.study.note import Note
from dncuc.study.schema import PARTS
from dncuc.study.security import Outage

# PYPOWER and pandapower write this many MW on every branch of a case that has no ratings.
PLACEHOLDER_RATING = 9900.0
SMALL_REACTANCE = 1e-5  # per unit, for a branch that has none and whose flow is needed


@dataclass
class Bus:
    """A bus and the case's own load at it, in MW."""

    name: str
    area: str
    load: float
    place: str
    steady: float = 0.0  # MW drawn besides, by what is no load and so follows no load shape
    dispatchable: float = 0.0  # the most that its dispatchable loads take, which is part of `load`
    stated_load: float = 0.0  # where there are such loads: `load` as it was before a recipe scaled it
    follows: str = ""  # of a star bus, which its source does not list: the bus whose area it takes
    coordinates: dict[str, float] = field(default_factory=dict)  # under the study's names


@dataclass
class Branch:
    """A line or transformer that is in service, in the units of a study."""

    name: str
    from_bus: str
    to_bus: str
    susceptance: float
    phase_shift: float
    rating: float
    place: str
    overload_price: float = np.inf
    emergency_rating: float | None = None  # None where it follows the rating
    is_joint: bool = False  # it has no reactance and no rating, so its buses become one unless its flow is needed
    circuits: float = 1.0  # how many parallel ones it stands for
    series: dict[str, Floats] = field(default_factory=dict)  # by period, of the ratings that vary

    def __post_init__(self) -> None:
        if self.emergency_rating == self.rating:
            self.emergency_rating = None

    def rate(self, rating: Floats | float, emergency: Floats | float | None = None) -> None:
        """Set both ratings, each a number or a series. The attributes then hold the highest values."""
        given = {"rating": rating, "emergency_rating": emergency}
        if emergency is None or np.all(np.equal(emergency, rating)):
            del given["emergency_rating"]
        arrays = {name: np.asarray(value, float) for name, value in given.items()}
        self.series = {name: value for name, value in arrays.items() if (value != value.max()).any()}
        highest = {name: float(value.max()) for name, value in arrays.items()}
        self.rating, self.emergency_rating = highest["rating"], highest.get("emergency_rating")

    def ratings(self) -> tuple[Any, Any]:
        """The rating and the emergency rating, each a number or a series."""
        rating = self.series.get("rating", self.rating)
        emergency = self.series.get("emergency_rating", self.emergency_rating)
        return rating, rating if emergency is None else emergency


@dataclass
class Unit:
    """A row of the generator table. `values` holds what is known, under the column names of a units table."""

    name: str
    row: int | None  # from 1; a joined case has no generator table
    bus: str
    in_service: bool
    cost: Cost | None
    values: dict[str, float]
    place: str
    places: dict[str, str] = field(default_factory=dict)  # of the values that came from elsewhere
    tiers: tuple[tuple[float, float], ...] = ()  # hours off and cost of a start; `startup_cost` in `values` overrides
    fixed: Floats | None = None  # by period: 1 on, 0 off, -1 free
    shutdown_limits_reserve: bool = True
    is_load: bool = False  # a dispatchable load, which is scaled like the load at its bus
    fuel: str = ""
    stated_bus: str = ""  # where its source has it, if that bus was merged into another
    series: dict[str, Floats] = field(default_factory=dict)  # by period, of the values that vary: see `vary`
    costs: tuple[Cost, ...] = ()  # by period, if the cost varies: see `vary_cost`
    heat: Cost | None = None  # MMBtu/h. `cost` includes it at the `base_fuel_price` in `values`
    start_heat: tuple[tuple[float, float], ...] = ()  # hours off and MMBtu of a start

    def vary(self, name: str, value: Floats | float) -> None:
        """Set `p_min`, `p_max`, `startup_cost`, `fuel_price` or `unit_available` to a number or a series.

        `values` then holds the lowest p_min, and the highest of any other.
        """
        array = np.asarray(value, float)
        self.values[name] = float(array.min() if name == "p_min" else array.max())
        self.series = {other: series for other, series in self.series.items() if other != name}
        if array.ndim and (array != array[0]).any():
            self.series[name] = array

    def vary_cost(self, costs: Sequence[Cost]) -> None:
        """Set the cost of each period, or one for all. `cost` is then the first."""
        self.cost, self.costs = costs[0], tuple(costs) if len(set(costs)) > 1 else ()


@dataclass
class Part:
    """A renewable, storage, DC link, reserve, budget or interface. `values` has the study's names, and may vary."""

    name: str
    values: dict[str, Any]
    place: str
    limits: dict[str, float] | None = None  # of a reserve: the MW that each eligible unit may hold; None for any
    is_load: bool = False  # as for a unit
    weights: dict[str, float] = field(default_factory=dict)  # of an interface: by branch
    # Under `budget_unit`, `budget_renewable` or `reserve_storage_limit`: the value by member; 0 for the others.
    members: dict[str, dict[str, float]] = field(default_factory=dict)

    def limit(self, unit: Unit) -> float:
        """The most of this reserve that a unit may hold."""
        return np.inf if self.limits is None else self.limits.get(unit.name, 0.0)


@dataclass(frozen=True)
class Demand:
    """MW by bus and period."""

    time: np.ndarray
    period_hours: float
    power: np.ndarray
    places: tuple[str, ...] = ()  # of the periods, where a table gave them


@dataclass
class Case:
    """A power system. `notes` say what was assumed or left out on the way.

    A case with series of its own has a `demand`, whose periods they share. `problems` holds the faults that its reader
    could read past, so that they are listed together with those found later.
    """

    name: str
    source: str
    buses: list[Bus]
    branches: list[Branch]
    units: list[Unit]
    notes: list[str] = field(default_factory=list)
    demand: Demand | None = None
    merged: dict[str, str] = field(default_factory=dict)  # buses that a closed switch made part of another
    parts: dict[str, list[Part]] = field(default_factory=lambda: {kind: [] for kind in (*PARTS, "interface")})
    shed_price: Floats | float = np.inf
    usual_hours: int | None = None  # the horizon without `--hours`, if not the whole series
    problems: list[str] = field(default_factory=list)
    outages: list[Outage] = field(default_factory=list)  # also those that a study cannot hold
    unchecked: list[Unchecked] = field(default_factory=list)  # the outages of what is no branch
    absent: dict[str, str] = field(default_factory=dict)  # the source's branches that are not in `branches`, and why

    def bus_positions(self) -> dict[str, int]:
        """The position in `buses` of each name that the source has for a bus."""
        own = {bus.name: position for position, bus in enumerate(self.buses)}
        return own | {name: own[kept] for name, kept in self.merged.items()}

    def note(self, text: str, *about: str) -> None:
        """Record what was assumed, and the variables of the study whose editing would make that untrue."""
        self.notes.append(Note(text, *about))

    def note_left_out(self, noun: str, names: list[str], reason: str, *about: str) -> None:
        """Record that some things are not in the study, if there are any."""
        if names:
            self.note(f"left out {counted(len(names), noun)} {reason}: {listing(names)}", *about)

    def leave_out_branches(self, names: list[str], reason: str, noun: str = "branch") -> None:
        """Record that some branches of the source are not in the study."""
        self.note_left_out(noun, names, reason)
        self.absent |= dict.fromkeys(names, OUT_OF_SERVICE)

    def drop_placeholder_ratings(self) -> None:
        """Make the branches unlimited if all their ratings are the placeholder."""
        ratings = [branch.rating for branch in self.branches if branch.rating < np.inf]
        if ratings and np.allclose(ratings, PLACEHOLDER_RATING, rtol=1e-6):
            for branch in self.branches:
                branch.rating = np.inf
                if branch.emergency_rating == PLACEHOLDER_RATING:
                    branch.emergency_rating = None
            self.note(f"every rating is {PLACEHOLDER_RATING:g} MW, which stands for no rating", "rating")
