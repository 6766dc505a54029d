"""The values of MATLAB expressions, within a small subset: numbers, matrices, indexing and arithmetic."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dncuc.arrays import Floats, Integers
from dncuc.errors import InputError
from dncuc.io.tables.matlab import MOST_VALUES, Matrix, Token

MOST_COMPUTED = 5 * MOST_VALUES  # in all steps of a file's arithmetic
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
FUNCTIONS = ("sqrt", "abs", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")  # NumPy has the same names
OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
END = Token("mark", "", 0)


class Unreadable(Exception):
    """Why a value is not known. The line is given where it is not that of the statement at hand."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line


class Workspace:
    """Variables by their full names, and those variables or columns whose values are not known."""

    def __init__(self) -> None:
        self.values: dict[str, Any] = {}
        self.lines: dict[str, list[int]] = {}
        self.unknown: dict[str, Unreadable] = {}
        self.unknown_columns: dict[str, dict[int, Unreadable]] = {}
        self.place = ""  # of the statement at hand
        self._computed = 0.0

    def spend(self, size: float) -> None:
        """Account for a matrix that is about to be made."""
        _limit(size)
        self._computed += size
        if self._computed > MOST_COMPUTED:
            raise InputError(f"{self.place}: the file computes more than the limit of {MOST_COMPUTED:,} values in all")

    def get(self, name: str) -> Any:
        """A variable's value, or None if there is no such variable."""
        if name in self.values:
            return self.values[name]
        while name:
            if name in self.unknown:
                raise self.unknown[name]
            name = name.rpartition(".")[0]
        return None

    def check_columns(self, name: str, columns: Any) -> None:
        """Raise what made any of these columns unknown."""
        for column, fault in self.unknown_columns.get(name, {}).items():
            if column in columns:
                raise fault


