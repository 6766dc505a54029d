"""The generators of a UnitCommitment.jl instance."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Case, Part, Unit
from dncuc.converters.costs import through_points
from dncuc.converters.formats.json_record import Record
from dncuc.converters.formats.ucjl.repairs import Remarks, repair
from dncuc.converters.formats.versions import Version
from dncuc.errors import listing, suggestion
from dncuc.study.note import CURVES, OF_PART, Note, as_note

OLD_RESERVE = "spinning"  # the only one before version 0.3
POWER, COST = "Production cost curve (MW)", "Production cost curve ($)"
DELAYS, STARTS = "Startup delays (h)", "Startup costs ($)"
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


@dataclass(frozen=True)
class Clock:
    """An instance's time steps."""

    periods: int
    hours: float  # of each


def add_generators(case: Case, records: list[Record], clock: Clock, reserves: set[str], version: Version) -> None:
    """Thermal generators become units, and profiled ones renewables."""
    remarks: Remarks = defaultdict(list)
    for row, record in enumerate(records, 1):
        kind = record.text("Type", "Thermal").lower()
        if np.any(record.series("Investment cost ($)", clock.periods, 0) > 0):
            remarks["left out generators that would have to be built"].append(record.name)
            record.skip(record.content)
        elif kind == "profiled":
            low = record.series("Minimum power (MW)", clock.periods, 0)
            high, price = (record.series(key, clock.periods) for key in ("Maximum power (MW)", "Cost ($/MW)"))
            _add_renewable(case, record, low, high, price / clock.hours)
        elif kind != "thermal":
            record.complain("Type", f"{kind!r} is neither Thermal nor Profiled")
        elif (curve := _curve(record, clock)) is not None:
            unit = _unit(record, row, *curve, clock)
            _commit(unit, record, clock, remarks)
            varying = np.ptp(curve, axis=2).any()
            if varying and _is_profile(unit, *curve):
                low, high, cost = curve[0][0], curve[0][-1], curve[1][-1]
                _add_renewable(case, record, low, high, np.divide(cost, high, out=0 * high, where=high != 0))
                record.skip(["Provides spinning reserves?", "Reserve eligibility"])
                remarks[
                    Note(
                        "generators that only follow a series became renewables, and hold no reserve",
                        *OF_PART["renewable"],
                        *OF_PART["reserve"],
                    )
                ].append(unit.name)
                continue
            if varying:
                remarks[
                    Note("cost curves that vary in time are not modelled, so these units have their mean", *CURVES)
                ].append(unit.name)
            repair(unit, clock.periods, clock.hours, remarks)
            _limit_switches(unit, clock, version)
            case.units.append(unit)
            _make_eligible(case, record, clock, reserves, remarks)
    case.notes += [as_note(text).reworded(f"{text}: {listing(names)}") for text, names in remarks.items()]


def _add_renewable(case: Case, record: Record, low: Floats, high: Floats, price: Floats) -> None:
    values = {"renewable_bus": record.text("Bus"), "renewable_min": low, "renewable_max": high, "renewable_cost": price}
    case.parts["renewable"].append(Part(record.name, values, record.place))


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
    values |= {"p_min": power[0].mean(), "p_max": power[-1].mean()}
    values |= {ramp: values[ramp] / clock.hours for ramp in ("ramp_up", "ramp_down")}
    if values.get("initial_hours", 0) < 0 and abs(values.get("initial_power", 0)) <= 1e-3:
        values["initial_power"] = 0.0
    curve = through_points(list(zip(power.mean(axis=1).tolist(), cost.mean(axis=1).tolist(), strict=True)))
    if curve is None:
        record.complain(POWER, "the output must rise from point to point")
    delays, starts = (record.floats(key, record.items(key, [usual])) for key, usual in ((DELAYS, 1), (STARTS, 0)))
    if len(delays) != len(starts):
        record.complain(STARTS, f"has {len(starts)} values, but {DELAYS} has {len(delays)}")
    keys = {ours: key for ours, (key, _) in KEYS.items()} | INITIAL
    keys |= {"cost": COST, "p_min": POWER, "p_max": POWER, "startup_cost": STARTS, "startup_after": DELAYS}
    keys |= {"fixed_commitment": "Commitment status", "must_run": "Must run?", "unit_bus": "Bus"}
    places = {ours: f"{record.place}, {key}" for ours, key in keys.items()}
    tiers = tuple(zip(delays.tolist(), starts.tolist(), strict=False))
    return Unit(
        record.name,
        row,
        record.text("Bus"),
        True,
        curve,
        values,
        record.place,
        places,
        tiers,
    )


def _commit(unit: Unit, record: Record, clock: Clock, remarks: Remarks) -> None:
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
        remarks[
            Note(
                "a shutdown limit below the minimum output keeps these units on, once they are",
                "shutdown_ramp",
                "must_run",
                "min_up",
            )
        ].append(unit.name)


def _limit_switches(unit: Unit, clock: Clock, version: Version) -> None:
    """Their ramps bind the output above the minimum in the periods of a start and a stop too.

    Their shutdown limit binds output alone up to version 0.4, and output plus reserve since.
    """
    values, stated = unit.values, unit.values["shutdown_ramp"]
    for edge, ramp in (("startup_ramp", "ramp_up"), ("shutdown_ramp", "ramp_down")):
        if (reach := values["p_min"] + max(values[ramp], 0) * clock.hours) < min(values[edge], values["p_max"]):
            values[edge] = reach
    unit.shutdown_limits_reserve = version >= (0, 5) and values["shutdown_ramp"] == stated


def _is_profile(unit: Unit, power: Floats, cost: Floats) -> bool:
    """Whether a unit is a renewable as versions before 0.4 had to write them: a range and a price, and no more."""
    values = unit.values
    always_on = values["must_run"] or (not power[0].any() and unit.fixed is None)
    free = all(values[name] >= power.max() for name in ("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp"))
    proportional = np.allclose(cost * power[-1], cost[-1] * power) and not cost[:, power[-1] == 0].any()
    return bool(always_on and free and proportional and not any(start for _, start in unit.tiers))


def _make_eligible(case: Case, record: Record, clock: Clock, known: set[str], remarks: Remarks) -> None:
    names = record.items("Reserve eligibility", [])
    for name in names:
        if not isinstance(name, str) or name not in known:
            record.complain("Reserve eligibility", f"there is no reserve {name!r}{suggestion(str(name), known)}")
    if not known:
        provides = record.series("Provides spinning reserves?", clock.periods, True)
        names = [OLD_RESERVE] if np.all(provides) else []
        if np.ndim(provides):
            remarks[Note("units that provide reserve in some periods only hold none", *OF_PART["reserve"])].append(
                record.name
            )
    for reserve in case.parts["reserve"]:
        if reserve.name in names and reserve.limits is not None:
            reserve.limits[record.name] = np.inf
