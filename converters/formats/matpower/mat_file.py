"""MATPOWER cases in binary `.mat` files, of MATLAB's format 5 (`-v6` and `-v7`).

The file is parsed here, and not by SciPy, which neither bounds what it unpacks nor checks what a file claims: one
wrong byte can end `scipy.io.loadmat`, and Python with it, in a segmentation fault.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dncuc.converters.case import Case
from dncuc.converters.formats.matpower.matrices import read_matrices
from dncuc.converters.formats.versions import check_matpower_version
from dncuc.errors import InputError, listing
from dncuc.io.tables.reading import MOST_NESTING, MOST_UNPACKED_BYTES, check_size, inflate

HEADER = 128
ORDERS = {b"IM": "<", b"MI": ">"}
# The types of data elements, and the classes of arrays.
NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
ARRAY, COMPRESSED, UTF8, UTF16, UTF32 = range(14, 19)
CELL, STRUCT, CHAR, NUMERIC = 1, 2, 4, range(6, 16)
Element = tuple[int, memoryview]


def is_mat(data: bytes) -> bool:
    """Whether this is the header of a `.mat` file."""
    return data[HEADER - 4 : HEADER] in (b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI")


def read_mat(data: bytes, name: str, source: str) -> Case:
    """The one case in a file: a struct of any name, at any depth, or bare matrices."""
    if 2 in data[HEADER - 4 : HEADER - 2]:
        raise InputError(f"{source}: is in MATLAB's HDF5 format 7.3, which is not read; save it with -v7")
    try:
        variables = dict(Parser(ORDERS[data[HEADER - 2 : HEADER]], source).variables(memoryview(data)[HEADER:]))
    except InputError:
        raise
    except (ValueError, KeyError, IndexError, OverflowError) as error:
        raise InputError(f"{source}: the .mat file is damaged or cut short") from error
    cases = dict(_cases(variables, ""))
    if not cases:
        held = listing(variables) or "a header"
        raise InputError(f"{source}: holds no MATPOWER case with bus, gen and branch, only {held}")
    if len(cases) > 1:
        raise InputError(f"{source}: holds {len(cases)} cases, {listing(cases)}; save one of them alone")
    ((path, fields),) = cases.items()
    check_matpower_version(fields, source)
    return read_matrices(fields if path else {"version": "1"} | fields, name, source)


def _cases(value: Any, path: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(value, dict) and {"bus", "gen", "branch"} <= set(value):
        yield path.lstrip("."), value
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield from _cases(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for number, inner in enumerate(value, 1):
            yield from _cases(inner, f"{path}({number})")


class Parser:
    """Arrays as matrices, texts, lists and dicts. Sparse matrices and objects are only marked as present."""

    def __init__(self, order: str, origin: str) -> None:
        self.order, self.origin, self.unpacked, self.widened = order, origin, 0, 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        """The name and value of each variable."""
        for kind, body in self._elements(data):
            if kind == COMPRESSED:
                plain = inflate(bytes(body), self.origin)
                self.unpacked += len(plain)
                check_size(self.unpacked, MOST_UNPACKED_BYTES, f"{self.origin}: unpacks to")
                ((kind, body),) = self._elements(memoryview(plain))
            if kind == ARRAY:
                yield self._array(body, 0)

    def _elements(self, data: memoryview) -> Iterator[Element]:
        position = 0
        while position < len(data):
            kind, size = np.frombuffer(data[position : position + 8], f"{self.order}u4").tolist()
            if kind >> 16:  # a small element shares eight bytes with its tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
            else:
                start = position + 8
                end = start + size + (0 if kind == COMPRESSED else -size % 8)
            if not kind or start + size > len(data):
                raise ValueError("the element runs past the end")
            yield kind, data[start : start + size]
            position = end

    def _numbers(self, element: Element) -> np.ndarray:
        return np.frombuffer(element[1], self.order + NUMBERS[element[0]])

    def _array(self, data: memoryview, depth: int) -> tuple[str, Any]:
        if depth > MOST_NESTING:
            raise InputError(f"{self.origin}: is nested deeper than the limit of {MOST_NESTING} levels")
        if not data:
            return "", np.empty((0, 0))
        flags, dimensions, label, *rest = self._elements(data)
        kind, name = int(self._numbers(flags)[0]) & 0xFF, bytes(label[1]).decode("latin-1")
        if kind not in (CELL, STRUCT, CHAR, *NUMERIC):
            return name, [None]
        shape = [int(size) for size in self._numbers(dimensions)]
        if not math.prod(shape):
            return name, np.empty((0, 0))
        if kind == CHAR:
            return name, self._text(rest[0], shape[0])
        if kind == CELL:  # by columns; the first is where names stand
            return name, [self._array(body, depth + 1)[1] for _, body in rest[: shape[0] if shape[0] > 1 else None]]
        if kind == STRUCT:
            width, names = int(self._numbers(rest[0])[0]), bytes(rest[1][1]).decode("latin-1")
            keys = [names[k : k + width].partition("\0")[0] for k in range(0, len(names), width or 1)]
            values = [self._array(body, depth + 1)[1] for _, body in rest[2:]]
            starts = range(0, len(values), len(keys) or 1)
            structs = [dict(zip(keys, values[k : k + len(keys)], strict=True)) for k in starts]
            return name, structs[0] if len(structs) == 1 else structs
        numbers = self._numbers(rest[0])
        self.widened += 8 * len(numbers)  # a file may store a number in one byte
        check_size(self.widened, MOST_UNPACKED_BYTES, f"{self.origin}: unpacks to")
        return name, numbers.astype(float).reshape(shape, order="F")

    def _text(self, element: Element, rows: int) -> str | list[str]:
        kind, body = element
        end = "le" if self.order == "<" else "be"
        wide = {4: f"utf-16-{end}", UTF16: f"utf-16-{end}", UTF32: f"utf-32-{end}"}
        text = bytes(body).decode(wide.get(kind, "utf-8"), errors="replace")
        return text if rows == 1 else [text[row::rows] for row in range(min(rows, len(text)))]
