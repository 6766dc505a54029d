"""The designs of a day-ahead market. Each is a plain study that is derived from the study, which any method solves.

It has the study's buses, units, renewables, storage and links in their order, and may have more after them. Its
branches, contingencies, interfaces and reserves are its own.
"""

from collections.abc import Callable

from xarray import Dataset

from dncuc.errors import refuse
from dncuc.simulation.markets import flow_based, separate, zonal

DESIGNS = {"separate": separate, "zonal": zonal, "flow-based": flow_based}


def market_study(study: Dataset, market: str, min_ram: float, base_case: Callable[[], Dataset]) -> Dataset:
    """What the market clears. `base_case` gives a nodal result of the study; only flow-based coupling asks for it."""
    if market == "nodal":
        return study
    _refuse_unfit(study, market)
    if market == "flow-based":
        return flow_based.flow_based_study(study, min_ram, base_case)
    return {"separate": separate.separate_study, "zonal": zonal.zonal_study}[market](study)


def check_market(study: Dataset, market: str) -> list[str]:
    """Refuse what the market cannot honour, and give a note on each thing that it passes over."""
    if market == "nodal":
        return []
    _refuse_unfit(study, market)
    return [f"--market {market}: {note}" for note in DESIGNS[market].notes(study)]


def _refuse_unfit(study: Dataset, market: str) -> None:
    refuse(f"--market {market}: {problem}" for problem in DESIGNS[market].problems(study))
