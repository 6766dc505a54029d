"""What `dncuc compare` prints."""

import math

from dncuc.cli.terminal import say, show_table
from dncuc.results.comparison import Comparison


def show_comparisons(comparisons: list[Comparison]) -> None:
    """A line for each result, and then its commitments that differ from the first's."""
    rows = [
        ["result", "method", "status", "verified", "cost", "Diff", "iterations", "seconds", "commitments differing"]
    ]
    for own in comparisons:
        facts, known = own.result.attrs, math.isfinite(own.excess)
        row = [own.name, facts["method"], facts["status"], "yes" if own.verified else "NO"]
        row += [f"{facts['total_cost']:,.2f}", f"{abs(own.excess):.3%}"] if known else ["-", "-"]
        row += [str(facts["iterations"]), f"{facts['wall_seconds']:.1f}"]
        rows.append([*row, str(sum(difference.periods for difference in own.differences)) if known else "-"])
    show_table(rows)
    for own in comparisons:
        if own.differences:
            say("")
            patterns = [(difference.unit, difference.pattern, difference.reference) for difference in own.differences]
            show_table([("unit", own.name, comparisons[0].name), *patterns], numeric=False)
