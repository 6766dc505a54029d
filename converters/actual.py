"""`--actual`: what really happened, as a study of the same system over the same horizon."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from xarray import Dataset

from dncuc.components.fields import POWER_SLACK
from dncuc.converters.convert import convert, is_saved_study
from dncuc.converters.formats.rts_gmlc.real_time import real_time_table
from dncuc.converters.formats.rts_gmlc.tables import source_folder
from dncuc.converters.hourly import series, units
from dncuc.converters.hourly.draft import Draft
from dncuc.converters.hourly.elements import find, split_kind
from dncuc.converters.hourly.load import case_behind, lay_load
from dncuc.converters.hourly.periods import NEAR, horizon, hours_in
from dncuc.converters.hourly.resampling import resampled, seconds, split_times, values_on
from dncuc.converters.load import KINDS, LOAD_HEADINGS
from dncuc.errors import InputError, counted, listing, refuse
from dncuc.io.tables.frames import Frame, located
from dncuc.io.tables.headings import UNNAMED, Headings, Vocabulary, squashed
from dncuc.io.tables.table import Table, read_table
from dncuc.io.tables.time_columns import TIME_COLUMNS, table_times
from dncuc.io.workbook import is_study_workbook
from dncuc.options import flag
from dncuc.study.assumptions import notes_of, with_notes
from dncuc.study.note import still_true
from dncuc.study.schema import COORDINATES, FIELDS, FUELS, LEFT_OUT, new_study, time_names, with_extras
from dncuc.study.security import with_security

CASE_SUFFIXES = (".nc", ".m", ".mat", ".json", ".raw", ".toml")
OF_A_CASE = ("units", "areas", "start", "hours", "snapshot")  # options that an actual case is converted with too
ELEMENTS = ("bus", "branch", "unit", "renewable", "storage", "link", "reserve")
NETWORK = ("bus_area", "susceptance", "phase_shift")
STATES = [name for name, field in FIELDS.items() if field.state and field.dims[0] in ELEMENTS]


def _along(*dims: str) -> list[str]:
    return [name for name, field in FIELDS.items() if field.dims[0] in dims]


# The rules of operation, by the option that sets each. The first variable shows whether a study has the rule.
RULES = {
    "contingencies": _along("outage", "unchecked"),
    "interfaces": _along("interface", "member"),
    "budgets": ["budget", *_along("budget")],
    "interchange": ["direction", *_along("direction")],
    **{name: [name] for name in ("shed_price", "overload_price", "emission_price", "reserve_shortfall_price")},
}
EITHER = Vocabulary(
    {**series.HEADINGS.units, **LOAD_HEADINGS.units},
    {**series.HEADINGS.aliases, **LOAD_HEADINGS.aliases},
    needs=(TIME_COLUMNS, (*KINDS, *series.UNITS)),
    titles="actual, actuals, real time, series, load",
)


def actual_study(
    study: Dataset, actual: Any, minutes: float | None, source: Any, conversion: Mapping[str, Any]
) -> Dataset:
    """The study as it turned out, with its elements in the same order. Its periods divide the study's.

    Args:
        study: the forecast, which `convert` made of `source` with the options in `conversion`.
        actual: a study or case of the same system, a table of series and load, or `real-time`.
        minutes: the length of a period. By default it is the actual study's or table's, if that is the shorter.
    """
    parts = None if minutes is None else _parts(study, minutes / 60)
    if minutes is not None and parts is None:
        length = study.attrs["period_hours"] * 60
        raise InputError(f"--actual-minutes {minutes:g}: must divide the study's period of {length:g} minutes")
    actual = Path(actual) if isinstance(actual, os.PathLike) else actual
    case = case_behind(study, source) if source is None or is_saved_study(source) else source
    if isinstance(actual, str) and squashed(actual) == "realtime":
        draft = Draft(_split(study, parts or 1))
        _lay_table(draft, _read(draft, _real_time(draft, case)))
    elif _is_table(actual):
        draft = _from_table(study, located(actual, "actual"), parts, case)
    else:
        draft = _from_study(study, actual, parts, conversion)
    _note_reserves(draft, study)
    return draft.finish()


def _parts(study: Dataset, hours: float) -> int | None:
    """How many periods of this length make one of the study's, if that is a whole number."""
    ratio = study.attrs["period_hours"] / hours
    return round(ratio) if seconds(hours) * round(ratio) == seconds(study.attrs["period_hours"]) else None


