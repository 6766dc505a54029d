"""`compare`: results side by side, with the paper's Diff (10), the commitments that differ, and figures by area."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.components import AT_A_BUS, GENERATORS
from dncuc.components.component import Component
from dncuc.errors import InputError, refuse
from dncuc.io.files import open_netcdf
from dncuc.results.accounts.gaps import bounds_cost
from dncuc.results.accounts.operation import (
    area_injection,
    by_area,
    inner_losses,
    is_curtailable,
    load_weighted,
    starts_and_stops,
)
from dncuc.results.accounts.scenarios import changes, other_market, other_system
from dncuc.results.accounts.settlement import with_settlement
from dncuc.results.accounts.stages import paid_price
from dncuc.study.accounts import AREA_ACCOUNTS
from dncuc.study.extension import extension_digest
from dncuc.study.result_schema import LABELS, SCHEDULE, SETTLEMENT, objective_of, with_every_variable
from dncuc.study.schema import Field, area_names, area_of
from dncuc.study.validation import study_in
from dncuc.verification.verdict import check_result

Source = Dataset | str | os.PathLike[str]
BY_RESULT = {
    "method": Field(("result",), "1", "method of solution", str),
    "status": Field(("result",), "1", "how the run ended", str),
    "verified": Field(("result",), "1", "whether the schedule passes verify now", bool),
    "total_cost": Field(("result",), "currency", "cost of the schedule"),
    "objective": Field(("result",), "currency", "what its last stage minimised"),
    "lower_bound": Field(("result",), "currency", "proven bound on the objective"),
    "gap": Field(("result",), "1", "(objective - bound) / objective"),
    "bounds_cost": Field(("result",), "1", "whether that is a bound on the cost of any schedule of its study", bool),
    "market": Field(("result",), "1", "design of the market", str),
    "market_cost": Field(("result",), "currency", "cost of the market's schedule"),
    "redispatch_cost": Field(("result",), "currency", "total cost less the market's"),
    "redispatch_volume": Field(("result",), "MWh", "output moved up or down from the market's schedule"),
    "changes": Field(("result",), "1", "how its study or market differs from the reference's; empty if not", str),
}
# The figure for each kind that neither generates nor joins buses.
ENERGIES = {f"{component.name}_energy": component for component in AT_A_BUS if component not in GENERATORS}
BY_AREA = {
    name: Field(("result", "area"), units, meaning)
    for name, (units, meaning) in {
        "load_energy": ("MWh", "demand over the horizon"),
        "generation": ("MWh", "output of the units and renewables"),
        **{name: ("MWh", f"{kind.title}: energy fed in, less any drawn") for name, kind in ENERGIES.items()},
        "loss_energy": ("MWh", "losses of the DC links within the area"),
        "export_energy": ("MWh", SETTLEMENT["export_energy"].long_name),
        "curtailment": ("MWh", "available output of free or variable renewables that is not used"),
        "fuel_use": ("MMBtu", "fuel that the units burn; NaN if the study has no heat rates"),
        "emissions": ("t", "CO2 that the units emit; NaN if the study has no emission rates"),
        "starts": ("1", "starts of units"),
        "mean_price": ("currency/MWh", "LMP, weighted by load"),
        "area_cost": ("currency", SCHEDULE["area_cost"].long_name),
        "net_cost": ("currency", SETTLEMENT["net_cost"].long_name),
        **{name: (field.units, field.long_name) for name, field in AREA_ACCOUNTS.items()},
    }.items()
}


@dataclass(frozen=True)
class Difference:
    """A unit whose commitment differs from the reference's. Each pattern has a digit for each period."""

    unit: str
    pattern: str
    reference: str

    @property
    def periods(self) -> int:
        """In how many periods it differs."""
        return sum(digit != other for digit, other in zip(self.pattern, self.reference, strict=True))


