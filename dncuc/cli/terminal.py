"""Writing to the terminal. Names from the user's files stay text: control characters are shown, not sent."""

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from enum import IntEnum

import typer

from dncuc.errors import InputError, printable


class Exit(IntEnum):
    """Exit codes other than success."""

    BAD_INPUT = 2
    NO_SCHEDULE = 3
    UNVERIFIED = 4


def say(text: str, err: bool = False) -> None:
    """Print one line, after an empty one if the text opens with a line break."""
    try:
        typer.echo("\n" * text.startswith("\n") + printable(text.removeprefix("\n")), err=err)
    except BrokenPipeError:
        raise  # typer ends quietly
    except OSError as error:
        # Python would try the same text again on its way out. A note that cannot be written must not end a run.
        os.dup2(os.open(os.devnull, os.O_WRONLY), (sys.stderr if err else sys.stdout).fileno())
        if not err:
            say(f"error: standard output: cannot be written: {error.strerror}", err=True)
            raise typer.Exit(Exit.BAD_INPUT) from error


def show_table(rows: Sequence[Sequence[str]], numeric: bool = True, err: bool = False) -> None:
    """Print aligned columns. If `numeric`, all but the first are aligned to the right."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.rjust(width) if numeric and k else cell.ljust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        say("  ".join(cells).rstrip(), err)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(f"note: {record.getMessage()}", err=True)


@contextmanager
def reporting_errors(show_warnings: bool = True) -> Iterator[None]:
    """Show the package's warnings on standard error, and turn bad input into a message and its exit code."""
    logger, handler = logging.getLogger("dncuc"), _Notes() if show_warnings else logging.NullHandler()
    logger.addHandler(handler)
    try:
        yield
    except InputError as error:
        for line in str(InputError(*map(printable, error.problems))).splitlines():
            say(f"error: {line}", err=True)
        raise typer.Exit(Exit.BAD_INPUT) from error
    finally:
        logger.removeHandler(handler)
