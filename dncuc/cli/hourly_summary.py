"""What the commands print about series, outages, fuel and budgets."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components.budget import QUANTITIES
from dncuc.errors import counted, listing
from dncuc.presentation.digest import Rows, amount, under_topic
from dncuc.results.accounts.availability import derates
from dncuc.results.accounts.budgets import BudgetTotal, budget_totals
from dncuc.study.schema import FIELDS, SERIES, time_names, with_extras

MOST_LINES = 12  # on each topic


def hourly_rows(dataset: Dataset, *, schedule: bool = False) -> Rows:
    """A topic and a sentence for each. With `schedule`, the dataset is a verified result, whose figures are shown."""
    if dataset.attrs.get("role") == "ties":
        return []
    topics = {
        "varies": _series(dataset),
        "outages": _outages(dataset),
        "fuel": _totals(dataset, "fuel_use", "MMBtu") if schedule else _having(dataset, "heat rate", "curve_heat"),
        "emissions": _emissions(dataset, schedule),
        "budgets": _budgets(dataset, schedule),
    }
    rows: Rows = []
    for topic, found in topics.items():
        lines = list(found)
        rest = [f"and {len(lines) - MOST_LINES} more"] if len(lines) > MOST_LINES else []
        rows += under_topic(topic, lines[:MOST_LINES] + rest)
    return rows


def span_text(values: Floats) -> str:
    """The least and the most of some numbers, or the one that they all are."""
    return " to ".join(f"{value:,.10g}" for value in sorted({values.min(), values.max()}))


def _series(study: Dataset) -> Iterator[str]:
    """Of the values that most studies hold constant."""
    for name in SERIES:
        if name in study.variables and "time" in study[name].dims and not name.endswith("_available"):
            dim = FIELDS[name].dims[0]
            values = np.nan_to_num(study[name].transpose(dim, ..., "time").values)
            names = study[dim].values[(values != values[..., :1]).reshape(len(values), -1).any(axis=1)]
            yield from [f"{name} of {counted(len(names), str(dim))}: {listing(names, 4)}"] if len(names) else []


def _outages(study: Dataset) -> Iterator[str]:
    times = time_names(study)
    for each in derates(study):
        state = f"derated to {each.left:,.10g} MW" if each.left else "out"
        yield f"{each.kind} {each.element} is {state} from {times[each.first]} to {times[each.last]}"


def _having(study: Dataset, rate: str, *names: str) -> Iterator[str]:
    held = [np.nan_to_num(study[name].values) for name in names if name in study.variables]
    if count := int(np.sum(np.any([values.any(axis=tuple(range(1, values.ndim))) for values in held], axis=0))):
        yield f"{rate}s for {count} of {counted(study.sizes['unit'], 'unit')}"


def _totals(result: Dataset, name: str, units: str) -> Iterator[str]:
    """In all, and of each fuel."""
    if name in result.variables:
        totals = result[name].values.sum(axis=1)
        fuels = result.unit_fuel.values if "unit_fuel" in result.variables else np.full(len(totals), "")
        parts = {fuel: totals[fuels == fuel].sum() for fuel in fuels[totals > 0].tolist()}
        each = listing(f"{fuel or 'other'} {amount(total, 1)}" for fuel, total in parts.items())
        yield f"{amount(totals.sum(), 1)} {units}" + (f": {each}" if any(parts) else "")


def _emissions(study: Dataset, schedule: bool) -> Iterator[str]:
    if schedule:
        yield from _totals(study, "emissions", "t of CO2")
    else:
        yield from _having(study, "CO2 rate", "co2_per_heat", "co2_per_output")
    if "emission_price" in study.variables:
        yield f"priced at {span_text(study.emission_price.values)} per t"


def _budgets(study: Dataset, schedule: bool) -> Iterator[str]:
    if not study.sizes.get("budget"):
        return
    whole, totals = with_extras(study), budget_totals(study) if schedule else []
    for number, name in enumerate(whole.budget.values):
        own = whole.isel(budget=number)
        quantity, price = str(own.budget_quantity.values), float(own.budget_price)
        units = QUANTITIES[quantity]
        limits = [
            f"at {word} {span_text(limit[np.isfinite(limit)])}"
            for word, limit in (("least", own.budget_min.values), ("most", own.budget_max.values))
            if np.isfinite(limit).any()
        ]
        terms = f"{' and '.join(limits) or 'any'} {units} of {quantity}" + " a day" * (own.budget_per.item() == "day")
        terms += f", or {price:,.10g} per {units} beyond" if price < np.inf else ""
        if totals:
            whose = "this area " if study.attrs.get("role") and own.budget_areas.item() else ""
            yield f"{name}: {terms}; {whose}{_use([total for total in totals if total.budget == name])}"
        else:
            members = np.count_nonzero(own.budget_unit.values) + np.count_nonzero(own.budget_renewable.values)
            yield f"{name}: {terms}, over {counted(int(members), 'member')}"


def _use(totals: list[BudgetTotal]) -> str:
    """Of one budget, over its horizon or its days."""
    text = f"used {span_text(np.round([total.use for total in totals], 1) + 0.0)}"
    prices = np.array([(total.lowest_price, total.highest_price) for total in totals])
    if np.isfinite(prices).all():
        text += f", shadow price {span_text(prices.round(2) + 0.0)} per {totals[0].units}"
    return text
