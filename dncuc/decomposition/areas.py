"""The cut of a study into what each area knows: its own data, and its ties."""

import json
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Integers, by_period
from dncuc.components import COMPONENTS
from dncuc.components.budget import sharing_areas
from dncuc.components.fields import Field
from dncuc.components.link import fixed_losses
from dncuc.components.places import area_of, bus_positions, positions
from dncuc.components.reserve import reserve_payers
from dncuc.components.trade import directions, with_free_trade_stated
from dncuc.decomposition.security import Interfaces, Security, security_digest
from dncuc.decomposition.states import NO_OUTAGES, States, Topologies, topologies_to_model
from dncuc.decomposition.ties import AC, RESERVE, Ties, reserve_holders, ties_of_kind
from dncuc.decomposition.warm_start import WarmStart
from dncuc.study.extension import with_own_extension
from dncuc.study.schema import FIELDS, LABELS, LEFT_OUT_ROWS, PARTS, SECURITY_ROWS, area_names, with_extras
from dncuc.study.security import is_secure

# What an area's study holds beyond a study's variables.
DUTIES = {
    "reserve_share": Field(("reserve",), "1", "share of the requirement that the area holds or buys"),
    "reserve_payer": Field(("reserve",), "1", "whether the area pays for a shortfall", bool),
}
ORDER = {
    f"{dim}_position": Field((dim,), "1", f"position of the {dim} in the whole study, from 0", int)
    for dim in LABELS | PARTS
}
# So that a merge gives the study back, with the reserves in which the area takes no part.
ALL_LIMITS = Field(("any_reserve", "unit"), "MW", "reserve_limit for every reserve of the whole study")
OF_AREA = DUTIES | ORDER | {"all_reserve_limits": ALL_LIMITS}


@dataclass(frozen=True)
class Area:
    """All that an area's solver sees."""

    name: str
    study: Dataset  # its own buses, inner branches and resources, with every extra; no outages or interfaces
    ties: Ties
    security: Security  # of its inner branches
    tie_emergency_rating: Floats  # along its AC ties
    interfaces: Interfaces
    _: KW_ONLY
    topologies: Topologies = NO_OUTAGES  # of its inner branches
    warm_start: WarmStart | None = None

    @property
    def states(self) -> States:
        """Of its inner branches."""
        return States.of(self.security, self.topologies, self.study.sizes["time"])

    @property
    def secure(self) -> bool:
        """Whether the whole study has any contingency or interface, or a branch that is out."""
        return "security" in self.study.attrs

    def secured(self) -> "Area":
        """As part of a study with contingencies or interfaces. Its study's fingerprint then covers them."""
        outages = vars(self.topologies).values() if self.topologies else ()
        mark = security_digest(self.security, self.tie_emergency_rating, self.interfaces, *outages)
        return replace(self, study=self.study.assign_attrs(security=mark))

    @property
    def side(self) -> Integers:
        """For each tie, 0 if its from end is here and 1 if its to end is."""
        return self.ties.side(self.name)

    @property
    def tie_buses(self) -> Integers:
        """The position of each tie's bus here; -1 for a reserve channel."""
        return positions(self.study.bus.values, self.ties.bus[np.arange(len(self.ties)), self.side])

    @property
    def steady_draw(self) -> Floats:
        """MW by bus and period that no decision changes: demand, and the fixed losses of links that end here."""
        draw = steady_draw(self.study)
        np.add.at(draw, self.tie_buses, by_period(self.ties.fixed_loss) * self.side[:, None])
        return draw

    @property
    def reserve_gain(self) -> Floats:
        """What each reserve gains here for a MW on each tie, by reserve and tie."""
        own = (self.study.reserve.values[:, None] == self.ties.name) & (self.ties.kind == RESERVE)
        return own * self.ties.gain(self.name)


def steady_draw(study: Dataset) -> Floats:
    """MW by bus and period of demand, and of the fixed losses of the study's own links."""
    draw = study.demand.values.copy()
    np.add.at(draw, bus_positions(study, "link_to"), fixed_losses(study))
    return draw


def decompose(study: Dataset, ties: Ties) -> list[Area]:
    """One `Area` for each of the study's areas."""
    topologies = topologies_to_model(study)
    secure, security, interfaces = is_secure(study), Security.of(study), Interfaces.of(study)
    study = with_extras(with_free_trade_stated(study)).drop_dims(SECURITY_ROWS | LEFT_OUT_ROWS, errors="ignore")
    owner = {}
    for component in COMPONENTS:
        if ends := [area_of(study, buses) for buses in component.buses]:
            owner[component.dim] = np.where(ends[0] == ends[-1], ends[0], "")
    padded = {"point": study.curve_power.values, "tier": study.startup_cost.values}
    filled = {dim: by_period((~np.isnan(values)).sum(axis=1)).max(axis=1) for dim, values in padded.items()}
    if sharing := sharing_areas(study):  # an area cannot tell from its own members who else has any
        stated = [json.dumps(names) if len(names) > 1 else "" for names in sharing]
        study = study.assign(budget_areas=FIELDS["budget_areas"].of(stated))
    holders, payers, areas = reserve_holders(study), reserve_payers(study), []
    for number, name in enumerate(area_names(study)):
        rows = {dim: np.flatnonzero(owners == name) for dim, owners in owner.items()}
        rows["reserve"] = reserves = np.flatnonzero(holders[:, number])
        rows["budget"] = np.flatnonzero([name in names for names in sharing])
        rows["direction"] = np.flatnonzero([name in pair for pair in directions(study)])
        # The padding and the notes would tell of the other areas.
        widths = {dim: slice(used[rows["unit"]].max(initial=1)) for dim, used in filled.items()}
        part = with_own_extension(study.isel(rows | widths), name)
        part.attrs = {"period_hours": study.attrs["period_hours"], "source": f"area {name}"}
        added = {f"{dim}_position": indices for dim, indices in rows.items()}
        added |= {"reserve_share": 1 / holders[reserves].sum(axis=1), "reserve_payer": payers[reserves] == name}
        added["all_reserve_limits"] = study.reserve_limit.values[:, rows["unit"]]
        part.update({key: field.of(added[key]) for key, field in OF_AREA.items()})
        border, inner = ties.of(name), security.take(rows["branch"])
        tie_ratings = security.take(border.position[border.kind == AC].astype(int)).emergency_rating
        area = Area(name, part, border, inner, tie_ratings, interfaces, topologies=topologies.take(rows["branch"]))
        areas.append(area.secured() if secure else area)
    return areas


def as_one_area(study: Dataset) -> Area:
    """The whole system with no ties, as a central solver sees it."""
    topologies = topologies_to_model(study)
    secure, security, interfaces = is_secure(study), Security.of(study), Interfaces.of(study)
    study = with_extras(with_free_trade_stated(study)).drop_dims(SECURITY_ROWS | LEFT_OUT_ROWS, errors="ignore")
    duties = {name: field.of(np.ones(study.sizes["reserve"])) for name, field in DUTIES.items()}
    ties = ties_of_kind(AC, np.array([], dtype=str), area="", position=0)
    area = Area("system", study.assign(duties), ties, security, np.zeros(0), interfaces, topologies=topologies)
    return area.secured() if secure else area
