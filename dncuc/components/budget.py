"""Budgets: limits on the CO2, energy or fuel of any units, over the horizon or over each day.

The periods over which one limit holds are a span. `decomposition.sums` makes a sum of each.
"""

import json
from collections.abc import Iterator

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Flags, Floats, Integers, Labels, by_period
from dncuc.components.component import Component, Power, Schedule, Values
from dncuc.components.fields import Field, Rule, crossed
from dncuc.components.places import area_of
from dncuc.components.thermal.costs import curve_of
from dncuc.components.thermal.rules import bulge
from dncuc.expressions import Model

QUANTITIES = {"co2": "t", "energy": "MWh", "fuel": "MMBtu"}
UNITS = "t, MWh or MMBtu"
ONE = ("budget",)
FIELDS = {
    "budget_quantity": Field(ONE, "1", "co2, energy or fuel", str),
    "budget_per": Field(ONE, "1", "horizon or day", str, "horizon"),
    "budget_min": Field(ONE, UNITS, "least use in the horizon or day", float, -np.inf, series=True),
    "budget_max": Field(ONE, UNITS, "most use in the horizon or day", float, np.inf, series=True),
    "budget_price": Field(ONE, f"currency/({UNITS})", "price of use beyond a limit; inf makes it hard", float, np.inf),
    "budget_used": Field(ONE, UNITS, "use of the first span before the first period", float, 0, state="initial"),
    "budget_unit": Field(("budget", "unit"), "1", "weight of the unit in the budget; 0 if no member", float, 0),
    "budget_renewable": Field(("budget", "renewable"), "1", "the same of a renewable, for energy", float, 0),
    "budget_areas": Field(ONE, "1", "JSON list of the areas that share it; empty if the members tell", str, ""),
}
RESULTS = {
    "budget_use": Field(("budget", "time"), UNITS, "what the members use in the period"),
    "budget_excess": Field(("budget", "time"), UNITS, "use beyond a limit, paid for in the last period of its span"),
    "budget_shadow_price": Field(
        ("budget", "time"), f"currency/({UNITS})", "worth of a wider limit; negative for budget_min", explains=True
    ),
}


def spans(study: Dataset) -> Integers:
    """By budget and period: the number of the day, or 0 for a budget over the horizon."""
    time = study.variables["time"].values
    days = time.astype("datetime64[D]").astype(int) if time.dtype.kind == "M" else (time - 1 + 1e-9) // 24
    return np.asarray(days * (study.variables["budget_per"].values == "day")[:, None], dtype=int)


def _is_last(span: Integers) -> Flags:
    return np.diff(span, append=span[:, -1:] + 1) != 0


def limits(study: Dataset) -> tuple[Floats, Floats]:
    """By budget and period: the least and most that the study's own periods of that span may use."""
    span = spans(study)
    used = study.variables["budget_used"].values[:, None] * (span == span[:, :1])
    least, most = (by_period(study.variables[name].values) - used for name in ("budget_min", "budget_max"))
    return least, most


def _member_areas(study: Dataset) -> list[set[str]]:
    areas = np.append(area_of(study, "unit_bus"), area_of(study, "renewable_bus"))
    return [set(areas[own != 0].tolist()) for own in np.hstack([study.budget_unit, study.budget_renewable])]


def sharing_areas(study: Dataset) -> list[tuple[str, ...]]:
    """Of each budget, in order of name. The first pays for its excess."""
    if not study.sizes["budget"]:
        return []
    pairs, first = zip(study.budget_areas.values.tolist(), _member_areas(study), strict=True), study.bus_area.values[:1]
    return [tuple(sorted(json.loads(stated) if stated else own or first.tolist())) for stated, own in pairs]


def _payers(study: Dataset) -> Labels:
    return np.array([areas[0] for areas in sharing_areas(study)], dtype=str)


def member_weights(study: Dataset) -> tuple[Floats, Floats, Floats]:
    """By budget and element: what counts of a unit's MWh, of its MMBtu, and of a renewable's MWh."""
    co2, energy, fuel = (study.variables["budget_quantity"].values[:, None] == name for name in QUANTITIES)
    units = study.variables["budget_unit"].values
    per_output, per_heat = energy + co2 * study.co2_per_output.values, fuel + co2 * study.co2_per_heat.values
    return units * per_output, units * per_heat, study.variables["budget_renewable"].values


def _use(study: Dataset, schedule: Schedule) -> Values:
    output, heat, renewable = member_weights(study)
    energy = output @ schedule["dispatch"] + renewable @ schedule["renewable_dispatch"]
    return {"budget_use": energy * study.attrs["period_hours"] + heat @ schedule["fuel_use"]}


def excess(study: Dataset, use: Floats) -> Floats:
    """What a use by budget and period lies beyond the soft limits, in the last period of each span."""
    (least, most), span = limits(study), spans(study)
    total = np.reshape([np.bincount(k - k[0], own)[k - k[0]] for k, own in zip(span, use, strict=True)], use.shape)
    paid = _is_last(span) & (study.budget_price.values < np.inf)[:, None]
    return np.maximum(least - total, total - most).clip(min=0) * paid


def _powers(study: Dataset) -> list[Power]:
    """An excess is an amount, so its price by the hour is spread over a period."""
    pays = (study.budget_price.values < np.inf) & np.isin(_payers(study), study.variables["bus_area"].values)
    most = Variable(("budget", "time"), np.where(pays[:, None] & _is_last(spans(study)), np.inf, 0))
    return [Power.of(study, "budget", "budget_excess", 0, most, study.variables["budget_price"] / study.period_hours)]


