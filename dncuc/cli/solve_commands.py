"""The commands that solve."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dncuc.cli.arguments import Input, Overwrite, check_apart, default_output
from dncuc.cli.flags import CONVERSION, SOLVING, with_flags
from dncuc.cli.progress import ProgressDisplay, working
from dncuc.cli.terminal import Exit
from dncuc.errors import InputError
from dncuc.methods import with_defaults
from dncuc.options import Options

PAPER = Path("outputs/paper")


@with_flags(CONVERSION | SOLVING)
def solve(
    source: Input,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="RESULT.nc", help="Default: outputs/NAME-METHOD.nc.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result's attributes as one JSON object.")] = False,
    overwrite: Overwrite = False,
    **chosen: Any,
) -> None:
    """Solve a study or a case, verify the schedule, and write the result."""
    conversion = {name: chosen.pop(name) for name in CONVERSION}
    options = with_defaults(Options(**chosen))
    from dncuc.cli.summaries import show_attributes, show_result
    from dncuc.distributed.runtime.signals import interruption
    from dncuc.io.files import check_target, is_netcdf_name, previous, save
    from dncuc.solving import run_study, study_to_solve

    if output is not None and not is_netcdf_name(output):
        raise InputError(f"{output}: a result needs a name that ends in .nc")
    with working("reading"):
        study = study_to_solve(source, options, **conversion)
    target = output or default_output(study.attrs["name"], options.method, source)
    for path in (target, previous(target)) if target.exists() else ():
        check_apart(study.attrs["source"] if study.attrs.get("role") else source, path)
    check_target(target, overwrite=overwrite)
    with interruption():
        with ProgressDisplay() as display:
            result = run_study(study, options, display.show)
        with working("writing"):
            save(result, target, overwrite=overwrite)
    if as_json:
        show_attributes(result)
    show_result(result, target, err=as_json)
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
