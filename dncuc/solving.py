"""`solve`: run a method on a study, verify what it found, and say how it ended."""

import inspect
import logging
import math
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController
from xarray import Dataset

from dncuc.components.trade import with_every_direction, with_free_trade_stated
from dncuc.converters.actual import actual_study
from dncuc.converters.convert import convert
from dncuc.decomposition.split import System, is_shared, shared_in
from dncuc.distributed.runtime.assembly import assemble
from dncuc.distributed.runtime.checkpoint.file import locked_folder
from dncuc.distributed.runtime.pool import SolverPool
from dncuc.distributed.runtime.run import Progress, Run
from dncuc.distributed.runtime.service import need_grpc
from dncuc.distributed.runtime.signals import interruption
from dncuc.errors import InputError, listing, refuse, suggestion
from dncuc.io.files import open_netcdf
from dncuc.methods import method_named, with_defaults
from dncuc.model.linopy.applying import Extend, check_extend, extended
from dncuc.model.solver.outcome import Deadline, HaltedError, SolverError
from dncuc.options import Options, flag
from dncuc.results.accounts.settlement import with_settlement
from dncuc.results.claims import with_checked_bound, with_price_warning
from dncuc.results.diagnosis.causes import plain_shortfalls
from dncuc.results.diagnosis.extended import diagnose_extended
from dncuc.results.extension import marked_as_extended
from dncuc.results.outcome import with_outcome
from dncuc.results.schedule import schedule_attributes
from dncuc.results.warm_start import check_warm_start
from dncuc.simulation.markets.designs import check_market
from dncuc.simulation.markets.pipeline import solve_stages
from dncuc.simulation.markets.real_time import with_callable_reserves
from dncuc.simulation.markets.record import as_its_own_market, with_stage_figures
from dncuc.simulation.rolling.horizon import roll
from dncuc.simulation.rolling.lookahead import first_periods, look_ahead
from dncuc.study.schema import with_version
from dncuc.study.security import is_secure
from dncuc.verification.verdict import with_verdict

log = logging.getLogger(__name__)
PRIVATE_CAUSE = "the areas have proven that no schedule exists; finding the cause needs the whole study"
DIAGNOSIS_SECONDS = 60.0
CONVERSION = list(inspect.signature(convert).parameters)[1:]
NOT_FOUND = "the method found no schedule, nor a proof that there is none; --method central can decide that"
LIMITS = {
    "time_limit": "the time limit was reached",
    "iteration_limit": "the iteration limit was reached",
    "interrupted": "the run was interrupted",
}
IN_MEMORY = "(in memory)"  # what the options say of a Dataset or DataFrame


@dataclass(frozen=True)
class SideInputs:
    """What a solve reads beside its study."""

    actual: Dataset | None = None
    warm_start: Dataset | None = None


def solve(study: Any, *, extend: Extend | None = None, **options: Any) -> Dataset:
    """Solve a study. The result's attribute `verified` is 1 only if it holds a schedule that passes `verify`.

    An infeasible study, a limit or Ctrl-C raises nothing: the attributes `status` and `message` say what happened.

    Args:
        study: a study, anything that `convert` takes, the shared file of a split study, or with `peers` the
            owners' table of ties.
        extend: a function that adds constraints, variables and costs, given an area's `linopy.Model` and its study.
        options: keywords named like the flags that `dncuc solve --help` lists, such as `method`, `coupling`, `gap`,
            `time_limit`, `max_iterations`, `rho`, `workers`, `window` and `lookahead`. `--async` is `async_`.
            The keywords of `convert` are among them, such as `units`, `load`, `contingencies` and `shed_price`.
            `warm_start` and `actual` may be Datasets too, and `actual` a DataFrame.

    Raises:
        InputError: for a bad study or option.
    """
    options = {"async_" if name == "async" else name: value for name, value in options.items()}
    conversion = {name: options.pop(name) for name in CONVERSION if name in options}
    known = [*(spec.name for spec in fields(Options)), *CONVERSION]
    refuse(f"unknown option {name!r}{suggestion(name, known)}" for name in options if name not in known)
    sides = (spec.name for spec in fields(SideInputs))
    objects = {name: options[name] for name in sides if not isinstance(options.get(name), str | os.PathLike | None)}
    options |= dict.fromkeys(objects, IN_MEMORY)
    chosen = with_defaults(Options(**options))
    converted = study_to_solve(study, chosen, **conversion)
    inputs = side_inputs(converted, chosen, study, conversion, **objects)
    return run_study(converted, chosen, extend=extend, inputs=inputs)