def _add_to(model: Model, study: Dataset) -> None:
    _powers(study)[0].add_to(model, sparse=True)


def _rules(study: Dataset) -> Iterator[Rule]:
    if not study.sizes["budget"]:
        return
    quantity, span = study.budget_quantity.values, spans(study)
    yield "budget_quantity", ~np.isin(quantity, list(QUANTITIES)), "'{budget_quantity}' is none of co2, energy and fuel"
    yield "budget_per", ~np.isin(study.budget_per.values, ("horizon", "day")), "'{budget_per}' is not horizon or day"
    yield crossed(study, "budget_min", "budget_max")
    yield "budget_price", study.budget_price.values <= 0, "{budget_price:g} is not positive; inf makes the budget hard"
    for name in ("budget_min", "budget_max"):
        limit = np.broadcast_to(by_period(study[name].values), span.shape)
        changes = (limit[:, 1:] != limit[:, :-1]) & (span[:, 1:] == span[:, :-1])
        yield name, np.asarray(changes.any(axis=1)), "the limit changes within one {budget_per}"
    for name in ("budget_unit", "budget_renewable"):
        yield name, np.asarray((study[name].values < 0).any(axis=1)), "a member's weight is negative"
    only_energy = study.budget_renewable.values.any(axis=1) & (quantity != "energy")
    yield "budget_renewable", only_energy, "a renewable counts only in a budget of energy"
    unreadable = [bool(text) and not _names_areas(text) for text in study.budget_areas.values.tolist()]
    yield "budget_areas", np.array(unreadable), "is not a JSON list of areas"
    if not any(unreadable) and any(study.budget_areas.values.tolist()):
        lacks = [not own <= set(areas) for own, areas in zip(_member_areas(study), sharing_areas(study), strict=True)]
        yield "budget_areas", np.array(lacks), "lacks the area of a member; leave it empty"
    yield from _heat_rules(study)


def _names_areas(text: str) -> bool:
    try:
        areas = json.loads(text)
    except ValueError:
        return False
    return isinstance(areas, list) and bool(areas) and all(isinstance(area, str) for area in areas)


def _heat_rules(study: Dataset) -> Iterator[Rule]:
    """The model may mix a curve's points and choose a start's tier, so a limit must gain nothing from that."""
    burning, bend = member_weights(study)[1] != 0, bulge(study, curve_of(study, "curve_heat"))
    tiers = np.where(np.isnan(study.startup_after.values[:, 1:]), 0, np.diff(study.startup_heat.values))
    for name, wrong, cause in (
        ("budget_max", (bend > 0).any(axis=(1, 2)) | (tiers < 0).any(axis=1), "convex curve_heat, and rising"),
        ("budget_min", bend.any(axis=(1, 2)) | tiers.any(axis=1), "straight curve_heat, and equal"),
    ):
        limited = np.isfinite(by_period(study[name].values)).any(axis=1)
        for number in np.flatnonzero(limited & (burning & wrong).any(axis=1)):
            unit = str(study.unit.values[(burning[number] & wrong).argmax()]).replace("{", "{{").replace("}", "}}")
            needs = f"needs each member to have a {cause} startup_heat in its tiers; unit {unit} has not"
            yield name, np.arange(len(burning)) == number, f"such a limit on {{budget_quantity}} {needs}"


def _carry(kept: Dataset, part: Dataset) -> Values:
    same = spans(kept) == spans(part)[:, :1]
    return {"budget_used": kept.budget_used.values * same[:, 0] + (kept.budget_use.values * same).sum(axis=1)}


def _leave(study: Dataset, part: Dataset, end: int) -> list[Values]:
    """Of a span that goes on, a window gets what is left in proportion to its load. Failing that, it gets all."""
    span, own, load = spans(study), spans(part), study.demand.values.sum(axis=0).clip(min=0) + 1e-9
    rest, periods = (span == own[:, -1:]) * load, np.arange(len(load))
    rest[:, : end - own.shape[1]] = 0
    share = ((rest * (periods < end)).sum(axis=1) / rest.sum(axis=1))[:, None]
    goes_on, used = (
        (own == own[:, -1:]) & (span[:, [end]] == own),
        part.budget_used.values[:, None] * (own == own[:, :1]),
    )
    least, most = (by_period(part[name].values) for name in ("budget_min", "budget_max"))
    lenient = {"budget_min": np.where(goes_on, -np.inf, least), "budget_max": np.broadcast_to(most, own.shape)}
    if not goes_on.any():
        return [lenient]
    shared = (np.where(goes_on, used + (limit - used) * share, limit) for limit in (least, most))
    return [dict(zip(lenient, shared, strict=True)), lenient]


BUDGET = Component(
    name="budget",
    dim="budget",
    noun="budget of CO2, energy or fuel",
    title="budget excess",
    colour="#8c6d31",
    file="budget_limits.csv",  # a folder may hold a user's own `budget.csv`, or a table for `--budgets`
    since=3,
    fields=FIELDS,
    results=RESULTS,
    offered=(),
    rules=_rules,
    powers=_powers,
    account="shortage",
    add_to=_add_to,
    carry=_carry,
    leave=_leave,
    derive=_use,
    payers=_payers,
)
