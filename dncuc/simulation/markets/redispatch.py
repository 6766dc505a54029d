"""The redispatch as a study: the market's units stay on, and each MWh moved from its schedule has a price."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components.places import area_of, positions
from dncuc.components.renewable import RENEWABLE
from dncuc.components.storage import STORAGE
from dncuc.components.thermal.costs import curve_of, value_at
from dncuc.distributed.runtime.run import Run
from dncuc.study.extension import TABLES, has_extension, is_added, joined, tables, without_extension
from dncuc.study.schema import FIELDS, with_extras

MOVES = ("redispatch up", "redispatch down")  # the added variables, under names that no user's model can have
SAME_POINT = 1e-7  # MW
# For each kind that has no cost curve: what its output is made of.
OUTPUTS = ((RENEWABLE, {"renewable_dispatch": 1.0}), (STORAGE, {"discharge": 1.0, "charge": -1.0}))


def redispatch_study(study: Dataset, market: Dataset, price: float) -> Dataset:
    """`market` is the study with the market's schedule. The study has no interchange table."""
    whole = with_extras(study)
    fixed = np.where(market.commitment.values > 0.5, 1, whole.fixed_commitment.values)
    study = study.assign(fixed_commitment=FIELDS["fixed_commitment"].of(fixed))
    if not price:
        return study
    if study.sizes["unit"]:
        curves = _bent_curves(whole, market.dispatch.values, price)
        study = study.drop_dims("point").assign({n: FIELDS[n].of(curve) for n, curve in curves.items() if n in study})
    if (moves := _priced_moves(whole, market, price)) is None:
        return study
    return without_extension(study).assign(joined([study, moves]) if has_extension(study) else moves)


def _bent_curves(study: Dataset, output: Floats, price: float) -> dict[str, Floats]:
    """price × |p − output| is convex, so a cost curve takes it in with one more point. A unit that is off pays none."""
    given = curve_of(study, "curve_power")
    given, at = np.broadcast_to(given, (*output.shape, given.shape[2])), output[..., None]
    inside = (given < at).any(axis=2) & (given > at).any(axis=2) & ~(np.abs(given - at) <= SAME_POINT).any(axis=2)
    points = np.dstack([given, np.where(inside, output, np.nan)])
    order = np.argsort(points, axis=2)[..., : (~np.isnan(points)).sum(axis=2).max()]  # NaN comes last
    curves = {"curve_power": points}
    for name in ("curve_cost", "curve_heat"):
        curve = curve_of(study, name)
        curves[name] = np.dstack([np.broadcast_to(curve, given.shape), value_at(study, curve, output)]) + 0 * points
    curves["curve_cost"] += price * np.abs(points - at)
    return {name: np.take_along_axis(curve, order, axis=2).transpose(0, 2, 1) for name, curve in curves.items()}


def _priced_moves(study: Dataset, market: Dataset, price: float) -> Dataset | None:
    """As an extension: output − up + down = the market's output, wherever the output can move at all."""
    values: dict[str, list[Any]] = {name: [] for name in TABLES}
    cost = price * study.attrs["period_hours"]

    def add(**cells: Any) -> None:
        for name, cell in cells.items():
            values[f"extension_{name}"].append(cell)

    for kind, gains in OUTPUTS:
        (least, most), areas = kind.injection_range(study), area_of(study, kind.buses[0]).tolist()
        names, output = study[kind.dim].values.tolist(), kind.injection(study, market.variables)
        for element, period in np.argwhere(most > least).tolist():
            row, sold = len(values["extension_row_name"]), output[element, period].item()
            add(row_name=f"the redispatch of {kind.dim} {names[element]}", row_area=areas[element])
            add(row_lower=sold, row_upper=sold)
            rooms = most[element, period] - sold, sold - least[element, period]
            terms = [(name, gain, -np.inf, np.inf, 0.0) for name, gain in gains.items()]
            terms += [
                (name, sign, 0, max(room, 0), cost) for name, sign, room in zip(MOVES, (-1, 1), rooms, strict=True)
            ]
            for name, coefficient, lower, upper, paid in terms:
                add(term_row=row, term_column=len(values["extension_variable"]), coefficient=coefficient)
                add(variable=name, labels=json.dumps({kind.dim: names[element]}), period=period + 1, window=0)
                add(area=areas[element], lower=lower, upper=upper, price=paid)
    return tables(values) if values["extension_row_name"] else None


def without_redispatch_price(run: Run, market: Dataset, price: float) -> Run:
    """The run of a redispatch, with the areas' schedules as the study itself would have them."""
    parts = []
    for area, state in run.parts:
        if (schedule := state.schedule) is not None:
            sold = market.dispatch.values[positions(market.unit.values, area.study.unit.values)]
            paid = price * market.attrs["period_hours"] * np.abs(schedule.dispatch.values - sold)
            schedule = schedule.assign(unit_cost=schedule.unit_cost - paid)
            if "added" in schedule:
                users = ~np.isin(area.study.extension_variable.values[is_added(area.study)], MOVES)
                schedule = schedule.isel({schedule.added.dims[0]: users})
        parts.append((area, replace(state, schedule=schedule)))
    return replace(run, parts=parts)


def moved_energy(result: Dataset) -> float:
    """The MWh by which the outputs of units, renewables and storage differ from the market's."""
    moved = 0.0
    for gains in ({"dispatch": 1.0}, *(gains for _, gains in OUTPUTS)):
        if gains.keys() <= result.keys():
            changes = [gain * (result[name].values - result[f"market_{name}"].values) for name, gain in gains.items()]
            moved += np.abs(np.sum(changes, axis=0)).sum()
    return float(moved * result.attrs["period_hours"])
