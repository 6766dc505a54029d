"""What `dncuc compare` prints."""

import math

import numpy as np
from xarray import Dataset

from dncuc.cli.terminal import say, show_table
from dncuc.errors import printable
from dncuc.presentation.digest import Rows, amount, amounts, area_table, from_columns
from dncuc.results.accounts.comparison import ENERGIES, Comparison, gains, tabulated
from dncuc.results.shortage import SHORTAGES, shortage_energy
from dncuc.results.summary.ranges import cost_range, proves_range
from dncuc.study.stages import is_staged
from dncuc.verification.checks.violation import POWER_TOLERANCE
from dncuc.verification.overloads import has_soft_limits, overloads

MOST_UNITS, MOST_PERIODS = 30, 48  # of the commitments that differ
# Each figure's heading and decimals.
COLUMNS = {
    "load_energy": ("load MWh", 1),
    "generation": ("generation MWh", 1),
    "storage_energy": ("from storage MWh", 1),
    "loss_energy": ("DC losses MWh", 1),
    "export_energy": ("export MWh", 1),
    "curtailment": ("curtailed MWh", 1),
    "shed_energy": ("shed MWh", 1),
    "fuel_use": ("fuel MMBtu", 0),
    "emissions": ("CO2 t", 1),
    "starts": ("starts", 0),
    "mean_price": ("mean LMP", 2),
    "area_cost": ("cost", 0),
    "net_cost": ("net cost", 0),
    "adjusted_production_cost": ("APC", 0),
    "area_redispatch_cost": ("beyond market", 0),
    "wheeling_revenue": ("wheeling earns", 0),
    "wheeling_payment": ("wheeling pays", 0),
}
COLUMNS |= {name: (f"from {kind.title} MWh", 1) for name, kind in ENERGIES.items() if name not in COLUMNS}
# Shown only where there is some.
RARE = (*ENERGIES, "loss_energy", "curtailment", "fuel_use", "emissions")
RARE += ("area_redispatch_cost", "wheeling_revenue", "wheeling_payment")


def show_comparisons(comparisons: list[Comparison]) -> None:
    """A line for each result, the areas' gains, what each scenario changes, and the commitments that differ."""
    scenarios = any(comparison.changes for comparison in comparisons)
    show_table(_overview(comparisons, scenarios))
    _show_gains(comparisons)
    if scenarios:
        _show_scenarios(comparisons)
    for comparison in comparisons:
        if comparison.differences and comparison.result.attrs["method"] != "isolated":
            say("")
            _show_differences(comparison, comparisons[0].name)


def _overview(comparisons: list[Comparison], scenarios: bool) -> Rows:
    rows = [_line(comparison, scenarios) for comparison in comparisons]
    columns = {heading: [row[heading] for row in rows] for heading in rows[0]}
    if any(is_staged(one.result) or one.result.attrs.get("market", "nodal") != "nodal" for one in comparisons):
        figures = tabulated(comparisons)
        columns["market"] = list(figures.market.values)
        columns["market cost"] = amounts(figures.market_cost.values, 2)
        columns["moved MWh"] = amounts(figures.redispatch_volume.values, 1)
    for name, topic in SHORTAGES.items():
        energies = [shortage_energy(one.result, name) if one.scheduled else math.nan for one in comparisons]
        if any(energy > POWER_TOLERANCE for energy in energies):
            columns[f"{topic} MWh"] = amounts(energies, 3)
    if any("emissions" in one.result for one in comparisons):
        tonnes = (float(one.result.emissions.sum()) if "emissions" in one.result else math.nan for one in comparisons)
        columns["CO2 t"] = amounts(tonnes, 1)
    paid = [overloads(one.result) if has_soft_limits(one.result) else None for one in comparisons]
    if any(found is not None for found in paid):
        columns["overload MWh"] = ["-" if found is None else amount(sum(o.energy for o in found), 3) for found in paid]
        columns["overload cost"] = ["-" if found is None else amount(sum(o.cost for o in found), 2) for found in paid]
    return from_columns(columns)


