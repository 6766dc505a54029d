"""The binding constraints and the loading after outages, in words and tables for the terminal, report and export."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.errors import counted
from dncuc.presentation.digest import Rows, amounts, under_topic
from dncuc.results.accounts.stages import ends_in_redispatch
from dncuc.results.binding import LEAST_SHOWN, NOTICEABLE, Limit, limits_in
from dncuc.study.security import contingency_names
from dncuc.study.stages import MARKET_BINDING
from dncuc.verification.loading import WorstCase, stored_worst_cases
from dncuc.verification.phrases import hours

MOST_IN_SUMMARY = 5


@dataclass(frozen=True)
class Binding:
    """One limit that has a shadow price."""

    limit: Limit
    hours: str  # in words
    direction: str
    peak: float  # per MWh
    worth: float  # of one more MW in every period


def limit_name(limit: Limit) -> str:
    """'branch L1 after contingency L2'."""
    kind, element, contingency = limit
    return f"{kind} {element}" + (f" after contingency {contingency}" if contingency else "")


def binding_limits(result: Dataset) -> list[Binding]:
    """The dearest first, as the result holds them."""
    if "shadow_price" not in result:
        return []
    found = []
    for limit, price in zip(limits_in(result), result.shadow_price.transpose(..., "time").values, strict=True):
        size = np.abs(price)
        if size.max() > NOTICEABLE:
            when = size > min(LEAST_SHOWN, size.max() / 2)
            way = "forward" if (price[when] > 0).all() else "backward" if (price[when] < 0).all() else "both"
            worth = float(size.sum()) * result.attrs["period_hours"]
            found.append(Binding(limit, hours(result, when), way, float(size.max()), worth))
    return found


def of_the_market(result: Dataset) -> Dataset:
    """The market's binding constraints under the names of a final schedule's; none if it has kept none."""
    names = {name: name.removeprefix("market_") for name in MARKET_BINDING if name in result}
    return result[list(names)].rename(names)


def binding_table(found: Sequence[Binding]) -> Rows:
    """A row for each limit."""
    rows: Rows = [["limit", "after contingency", "direction", "hours", "highest shadow price", "worth of 1 MW more"]]
    for binding in found:
        kind, element, contingency = binding.limit
        prices = amounts([binding.peak, binding.worth], 2)
        rows.append([f"{kind} {element}", contingency or "-", binding.direction, binding.hours, *prices])
    return rows


def loading_table(cases: Sequence[WorstCase]) -> Rows:
    """A row for each branch."""
    rows: Rows = [["branch", "after contingency", "hour", "flow MW", "emergency rating MW", "loading", "above it in"]]
    for case in cases:
        figures = *amounts([case.flow, case.rating], 1), f"{case.loading:.1%}"
        rows.append([case.branch, case.contingency, case.time, *figures, case.hours_above or "-"])
    return rows


def congestion_summary(result: Dataset) -> Rows:
    """Topics and sentences: the worst loading after an outage, and the dearest binding constraints."""
    rows: Rows = []
    if "worst_flow" in result:
        worst = [f"the most loaded is {case}" for case in stored_worst_cases(result)[:1]]
        rows.append(["security", "; ".join([counted(len(contingency_names(result)), "contingency"), *worst])])
    found = binding_limits(result)
    lines = [f"{limit_name(b.limit)}, {b.hours}: shadow price up to {b.peak:,.2f}" for b in found[:MOST_IN_SUMMARY]]
    lines += [f"and {len(found) - MOST_IN_SUMMARY} more"] if len(found) > MOST_IN_SUMMARY else []
    lines += ["these are the redispatch's, and hold its price"] if found and ends_in_redispatch(result) else []
    return rows + under_topic("binding", lines)
