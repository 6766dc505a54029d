"""What joins the areas: AC ties, DC links, and the channels over which they trade a common reserve."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers, Labels, by_period
from dncuc.components.link import after_outages
from dncuc.components.reserve import reserve_payers
from dncuc.study.grid import Grid, find_components
from dncuc.study.ranges import reach_of, reserve_sources
from dncuc.study.schema import FIELDS, area_names, area_of, is_tie, positions, with_extras
from dncuc.study.security import branch_ends, branches_out, disconnect, ratings_by_period

SIDES = np.array([1.0, -1.0])  # the sign of a tie's from end and to end
AC, LINK, RESERVE, GATE = "ac", "link", "reserve", "gate"
SERIES = (
    "lower",
    "upper",
    "cost",
    "fixed_loss",
    "ramp_up",
    "ramp_down",
    "rating",
    "available",
)  # that may vary in time
# The variables of a study that a tie holds, by its names for them.
OF_BRANCH = {name: name for name in ("rating", "susceptance", "phase_shift", "overload_price")}
OF_BRANCH["available"] = "branch_available"
OF_LINK = {"lower": "link_min", "upper": "link_max"}
OF_LINK |= {name: f"link_{name}" for name in ("loss", "fixed_loss", "cost", "ramp_up", "ramp_down", "initial")}


@dataclass(frozen=True)
class Ties:
    """What both ends of each tie know, and the coordinator too. Arrays of two columns hold the from and to end.

    The AC ties come first. Those of `SERIES` are by period too, if any tie's vary.
    """

    kind: Labels
    name: Labels  # of the branch, link or reserve
    position: Integers  # among the study's branches, links or reserves
    area: Labels
    bus: Labels
    lower: Floats
    upper: Floats  # for a branch a flow that it cannot reach, or its rating if that is hard and nothing is out
    rating: Floats
    susceptance: Floats
    phase_shift: Floats
    piece: Integers  # the connected component of its area at each end; the name is stored in files
    island: Integers
    on_loop: Flags
    loss: Floats
    fixed_loss: Floats
    cost: Floats
    overload_price: Floats
    ramp_up: Floats
    ramp_down: Floats
    initial: Floats
    available: Floats  # of a branch; a link's outages are in its limits

    def __len__(self) -> int:
        return len(self.name)

    def take(self, rows: Flags | Integers) -> "Ties":
        """Some of the ties."""
        return Ties(**{name: values[rows] for name, values in vars(self).items()})

    def of(self, area: str) -> "Ties":
        """The ties that end in an area."""
        return self.take((self.area == area).any(axis=1))

    def side(self, area: str) -> Integers:
        """For each tie of an area, 0 if its from end is there and 1 if its to end is."""
        return np.argmax(self.area == area, axis=1)

    def gain(self, area: str) -> Floats:
        """What an area receives for each MW on each of its ties."""
        return np.where(self.side(area) == 0, -1.0, 1 - self.loss)

    @property
    def rating_left(self) -> Floats:
        """What derates and outages leave of the ratings, by period if that varies."""
        return np.minimum(by_period(self.rating), by_period(self.available))

    @property
    def carries_power(self) -> Flags:
        """Which are no mere channels."""
        return np.isin(self.kind, (AC, LINK))


def ties_of_kind(kind: str, name: Labels, **given: Any) -> Ties:
    """Ties of one kind. What does not apply to it is neutral."""
    values: dict[str, Any] = {"kind": kind, "name": name, "bus": "", "rating": np.inf, "susceptance": np.inf}
    values |= {"ramp_up": np.inf, "ramp_down": np.inf, "initial": np.nan, "available": np.inf}
    values |= {"overload_price": np.inf, "on_loop": False, "piece": -1, "island": -1} | given
    shapes = dict.fromkeys(("area", "bus", "piece"), (len(name), 2))
    shapes |= {key: np.shape(given[key]) for key in SERIES if np.ndim(given.get(key, 0)) == 2}
    return Ties(*(np.broadcast_to(values.get(f.name, 0.0), shapes.get(f.name, len(name))) for f in fields(Ties)))


def joined(*parts: Ties) -> Ties:
    """Several lists of ties as one."""
    columns = {field.name: [getattr(part, field.name) for part in parts] for field in fields(Ties)}
    for name in SERIES:
        if periods := max((values.shape[1] for values in columns[name] if values.ndim == 2), default=0):
            columns[name] = [np.broadcast_to(by_period(values), (len(values), periods)) for values in columns[name]]
    return Ties(**{name: np.concatenate(values) for name, values in columns.items()})


def find_ties(study: Dataset) -> Ties:
    """Everything that joins two areas."""
    study = with_extras(study)
    power = joined(_branches(study), _links(study))
    return joined(power, _channels(study, power))


def _branches(study: Dataset) -> Ties:
    crossing = is_tie(study)
    ends = branch_ends(study)
    _, component = find_components(study.sizes["bus"], *ends[~crossing].T)
    ends, rows = ends[crossing], np.flatnonzero(crossing)
    # A model's flows are those of the intact network, on which no rating bears while any branch is out.
    binds = np.outer(study.overload_price.values[rows] == np.inf, ~branches_out(study).any(axis=0))
    hard = np.where(binds, ratings_by_period(study)[rows], np.inf)
    limit = FIELDS["rating"].of(np.minimum(hard, _unreachable_flow(study, rows)[:, None])).values
    return ties_of_kind(
        AC,
        study.branch.values[rows],
        position=rows,
        area=study.bus_area.values[ends],
        bus=study.bus.values[ends],
        lower=-limit,
        upper=limit,
        **topology(component[ends]),
        **{key: FIELDS[name].of(study.variables[name].values[rows]).values for key, name in OF_BRANCH.items()},
    )


def _links(study: Dataset) -> Ties:
    area = np.column_stack([area_of(study, "link_from"), area_of(study, "link_to")])
    links = ties_of_kind(
        LINK,
        study.link.values,
        position=np.arange(len(area)),
        area=area,
        bus=np.column_stack([study.link_from.values, study.link_to.values]),
        **{attribute: after_outages(study, name) for attribute, name in OF_LINK.items()},
    )
    return links.take(area[:, 0] != area[:, 1])


def reserve_holders(study: Dataset) -> Flags:
    """Which areas take part in each reserve, by reserve and area: one alone, or else all, to pass it on."""
    names = np.array(area_names(study))
    able = reserve_sources(study)
    answerable = np.isfinite(study.reserve_shortfall_price.values) | ~able.any(axis=1)
    holders = able | (answerable[:, None] & (reserve_payers(study)[:, None] == names))
    return holders | (holders.sum(axis=1) > 1)[:, None]


def _channels(study: Dataset, power: Ties) -> Ties:
    """For each common reserve, a tree over the areas."""
    names, common = np.array(area_names(study)), np.flatnonzero(reserve_holders(study).sum(axis=1) > 1)
    edges = _spanning_tree(names, power)
    reserve = np.repeat(common, len(edges))
    limit = study.reserve_requirement.values.max(axis=1)[reserve]
    area = np.tile(edges, (len(common), 1))
    return ties_of_kind(RESERVE, study.reserve.values[reserve], position=reserve, area=area, lower=-limit, upper=limit)


def _spanning_tree(names: Labels, ties: Ties) -> Labels:
    """Pairs of these areas that join them all. They are neighbours wherever that is possible."""
    distance = np.full((len(names), len(names)), 3.0)
    start, end = (positions(names, ties.area[:, side]) for side in (0, 1))
    degree = np.bincount(np.append(start, end), minlength=len(names))
    distance[start, end] = distance[end, start] = 1 + 1 / (degree[start] + degree[end])  # hubs make a shallow tree
    return names[np.column_stack(minimum_spanning_tree(sparse.csr_array(np.triu(distance, 1))).nonzero())]


def topology(piece: Integers) -> dict[str, np.ndarray]:
    """`piece`, `island` and `on_loop` of AC ties, from the connected component of an area at each of their ends."""
    island = find_components(piece.max(initial=0) + 1, *piece.T)[1][piece[:, 0]]
    return {"piece": piece, "island": island, "on_loop": ~disconnect(piece, np.arange(len(piece))[:, None].tolist())}


def _unreachable_flow(study: Dataset, branches: Integers) -> Floats:
    """A power of two above any flow that a balanced dispatch can cause.

    It cuts off no schedule. It keeps an area's problem bounded when only prices steer an unrated tie.
    """
    grid = Grid(study)
    factors = grid.shift_factors(branches)
    # An island's injections sum to zero, so a constant may be taken off a branch's factors.
    centred = factors - np.median(factors, axis=1, keepdims=True)
    reach = reach_of(study, centred, grid.flows(np.zeros((grid.buses, 1)))[branches])
    return 2.0 ** np.ceil(np.log2(reach + 1))
