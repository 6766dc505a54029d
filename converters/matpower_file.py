"""MATPOWER `.m` files, read as data. Nothing in them is executed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dncuc.converters.case import Case
from dncuc.converters.pypower_case import FEWEST_COLUMNS, UNMODELLED, read_matrices
from dncuc.errors import InputError
from dncuc.study.table import NUMBER

TOKEN = re.compile(
    r"""(?P<skip>^[ \t]*%\{[ \t]*\n.*?^[ \t]*%\}[ \t]*$ | [%\#][^\n]* | \.\.\.[^\n]*\n | [^\S\n]+)
      | (?P<text>(?<![\w.)\]}'])'(?:[^'\n]|'')*' | "[^"\n]*")
      | (?P<word>(?:[^\s%\#'"\[\]{}(),;=.]|\.(?!\.\.))+)
      | (?P<mark>.)""",
    re.VERBOSE | re.MULTILINE | re.DOTALL,
)
CLOSING = {"[": "]", "{": "}", "(": ")"}
NUMERIC_FIELDS = {"baseMVA", *FEWEST_COLUMNS}


@dataclass(frozen=True, slots=True)
class Token:
    """A quoted text, a word or number, or one mark of punctuation."""

    kind: str
    text: str
    line: int


def read_matpower(path: Path, text: str) -> Case:
    """Read a case that states its data as literal values, and refuse any statement that would compute some."""
    fields: dict[str, Any] = {}
    lines: dict[str, list[int]] = {}
    for statement in _statements(path, text):
        first = statement[0]
        if first.text in ("return", "end", "endfunction") or (first.text == "function" and fields):
            break
        if first.text in ("function", "define_constants") or statement[-1].text.startswith("idx_"):
            continue
        if first.kind != "word" or len(statement) < 3 or statement[1].text != "=" or not _is_literal(statement[2:]):
            raise InputError(
                f"{path}, line {first.line}: only literal values are read, and nothing in a case is executed; "
                "run the case in MATPOWER and write it out with savecase"
            )
        name = first.text.split(".")[1] if "." in first.text else first.text
        rows = _rows(statement[2:])
        if name in NUMERIC_FIELDS:
            fields[name], lines[name] = _numbers(path, name, rows), [row[0].line for row in rows]
        elif name == "gen_name":
            fields[name] = [row[0].text[1:-1].replace("''", "'") for row in rows]
        elif name in UNMODELLED:
            fields[name] = [True for _ in rows]
    return read_matrices(
        fields, path.stem, str(path), lambda name, row: f"{path}, line {lines[name][row]} ({name} row {row + 1})"
    )


def _statements(path: Path, text: str) -> Iterator[list[Token]]:
    statement: list[Token] = []
    opened: list[Token] = []
    line = 1
    for match in TOKEN.finditer(re.sub("\r\n?", "\n", text) + "\n"):
        kind, word = str(match.lastgroup), match.group()
        if kind != "skip":
            token = Token(kind, word, line)
            if word in CLOSING:
                opened.append(token)
            elif word in CLOSING.values() and (not opened or CLOSING[opened.pop().text] != word):
                raise InputError(f"{path}, line {line}: this {word} closes nothing")
            if opened or word not in ("\n", ";", ","):
                statement.append(token)
            elif statement:
                yield statement
                statement = []
        line += word.count("\n")
    if opened:
        raise InputError(
            f"{path}, line {opened[0].line}: this {opened[0].text} is never closed; is the file cut short?"
        )


def _is_literal(value: list[Token]) -> bool:
    if len(value) == 1:
        return value[0].kind == "text" or _is_number(value[0].text)
    inner_marks = {token.text for token in value[1:-1] if token.kind == "mark"}
    return value[0].text + value[-1].text in ("[]", "{}") and inner_marks <= {"\n", ";", ","}


def _is_number(text: str) -> bool:
    return bool(NUMBER.fullmatch(text)) or text.lower() == "nan"


def _rows(value: list[Token]) -> list[list[Token]]:
    rows: list[list[Token]] = [[]]
    for token in value:
        if token.kind != "mark":
            rows[-1].append(token)
        elif token.text in ("\n", ";"):
            rows.append([])
    return [row for row in rows if row]


def _numbers(path: Path, name: str, rows: list[list[Token]]) -> list[list[float]]:
    for row in rows:
        for token in row:
            if not _is_number(token.text):
                raise InputError(f"{path}, line {token.line}: {token.text!r} in {name} is not a number")
        if len(row) != len(rows[0]):
            raise InputError(
                f"{path}, line {row[0].line}: this {name} row has {len(row)} values, the first {len(rows[0])}"
            )
    return [[float(token.text) for token in row] for row in rows]