def study_to_solve(source: Any, options: Options | None = None, **conversion: Any) -> Dataset:
    """A valid study, or what the coordinator knows of a split one or of the owners' servers."""
    shared, served = shared_in(source), options is not None and options.peers is not None
    if shared is None and not served:
        return convert(source, **conversion)
    given = [name for name, value in conversion.items() if value is not None and value is not False]
    if shared is None:
        refuse(f"{flag(name)}: each owner converts with its own" for name in given)
    refuse(f"{flag(name)}: a split study keeps its own; convert with it, and split again" for name in given)
    if options is not None and served:
        need_grpc()
        if shared is None:
            from dncuc.distributed.runtime.service.handshake import agree

            return agree(source, options)
    assert shared is not None
    return shared


def side_inputs(
    study: Dataset, options: Options, source: Any, conversion: dict[str, Any], **objects: Any
) -> SideInputs:
    """Read and check those that the options name, for what `study_to_solve` has made of a source.

    `objects` stand in for the options' files.
    """
    if options.staging and is_shared(study):
        raise InputError(f"{options.staging}: needs the whole study, to derive each stage's; this is the ties alone")
    earlier, actual = objects.get("warm_start", options.warm_start), objects.get("actual", options.actual)
    if isinstance(earlier, str):
        earlier = open_netcdf(Path(earlier))
    if earlier is not None:
        if not isinstance(earlier, Dataset):
            raise InputError(f"--warm-start: must be a result or its file, not {type(earlier).__name__}")
        check_warm_start(study, earlier, "--warm-start" + f" {options.warm_start}" * ("warm_start" not in objects))
    if actual is not None:
        actual = actual_study(study, actual, options.actual_minutes, source, conversion)
        if conversion.get("reserve_shortfall_price") is None:
            actual = with_callable_reserves(actual, study)
    return SideInputs(actual, earlier)


def run_study(
    study: Dataset,
    options: Options,
    listener: Callable[[Progress], None] | None = None,
    extend: Extend | None = None,
    inputs: SideInputs | None = None,
    completed: Callable[[Dataset], Dataset] | None = None,
    kept: int | None = None,
) -> Dataset:
    """Solve what `study_to_solve` gives.

    `completed` makes a result of a longer study of what was found, before that is verified. If only the first
    periods are `kept`, the result is theirs, and the others are a lookahead.
    """
    options = with_defaults(options)
    inputs = inputs or side_inputs(study, options, study, {})
    run = Run(options, Deadline(options.time_limit), listener, warm_start=inputs.warm_start)
    private = is_shared(study)
    check_extend(study, extend)
    if private and "scheduler" not in method_named(options.method).defaults:
        raise InputError(f"--method {options.method}: needs the whole study, and this is the ties alone")
    if private and options.window is not None:
        raise InputError(
            "--window: needs the whole study, to carry the units' states from window to window; this is the ties alone"
        )
    check_method(study, options)
    stated = with_every_direction if options.staging else with_free_trade_stated
    study, forecast = (stated(study), None) if inputs.actual is None else (stated(inputs.actual), stated(study))
    # NumPy's idle threads spin, and would take the cores from the areas.
    with locked_folder(options), interruption() as run.deadline.interrupted, _blas().limit(limits=1):
        if kept is not None and kept < (study if forecast is None else forecast).sizes["time"]:
            result = look_ahead(study, forecast, kept, run, _attempt)
            study, forecast = first_periods(study if forecast is None else forecast, kept), None
        elif options.window is None:
            result = _at_once(study, forecast, run, extend)
        else:
            result = roll(study, run, _attempt, extend, forecast)
        result = result if completed is None else completed(result)
        if options.staging:
            result = with_version(with_stage_figures(result, study if forecast is None else forecast, options))
        result = with_checked_bound(result if extend is None else marked_as_extended(result))
        result = _with_receipts(result, run) if private else with_verdict(result)
        result = result if options.staging else as_its_own_market(result)
        result = result if private else with_settlement(result)
    result = with_price_warning(with_outcome(result))
    result.attrs["wall_seconds"] = run.earlier_seconds + run.deadline.elapsed
    return result