def _line(comparison: Comparison, scenarios: bool) -> dict[str, str]:
    facts, known = comparison.result.attrs, math.isfinite(comparison.excess)
    share = f"{comparison.excess:+z.3%}" if scenarios else f"{abs(comparison.excess):.3%}"
    return {
        "result": comparison.name,
        "method": facts["method"],
        "status": facts["status"],
        "verified": "yes" if comparison.verified else "NO",
        "cost": amount(facts["total_cost"], 2),
        "change" if scenarios else "Diff": share if known else "-",
        "iterations": str(facts["iterations"]),
        "seconds": f"{facts['wall_seconds']:.1f}",
        "commitments differing": str(sum(unit.periods for unit in comparison.differences)) if known else "-",
    }


def _show_gains(comparisons: list[Comparison]) -> None:
    if (found := gains(comparisons)) is None:
        return
    alone, joint = found
    say("\nwhat coordination is worth, with exports paid at the ties' prices:")
    columns = [("cost alone", alone.result.area_cost.values), *((f"gain in {one.name}", gain) for one, gain in joint)]
    show_table(area_table(alone.result, columns, cents_below=math.inf))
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


def _show_scenarios(comparisons: list[Comparison]) -> None:
    """The first is the reference."""
    reference, figures = comparisons[0], _with_totals(tabulated(comparisons))
    names = [name for name in COLUMNS if name not in RARE or (np.abs(figures[name].values) >= 0.05).any()]
    if reference.scheduled:
        say(f"\n{reference.name}, by area:")
        _show_figures(figures.isel(result=0), names, "")
    for number, scenario in enumerate(comparisons[1:], 1):
        say(f"\n{scenario.name} against {reference.name}: {'; '.join(scenario.changes) or 'the same study'}")
        if not scenario.scheduled:
            say(f"it has no schedule to compare: the status is {scenario.result.attrs['status']}")
            continue
        _show_figures(figures.isel(result=number)[names] - figures.isel(result=0)[names], names, "+")
        if scenario.changes and scenario.verified and reference.verified:
            _show_range(scenario, reference)


def _with_totals(table: Dataset) -> Dataset:
    figures = table[list(COLUMNS)]
    totals = figures.sum("area", skipna=False)
    payment = (table.mean_price * table.load_energy).sum("area")
    totals["mean_price"] = payment / totals.load_energy.where(totals.load_energy > 0)
    rows = {name: (("result", "area"), np.column_stack([figures[name], totals[name]])) for name in COLUMNS}
    return Dataset(rows, {"area": [*table.area.values.tolist(), "all areas"]})


def _show_figures(figures: Dataset, names: list[str], sign: str) -> None:
    def cell(value: float, digits: int) -> str:
        return f"{value:{sign}z,.{digits}f}" if math.isfinite(value) else "-"

    columns = {COLUMNS[name][0]: [cell(value, COLUMNS[name][1]) for value in figures[name].values] for name in names}
    show_table(from_columns({"area": figures.area.values, **columns}))


def _show_range(scenario: Comparison, reference: Comparison) -> None:
    """A change within the gaps may be none at all. Only a result that bounds its cost proves where its optimum lies."""
    pair = scenario.result, reference.result
    ranges, proven = list(map(cost_range, pair)), list(map(proves_range, pair))
    if all(proven):
        _show_change("given the gaps, the optimal cost changes by {}", *ranges)
        return
    if any(proven):
        kept = [
            own if sure else (one.attrs["total_cost"],) * 2 for one, own, sure in zip(pair, ranges, proven, strict=True)
        ]
        start, end = ("optimum", "schedule") if proven[1] else ("schedule", "optimum")
        _show_change(f"from the reference's {start} to this {end}, the cost is proven to change by {{}}", *kept)
    _show_change(
        "with all gaps closed, an estimate of the change is {}; hurdles, stages and windows leave no proof", *ranges
    )


def _show_change(words: str, after: tuple[float, float], before: tuple[float, float]) -> None:
    least, most = after[0] - before[1], after[1] - before[0]
    if math.isfinite(least) and math.isfinite(most) and most - least >= 0.01:
        undecided = ", so its sign is undecided" if least <= 0 <= most else ""
        say(words.format(f"between {amount(least, 2)} and {amount(most, 2)}{undecided}"))
