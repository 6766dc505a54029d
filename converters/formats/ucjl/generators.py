"""The generators of a UnitCommitment.jl instance."""

from dataclasses import dataclass

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Case, Unit
from dncuc.converters.costs import Cost, Points, through_points
from dncuc.converters.formats.json_record import Record
from dncuc.converters.formats.shared import add_renewable
from dncuc.converters.formats.versions import Version
from dncuc.errors import suggestion
from dncuc.study.note import CURVES, OF_PART, STARTS
from dncuc.study.rules import POWER_SLACK

OLD_RESERVE = "spinning"  # the only one before version 0.3
POWER, COST = "Production cost curve (MW)", "Production cost curve ($)"
DELAYS, START_COSTS = "Startup delays (h)", "Startup costs ($)"
# Each value of a unit: its key and default.
KEYS = {
    "min_up": ("Minimum uptime (h)", 1.0),
    "min_down": ("Minimum downtime (h)", 1.0),
    "ramp_up": ("Ramp up limit (MW)", np.inf),
    "ramp_down": ("Ramp down limit (MW)", np.inf),
    "startup_ramp": ("Startup limit (MW)", np.inf),
    "shutdown_ramp": ("Shutdown limit (MW)", np.inf),
    "shutdown_cost": ("Shutdown cost ($)", 0.0),
}
INITIAL = {"initial_hours": "Initial status (h)", "initial_power": "Initial power (MW)"}
SLOPE_SLACK = 1e-5  # per MW and time step, by which UnitCommitment.jl lets a slope fall


@dataclass(frozen=True)
class Clock:
    """An instance's time steps."""

    periods: int
    hours: float  # of each


def add_generator(case: Case, record: Record, row: int, clock: Clock, reserves: set[str], version: Version) -> None:
    """A thermal generator becomes a unit, and a profiled one a renewable."""
    kind = record.text("Type", "Thermal").lower()
    if np.any(record.series("Investment cost ($)", clock.periods, 0) > 0):
        record.remark("left out generators that would have to be built:")
        record.skip(record.content)
    elif kind == "profiled":
        low = record.series("Minimum power (MW)", clock.periods, 0)
        high, price = (record.series(key, clock.periods) for key in ("Maximum power (MW)", "Cost ($/MW)"))
        add_renewable(case, record.name, record.text("Bus"), low, high, price / clock.hours, record.place)
    elif kind != "thermal":
        record.complain("Type", f"{kind!r} is neither Thermal nor Profiled")
    elif (curve := _curve(record, clock)) is not None:
        unit = _unit(record, row, *curve, clock)
        _commit(unit, record, clock)
        varying = np.ptp(curve, axis=2).any()
        if varying and _is_profile(unit, *curve):
            low, high, cost = curve[0][0], curve[0][-1], curve[1][-1]
            price = np.divide(cost, high, out=0 * high, where=high != 0)
            add_renewable(case, unit.name, unit.bus, low, high, price, unit.place)
            record.skip(["Provides spinning reserves?", "Reserve eligibility"])
            about = OF_PART["renewable"] + OF_PART["reserve"]
            record.remark("generators that only follow a series became renewables, and hold no reserve:", *about)
            return
        _repair(unit, record, clock)
        _limit_switches(unit, record, clock, version)
        case.units.append(unit)
        _make_eligible(case, record, clock, reserves)


def _curve(record: Record, clock: Clock) -> tuple[Floats, Floats] | None:
    """Output and cost per hour, by point and period; with one period if no point is a series."""
    power, cost = (
        [record.over_time(key, point, clock.periods) for point in record.items(key)] for key in (POWER, COST)
    )
    if power and cost and len(power) != len(cost):
        record.complain(COST, f"has {len(cost)} points, but {POWER} has {len(power)}")
    if not power or len(power) != len(cost):
        return None
    table = np.array(np.broadcast_arrays(*power, *cost)).reshape(2, len(power), -1)
    if np.isinf(table).any():
        record.complain(POWER, "the curve is not finite")
    return (table[0], table[1] / clock.hours) if np.isfinite(table).all() else None