class Expression:
    """Works out a value from tokens. Every number is a matrix, as in MATLAB."""

    def __init__(self, tokens: list[Token], workspace: Workspace) -> None:
        self.tokens, self.workspace, self.position = tokens, workspace, 0
        self.in_row = False  # within square brackets, where a space separates values
        self.last: int | None = None  # what `end` stands for
        self.lines: list[int] = []  # of the rows of the last matrix written out

    def whole(self) -> Floats:
        """The value of all the tokens."""
        value = self._range()
        self.expect("")
        return value

    def subscripts(self, shape: tuple[int, ...]) -> tuple[Integers, Integers]:
        """The rows and columns, from 0, that `(rows, columns)` or a vector's `(places)` picks."""
        self.expect("(")
        outer = self.in_row, self.last
        self.in_row, start = False, self.position
        first = self._subscript(shape[0], check=False)
        if self._take(","):
            picked = first, self._subscript(shape[1])
        elif 1 in shape:
            self.position = start
            places, only = self._subscript(max(shape)), np.zeros(1, dtype=int)
            picked = (only, places) if shape[0] == 1 else (places, only)
        else:
            raise Unreadable("a matrix needs a row and a column index")
        if picked[0].max(initial=0) >= shape[0]:
            raise Unreadable(f"there is no row {picked[0].max() + 1}")
        self.workspace.spend(len(picked[0]) * len(picked[1]))
        self.expect(")")
        self.in_row, self.last = outer
        return picked

    def expect(self, text: str) -> None:
        """Step over a mark, which must come next. The empty one is the end of the tokens."""
        if self._peek().text != text:
            raise self._unexpected()
        self.position += 1

    def _peek(self, ahead: int = 0) -> Token:
        return self.tokens[self.position + ahead] if self.position + ahead < len(self.tokens) else END

    def _take(self, *texts: str) -> str:
        """Step over the next token and return its text, if that is one of these."""
        if (text := self._peek().text) not in texts:
            return ""
        self.position += 1
        return text

    def _unexpected(self) -> Unreadable:
        token = self._peek()
        return Unreadable("the statement ends early" if token is END else f"{token.text!r} is not understood here")

    def _subscript(self, size: int, check: bool = True) -> Integers:
        if self._peek(1).text in (",", ")") and self._take(":"):
            return np.arange(size)
        self.last = size
        index = self._range().ravel(order="F")
        if not ((index >= 1) & (index <= (size if check else MOST_VALUES)) & (index == np.floor(index))).all():
            raise Unreadable(f"an index is not a whole number from 1 to {size}")
        return index.astype(int) - 1

    def _range(self) -> Floats:
        parts = [self._sum()]
        while len(parts) < 3 and self._take(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        if any(part.size != 1 or not np.isfinite(part).all() for part in parts):
            raise Unreadable("a range needs single, finite numbers")
        first, step, last = parts[0].item(), parts[1].item() if len(parts) == 3 else 1, parts[-1].item()
        count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
        self.workspace.spend(count)
        return first + step * np.arange(count)[None, :]

    def _sum(self) -> Floats:
        value = self._product()
        while (token := self._peek()).text in ("+", "-"):
            if self.in_row and token.spaced and not self._peek(1).spaced:
                break  # [1 -2] is two values
            self.position += 1
            value = self._apply(token.text, value, self._product())
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while operator := self._take("*", "/", ".*", "./"):
            value = self._apply(operator, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        sign = 1
        while text := self._take("+", "-"):
            sign *= -1 if text == "-" else 1
        value = operand()
        self.workspace.spend(value.size)
        return sign * value

    def _power(self) -> Floats:
        value = self._operand()
        while operator := self._take("^", ".^", "'", ".'"):
            value = value.T if "'" in operator else self._apply(operator, value, self._signed(self._operand))
        return value

    def _apply(self, operator: str, left: Floats, right: Floats) -> Floats:
        one_left, one_right = left.size == 1, right.size == 1
        if not {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}.get(operator, True):
            raise Unreadable(f"{operator} between matrices is not read; .{operator} is")
        try:
            shape = np.broadcast_shapes(left.shape, right.shape)
        except ValueError as error:
            raise Unreadable(f"the two sides of {operator} differ in size") from error
        self.workspace.spend(math.prod(shape))
        return OPERATORS[operator[-1]](left, right)

    def _operand(self) -> Floats:
        token = self._peek()
        if token.text == "(":
            return self._bracketed()
        if token.kind not in ("matrix", "number", "name") and token.text != "[":
            raise self._unexpected()
        self.position += 1
        if token.kind == "number":
            return np.array([[float(token.text.lower().replace("d", "e"))]])
        if token.kind == "name":
            return self._named(token)
        matrix = token.matrix or self._matrix()
        self.lines = matrix.lines
        return matrix.values

    def _bracketed(self) -> Floats:
        self.expect("(")
        in_row, self.in_row = self.in_row, False
        value = self._range()
        self.expect(")")
        self.in_row = in_row
        return value

    def _named(self, token: Token) -> Floats:
        name, value = token.text, self.workspace.get(token.text)
        called = self._peek().text == "(" and not (self.in_row and self._peek().spaced)
        if isinstance(value, np.ndarray):
            rows, columns = self.subscripts(value.shape) if called else map(np.arange, value.shape)
            self.workspace.check_columns(name, columns)
            return value[np.ix_(rows, columns)]
        if value is None and called and name in FUNCTIONS:
            return getattr(np, name)(self._bracketed())
        if value is None and (name in CONSTANTS or (name == "end" and self.last is not None)):
            return np.array([[CONSTANTS.get(name, self.last)]], dtype=float)
        raise Unreadable(f"{name!r} is not a number{', nor a function that is read' if called else ''}", token.line)

    def _matrix(self) -> Matrix:
        in_row, self.in_row = self.in_row, True
        rows: list[Floats] = []
        lines: list[int] = []
        size = 0
        while not self._take("]"):
            line, cells = self._peek().line, []
            while self._peek().text != "]" and not self._take(";", "\n"):
                if not self._take(",") and (cell := self._range()).size:
                    cells.append(cell)
                    _limit(size := size + cell.size)
            if len({len(cell) for cell in cells}) > 1:
                raise Unreadable("the parts of this row differ in height", line)
            if cells:
                rows.append(np.hstack(cells))
                lines += [line] * len(rows[-1])
                if rows[-1].shape[1] != rows[0].shape[1]:
                    raise Unreadable(f"this row has {rows[-1].shape[1]} values, the first {rows[0].shape[1]}", line)
        self.in_row = in_row
        return Matrix(np.vstack(rows) if rows else np.empty((0, 0)), lines)


def _limit(size: float) -> None:
    if size > MOST_VALUES:
        raise Unreadable(f"the matrix would hold more than the limit of {MOST_VALUES:,} values")
