"""What the commands print about results."""

import json
import math
from collections import Counter
from numbers import Real
from pathlib import Path

import numpy as np
from xarray import Dataset

from dncuc.cli.hourly_summary import hourly_rows
from dncuc.cli.terminal import say, show_table
from dncuc.errors import counted, printable, refuse
from dncuc.presentation import markets
from dncuc.presentation.congestion import congestion_summary, loading_table
from dncuc.presentation.digest import FAILS_NOW, Rows, cautions, settlement_table, under_topic
from dncuc.results.accounts.gaps import bounds_cost
from dncuc.results.outcome import gap_text, outcome, paid_slacks, remark
from dncuc.results.shortage import shortages
from dncuc.study.left_out import coverage
from dncuc.study.result_schema import objective_of
from dncuc.verification.checks.border import UNCHECKED
from dncuc.verification.checks.extension import BY_WINDOW
from dncuc.verification.overloads import overload_lines
from dncuc.verification.verdict import Verification, check_result

MOST_VIOLATIONS_SHOWN = 20
FEWEST_CASES_SHOWN = 10


def show_result(result: Dataset, path: Path, err: bool) -> None:
    """The final summary. Only a verified schedule has a cost here."""
    facts = result.attrs
    if not facts["verified"]:
        for line in facts["message"].splitlines():
            say(f"{facts['status']}: {line}", err=True)
    show_table([*_summary(result), ("wrote", str(path))], numeric=False, err=err)


def show_stored_result(result: Dataset, origin: str) -> None:
    """The summary of a result's file, which is verified afresh. A private run's coordinator has nothing to verify."""
    facts = result.attrs
    needed = ("verified", "total_cost", "lower_bound", "gap")
    refuse(
        f"{origin}: needs the attribute {name}, a number" for name in needed if not isinstance(facts.get(name), Real)
    )
    causes = [] if facts["verified"] else str(facts.get("message", "")).splitlines()
    if facts["verified"] and facts.get("role") != "ties" and not (verification := check_result(result, origin)):
        causes = [f"{FAILS_NOW}: {verification.violations[0].message}"]
        result = result.assign_attrs(verified=0)
    rows = _summary(result.transpose(..., "time"))
    rows[2:2] = under_topic("cause", causes)
    show_table(rows, numeric=False)


def _summary(result: Dataset) -> Rows:
    facts = result.attrs
    rows: Rows = [("schedule", "FAILS verification" if "area_cost" in result else "none"), ("status", facts["status"])]
    if facts["verified"]:
        how = "verified by each area, and kept in its own folder" if facts.get("role") == "ties" else "verified"
        status = facts["status"] + (f": {remark(result)}" if remark(result) else "")
        rows = [("schedule", outcome(result, how)), ("status", status), ("cost", f"{facts['total_cost']:,.2f}")]
    if math.isfinite(facts["lower_bound"]):
        gap = f" (gap {gap_text(result, facts['gap'])})" if facts["verified"] else ""
        if bounds_cost(result):
            rows.append(("lower bound", f"{facts['lower_bound']:,.2f}{gap}"))
        else:
            rows += [("objective", f"{objective_of(result):,.2f}")] if facts["verified"] else []
            rows.append(("lower bound", f"{facts['lower_bound']:,.2f}{gap} on the {markets.objective_name(result)}"))
    rows += markets.stage_rows(result) + markets.trade_rows(result) if facts["verified"] else []
    rows += under_topic("contingencies", coverage(result)) + cautions(result) + congestion_summary(result)
    rows += hourly_rows(result, schedule=True) if facts["verified"] else []
    if "window" in result.dims and np.isfinite(gaps := result.window_gap.values).any():
        rows.append(("windows", f"the widest gap within one is {gap_text(result, np.nanmax(gaps))}"))
    if "main_iterations" in facts:
        fixed = f", {counted(result.sizes['fixing'], 'commitment')} fixed" if "fixing" in result.sizes else ""
        rows.append(("main loop", f"{counted(facts['main_iterations'], 'iteration')} on MILPs{fixed}"))
    if "virtual_seconds" in facts:
        rows.append((f"{facts['option_clock']} clock", f"{facts['virtual_seconds']:.2f} s with a core for each area"))
    if {"method", "iterations", "wall_seconds"} <= facts.keys():  # an area's own result has none
        effort = f"{counted(facts['iterations'], 'iteration')}, " if facts["iterations"] else ""
        rows.append(("method", f"{facts['method']}: {effort}{facts['wall_seconds']:.1f} s"))
    return rows


def show_settlement(result: Dataset) -> None:
    """Each area's accounts, and whether they balance."""
    show_table(settlement_table(result))
    if rule := markets.settlement_rule(result):
        say(rule)
    for title, rows in markets.two_settlements(result).items():
        say(f"\nof that, {title}:")
        show_table(rows)
    for rows in (markets.adjusted_table(result), *([markets.border_table(result)] if "border_to" in result else [])):
        say("")
        show_table(rows)
    worst = float(abs(result.books_imbalance).max())
    verb = "balance" if result.attrs["books_balanced"] else "do NOT balance"
    say(f"\nthe books {verb}: load pays + export earns = producers earn + congestion rent, to within {worst:,.2f}")


def show_attributes(result: Dataset) -> None:
    """The attributes as strict JSON, in which an unknown number is null."""
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in result.attrs.items()}
    unknown = [name for name, value in plain.items() if isinstance(value, float) and not math.isfinite(value)]
    say(json.dumps(plain | dict.fromkeys(unknown)))


def show_verification(verification: Verification, result: Dataset, path: Path) -> None:
    """The verdict, the first few violations, and the worst cases of a screening."""
    _show_verdict(verification, result, printable(path))
    if verification.screened:
        cases = verification.worst_cases
        above = sum(bool(case.hours_above) for case in cases)
        screened, rated = counted(verification.screened, "contingency"), counted(len(cases), "rated branch")
        say(f"\nscreened {screened}: flow above the emergency rating on {above} of {rated}")
        if shown := cases[: min(max(above, FEWEST_CASES_SHOWN), MOST_VIOLATIONS_SHOWN)]:
            show_table(loading_table(shown))
        if above > len(shown):
            say(f"and {above - len(shown)} more")
    for note in verification.notes:
        say(f"note: {note}")


def _show_verdict(verification: Verification, result: Dataset, path: str) -> None:
    if verification:
        checked = " checked here" if UNCHECKED in verification.notes or BY_WINDOW in verification.notes else ""
        held = "hard limit" if (paid := paid_slacks(result)) else "constraint"
        say(f"{path}: verified{paid}; every {held}{checked} holds and the cost is {verification.cost:,.2f}")
        for topic, words in shortages(result).items():
            say(f"{topic}: {words}")
        for number, line in enumerate(overload_lines(verification.overloads)):
            say(f"- {line}" if number else line)
        return
    kinds = Counter(violation.kind for violation in verification.violations)
    say(f"{path}: NOT verified ({', '.join(f'{kind}: {count}' for kind, count in kinds.items())})")
    for violation in verification.violations[:MOST_VIOLATIONS_SHOWN]:
        say(f"- {violation.message}")
    if (hidden := len(verification.violations) - MOST_VIOLATIONS_SHOWN) > 0:
        say(f"and {hidden} more")
