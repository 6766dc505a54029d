"""Private mode: each area writes and verifies its own part of the schedule, and owners may merge the parts."""

from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats, by_period
from dncuc.decomposition.area_state import AreaState, ExchangeRecord
from dncuc.decomposition.areas import Area
from dncuc.decomposition.joining import join
from dncuc.decomposition.split import area_in, is_shared, private_dataset, ties_in
from dncuc.errors import InputError, listing, refuse
from dncuc.io.files import open_netcdf, previous, save
from dncuc.results.binding import LIMITS
from dncuc.results.schedule import history_variables, schedule_attributes, schedule_variables
from dncuc.results.trade import with_objective
from dncuc.study.result_schema import (
    CONNECTION_FLOW,
    LABELS,
    OWN_INTERFACE_OVERLOAD,
    SCHEDULE,
    TIE_OVERLOAD,
    border_fields,
    held_fields,
)
from dncuc.study.schema import FORMAT_VERSION
from dncuc.study.seal import check_terms, digest, with_terms_sealed
from dncuc.verification.checks.border import border_overload_cost, on_its_own, pays_for
from dncuc.verification.checks.limits import excess_flow
from dncuc.verification.verdict import check_result, with_verdict

RECORD = "record_"  # before the names of what an area's result keeps for a merge


@dataclass(frozen=True)
class Receipt:
    """All that the coordinator hears of a schedule that stays with its area."""

    cost: float
    violations: int
    shed: float | None  # MWh, where shedding is allowed
    overload: float | None  # MWh, where the area has soft limits


def publish(area: Area, state: AreaState, split: str, run: str, path: Path) -> Receipt:
    """Verify an area's part of the best schedule, and write it."""
    assert state.schedule is not None
    flows = state.schedule.tie_flow.values if len(area.ties) else np.zeros((0, area.study.sizes["time"]))
    own = private_dataset(area)
    part = own.assign_coords(area=LABELS["area"].of([area.name]), tie=LABELS["tie"].of([]))
    seen = on_its_own(own, part.assign(connection_flow=CONNECTION_FLOW.of(flows)))
    # The prices of limits wait in the record for a merge, which knows the contingencies' names.
    unpriced = AreaState(state.schedule.drop_vars(LIMITS, errors="ignore"))
    part = part.assign(schedule_variables(seen, [(area, unpriced)], area.ties.of(""), None))
    part = part.assign(_border_overloads(area, part, state.schedule, flows))
    part["area_cost"] = SCHEDULE["area_cost"].of(part.area_cost.values + border_overload_cost(part))
    cost = float(part.area_cost.sum())
    record = replace(state, exchange=ExchangeRecord()).to_dataset()
    record = record.drop_vars([name for name in record if name in part])
    record = record.rename({name: f"{RECORD}{name}" for name in {*record.variables, *record.dims}})
    part = part.assign({**record.variables, "connection_flow": CONNECTION_FLOW.of(flows)}).assign_attrs(
        format_version=FORMAT_VERSION,
        split=split,
        run=run,
        record=digest(record, record.variables, ()),
        status="part",
        total_cost=cost,
        lower_bound=np.nan,
        gap=np.nan,
    )
    part = with_terms_sealed(part.assign_attrs(schedule_attributes(part)))
    verification = check_result(part, str(path))
    save(part.assign_attrs(verified=int(verification.ok)), path)
    on_links = (by_period(area.ties.cost) * flows)[area.side == 0].sum() * area.study.attrs["period_hours"]
    energies = (part.attrs.get(name) for name in ("shed_energy", "overload_energy"))
    return Receipt(cost + float(on_links), len(verification.violations), *energies)


def _border_overloads(area: Area, part: Dataset, schedule: Dataset, flows: Floats) -> dict[str, Variable]:
    """What the area pays for beyond its inner branches. Only its schedule knows what contingencies add."""
    variables = {}
    if "connection_overload_price" in part:
        excess = excess_flow(flows, area.ties.rating_left)
        if area.secure and "tie_overload" in schedule:
            paid = schedule.tie_overload.values
            rows = np.flatnonzero(area.ties.overload_price[: len(paid)] > 0)  # nothing holds a free one down
            excess[rows] = np.maximum(excess[rows], paid[rows])
        variables["tie_overload"] = TIE_OVERLOAD.of(excess * pays_for(part)[:, None])
    if len(area.interfaces):
        paid = np.zeros(area.interfaces.upper.shape)
        if "interface_overload" in schedule:
            paid = schedule.interface_overload.values * (area.interfaces.overload_price > 0)[:, None]
        variables["interface_overload"] = OWN_INTERFACE_OVERLOAD.of(paid)
    return variables


