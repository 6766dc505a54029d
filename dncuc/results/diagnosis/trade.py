"""Whether it is the transfer capacities and schedules that leave a study without a schedule."""

import numpy as np
from xarray import Dataset

from dncuc.components.trade import TradeTerms, with_free_trade_stated
from dncuc.decomposition.areas import as_one_area
from dncuc.model.area import AreaModel
from dncuc.model.milp.solving import solve_milp
from dncuc.model.solver.mip import MipLimits
from dncuc.model.solver.outcome import Deadline
from dncuc.results.diagnosis.hard_limits import without_limits
from dncuc.results.diagnosis.shortfalls import NOTICEABLE, finding
from dncuc.study.schema import area_names

CAUSE = "the study has a schedule without its transfer capacities and scheduled trade, but none with them"


def limits_trade(study: Dataset) -> bool:
    """Of a study that has every extra."""
    return bool((TradeTerms.of(with_free_trade_stated(study)).room < np.inf).any())


def trade_findings(study: Dataset, deadline: Deadline, limits: MipLimits) -> list[str] | None:
    """For a study with no costs. None if it has no schedule with free trade either, and nothing if none is proven."""

    def solved(part: Dataset, elastic: bool = False) -> tuple[AreaModel, np.ndarray | None, float]:
        model = AreaModel(as_one_area(part), deadline, elastic=elastic)
        found = solve_milp(model, limits)
        return model, None if found.best is None else found.best[0], found.bound

    if solved(study.isel(direction=slice(0)))[1] is None:
        return None
    model, values, least = solved(without_limits(study), elastic=True)
    if values is None or least <= NOTICEABLE:  # it takes the line limits too
        return [CAUSE] if solved(study)[2] == np.inf else []
    lines = [CAUSE]
    for name, effect in (("lack", "load and exports cannot be met"), ("excess", "over-generation cannot be avoided")):
        for buses in (study.bus_area.values == area for area in area_names(study)):
            if (amount := values[model.columns(name)][buses].sum(axis=0)).max() > NOTICEABLE:
                lines.append(finding(study, buses, amount, effect))
    return lines
