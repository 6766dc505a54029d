"""The `dncuc` command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from dncuc.cli.solve_options import with_solve_options
from dncuc.cli.terminal import Exit, reporting_errors, say, show_table
from dncuc.errors import InputError
from dncuc.methods import with_defaults
from dncuc.options import Options

app = typer.Typer(
    help="Multi-area network-constrained unit commitment, solved area by area.",
    epilog="Exit codes: 0 done, 2 bad input or usage, 3 no schedule, 4 a schedule that fails verification.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

SOURCES = "a case file or folder, a recipe, a built-in study's name, pypower:NAME or pandapower:NAME"
Input = Annotated[str, typer.Argument(metavar="INPUT", help=f"A study or result, {SOURCES}.", show_default=False)]
ShedPrice = Annotated[float | None, typer.Option(metavar="X", help="Allow load to be shed at this price per MWh.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace edited tables, or a file that dncuc did not write.")
]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"dncuc {version('dncuc')}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@app.command()
def cases() -> None:
    """List the built-in studies."""
    from dncuc.cases import descriptions

    show_table(list(descriptions().items()), numeric=False)


@app.command()
def convert(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=f"A saved study, {SOURCES}.", show_default=False)],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="STUDY", help="NAME.nc for one file; any other name for a folder of CSV tables."
        ),
    ],
    units: Annotated[Path | None, typer.Option(metavar="CSV", help="Unit data, laid over the case's.")] = None,
    load: Annotated[Path | None, typer.Option(metavar="CSV", help="Load over time. Default: a daily shape.")] = None,
    areas: Annotated[
        str | None,
        typer.Option(
            metavar="N|CSV", help="A number of areas to make, or a table bus,area. Default: the case's labels."
        ),
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="DATE", help="The first period, like 2030-01-31.")] = None,
    hours: Annotated[
        int | None, typer.Option(metavar="N", help="The horizon. Default: the load table's, or 24.")
    ] = None,
    snapshot: Annotated[
        bool, typer.Option("--snapshot", help="One hour at the case's load with every unit on.")
    ] = False,
    shed_price: ShedPrice = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn a case into a study, and say what was assumed."""
    with reporting_errors():
        from dncuc.cli.summaries import describe_size
        from dncuc.converters.convert import convert as to_study
        from dncuc.study.storage import check_target, save

        _check_apart(source, output)
        check_target(output, overwrite=overwrite)
        study = to_study(
            source,
            units=units,
            load=load,
            areas=areas,
            start=start,
            hours=hours,
            snapshot=snapshot,
            shed_price=shed_price,
        )
        save(study, output, overwrite=overwrite)
        say(f"wrote {output}: {describe_size(study)}")


@app.command()
def info(source: Input) -> None:
    """Show a study's areas, ties, capacity against load, and what was assumed."""
    with reporting_errors(show_warnings=False):
        from dncuc.cli.summaries import show_study
        from dncuc.converters.convert import convert as to_study

        show_study(to_study(source))


@app.command()
@with_solve_options
def solve(
    source: Input,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="RESULT.nc", help="Default: outputs/NAME-METHOD.nc.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result's attributes as one JSON object.")] = False,
    shed_price: ShedPrice = None,
    overwrite: Overwrite = False,
    **chosen: Any,
) -> None:
    """Solve a study, verify the schedule, and write the result."""
    with reporting_errors():
        options = with_defaults(Options(**chosen))
        from dncuc.cli.progress import ProgressDisplay
        from dncuc.cli.summaries import default_output, show_attributes, show_result
        from dncuc.solving import run_study, study_to_solve
        from dncuc.study.storage import check_target, is_netcdf_name, save

        if output is not None and not is_netcdf_name(output):
            raise InputError(f"{output}: a result needs a name that ends in .nc")
        study = study_to_solve(source, shed_price)
        target = output or default_output(study, options.method, source)
        _check_apart(study.attrs["source"] if study.attrs.get("role") else source, target)
        check_target(target, overwrite=overwrite)
        with ProgressDisplay() as display:
            result = run_study(study, options, display.show)
        save(result, target, overwrite=overwrite)
        if as_json:
            show_attributes(result)
        show_result(result, target, err=as_json)
    if not result.attrs["verified"]:
        raise typer.Exit(Exit.UNVERIFIED if "area_cost" in result else Exit.NO_SCHEDULE)