def merge(paths: list[Path]) -> Dataset:
    """The result of the whole study, verified, from the coordinator's result and every area's."""
    files = {str(path): open_netcdf(path) for path in paths}
    shared = [name for name, dataset in files.items() if is_shared(dataset) and "status" in dataset.attrs]
    if len(shared) != 1:
        raise InputError(f"{listing(files)}: exactly one of them must be the coordinator's result of a split study")
    ties = files.pop(shared[0])
    if "area_cost" not in ties:
        raise InputError(f"{shared[0]}: has no schedule: the status is {ties.attrs['status']}")
    _check_shared(ties, shared[0])
    refuse(
        f"{name}: is not an area's result of the same run as {shared[0]}"
        + (f"; {kept} holds an earlier one" if (kept := previous(Path(name))).is_file() else "")
        for name, dataset in files.items()
        if dataset.attrs.get("role") != "area" or dataset.attrs.get("run") != ties.attrs["run"]
    )
    parts = {area.name: (area, state) for area, state in (_part(dataset, name) for name, dataset in files.items())}
    if missing := [name for name in ties.area.values.tolist() if name not in parts]:
        raise InputError(f"{shared[0]}: the result of area {listing(missing)} is missing")
    study = join([area for area, _ in parts.values()], ties_in(ties), ties)
    security = [
        name for name in map(str, ties.variables) if name in ("secure", "shares_budget") or name.startswith("security_")
    ]
    of_run = ties.drop_dims("connection").drop_vars(security)
    result = study.assign(of_run).assign_coords(of_run.coords)
    facts = {name: value for name, value in ties.attrs.items() if name not in ("role", "split", "terms", "run")}
    result.attrs = facts | study.attrs
    result = result.assign(schedule_variables(study, list(parts.values()), ties_in(ties), ties.connection_flow.values))
    if "main_iterations" in facts:
        result = result.assign(history_variables(study, list(parts.values()), int(ties.attrs["iterations"])))
    return with_verdict(with_objective(result.assign_attrs(schedule_attributes(result))))


def _check_shared(ties: Dataset, origin: str) -> None:
    check_terms(ties, origin)
    needed = {"connection_flow": CONNECTION_FLOW, "tie_flow": SCHEDULE["tie_flow"]}
    refuse(
        f"{origin}: needs the numbers {name}({', '.join(field.dims)})"
        for name, field in needed.items()
        if name not in ties or ties[name].dims != field.dims or ties[name].dtype.kind != "f"
    )
    attributes = ("run", "message", "method", "iterations", "wall_seconds", "option_coupling", "option_clock")
    refuse(f"{origin}: needs the attribute {name}" for name in attributes if name not in ties.attrs)
    refuse(
        f"{origin}: needs the attribute {name}, a number"
        for name in ("total_cost", "lower_bound", "gap")
        if not isinstance(ties.attrs.get(name), Real)
    )


def _part(part: Dataset, origin: str) -> tuple[Area, AreaState]:
    """An area and its record, with the schedule as its result now holds it."""
    area = area_in(part, origin)
    if not (verification := check_result(part, origin)):
        raise InputError(f"{origin}: fails verification: {verification.violations[0].message}")
    record = part[[name for name in part.variables if str(name).startswith(RECORD)]]
    if digest(record, record.variables, ()) != part.attrs.get("record"):
        raise InputError(f"{origin}: its variables {RECORD}* are damaged, or were edited")
    record = record.rename({name: str(name).removeprefix(RECORD) for name in {*record.variables, *record.dims}})
    fields = {name: field for name, field in held_fields(part, part).items() if name != "tie_flow"}
    fields |= {name: field for name, field in border_fields(part).items() if name != "connection_flow"}
    schedule = {name: part.variables[name].transpose(*field.dims) for name, field in fields.items()}
    return area, AreaState.of(record.assign(schedule))
