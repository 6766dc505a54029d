"""`compare`: the figures of several results, in all and by area."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.components import AT_A_BUS, GENERATORS
from dncuc.components.component import Component
from dncuc.errors import InputError
from dncuc.io.files import open_netcdf
from dncuc.results.accounts.comparison import Comparison, side_by_side
from dncuc.results.accounts.operation import (
    area_injection,
    by_area,
    inner_losses,
    is_curtailable,
    load_weighted,
    starts_and_stops,
)
from dncuc.results.accounts.settlement import with_settlement
from dncuc.study.result_schema import LABELS, SCHEDULE, SETTLEMENT, with_every_variable
from dncuc.study.schema import Field, area_names, area_of

Source = Dataset | str | os.PathLike[str]
BY_RESULT = {
    "method": Field(("result",), "1", "method of solution", str),
    "status": Field(("result",), "1", "how the run ended", str),
    "verified": Field(("result",), "1", "whether the schedule passes verify now", bool),
    "total_cost": Field(("result",), "currency", "cost of the schedule"),
    "lower_bound": Field(("result",), "currency", "proven bound on the cost of any schedule of its study"),
    "gap": Field(("result",), "1", "(cost - bound) / cost"),
    "changes": Field(("result",), "1", "how its study differs from the reference's; empty if it does not", str),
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
        "starts": ("1", "starts of units"),
        "mean_price": ("currency/MWh", "LMP, weighted by load"),
        "area_cost": ("currency", SCHEDULE["area_cost"].long_name),
        "net_cost": ("currency", SETTLEMENT["net_cost"].long_name),
    }.items()
}


def compare(*results: Source | Sequence[Source] | Mapping[str, Source]) -> Dataset:
    """The figures of two or more results along `result` and `area`, with the reference first. Each is verified afresh.

    The results may be of one study, or of scenarios of one system, such as another load or a lost line. The reference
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


def tabulated(comparisons: list[Comparison]) -> Dataset:
    """What `compare` returns."""
    areas = area_names(comparisons[0].result)
    rows = [
        {
            **{name: one.result.attrs.get(name, "") for name in ("method", "status")},
            **{name: one.result.attrs[name] for name in ("total_cost", "lower_bound", "gap")},
            "verified": one.verified,
            "changes": "; ".join(one.changes),
            **(
                _by_area(one.result.sel(area=areas)) if one.scheduled else dict.fromkeys(BY_AREA, [np.nan] * len(areas))
            ),
        }
        for one in comparisons
    ]
    names = Field(("result",), "1", "result; the first is the reference", str).of([one.name for one in comparisons])
    return Dataset(
        {name: field.of([row[name] for row in rows]) for name, field in (BY_RESULT | BY_AREA).items()},
        {"result": names, "area": LABELS["area"].of(areas)},
    )


def _by_area(result: Dataset) -> dict[str, Floats]:
    whole = with_every_variable(with_settlement(result))

    def energy(buses: str, power: str, rows: Flags | bool = True) -> Floats:
        by_row = rows * whole[power].values.sum(axis=1) * whole.attrs["period_hours"]
        return by_area(whole, area_of(whole, buses), by_row)

    def injected(component: Component) -> Floats:
        return area_injection(whole, component).sum(axis=1) * whole.attrs["period_hours"]

    return {
        "load_energy": energy("bus", "demand"),
        "generation": np.sum([injected(component) for component in GENERATORS], axis=0),
        **{name: injected(component) for name, component in ENERGIES.items()},
        "loss_energy": inner_losses(whole).sum(axis=1) * whole.attrs["period_hours"],
        "curtailment": energy("renewable_bus", "curtailment", is_curtailable(whole)),
        "starts": by_area(whole, area_of(whole, "unit_bus"), starts_and_stops(whole)[0].sum(axis=1)),
        "mean_price": load_weighted(whole, whole.price.values, over_time=True),
        **{name: whole[name].values for name in ("export_energy", "area_cost", "net_cost")},
    }