@app.command()
def verify(result: Annotated[Path, typer.Argument(metavar="RESULT.nc", help="A result.", show_default=False)]) -> None:
    """Recheck every constraint and the cost of a result, with no solver."""
    with reporting_errors():
        from dncuc.cli.summaries import show_verification
        from dncuc.results.verification import verify as check

        verification = check(result)
        show_verification(verification, result)
    if not verification:
        raise typer.Exit(Exit.NO_SCHEDULE if verification.violations[0].kind == "no_schedule" else Exit.UNVERIFIED)


@app.command()
def compare(
    results: Annotated[list[Path], typer.Argument(metavar="RESULT.nc...", help="Two or more results of one study.")],
) -> None:
    """Compare results with the central one, or else the first."""
    with reporting_errors():
        from dncuc.cli.comparisons import show_comparisons
        from dncuc.results.comparison import compare as side_by_side
        from dncuc.study.storage import open_netcdf

        if len(results) < 2:
            raise InputError("compare needs two or more results")
        show_comparisons(side_by_side([(str(path), open_netcdf(path)) for path in results]))


@app.command()
def reproduce(
    experiments: Annotated[
        list[str] | None, typer.Argument(metavar="[EXPERIMENT]...", help="Such as table-3 or figure-2. Default: all.")
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="For results and figures.")] = Path(
        "outputs/paper"
    ),
    rho: Annotated[
        list[int] | None, typer.Option(metavar="R", help="Run a sweep at this value only; may be repeated.")
    ] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="Seconds for each run.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Threads; by default one per core.")] = None,
) -> None:
    """Run the paper's experiments, skipping finished runs."""
    with reporting_errors(show_warnings=False):
        from dncuc.cli.reproduction import reproduce as run_experiments

        run_experiments(experiments or [], rho or [], output, workers, time_limit)


@app.command()
def split(
    source: Input,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Write one private file for each area, and a shared one with the ties alone."""
    with reporting_errors():
        from dncuc.converters.convert import convert as to_study
        from dncuc.study.split import split as write_parts

        for path in write_parts(to_study(source), output):
            say(f"wrote {path}")


@app.command()
def worker(
    scheduler: Annotated[str, typer.Option(metavar="ADDRESS", help="The Dask scheduler to join.")],
    file: Annotated[
        Path | None, typer.Argument(metavar="[AREA.nc]", help="An area's private file. Without it, any area may come.")
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="This machine, as the scheduler reaches it.")
    ] = "127.0.0.1",
    tls_ca_file: Annotated[str | None, typer.Option(metavar="FILE", help="The cluster's authority.")] = None,
    tls_cert: Annotated[str | None, typer.Option(metavar="FILE", help="This worker's certificate.")] = None,
    tls_key: Annotated[str | None, typer.Option(metavar="FILE", help="This worker's private key.")] = None,
) -> None:
    """Serve an area on a cluster, until the scheduler closes."""
    with reporting_errors():
        from dncuc.runtime.connection import security
        from dncuc.runtime.worker import serve

        serve(file, scheduler, host, security(scheduler, "worker", tls_ca_file, tls_cert, tls_key))


@app.command()
def merge(
    results: Annotated[
        list[Path], typer.Argument(metavar="RESULT.nc...", help="The coordinator's result, and every area's own.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="RESULT.nc", help="The whole result.")],
    overwrite: Overwrite = False,
) -> None:
    """Join the results of a private run into one, and verify it."""
    with reporting_errors():
        from dncuc.cli.summaries import show_result
        from dncuc.results.parts import merge as join_parts
        from dncuc.study.storage import save

        for path in results:
            _check_apart(str(path), output)
        save(result := join_parts(results), output, overwrite=overwrite)
        show_result(result, output, err=False)
    if not result.attrs["verified"]:
        raise typer.Exit(Exit.UNVERIFIED)


def _check_apart(source: str, target: Path) -> None:
    if Path(source).exists() and target.exists() and target.samefile(source):
        raise InputError(f"{target}: is the input too; choose another name")