@dataclass(frozen=True)
class Comparison:
    """One result against the reference."""

    name: str
    result: Dataset
    verified: bool
    excess: float  # (cost − reference's) / reference's, whose size is Diff; NaN without both schedules
    differences: list[Difference]
    scheduled: bool  # whether it has a schedule whose figures are all numbers
    changes: list[str]  # of its study from the reference's


def compare(*results: Source | Sequence[Source] | Mapping[str, Source]) -> Dataset:
    """The figures of two or more results along `result` and `area`, with the reference first. Each is verified afresh.

    The results may be of one study, or of scenarios of one system, such as another load, line or market. The reference
    is the first with a schedule; of one study, a `central` result goes before it. Without a schedule, figures are NaN.

    Args:
        results: results or their NetCDF files; or one list of them, or one dict that gives them names.

    Raises:
        InputError: if one is not a result, or is of another system or length of horizon.
    """
    return tabulated(side_by_side(opened(results)))


def opened(results: Sequence[object]) -> list[tuple[str, Dataset]]:
    """Each result under its key, its file's name, or else its number."""
    given = results[0] if len(results) == 1 and isinstance(results[0], Mapping | list | tuple) else results
    if isinstance(given, Dataset) or len(given) < 2:
        raise InputError("compare needs two or more results")
    pairs = []
    for number, source in enumerate(given.values() if isinstance(given, Mapping) else given, 1):
        if isinstance(source, Dataset):
            pairs.append((f"result {number}", source))
        elif isinstance(source, str | os.PathLike):
            pairs.append((str(source), open_netcdf(Path(source))))
        else:
            raise InputError(f"result {number}: is a {type(source).__name__}, not a result or the name of its file")
    if isinstance(given, Mapping):
        return [(str(key), dataset) for key, (_, dataset) in zip(given, pairs, strict=True)]
    return pairs


def side_by_side(results: list[tuple[str, Dataset]]) -> list[Comparison]:
    """The reference comes first: the first result with a schedule, or if all are of one study, the first `central` one.

    There, an isolated result is the reference only if no other has a schedule.
    """
    refuse(
        f"{name}: is one part of a private run; compare the result of dncuc merge"
        for name, result in results
        if result.attrs.get("role") in ("ties", "area")
    )
    checked = [(name, result, check_result(result, name)) for name, result in results]
    checked.sort(key=lambda row: not math.isfinite(row[2].cost))
    studies, first = [study_in(result, name) for name, result, _ in checked], checked[0]
    refuse(
        f"{name}: cannot be compared with {first[0]}: {cause}"
        for (name, _, _), study in zip(checked, studies, strict=True)
        if (cause := other_system(study, studies[0]))
    )
    changed = [[], *(changes(study, studies[0]) for study in studies[1:])]
    for (_, result, _), found in zip(checked, changed, strict=True):
        if extension_digest(result) != extension_digest(first[1]):
            found.append("its extension differs")
        found += other_market(result, first[1])
    if not any(changed):
        rank = {"central": 0, "isolated": 2}
        checked.sort(key=lambda row: (not math.isfinite(row[2].cost), rank.get(row[1].attrs.get("method", ""), 1)))
    reference, comparisons = checked[0][1], []
    for (name, result, verification), found in zip(checked, changed, strict=True):
        scheduled = math.isfinite(verification.cost)
        units = differences(result, reference) if scheduled else []
        ordered, share = result.transpose(..., "time"), excess(result, reference)
        comparisons.append(Comparison(name, ordered, verification.ok, share, units, scheduled, found))
    return comparisons


def gains(comparisons: list[Comparison]) -> tuple[Comparison, list[tuple[Comparison, Floats]]] | None:
    """An isolated result of the reference's study, and by how much each other result of it lowers the net costs."""
    solved = [comparison for comparison in comparisons if comparison.scheduled and not comparison.changes]
    alone = next((comparison for comparison in solved if comparison.result.attrs["method"] == "isolated"), None)
    joint = [comparison for comparison in solved if comparison.result.attrs["method"] != "isolated"]
    if alone is None or not joint:
        return None
    before = with_settlement(alone.result).net_cost
    return alone, [(comparison, (before - with_settlement(comparison.result).net_cost).values) for comparison in joint]


