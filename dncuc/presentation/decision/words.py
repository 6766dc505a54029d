"""A summary's benefits in words, for the terminal and the page alike."""

import math
from collections import Counter

import numpy as np
from xarray import Dataset

from dncuc.errors import listing, printable
from dncuc.presentation.digest import amount
from dncuc.results.summary.benefits import coverage, fall, is_dated, is_one_run, total
from dncuc.results.summary.figures import PENALTIES

LARGE_PENALTY = 0.1  # share of a benefit from which penalty prices get a warning
CENTS_BELOW = 1000


def money_digits(summary: Dataset) -> int:
    """Cents only where all benefits are small."""
    sizes = np.abs(np.append(summary.daily_benefit.values, summary.benefit.values))
    return 0 if (sizes >= CENTS_BELOW).any() else 2


def outwards(low: float, high: float, digits: int) -> tuple[float, float]:
    """A range, rounded so that it only grows, but for the noise of arithmetic."""
    ends = np.round(np.array([low, high]) * 10**digits, 3)
    return float(np.floor(ends[0]) / 10**digits), float(np.ceil(ends[1]) / 10**digits)


def range_text(low: float, high: float, digits: int) -> str:
    """'between 3 and 5', or with an end that is not known, 'at least 3'."""
    least, most = (amount(end, digits) for end in outwards(low, high, digits))
    if math.isfinite(low):
        return f"between {least} and {most}" if math.isfinite(high) else f"at least {least}"
    return f"at most {most}" if math.isfinite(high) else "not known"


def day_names(summary: Dataset) -> list[str]:
    """Dates, or the days' numbers."""
    if is_dated(summary):
        return list(map(str, np.datetime_as_string(summary.day.values, "D")))
    return ["the run"] if is_one_run(summary) else [f"day {day}" for day in summary.day.values]


def span(summary: Dataset) -> str:
    """What the sums cover. A single run that has no date goes by its hours."""
    if is_one_run(summary) and summary.counted.all():
        return f"{summary.hours.values[0, 0]:,.10g} h"
    return coverage(summary)


def case_names(summary: Dataset) -> list[str]:
    """For headings above figures that would otherwise pass for a gain or a loss."""
    pairs = zip(summary.case.values, summary.verdict.values, strict=True)
    return [f"{case} (undecided)" if verdict == "undecided" else str(case) for case, verdict in pairs]


def finding(summary: Dataset, case: int) -> str:
    """'saves 23,800 over 2 of 3 days'."""
    verdict, benefit = summary.verdict.values[case], summary.benefit.values[case]
    if verdict == "unknown":
        return "benefit unknown"
    size, reference = amount(abs(benefit), money_digits(summary)), float(total(summary, "total_cost")[0])
    share = f" ({abs(benefit) / reference:.2%})" if reference > 0 else ""
    words = {"gain": f"saves {size}{share}", "loss": f"costs {size}{share} more", "undecided": "undecided"}
    return f"{words[verdict]} over {span(summary)}"


def range_sentence(summary: Dataset, case: int) -> str:
    """What the gaps allow, and whether that is a proof."""
    own, digits = summary.isel(case=case), money_digits(summary)
    low, high = float(own.benefit_low), float(own.benefit_high)
    if own.verdict == "unknown":
        return "On no day has every case a verified schedule, so there is no sum."
    if math.isfinite(low) or math.isfinite(high):
        kind = "a proof" if own.benefit_proven else "an estimate"
        words = f"Given the solver's gaps, the benefit is {range_text(low, high, digits)}. That range is {kind}."
    else:
        words = "The benefit has no range, as some run has no bound."
    if own.verdict != "undecided":
        return words
    near = "" if low <= 0 <= high else " It is 0 within the solver's tolerance."
    return f"{words}{near} The schedules found give {amount(float(own.benefit), digits)}."


def redispatch_sentence(summary: Dataset, case: int) -> str:
    """No gap bounds what a redispatch costs, so the reader is told how much is at stake."""
    pair = summary.isel(case=[0, case], day=summary.counted.values)
    if not (pair.market != "nodal").any():
        return ""
    at_stake = amount(float(abs(pair.redispatch_cost.where(pair.market != "nodal")).sum()), money_digits(summary))
    return (
        "The range can be far too narrow: a market schedule that is just as cheap may need a very different "
        f"redispatch. Redispatch costs of {at_stake} enter this benefit."
    )


def rests_on_penalties(summary: Dataset, case: int) -> bool:
    """Whether they make a large part of its benefit."""
    penalty, benefit = abs(summary.penalty_benefit.values[case]), abs(summary.benefit.values[case])
    return bool(penalty >= max(LARGE_PENALTY * benefit, 0.5 * 10.0 ** -money_digits(summary)))


def penalty_sentence(summary: Dataset, case: int) -> str:
    """How much of the benefit comes from penalty prices, and of which kinds."""
    digits, penalty = money_digits(summary), summary.penalty_benefit.values[case]
    if math.isnan(penalty):
        return ""
    saved = {title: float(fall(total(summary, name).sum("area"))[case]) for name, title in PENALTIES.items()}
    if not (kinds := [f"{title} {amount(own, digits)}" for title, own in saved.items() if round(own, digits)]):
        return "None of it comes from penalty prices."
    rest = amount(summary.benefit.values[case] - penalty, digits)
    part = penalty / summary.benefit.values[case] if summary.verdict.values[case] != "undecided" else math.nan
    share = f", or {part:.0%}," if 0.01 <= part <= 1 else ""
    return (
        f"Penalty prices make {amount(penalty, digits)}{share} of it ({'; '.join(kinds)}), and all other costs {rest}."
    )


def load_sentence(summary: Dataset, case: int) -> str:
    """A case with less load costs less without being any better."""
    load = total(summary, "load_energy").sum("area").values
    if np.isclose(load[case], load[0], rtol=1e-6):
        return ""
    more = load[case] - load[0]
    return (
        f"Its load is {abs(more):,.1f} MWh {'higher' if more > 0 else 'lower'}, so it does not give the same service."
    )


def left_out(summary: Dataset) -> str:
    """Which days are in no sum, and why; empty if all are counted."""
    if not (days := np.array(day_names(summary))[~summary.counted.values].tolist()):
        return ""
    failed = np.argwhere(~summary.verified.values)
    causes = Counter(f"{summary.status.values[case, day]} in {summary.case.values[case]}" for case, day in failed)
    why = listing(f"{number} {cause}" for cause, number in causes.items())
    return f"Every sum is over {coverage(summary)}. Left out for all cases: {listing(days, 5)} ({why})."


def headlines(summary: Dataset) -> list[str]:
    """Lines for the terminal."""
    lines = []
    for case in range(1, summary.sizes["case"]):
        lines.append(f"{summary.case.values[case]} against {summary.case.values[0]}: {finding(summary, case)}")
        kinds = range_sentence, redispatch_sentence, penalty_sentence, load_sentence
        sentences = (words(summary, case) for words in kinds)
        lines += [f"  {sentence}" for sentence in sentences if sentence]
    if not lines and summary.counted.any():
        cost = amount(float(total(summary, "total_cost")[0]), 2)
        lines.append(f"{summary.case.values[0]} costs {cost} over {span(summary)}; a benefit needs a second case")
    return [printable(line) for line in [*lines, left_out(summary)] if line]
