"""The page for the one who decides. It opens with what each case is worth, and how sure that is."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from xarray import Dataset

from dncuc.errors import counted, listing
from dncuc.io.files import COMPLETE
from dncuc.presentation.canvas import NothingToDrawError
from dncuc.presentation.decision import plots, words
from dncuc.presentation.decision.reading import Cases
from dncuc.presentation.decision.sheets import SHEETS, Sheet
from dncuc.presentation.maps.drawing import DIFFERENCE_CAPTION, MAP_CAPTION, draw_difference, draw_map
from dncuc.presentation.markup import bullets, folded, long_table, note, picture, table, text
from dncuc.results.network_means import mean_of, network_means
from dncuc.results.summary.benefits import is_dated, total

STYLES = {"gain": " good", "loss": "", "undecided": " open", "unknown": " open"}
MOST_FAILURES = 100
MOST_ABOVE_PLOT = 3  # cases in words; more would push the plot off the first screen
PROOF = (
    "A proof: each optimum lies between its run's lower bound and its cost, to the solver's tolerance. "
    "That needs runs with no hurdles, stages or windows, and no state carried from an earlier day."
)
ESTIMATE = (
    "An estimate: each run's cost, give or take what its gaps leave open. With hurdles, a gap bounds the cost plus "
    "charges and not the cost. A better market schedule, window or day may also make the next one dearer. So the "
    "true benefit can lie outside."
)
NO_MORE = "A range covers the solver's gaps alone, not errors in the data or the model, nor days that were not run."


def opening(summary: Dataset) -> Iterator[str]:
    """Each case's benefit, range and penalties, after a warning of any days that are left out."""
    days, reference = words.day_names(summary), summary.case.values[0]
    dates = f", {' to '.join(dict.fromkeys([days[0], days[-1]]))}" if is_dated(summary) else ""
    yield note(f"What each case is worth against {reference}{dates}. Operating costs only, with no investment.")
    if warning := words.left_out(summary):
        yield f'<div class="verdict paid"><strong>Not every run is counted</strong><p>{text(warning)}</p></div>'
    drawn, plot_first = summary.sizes["case"] > 1 and summary.counted.any(), summary.sizes["case"] > MOST_ABOVE_PLOT + 1
    plot = picture(plots.benefit_plot(summary), "benefits") if drawn else ""
    yield plot if plot_first else ""
    for case in range(1, summary.sizes["case"]):
        heading = f"{summary.case.values[case]}: {words.finding(summary, case)}"
        penalty = "warning" if words.rests_on_penalties(summary, case) else ""
        lines = [(words.range_sentence(summary, case), ""), (words.redispatch_sentence(summary, case), "warning")]
        lines += [(words.penalty_sentence(summary, case), penalty)]
        lines += [(words.load_sentence(summary, case), "warning"), (str(summary.changes.values[case]), "note")]
        body = "".join(f'<p class="{style}">{text(line)}</p>' for line, style in lines if line)
        colour = STYLES[summary.verdict.values[case]]
        yield f'<div class="verdict case{colour}"><strong>{text(heading)}</strong>{body}</div>'
    if summary.sizes["case"] == 1:
        yield note("A benefit needs a second case.")
    yield "" if plot_first else plot


def sections(cases: Cases) -> Iterator[tuple[str, str, str]]:
    """Each one's anchor, heading and markup."""
    summary = cases.summary
    several, summed = summary.sizes["case"] > 1, bool(summary.counted.any())
    if summed:
        plot = picture(plots.area_plot(summary), "areas") if several else ""
        yield "areas", "Who gains and who loses", _sheet(summary, "areas", plot + _other_loads(summary), whole=True)
    if several and summary.sizes["day"] > 1:
        if (figure := plots.month_plot(summary)) is not None:
            rows = folded("The figures", _figures(SHEETS["months"][0](summary)))
            yield "months", "By month", note(SHEETS["months"][2]) + picture(figure, "months") + rows
        yield "days", "By day", note(SHEETS["days"][2]) + picture(plots.day_plot(summary), "days")
    if summed:
        if summary.sizes["border"]:
            yield "borders", "Trade and prices by border", _sheet(summary, "borders", whole=summary.sizes["border"] < 7)
        markup = _sheet(summary, "operation", whole=True) + (
            _sheet(summary, "limits") if summary.sizes["limit"] else ""
        )
        yield "operation", "Congestion, redispatch, curtailment and emissions", markup
        if several and summary.counted.sum() > 1:
            yield "largest", "The days that matter most", _sheet(summary, "largest_days", whole=True)
        yield "maps", "Maps", _maps(cases)
        yield "ranges", "How sure this is", _sheet(summary, "benefits", whole=True) + _certainty(summary)
    if len(rows_failed := SHEETS["failures"][0](summary)) > 1:
        hidden = len(rows_failed) - 1 - MOST_FAILURES
        markup = note(SHEETS["failures"][2]) + table(rows_failed[: MOST_FAILURES + 1], prose=True)
        yield "failures", "Failed runs", markup + (note(f"The workbook has {hidden} more.") if hidden > 0 else "")


def _sheet(summary: Dataset, name: str, between: str = "", whole: bool = False) -> str:
    make, _, caption = SHEETS[name]
    return note(caption) + between + _figures(make(summary), whole)


def _figures(sheet: Sheet, whole: bool = True) -> str:
    """A whole table names a group of rows once."""
    rows = [[row[0] if not whole or row[0] != last[0] else "", *row[1:]] for last, row in pairwise(sheet)]
    return f'<div class="figures">{(table if whole else long_table)([sheet[0], *rows])}</div>'


def _other_loads(summary: Dataset) -> str:
    """An area that hands load to another seems to gain."""
    load, lines = total(summary, "load_energy").fillna(0).values, []
    for name, own in zip(summary.case.values, load, strict=True):
        if len(areas := summary.area.values[~np.isclose(own, load[0], rtol=1e-6)]):
            lines.append(f"In {name}, the load differs in area {listing(areas)}, which is part of the gain or loss.")
    return "".join(f'<p class="warning">{text(line)}</p>' for line in lines)


def _maps(cases: Cases) -> str:
    names, span = words.case_names(cases.summary), words.span(cases.summary)
    try:
        means = [mean_of(map(network_means, cases.results(case))) for case in range(len(names))]
        markup = note(f"The reference, {names[0]}, as means over {span}. {MAP_CAPTION}") + picture(
            draw_map(means[0]), "map"
        )
        for case, own in enumerate(means[1:], 1):
            drawn = picture(draw_difference(own, means[0], names[case], names[0]), f"map {case}")
            markup += note(DIFFERENCE_CAPTION) + drawn if case == 1 else folded(f"{names[case]} less {names[0]}", drawn)
    except NothingToDrawError as reason:
        return note(f"Not drawn: {reason}.")
    return markup


def _certainty(summary: Dataset) -> str:
    proven = summary.benefit_proven.values[1:]
    lines = [PROOF] * int(proven.any()) + [ESTIMATE] * int(not proven.all()) + [NO_MORE]
    cut = summary.verified.values & summary.counted.values & ~np.isin(summary.status.values, COMPLETE)
    for name, own, status in zip(summary.case.values, cut, summary.status.values, strict=True):
        if own.any():
            lines.append(
                f"In {name}, {counted(int(own.sum()), 'run')} ended early ({listing(np.unique(status[own]))})."
            )
    return bullets(lines)