def excess(result: Dataset, reference: Dataset) -> float:
    """By what share a result costs more than the reference."""
    cost, yardstick = result.attrs["total_cost"], reference.attrs["total_cost"]
    return (cost - yardstick) / abs(yardstick) if yardstick else 0.0 if cost == yardstick else math.nan


def differences(result: Dataset, reference: Dataset) -> list[Difference]:
    """The units of both whose commitments differ."""
    if "commitment" not in result or "commitment" not in reference:
        return []
    units = result.unit.values[np.isin(result.unit.values, reference.unit.values)]
    own, other = (
        dataset.commitment.sel(unit=units).transpose("unit", "time").values.astype(int)
        for dataset in (result, reference)
    )
    return [
        Difference(str(units[unit]), "".join(map(str, own[unit])), "".join(map(str, other[unit])))
        for unit in np.flatnonzero((own != other).any(axis=1))
    ]


def tabulated(comparisons: list[Comparison]) -> Dataset:
    """What `compare` returns."""
    areas = area_names(comparisons[0].result)
    ordered = [one.result.sel(area=areas) if one.scheduled else one.result for one in comparisons]
    rows = [
        figures_of(with_settlement(result) if one.scheduled else result, one.scheduled)
        | {"verified": one.verified, "changes": "; ".join(one.changes)}
        for one, result in zip(comparisons, ordered, strict=True)
    ]
    names = Field(("result",), "1", "result; the first is the reference", str).of([one.name for one in comparisons])
    return Dataset(
        {name: field.of([row[name] for row in rows]) for name, field in (BY_RESULT | BY_AREA).items()},
        {"result": names, "area": LABELS["area"].of(areas)},
    )


def figures_of(result: Dataset, scheduled: bool = True) -> dict[str, Any]:
    """Its attributes, and the figures of `BY_RESULT` and `BY_AREA` that it gives alone. A schedule has its accounts."""
    cost = result.attrs["total_cost"]
    facts = {"method": "", "status": "", "market": "nodal", "market_cost": cost, **result.attrs}
    facts |= {"objective": objective_of(result), "bounds_cost": bounds_cost(result)}
    facts |= _by_area(result) if scheduled else dict.fromkeys(BY_AREA, [np.nan] * len(area_names(result)))
    volume = np.sum([facts["redispatch_up"], facts["redispatch_down"]])
    return facts | {"redispatch_cost": cost - facts["market_cost"], "redispatch_volume": volume}


def _by_area(result: Dataset) -> dict[str, Floats]:
    whole = with_every_variable(result)

    def energy(buses: str, power: str, rows: Flags | bool = True) -> Floats:
        by_row = rows * whole[power].values.sum(axis=1) * whole.attrs["period_hours"]
        return by_area(whole, area_of(whole, buses), by_row)

    def injected(component: Component) -> Floats:
        return area_injection(whole, component).sum(axis=1) * whole.attrs["period_hours"]

    def summed(name: str) -> Floats:
        total = by_area(whole, area_of(whole, "unit_bus"), whole[name].values.sum(axis=1))
        return np.where(name in result, total, np.nan)

    return {
        **{name: summed(name) for name in ("fuel_use", "emissions")},
        "load_energy": energy("bus", "demand"),
        "generation": np.sum([injected(component) for component in GENERATORS], axis=0),
        **{name: injected(component) for name, component in ENERGIES.items()},
        "loss_energy": inner_losses(whole).sum(axis=1) * whole.attrs["period_hours"],
        "curtailment": energy("renewable_bus", "curtailment", is_curtailable(whole)),
        "starts": by_area(whole, area_of(whole, "unit_bus"), starts_and_stops(whole)[0].sum(axis=1)),
        "mean_price": load_weighted(whole, paid_price(whole), over_time=True),
        **{name: whole[name].values for name in ("export_energy", "area_cost", "net_cost", *AREA_ACCOUNTS)},
    }
