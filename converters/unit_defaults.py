"""Commitment data for units that lack some. Each assumption is noted in the case."""

from collections.abc import Callable, Sequence

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.converters.case import Case, Demand, Unit
from dncuc.converters.costs import Polynomial
from dncuc.converters.unlimited import NO_LIMIT, UNHINDERED, close_limits
from dncuc.errors import InputError, counted, listing
from dncuc.study.note import CURVES, STARTS, Note
from dncuc.study.rules import POWER_SLACK

# Largest size in MW, minimum up and down time in h, and the share of its size that a unit ramps in an hour.
SIZE_CLASSES = np.array([[50, 1, 1.0], [150, 4, 1.0], [300, 8, 0.9], [np.inf, 12, 0.7]])


class Values:
    """The units' values by column, with NaN where nothing is known yet."""

    def __init__(self, case: Case, units: Sequence[Unit]) -> None:
        self.case, self.units = case, units
        self.columns: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self.columns:
            self.columns[name] = np.array([unit.values.get(name, np.nan) for unit in self.units], dtype=float)
        return self.columns[name]

    def of_series(self, name: str, pick: Callable[[Floats], float]) -> Floats:
        """A limit, with one value picked from each unit's series."""
        pairs = zip(self.units, self[name], strict=True)
        picked = np.array([pick(unit.series[name]) if name in unit.series else value for unit, value in pairs])
        return np.where(np.abs(picked) < NO_LIMIT, picked, self[name])

    def assume(
        self, names: str, default: Floats | float, rule: str, where: Flags | bool = True, basis: str = ""
    ) -> None:
        """Fill the gaps in some columns, and say so. The `basis` is the variables that the rule names."""
        missing = {name: np.isnan(self[name]) & where for name in names.split()}
        for name, gaps in missing.items():
            self.columns[name] = np.where(gaps, default, self[name])
        if used := [name for name, gaps in missing.items() if gaps.any()]:
            count = int(np.any(list(missing.values()), axis=0).sum())
            text = f"assumed {' and '.join(used)} for {counted(count, 'unit')}: {rule}"
            self.case.notes.append(Note(text, *basis.split(), defaults=used))


def units_in_use(case: Case) -> list[Unit]:
    """The units that are in service and can produce, each with a cost."""
    case.note_left_out("unit", [unit.name for unit in case.units if not unit.in_service], "out of service")
    units = [unit for unit in case.units if unit.in_service]
    case.note_left_out("unit", [unit.name for unit in units if _is_idle(unit)], "with no active power and no cost")
    units = [unit for unit in units if not _is_idle(unit)]
    free = [unit for unit in units if unit.cost is None]
    if free and len(free) == len(units):
        raise InputError(f"{case.source}: has no generator costs; give marginal_cost for each unit in a units table")
    if free:
        case.note(f"assumed no cost for {counted(len(free), 'unit')}: {listing(unit.name for unit in free)}", *CURVES)
    for unit in free:
        unit.cost = Polynomial((0.0,))
    return units


def _is_idle(unit: Unit) -> bool:
    """A synchronous condenser, as cases write it."""
    no_power = unit.values.get("p_max") == 0 and not unit.values.get("p_min")
    switches = unit.fixed is not None and any(unit.values.get(name) for name in ("startup_cost", "shutdown_cost"))
    return no_power and not switches and not any(cost.at(np.zeros(1))[0] for cost in unit.costs or [unit.cost] if cost)


def complete_values(case: Case, units: Sequence[Unit], demand: Demand, snapshot: bool) -> dict[str, Floats]:
    """Every value of a units table but the running cost, for each unit."""
    values = Values(case, units)
    values.assume("p_min", 0.0, "0 MW")
    low = np.where(values["p_min"] <= -NO_LIMIT, -np.inf, values["p_min"])
    high = np.where(values["p_max"] < NO_LIMIT, values["p_max"], np.inf)
    values.columns["p_min"], values.columns["p_max"] = close_limits(case, units, low, high, demand.power)
    if snapshot:
        _hold_on(values)
    else:
        _assume_limits(values, demand, np.isinf(low) | np.isinf(high))
        _assume_initial_state(values, float(demand.power[:, 0].sum()), demand.period_hours)
    values.columns["must_run"] = np.nan_to_num(values["must_run"])
    return values.columns | _startup_tiers(values)


def _startup_tiers(values: Values) -> dict[str, Floats]:
    """Each unit's tiers, padded with NaN, less those that its minimum time off puts out of reach."""
    rows, replaced = [], []
    for unit, cost, least_off in zip(values.units, values["startup_cost"], values["min_down"], strict=True):
        tiers = list(unit.tiers if "startup_cost" not in unit.values else ()) or [(0.0, cost)]
        if len(unit.tiers) > len(tiers):
            replaced.append(unit.name)
        while len(tiers) > 1 and tiers[0][0] < tiers[1][0] <= least_off:
            tiers.pop(0)
        rows.append(tiers)
    if replaced:
        values.case.note(f"one startup_cost replaces the start-up tiers of the units {listing(replaced)}", *STARTS)
    padded = np.full((len(rows), max([1, *map(len, rows)]), 2), np.nan)
    for position, tiers in enumerate(rows):
        padded[position, : len(tiers)] = tiers
    return {"startup_after": padded[..., 0], "startup_cost": padded[..., 1]}


