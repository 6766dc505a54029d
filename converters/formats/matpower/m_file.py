"""MATPOWER `.m` files, read as data. Nothing in them is executed."""

from contextlib import suppress
from typing import Any

from dncuc.converters.case import Case
from dncuc.converters.formats.matpower.arithmetic import Unreadable
from dncuc.converters.formats.matpower.matrices import VERSION_1, columns_in_use, read_matrices
from dncuc.converters.formats.matpower.script import Script
from dncuc.converters.formats.versions import check_matpower_version
from dncuc.errors import listing, refuse

NEEDED = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost")


def read_matpower(text: str, name: str, source: str) -> Case:
    """Read a case, and refuse it if any data that a study uses comes from more than plain arithmetic."""
    script = Script(text, source)
    variables = _variables(script)
    fields: dict[str, Any] = {"version": "1"} if "." not in variables["bus"] else {}
    problems = []
    for field, variable in variables.items():
        try:
            value = script.get(variable)
            script.check_columns(variable, columns_in_use(field))
        except Unreadable as fault:
            value = None if field in NEEDED else [True]
            problems += [f"{source}, line {fault.line}: {fault.cause}"] if field in NEEDED else []
        if value is not None:
            fields[field] = value
    if "if" in variables:
        struct = variables["bus"].removesuffix("bus") + "if"
        with suppress(Unreadable):  # the interfaces are then noted as not modelled
            for part in ("map", "lims"):
                script.check_columns(f"{struct}.{part}", columns_in_use("if"))
            fields["if"] = {part: script.get(f"{struct}.{part}") for part in ("map", "lims")}
    check_matpower_version(fields, source)
    refuse(dict.fromkeys(problems))

    def locate(field: str, row: int) -> str:
        lines = script.lines.get(variables[field])
        return f"{source}, line {lines[row]} ({field} row {row + 1})" if lines else f"{source}, {field}"

    case = read_matrices(fields, name, source, locate)
    if script.guards:
        case.note(f"assumed that the case passes its own checks, in line {listing(script.guards)}")
    return case


def _variables(script: Script) -> dict[str, str]:
    """The variable that holds each field: in the struct that is returned, or bare as in version 1."""
    names = [*script.values, *script.unknown]
    structs = [name for name in script.outputs if name in script.unknown or name in script.structs]
    structs += [name.removesuffix(".bus") for name in names if name.endswith(".bus")]
    if len(script.outputs) > 1 or not structs:
        returned = script.outputs if len(script.outputs) >= 4 else ()
        bare = {field: field for field in (*NEEDED[1:], "gen_name", "genfuel")}
        return bare | dict(zip(VERSION_1, returned, strict=False))
    prefix = f"{structs[0]}."
    others = {name.removeprefix(prefix).partition(".")[0]: name for name in names if name.startswith(prefix)}
    return others | {field: prefix + field for field in NEEDED}
