"""Proofs of infeasibility by arithmetic. Each works with ranges that no schedule can leave, so none can be wrong."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.components.storage import storage_changes
from dncuc.components.thermal.data import Units
from dncuc.components.thermal.limits import in_periods, is_out, output_limits
from dncuc.errors import listing
from dncuc.results.diagnosis.hard_limits import Excess, hard_ratings
from dncuc.study.grid import Grid, find_components
from dncuc.study.ranges import injection_range, link_range
from dncuc.study.schema import bus_positions, time_names
from dncuc.study.security import branches_out, emergency_ratings_by_period, ratings_by_period, topologies
from dncuc.verification.phrases import hours, place

NOTICEABLE = 1e-4  # MW
ROUNDING = 1e-9  # share of the MW in a sum by which it may be off
MOST_BRANCHES = 8  # or interfaces, that a message names
BATCH = 200  # branches whose shift factors are held at a time
ADVICE = "--overload-price makes line and interface limits soft: flow above them is then allowed, at that price per MWh"


def finding(study: Dataset, buses: Flags, amount: Floats, what: str, unit: str = "MW") -> str:
    """Where, when, what and how much, for an amount in each period."""
    when = hours(study, amount > min(NOTICEABLE, amount.max() / 2))
    return f"{place(study, buses)}, {when}: {what}, by up to {amount.max():.6g} {unit}"


def limit_findings(study: Dataset, excess: Excess, how: str) -> list[str]:
    """A line for each of the limits that are exceeded most."""
    amounts, least = {}, min(NOTICEABLE, excess.amount.max() / 2)
    for row in np.flatnonzero(excess.amount.max(axis=1) > least).tolist():
        for cause in dict.fromkeys(excess.contingency[row, excess.amount[row] > least].tolist()):
            amounts[row, cause] = excess.amount[row] * (excess.contingency[row] == cause)
    limits, found, branches = sorted(amounts, key=lambda key: -amounts[key].sum()), [], study.sizes["branch"]
    for row, cause in limits[:MOST_BRANCHES]:
        peak = amounts[row, cause].argmax()
        if row >= branches:
            name = study.interface.values[row - branches]
            members = np.isin(study.branch.values, study.member_branch.values[study.member_interface.values == name])
            what = f"interface {name} exceeds its limit"
        else:
            members, what = np.arange(branches) == row, f"branch {study.branch.values[row]} exceeds its "
            if cause:
                rating = emergency_ratings_by_period(study)[row, peak]
                what += f"emergency rating of {rating:.6g} MW after contingency {cause}"
            else:
                what += f"rating of {ratings_by_period(study)[row, peak]:.6g} MW"
        if (out := branches_out(study)[:, peak]).any():
            what += f", with branch {listing(study.branch.values[out])} out,"
        ends = np.isin(study.bus.values, [study.branch_from.values[members], study.branch_to.values[members]])
        found.append(finding(study, ends, amounts[row, cause], f"{what} {how}"))
    return found + ([f"and {len(limits) - MOST_BRANCHES} more limits"] if len(limits) > MOST_BRANCHES else [])


def bus_ranges(study: Dataset, units: Units) -> tuple[Floats, Floats]:
    """The least and most injection by bus and period, DC links aside."""
    on, off = (held.transpose("unit", "time").values for held in (units.fixed_on, units.fixed_off))
    low, high = output_limits(study)
    least, most = np.where(on, low, low.clip(max=0)), np.where(on, high, high.clip(min=0))
    return injection_range(study, least * ~off, most * ~off)


def ramped_bus_ranges(study: Dataset, units: Units) -> tuple[Floats, Floats]:
    """`bus_ranges`, narrowed by how far each unit can have ramped from its initial state."""
    names = "fixed_on", "fixed_off", "p_min", "span", "rise", "fall", "at_start", "before_stop"
    dims = {"time": study.sizes["time"], "unit": study.sizes["unit"]}
    by_period = [getattr(units, name).set_dims(dims).values for name in names]
    may_run, unknown = study.initial_hours.values > 0, np.isnan(study.initial_power.values)
    # The least and most output above p_min, should the unit be on.
    may_rest, low = ~may_run, units.above_before.values[:, 0]
    low, high = np.where(unknown, -np.inf, low), np.where(unknown, np.inf, low)
    least, most = np.zeros((2, *dims.values()))
    for period, (on, off, p_min, span, rise, fall, at_start, at_stop) in enumerate(zip(*by_period, strict=True)):
        may_stop = may_rest | (low <= at_stop + NOTICEABLE)
        low = np.where(may_rest, 0, (low - fall).clip(0, span))
        high = np.maximum((high + rise).clip(0, span) * may_run, at_start * may_rest)
        may_run, may_rest = ~off, off | (may_stop & ~on)
        least[period] = np.where(may_rest, (p_min + low).clip(max=0), p_min + low) * may_run
        most[period] = np.where(may_rest, (p_min + high).clip(min=0), p_min + high) * may_run
    return injection_range(study, least.T, most.T)


def storage_findings(study: Dataset) -> Iterator[str]:
    """Follow the highest and lowest level that each storage can have, whatever the network does."""
    given = {name: variable.values for name, variable in study.variables.items()}
    (kept, gain, drop), least, most = storage_changes(study), given["storage_min"].copy(), given["storage_max"]
    least[:, -1] = np.maximum(least[:, -1], given["storage_final"])
    cyclic = given["storage_cyclic"]
    high, low = (np.where(cyclic, limit[:, -1], given["storage_initial"]) for limit in (most, least))
    lacking, excess = np.zeros(most.shape), np.zeros(most.shape)
    for period in range(study.sizes["time"]):
        high, low = high * kept[:, period] + gain[:, period], low * kept[:, period] - drop[:, period]
        lacking[:, period], excess[:, period] = least[:, period] - high, low - most[:, period]
        high, low = (level.clip(least[:, period], most[:, period]) for level in (high, low))
    for amounts, what in ((lacking, "charge to its minimum level"), (excess, "discharge to its maximum level")):
        for row in np.flatnonzero(amounts.max(axis=1) > NOTICEABLE):
            cause = f"the storage {given['storage'][row]} cannot {what}"
            yield finding(study, given["bus"] == given["storage_bus"][row], amounts[row], cause, "MWh")


def fixing_findings(study: Dataset, units: Units) -> Iterator[str]:
    """Follow the states that each unit with fixed commitments can be in: on or off, and for how many periods more."""
    held = [flags.transpose("unit", "time").values for flags in (units.fixed_on, units.fixed_off)]
    out = np.broadcast_to(is_out(study), held[0].shape)
    down, up = (in_periods(study, study[name].values).clip(min=1)[:, 0] for name in ("min_down", "min_up"))
    for row in np.flatnonzero((study.fixed_commitment.values >= 0).any(axis=1)):
        minimum_time = down[row], up[row]
        states = {(int(study.initial_hours.values[row] > 0), 0)}
        for period, name in enumerate(time_names(study)):
            switched = {
                (1 - on, minimum_time[1 - on] - 1) for on, left in states if not left or (on and out[row, period])
            }
            states = {(on, max(left - 1, 0)) for on, left in states} | switched
            if not (states := {(on, left) for on, left in states if not held[on][row, period]}):
                where = place(study, study.bus.values == study.unit_bus.values[row])
                cause = "cannot follow its fixed commitments within its minimum times"
                yield f"{where}, hour {name}: the unit {study.unit.values[row]} {cause}"
                break


def reserve_findings(study: Dataset, lacking: Floats, what: str) -> list[str]:
    found = []
    for row in np.flatnonzero((lacking.max(axis=1) > NOTICEABLE) & np.isinf(study.reserve_shortfall_price.values)):
        area = study.reserve_area.values[row]
        buses = (study.bus_area.values == area) | (area == "")
        found.append(finding(study, buses, lacking[row], f"the reserve {study.reserve.values[row]} {what}"))
    return found


def group_findings(study: Dataset, least: Floats, most: Floats, cut: Flags) -> list[str]:
    """Each component left without the cut branches must balance, with all that they and the DC links can carry."""
    ends, links = np.array([bus_positions(study, "branch_from"), bus_positions(study, "branch_to")]), link_range(study)
    count, group = find_components(study.sizes["bus"], *ends[:, ~cut])
    found, limiting, rating = [], False, hard_ratings(study)
    for buses in (group == number for number in range(count)):
        border = buses[ends].sum(axis=0) == 1
        ties, by_links = rating[border].sum(axis=0), links[:, buses].sum(axis=1)
        short = -most[buses].sum(axis=0) - ties - by_links[1]
        surplus = least[buses].sum(axis=0) - ties + by_links[0]
        joined = border.any() or by_links.any()
        names = f" (branch {listing(study.branch.values[border])})" if border.any() else ""
        if short.max() > NOTICEABLE:
            sources = f"the available units and the ties{names}" if joined else "the available units"
            found.append(finding(study, buses, short, f"load exceeds the capacity of {sources}"))
        if surplus.max() > NOTICEABLE:
            uses = f"the load and the capacity of the ties{names}" if joined else "the load"
            also = " and of must-take resources" if study.renewable_min.values.any() else ""
            what = f"over-generation: the minimum generation of units that must stay on{also} exceeds {uses}"
            found.append(finding(study, buses, surplus, what))
        limiting |= bool(names) and max(short.max(), surplus.max()) > NOTICEABLE
    return found + ([ADVICE] if limiting else [])


def overload_findings(study: Dataset, least: Floats, most: Floats) -> list[str]:
    """The hard ratings that every balanced dispatch within the ranges breaks."""
    rating = hard_ratings(study)
    if np.isinf(rating).all():
        return []
    (least, most), excess = link_range(study) + np.array([least, most]), np.zeros(rating.shape)
    for out, periods in topologies(study):
        excess[:, periods] = _least_excess(Grid(study, out), *(each[:, periods] for each in (rating, least, most)))
    found = Excess(excess, np.full(excess.shape, ""))
    return [*limit_findings(study, found, "whatever the dispatch"), ADVICE] if excess.any() else []


def _least_excess(grid: Grid, rating: Floats, least: Floats, most: Floats) -> Floats:
    """Over each branch's rating, in periods that have the same network."""
    room = most - least
    needed, spare = np.zeros((2, grid.components, room.shape[1]))
    np.add.at(needed, grid.component, -least)
    np.add.at(spare, grid.component, room)
    share = np.divide(needed, spare, out=np.zeros(spare.shape), where=spare > 0).clip(0, 1)
    # One balanced dispatch clears every branch that it does not overload, and shows the direction for the others.
    trial, base = grid.flows(least + room * share[grid.component]), grid.flows(least)
    balances = (needed >= -NOTICEABLE) & (needed <= spare + NOTICEABLE)  # or else the lines are not to blame
    suspect = (np.abs(trial) > rating + NOTICEABLE) & balances[grid.component[grid.start]]
    suspects, excess = np.flatnonzero(suspect.any(axis=1)), np.zeros(trial.shape)
    for rows in np.split(suspects, np.arange(BATCH, len(suspects), BATCH)):
        for row, factors in zip(rows, grid.shift_factors(rows), strict=True):
            component = grid.component[grid.start[row]]
            free = (grid.component == component) & room.any(axis=1)
            doubt = ROUNDING * (np.abs(factors) @ (np.abs(least) + np.abs(most)))
            for sign in (1, -1):
                if (when := suspect[row] & (sign * trial[row] > 0)).any():
                    lowest = sign * base[row] + _least_sum(sign * factors[free], room[free], needed[component])
                    excess[row, when] = (lowest - rating[row])[when]
            excess[row, excess[row] <= NOTICEABLE + doubt] = 0
    return excess


def _least_sum(factors: Floats, room: Floats, total: Floats) -> Floats:
    """In each period, the least Σ factor × x with 0 ≤ x ≤ room and Σ x = total: the lowest factors fill first."""
    order = np.argsort(factors)
    before = np.cumsum(room[order], axis=0) - room[order]
    return factors[order] @ (total - before).clip(0, room[order])
