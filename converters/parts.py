"""A case's renewables, storage, DC links and reserves: adding them, and gathering them into a study's arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Case, Part, Unit
from dncuc.converters.costs import Cost, Points, Polynomial, stretches
from dncuc.errors import counted, listing
from dncuc.study.note import CURVES, OF_PART
from dncuc.study.schema import EXTRAS, PARTS


def add_dc_line(
    case: Case,
    name: str,
    ends: tuple[str, str],
    limits: tuple[float, float],
    losses: tuple[float, float],
    cost: Cost | None,
    place: str,
) -> None:
    """A DC line whose cost is on the flow at its from end. Its losses are in MW, then a share.

    A limit binds the end at which power enters: the from end if it is positive, and the to end if it is negative.

    A link has one price, and runs one way if it has losses. So a line may become several links side by side.
    """
    (low, high), (fixed_loss, loss) = limits, losses
    if low > high or not 0 <= loss < 1:
        cause = f"the least flow {low:g} is above the most, {high:g}" if low > high else "its loss is not below 100%"
        case.problems.append(f"{place}: {'its loss is negative' if loss < 0 else cause}")
        return
    if low == np.inf or high == -np.inf:
        case.problems.append(f"{place}: the flow that it must carry is not finite")
        return
    # The fixed loss is drawn at the to end, unless a lossy line runs only backward and so is turned round.
    drawn = 0.0 if loss and high <= 0 else fixed_loss
    low, high = (min(limit + drawn, 0.0) * (1 - loss) if limit < 0 else limit for limit in limits)
    steps = _open_steps(case, cost, low, high, f"DC line {name}", place)
    if len(steps) > 1 or loss:
        steps = from_zero(steps)
    for number, (least, most, price) in enumerate(steps):
        start, end = ends
        if loss and least < 0:
            start, end = end, start
            least, most, price = abs(most) / (1 - loss), -least / (1 - loss), -price * (1 - loss)
        values = {"link_from": start, "link_to": end, "link_min": least, "link_max": most, "link_cost": price}
        values |= {"link_loss": loss, "link_fixed_loss": 0.0 if number else fixed_loss}
        case.parts["link"].append(Part(f"{name} #{number + 1}" if number else name, values, place))
    if len(steps) > 1:
        case.note(f"DC line {name} became {len(steps)} links, each with one price and its own losses", *OF_PART["link"])


Step = tuple[float, float, float]  # from, to, and the price of each MWh between them


def priced_steps(case: Case, cost: Cost | None, low: float, high: float, what: str, place: str) -> list[Step]:
    """The cost of something that is not a unit, as stretches of one price each. What that changes is noted."""
    cost = cost or Polynomial((0.0,))
    power, prices = stretches(cost, low, high)
    if (np.diff(prices) < -1e-7 * np.abs(prices).max()).any():
        case.problems.append(f"{place}: the cost curve is not convex: its slope falls")
    if isinstance(cost, Polynomial) and len(prices) > 1:
        case.note(f"the polynomial cost of {what} became {len(prices)} linear segments", *CURVES)
    rest = np.clip(0.0, low, high)
    price = prices[min(int(np.searchsorted(power[1:], rest, side="left")), len(prices) - 1)]
    if abs(constant := float(cost.at(np.array([rest]))[0] - price * rest)) > 1e-6:
        case.note(f"left out the constant cost of {what}, {constant:g} an hour")
    return list(zip(power[:-1].tolist(), power[1:].tolist(), prices.tolist(), strict=True))


def _open_steps(case: Case, cost: Cost | None, low: float, high: float, what: str, place: str) -> list[Step]:
    """`priced_steps` between limits that may be infinite. The outermost prices then hold without end."""
    known = [limit for limit in (low, high, *(cost.power if isinstance(cost, Points) else ())) if np.isfinite(limit)]
    far = 2 * max([1.0, sum(abs(bus.load) for bus in case.buses), *map(abs, known)])
    steps = priced_steps(case, cost, max(low, -far), min(high, far), what, place)
    steps[0] = (low, *steps[0][1:])
    steps[-1] = (steps[-1][0], high, steps[-1][2])
    return steps


def from_zero(steps: list[Step]) -> list[Step]:
    """Ranges on one side of zero each, whose sum covers what the steps do. The first holds any forced amount."""
    rest = float(np.clip(0.0, steps[0][0], steps[-1][1]))
    rising = [(0.0, high - max(low, rest), price) for low, high, price in steps if high > rest]
    falling = [(low - min(high, rest), 0.0, price) for low, high, price in reversed(steps) if low < rest]
    (low, high, price), *others = rising + falling or [(0.0, 0.0, steps[0][2])]
    return [(low + rest, high + rest, price), *others]


def free_reserves_from_areas(case: Case) -> list[str]:
    """Before buses change area: tie each area's reserve to the units now in it. Returns the names of those reserves."""
    area = {bus.name: bus.area for bus in case.buses}
    freed = [reserve for reserve in case.parts["reserve"] if reserve.values.get("reserve_area")]
    for reserve in freed:
        home = reserve.values.pop("reserve_area")
        reserve.limits = {unit.name: reserve.limit(unit) for unit in case.units if area.get(unit.bus) == home}
        away = {store.name for store in case.parts["storage"] if area.get(store.values["storage_bus"]) != home}
        for limits in reserve.members.values():
            limits |= dict.fromkeys(away, 0.0)
    return [reserve.name for reserve in freed]


def drop_for_snapshot(case: Case) -> None:
    """A DC optimal power flow has no reserve or budget, and has every unit on."""
    for kind in ("reserve", "budget"):
        case.note_left_out(kind, [part.name for part in case.parts[kind]], "from the snapshot")
        case.parts[kind] = []
    if fixed := [unit.name for unit in case.units if unit.fixed is not None]:
        case.note(
            f"the snapshot overrides the fixed status of {counted(len(fixed), 'unit')}: {listing(fixed)}",
            "fixed_commitment",
        )
    for unit in case.units:
        unit.fixed, unit.tiers, unit.start_heat = None, (), ()


def stacked(rows: Sequence[Floats | float]) -> Floats:
    """Numbers and series as one array, which is by period only if there is a series."""
    periods = max((np.shape(row) for row in rows), default=())
    return np.array([np.broadcast_to(row, periods) for row in rows] if periods else rows, dtype=float)


def part_values(case: Case, units: Sequence[Unit], periods: int) -> dict[str, Any]:
    """The study's optional variables."""
    values: dict[str, Any] = {"shed_price": case.shed_price}
    if any(unit.fixed is not None for unit in units):
        values["fixed_commitment"] = [np.full(periods, -1.0) if unit.fixed is None else unit.fixed for unit in units]
    values["unit"] = [unit.name for unit in units]
    for kind in PARTS:
        values[kind] = [part.name for part in case.parts[kind]]
    for name, field in EXTRAS.items():
        parts = case.parts.get(field.dims[0], [])
        if parts and name == "reserve_limit":
            values[name] = [[part.limit(unit) for unit in units] for part in parts]
        elif parts and field.dims[-1] in values and len(field.dims) > 1:
            others = values[field.dims[1]]
            values[name] = [[part.members.get(name, {}).get(other, 0.0) for other in others] for part in parts]
        elif parts:
            given = [part.values.get(name, field.default) for part in parts]
            values[name] = [np.broadcast_to(value, periods) for value in given] if "time" in field.widest else given
    return values