def _split(study: Dataset, parts: int) -> Dataset:
    return resampled(study, split_times(study, parts), study.attrs["period_hours"] / parts)


def _note_reserves(draft: Draft, study: Dataset) -> None:
    hours = draft.study.attrs["period_hours"]
    if hours < study.attrs["period_hours"] and "reserve" in study.sizes and np.isfinite(study.ramp_up.values).any():
        draft.notes.append(f"in real time, a unit holds no more reserve than it can ramp in {hours * 60:g} minutes")


def _real_time(draft: Draft, case: Any) -> Frame:
    start, advice = "--actual real-time", "give a study or a table of what happened"
    if not isinstance(case, str | os.PathLike) or not str(case):
        raise InputError(f"{start}: the study names no source, and only RTS-GMLC's folder has such series; {advice}")
    if (folder := source_folder(Path(case))) is None:
        cause = "is not RTS-GMLC's folder" if Path(case).exists() else "is not there, or is not RTS-GMLC's folder"
        raise InputError(f"{start}: the study's source, {case}, {cause}, which alone has such series; {advice}")
    if draft.study.time.dtype.kind != "M":
        raise InputError(f"{start}: the study has hour numbers and no dates; convert {case} with --start")
    return Frame(real_time_table(folder, draft.study, draft.notes), "RTS-GMLC's real time")


def _is_table(actual: Any) -> bool:
    if not isinstance(actual, str | Path):
        return isinstance(actual, pd.DataFrame | pd.Series)
    path = Path(actual)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return suffix == ".csv" or (path.is_file() and suffix not in CASE_SUFFIXES and not is_study_workbook(path))


def _read(draft: Draft, path: Path | Frame) -> Table:
    return read_table(path, ["time"], [*TIME_COLUMNS, *KINDS, *series.UNITS], draft.notes, EITHER)


def _from_table(study: Dataset, path: Path | Frame, parts: int | None, case: Any) -> Draft:
    """The table is laid over the study on its own periods, and the two are then brought to those asked for."""
    draft = Draft(study)
    table = _read(draft, path)
    clock = _part(table, _matching(table, Headings([*TIME_COLUMNS, UNNAMED], EITHER)), EITHER)
    clock.notes = []
    clock.name_columns([], [*TIME_COLUMNS, UNNAMED])
    step = table_times(clock, study.time.values[0] if study.time.dtype.kind == "M" else None)[1]
    own = (step and _parts(study, step)) or 1
    fine = Draft(_split(study, own), source=case)
    fine.notes = draft.notes
    _lay_table(fine, table)
    if parts in (None, own):
        return fine
    return Draft(resampled(fine.finish(), split_times(study, parts), study.attrs["period_hours"] / parts))


def _matching(table: Table, headings: Headings) -> list[str]:
    return [heading for heading in table.columns if headings.match(heading)]


def _part(table: Table, headings: list[str], vocabulary: Vocabulary) -> Table:
    """Some columns as a table of their own, which shares only the notes."""
    columns = {heading: list(table.columns[heading]) for heading in headings}
    fresh: dict[str, Any] = {"problems": [], "headings": {}, "stated": {}, "measures": {}, "ignored": []}
    return replace(table, columns=columns, vocabulary=vocabulary, **fresh)


