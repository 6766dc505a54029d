"""Numbers as spreadsheets spell them: with a decimal point or comma, and perhaps with thousands set apart."""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property

NUMBER = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)
# One mark before exactly three digits may set apart either decimals or thousands.
TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[., '’])\d{3}((?P=group)\d{3})*((?!(?P=group))[.,]\d*)?", re.ASCII)
TYPED = str.maketrans("０１２３４５６７８９．＋－−–", "0123456789.+---") | {ord("∞"): "inf"}


def spelling(cell: str) -> tuple[float, str, str] | None:
    """A number's value, decimal mark and thousands mark. The value is a guess if the cell fits `TWO_WAYS`."""
    text = cell.translate(TYPED)
    grouped = None if TWO_WAYS.fullmatch(text) else GROUPED.fullmatch(text)
    group = grouped["group"] if grouped else ""
    text = text.replace(group, "")
    if not NUMBER.fullmatch(plain := text.replace(",", ".")):
        return None
    return float(plain), "," if "," in text else "." if "." in text else "", group


class Notation:
    """How one table spells its numbers. Its other cells settle those that can be read in two ways."""

    def __init__(self, columns: Iterable[list[str]], point_is_usual: bool) -> None:
        self._columns = list(columns)
        self._point_is_usual = point_is_usual

    def read(self, cell: str) -> float:
        """A cell's number. Raises `ValueError` with the cause."""
        if (spelt := spelling(cell)) is None:
            hint = "; give the amount itself, not a percentage" if spelling(cell.removesuffix("%").strip()) else ""
            raise ValueError(f"{cell!r} is not a number{hint}" if cell else "the cell is empty")
        if not TWO_WAYS.fullmatch(text := cell.translate(TYPED)):
            return spelt[0]
        value, mark, _ = spelt
        decimal, thousands = self._marks
        whole = text.replace(mark, "")
        if mark == "." and self._point_is_usual and decimal != {","}:
            return value
        if mark in thousands and mark not in decimal:
            return float(whole)
        if mark not in thousands and decimal == {mark}:
            return value
        raise ValueError(f"{cell!r} can mean {whole} or {value:g}; write {whole} or {text}0")

    def read_share(self, cell: str) -> float:
        """A cell's number, which may be a percentage."""
        number = cell.removesuffix("%").strip()
        return float(Decimal(repr(self.read(number))) / 100) if number != cell and spelling(number) else self.read(cell)

    @cached_property
    def all_points(self) -> bool:
        """Whether a point is surely a decimal point, so that plain numbers need no closer look."""
        return self._point_is_usual and not any("," in "".join(cells) for cells in self._columns)

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        """The decimal and the thousands marks of the cells that leave no doubt."""
        cells = {cell.translate(TYPED).removesuffix("%").strip() for column in self._columns for cell in column}
        sure = [spelt for cell in cells if not TWO_WAYS.fullmatch(cell) and (spelt := spelling(cell))]
        return {decimal for _, decimal, _ in sure} - {""}, {group for _, _, group in sure} - {""}
