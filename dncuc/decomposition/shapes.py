"""The shape and range of an array or a number in a message, which its field declares as `Annotated[type, shape]`.

A name stands for a size. A `Conversation` knows some beforehand. Any other takes the value with which it first appears,
for one task and its reply; or, if it starts with an underscore, for one object.
"""

from dataclasses import dataclass
from typing import Annotated, Any, get_args, get_origin

from dncuc.arrays import Floats
from dncuc.options import SOLVERS

Sizes = dict[str, int]

LARGEST = 1e18  # HiGHS takes 1e20 for infinite
MOST = 1_000_000  # of anything that is counted
TINY = 1e-30  # in place of "above 0"


@dataclass(frozen=True)
class Shape:
    """Of an array; or, without a kind, the range of a number. A tuple's items each have it."""

    kind: str = ""  # f, i, b or s: floats, integers, flags or text
    dims: tuple[str | int, ...] = ()
    least: float | None = None  # by default 0 for integers, and −LARGEST for floats
    below: str | float | None = None  # by default MOST, and LARGEST
    infinite: bool = False  # whether ±inf is allowed too
    length: str | None = None  # of a tuple
    pattern: str = ""  # of a text


def floats(*dims: str | int, least: float | None = None, infinite: bool = False) -> Shape:
    """An array of them."""
    return Shape("f", dims, least, infinite=infinite)


def integers(*dims: str | int, least: int = 0, below: str | int | None = None) -> Shape:
    """An array of them."""
    return Shape("i", dims, least, below)


def limits(*dims: str | int) -> Shape:
    """Ratings or prices, which may be infinite."""
    return floats(*dims, least=0, infinite=True)


PLAIN, ANY_FLOAT, SHARE = Shape(), Shape(infinite=True), Shape(least=0, below=1)
BY_TIE, BY_VALUE, BY_PERIOD = floats("ties", "periods"), floats("values"), floats("periods")

ByTie = Annotated[Floats, BY_TIE]
ByValue = Annotated[Floats, BY_VALUE]
ByPeriod = Annotated[Floats, BY_PERIOD]
Positive = Annotated[float, Shape(least=TINY)]
Allowance = Annotated[float, Shape(least=0, infinite=True)]
Gap = Annotated[float, SHARE]
Solver = Annotated[str, Shape(pattern="|".join(SOLVERS))]


def declared(hint: Any) -> tuple[Any, Shape]:
    """The type and the shape in an annotation."""
    kind, shape = get_args(hint) if get_origin(hint) is Annotated else (hint, PLAIN)
    return kind, shape
