"""The report's tables of paid overloads, binding constraints, loading after outages and interfaces."""

import math
from collections.abc import Iterator, Sequence

from xarray import Dataset

from dncuc.errors import counted
from dncuc.presentation.congestion import binding_limits, binding_table, loading_table
from dncuc.presentation.digest import Rows, amount
from dncuc.presentation.markup import folded, note, table
from dncuc.study.security import contingency_names
from dncuc.verification.loading import stored_worst_cases
from dncuc.verification.overloads import Overload, overloads

MOST_OPEN = 15  # rows that show without a click
MOST_CASES = 200


def limit_sections(result: Dataset) -> Iterator[tuple[str, str, str]]:
    """Each one's anchor, heading and markup."""
    if paid := overloads(result):
        yield "overloads", "Paid overloads", note("Flow above a soft limit, at its price.") + _long(_overloads(paid))
    if "shadow_price" in result:
        caption = "A shadow price is what a MW more of the limit saves in an hour, with the commitments fixed."
        found = binding_limits(result)
        markup = note(caption) + _long(binding_table(found)) if found else note("No limit has a shadow price.")
        yield "binding", "Binding constraints", markup
    if cases := stored_worst_cases(result):
        caption = f"Each branch's largest flow over {counted(len(contingency_names(result)), 'contingency')}."
        caption += f" The export has all {len(cases):,} rated branches." if len(cases) > MOST_CASES else ""
        yield "outages", "Loading after outages", note(caption) + _long(loading_table(cases[:MOST_CASES]))
    if "interface_flow" in result:
        caption = "The range of each one's flow in the intact network, and its widest limits."
        yield "interfaces", "Interfaces", note(caption) + _long(_interfaces(result))


def _long(rows: Rows) -> str:
    header, rest = rows[0], rows[1 + MOST_OPEN :]
    return table(rows[: 1 + MOST_OPEN]) + (folded(f"{len(rest)} more", table([header, *rest])) if rest else "")


def _overloads(paid: Sequence[Overload]) -> Rows:
    rows = [["limit", "hours", "limit MW", "most MW beyond it", "MWh", "cost", "paid by area", "after contingency"]]
    for overload in paid:
        name = overload.branch if overload.kind == "branch" else f"{overload.kind} {overload.branch}"
        limit = "-" if math.isnan(overload.rating) else f"{overload.rating:,.6g}"
        figures = amount(overload.peak, 3), amount(overload.energy, 3), amount(overload.cost, 2)
        rows.append([name, overload.hours, limit, *figures, overload.area, overload.outages or "-"])
    return rows if any(overload.outages for overload in paid) else [row[:-1] for row in rows]


def _interfaces(result: Dataset) -> Rows:
    flow = result.interface_flow.values
    columns = (
        result.interface_min.values.min(axis=1),
        flow.min(axis=1),
        flow.max(axis=1),
        result.interface_max.values.max(axis=1),
    )
    rows = zip(result.interface.values.tolist(), *columns, strict=True)
    header = ["interface", "lower limit MW", "least flow MW", "most flow MW", "upper limit MW"]
    return [header, *([name, *(amount(value, 1) for value in values)] for name, *values in rows)]