def check_method(study: Dataset, options: Options) -> None:
    """Refuse what the method or the market cannot honour, and note what the market passes over."""
    if not method_named(options.method).secure and (System.of(study).secure if is_shared(study) else is_secure(study)):
        raise InputError(
            f"--method {options.method}: cannot honour this study's contingencies or interfaces, nor branches that are"
            " out for some periods; use auto or central, or convert it with --contingencies none, no interfaces and no"
            " outages of branches"
        )
    for note in check_market(study, options.market):
        log.warning("%s", note)


def _at_once(study: Dataset, forecast: Dataset | None, run: Run, extend: Extend | None) -> Dataset:
    study, forecast = extended(study, extend), None if forecast is None else extended(forecast, extend)
    stage = solve_stages(study, forecast, run, _attempt)
    result = assemble(study, stage.run, with_schedule=not run.options.staging)
    if run.options.staging and stage.has_schedule:
        run.enter("verify")
        result = result.assign(stage.schedule(study.sizes["time"]))
        result = result.assign_attrs(schedule_attributes(result))
    return result.assign_attrs(status=stage.status, message=stage.message)


@cache
def _blas() -> ThreadpoolController:
    """NumPy's and SciPy's, which this module has loaded. Finding them takes a pass over all shared libraries."""
    return ThreadpoolController().select(user_api="blas")


def _attempt(study: Dataset, run: Run) -> tuple[str, str]:
    """Run the method, and give the status and the message."""
    if causes := [] if is_shared(study) else plain_shortfalls(study):
        run.incumbent.raise_bound(math.inf)
        return _verdict(run, causes)
    try:
        with SolverPool(run.options.used_workers) as pool, suppress(HaltedError):
            method_named(run.options.method).run(study, run, pool)
    except SolverError as error:
        run.ending = "solver_failure", str(error)
    if not run.incumbent.has_schedule and (run.incumbent.bound == math.inf or not (run.ending or _limit_reached(run))):
        causes = _explain(study, run)
    return _verdict(run, causes)


def _with_receipts(result: Dataset, run: Run) -> Dataset:
    """In private mode the areas verify their own parts, and primal recovery has seen to the ties."""
    if shed := [receipt.shed for receipt in run.receipts if receipt.shed is not None]:
        result = result.assign_attrs(shed_energy=sum(shed))
    if overload := [receipt.overload for receipt in run.receipts if receipt.overload is not None]:
        result = result.assign_attrs(overload_energy=sum(overload))
    if failed := [name for name, receipt in zip(result.area.values, run.receipts, strict=False) if receipt.violations]:
        message = f"the schedule of area {listing(failed)} fails verification; its own result shows why"
        return result.assign_attrs(verified=0, status="unverified", message=message)
    return result.assign_attrs(verified=int(bool(run.receipts)))


def _explain(study: Dataset, run: Run) -> list[str]:
    if is_shared(study):
        return [PRIVATE_CAUSE] if run.incumbent.bound == math.inf else []
    run.enter("diagnose")
    deadline = Deadline(min(DIAGNOSIS_SECONDS, max(run.deadline.remaining, 1.0)))
    deadline.interrupted = run.deadline.interrupted
    with SolverPool(1) as pool, suppress(SolverError):
        return pool.do(diagnose_extended, study, deadline, run.incumbent.bound == math.inf)
    return []


def _limit_reached(run: Run) -> str | None:
    if run.deadline.interrupted.is_set():
        return "interrupted"
    if run.deadline.passed:
        return "time_limit"
    return "iteration_limit" if run.out_of_iterations else None


def _verdict(run: Run, causes: list[str]) -> tuple[str, str]:
    if not run.incumbent.has_schedule and (causes or run.incumbent.bound == math.inf):
        return "infeasible", "\n".join(causes) or "the study is infeasible, but there was no time to find the cause"
    if run.ending:
        return run.ending
    if run.gap_met:
        return "optimal", ""  # `with_outcome` words the message of a schedule, once it is verified
    if limit := _limit_reached(run):
        return limit, LIMITS[limit]
    return ("feasible", "") if run.incumbent.has_schedule else ("not_found", NOT_FOUND)
