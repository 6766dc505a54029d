"""The commands that solve."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dncuc.cli.arguments import Input, Overwrite, Result, check_apart, default_output
from dncuc.cli.flags import CHANGES, CONVERSION, SOLVING, UPDATING, with_flags
from dncuc.cli.progress import ProgressDisplay, working
from dncuc.cli.terminal import Exit, say
from dncuc.errors import InputError
from dncuc.methods import with_defaults
from dncuc.options import Options

if TYPE_CHECKING:
    from xarray import Dataset

PAPER = Path("outputs/paper")
AsJson = Annotated[bool, typer.Option("--json", help="Print the result's attributes as one JSON object.")]


@with_flags(CONVERSION | SOLVING)
def solve(
    source: Input,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="RESULT.nc", help="Default: outputs/NAME-METHOD.nc.")
    ] = None,
    as_json: AsJson = False,
    overwrite: Overwrite = False,
    **chosen: Any,
) -> None:
    """Solve a study or a case, verify the schedule, and write the result."""
    conversion = {name: chosen.pop(name) for name in CONVERSION}
    options = with_defaults(Options(**chosen))
    from dncuc.distributed.runtime.signals import interruption
    from dncuc.io.files import check_target, previous, save
    from dncuc.solving import run_study, side_inputs, study_to_solve

    _check_name(output)
    with working("reading"):
        study = study_to_solve(source, options, **conversion)
        inputs = side_inputs(study, options, source, conversion)
    kinds = [options.market] * (options.market != "nodal") + ["actual"] * (options.actual is not None)
    target = output or default_output(study.attrs["name"], "-".join([options.method, *kinds]), source)
    for path in (target, previous(target)) if target.exists() else ():
        check_apart(study.attrs["source"] if study.attrs.get("role") else source, path)
        if options.actual is not None:
            check_apart(options.actual, path)
    check_target(target, overwrite=overwrite)
    with interruption():
        with ProgressDisplay() as display:
            result = run_study(study, options, display.show, inputs=inputs)
        with working("writing"):
            save(result, target, overwrite=overwrite)
    _finish(result, target, as_json)


@with_flags(UPDATING)
def update(
    result: Result,
    from_: Annotated[
        str,
        typer.Option(
            "--from", metavar="TIME", help="The first period to solve again: an hour number, 14:00 or a timestamp."
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="RESULT.nc", help="May be the input. Default: outputs/NAME-update.nc."),
    ] = None,
    as_json: AsJson = False,
    overwrite: Overwrite = False,
    **chosen: Any,
) -> None:
    """Keep a result's first periods, and solve the rest again with what is known now."""
    from dncuc.converters.hourly.changes import Changes
    from dncuc.distributed.runtime.signals import interruption
    from dncuc.io.files import check_target, previous, save
    from dncuc.updating import Update

    _check_name(output)
    changes = Changes(**{name: chosen.pop(name) for name in CHANGES})
    with working("reading"):
        planned = Update.of(result, from_, changes, chosen)
    target = output or default_output("", "update", str(result))
    if target.exists():
        check_apart(str(result), previous(target))
    check_target(target, overwrite=overwrite)
    with interruption():
        with ProgressDisplay() as display:
            updated = planned.solve(display.show)
        if spared := not updated.attrs["verified"] and target.exists() and target.samefile(result):
            say(f"note: {result} is left as it was", err=True)
        else:
            with working("writing"):
                save(updated, target, overwrite=overwrite)
    _finish(updated, "nothing" if spared else target, as_json)


def _check_name(output: Path | None) -> None:
    from dncuc.io.files import is_netcdf_name

    if output is not None and not is_netcdf_name(output):
        raise InputError(f"{output}: a result needs a name that ends in .nc")


def _finish(result: "Dataset", written: Path | str, as_json: bool) -> None:
    from dncuc.cli.summaries import show_attributes, show_result

    if as_json:
        show_attributes(result)
    show_result(result, Path(written), err=as_json)
    if not result.attrs["verified"]:
        raise typer.Exit(Exit.UNVERIFIED if "area_cost" in result else Exit.NO_SCHEDULE)


def reproduce(
    experiments: Annotated[
        list[str] | None, typer.Argument(metavar="[EXPERIMENT]...", help="Such as table-3 or figure-2. Default: all.")
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="For results and figures.")] = PAPER,
    rho: Annotated[
        list[int] | None, typer.Option(metavar="R", help="Run a sweep at this value only; may be repeated.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="Seconds for each run.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Threads; by default one per core.")] = None,
) -> None:
    """Run the paper's experiments, skipping finished runs."""
    from dncuc.cli.reproduction import reproduce as run_experiments

    run_experiments(experiments or [], rho or [], output, workers, time_limit)