def _unit(record: Record, row: int, power: Floats, cost: Floats, clock: Clock) -> Unit:
    values = {ours: record.number(key, default) for ours, (key, default) in KEYS.items()}
    values |= {ours: record.number(key) for ours, key in INITIAL.items() if key in record}
    values |= {ramp: values[ramp] / clock.hours for ramp in ("ramp_up", "ramp_down")}
    if values.get("initial_hours", 0) < 0 and abs(values.get("initial_power", 0)) <= 1e-3:
        values["initial_power"] = 0.0
    curves = [
        through_points(list(zip(*pair, strict=True))) for pair in zip(power.T.tolist(), cost.T.tolist(), strict=True)
    ]
    if None in curves:
        record.complain(POWER, "the output must rise from point to point")
    delays, starts = (record.floats(key, record.items(key, [usual])) for key, usual in ((DELAYS, 1), (START_COSTS, 0)))
    if len(delays) != len(starts):
        record.complain(START_COSTS, f"has {len(starts)} values, but {DELAYS} has {len(delays)}")
    keys = {ours: key for ours, (key, _) in KEYS.items()} | INITIAL
    keys |= {"cost": COST, "p_min": POWER, "p_max": POWER, "startup_cost": START_COSTS, "startup_after": DELAYS}
    keys |= {"fixed_commitment": "Commitment status", "must_run": "Must run?", "unit_bus": "Bus"}
    places = {ours: f"{record.place}, {key}" for ours, key in keys.items()}
    tiers = tuple(zip(delays.tolist(), starts.tolist(), strict=False))
    unit = Unit(record.name, row, record.text("Bus"), True, None, values, record.place, places, tiers)
    unit.vary("p_min", power[0])
    unit.vary("p_max", power[-1])
    if None not in curves:
        unit.vary_cost(list(filter(None, curves)))
    return unit


def _commit(unit: Unit, record: Record, clock: Clock) -> None:
    """Set when the unit has to be on or off."""
    must = record.series("Must run?", clock.periods, False)
    status = record.raw("Commitment status", -1)
    status = [-1 if state is None else state for state in status] if isinstance(status, list) else status
    fixed = np.full(clock.periods, record.over_time("Commitment status", status, clock.periods))
    if ((fixed == 0) & (must > 0)).any():
        record.complain("Commitment status", "the unit must run, yet is fixed off")
    values = unit.values
    values["must_run"] = float(np.all(must))
    fixed = np.where(must > 0, 1.0, fixed) if np.ndim(must) else fixed
    unit.fixed = fixed if (fixed != -1).any() else None
    if 0 <= values["shutdown_ramp"] < values["p_min"] - 1e-6:
        values["shutdown_ramp"] = values["p_min"]
        if values.get("initial_hours", 0) > 0:
            values["must_run"] = 1.0
        else:
            values["min_up"] = max(values["min_up"], clock.periods * clock.hours)
        about = "shutdown_ramp", "must_run", "min_up"
        record.remark("a shutdown limit below the minimum output keeps these units on, once they are:", *about)


def _repair(unit: Unit, record: Record, clock: Clock) -> None:
    """Repair data that contradicts itself, as UnitCommitment.jl does on reading. Each repair is noted."""
    _repair_tiers(unit, record, clock)
    if unit.cost is not None:
        costs = list(unit.costs or [unit.cost])
        if (convex := [_convex(cost, clock) for cost in costs]) != costs:
            unit.vary_cost(convex)
            record.remark("made cost curves convex by raising each slope that fell to the one before:", *CURVES)
    values = unit.values
    on_at_first = not values.get("initial_hours", 1) < 0
    if 0 <= values["startup_ramp"] < values["p_min"] - POWER_SLACK:
        values["startup_ramp"] = values["p_min"]
        if on_at_first or values["must_run"] or (unit.fixed is not None and (unit.fixed == 1).any()):
            record.remark("raised a start-up limit below the minimum output to that minimum:", "startup_ramp")
        else:
            unit.fixed = np.zeros(clock.periods)
            never = "with a start-up limit below their minimum output, these units never start"
            text = f"{never}, whereas UnitCommitment.jl would raise the limit:"
            record.remark(text, "fixed_commitment", "startup_ramp")
    if values.get("initial_hours", 0) > 0 and 0 <= values.get("initial_power", np.nan) < values["p_min"] - POWER_SLACK:
        values["initial_power"] = values["p_min"]
        record.remark("raised an initial power below the minimum output to that minimum:", "initial_power")


