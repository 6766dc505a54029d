"""A summary's tables. The page shows them as text, and the workbook holds the same as numbers."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from xarray import DataArray, Dataset

from dncuc.presentation.decision.words import case_names, day_names, money_digits, outwards, span
from dncuc.presentation.digest import amount
from dncuc.presentation.tables import CONTENTS, Table
from dncuc.results.summary.benefits import BENEFITS, by_month, fall, total
from dncuc.results.summary.figures import PENALTIES

RANGE = ["benefit", "low", "high", "range is", "verdict", "from penalties"]
MOST_LETTERS = 300  # of a failed run's message


@dataclass(frozen=True)
class Number:
    """A cell. A change shows its sign."""

    value: float
    digits: int = 0
    change: bool = False

    def __str__(self) -> str:
        if math.isinf(self.value):
            return "no bound"
        return "+" * (self.change and round(self.value, self.digits) > 0) + amount(self.value, self.digits)


Sheet = list[list[str | Number]]  # the headings come first


def _numbers(values: Iterable[float], digits: int, change: bool = False) -> list[Number]:
    return [Number(float(value), digits, change) for value in values]


def _ranges(figures: Dataset, digits: int, prefix: str = "") -> Callable[..., list[str | Number]]:
    """A function that gives the cells under `RANGE` at a position."""
    columns = [figures[prefix + name].values for name in BENEFITS]

    def cells(*at: int) -> list[str | Number]:
        benefit, low, high, proven, verdict, penalty = (column[at] for column in columns)
        kind = "-" if verdict in ("unknown", "reference") else "proof" if proven else "estimate"
        ends = outwards(low, high, digits)
        return [*_numbers([benefit, *ends], digits), kind, str(verdict), Number(float(penalty), digits)]

    return cells


def benefits(summary: Dataset) -> Sheet:
    """A row for each case."""
    digits, costs = money_digits(summary), total(summary, "total_cost").values
    cells = _ranges(summary, digits)
    rows = [[str(name), Number(costs[case], digits), *cells(case)] for case, name in enumerate(summary.case.values)]
    return [[f"case, over {span(summary)}", "cost", *RANGE], *rows]


def _against_reference(summary: Dataset, first: str, suffix: str) -> list[str | Number]:
    names = case_names(summary)
    return [f"{first}, over {span(summary)}", f"{names[0]}{suffix}", *names[1:]]


def areas(summary: Dataset) -> Sheet:
    """The reference's adjusted production cost, what each case takes off that, and how far that is from the benefit."""
    digits, cost, gain = money_digits(summary), total(summary, "adjusted_production_cost"), summary.area_gain.values

    def row(name: str, reference: float, gains: np.ndarray) -> list[str | Number]:
        return [name, Number(reference, digits), *_numbers(gains[1:], digits, True)]

    whole = cost.sum("area", min_count=1)
    gains = fall(whole).values
    rows = [row(str(name), cost.values[0, area], gain[:, area]) for area, name in enumerate(summary.area.values)]
    rows.append(row("all areas", whole.values[0], gains))
    rows.append(row("penalties", math.nan, summary.penalty_benefit.values))
    rows.append(row("the rest", math.nan, (summary.benefit - summary.penalty_benefit).values - gains))
    rows.append(row("benefit", math.nan, summary.benefit.values))
    header = _against_reference(summary, "area", ": APC")
    return [[*header[:2], *(f"gain in {name}" for name in header[2:])], *rows]


def months(summary: Dataset) -> Sheet:
    """A row for each month of each case; none if the runs have no dates."""
    rows: Sheet = [["case", "month", "days", *RANGE]]
    if (found := by_month(summary)) is not None:
        cells, have, planned = _ranges(found, money_digits(summary)), found.counted.values, found.days.values
        for case in range(1, summary.sizes["case"]):
            for month, name in enumerate(found.month.values):
                days = f"{have[month]} of {planned[month]}" if have[month] < planned[month] else Number(have[month])
                rows.append([str(summary.case.values[case]), str(name), days, *cells(case, month)])
    return rows


