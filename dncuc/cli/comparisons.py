"""What `dncuc compare` prints."""

import math

import numpy as np

from dncuc.cli.scenarios import show_scenarios
from dncuc.cli.terminal import say, show_table
from dncuc.errors import printable
from dncuc.presentation.digest import amount
from dncuc.results.accounts.comparison import Comparison, gains
from dncuc.results.shortage import SHORTAGES, shortage_energy
from dncuc.verification.checks.violation import POWER_TOLERANCE
from dncuc.verification.overloads import has_soft_limits, overloads

MOST_UNITS, MOST_PERIODS = 30, 48  # of the commitments that differ


def show_comparisons(comparisons: list[Comparison]) -> None:
    """A line for each result, the areas' gains, what each scenario changes, and the commitments that differ."""
    scenarios = any(comparison.changes for comparison in comparisons)
    measure = "change" if scenarios else "Diff"
    rows = [
        ["result", "method", "status", "verified", "cost", measure, "iterations", "seconds", "commitments differing"]
    ]
    for comparison in comparisons:
        facts, known = comparison.result.attrs, math.isfinite(comparison.excess)
        row = [comparison.name, facts["method"], facts["status"], "yes" if comparison.verified else "NO"]
        share = f"{comparison.excess:+z.3%}" if scenarios else f"{abs(comparison.excess):.3%}"
        row += [amount(facts["total_cost"], 2), share if known else "-"]
        row += [str(facts["iterations"]), f"{facts['wall_seconds']:.1f}"]
        rows.append([*row, str(sum(difference.periods for difference in comparison.differences)) if known else "-"])
    for name, topic in SHORTAGES.items():
        energies = [shortage_energy(one.result, name) if one.scheduled else math.nan for one in comparisons]
        if any(energy > POWER_TOLERANCE for energy in energies):
            column = [f"{topic} MWh", *(amount(energy, 3) for energy in energies)]
            rows = [[*row, cell] for row, cell in zip(rows, column, strict=True)]
    if any(has_soft_limits(comparison.result) for comparison in comparisons):
        rows = [[*row, *more] for row, more in zip(rows, _overload_columns(comparisons), strict=True)]
    show_table(rows)
    _show_gains(comparisons)
    if scenarios:
        show_scenarios(comparisons)
    for comparison in comparisons:
        if comparison.differences and comparison.result.attrs["method"] != "isolated":
            say("")
            _show_differences(comparison, comparisons[0].name)


def _overload_columns(comparisons: list[Comparison]) -> list[list[str]]:
    rows = [["overload MWh", "overload cost"]]
    for comparison in comparisons:
        found = overloads(comparison.result)
        totals = [amount(sum(one.energy for one in found), 3), amount(sum(one.cost for one in found), 2)]
        rows.append(totals if has_soft_limits(comparison.result) else ["-", "-"])
    return rows


def _show_gains(comparisons: list[Comparison]) -> None:
    if (found := gains(comparisons)) is None:
        return
    alone, joint = found
    values = np.column_stack([alone.result.area_cost.values, *(gain for _, gain in joint)])
    rows = [*zip(alone.result.area.values.tolist(), values, strict=True), ("all areas", values.sum(axis=0))]
    say("\nwhat coordination is worth, with exports paid at the ties' prices:")
    header = ["area", "cost alone", *(f"gain in {comparison.name}" for comparison, _ in joint)]
    show_table([header, *([area, *(amount(value, 2) for value in figures)] for area, figures in rows)])
    if not alone.verified:
        say(f"{printable(alone.name)} fails verification, so going alone safely may cost more; dncuc verify says why")


def _show_differences(own: Comparison, reference: str) -> None:
    shown = own.differences[:MOST_UNITS]
    if own.result.sizes["time"] > MOST_PERIODS:
        show_table([("unit", f"periods differing in {own.name}"), *((d.unit, str(d.periods)) for d in shown)])
    else:
        show_table([("unit", own.name, reference), *((d.unit, d.pattern, d.reference) for d in shown)], numeric=False)
    if hidden := len(own.differences) - len(shown):
        say(f"and {hidden} more")
