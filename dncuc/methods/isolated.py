"""Each area on its own, as if its ties were open: the baseline for what coordination is worth.

The ties are closed all the same, so the result holds the whole network's flows. Where ties form a loop, power crosses
them although no area exports any, and may overload a line: a soft limit is paid for at those real flows. No
bound of an area's is a bound for the joint study.
"""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Labels, by_period
from dncuc.components.link import after_outages, fixed_losses, link_flow
from dncuc.components.reserve import reserve_payers
from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import DUTIES, Area, as_one_area, decompose
from dncuc.decomposition.ties import find_ties, reserve_holders
from dncuc.distributed.runtime.pool import SolverPool
from dncuc.distributed.runtime.run import Run
from dncuc.errors import listing
from dncuc.methods import Method
from dncuc.model.milp.solving import solve_alone
from dncuc.model.solver.mip import MipLimits
from dncuc.study.ranges import reserve_sources
from dncuc.study.schema import area_names, area_of, bus_positions, is_tie, positions, with_extras

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Island(Area):
    """An area with no ties, but with what the DC links at its border must draw, in MW by bus and period."""

    border: Floats

    @property
    def steady_draw(self) -> Floats:
        """MW by bus and period that no decision changes."""
        return super().steady_draw + self.border


@dataclass(frozen=True)
class IsolatedOptions:
    """It takes none but those that every method does."""


def solve(study: Dataset, run: Run, pool: SolverPool, options: IsolatedOptions) -> None:
    """One mixed-integer program for each area."""
    study = with_extras(study)
    _, least_flow, arrived = idle_links(study)
    if least_flow.any():
        forced = study.link.values[least_flow.any(axis=1)]
        log.warning("the DC link %s cannot stand idle, and carries its least", listing(forced))
    islands = _islands(study, least_flow, arrived)
    run.enter("search")
    limits, solver = MipLimits(run.options.used_gap), run.options.solver
    jobs = [pool.submit(solve_alone, island, run.deadline, limits, False, solver) for island in islands]
    findings, schedules = zip(*(pool.do(job.result) for job in jobs), strict=True)
    if unable := [island.name for island, finding in zip(islands, findings, strict=True) if finding.bound == math.inf]:
        advice = "the joint study may well have one; --shed-price puts a price on load that is not served"
        run.ending = "not_found", f"area {listing(unable)} has no schedule on its own, though {advice}"
    elif all(schedule is not None for schedule in schedules):
        links = Dataset({"link_flow": (("link", "time"), least_flow)})
        common = study.reserve.values[reserve_holders(study).sum(axis=1) > 1]
        run.parts = [(island, _state(island, own, common)) for island, own in zip(islands, schedules, strict=True)]
        run.parts.append((as_one_area(study), AreaState(links)))
        on_links = float((least_flow * link_flow(study).price).sum()) * study.attrs["period_hours"]
        run.incumbent.replace_schedule(sum(finding.cost for finding in findings) + on_links)
        if not run.deadline.passed:
            opened = " as if its ties were open" if is_tie(study).any() else ""
            run.ending = "feasible", f"each area is scheduled on its own{opened}, which proves no bound for them all"


def _state(island: Island, schedule: Dataset, common: Labels) -> AreaState:
    """A common reserve has no price: each area has its own for its share."""
    if "reserve_price" in schedule:
        schedule.reserve_price.values[np.isin(island.study.reserve.values, common)] = np.nan
    return AreaState(schedule)


def _islands(study: Dataset, least_flow: Floats, arrived: Floats) -> list[Island]:
    border, ties = np.zeros(study.demand.shape), find_ties(study)
    np.add.at(border, bus_positions(study, "link_from"), least_flow)
    np.add.at(border, bus_positions(study, "link_to"), -arrived)
    islands = []
    for area, shares in zip(decompose(study, ties), reserve_shares(study).T, strict=True):
        own = shares[positions(study.reserve.values, area.study.reserve.values)]
        duties = {"reserve_share": own, "reserve_payer": own > 0}
        part = area.study.assign({name: DUTIES[name].of(values) for name, values in duties.items()})
        cut_off = replace(area, study=part, ties=ties.of(""), tie_emergency_rating=np.zeros(0))
        islands.append(Island(**vars(cut_off), border=border[positions(study.bus.values, part.bus.values)]))
    return islands


def idle_links(study: Dataset) -> tuple[Flags, Floats, Floats]:
    """Which DC links join two areas, the MW nearest 0 that their limits and ramps allow, and what arrives of that."""
    crossing, limits = area_of(study, "link_from") != area_of(study, "link_to"), link_flow(study)
    up, down = (
        np.broadcast_to(by_period(after_outages(study, name)) * study.attrs["period_hours"], limits.least.shape)
        for name in ("link_ramp_up", "link_ramp_down")
    )
    least, most, flow = limits.least.copy(), limits.most.copy(), np.zeros(limits.least.shape)
    for period in range(study.sizes["time"] - 1, 0, -1):  # later limits must stay within reach
        least[:, period - 1] = np.maximum(least[:, period - 1], least[:, period] - up[:, period])
        most[:, period - 1] = np.minimum(most[:, period - 1], most[:, period] + down[:, period])
    before = study.link_initial.values
    for period in range(study.sizes["time"]):
        nearest = np.fmin(np.fmax(0, before - down[:, period]), before + up[:, period])
        before = nearest.clip(least[:, period], most[:, period]).clip(limits.least[:, period], limits.most[:, period])
        flow[:, period] = before * crossing
    return crossing, flow, flow * (1 - study.link_loss.values)[:, None] - fixed_losses(study) * crossing[:, None]


def reserve_shares(study: Dataset) -> Floats:
    """By reserve and area. The areas that can hold a common reserve share it in proportion to their load."""
    names = np.array(area_names(study))
    able = reserve_sources(study)
    able |= ~able.any(axis=1, keepdims=True) & (reserve_payers(study)[:, None] == names)
    load = able * ((names[:, None] == study.bus_area.values) @ study.demand.values.sum(axis=1)).clip(min=0)
    weights = np.where(load.any(axis=1, keepdims=True), load, able)
    return weights / weights.sum(axis=1, keepdims=True)


METHOD = Method(solve, IsolatedOptions)
