"""An area's own result. What crosses its border counts as demand and as reserve that it need not hold."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, by_period
from dncuc.study.schema import new_study
from dncuc.verification.checks.limits import ON_RATING, check_overload, excess_flow
from dncuc.verification.checks.violation import POWER_TOLERANCE, Violation, violations

UNCHECKED = "contingencies and interfaces need the whole network, so no area checks them alone; dncuc merge does"


def sees_part_of_security(dataset: Dataset) -> bool:
    """Whether this is one file of a split study that has contingencies or interfaces."""
    return "secure" in dataset.variables and bool(dataset.attrs.get("role"))


def _received(part: Dataset) -> Iterator[tuple[bool, str, np.ndarray]]:
    """For each connection: whether it carries reserve, the reserve or the bus here, and the MW that it brings."""
    for number in range(part.sizes["connection"]):
        own = part.isel(connection=number)
        end, flow = own.connection_area.values.tolist().index(part.attrs["area"]), own.connection_flow.values
        power = flow * (1 - own.connection_loss.item()) - own.connection_fixed_loss.item() if end else -flow
        is_reserve = own.connection_kind.item() == "reserve"
        yield is_reserve, own.connection_name.item() if is_reserve else own.connection_bus.values[end], power


def on_its_own(study: Dataset, part: Dataset) -> Dataset:
    """The study that is left for an area once the flows on its ties are known."""
    values = {str(name): variable.values.copy() for name, variable in study.variables.items()}
    if "reserve" in values:
        values["reserve_requirement"] *= part.reserve_share.values[:, None]
    for is_reserve, name, power in _received(part):
        dim, variable = ("reserve", "reserve_requirement") if is_reserve else ("bus", "demand")
        values[variable][values[dim].tolist().index(name)] -= power
    if "reserve" in values:
        values["reserve_requirement"] = values["reserve_requirement"].clip(min=0)
    return new_study(values, study.attrs)


def check_border(part: Dataset) -> Iterator[Violation]:
    """Each connection's flow is within its limits, and the overload of a soft tie that starts here is paid for."""
    flow = part.connection_flow.values
    low, high = by_period(part.connection_lower.values), by_period(part.connection_upper.values)
    wrong = ~((flow >= low - POWER_TOLERANCE) & (flow <= high + POWER_TOLERANCE))
    named = part.assign_coords(connection=part.connection_name.values)
    yield from violations(named, "rating", "connection", wrong, "carries {} MW, outside {} to {}", flow, low, high)
    if "connection_overload_price" in part:
        rating, overload = part.connection_rating.values, part.tie_overload.values
        figures = pays_for(part), excess_flow(flow, rating), ON_RATING, flow, rating[:, None]
        yield from check_overload(named, "connection", overload, *figures, may_exceed=sees_part_of_security(part))
    if "security_interface_name" in part:
        named, overload = (
            part.assign_coords(interface=part.security_interface_name.values),
            part.interface_overload.values,
        )
        soft = pays_for_interfaces(part)
        yield from check_overload(named, "interface", overload, soft, np.zeros(overload.shape), "", may_exceed=True)


def pays_for(part: Dataset) -> Flags:
    """The soft ties whose from end is in this area."""
    return np.isfinite(part.connection_overload_price.values) & (
        part.connection_area.values[:, 0] == part.attrs["area"]
    )


def pays_for_interfaces(part: Dataset) -> Flags:
    """The soft interfaces whose first member starts in this area."""
    soft = np.isfinite(part.security_interface_overload_price.values)
    return soft & (part.security_interface_payer.values == part.attrs["area"])


def border_overload_cost(part: Dataset) -> float:
    """What the area pays for the overloads of its ties and of interfaces."""
    paid: list[tuple[Flags, Floats, Floats]] = []
    if "connection_overload_price" in part:
        paid.append((pays_for(part), part.connection_overload_price.values, part.tie_overload.values))
    if "security_interface_name" in part:
        price = part.security_interface_overload_price.values
        paid.append((pays_for_interfaces(part), price, part.interface_overload.values))
    return (
        sum(float(price[chosen] @ power[chosen].sum(axis=1)) for chosen, price, power in paid)
        * part.attrs["period_hours"]
    )
