"""A finished case as a validated study."""

from collections.abc import Sequence

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.converters.case import Branch, Bus, Case, Demand, Part, Unit
from dncuc.converters.coordinates import coordinate_values
from dncuc.converters.costs import CURVE_TOLERANCE, Curves, linearise
from dncuc.converters.dispatchable import firm_demand, load_to_serve
from dncuc.converters.interfaces import drop_absent_members, interface_values
from dncuc.converters.load import check_size
from dncuc.converters.parts import drop_for_snapshot, part_values, stacked
from dncuc.converters.unit_defaults import complete_values, units_in_use
from dncuc.converters.unit_series import fuel_values, series_values
from dncuc.errors import counted, listing, refuse
from dncuc.io.tables.contingencies import with_request
from dncuc.study.assumptions import with_notes
from dncuc.study.left_out import outage_notes, unchecked_outages, with_absent
from dncuc.study.note import CURVES
from dncuc.study.schema import new_study
from dncuc.study.validation import validate


def assemble(case: Case, demand: Demand, snapshot: bool) -> Dataset:
    """Fill in what the case lacks, and check the whole. Faults are placed in the files that they came from."""
    refuse(f"{bus.place}: the load is not finite" for bus in case.buses if not np.isfinite(bus.load + bus.steady))
    check_size(case, len(demand.time), case.source)
    if snapshot:
        drop_for_snapshot(case)
    units, demand = firm_demand(case, units_in_use(case), demand)
    values = complete_values(case, units, demand, snapshot)
    load = load_to_serve(case, units) or demand.power.sum(axis=0).max()
    costs = [unit.costs or [unit.cost] for unit in units if unit.cost]
    curves = linearise(costs, [unit.heat for unit in units], values["p_min"], values["p_max"], load)
    _note_curves(case, units, curves)
    if unrated := sum(branch.rating == np.inf for branch in case.branches):
        case.note(f"assumed no limit for {counted(unrated, 'branch')} without a rating", "rating")
    emergency = [b.rating if b.emergency_rating is None else b.emergency_rating for b in case.branches]
    free = sum(branch.rating < limit == np.inf for branch, limit in zip(case.branches, emergency, strict=True))
    if free and case.outages:
        text = f"assumed no limit after an outage for {counted(free, 'branch')} without an emergency rating"
        case.note(text, "emergency_rating", "rating")
    drop_absent_members(case)
    interfaces = case.parts["interface"]
    study = new_study(
        {
            **values,
            **fuel_values(units, values),
            **series_values(units, values),
            **part_values(case, units, len(demand.time)),
            **interface_values(interfaces, len(demand.time)),
            **coordinate_values(case.buses),
            "time": demand.time,
            "demand": demand.power,
            "bus": [bus.name for bus in case.buses],
            "bus_area": [bus.area for bus in case.buses],
            "branch": [branch.name for branch in case.branches],
            "branch_from": [branch.from_bus for branch in case.branches],
            "branch_to": [branch.to_bus for branch in case.branches],
            "susceptance": [branch.susceptance for branch in case.branches],
            "phase_shift": [branch.phase_shift for branch in case.branches],
            "rating": stacked([branch.ratings()[0] for branch in case.branches]),
            "emergency_rating": stacked([branch.ratings()[1] for branch in case.branches]),
            "overload_price": [branch.overload_price for branch in case.branches],
            "shutdown_limits_reserve": _shutdown_limits_reserve(case, units, values),
            "unit_bus": [unit.bus for unit in units],
            "unit_fuel": [unit.fuel for unit in units],
            "curve_power": curves.power,
            "curve_cost": curves.cost,
            "curve_heat": curves.heat if curves.heat.shape[2] > 1 else curves.heat[..., 0],
        },
        {"period_hours": demand.period_hours, "name": case.name, "source": case.source},
    )
    rows: dict[object, Sequence[Bus | Branch | Unit | Part]] = dict(case.parts.items())
    rows |= {"bus": case.buses, "branch": case.branches, "unit": units}
    rows["member"] = [interface for interface in interfaces for _ in interface.weights]

    def locate(variable: str, position: int) -> str:
        if variable == "shed_price":
            return f"{case.source}, the price of shedding in period {position + 1}"
        row = rows[study[variable].dims[0]][position]
        if isinstance(row, Part):
            return f"{row.place}, {variable}"
        if not isinstance(row, Unit):
            return row.place
        # A clash of two values is the fault of whichever the user gave.
        given = ["cost"] if variable.startswith("curve") else [variable, "p_min", "p_max", "initial_hours", "min_down"]
        return f"{next((row.places[name] for name in given if name in row.places), row.place)}, unit {row.name}"

    def locate_period(variable: str, position: int, period: int) -> str:
        return demand.places[period] if variable == "demand" and demand.places else locate(variable, position)

    validate(study, locate, locate_period=locate_period)
    study = with_absent(study, case.absent)
    if case.outages or case.unchecked:
        names = dict.fromkeys(row[0] for row in (*case.outages, *case.unchecked))
        unfit = [name for name in names if not name or name != name.strip() or not name.isprintable()]
        refuse(f"{case.source}: {name!r} is no name for a contingency" for name in unfit)
        study = with_request(study, (case.outages, case.unchecked), case.absent)
        case.notes += outage_notes(unchecked_outages(study))
    return with_notes(study, case.notes, checked=True)


def _shutdown_limits_reserve(case: Case, units: list[Unit], values: dict[str, Floats]) -> Flags:
    """The source's rule where it can matter. Elsewhere the default, with which a study may stay at version 1."""
    upward = [
        reserve
        for reserve in case.parts["reserve"]
        if reserve.values.get("reserve_direction", "up") == "up" and np.any(reserve.values["reserve_requirement"])
    ]
    exempt = [not unit.shutdown_limits_reserve and any(each.limit(unit) > 0 for each in upward) for unit in units]
    return ~(np.array(exempt, dtype=bool) & (values["shutdown_ramp"] < values["p_max"]) & (values["must_run"] == 0))


def _note_curves(case: Case, units: list[Unit], curves: Curves) -> None:
    if curves.smoothed:
        names = listing(units[position].name for position in curves.smoothed)
        case.note(f"dropped cost points that rounding had made non-convex, for units {names}", *CURVES)
    if curves.error:
        within = curves.error <= CURVE_TOLERANCE * abs(curves.reference_cost)
        share = f" ({curves.error / abs(curves.reference_cost):.3%} at the case's load)" if within else ""
        case.note(
            f"polynomial costs became piecewise linear, which adds at most {curves.error:.4g} an hour{share}", *CURVES
        )
