"""The overloads that a schedule pays for: which branches and interfaces, when, by how much and at what cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Labels
from dncuc.errors import counted, listing
from dncuc.study.schema import area_of
from dncuc.study.security import emergency_ratings_by_period, ratings_by_period
from dncuc.verification.checks.border import sees_part_of_security, tie_ratings
from dncuc.verification.checks.interfaces import has_interfaces, interface_excess, interface_payers
from dncuc.verification.checks.limits import excess_flow
from dncuc.verification.checks.violation import FLOW_TOLERANCE, POWER_TOLERANCE
from dncuc.verification.phrases import hours

MOST_LISTED = 10


@dataclass(frozen=True)
class Overload:
    """One branch's or interface's flow beyond its soft limit, over the horizon."""

    branch: str  # or interface
    area: str  # that pays
    hours: str  # in words
    rating: float  # the limit that is exceeded at the peak; NaN where an area's own result cannot tell
    peak: float  # MW beyond it
    energy: float  # MWh
    cost: float
    kind: str = "branch"
    contingency: str = ""  # that causes the peak; empty for the intact network
    other_contingencies: tuple[str, ...] = ()  # that cause it in other periods

    @property
    def outages(self) -> str:
        """The contingencies in words."""
        others = f"in other hours {listing(self.other_contingencies, 3)}" if self.other_contingencies else ""
        return f"{self.contingency or 'none'}; {others}" if others else self.contingency

    def __str__(self) -> str:
        if math.isnan(self.rating):
            limit = "beyond its limits" if self.kind == "interface" else "above its emergency rating, after an outage"
        elif self.kind == "interface":
            limit = f"beyond its limit of {self.rating:,.6g} MW"
        elif self.contingency:
            limit = f"above its emergency rating of {self.rating:,.6g} MW after contingency {self.contingency}"
        else:
            limit = f"above its rating of {self.rating:,.6g} MW"
        if self.other_contingencies:
            limit += f" (in other hours after {listing(self.other_contingencies, 3)})"
        size = f"up to {self.peak:,.3f} MW {limit}"
        return f"{self.kind} {self.branch}, {self.hours}: {size}; area {self.area} pays {self.cost:,.2f}"


@dataclass(frozen=True)
class _Limits:
    """Branches or interfaces. The last three go by period too."""

    kind: str
    name: Labels
    payer: Labels
    price: Floats
    overload: Floats
    limit: Floats
    contingency: Labels


def has_soft_limits(result: Dataset) -> bool:
    """Whether a result with a schedule could pay for an overload."""
    soft_interface = "interface_overload" in result and np.isfinite(_interface_prices(result)).any()
    return "overload" in result or "tie_overload" in result or bool(soft_interface)


def _interface_prices(result: Dataset) -> Floats:
    return result["interface_overload_price" if has_interfaces(result) else "security_interface_overload_price"].values


def _by_period(result: Dataset, name: str) -> np.ndarray:
    return result.variables[name].transpose(..., "time").values


def _branch_limits(result: Dataset, overload: Floats, flow: Floats, rating: Floats) -> Floats:
    """An area's own result knows of an outage only that it pays more than the intact flow asks."""
    unexplained: Flags = (overload > excess_flow(flow, rating) + FLOW_TOLERANCE) & sees_part_of_security(result)
    return np.where(unexplained, np.nan, rating)


def _limits(result: Dataset) -> Iterator[_Limits]:
    if "overload" in result and "overload_price" in result:
        overload, flow, rating = _by_period(result, "overload"), _by_period(result, "flow"), ratings_by_period(result)
        limit, cause = _branch_limits(result, overload, flow, rating), np.full(flow.shape, "")
        if "worst_flow" in result:
            emergency = emergency_ratings_by_period(result)
            after = excess_flow(_by_period(result, "worst_flow"), emergency) > excess_flow(flow, rating) + 1e-6
            limit = np.where(after, emergency, limit)
            cause = np.where(after, _by_period(result, "worst_contingency"), "")
        payers = area_of(result, "branch_from")
        yield _Limits("branch", result.branch.values, payers, result.overload_price.values, overload, limit, cause)
    if "tie_overload" in result and "connection_overload_price" in result:
        name, payers = result.connection_name.values, result.connection_area.values[:, 0]
        overload, price = _by_period(result, "tie_overload"), result.connection_overload_price.values
        limit = _branch_limits(result, overload, _by_period(result, "connection_flow"), tie_ratings(result))
        yield _Limits("branch", name, payers, price, overload, limit, np.full(limit.shape, ""))
    if "interface_overload" in result:
        overload, price = _by_period(result, "interface_overload"), _interface_prices(result)
        if has_interfaces(result):
            flow, low, high = (_by_period(result, f"interface_{name}") for name in ("flow", "min", "max"))
            name, payers = result.interface.values, interface_payers(result)
            limit = np.where(flow - high > low - flow, high, low)
        else:
            name, payers = result.security_interface_name.values, result.security_interface_payer.values
            limit = np.full(overload.shape, np.nan)
        yield _Limits("interface", name, payers, price, overload, limit, np.full(limit.shape, ""))


