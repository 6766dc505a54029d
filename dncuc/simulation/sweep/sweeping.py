"""`sweep`: check a plan, run it, narrow its ranges to the resolution, and write the summary and the report."""

import logging
import math
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm
from xarray import Dataset

from dncuc.distributed.runtime.signals import interruption
from dncuc.errors import InputError, counted
from dncuc.io.files import save
from dncuc.model.solver.choice import new_solver
from dncuc.options import Options
from dncuc.presentation.exporting import export
from dncuc.presentation.page import report
from dncuc.results.summary.cases import summarise
from dncuc.simulation.sweep.blocks import cut_into_blocks
from dncuc.simulation.sweep.cluster import cluster_workers
from dncuc.simulation.sweep.folder import REPORT, SUMMARY, WORKBOOK, Folder, check_folder, locked
from dncuc.simulation.sweep.plan import read_plan
from dncuc.simulation.sweep.resolution import tighter_gaps
from dncuc.simulation.sweep.running import Part, Sweep
from dncuc.simulation.sweep.studies import case_studies
from dncuc.simulation.sweep.workers import Workers, local_workers

log = logging.getLogger(__name__)
MOST_ROUNDS = 6  # of solving again for the resolution
BAR = "{desc}: {percentage:3.0f}% |{bar:20}| {n_fmt}/{total_fmt} runs, {elapsed} so far, {remaining} left"
LOG_SECONDS = 30.0  # between two bars, where they are not drawn over each other


def sweep(
    plan: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str],
    *,
    workers: int | None = None,
    resume: bool = False,
    resolution: float | None = None,
    scheduler: str | None = None,
    worker_timeout: float | None = None,
    tls_ca_file: str | None = None,
    tls_cert: str | None = None,
    tls_key: str | None = None,
    progress: bool = False,
) -> Dataset:
    """Solve a plan's cases over its days, and give the summary that is written to `summary.nc`.

    A failed day raises nothing: the summary's `status` names it, and `counted` shows that no sum has it. A script that
    calls this needs no `if __name__ == "__main__"`.

    Args:
        plan: a TOML file, or a dict of the same keys, whose paths then start from the working directory.
        output: a new or empty folder, for each run's result, `summary.nc`, `report.html` and `summary.xlsx`.
        workers: processes that solve side by side; by default one per core. One alone solves in this process.
        resume: go on with the sweep in the folder, and solve only what it lacks or what has changed.
        resolution: the widest range of a benefit that will do, in money. It replaces the plan's.
        scheduler: the address of a Dask scheduler, whose workers solve instead. The next four are as for `solve`.
        progress: show a bar with the time left on standard error.

    Raises:
        InputError: with all the faults of the plan and its tables, before any solve; and if the cluster is lost.
        KeyboardInterrupt: after Ctrl-C. The finished runs are kept.
    """
    where: dict[str, Any] = {"scheduler": scheduler, "worker_timeout": worker_timeout}
    cluster = Options(**where, tls_ca_file=tls_ca_file, tls_cert=tls_cert, tls_key=tls_key)
    if scheduler is not None and workers is not None:
        raise InputError("--workers: a cluster has its own; leave out one of --workers and --scheduler")
    if scheduler is None and worker_timeout is not None:
        raise InputError("--worker-timeout: needs --scheduler")
    check_folder(folder := Path(output), resume)
    read = read_plan(plan, workers=workers, resolution=resolution)
    with _each_note_once():
        cases = case_studies(read)
    for solver in {case.options.solver for case in cases} if scheduler is None else ():
        new_solver(solver)  # which raises if it is not installed
    parts = [(case.name, block) for case in cases for block in cut_into_blocks(case.days, read.block_days)]
    count = min(Options(workers=read.workers).used_workers, len(parts))
    with ExitStack() as stack:
        pool = stack.enter_context(local_workers(count) if scheduler is None else cluster_workers(cluster))
        stack.enter_context(locked(folder))
        with interruption() as stop:
            names = [case.name for case in cases]
            runs = Sweep(read, dict(zip(names, cases, strict=True)), Folder(folder, names), stop)
            with _bar("solving", parts, progress) as bar:
                runs.run(parts, pool, bar)
            _resolve(runs, parts, pool, progress)
        summary = summarise(runs.figures, read.name, {case.name: case.changes for case in read.cases})
        summary = _with_resolution(summary, read.resolution).assign_attrs(solves=runs.solves)
        save(summary, folder / SUMMARY)
        report(folder, folder / REPORT)
        export(folder, folder / WORKBOOK, overwrite=True)
    return summary


def _resolve(runs: Sweep, parts: list[Part], workers: Workers, progress: bool) -> None:
    """A day that is solved again may end in another state, and the next is then solved again too."""
    for _ in range(MOST_ROUNDS if runs.plan.resolution else 0):
        if not (gaps := tighter_gaps(runs.precision, runs.plan.resolution or math.inf)):
            return
        runs.gaps |= gaps
        chosen = [(name, block) for name, block in parts if any((name, day) in gaps for day in block.days)]
        with _bar(f"tightening {counted(len(gaps), 'run')}", chosen, progress) as bar:
            runs.run(chosen, workers, bar, again=True)


def _with_resolution(summary: Dataset, resolution: float | None) -> Dataset:
    if resolution is None:
        return summary
    widths = dict(zip(summary.case.values.tolist(), (summary.benefit_high - summary.benefit_low).values, strict=True))
    missed = {case: width for case, width in list(widths.items())[1:] if not width <= resolution}
    for case, width in missed.items():
        why = f"is still {width:,.2f} wide" if math.isfinite(width) else "is not known"
        advice = "method = central, or a longer time_limit, may narrow it"
        log.warning(
            "case %r: the resolution of %s is NOT reached: its range %s; %s", case, f"{resolution:,}", why, advice
        )
    return summary.assign_attrs(resolution=float(resolution), resolution_reached=int(not missed))


def _bar(title: str, parts: list[Part], shown: bool) -> tqdm:
    """A run that the folder has already is taken off the total, so the time left is that of the solves."""
    layout, seconds = (BAR, 0.1) if sys.stderr.isatty() else (BAR + "\n", LOG_SECONDS)
    style: dict[str, Any] = {"bar_format": layout, "smoothing": 0, "miniters": 0, "mininterval": seconds}
    return tqdm(desc=title, total=sum(len(block.solved) for _, block in parts), disable=not shown, **style)


@contextmanager
def _each_note_once() -> Iterator[None]:
    """Cases share most of their notes. A logger's filter does not hold for those below it, so each gets this one."""
    seen: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        new = record.getMessage() not in seen
        seen.add(record.getMessage())
        return new

    loggers = [logging.getLogger(name) for name in list(logging.root.manager.loggerDict) if name.startswith("dncuc.")]
    for logger in loggers:
        logger.addFilter(is_new)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_new)
