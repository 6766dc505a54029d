"""Each case of a plan as a study of the source's whole horizon, with the options that solve it.

A source is converted once for all days, and once for all cases that differ only in what is laid over it.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags
from dncuc.components.budget import sharing_areas
from dncuc.components.storage import level_on_course
from dncuc.converters.case import Demand
from dncuc.converters.convert import MOST_HOURS, convert, is_saved_study
from dncuc.converters.hourly.periods import horizon
from dncuc.converters.load import Span
from dncuc.converters.sources import read_source
from dncuc.errors import InputError, listing, refuse
from dncuc.io.tables.clock import HOUR, timestamp
from dncuc.methods import with_defaults
from dncuc.options import Options
from dncuc.results.outcome import AIMING
from dncuc.simulation.rolling.seams import without_cycles
from dncuc.simulation.rolling.windows import Window
from dncuc.simulation.rolling.windows import plan as plan_windows
from dncuc.simulation.sweep import budgets
from dncuc.simulation.sweep.additions import checks_every_branch, with_additions
from dncuc.simulation.sweep.days import Day, day_name, later, ordinal
from dncuc.simulation.sweep.plan import ADDED, SOLVING, Plan, Scenario
from dncuc.solving import CONVERSION, check_method, side_inputs
from dncuc.study.schema import FIELDS, with_extras
from dncuc.study.seal import fingerprint

log = logging.getLogger(__name__)
OF_SOURCE = ("units", "load", "areas", "start", "hours", "snapshot", "shed_price", "overload_price")
SECURITY = ("contingencies", "interfaces")


@dataclass(frozen=True)
class CaseStudy:
    """`windows` has each day of the study's horizon. Without days, it has the one run."""

    name: str
    study: Dataset
    options: Options
    days: list[Day]
    windows: dict[Day, Window]
    actual: Dataset | None = None
    warm_start: Dataset | None = None
    shared_budgets: Flags = field(default_factory=lambda: np.zeros(0, bool))


def case_studies(plan: Plan) -> list[CaseStudy]:
    """Check all that can be checked without a solve, and raise all the plan's faults at once."""
    sources: dict[str, Dataset | InputError] = {}
    own_demand = cache(lambda source: read_source(source, Span()).demand)
    made = [_Conversion(plan, case, sources, own_demand).finish() for case in plan.cases]
    cases = [case for case in made if case is not None]
    for case in cases[1:]:
        if case.days != cases[0].days or not np.isclose(_hours(case), _hours(cases[0])):
            plan.faults.add(f"covers another time than {cases[0].name!r}; {horizon(case.study)}", case=case.name)
    plan.faults.refuse()
    for case in cases[1:]:
        if _identity(case) == _identity(cases[0]):
            log.warning("the case %r does not differ from the reference in the time that is solved", case.name)
    return [replace(case, study=_sharing(case.study, cases[0].study)) for case in cases]


def _hours(case: CaseStudy) -> float:
    return float(sum(case.windows[day].kept for day in case.days) * case.study.attrs["period_hours"])


def _identity(case: CaseStudy) -> tuple[Any, ...]:
    periods = np.concatenate([np.arange(case.windows[day].start, case.windows[day].end) for day in case.days])
    return case.options, fingerprint(case.study.isel(time=periods))


def _sharing(study: Dataset, other: Dataset) -> Dataset:
    """The series that cases have in common are in memory once."""
    same = [name for name in study.data_vars if name in other and study[name].variable.equals(other[name].variable)]
    return study.assign({name: other[name].variable for name in same})