def overloads(result: Dataset) -> tuple[Overload, ...]:
    """The dearest first. An area's own result has those for which the area pays."""
    found = []
    for limits in _limits(result):
        for row in np.flatnonzero((limits.overload > POWER_TOLERANCE).any(axis=1) & np.isfinite(limits.price)):
            power, causes = limits.overload[row], limits.contingency[row]
            energy = float(power.sum()) * result.attrs["period_hours"]
            peak, when = power.argmax(), power > POWER_TOLERANCE
            figures = float(limits.limit[row, peak]), float(power[peak]), energy, energy * float(limits.price[row])
            others = tuple(name for name in dict.fromkeys(causes[when].tolist()) if name not in ("", causes[peak]))
            names = str(limits.name[row]), str(limits.payer[row]), hours(result, when)
            found.append(Overload(*names, *figures, limits.kind, str(causes[peak]), others))
    return tuple(sorted(found, key=lambda overload: (-overload.cost, -overload.energy)))


def overload_lines(found: tuple[Overload, ...]) -> list[str]:
    """The totals, and then the dearest. Nothing if there is no overload."""
    if not found:
        return []
    energy = sum(overload.energy for overload in found)
    cost = sum(overload.cost for overload in found)
    kinds = [overload.kind for overload in found]
    phrases = {"branch": "above the rating of", "interface": "beyond the limits of"}
    where = " and ".join(f"{words} {counted(kinds.count(k), k)}" for k, words in phrases.items() if k in kinds)
    lines = [f"{energy:,.3f} MWh {where}, at a cost of {cost:,.2f}", *map(str, found[:MOST_LISTED])]
    return lines + ([f"and {len(found) - MOST_LISTED} more"] if len(found) > MOST_LISTED else [])


def overload_attributes(result: Dataset) -> dict[str, float | str]:
    """`overload_energy` and `overloads`, where the study has soft limits."""
    if not has_soft_limits(result):
        return {}
    held = [name for name in ("overload", "tie_overload", "interface_overload") if name in result]
    energy = sum(float(result[name].sum()) for name in held) * result.attrs["period_hours"]
    return {"overload_energy": energy, "overloads": "\n".join(overload_lines(overloads(result)))}


def worst_excess(study: Dataset, flow: Floats, worst_flow: Floats | None) -> Floats:
    """MW by branch and period above the rating, or after a contingency above the emergency rating if that is more."""
    excess = excess_flow(flow, ratings_by_period(study))
    if worst_flow is None:
        return excess
    return np.maximum(excess, excess_flow(worst_flow, emergency_ratings_by_period(study)))


def _real_overloads(result: Dataset) -> Iterator[tuple[str, Floats, Floats, Labels]]:
    """Each variable of overloads, with the real excess, its prices and its payers."""
    if "overload" in result:
        excess = worst_excess(result, result.flow.values, result.worst_flow.values if "worst_flow" in result else None)
        yield "overload", excess, result.overload_price.values, area_of(result, "branch_from")
    if "interface_overload" in result:
        excess = interface_excess(result, result.interface_flow.values)
        yield "interface_overload", excess, result.interface_overload_price.values, interface_payers(result)


def paid_at_real_flows(result: Dataset) -> Dataset:
    """Isolated areas, and those under `flow` coupling, plan with flows that are not the real ones.

    Their overloads and costs are put right here. A bound under `flow` coupling is a relaxation's, so it still holds.
    """
    facts = result.attrs
    if not has_soft_limits(result) or not (facts.get("method") == "isolated" or facts.get("option_coupling") == "flow"):
        return result
    values, extra = {}, np.zeros((result.sizes["area"], result.sizes["time"]))
    for name, excess, price, payers in _real_overloads(result):
        values[name] = excess * np.isfinite(price)[:, None]
        owed = (values[name] - result[name].values) * np.nan_to_num(price, posinf=0)[:, None] * facts["period_hours"]
        extra += (result.area.values[:, None] == payers) @ owed
    values["area_cost"] = result.area_cost.values + extra.sum(axis=1)
    if "window" in result.dims:
        by_window = np.add.reduceat(extra.sum(axis=0), result.window_first.values - 1)
        values["window_cost"] = result.window_cost.values + by_window
    result = result.assign({name: result[name].variable.copy(data=array) for name, array in values.items()})
    cost, bound = facts["total_cost"] + float(extra.sum()), facts["lower_bound"]
    if 0 < bound - cost <= 1e-5 * abs(cost) + 1e-3:  # the schedule's tolerances; a lowered bound stays valid
        bound = cost
    gap = 0.0 if cost - bound <= 1e-9 else (cost - bound) / abs(cost) if cost else math.nan
    result = result.assign_attrs(overload_attributes(result), total_cost=cost, objective=cost)
    result = result.assign_attrs(lower_bound=bound, gap=gap)
    if facts.get("status") == "optimal" and not gap <= max(facts["option_gap"], facts["gap"]) + 1e-9:
        message = "the real flows overload soft limits more than the agreed ones, so the gap asked for is not proven"
        return result.assign_attrs(status="feasible", message=message)
    return result