def _repair_tiers(unit: Unit, record: Record, clock: Clock) -> None:
    tiers = list(unit.tiers[:1])
    for delay, cost in unit.tiers[1:]:
        last_delay, last_cost = tiers[-1]
        tiers.append((last_delay + clock.hours if delay <= last_delay else delay, max(cost, last_cost)))
    for column, text in enumerate(("start-up delays that did not rise", "start-up costs that fell with the time off")):
        if any(new[column] > old[column] for new, old in zip(tiers, unit.tiers, strict=True)):
            record.remark(f"raised {text}:", *STARTS)
    unit.tiers = tuple(tiers)


def _convex(curve: Cost, clock: Clock) -> Cost:
    if not isinstance(curve, Points):
        return curve
    widths = np.diff(curve.power)
    slopes = np.diff(curve.cost) / widths
    rising = np.maximum.accumulate(slopes)
    if (rising - slopes).max() * clock.hours <= SLOPE_SLACK:
        return curve
    return Points(curve.power, tuple((curve.cost[0] + np.r_[0, np.cumsum(rising * widths)]).tolist()))


def _limit_switches(unit: Unit, record: Record, clock: Clock, version: Version) -> None:
    """Their ramps bind the output above the minimum in the periods of a start and a stop too.

    Their shutdown limit binds output alone up to version 0.4, and output plus reserve since.
    """
    values, stated = unit.values, unit.values["shutdown_ramp"]
    for edge, ramp in (("startup_ramp", "ramp_up"), ("shutdown_ramp", "ramp_down")):
        reach = unit.series.get("p_min", values["p_min"]) + max(values[ramp], 0) * clock.hours
        if np.min(reach) < min(values[edge], values["p_max"]):
            values[edge] = min(values[edge], float(np.max(reach)))
            if np.ndim(reach):
                record.remark(f"{edge} cannot vary with the minimum output, so it follows the highest for", edge)
    unit.shutdown_limits_reserve = version >= (0, 5) and values["shutdown_ramp"] == stated


def _is_profile(unit: Unit, power: Floats, cost: Floats) -> bool:
    """Whether a unit is a renewable as versions before 0.4 had to write them: a range and a price, and no more."""
    values = unit.values
    always_on = values["must_run"] or (not power[0].any() and unit.fixed is None)
    free = all(values[name] >= power.max() for name in ("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp"))
    proportional = np.allclose(cost * power[-1], cost[-1] * power) and not cost[:, power[-1] == 0].any()
    return bool(always_on and free and proportional and not any(start for _, start in unit.tiers))


def _make_eligible(case: Case, record: Record, clock: Clock, known: set[str]) -> None:
    names = record.items("Reserve eligibility", [])
    for name in names:
        if not isinstance(name, str) or name not in known:
            record.complain("Reserve eligibility", f"there is no reserve {name!r}{suggestion(str(name), known)}")
    if not known:
        provides = record.series("Provides spinning reserves?", clock.periods, True)
        names = [OLD_RESERVE] if np.all(provides) else []
        if np.ndim(provides):
            record.remark("units that provide reserve in some periods only hold none:", *OF_PART["reserve"])
    for reserve in case.parts["reserve"]:
        if reserve.name in names and reserve.limits is not None:
            reserve.limits[record.name] = np.inf
