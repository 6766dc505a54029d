"""Flowgates: the linear combinations of flows that the areas must agree on, because a limit depends on them.

Each area states its network's impedances as seen from its ties: a Ward equivalent. From those, the flow on each tie is
linear in what each area's own injections do at its border. So is every flowgate, and each area can work out its share.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from dncuc.arrays import Floats, Integers
from dncuc.decomposition.consensus.coupling import Quantities, channels
from dncuc.decomposition.shapes import ByPeriod, ByTie, Shape, floats
from dncuc.decomposition.states import INTACT as INTACT
from dncuc.decomposition.ties import AC, GATE, SIDES, Ties, joined, ties_of_kind


@dataclass(frozen=True)
class BorderEffect:
    """What an area's own injections do at each of its AC ties while none carries anything, by tie and period."""

    angle: ByTie
    surplus: ByTie  # of the connected component in which the tie ends


@dataclass(frozen=True)
class Limit:
    """One direction of a branch's or interface's limit, in one state of the network."""

    element: int  # a position among an area's inner branches and then its AC ties, or among the study's interfaces
    direction: Annotated[int, Shape(least=-1, below=2)]  # 1 or -1
    contingency: Annotated[int, Shape(least=-1)] = INTACT  # the state, as `States` numbers it
    is_interface: bool = False

    @property
    def stored_element(self) -> int:
        """The element as checkpoints and areas' results hold it: the interface i is -1 - i."""
        return -1 - self.element if self.is_interface else self.element

    @staticmethod
    def from_stored(element: int, direction: int, contingency: int) -> "Limit":
        """The limit with this `stored_element`."""
        return Limit(-1 - element if element < 0 else element, direction, contingency, element < 0)


@dataclass(frozen=True)
class Flowgate:
    """Without a limit, it is a combination of its owner's tie flows, on which any number of its lines may depend.

    With one, it is that limit itself: of an interface, or of a branch after an outage in another area.
    """

    owner: int
    areas: tuple[int, ...]  # that have a share
    tie_factors: Floats  # the MW that it carries for a MW on each AC tie
    limit: Limit | None = None
    outage_factors: tuple[float, ...] = ()  # and for a unit of flow on each branch of the limit's contingency


@dataclass(frozen=True)
class Flowgates:
    """All that are monitored, and in which periods."""

    monitored: tuple[Flowgate, ...] = ()
    batches: tuple[Integers, ...] = ()  # a flowgate and a period for each row, as they were added


@dataclass(frozen=True)
class FlowgateShare:
    """An area's share of a flowgate or of a power balance. The first three are weights by AC tie."""

    on_angle: Annotated[Floats, floats("ties")]  # of its `BorderEffect`
    on_surplus: Annotated[Floats, floats("ties")]
    on_flow: Annotated[Floats, floats("ties")]  # of the tie flows in its own model
    constant: ByPeriod
    limit: Limit | None = None  # of its own branch, or of an interface
    outages: tuple[tuple[int, float], ...] = ()  # positions among those that it has stated, and their weights
    is_limit: bool = False  # whether the shares must stay within a limit, and not sum to zero

    @property
    def own_limit(self) -> Limit | None:
        """The limit, if it is on a branch of the area's own."""
        return None if self.limit is None or self.limit.is_interface else self.limit


