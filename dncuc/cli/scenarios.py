"""What `dncuc compare` prints of scenarios: the reference's figures by area, and how each scenario changes them."""

import math

import numpy as np
from xarray import Dataset

from dncuc.cli.terminal import say, show_table
from dncuc.presentation.digest import amount
from dncuc.results.accounts.comparison import Comparison
from dncuc.results.accounts.comparison_table import ENERGIES, tabulated

# Each figure's heading and decimals.
COLUMNS = {
    "load_energy": ("load MWh", 1),
    "generation": ("generation MWh", 1),
    "storage_energy": ("from storage MWh", 1),
    "loss_energy": ("DC losses MWh", 1),
    "export_energy": ("export MWh", 1),
    "curtailment": ("curtailed MWh", 1),
    "shed_energy": ("shed MWh", 1),
    "starts": ("starts", 0),
    "mean_price": ("mean LMP", 2),
    "area_cost": ("cost", 0),
    "net_cost": ("net cost", 0),
}
COLUMNS |= {name: (f"from {kind.title} MWh", 1) for name, kind in ENERGIES.items() if name not in COLUMNS}
RARE = (*ENERGIES, "loss_energy", "curtailment")  # shown only where there is some


def show_scenarios(comparisons: list[Comparison]) -> None:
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
            _show_proven_change(scenario.result, reference.result)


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

    columns = [[cell(value, COLUMNS[name][1]) for value in figures[name].values] for name in names]
    header = ["area", *(COLUMNS[name][0] for name in names)]
    show_table([header, *zip(figures.area.values.tolist(), *columns, strict=True)])


def _show_proven_change(scenario: Dataset, reference: Dataset) -> None:
    """Each optimum lies between its bound and its cost, so a change within the gaps may be none at all."""
    least = scenario.attrs["lower_bound"] - reference.attrs["total_cost"]
    most = scenario.attrs["total_cost"] - reference.attrs["lower_bound"]
    if math.isfinite(least) and math.isfinite(most) and most - least >= 0.01:
        say(f"given the gaps, the optimal cost changes by between {amount(least, 2)} and {amount(most, 2)}")