@dataclass
class _Conversion:
    """Of one case. After a fault it goes on as far as it can, to find the others."""

    plan: Plan
    case: Scenario
    sources: dict[str, Dataset | InputError]
    own_demand: Callable[[str], Demand | None]

    @contextmanager
    def _noting_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.plan.faults.add(*error.problems, case=self.case.name)

    def finish(self) -> CaseStudy | None:
        options, lookahead = None, 0.0
        with self._noting_faults():
            options, lookahead = self._options()
        with self._noting_faults():
            if "source" in self.case.keys:
                conversion = {name: self.case.keys[name] for name in CONVERSION if name in self.case.keys}
                conversion = self._horizon() | conversion
                plain, study = self._converted(conversion)
                return self._by_days(plain, study, options or Options(), lookahead, conversion)
        return None

    def _options(self) -> tuple[Options, float]:
        """With days, the lookahead is the sweep's own."""
        given = {name.replace("async", "async_"): value for name, value in self.case.keys.items() if name in SOLVING}
        days: dict[str, Any] = {"window": 24} if self.plan.days is not None else {}
        options, lookahead = Options(**days | given, workers=1), 0.0
        if days and options.window == 24:
            options, lookahead = replace(options, window=None, lookahead=None), options.lookahead or 0.0
        elif days and (options.lookahead or (options.window or 0) > 24):
            raise InputError("window: with days, each is a window of 24 h; a shorter one takes no lookahead")
        options = with_defaults(options)
        if self.plan.resolution is not None and options.method not in AIMING:
            raise InputError(f"resolution: the method {options.method} does not aim at a gap; use {listing(AIMING)}")
        return options, lookahead

    def _horizon(self) -> dict[str, Any]:
        """With days, a source gives all its series. One that has none repeats its daily shape for as long as needed."""
        keys, days = self.case.keys, self.plan.days
        if not days or is_saved_study(keys["source"]) or keys.keys() & {"load", "snapshot"}:
            return {}
        try:
            start = timestamp(str(keys["start"])) if "start" in keys else None
        except ValueError:
            return {}  # `convert` says so
        demand = self.own_demand(keys["source"])
        if demand is None:
            start = np.datetime64(days[0], "s") if start is None and isinstance(days[0], date) else start
            first: Day = 1 if start is None or isinstance(days[0], int) else start.astype("M8[D]").item()
            ahead = max(keys["lookahead"], 0) if isinstance(keys.get("lookahead"), int | float) else 0
            hours = 24 * (ordinal(days[-1]) - ordinal(first) + 1) + 24 * np.ceil(np.nan_to_num(ahead) / 24)
        elif demand.time.dtype.kind == "M":
            start = demand.time[0] if start is None else start
            hours = (demand.time[-1] - start) / HOUR + demand.period_hours
        else:
            return {}
        return {"start": None if start is None else str(start), "hours": int(np.clip(hours, 24, MOST_HOURS))}

    def _converted(self, conversion: dict[str, Any]) -> tuple[Dataset, Dataset]:
        """The source's study, and the case's. Its tables may name what it adds."""
        added = {kind: self.case.keys[kind] for kind in ADDED if self.case.keys.get(kind)}
        early = {name: conversion[name] for name in OF_SOURCE if name in conversion}
        if (key := repr((self.case.keys["source"], early))) not in self.sources:
            try:
                self.sources[key] = convert(self.case.keys["source"], **early)
            except InputError as error:
                self.sources[key] = error
        if isinstance(plain := self.sources[key], InputError):
            raise plain
        study, late = plain, {name: value for name, value in conversion.items() if name not in OF_SOURCE}
        if added:
            with self._noting_faults():
                study = with_additions(study, added)
        if "branch" in added and "contingencies" not in late and checks_every_branch(plain):
            late["contingencies"] = "all"
        elif "branch" in added and "contingencies" not in late and plain.sizes.get("outage"):
            log.warning("case %r: the source's list of contingencies does not have the added branch", self.case.name)
        steps = [{name: late.pop(name)} for name in SECURITY if name in late]
        if any("interfaces" in step for step in steps) and "overload_price" in early:
            late["overload_price"] = early["overload_price"]
        for step in filter(None, [*steps, late]):
            with self._noting_faults():
                study = convert(study, **step)
        return plain, study

    def _by_days(
        self, plain: Dataset, study: Dataset, options: Options, lookahead: float, conversion: dict[str, Any]
    ) -> CaseStudy | None:
        with self._noting_faults():
            check_method(study, options)
            refuse(_beyond_the_paper(study, options.method))
        periods, source = study.sizes["time"], self.case.keys["source"]
        if self.plan.days is None:
            if options.window is not None:
                plan_windows(study, options)
            inputs, day = side_inputs(study, options, source, conversion), _first_day(study)
            whole = {day: Window(1, 0, periods, periods, False)}
            return CaseStudy(self.case.name, study, options, [day], whole, inputs.actual, inputs.warm_start)
        if not self.plan.days:
            return None
        windows = _windows(study, lookahead)
        days = _within(study, windows, self.plan.days)
        if options.window is not None:
            plan_windows(study, options)
        if windows[days[0]].start or len(days) <= ordinal(days[-1]) - ordinal(days[0]):
            log.warning("assumed that the units' initial state in the source holds before each span of days")
        study, shared = without_cycles(study), budgets.over_horizon(study)
        if shared.any():
            study = _with_daily_budgets(plain, study, windows, days)
            conversion = conversion | {"budgets": Path()}  # so that real time has the same
        if options.actual == "real-time":  # whose series are long, and may not cover all
            first, last = windows[days[0]], windows[days[-1]]
            study = _cut(study, first.start, min(periods, -(-last.end // last.kept) * last.kept + last.kept))
            windows = _windows(study, lookahead)
        inputs = side_inputs(study, options, source, conversion)
        actual = None if inputs.actual is None else with_extras(without_cycles(inputs.actual, note=False))
        return CaseStudy(self.case.name, with_extras(study), options, days, windows, actual, inputs.warm_start, shared)


def _beyond_the_paper(study: Dataset, method: str) -> Iterator[str]:
    """What a method of the paper refuses only once its areas have started."""
    if method not in (*AIMING, "isolated"):
        if study.sizes.get("direction"):
            yield f"--method {method}: takes no interchange table; use auto or central"
        if any(len(areas) > 1 for areas in sharing_areas(with_extras(study))):
            yield f"--method {method}: cannot keep a budget across areas; use auto or central"


def _first_day(study: Dataset) -> Day:
    first = study.time.values[0]
    return first.astype("M8[D]").item() if first.dtype.kind == "M" else 1


def _windows(study: Dataset, lookahead: float) -> dict[Day, Window]:
    """A day is 24 hours, counted from the first period."""
    length, first = study.attrs["period_hours"], study.time.values[0]
    if not np.isclose(24 / length, round(24 / length), rtol=1e-4):
        raise InputError(f"days: the study's periods of {length:g} h do not divide a day")
    if first != first.astype("M8[D]") if first.dtype.kind == "M" else (first - 1) % 24:
        if study.sizes.get("budget"):
            raise InputError(f"days: budgets need a source that starts at midnight; {horizon(study)}")
        log.warning("each day begins at the time of day of the first period; %s", horizon(study))
    windows = plan_windows(study, Options(window=24, lookahead=lookahead))
    return {later(_first_day(study), number): window for number, window in enumerate(windows)}


def _within(study: Dataset, windows: dict[Day, Window], asked: list[Day]) -> list[Day]:
    """The days as the study calls them: by date, if it has dates."""
    first, periods = _first_day(study), round(24 / study.attrs["period_hours"])
    if isinstance(asked[0], date) and not isinstance(first, date):
        raise InputError('days: the source has hour numbers and no dates; give day numbers like "1..7", or a start')
    days = {day: day if isinstance(day, date) else later(first, min(day, len(windows) + 1) - 1) for day in asked}
    outside = [day_name(day) for day, own in days.items() if own not in windows or windows[own].kept < periods]
    refuse([f"days: the source does not cover {listing(outside)}; {horizon(study)}"] * bool(outside))
    return list(days.values())


def _with_daily_budgets(plain: Dataset, study: Dataset, windows: dict[Day, Window], days: list[Day]) -> Dataset:
    """A limit of the source is for the source's horizon, and one of the plan's table for the plan's days."""

    def limits(dataset: Dataset) -> list[str]:
        names = ("budget", *budgets.LIMITS) if "budget" in dataset.sizes else ()
        return list(map(repr, zip(*(dataset[name].values.tolist() for name in names), strict=True)))

    own, swept = np.isin(limits(study), limits(plain)), np.isin(list(map(ordinal, windows)), list(map(ordinal, days)))
    for chosen, whose in ((own, "source's horizon"), (~own, "plan")):
        if names := study.budget.values[chosen & budgets.over_horizon(study)].tolist():
            log.warning("the days of the %s share these budgets in proportion to their load: %s", whose, listing(names))
    return budgets.by_day(study, windows[days[0]].kept, own[:, None] | swept)


def _cut(study: Dataset, start: int, end: int) -> Dataset:
    """Storage keeps its course."""
    ends = {"storage_initial": start, "storage_final": end} if "storage" in study.sizes else {}
    levels = {name: FIELDS[name].of(level_on_course(with_extras(study), period)) for name, period in ends.items()}
    return study.isel(time=slice(start, end)).assign(levels).copy(deep=True)
