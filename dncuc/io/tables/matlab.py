"""MATLAB text as statements of tokens."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from dncuc.arrays import Floats
from dncuc.errors import InputError

TOKEN = re.compile(
    r"""(?P<block>^[ \t]*%\{[ \t]*$)
      | (?P<skip>[%\#][^\n]* | \.\.\.[^\n]*\n | [^\S\n]+)
      | (?P<text>(?<![\w.)\]}'])'(?:[^'\n]|'')*+' | "[^"\n]*")
      | (?P<number>(?>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?)(?!\w))
      | (?P<name>\w+(?:\.[A-Za-z]\w*)*)
      | (?P<mark>\.[*/^'] | [=~<>!]= | .)""",
    re.VERBOSE | re.MULTILINE | re.DOTALL | re.ASCII,
)
BLOCK_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)
# Nearly all of a case is matrices of plain numbers, which are read whole and not token by token.
PLAIN_MATRIX = re.compile(r"\[((?:[-+0-9.eE \t\n,;]++|Inf|NaN|%(?!\{)[^\n]*+)*+)\]")
CLOSING = {"[": "]", "{": "}", "(": ")"}
MOST_NESTING = 50
MOST_VALUES = 20_000_000  # in one matrix
MOST_TOKENS = 2_000_000  # in a file, where a matrix of plain numbers is one
MOST_STATEMENTS = 50_000  # a case has a few dozen
# Comments, texts and plain matrices. A block comment hides all that follows, so too little is counted, never too much.
UNCOUNTED = re.compile(
    rf"""%\{{[ \t]*\n(?s:.*) | [%\#].* | \.\.\..*\n | '[^'\n]*' | "[^"\n]*" | (?-x:{PLAIN_MATRIX.pattern})""",
    re.VERBOSE,
)
BRACES = re.compile(r"\{[^{}]*+\}|\[[^\[\]]*+\]")
STATEMENT = re.compile(r"[^\s;][^\n;]*+")
SEPARATORS = np.isin(np.arange(256), list(b" \t\n,;]"))


@dataclass(frozen=True, slots=True)
class Matrix:
    """Numbers, and the line of each row."""

    values: Floats
    lines: list[int]


@dataclass(frozen=True, slots=True)
class Token:
    """A quoted text, a number, a name with its fields, a mark, or a whole matrix of plain numbers."""

    kind: str
    text: str
    line: int
    spaced: bool = False  # whether white space comes before it
    matrix: Matrix | None = None


def statements(text: str, origin: str) -> Iterator[list[Token]]:
    """The statements of a file, without its comments."""
    statement: list[Token] = []
    opened: list[Token] = []
    text = re.sub("\r\n?", "\n", text) + "\n"
    _check_length(text, origin)
    for count, token in enumerate(_tokens(text, origin)):
        if count == MOST_TOKENS:
            raise InputError(f"{origin}, line {token.line}: has more than the limit of {MOST_TOKENS:,} words and marks")
        if token.text in CLOSING:
            opened.append(token)
            if len(opened) > MOST_NESTING:
                raise InputError(f"{origin}, line {token.line}: is nested deeper than {MOST_NESTING} levels")
        elif token.text in CLOSING.values() and (not opened or CLOSING[opened.pop().text] != token.text):
            raise InputError(f"{origin}, line {token.line}: this {token.text} closes nothing")
        if opened or token.text not in ("\n", ";", ","):
            statement.append(token)
        elif statement:
            yield statement
            statement = []
    if opened:
        first = opened[0]
        raise InputError(f"{origin}, line {first.line}: this {first.text} is never closed; is the file cut short?")


def _check_length(text: str, origin: str) -> None:
    """Counting is a hundred times as fast as following the statements, so a file that is too long is refused first."""
    code = UNCOUNTED.sub("", text)
    advice = "write the case out with MATPOWER's savecase"
    if 2 * sum(map(code.count, "=+*/(")) + sum(map(code.count, ";,\n")) > MOST_TOKENS:  # an operator has an operand
        raise InputError(f"{origin}: has more than the limit of {MOST_TOKENS:,} words and marks; {advice}")
    if any(islice(STATEMENT.finditer(BRACES.sub("", code)), MOST_STATEMENTS, None)):
        raise InputError(f"{origin}: has more than the limit of {MOST_STATEMENTS:,} statements; {advice}")


def _tokens(text: str, origin: str) -> Iterator[Token]:
    position, line, spaced = 0, 1, False
    while match := TOKEN.match(text, position):
        kind, end = str(match.lastgroup), match.end()
        plain = PLAIN_MATRIX.match(text, position) if match[0] == "[" else None
        if plain and _is_vast(text, *plain.span(1)):
            raise InputError(f"{origin}, line {line}: the matrix holds more than the limit of {MOST_VALUES:,} values")
        if plain and (tokens := _plain_matrix(plain[1], line, spaced)):
            end = plain.end()
            yield from tokens
        elif kind == "block":
            end = _end_of_comment(text, position)
        elif kind != "skip":
            yield Token(kind, match[0], line, spaced)
        line += text.count("\n", position, end)
        position, spaced = end, kind == "skip"


def _is_vast(text: str, start: int, end: int) -> bool:
    """Counts the words in a stretch of text, without making them."""
    if end - start < 2 * MOST_VALUES:
        return False
    count = 0
    for position in range(start, end, MOST_VALUES):
        gaps = SEPARATORS[np.frombuffer(text[position : min(position + MOST_VALUES + 1, end + 1)].encode(), np.uint8)]
        if (count := count + int(np.count_nonzero(gaps[1:] & ~gaps[:-1]))) > MOST_VALUES:
            return True
    return False


def _end_of_comment(text: str, start: int) -> int:
    depth = 0
    for mark in BLOCK_MARK.finditer(text, start):
        depth += 1 if mark[1] == "{" else -1
        if not depth:
            return mark.end()
    return len(text) - 1


def _plain_matrix(body: str, first_line: int, spaced: bool) -> list[Token]:
    """One token; or if the rows are uneven, the tokens of two that differ, which is all that the parser needs."""
    rows, lines = [], []
    try:
        for line, text in enumerate(body.split("\n"), first_line):
            for row in text.partition("%")[0].replace(",", " ").split(";"):
                if cells := row.split():
                    rows.append(list(map(float, cells)))
                    lines.append(line)
    except ValueError:  # arithmetic or a continued line: the parser takes it from here
        return []
    if (odd := next((k for k, numbers in enumerate(rows) if len(numbers) != len(rows[0])), None)) is None:
        return [
            Token("matrix", "[...]", first_line, spaced, Matrix(np.array(rows) if rows else np.empty((0, 0)), lines))
        ]
    tokens = [Token("mark", "[", first_line, spaced)]
    for k, mark in ((0, ";"), (odd, "]")):
        tokens += [*(Token("number", repr(value), lines[k], True) for value in rows[k]), Token("mark", mark, lines[k])]
    return tokens
