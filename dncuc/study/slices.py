"""Studies and results that were sliced in time, whose initial state then belongs to another period.

Attributes survive `isel` and `sel`. Those of `time` say which periods the study had, and those of the initial state
hold its checksum, which shows whether someone has set it since.
"""

import logging
import zlib

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import by_period
from dncuc.components import COMPONENTS, THERMAL
from dncuc.components.thermal.costs import curve_of
from dncuc.components.thermal.limits import peak_capacity
from dncuc.errors import InputError

log = logging.getLogger(__name__)
UNIT_STATE = THERMAL.states("initial")
OTHER_STATE = [name for component in COMPONENTS if component is not THERMAL for name in component.states("initial")]
FINAL_STATE = [name for component in COMPONENTS for name in component.states("final")]


def mark_horizon(study: Dataset) -> None:
    """Record a new study's first and last period, and that its initial and final state belong to them."""
    if len(times := _labels(study)):
        study.variables["time"].attrs |= {"first_period": times[0], "last_period": times[-1]}
    for name in {*UNIT_STATE, *OTHER_STATE, *FINAL_STATE} & set(study.variables):
        study.variables[name].attrs["checksum"] = _checksum(study.variables[name])


def with_slice_noted(study: Dataset, source: Dataset, origin: str) -> Dataset:
    """The study that was read from a Dataset, with a note on each state that a slice has moved to another period.

    A schedule's slice is refused instead: it asks to go on from a state that was cut off with the earlier periods.
    """
    times, marks = _labels(source), source.time.attrs
    others = [name for name in OTHER_STATE if name in study.variables]
    if "first_period" not in marks:  # it is of an earlier release, or its periods were given new labels
        if _lacks_periods(source) and (_units_remember(study) or others):
            log.warning("%s: is a slice of a result; its initial state is taken to hold before %s", origin, times[0])
        return study
    first, last, notes = str(marks["first_period"]), str(marks["last_period"]), []
    units_kept = all(_is_kept(source, name) for name in UNIT_STATE)
    stale = list(UNIT_STATE) if units_kept and _units_remember(study) else []
    stale += [name for name in others if _is_kept(source, name)]
    if not all(_is_within(time, first, last) for time in times):
        return study
    if stale and times[0] != first:
        names = ", ".join(stale)
        if "commitment" in source and units_kept and set(others) <= set(stale):
            raise InputError(
                f"{origin}: is a slice of a result from {times[0]} on, but the state in {names} is still that before"
                f" {first}; set it from the whole result, or slice dncuc.convert(result) to start from that same state"
            )
        notes.append(f"assumed that {names}, given for the start at {first}, hold for the slice from {times[0]} on")
    for name in FINAL_STATE:
        if times[-1] != last and _is_kept(source, name) and study[name].values.any():
            notes.append(f"assumed that {name}, given for the end at {last}, holds for the slice up to {times[-1]}")
    for note in notes:
        log.warning("%s: %s", origin, note)
    return study.assign_attrs(assumptions="\n".join([*study.attrs["assumptions"].splitlines(), *notes]))


def _labels(dataset: Dataset) -> list[str]:
    """The first and the last period."""
    time: np.ndarray = dataset.time.values[[0, -1]] if dataset.sizes["time"] else np.zeros(0)
    return np.datetime_as_string(time, unit="s").tolist() if time.dtype.kind == "M" else [f"{t:.10g}" for t in time]


def _is_within(label: str, first: str, last: str) -> bool:
    """A period that the study never had is no slice of it, but a shift of its labels."""
    kind = np.datetime64 if "T" in label else float
    return ("T" in label) == ("T" in first) and bool(kind(first) <= kind(label) <= kind(last))


def _checksum(variable: Variable) -> str:
    values = np.sort(np.nan_to_num(variable.values.astype("<f8"), nan=-7e77), axis=None)
    return f"{values.size}:{zlib.crc32(values.tobytes()):08x}"


def _is_kept(dataset: Dataset, name: str) -> bool:
    """Whether a state is as the study had it. Of a selection of its units, that is presumed."""
    if name not in dataset.variables or not (recorded := dataset.variables[name].attrs.get("checksum")):
        return False
    return recorded == _checksum(dataset.variables[name]) or not recorded.startswith(f"{dataset[name].size}:")


def _units_remember(study: Dataset) -> bool:
    """Whether any unit's schedule or cost can depend on its initial state."""
    hours, most = study.attrs["period_hours"], peak_capacity(study)
    ramps = np.minimum(study.ramp_up.values, study.ramp_down.values) * hours < most - by_period(study.p_min.values).min(
        axis=1
    )
    switching = np.maximum(study.min_up.values, study.min_down.values) > hours
    switching |= np.minimum(study.startup_ramp.values, study.shutdown_ramp.values) < most
    switching |= (curve_of(study, "startup_cost") > 0).any(axis=(1, 2)) | (study.shutdown_cost.values > 0)
    always_on = study.must_run.values & (study.initial_hours.values > 0)
    return bool((ramps | (switching & ~always_on)).any())


def _lacks_periods(result: Dataset) -> bool:
    """Whether the units' revenues were summed over other periods than a result has."""
    if not {"unit_revenue", "price", "dispatch"} <= set(result.variables):
        return False
    prices = result.price.reindex(bus=result.unit_bus.values).transpose("bus", "time").values
    earned = (prices * result.dispatch.transpose("unit", "time").values).sum(axis=1) * result.attrs["period_hours"]
    return bool((np.abs(earned - result.unit_revenue.values) > 1e-6 * (1 + np.abs(earned))).any())
