"""The load that a schedule sheds and the reserve that it lacks: how much, where and when."""

import numpy as np
from xarray import Dataset

from dncuc.errors import listing
from dncuc.verification.checks.violation import POWER_TOLERANCE
from dncuc.verification.phrases import hours, place

SHORTAGES = {"shed": "load shed", "reserve_shortfall": "reserve short"}


def shortage_energy(result: Dataset, name: str) -> float:
    """MWh of one of the `SHORTAGES`. A private run's coordinator knows only what the areas have told it."""
    if name not in result:
        return float(result.attrs.get(f"{name}_energy", 0))
    return float(result[name].sum()) * result.attrs["period_hours"]


def shortages(result: Dataset) -> dict[str, str]:
    """Each that there is, in words under its topic: '12.000 MWh in area a, hours 2 to 3'."""
    found = {}
    for name, topic in SHORTAGES.items():
        if (energy := shortage_energy(result, name)) > POWER_TOLERANCE:
            found[topic] = f"{energy:,.3f} MWh" + (_where_and_when(result, name) if name in result else "")
    return found


def _where_and_when(result: Dataset, name: str) -> str:
    power = result[name].transpose(..., "time").values
    rows, periods = (np.max(power, axis=axis) > min(POWER_TOLERANCE, power.max() / 2) for axis in (1, 0))
    where = f"in {place(result, rows)}" if name == "shed" else f"of {listing(result.reserve.values[rows])}"
    return f" {where}, {hours(result, periods)}"
