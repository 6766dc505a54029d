"""`python -m dncuc`."""

from dncuc.cli.app import app

app(prog_name="dncuc")
