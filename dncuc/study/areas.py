"""The cut of a study into what each area knows: its own data, and its ties."""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers, Labels
from dncuc.study.grid import Grid, connected_pieces
from dncuc.study.schema import area_names, area_of, bus_positions, is_tie

SIDES = np.array([1.0, -1.0])  # the sign of a tie's from end and to end


@dataclass(frozen=True)
class Ties:
    """What both ends of each tie know, and the coordinator too. Arrays of two columns hold the from and to end."""

    name: Labels
    bus: Labels
    area: Labels
    piece: Integers  # an area that is split inside has several pieces, whose angles are unrelated
    island: Integers
    susceptance: Floats
    phase_shift: Floats
    limit: Floats  # the rating, or a flow that the tie cannot reach if that is lower
    on_loop: Flags

    def __len__(self) -> int:
        return len(self.name)

    def of(self, area: str) -> "Ties":
        """The ties that end in an area."""
        own = (self.area == area).any(axis=1)
        return Ties(**{name: values[own] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Area:
    """All that an area's solver sees."""

    name: str
    study: Dataset  # its own buses, inner branches and units
    ties: Ties

    @property
    def side(self) -> Integers:
        """For each tie, 0 if its from end is here and 1 if its to end is."""
        return np.argmax(self.ties.area == self.name, axis=1)


def find_ties(study: Dataset) -> Ties:
    """The branches between areas."""
    crossing = is_tie(study)
    ends = np.column_stack([bus_positions(study, "branch_from"), bus_positions(study, "branch_to")])
    pieces, piece = connected_pieces(study.sizes["bus"], *ends[~crossing].T)
    ends = ends[crossing]
    return Ties(
        name=study.branch.values[crossing],
        bus=study.bus.values[ends],
        area=study.bus_area.values[ends],
        piece=piece[ends],
        island=connected_pieces(pieces, *piece[ends].T)[1][piece[ends[:, 0]]],
        susceptance=study.susceptance.values[crossing],
        phase_shift=study.phase_shift.values[crossing],
        limit=np.minimum(study.rating.values[crossing], _unreachable_flow(study, np.flatnonzero(crossing))),
        on_loop=_on_loop(pieces, piece[ends]),
    )


def cut(study: Dataset, ties: Ties) -> list[Area]:
    """One `Area` for each of the study's areas."""
    owner = {"bus": study.bus_area.values, "unit": area_of(study, "unit_bus")}
    owner["branch"] = np.where(is_tie(study), "", area_of(study, "branch_from"))
    areas = []
    for name in area_names(study):
        part = study.isel({dim: np.flatnonzero(owners == name) for dim, owners in owner.items()})
        # The padding and the notes would tell of the other areas.
        widths = {
            dim: max(1, part[v].count(dim).values.max(initial=0))
            for dim, v in (("point", "curve_power"), ("tier", "startup_cost"))
        }
        part = part.isel({dim: np.arange(width) for dim, width in widths.items()})
        part.attrs = {"period_hours": study.attrs["period_hours"], "source": f"area {name}"}
        areas.append(Area(name, part, ties.of(name)))
    return areas


def as_one_area(study: Dataset) -> Area:
    """The whole system with no ties, as a central solver sees it."""
    return Area("system", study, find_ties(study).of(""))


def _on_loop(pieces: int, ends: Integers) -> Flags:
    """A tie is on a loop if its two pieces stay connected without it."""
    without = [connected_pieces(pieces, *np.delete(ends, tie, axis=0).T)[1] for tie in range(len(ends))]
    return np.array([piece[start] == piece[end] for piece, (start, end) in zip(without, ends, strict=True)], dtype=bool)


def _unreachable_flow(study: Dataset, branches: Integers) -> Floats:
    """A power of two above any flow that a balanced dispatch can cause.

    It cuts off no schedule. It keeps an area's problem bounded when only prices steer an unrated tie.
    """
    grid = Grid(study)
    at = bus_positions(study, "unit_bus")
    least = np.bincount(at, study.p_min.values.clip(max=0), grid.buses)
    most = np.bincount(at, study.p_max.values.clip(min=0), grid.buses)
    factors = grid.shift_factors(branches)
    # Injections sum to zero, so a constant may be taken off a branch's factors.
    centred = factors - np.median(factors, axis=1, keepdims=True)
    middle = (
        centred @ ((least + most)[:, None] / 2 - study.demand.values) + grid.flows(np.zeros((grid.buses, 1)))[branches]
    )
    reach = np.abs(middle).max(axis=1) + np.abs(centred) @ (most - least) / 2
    return 2.0 ** np.ceil(np.log2(reach + 1))
