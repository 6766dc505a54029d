"""An area's own result. What crosses its border counts as demand and as reserve that it need not hold."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, by_period
from dncuc.study.schema import new_study
from dncuc.verification.checks.limits import ON_RATING, check_overload, excess_flow, priced
from dncuc.verification.checks.violation import FLOW_TOLERANCE, POWER_TOLERANCE, Violation, violations

UNCHECKED = "contingencies and interfaces need the whole network, so no area checks them alone; dncuc merge does"


def sees_part_of_security(dataset: Dataset) -> bool:
    """Whether this is one file of a split study that has contingencies, interfaces or branches that are out."""
    return "secure" in dataset.variables and bool(dataset.attrs.get("role"))


def _received(part: Dataset) -> Iterator[tuple[bool, str, np.ndarray]]:
    """For each connection: whether it carries reserve, the reserve or the bus here, and the MW that it brings."""
    columns = ("kind", "name", "area", "bus", "flow", "loss", "fixed_loss")
    rows = zip(*(part[f"connection_{column}"].transpose("connection", ...).values for column in columns), strict=True)
    for kind, name, areas, buses, flow, loss, fixed_loss in rows:
        end = areas.tolist().index(part.attrs["area"])
        power = flow * (1 - loss) - fixed_loss if end else -flow
        yield kind == "reserve", name if kind == "reserve" else buses[end], power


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
    rating, tolerance = tie_ratings(part), np.full(flow.shape, POWER_TOLERANCE)
    if "security_topology_of_period" in part:  # the range of an AC tie is that of the intact network
        altered = np.outer(part.connection_kind.values == "ac", part.security_topology_of_period.values > 0)
        soft = (
            np.isfinite(part.connection_overload_price.values)[:, None]
            if "connection_overload_price" in part
            else False
        )
        most = np.where(soft & (rating > 0), np.inf, rating)
        low, high, tolerance[altered] = np.where(altered, -most, low), np.where(altered, most, high), FLOW_TOLERANCE
    wrong = ~((flow >= low - tolerance) & (flow <= high + tolerance))
    named = part.assign_coords(connection=part.connection_name.values)
    yield from violations(named, "rating", "connection", wrong, "carries {} MW, outside {} to {}", flow, low, high)
    before = part.connection_initial.values[:, None] if "connection_initial" in part else np.nan
    for name, sign in (("connection_ramp_up", 1), ("connection_ramp_down", -1)):
        if name in part:
            change, most = sign * np.diff(flow, prepend=before), by_period(part[name].values) * part.period_hours
            cause = "its flow changes by {} MW, more than its ramp of {}"
            yield from violations(
                named, "link_ramp", "connection", change > most + POWER_TOLERANCE, cause, change, most
            )
    if "connection_overload_price" in part:
        overload, figures = (
            part.tie_overload.values,
            (pays_for(part), excess_flow(flow, rating), ON_RATING, flow, rating),
        )
        yield from check_overload(named, "connection", overload, *figures, may_exceed=sees_part_of_security(part))
    if "security_interface_name" in part:
        named = part.assign_coords(interface=part.security_interface_name.values)
        overload, soft = part.interface_overload.values, _pays_for_interfaces(part)
        yield from check_overload(named, "interface", overload, soft, np.zeros(overload.shape), "", may_exceed=True)


def tie_ratings(part: Dataset) -> Floats:
    """What derates and outages leave of them, by connection and period; a single column if that does not vary."""
    held = (
        part[name].transpose("connection", ...).values
        for name in ("connection_rating", "connection_available")
        if name in part
    )
    return np.min(np.broadcast_arrays(*map(by_period, held)), axis=0)


def pays_for(part: Dataset) -> Flags:
    """The soft ties whose from end is in this area."""
    soft = np.isfinite(part.connection_overload_price.values)
    return soft & (part.connection_area.values[:, 0] == part.attrs["area"])


def _pays_for_interfaces(part: Dataset) -> Flags:
    """The soft interfaces whose first member starts in this area."""
    soft = np.isfinite(part.security_interface_overload_price.values)
    return soft & (part.security_interface_payer.values == part.attrs["area"])


def border_overload_cost(part: Dataset) -> float:
    """What the area pays for the overloads of its ties and of interfaces."""
    cost = 0.0
    if "connection_overload_price" in part:
        cost += priced(part, tie_overload="connection_overload_price") @ pays_for(part)
    if "security_interface_name" in part:
        cost += priced(part, interface_overload="security_interface_overload_price") @ _pays_for_interfaces(part)
    return float(cost)
