"""The `dncuc` command."""

from typing import Annotated

import typer

import dncuc
from dncuc.cli.flags import GroupedHelp
from dncuc.cli.private_commands import merge, serve, split, worker
from dncuc.cli.result_commands import compare, export, report, settle, verify
from dncuc.cli.solve_commands import reproduce, solve, update
from dncuc.cli.study_commands import cases, convert, info
from dncuc.cli.sweep_command import sweep
from dncuc.cli.terminal import reporting_errors, say
from dncuc.distributed.runtime.signals import sigterm_as_ctrl_c

COMMANDS = (
    *(cases, convert, info, solve, update, sweep, verify, settle, compare, report, export),
    *(split, worker, serve, merge, reproduce),
)

app = typer.Typer(
    help="Multi-area network-constrained unit commitment, solved area by area.",
    epilog="Exit codes: 0 done, 2 bad input or usage, 3 no schedule, 4 a schedule that fails verification.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in COMMANDS:
    guarded = reporting_errors(show_warnings=command not in (info, reproduce))(command)
    app.command(cls=GroupedHelp if command in (solve, update) else None)(guarded)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"dncuc {dncuc.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    context.with_resource(sigterm_as_ctrl_c())