def _lay_table(draft: Draft, table: Table) -> None:
    """Columns in the form of `--load` go to its reader, and the others to that of `--series`."""
    _respell_demand(draft, table)
    times = _matching(table, Headings([*TIME_COLUMNS, UNNAMED], EITHER))
    named = [h for h in table.columns if ":" in h and split_kind(h)[0] not in ("area", "bus") and h not in times]
    varying = list(dict.fromkeys(named + _matching(table, Headings(series.UNITS, series.HEADINGS))))
    others = [heading for heading in table.columns if heading not in (*times, *varying)]
    has_load = not varying or any(
        split_kind(heading)[0] or Headings(KINDS, LOAD_HEADINGS).match(heading) or _is_place(draft, heading)
        for heading in others
    )
    if has_load:
        lay_load(draft, _part(table, times + others, LOAD_HEADINGS))
    if varying:
        series.lay_series(draft, _part(table, times + varying + others * (not has_load), series.HEADINGS))


def _is_place(draft: Draft, heading: str) -> bool:
    """Whether a word of the heading, or all of it, names a bus or an area."""
    words = [heading, *re.findall(r"[^\W\d_]+|\d+", heading)]
    return any(draft.elements(kind).get(word) for kind in ("area", "bus") for word in words)


def _respell_demand(draft: Draft, table: Table) -> None:
    """`demand:NAME`, which follows the other series' form, is a bus's or else an area's load. So is `load:NAME`."""
    for heading in [heading for heading in table.columns if split_kind(heading)[0] in ("demand", "load")]:
        prefix, name = split_kind(heading)
        try:
            kind, _, name = find(draft.elements, name, ("bus", "area"), first_fit=prefix == "demand")
        except LookupError as error:
            table.complain_of_header(f"the column {table.as_typed(heading)!r}: {error}")
            continue
        if f"{kind}:{name}" in table.columns:
            table.complain_of_header(f"the columns {table.as_typed(heading)!r} and '{kind}:{name}' are one")
        table.columns[f"{kind}:{name}"] = table.columns.pop(heading)
    table.finish()


def _from_study(study: Dataset, source: Any, parts: int | None, conversion: Mapping[str, Any]) -> Draft:
    """The actual study's values hold, but for the state at either end and for the rules that it leaves to the study."""
    origin = str(source) if isinstance(source, str | Path) else "the actual study"
    given = {name: value for name, value in conversion.items() if value is not None and value is not False}
    actual = convert(
        source, **{name: given[name] for name in OF_A_CASE if name in given and not is_saved_study(source)}
    )
    refuse(f"{origin}: is not of the study's system: {cause}" for cause in _other_elements(study, actual))
    actual = actual.sel({dim: study[dim].values for dim in ELEMENTS if dim in study.sizes})
    notes: list[str] = []
    later, whole = _overlap(study, actual, origin, notes)
    parts = parts or _parts(study, actual.attrs["period_hours"]) or 1
    time, hours = split_times(study, parts), study.attrs["period_hours"] / parts
    planned = values_on(with_security(with_extras(study)), time, hours)
    values = values_on(with_security(with_extras(actual)), time, hours, later)

    def differences(names: list[str]) -> list[str]:
        return [text for name in names if (text := _difference(name, planned, values))]

    places = [name for name, field in FIELDS.items() if field.refers == "bus" and field.dims[0] in ELEMENTS]
    refuse(f"{origin}: is not of the study's system: it differs in {text}" for text in differences([*NETWORK, *places]))
    kept = [*STATES, *COORDINATES]
    if states := differences(STATES) if whole else []:
        notes.append(f"the study's initial and final state hold, and not {origin}'s {'; '.join(states)}")
    for option, names in RULES.items():
        ours, theirs = (_has_rule(names[0], each) for each in (planned, values))
        if not (ours or theirs) or all(_same(planned[name], values[name]) for name in names):
            continue
        if option in given or not theirs or (option == "budgets" and not whole):
            kept += names
            notes.append(f"real time has the study's {flag(option)[2:]}, in which {origin} differs")
        else:
            notes.append(f"real time has the {flag(option)[2:]} of {origin}, in which the study differs")
    others = {*kept, *FUELS, *LEFT_OUT, *(name for names in RULES.values() for name in names)}
    if fixed := differences([n for n, field in FIELDS.items() if "time" not in field.widest and n not in others]):
        notes.append(
            f"{origin} differs from the study in what cannot vary, and real time follows it: {'; '.join(fixed)}"
        )
    if forecasts := [flag(name) for name in ("load", "series", "outages") if name in given]:
        notes.append(f"{listing(forecasts)}: is part of the forecast, and is not laid over {origin}")
    values |= {name: planned[name] for name in kept if name in planned}
    attributes = actual.attrs | {"period_hours": hours} | {name: study.attrs[name] for name in ("name", "source")}
    draft = Draft(with_notes(new_study(values, attributes), still_true(notes_of(actual), kept), checked=True))
    draft.origin, draft.notes = origin, notes
    _fit_state(draft)
    return draft


