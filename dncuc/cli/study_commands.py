"""The commands that make and show studies."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dncuc.cli.arguments import SOURCES, Input, Overwrite, check_apart
from dncuc.cli.conversion_options import with_conversion_options
from dncuc.cli.terminal import reporting_errors, say, show_table
from dncuc.errors import InputError

if TYPE_CHECKING:
    from xarray import Dataset


def cases() -> None:
    """List the built-in studies."""
    from dncuc.cases import descriptions

    show_table(list(descriptions().items()), numeric=False)


@with_conversion_options
def convert(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=f"A saved study, {SOURCES}.", show_default=False)],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="STUDY", help="NAME.nc, NAME.xlsx, or any other name for a folder of CSV tables."
        ),
    ],
    overwrite: Overwrite = False,
    area: Annotated[str | None, typer.Option(metavar="NAME", help="Make this owner's file, for dncuc serve.")] = None,
    ties: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="With --area: the agreed table from,to,reactance,rating.")
    ] = None,
    **conversion: Any,
) -> None:
    """Turn a case into a study, and say what was assumed."""
    with reporting_errors():
        from dncuc.cli.progress import working
        from dncuc.converters.convert import convert as to_study
        from dncuc.io.files import check_target, is_netcdf_name, save
        from dncuc.presentation.digest import describe_owner, describe_size

        check_apart(source, output)
        check_target(output, overwrite=overwrite)
        if area is not None and not is_netcdf_name(output):
            raise InputError(f"{output}: an owner's file needs a name that ends in .nc")
        with working("converting"):
            study = to_study(source, area=area, ties=ties, **conversion)
            save(study, output, overwrite=overwrite)
        say(f"wrote {output}: {describe_size(study) if area is None else describe_owner(study)}")


def info(source: Input) -> None:
    """Show a study's areas, ties, capacity, security and assumptions, and a result's status and cost."""
    with reporting_errors(show_warnings=False):
        from dncuc.cli.study_remarks import remarks_on
        from dncuc.cli.summaries import show_stored_result, show_study
        from dncuc.converters.convert import convert as to_study

        if (result := _result_in(Path(source))) is not None:
            show_stored_result(result, source)
            if result.attrs.get("role"):  # one part of a private run has no whole study
                return
            say("")
        show_study(study := to_study(source))
        for line in remarks_on(study):
            say(f"\n{line}")


def _result_in(path: Path) -> "Dataset | None":
    """Whatever is no result is left to `convert`, which reads it or says what is wrong."""
    from dncuc.io.files import is_netcdf_name, open_netcdf

    try:
        dataset = open_netcdf(path) if is_netcdf_name(path) else None
    except InputError:
        return None
    is_result = dataset is not None and "status" in dataset.attrs and dataset.attrs.get("role") != "checkpoint"
    return dataset if is_result else None
