"""`report`: one HTML page on a result, or on what several cases are worth. It needs nothing else."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

from xarray import Dataset

from dncuc.errors import InputError, counted
from dncuc.io.writing import staged
from dncuc.presentation import explanation
from dncuc.presentation.canvas import NothingToDrawError
from dncuc.presentation.decision import page as decision
from dncuc.presentation.decision.reading import Cases, Sources, open_cases
from dncuc.presentation.digest import FAILS_NOW, amount, cautions, describe_size, paid_overloads
from dncuc.presentation.markets import objective_name, price_remark
from dncuc.presentation.markup import MARK, bullets, document, folded, note, picture, table, text
from dncuc.presentation.plots import PLOTS
from dncuc.presentation.reading import as_far_as_solved, open_result
from dncuc.presentation.report_tables import limit_sections, settlement, windows
from dncuc.results.accounts.gaps import bounds_cost
from dncuc.results.accounts.settlement import with_settlement
from dncuc.results.outcome import gap_text, outcome, paid_slacks, remark
from dncuc.results.shortage import shortages
from dncuc.study.left_out import coverage
from dncuc.study.result_schema import objective_of
from dncuc.study.schema import CHECKSUMS
from dncuc.verification.verdict import Verification

MOST_LISTED = 8  # lines of a list that show without a click
MOST_VIOLATIONS = 200
OF_PRICES = ("reserve_prices", "prices", "congestion")  # plots


def report(result: Sources, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write one HTML page that works offline: a result's plots, or what each of several cases is worth.

    Args:
        result: a result, or the NetCDF file that holds one; a list of them, or a dict that names them, with the
            reference first; or a sweep's folder or summary. Results that are given are verified afresh.
        path: a name that ends in `.html`. An earlier report is replaced.
        overwrite: replace any other file too.

    Raises:
        InputError: if it is none of these, or the page cannot be written there.
    """
    target = Path(path)
    _check_target(target, overwrite)
    if isinstance(given := open_cases(result), Cases):
        dataset = given.summary
        opening, sections = decision.opening(dataset), list(decision.sections(given))
    else:
        dataset, verification = open_result(given)
        if verification is not None and math.isfinite(verification.cost) and not dataset.attrs.get("role"):
            dataset = with_settlement(dataset)
        opening, sections = _opening(dataset, verification), list(_sections(dataset))
    name = str(dataset.attrs.get("name") or "study")
    links = "".join(f'<a href="#{key}">{text(title)}</a>' for key, title, _ in sections)
    body = [f"<h1>{text(name)}</h1>", *opening, f"<nav>{links}</nav>"]
    body += [f'<section id="{key}"><h2>{text(title)}</h2>{markup}</section>' for key, title, markup in sections]
    with staged(target) as draft:
        draft.write_text(document(f"{name}: dncuc report", "\n".join(body)), encoding="utf-8")


def _check_target(target: Path, overwrite: bool) -> None:
    if target.suffix.lower() not in (".html", ".htm") or target.is_dir():
        raise InputError(f"{target}: a report needs the name of a file that ends in .html")
    if target.is_file() and target.stat().st_size and not overwrite:
        with target.open("rb") as file:
            if MARK.encode() not in file.read(200):
                raise InputError(f"{target}: is not a report that dncuc wrote; choose another name or use --overwrite")


