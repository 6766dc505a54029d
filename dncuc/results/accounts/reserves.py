"""Who holds the reserves, what they earn by it, and who pays."""

from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components.reserve import HOLDINGS
from dncuc.results.accounts.operation import by_area
from dncuc.study.result_schema import with_every_variable
from dncuc.study.schema import area_of
from dncuc.study.stages import is_staged
from dncuc.verification.checks.violation import POWER_TOLERANCE


@dataclass(frozen=True)
class Holding:
    """What one unit or storage holds of one reserve over the horizon."""

    reserve: str
    kind: str
    holder: str
    area: str
    energy: float  # MW held times hours
    offline: float  # the part of it that a unit holds while off
    revenue: float  # NaN if the reserves have no prices


def why_unpriced(result: Dataset) -> str:
    """Why not all that is held has a price; empty if it has. A run resumed from an earlier release may have NaN."""
    if "reserve_price" in result and is_staged(result):
        return "the result keeps the reserves of its last stage alone, not the market's"
    held = sum(result[name].values.sum(axis=1) for name in HOLDINGS if name in result)
    if "reserve_price" in result and not (np.isnan(result.reserve_price.values) & (held > POWER_TOLERANCE)).any():
        return ""
    if "reserve_price" in result and result.attrs.get("method") == "isolated":
        return "isolated areas have no one price for a common reserve"
    return "the result lacks prices of reserves; solve it again for them"


def _held(whole: Dataset) -> Floats:
    """MWh by reserve, holder and period: the units, and then the storage."""
    by_unit = whole.reserve_held.values + whole.reserve_offline.values
    return np.hstack([by_unit, whole.reserve_stored.values]) * whole.attrs["period_hours"]


def _earned(whole: Dataset) -> Floats:
    return _held(whole) * np.nan_to_num(whole.reserve_price.values)[:, None]


def holdings(result: Dataset) -> list[Holding]:
    """Those that earn most come first, then those that hold most."""
    whole = with_every_variable(result)
    energy, revenue = _held(whole).sum(axis=2), _earned(whole).sum(axis=2)
    offline = np.pad(whole.reserve_offline.values.sum(axis=2), ((0, 0), (0, whole.sizes["storage"])))
    holders = [
        (dim, name, area)
        for dim in ("unit", "storage")
        for name, area in zip(whole[dim].values.tolist(), area_of(whole, f"{dim}_bus").tolist(), strict=True)
    ]
    places = sorted(map(tuple, np.argwhere(energy > POWER_TOLERANCE)), key=lambda at: (-revenue[at], -energy[at]))
    figures = np.dstack(
        [energy, offline * whole.attrs["period_hours"], np.where(bool(why_unpriced(result)), np.nan, revenue)]
    )
    return [Holding(str(whole.reserve.values[at[0]]), *holders[at[1]], *figures[at].tolist()) for at in places]


def reserve_accounts(whole: Dataset) -> dict[str, Floats]:
    """Holders earn each reserve's price. Its area pays, or for a common reserve all do by their served load.

    The result has every variable.
    """
    earned, own = _earned(whole), whole.reserve_area.values[:, None]
    load = by_area(whole, whole.bus_area.values, whole.demand.values - whole.shed.values).clip(min=0) + 1e-9
    share = ((own == "") | (own == whole.area.values))[..., None] * load
    payment = (earned.sum(axis=1, keepdims=True) * share / share.sum(axis=1, keepdims=True)).sum(axis=(0, 2))
    by_holder = earned.sum(axis=(0, 2))
    revenue = by_area(whole, np.append(area_of(whole, "unit_bus"), area_of(whole, "storage_bus")), by_holder)
    return {
        "reserve_payment": payment,
        "reserve_revenue": revenue,
        "unit_reserve_revenue": by_holder[: whole.sizes["unit"]],
    }