def _hold_on(values: Values) -> None:
    """A snapshot: every unit is on, and nothing ties the hour to the one before."""
    low, high = values["p_min"], values["p_max"]
    ones, span = np.ones_like(low), np.abs(high - low)
    values.columns |= dict.fromkeys(("min_up", "min_down", "initial_hours", "must_run"), ones)
    values.columns |= dict.fromkeys(("startup_cost", "shutdown_cost"), 0 * ones)
    values.columns |= {"ramp_up": span, "ramp_down": span, "initial_power": low}
    values.columns |= dict.fromkeys(("startup_ramp", "shutdown_ramp"), np.maximum(low, high))


def _assume_limits(values: Values, demand: Demand, unlimited: Flags) -> None:
    """Minimum times and ramps by size, as far as they let the units follow the load."""
    low, high = values["p_min"], values["p_max"]
    if unlimited.any():
        for names in ("min_up min_down", "ramp_up ramp_down"):
            values.assume(names, UNHINDERED[names.split()[0]], "none, as the output is unlimited", unlimited)
    size = np.maximum(high, high - low)
    _, hours, share = SIZE_CLASSES[np.searchsorted(SIZE_CLASSES[:, 0], size).clip(max=len(SIZE_CLASSES) - 1)].T
    ramps, rule = share * np.abs(size), "70% to 100% of the unit's size an hour"
    if (pace := _steady_pace(values, demand)) is None:
        values.assume("min_up min_down", 0.0, "none, as units must start or stop to follow the load")
        values.assume("ramp_up ramp_down", np.inf, "none, as units must start or stop to follow the load")
    elif (pace > ramps).any():
        ramps, rule = np.maximum(ramps, pace), f"{rule}, or its share of the load's steepest change"
    values.assume("min_up min_down", hours, "1, 4, 8 or 12 h, by size")
    values.assume("ramp_up ramp_down", ramps, rule)
    for name, ramp in (("startup_ramp", "ramp_up"), ("shutdown_ramp", "ramp_down")):
        limit = np.maximum(values.of_series("p_min", np.max), np.minimum(values[ramp], high))
        values.assume(name, limit, f"an hour's {ramp}, and at least p_min", basis=f"{ramp} p_min")
    for position, unit in enumerate(values.units):
        if unit.tiers and "startup_cost" not in unit.values:
            values["startup_cost"][position] = unit.tiers[0][1]
    values.assume("startup_cost shutdown_cost", 0.0, "0")


def _steady_pace(values: Values, demand: Demand) -> Floats | None:
    """The MW/h with which units that stay on throughout follow the load together, if there were no network.

    They are as many as the lowest load has room for, the most flexible first. None if they cannot meet the highest.
    """
    low, high = values["p_min"], values["p_max"]
    most, least = (
        demand.power.sum(axis=0) - sum(part.values.get(name, 0.0) for part in values.case.parts["renewable"])
        for name in ("renewable_min", "renewable_max")
    )
    if low.clip(max=0).sum() > most.min() or high.clip(min=0).sum() < least.max():
        # Storage, shedding or nothing at all makes up the rest.
        most, least = most.clip(min=low.clip(max=0).sum()), least.clip(max=high.clip(min=0).sum())
    on = (values["must_run"] == 1) | (low <= 0)
    room = most.min() - low[on].sum()
    for k in np.argsort(np.divide(low, high, out=np.zeros_like(low), where=high > 0), kind="stable"):
        if not on[k] and low[k] <= room + POWER_SLACK:
            on[k], room = True, room - low[k]
    if high[on].sum() < least.max() - POWER_SLACK:
        return None
    span = (high - low) * on
    steepest = np.abs(np.diff(least.clip(min=low[on].sum()))).max(initial=0.0)
    return steepest / demand.period_hours * span / max(span.sum(), POWER_SLACK)


def _assume_initial_state(values: Values, first_load: float, period_hours: float) -> None:
    """Choose a state that does not bind the first period. Where every output would, it stays unknown."""
    low, high = (values.of_series(name, lambda series: series[0]) for name in ("p_min", "p_max"))
    off = (values["initial_power"] == 0) & (low > 0)
    long_enough = np.where(off, -np.maximum(values["min_down"], 1), np.maximum(values["min_up"], 1))
    rule = "on, unless initial_power says off, and free to switch"
    values.assume("initial_hours", long_enough, rule, basis="initial_power")
    on = values["initial_hours"] > 0
    values["initial_power"][~on & np.isnan(values["initial_power"])] = 0.0
    loading = np.clip((first_load - low[on].sum()) / max((high - low)[on].sum(), 1e-9), 0, 1)
    power = low + loading * (high - low)
    least = np.maximum(low, high - values["ramp_up"] * period_hours)
    most = np.minimum(high, low + values["ramp_down"] * period_hours)
    stoppable = np.minimum(most, values["shutdown_ramp"])
    held = (values["must_run"] == 1) | (values["initial_hours"] < values["min_up"])
    most = np.where(held & (stoppable < least), most, stoppable)
    free = (least <= most + 1e-9) | (values["shutdown_ramp"] < values["p_min"])  # validation refuses the latter
    rule = "a share of the first period's load, from where the unit can move freely"
    values.assume("initial_power", np.clip(power, least, most).clip(low, high), rule, free, basis="demand")
    if unknown := [unit.name for unit, gap in zip(values.units, np.isnan(values["initial_power"]), strict=True) if gap]:
        values.case.note(
            f"initial_power is not known for {counted(len(unknown), 'unit')}, so no ramp limits the first period:"
            f" {listing(unknown)}",
            "initial_power",
        )