class TieNetwork:
    """The AC ties, with each area reduced to its impedances between them."""

    def __init__(self, ties: Ties, names: list[str], impedances: list[Floats]) -> None:
        self.ties = ties = ties.take(ties.kind == AC)
        self.ties_of = [np.flatnonzero((ties.area == name).any(axis=1)) for name in names]
        self._signs = [SIDES[ties.of(name).side(name)] for name in names]
        components, component = np.unique(ties.piece, return_inverse=True)
        component = component.reshape(-1, 2)
        self._components = [
            component[rows, ties.of(name).side(name)] for name, rows in zip(names, self.ties_of, strict=True)
        ]
        leaving = SIDES @ (component[:, :, None] == np.arange(len(components)))
        loops = np.diag(1 / ties.susceptance)
        for rows, signs, impedance in zip(self.ties_of, self._signs, impedances, strict=True):
            loops[np.ix_(rows, rows)] += np.outer(signs, signs) * impedance
        # Flows that carry each component's surplus away, and the loop flows that Kirchhoff's voltage law adds to them.
        carrying = np.linalg.pinv(leaving.T, rcond=1e-10) if len(ties) else leaving
        values, vectors = np.linalg.eigh(np.eye(len(ties)) - carrying @ leaving.T)
        cycles = vectors[:, values > 0.5]
        self.admittance = cycles @ np.linalg.solve(cycles.T @ loops @ cycles, cycles.T)  # tie flow per angle on a tie
        self._by_surplus = carrying - self.admittance @ loops @ carrying
        self.islands = np.unique(ties.island)
        self._in_island = (self.islands[:, None] == ties.island) @ np.abs(leaving) > 0

    def widened(self, area: int, factors: Floats) -> Floats:
        """Factors on an area's ties, along the last axis, as factors on all."""
        wide = np.zeros((*factors.shape[:-1], len(self.ties)))
        wide[..., self.ties_of[area]] = factors
        return wide

    def flows(self, effects: list[BorderEffect]) -> Floats:
        """The real tie flows. An island's imbalance is spread over its components."""
        periods = effects[0].angle.shape[1]
        angle, surplus = np.zeros((len(self.ties), periods)), np.zeros((self._by_surplus.shape[1], periods))
        for rows, signs, components, effect in zip(self.ties_of, self._signs, self._components, effects, strict=True):
            angle[rows] += signs[:, None] * effect.angle
            surplus[components] = effect.surplus
        return self.admittance @ (angle - self.ties.phase_shift[:, None]) + self._by_surplus @ surplus

    def balance_weights(self, island: int, area: int) -> tuple[Floats, Floats]:
        """On an area's angles and surpluses, for its net export to the island with this position."""
        return self._weights(area, np.zeros(len(self.ties)), self._in_island[island] * 1.0)

    def flow_weights(self, tie_factors: Floats, area: int) -> tuple[Floats, Floats]:
        """On an area's angles and surpluses, for its share in a combination of the tie flows."""
        return self._weights(area, tie_factors @ self.admittance, tie_factors @ self._by_surplus)

    def idle_flow(self, tie_factors: Floats) -> float:
        """What the ties' own phase shifts add to such a combination."""
        return float(-tie_factors @ self.admittance @ self.ties.phase_shift)

    def _weights(self, area: int, on_angle: Floats, on_surplus: Floats) -> tuple[Floats, Floats]:
        components = self._components[area]
        ends = np.bincount(components)[components]  # the ties of one component share its weight
        return on_angle[self.ties_of[area]] * self._signs[area], on_surplus[components] / ends


def areas_on(ties: Ties, names: list[str], islands: Integers) -> tuple[int, ...]:
    """The areas that have an AC tie on one of these islands."""
    present = set(ties.area[(ties.kind == AC) & np.isin(ties.island, islands)].ravel())
    return tuple(area for area, name in enumerate(names) if name in present)


def areas_sharing(ties: Ties, names: list[str], flowgates: tuple[Flowgate, ...]) -> list[tuple[int, ...]]:
    """The areas that have a share in each island's power balance, and then in each flowgate."""
    islands = np.unique(ties.island[ties.kind == AC])
    return [areas_on(ties, names, island) for island in islands] + [flowgate.areas for flowgate in flowgates]


def with_flowgates(
    ties: Ties, quantities: Quantities, names: list[str], flowgates: tuple[Flowgate, ...]
) -> tuple[Ties, Quantities]:
    """The rows of a result's trajectories: the ties' quantities, then a channel for each area in each shared sum."""
    sharing = areas_sharing(ties, names, flowgates)
    balances = len(sharing) - len(flowgates)
    added = [
        ties_of_kind(
            GATE,
            np.full(len(areas), f"{number + 1} (balance)" if number < balances else f"{number + 1}"),
            position=number,
            area=[(names[area], "") for area in areas],
        )
        for number, areas in enumerate(sharing)
    ]
    extended = joined(ties, *added)
    return extended, quantities.followed_by(channels(extended, first=len(ties)))
