"""pglib-uc instances: units, renewables and one spinning reserve, with no network."""

from typing import Any

import numpy as np

from dncuc.converters.case import Bus, Case, Part, Unit
from dncuc.converters.costs import through_points
from dncuc.converters.formats.json_record import Record
from dncuc.converters.formats.shared import add_renewable
from dncuc.converters.horizon import set_own_demand
from dncuc.errors import InputError, refuse

BUS = "system"
MOST_PERIODS = 1_000_000
SLACK = 1e-2  # MW by which rounding may leave a curve short of a limit
KEYS = {
    "p_min": "power_output_minimum",
    "p_max": "power_output_maximum",
    "min_up": "time_up_minimum",
    "min_down": "time_down_minimum",
    "ramp_up": "ramp_up_limit",
    "ramp_down": "ramp_down_limit",
    "startup_ramp": "ramp_startup_limit",
    "shutdown_ramp": "ramp_shutdown_limit",
    "initial_power": "power_output_t0",
    "must_run": "must_run",
}


def read_pglib_uc(content: dict[str, Any], name: str, source: str) -> Case:
    """The case that an instance describes, on one bus."""
    top = Record(content, source)
    for key in (key for key in content if key.lower() in ("version", "format_version")):
        top.complain(key, "pglib-uc's format has no versions, so this is another; without the key it is read as that")
    count = top.number("time_periods")
    refuse(top.problems)
    if not 1 <= count <= MOST_PERIODS or count % 1:
        raise InputError(f"{source}, time_periods: {count:g} is not a whole number from 1 to {MOST_PERIODS}")
    periods = int(count)
    case = Case(name, source, [Bus(BUS, "1", 0.0, f"{source}, demand")], [], [])
    demand = top.over_time("demand", top.items("demand"), periods) if "demand" in top else top.number("demand")
    case.units = [_unit(record, row) for row, record in enumerate(top.members("thermal_generators"), 1)]
    for record in top.members("renewable_generators", {}):
        record.skip(["name"])
        low, high = (record.series(KEYS[limit], periods) for limit in ("p_min", "p_max"))
        add_renewable(case, record.name, BUS, low, high, 0.0, record.place)
    if np.any(reserve := top.series("reserves", periods, 0)):
        case.parts["reserve"].append(Part("spinning", {"reserve_requirement": reserve}, f"{source}, reserves"))
    top.finish(case)
    set_own_demand(case, np.full((1, periods), demand), 1.0)
    return case


def _unit(record: Record, row: int) -> Unit:
    record.skip(["name"])
    values = {ours: record.number(theirs) for ours, theirs in KEYS.items()}
    places = {ours: f"{record.place}, {theirs}" for ours, theirs in KEYS.items()}
    on, up, down = (record.number(key) for key in ("unit_on_t0", "time_up_t0", "time_down_t0"))
    if min(up, down) < 0 or (down if on else up) > 0:
        state = f"{'on' if on else 'off'}, with time_up_t0 {up:g} and time_down_t0 {down:g}"
        record.complain("unit_on_t0", f"the unit cannot be {state}")
    values |= {"initial_hours": up if on else -down, "shutdown_cost": 0.0}
    # Their ramps bind the output above the minimum, in the periods of a start and a stop too.
    for edge, ramp in (("startup_ramp", "ramp_up"), ("shutdown_ramp", "ramp_down")):
        values[edge] = min(values[edge], values["p_min"] + max(values[ramp], 0))
    points = [(point.number("mw"), point.number("cost")) for point in record.entries("piecewise_production")]
    cost = through_points(points)
    if points and cost is None and np.isfinite(points).all():
        record.complain("piecewise_production", "the output must rise from point to point")
    elif points and (points[0][0] > values["p_min"] + SLACK or points[-1][0] < values["p_max"] - SLACK):
        record.complain("piecewise_production", f"must cover {values['p_min']:g} to {values['p_max']:g} MW")
    tiers = tuple((tier.number("lag"), tier.number("cost")) for tier in record.entries("startup"))
    places |= {"cost": f"{record.place}, piecewise_production", "initial_hours": f"{record.place}, unit_on_t0"}
    places |= dict.fromkeys(("startup_cost", "startup_after"), f"{record.place}, startup")
    return Unit(record.name, row, BUS, True, cost, values, record.place, places, tiers)
