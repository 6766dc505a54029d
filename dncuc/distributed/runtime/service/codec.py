"""Messages as bytes: the length of a JSON text, that text, and the numbers of its arrays in the order of their mention.

The receiver says which type it expects. A message can choose only among the members of a union, or among the tasks.
"""

import json
import math
import re
import struct
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from dncuc.arrays import Floats
from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.shapes import LARGEST, MOST, PLAIN, Shape, Sizes, declared
from dncuc.distributed.runtime.service.shapes import SHAPES

MOST_BYTES = 64 * 2**20
MOST_TEXT_BYTES = 4 * 2**20
MOST_LETTERS = 256  # of one name
MOST_NAMES = 100_000  # in one array
DTYPES = {"f": "<f8", "i": "<i8", "b": "u1"}
INFINITIES = {"inf": math.inf, "-inf": -math.inf}
KIND = "kind of message"  # a key that no field can have


class RefusedError(Exception):
    """A message breaks the protocol. The text tells only of the message."""


@cache
def fields_of(kind: type) -> list[tuple[str, Any, Shape]]:
    """The name, type and shape of each field."""
    hints, listed = get_type_hints(kind, include_extras=True), SHAPES.get(kind, {})
    found = {field.name: declared(hints[field.name]) for field in fields(kind)}
    return [(name, hint, listed.get(name, shape)) for name, (hint, shape) in found.items()]


