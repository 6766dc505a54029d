"""What a page or workbook of several cases is made from: a sweep's folder, its summary, or several results."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from xarray import Dataset

from dncuc.errors import InputError, listing, refuse
from dncuc.io.files import declarations, open_netcdf
from dncuc.io.layout import MARKER
from dncuc.presentation.canvas import NothingToDrawError
from dncuc.presentation.reading import Source
from dncuc.results.accounts.comparison import opened, side_by_side
from dncuc.results.summary.benefits import coverage
from dncuc.results.summary.cases import ROLE, summarise
from dncuc.results.summary.figures import failed_run, run_figures

SUMMARY = "summary.nc"
FIRST = ("reference", "unknown")  # the verdicts that the first case can have
Sources = Source | Sequence[Source] | Mapping[str, Source]


@dataclass(frozen=True)
class Cases:
    """A summary, and a function that gives a case's results on the counted days, one at a time."""

    summary: Dataset
    results: Callable[[int], Iterator[Dataset]]


def open_cases(given: Sources) -> Cases | Source:
    """The cases; or what is given, if that is one result."""
    if not isinstance(given, Dataset | str | os.PathLike):
        if len(given) != 1:
            return _of_results(given)
        (given,) = given.values() if isinstance(given, Mapping) else given
    if isinstance(given, Dataset):
        return _of_summary(given, None) if given.attrs.get("role") == ROLE else given
    if (path := Path(given)).is_dir() and not (path / MARKER).is_file():
        if not (path := path / SUMMARY).is_file():
            raise InputError(
                f"{given}: is a folder with no {SUMMARY}; name a result, or the folder of a finished sweep"
            )
        return _of_summary(open_netcdf(path), path)
    return _of_summary(open_netcdf(path), path) if declarations(path)[0].get("role") == ROLE else given


def _of_results(given: Sequence[Source] | Mapping[str, Source]) -> Cases:
    """They are checked and verified as `compare` does, but the first is always the reference."""
    if not given:
        raise InputError("there are no results; name one or more")
    results = opened([given])
    names = [name for name, _ in results]
    refuse(f"{name}: is given twice" for name in dict.fromkeys(names) if names.count(name) > 1)
    compared = sorted(side_by_side(results), key=lambda one: names.index(one.name))
    refuse(
        f"{one.name}: has no verified schedule, so it cannot be compared (its status is {one.result.attrs['status']});"
        " dncuc verify says why"
        for one in compared
        if not one.verified
    )
    stems = [Path(name).stem for name in names]
    if not isinstance(given, Mapping) and len(set(stems)) == len(stems):
        names = stems
    cases = dict(zip(names, compared, strict=True))
    figures = {name: {1: run_figures(one.result.assign_attrs(verified=1))} for name, one in cases.items()}
    changes = {name: "; ".join(one.changes) for name, one in cases.items()}
    summary = summarise(figures, str(compared[0].result.attrs.get("name", "")), changes)
    return Cases(summary, lambda case: iter([compared[case].result]))


def _of_summary(summary: Dataset, path: Path | None) -> Cases:
    blank = summarise({"": {1: failed_run("")}})
    if lacking := [n for n, own in blank.variables.items() if n not in summary or summary[n].dims != own.dims]:
        raise InputError(f"{path or 'the summary'}: is not a sweep's whole summary; it lacks {listing(lacking, 4)}")
    if summary.attrs.get("sums_cover") != (span := coverage(summary)) or summary.verdict.values[0] not in FIRST:
        raise InputError(f"{path or 'the summary'}: is a part of a summary, so its sums are not those of its {span}")

    def results(case: int) -> Iterator[Dataset]:
        own = summary.isel(case=case, day=summary.counted.values)
        for name, cost in zip(own.result_file.values, own.total_cost.values, strict=True):
            yield _kept_result(path, str(name), cost)

    return Cases(summary, results)


def _kept_result(summary: Path | None, name: str, cost: float) -> Dataset:
    if summary is None or not name:
        raise NothingToDrawError("the maps need the sweep's folder, with each run's result")
    try:
        result = open_netcdf(summary.parent / name)
    except InputError as error:
        raise NothingToDrawError(str(error)) from error
    if result.attrs.get("total_cost") != cost:
        raise NothingToDrawError(f"{name} is no longer the result that the summary was made from")
    return result