def _other_elements(study: Dataset, actual: Dataset) -> Iterator[str]:
    for dim in ELEMENTS:
        ours, theirs = (
            dict.fromkeys(each[dim].values.tolist() if dim in each.sizes else ()) for each in (study, actual)
        )
        for verb, one, other in (("lacks", ours, theirs), ("has besides", theirs, ours)):
            if names := [name for name in one if name not in other]:
                yield f"it {verb} {counted(len(names), dim)}: {listing(names)}"


def _overlap(study: Dataset, actual: Dataset, origin: str, notes: list[str]) -> tuple[float, bool]:
    """The hours from the actual study's start to the study's, and whether their horizons are the same."""
    if (study.time.dtype.kind == "M") == (actual.time.dtype.kind == "M"):
        later = float(hours_in(actual, study.time.values[:1])[0])
    else:
        later = 0.0
        notes.append(f"assumed that {origin} starts when the study does, as only one of them has dates")
    length, own = (each.sizes["time"] * each.attrs["period_hours"] for each in (study, actual))
    piece = math.gcd(seconds(study.attrs["period_hours"]), seconds(actual.attrs["period_hours"])) / 3600
    if later < -NEAR * piece or later + length > own + piece / 2 or abs(later / piece - round(later / piece)) > NEAR:
        names = time_names(actual)
        cause = f"its periods, from {names[0]} to {names[-1]}, do not cover the study's"
        raise InputError(f"{origin}: {cause}; {horizon(study)}")
    if not (whole := own - length < piece / 2):
        notes.append(f"{origin} is cut to the study's horizon, and takes the study's initial and final state")
    return later, whole


def _has_rule(name: str, values: Mapping[str, Any]) -> bool:
    return bool(np.size(values.get(name, ()))) and not FIELDS[name].is_default(values[name])


def _same(ours: np.ndarray, theirs: np.ndarray) -> bool:
    if ours.shape != theirs.shape:
        return False
    return bool(
        np.allclose(ours, theirs, rtol=1e-9, equal_nan=True) if ours.dtype.kind == "f" else np.all(ours == theirs)
    )


def _difference(name: str, planned: Mapping[str, Any], values: Mapping[str, Any]) -> str:
    """'min_up of A, B', or nothing."""
    ours, theirs = planned[name], values[name]
    if _same(ours, theirs):
        return ""
    rows = zip(planned[FIELDS[name].dims[0]].tolist(), ours, theirs, strict=True)
    return f"{name} of {listing(label for label, one, other in rows if not _same(np.asarray(one), np.asarray(other)))}"


def _fit_state(draft: Draft) -> None:
    """Move the study's state within those of the actual limits that rule it out."""
    units.fit_initial_power(draft, draft.origin)
    most = draft.values["storage_max"]
    for name, limit in (("storage_initial", most.max(axis=1)), ("storage_final", most[:, -1])):
        if names := draft.values["storage"][draft.values[name] > limit + POWER_SLACK].tolist():
            draft.notes.append(f"{draft.origin}: lowered {name} to storage_max, for {listing(names)}")
            draft.values[name] = np.minimum(draft.values[name], limit)