def plain(value: Any, shape: Shape = PLAIN, arrays: list[bytes] | None = None) -> Any:
    """A value as JSON can hold it. Arrays of numbers go to `arrays` and leave their shape, or else are lists."""
    if isinstance(value, AreaState):
        raise RefusedError("an area's state never leaves its machine")
    if is_dataclass(value) and not isinstance(value, type):
        parts = {name: plain(getattr(value, name), own, arrays) for name, _, own in fields_of(type(value))}
        return {KIND: type(value).__name__} | parts
    if shape.kind and value is not None:
        array = np.asarray(value, DTYPES.get(shape.kind, str))
        if arrays is None:
            return plain(array.tolist()) if shape.kind == "f" and not np.isfinite(array).all() else array.tolist()
        if shape.kind == "s":
            return [list(array.shape), array.ravel().tolist()]
        arrays.append(array.tobytes())
        return [list(array.shape)]
    if isinstance(value, tuple | list):
        return [plain(item, shape, arrays) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def encode(values: list[tuple[Any, Shape]]) -> bytes:
    """One message of several values."""
    arrays: list[bytes] = []
    text = json.dumps([plain(value, shape, arrays) for value, shape in values], separators=(",", ":")).encode()
    return b"".join([struct.pack("<I", len(text)), text, *arrays])


class Decoder:
    """`read` takes the `values` in turn, and `finish` checks that nothing is left."""

    def __init__(self, data: bytes) -> None:
        length = struct.unpack_from("<I", data)[0] if len(data) >= 4 else len(data)
        if length > min(len(data) - 4, MOST_TEXT_BYTES) or len(data) > MOST_BYTES:
            raise RefusedError("the message is too long, or shorter than it says")
        try:
            self.values = json.loads(data[4 : 4 + length].decode())
        except (ValueError, RecursionError) as error:
            raise RefusedError("the message is not JSON") from error
        if not isinstance(self.values, list):
            raise RefusedError("the message is not a list")
        self._rest = memoryview(data)[4 + length :]

    def finish(self) -> None:
        """Refuse numbers that no array has claimed."""
        if len(self._rest):
            raise RefusedError("the message is longer than its arrays")

    def read(self, node: Any, hint: Any, shape: Shape, sizes: Sizes, place: str) -> Any:
        """A value of this type and shape. Sizes that it is the first to show are added to `sizes`."""
        origin, members = get_origin(hint), get_args(hint)
        if origin in (Union, UnionType):
            return self.read(node, _member(node, members), shape, sizes, place)
        if hint == Floats:
            return self._array(node, shape, sizes, place)
        if origin is tuple:
            if not isinstance(node, list) or (members[-1] is not Ellipsis and len(node) != len(members)):
                raise RefusedError(f"{place} is not a list of the right length")
            if shape.length is not None:
                _match((shape.length,), [len(node)], sizes, place)
            hints = [members[0]] * len(node) if members[-1] is Ellipsis else members
            return tuple(self.read(item, own, shape, sizes, place) for item, own in zip(node, hints, strict=True))
        if is_dataclass(hint) and isinstance(hint, type):
            return self._object(node, hint, sizes, place)
        if origin is Literal and isinstance(node, str) and node in members:
            return node
        return _scalar(node, hint, shape, sizes, place)

    def _object(self, node: Any, kind: type, sizes: Sizes, place: str) -> Any:
        if kind is AreaState or not isinstance(node, dict) or node.get(KIND) != kind.__name__:
            raise RefusedError(f"{place} is of the wrong kind")
        if node.keys() != {KIND, *(name for name, _, _ in fields_of(kind))}:
            raise RefusedError(f"{place} does not have the fields of {kind.__name__}")
        scope = {name: size for name, size in sizes.items() if not name.startswith("_")}
        parts = {
            name: self.read(node[name], hint, own, scope, f"{place}.{name}") for name, hint, own in fields_of(kind)
        }
        sizes.update({name: size for name, size in scope.items() if not name.startswith("_")})
        return kind(**parts)

    def _array(self, node: Any, shape: Shape, sizes: Sizes, place: str) -> np.ndarray:
        if not (isinstance(node, list) and len(node) == 1 + (shape.kind == "s") and all(type(n) is list for n in node)):
            raise RefusedError(f"{place} is not an array")
        _match(shape.dims, node[0], sizes, place)
        count = math.prod(node[0])
        if shape.kind == "s":
            if len(node[1]) != count or count > MOST_NAMES:
                raise RefusedError(f"{place} has the wrong number of names")
            return np.array([_scalar(text, str, shape, sizes, place) for text in node[1]], dtype=str).reshape(node[0])
        length = count * np.dtype(DTYPES[shape.kind]).itemsize
        if length > len(self._rest):
            raise RefusedError(f"{place} is longer than the message")
        array, self._rest = np.frombuffer(self._rest[:length], DTYPES[shape.kind]).reshape(node[0]), self._rest[length:]
        _check_range(array, Shape(below=2) if shape.kind == "b" else shape, sizes, place)
        return array.astype({"f": float, "i": int, "b": bool}[shape.kind])


def _member(node: Any, members: tuple[Any, ...]) -> Any:
    kind = node.get(KIND) if isinstance(node, dict) else None
    named = [member for member in members if kind == getattr(member, "__name__", "")]
    return NoneType if node is None and NoneType in members else (named or members)[0]


def _match(dims: tuple[str | int, ...], found: list[Any], sizes: Sizes, place: str) -> None:
    if len(found) != len(dims) or not all(type(size) is int and 0 <= size < 10 * MOST for size in found):
        raise RefusedError(f"{place} does not have {len(dims)} dimensions of a sound size")
    expected = [
        dim if isinstance(dim, int) else sizes.setdefault(dim, size) for dim, size in zip(dims, found, strict=True)
    ]
    if found != expected:
        raise RefusedError(f"{place} has the shape {tuple(found)}, not {tuple(expected)}")


def _scalar(node: Any, hint: Any, shape: Shape, sizes: Sizes, place: str) -> Any:
    if hint is float and (
        type(node) is float or (type(node) is int and abs(node) < LARGEST) or node in ("inf", "-inf")
    ):
        node = float(INFINITIES.get(node, node))
    if node is None and hint in (None, NoneType):
        return None
    if node is None or type(node) is not hint or (hint is int and abs(node) >= LARGEST):
        raise RefusedError(f"{place} is of the wrong type")
    if hint is str and not (
        len(node) <= MOST_LETTERS and node.isprintable() and re.fullmatch(shape.pattern or ".*", node)
    ):
        raise RefusedError(f"{place} is too long, or not a text that is allowed")
    if hint in (int, float):
        _check_range(np.array(node), shape, sizes, place)
    return node


def _check_range(array: np.ndarray, shape: Shape, sizes: Sizes, place: str) -> None:
    whole = array.dtype.kind != "f"
    least = (0 if whole else -LARGEST) if shape.least is None else shape.least
    below = sizes.get(shape.below, 0) if isinstance(shape.below, str) else shape.below
    allowed = (array >= least) & (array < ((MOST if whole else LARGEST) if below is None else below))
    if shape.infinite:
        allowed |= (array == math.inf) | ((array == -math.inf) & (shape.least is None))
    if not allowed.all():
        raise RefusedError(f"{place} is not finite, or out of its range")
