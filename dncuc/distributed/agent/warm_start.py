"""The tasks by which an area tells what its part of an earlier result means for the coupling. No server takes them."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.decomposition.consensus.flowgates import Limit
from dncuc.decomposition.shapes import ByValue, Shape, floats
from dncuc.decomposition.ties import SIDES
from dncuc.distributed.agent.subproblem import Subproblem
from dncuc.distributed.agent.task import ITERATE, ModelTask
from dncuc.distributed.agent.tasks import RemoteLimit


@dataclass(frozen=True)
class EarlierLimits:
    """The flowgates that the limits of a warm start need, as in a `Screening`."""

    combinations: Annotated[Floats, floats("_rows", "ties")]
    remote_limits: tuple[RemoteLimit, ...]
    interfaces: tuple[Limit, ...]
    periods: Annotated[Flags, Shape("b", ("_interfaces", "periods"))]  # of each of those


@dataclass(frozen=True)
class SeedLimits(ModelTask[EarlierLimits]):
    """Under flowgates: monitor the limits of the warm start."""

    most = 0

    def answer(self, subproblem: Subproblem) -> EarlierLimits:
        area, limits = subproblem.area, subproblem.model.limits
        assert area.warm_start is not None
        interfaces = {
            limit: limits.periods_to_seed(limit, prices)
            for limit, prices in area.warm_start.limits.items()
            if limit.is_interface and area.interfaces.payer[limit.element] == area.name
        }
        periods = np.array(list(interfaces.values()), dtype=bool).reshape(-1, area.study.sizes["time"])
        return EarlierLimits(*subproblem.flowgates.seed(area.warm_start), tuple(interfaces), periods)


@dataclass(frozen=True)
class EarlierIterate:
    """An area's coupled values in a warm start, and their multipliers as far as it can tell them."""

    value: ByValue
    price: ByValue
    priced: Annotated[Flags, Shape("b", ("values",))]


@dataclass(frozen=True)
class RecallIterate(ModelTask[EarlierIterate]):
    """The price of a balance rests on these multipliers of the flowgates."""

    multiplier: ByValue
    balances: int | None  # under flowgates: how many the area has a share in

    most = 0

    def answer(self, subproblem: Subproblem) -> EarlierIterate:
        area, quantities, start = subproblem.area, subproblem.quantities, subproblem.area.warm_start
        assert start is not None
        value, price = np.zeros(len(self.multiplier)), np.full(len(self.multiplier), np.nan)
        sign = np.where(quantities.is_angle, np.nan, SIDES[area.side[quantities.tie]])[:, None]
        flows = sign * start.tie_flow[quantities.tie]
        value[: flows.size] = np.nan_to_num(flows).ravel()
        price[: flows.size] = (sign * (area.ties.gain(area.name)[:, None] * start.tie_price)[quantities.tie]).ravel()
        if self.balances is not None:
            subproblem.flowgates.earlier_values(start, value)
            subproblem.flowgates.earlier_prices(start, self.multiplier, self.balances, price)
        return EarlierIterate(value, np.nan_to_num(price), ~np.isnan(price))


@dataclass(frozen=True)
class FixAsEarlier(ModelTask[None]):
    """Fix every commitment, by rounding the iterate toward the warm start."""

    needs = ITERATE
    most = 0

    def answer(self, subproblem: Subproblem) -> None:
        subproblem.model.fix_commitments(subproblem.model.pricing.rounded_as_earlier(subproblem.commitment))