def _opening(result: Dataset, verification: Verification | None) -> Iterator[str]:
    facts, scheduled = result.attrs, "area_cost" in result
    good = bool(facts.get("verified") if verification is None else verification)
    verdict = "Verified" if good else "NOT verified" if scheduled else "No schedule"
    if verification is None:
        verdict += " by each area" if good else ""
        yield note("The coordinator's result of a private run: ties, costs and iterations. dncuc merge adds the rest.")
    else:
        yield note(("One area's part of a private run: " if facts.get("role") else "") + describe_size(result))
    lines = [f"{facts['status']}: {line}" for line in remark(result).splitlines()]
    if facts.get("verified") and not good:
        lines = [FAILS_NOW]
    slacks = paid_slacks(result) if good else ""
    heading = text(outcome(result, verdict) if good and facts.get("role") != "area" else verdict + slacks)
    colour = " paid" if slacks else " good" if good else ""
    message = "".join(f"<p>{text(line)}</p>" for line in lines)
    yield f'<div class="verdict{colour}"><strong>{heading}</strong>{message}</div>'
    for topic, words in shortages(result).items():
        yield f'<div class="verdict paid"><strong>{topic.capitalize()}</strong><p>{text(words)}</p></div>'
    if paid := paid_overloads(result):
        details = f"<p>{text(paid[0])}</p>{bullets(paid[1:])}"
        yield f'<div class="verdict paid"><strong>Paid overload</strong>{details}</div>'
    its = "" if bounds_cost(result) else "its "
    figures = {
        "cost" if good or not scheduled else "cost, unverified": amount(facts["total_cost"], 2),
        **({} if bounds_cost(result) else {objective_name(result): amount(objective_of(result), 2)}),
        f"{its}proven gap": gap_text(result, facts["gap"]) if good and math.isfinite(facts["gap"]) else "none",
        f"{its}lower bound": amount(facts["lower_bound"], 2),
        "time": f"{facts['wall_seconds']:,.1f} s" if "wall_seconds" in facts else "-",
        "status": facts["status"] if good or not facts.get("verified") else "unverified",
        "method": facts.get("method", "-"),
        **({"market": facts["market"]} if facts.get("market", "nodal") != "nodal" else {}),
        "iterations": facts.get("iterations", "-"),
    }
    yield "<dl>" + "".join(f"<div><dt>{k}</dt><dd>{text(v)}</dd></div>" for k, v in figures.items()) + "</dl>"
    warnings = [f"{topic}: {words}" for topic, words in cautions(result)[len(paid) :]]
    warnings += [f"overload: {line}" for line in paid[:1]]
    if verification is not None and scheduled:
        warnings += [violation.message for violation in verification.violations[:MOST_VIOLATIONS]]
        if (hidden := len(verification.violations) - MOST_VIOLATIONS) > 0:
            warnings.append(f"and {counted(hidden, 'more violation')}")
    yield _listed("Warnings", warnings)
    if lines := coverage(result):
        yield _listed("Contingencies", lines)
    if not facts.get("role"):
        yield _listed("Assumed or left out", str(facts.get("assumptions", "")).splitlines())


def _listed(title: str, lines: list[str]) -> str:
    rest = lines[MOST_LISTED:]
    shown = bullets(lines[:MOST_LISTED]) if lines else note("None.")
    return f"<h3>{title}</h3>{shown}" + (folded(f"{len(rest)} more", bullets(rest)) if rest else "")


def _sections(result: Dataset) -> Iterator[tuple[str, str, str]]:
    """Each one's anchor, heading and markup."""
    if "window" in result.dims:
        yield "windows", "Windows", windows(result)
    if markup := explanation.outages(result):
        yield "availability", "Outages and derates", markup
    solved = as_far_as_solved(result)
    for name, plot in PLOTS.items():
        if name == "areas" and (markup := explanation.budgets(result)):  # of whole spans alone
            yield "budgets", "Budgets", markup
        if plot.part and not (plot.part in solved and solved[plot.part].size):
            continue
        try:
            caption = f"{plot.caption} {price_remark(solved) if name in OF_PRICES else ''}".rstrip()
            markup = note(caption) + picture(plot.draw(solved), name)
            yield name, plot.title, markup + (plot.table(solved) if plot.table else "")
        except NothingToDrawError as reason:
            yield name, plot.title, note(f"Not drawn: {reason}.")
        if name == "lines":
            yield from limit_sections(solved)
        if name == "prices" and "price" in solved:
            yield "marginal", "Marginal resources", explanation.margins(solved)
        if name == "congestion" and "area_cost" in result:
            yield "settlement", "Settlement", settlement(result)
    records = [record for record in result.attrs.items() if record[0] not in ("assumptions", "message", CHECKSUMS)]
    markup = table([("attribute", "value"), *records])
    yield "record", "Record", folded("Options, versions and other attributes", markup)
