"""What the commands print about studies and results."""

import json
import math
from collections import Counter
from numbers import Real
from pathlib import Path

import numpy as np
from xarray import Dataset

from dncuc.cli.terminal import say, show_table
from dncuc.components import AT_A_BUS
from dncuc.components.link import link_flow
from dncuc.errors import counted, printable, refuse
from dncuc.presentation.congestion import congestion_summary, loading_table
from dncuc.presentation.digest import cautions, describe_size, settlement_table
from dncuc.results.outcome import gap_text, outcome, paid_slacks, remark
from dncuc.results.shortage import shortages
from dncuc.study.grid import find_components
from dncuc.study.left_out import coverage
from dncuc.study.schema import area_names, area_of, bus_positions, is_tie, with_extras
from dncuc.verification.checks.border import UNCHECKED
from dncuc.verification.checks.extension import BY_WINDOW
from dncuc.verification.overloads import overload_lines
from dncuc.verification.verdict import Verification, check_result

MOST_VIOLATIONS_SHOWN = 20
FEWEST_CASES_SHOWN = 10


def show_study(study: Dataset) -> None:
    """Areas, ties, capacity against load, and assumptions."""
    say(f"{printable(study.attrs['name'])}: {describe_size(study)}")
    islands, _ = find_components(
        study.sizes["bus"], bus_positions(study, "branch_from"), bus_positions(study, "branch_to")
    )
    if islands > 1:
        say(f"the network falls into {islands} islands")
    say("")
    ties, unit_area = is_tie(study), area_of(study, "unit_bus")
    ends = np.array([area_of(study, "branch_from"), area_of(study, "branch_to")])[:, ties]
    rows = [["area", "buses", "units", "ties", "capacity MW", "peak load MW", "peak/capacity"]]
    whole = with_extras(study)
    kinds = [kind for kind in AT_A_BUS if kind.account == "production"]
    sources = [(kind.areas(whole), kind.injection_range(whole)[1].max(axis=1)) for kind in kinds]
    groups = [(name, [name]) for name in area_names(study)] + [("all areas", area_names(study))]
    for name, areas in groups:
        buses, units = np.isin(study.bus_area.values, areas), np.isin(unit_area, areas)
        peak = study.demand.values[buses].sum(axis=0).max()
        capacity = sum(most[np.isin(owners, areas)].sum() for owners, most in sources)
        counts = (str(flags.sum()) for flags in (buses, units, np.isin(ends, areas).any(axis=0)))
        rows.append(
            [name, *counts, f"{capacity:,.1f}", f"{peak:,.1f}", f"{peak / capacity:.0%}" if capacity > 0 else "-"]
        )
    show_table(rows)
    if ties.any():
        say("")
        names = (study[name].values[ties].tolist() for name in ("branch", "branch_from", "branch_to"))
        ratings = [f"{rating:,.1f}" if rating < np.inf else "none" for rating in study.rating.values[ties]]
        show_table(
            [
                ("tie", "from bus", "to bus", "from area", "to area", "rating MW"),
                *zip(*names, *ends.tolist(), ratings, strict=True),
            ]
        )
    if whole.sizes["link"]:
        say("")
        columns = [whole[name].values.tolist() for name in ("link", "link_from", "link_to")]
        flow = link_flow(whole)
        columns += [[f"{value:,.1f}" for value in limit] for limit in (flow.least.min(axis=1), flow.most.max(axis=1))]
        show_table([("DC link", "from bus", "to bus", "least MW", "most MW"), *zip(*columns, strict=True)])
    say("\nassumed or left out:")
    for note in study.attrs["assumptions"].splitlines() or ["nothing"]:
        say(f"- {note}")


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
        causes = [f"the file says that it was verified, but it fails now: {verification.violations[0].message}"]
        result = result.assign_attrs(verified=0)
    rows = _summary(result.transpose(..., "time"))
    rows[2:2] = [("" if number else "cause", line) for number, line in enumerate(causes)]
    show_table(rows, numeric=False)


def _verdict(result: Dataset) -> str:
    facts = result.attrs
    if not facts["verified"]:
        return "FAILS verification" if "area_cost" in result else "none"
    private = facts.get("role") == "ties"
    return outcome(result, "verified by each area, and kept in its own folder" if private else "verified")


def _summary(result: Dataset) -> list[tuple[str, str]]:
    facts = result.attrs
    more = f": {remark(result)}" if facts["verified"] and remark(result) else ""
    rows = [("schedule", _verdict(result)), ("status", f"{facts['status']}{more}")]
    if facts["verified"]:
        rows.append(("cost", f"{facts['total_cost']:,.2f}"))
    if math.isfinite(facts["lower_bound"]):
        gap = f" (gap {gap_text(result, facts['gap'])})" if facts["verified"] else ""
        rows.append(("lower bound", f"{facts['lower_bound']:,.2f}{gap}"))
    rows += [("" if number else "contingencies", line) for number, line in enumerate(coverage(result))]
    rows += [(topic, words) for topic, words in cautions(result)]
    rows += [(topic, words) for topic, words in congestion_summary(result)]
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
    worst, verb = (
        float(abs(result.books_imbalance).max()),
        "balance" if result.attrs["books_balanced"] else "do NOT balance",
    )
    say(f"\nthe books {verb}: load pays + export earns = producers earn + congestion rent, to within {worst:,.2f}")


def show_attributes(result: Dataset) -> None:
    """The attributes as strict JSON, in which an unknown number is null."""
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in result.attrs.items()}
    say(
        json.dumps(
            {
                name: None if isinstance(value, float) and not math.isfinite(value) else value
                for name, value in plain.items()
            }
        )
    )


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
    checked, cost = (
        " checked here" if UNCHECKED in verification.notes or BY_WINDOW in verification.notes else "",
        f"{verification.cost:,.2f}",
    )
    if verification:
        held = "hard limit" if (paid := paid_slacks(result)) else "constraint"
        say(f"{path}: verified{paid}; every {held}{checked} holds and the cost is {cost}")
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
