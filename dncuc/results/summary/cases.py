"""`summarise`: the figures of all cases and days side by side, and each case's benefit against the first."""

import datetime
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from xarray import Dataset, Variable

from dncuc.errors import InputError
from dncuc.results.summary.benefits import with_benefits
from dncuc.results.summary.figures import OF_AREA, OF_BORDER, OF_RUN, failed_run
from dncuc.study.accounts import BORDER, BORDER_ACCOUNTS
from dncuc.study.result_schema import LABELS
from dncuc.study.schema import NEWEST_VERSION, Field

ROLE = "summary"
CASE = Field(("case",), "1", "case; the first is the reference", str)
CHANGES = Field(("case",), "1", "what the case changes", str)
COUNTED = Field(("day",), "1", "whether every case has a verified schedule, so that the day is in the sums", bool)
LIMIT = Field(("limit",), "1", "branch, interface or DC link that binds in some run", str)
BINDING_HOURS = Field(("case", "limit"), "h", "time in which the limit has a shadow price, over the counted days")
Runs = list[list[Dataset]]  # by case and day


def summarise(
    figures: Mapping[str, Mapping[Any, Dataset]], name: str = "", changes: Mapping[str, str] | None = None
) -> Dataset:
    """What `summary.nc` holds. A figure is NaN where a run has failed, or its case lacks the area.

    Args:
        figures: the `run_figures` of each case, the reference first, by date or by number.
        name: of the system or the plan.
        changes: what each case changes, in words.
    """
    if not (days := sorted({day for own in figures.values() for day in own})):
        raise InputError("a summary needs at least one run")
    absent = failed_run("not_run")
    runs = [[own.get(day, absent) for day in days] for own in figures.values()]
    runs = [[_comparable(run, first) for run, first in zip(own, runs[0], strict=True)] for own in runs]
    variables = {key: field.of([[run.attrs[key] for run in own] for own in runs]) for key, field in OF_RUN.items()}
    counted = np.asarray(variables["verified"].values.all(axis=0))
    areas = list(dict.fromkeys(area for _, run in _solved(runs) for area in run.variables["areas"].values.tolist()))
    variables |= _by_area(runs, areas) | _by_border(runs, areas) | _by_limit(runs, counted)
    variables["counted"] = COUNTED.of(counted)
    variables["changes"] = CHANGES.of([(changes or {}).get(case, "") for case in figures])
    dated = isinstance(days[0], datetime.date | np.datetime64)
    labels = {"case": CASE.of(list(figures)), "area": LABELS["area"].of(areas)}
    labels["day"] = Variable(
        "day", np.array(days, "datetime64[ns]" if dated else None), {"long_name": "day of the run"}
    )
    labels |= {dim: variables.pop(dim) for dim in ("border", "limit")}
    return with_benefits(Dataset(variables, labels, {"name": name, "role": ROLE, "format_version": NEWEST_VERSION}))


def _comparable(run: Dataset, reference: Dataset) -> Dataset:
    """The cost of a longer or shorter time says nothing of a benefit."""
    own, other = run.attrs["hours"], reference.attrs["hours"]
    if abs(own - other) > 1e-6:
        return failed_run("other_horizon", f"it covers {own:g} h, and the reference {other:g} h")
    return run


def _solved(runs: Runs) -> list[tuple[tuple[int, int], Dataset]]:
    """Each run that has figures, with the positions of its case and day."""
    placed = (((case, day), run) for case, own in enumerate(runs) for day, run in enumerate(own))
    return [(place, run) for place, run in placed if run.attrs["verified"]]


def _by_area(runs: Runs, areas: list[str]) -> dict[str, Variable]:
    values = np.full((len(OF_AREA), len(runs), len(runs[0]), len(areas)), np.nan)
    for (case, day), run in _solved(runs):
        own = [areas.index(area) for area in run.variables["areas"].values]
        values[:, case, day, own] = run.variables["by_area"].values
    return {name: field.of(table) for (name, field), table in zip(OF_AREA.items(), values, strict=True)}


def _by_border(runs: Runs, areas: list[str]) -> dict[str, Variable]:
    """A border runs from the earlier area to the later. A case that lacks it trades nothing there, at no spread."""
    names = list(OF_BORDER)
    opposite = {"trade_forward": "trade_backward", "trade_backward": "trade_forward"}
    turned = [names.index(opposite.get(name, name)) for name in names]
    found = {}
    for place, run in _solved(runs):
        for ends, own in zip(run.variables["ends"].values.T, run.variables["by_border"].values.T, strict=True):
            start, end = map(areas.index, ends)
            found[place, (min(start, end), max(start, end))] = own if start < end else own[turned]
    pairs = {pair: number for number, pair in enumerate(sorted({pair for _, pair in found}))}
    values = np.full((len(names), len(runs), len(runs[0]), len(pairs)), np.nan)
    for (case, day), _ in _solved(runs):
        values[[name != "price_spread" for name in names], case, day] = 0
    for ((case, day), pair), own in found.items():
        values[:, case, day, pairs[pair]] = own
    return {
        **{name: field.of(table) for (name, field), table in zip(OF_BORDER.items(), values, strict=True)},
        "border": BORDER.of([f"{areas[start]}<->{areas[end]}" for start, end in pairs]),
        "border_from": BORDER_ACCOUNTS["border_from"].of([areas[start] for start, _ in pairs]),
        "border_to": BORDER_ACCOUNTS["border_to"].of([areas[end] for _, end in pairs]),
    }


def _by_limit(runs: Runs, counted: np.ndarray) -> dict[str, Variable]:
    """Those that bind longest come first."""
    hours: list[Counter[str]] = [Counter() for _ in runs]
    for (case, day), run in _solved(runs):
        if counted[day]:
            own = (run.variables[name].values.tolist() for name in ("limits", "binding_hours"))
            hours[case].update(dict(zip(*own, strict=True)))
    limits = [limit for limit, _ in sum(hours, Counter[str]()).most_common()]
    table = [[own[limit] for limit in limits] for own in hours]
    return {"limit": LIMIT.of(limits), "binding_hours": BINDING_HOURS.of(table)}
