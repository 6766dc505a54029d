"""A result in words and small tables, for the terminal and the report alike."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.errors import counted
from dncuc.results.extension import extension_cautions
from dncuc.results.shortage import shortages
from dncuc.study.result_schema import PARTIAL
from dncuc.study.schema import PARTS, area_names, area_of, is_tie, time_names
from dncuc.verification.checks.border import UNCHECKED, sees_part_of_security
from dncuc.verification.checks.violation import POWER_TOLERANCE
from dncuc.verification.overloads import overload_lines, overloads

Rows = list[Sequence[str]]
FAILS_NOW = "the file says that it was verified, but it fails now"
ACCOUNTS = {
    "production_cost": "production cost",
    "shortage_cost": "shortage cost",
    "overload_cost": "overload cost",
    "extension_cost": "added cost",
    "load_payment": "load pays",
    "producer_revenue": "producers earn",
    "export_energy": "export MWh",
    "export_revenue": "export earns",
    "congestion_rent": "congestion rent",
    "reserve_payment": "pays for reserve",
    "reserve_revenue": "earns by reserve",
    "make_whole": "make-whole",
    "net_cost": "net cost",
}


def amount(value: float, digits: int = 0) -> str:
    """A number with separators, and no minus before a zero; a dash if it is not known."""
    return f"{value:z,.{digits}f}" if math.isfinite(value) else "-"


def amounts(values: Iterable[float], digits: int = 0) -> list[str]:
    """A column of them."""
    return [amount(value, digits) for value in values]


def from_columns(columns: Mapping[str, Iterable[object]]) -> Rows:
    """The rows of a table, with the headings first."""
    return [list(columns), *([str(cell) for cell in row] for row in zip(*columns.values(), strict=True))]


def under_topic(topic: str, lines: Iterable[str]) -> Rows:
    """A row for each line, with the topic beside the first."""
    return [["" if number else topic, line] for number, line in enumerate(lines)]


def area_table(result: Dataset, columns: Sequence[tuple[str, Floats]], cents_below: float = 1e4) -> Rows:
    """A row for each area, and their sum. Large amounts have no decimals."""
    values = np.column_stack([column for _, column in columns])
    digits = 0 if np.abs(values).max() >= cents_below else 2
    rows = [*zip(result.area.values.tolist(), values, strict=True), ("all areas", values.sum(axis=0))]
    return [["area", *(heading for heading, _ in columns)], *([area, *amounts(row, digits)] for area, row in rows)]


def describe_size(study: Dataset) -> str:
    """The study's dimensions in words."""
    counts = {"area": len(area_names(study)), **{dim: study.sizes[dim] for dim in ("bus", "branch", "unit")}}
    counts |= {dim: study.sizes[dim] for dim in PARTS if dim in study.sizes}
    return _in_words(study, counts | {"tie": is_tie(study).sum()})


def describe_owner(file: Dataset) -> str:
    """The dimensions of the owner's own part of its file."""
    area, ends = file.attrs["area"], np.array([area_of(file, end) for end in ("branch_from", "branch_to")])
    own = (ends == area).sum(axis=0)
    counts = {"bus": (file.bus_area.values == area).sum(), "branch": (own == 2).sum(), "unit": file.sizes["unit"]}
    return f"area {area}, with " + _in_words(file, counts | {"tie": (own == 1).sum()})


def _in_words(study: Dataset, counts: dict[str, int]) -> str:
    sizes = (counted(number, noun) for noun, number in (counts | {"period": study.sizes["time"]}).items())
    return f"{', '.join(sizes)} of {study.attrs['period_hours']:g} h"


def paid_overloads(result: Dataset) -> list[str]:
    """The overloads in words, the totals first. A private run's coordinator knows only their energy."""
    facts = result.attrs
    if facts.get("role") != "ties" or "overload_energy" not in facts:
        return overload_lines(overloads(result))
    energy, lines = facts["overload_energy"], []
    if energy > POWER_TOLERANCE:
        lines.append(f"{energy:,.3f} MWh above soft limits; each area's own result names those that it pays for")
    if facts.get("option_coupling") == "flow":
        lines.append("is paid at the agreed flows, which need not be the real ones; dncuc merge pays at the real ones")
    return lines


def cautions(result: Dataset) -> Rows:
    """What a reader must know beyond the status, as a topic and a sentence."""
    facts, rows = result.attrs, under_topic("OVERLOAD", paid_overloads(result))
    if sees_part_of_security(result) and "area_cost" in result:
        rows.append(["not checked", UNCHECKED])
    rows += extension_cautions(result)
    if facts.get("option_coupling") == "flow" and "tie_flow_error" in facts:
        rows.append(["tie flows", f"the real ones lie up to {facts['tie_flow_error']:,.1f} MW from the agreed ones"])
    loop = np.abs(result.tie_flow.values).max(initial=0) if "tie_flow" in result else 0
    if facts.get("method") == "isolated" and loop >= 0.05:
        rows.append(["loop flow", f"no area exports, yet up to {loop:,.1f} MW cross a tie, which no area planned for"])
    rows += shortages(result).items()
    if facts.get("books_balanced") == 0:
        rows.append(["books", f"do not balance, by up to {float(abs(result.books_imbalance).max()):,.2f} in an area"])
    if PARTIAL + "price" in result:
        last = time_names(result)[int(result.window_last.values[-2]) - 1]
        rows.append(["partial", f"the schedule up to time {last} is kept, unverified, in the variables {PARTIAL}*"])
    if facts.get("rejoins"):
        rows.append(["workers", f"one was lost {counted(facts['rejoins'], 'time')}"])
    return rows


def settlement_table(result: Dataset) -> Rows:
    """A row for each area, and their sum."""
    rare = ("shortage_cost", "overload_cost", "extension_cost", "reserve_payment", "reserve_revenue")
    names = [name for name in ACCOUNTS if name not in rare or (name in result and result[name].values.round(2).any())]
    return area_table(result, [(ACCOUNTS[name], result[name].values) for name in names])