def days(summary: Dataset) -> Sheet:
    """A row for each run."""
    digits, names = money_digits(summary), day_names(summary)
    cells, rows = _ranges(summary, digits, "daily_"), Sheet()
    status, cost, gaps, counted = (summary[name].values for name in ("status", "total_cost", "open_gaps", "counted"))
    for case, name in enumerate(summary.case.values.tolist()):
        for day, date in enumerate(names):
            facts = [name, date, str(status[case, day]), "yes" if counted[day] else "NO"]
            rows.append([*facts, *_numbers([cost[case, day], gaps[case, day]], digits), *cells(case, day)])
    return [["case", "day", "status", "in the sums", "cost", "open gaps", *RANGE], *rows]


def largest_days(summary: Dataset) -> Sheet:
    """Of each case, the counted days whose benefits are largest, either way."""
    digits, names, counted = money_digits(summary), day_names(summary), np.flatnonzero(summary.counted.values)
    cells, rows = _ranges(summary, digits, "daily_"), Sheet()
    for case in range(1, summary.sizes["case"]):
        daily, decided = summary.daily_benefit.values[case], summary.verdict.values[case] in ("gain", "loss")
        order = counted[np.argsort(-np.abs(daily[counted]), kind="stable")]
        for day in order[: max(3, 10 // (summary.sizes["case"] - 1))]:
            share = 100 * daily[day] / summary.benefit.values[case] if decided else math.nan
            rows.append([case_names(summary)[case], names[day], *cells(case, day), Number(share, 1)])
    return [["case", "day", *RANGE, f"% of the benefit over {span(summary)}"], *rows]


def borders(summary: Dataset) -> Sheet:
    """A row for each case at each border."""
    forward, backward, wrong = (
        total(summary, n).values for n in ("trade_forward", "trade_backward", "wrong_way_hours")
    )
    hourly = summary.assign(weighted=summary.price_spread * summary.hours)
    spread = (total(hourly, "weighted") / total(summary, "hours")).values
    header = [
        f"border, over {span(summary)}",
        "case",
        "MWh forward",
        "MWh back",
        "net MWh",
        "mean spread",
        "wrong-way hours",
    ]
    rows: Sheet = [[*header]]
    for border, ends in enumerate(zip(summary.border_from.values, summary.border_to.values, strict=True)):
        for case, name in enumerate(summary.case.values.tolist()):
            at = case, border
            trade = _numbers([forward[at], backward[at], forward[at] - backward[at]], 0)
            rows.append([" → ".join(ends), name, *trade, Number(spread[at], 2), Number(wrong[at], 1)])
    return rows


def _with_changes(name: str, values: DataArray, digits: int) -> list[str | Number]:
    return [name, Number(float(values[0]), digits), *_numbers(-fall(values).values[1:], digits, True)]


def _changes_header(summary: Dataset, first: str) -> list[str | Number]:
    header = _against_reference(summary, first, "")
    return [*header[:2], *(f"change in {name}" for name in header[2:])]


def operation(summary: Dataset) -> Sheet:
    """The reference's figures for the whole system, and each case's change. Rare ones show where there are any."""
    money = money_digits(summary)
    always = {
        "total_cost": ("cost", money),
        "congestion_rent": ("congestion rent", money),
        "redispatch_cost": ("redispatch cost", money),
        "redispatch_volume": ("redispatch, MWh", 0),
        "curtailment": ("curtailment, MWh", 0),
        "emissions": ("CO2, t", 0),
        "starts": ("starts", 0),
    }
    rare = {"fuel_use": ("fuel, MMBtu", 0), "wheeling_payment": ("wheeling charges", money)}
    rare |= {"shed_energy": ("load shed, MWh", 1)} | {n: (f"cost of {title}", money) for n, title in PENALTIES.items()}
    rows = [_changes_header(summary, "figure")]
    for name, (title, digits) in (always | rare).items():
        values = total(summary, name)
        values = values.sum("area", min_count=1) if "area" in values.dims else values
        if name in always or values.fillna(0).round(digits).any():
            rows.append(_with_changes(title, values, digits))
    return rows


def limits(summary: Dataset) -> Sheet:
    """The hours in which each binds."""
    names = summary["limit"].values.tolist()
    rows = [_with_changes(name, summary.binding_hours[:, limit], 1) for limit, name in enumerate(names)]
    return [_changes_header(summary, "hours binding"), *rows]


def failures(summary: Dataset) -> Sheet:
    """A row for each run that has no verified schedule."""
    names, rows = day_names(summary), Sheet()
    for case, day in np.argwhere(~summary.verified.values):
        message = "; ".join(str(summary.message.values[case, day]).splitlines())
        message = message if len(message) <= MOST_LETTERS else message[:MOST_LETTERS] + "…"
        rows.append([str(summary.case.values[case]), names[day], str(summary.status.values[case, day]), message])
    return [["case", "day", "status", "message"], *rows]


# Each table, the variables behind it, and what its reader must know.
SHEETS: dict[str, tuple[Callable[[Dataset], Sheet], str, str]] = {
    "benefits": (
        benefits,
        "benefit, benefit_low, benefit_high",
        "A benefit is the reference's cost less the case's, with no investment in either. Its range is where it would "
        "lie with every gap closed. One that includes 0 is undecided. An estimate can fail, and after a redispatch by "
        "much.",
    ),
    "areas": (
        areas,
        "area_gain",
        "An area gains what its adjusted production cost (APC) falls: its production cost, plus purchases at the LMP "
        "of its load, less sales at that of its output. The gains do not add up to the benefit, as APC leaves out "
        "penalties, wheeling and the rent of trade. They have no range, and their error can be larger than the "
        "benefit's. An LMP that a penalty sets does enter APC.",
    ),
    "months": (months, "daily_benefit", "Each month is the sum of its days that all cases have."),
    "days": (
        days,
        "daily_benefit",
        "A day's benefit needs only the case and the reference. Where days carry their state, a start may fall on "
        "either of two, so one day's error can be larger than its range.",
    ),
    "borders": (
        borders,
        "trade_forward, trade_backward, price_spread, wrong_way_hours",
        "The spread is the mean difference, either way, between the two areas' load-weighted LMPs. Trade runs the "
        "wrong way from the dearer area to the cheaper. These figures have no range.",
    ),
    "operation": (
        operation,
        "total_cost, congestion_rent, redispatch_cost, curtailment, emissions",
        "Redispatch is all that follows the market, real time included. A dash means that the study has no such "
        "data. Only the cost has a range.",
    ),
    "limits": (limits, "binding_hours", "A limit binds while it has a shadow price in the final schedule."),
    "largest_days": (
        largest_days,
        "daily_benefit",
        "The days with the largest benefit or loss. The workbook has every day.",
    ),
    "failures": (failures, "status, message", "A day on which any case fails is in no case's sums."),
}


def summary_tables(summary: Dataset) -> dict[str, Table]:
    """For `export`. An empty table is left out, and `contents` has the notes."""

    def value(cell: str | Number) -> str | float | None:
        if isinstance(cell, str):
            return cell
        return None if math.isnan(cell.value) else round(float(cell.value), cell.digits) + 0

    sheets = {name: sheet for name, (make, _, _) in SHEETS.items() if len(sheet := make(summary)) > 1}
    notes: Sheet = [[name, SHEETS[name][2], SHEETS[name][1]] for name in sheets]
    sheets[CONTENTS] = [["table", "note", "variable"], *notes, [CONTENTS, "This list.", ""]]
    return {
        name: Table(header, ([value(cell) for cell in row] for row in rows), len(rows))
        for name, (header, *rows) in sheets.items()
    }
