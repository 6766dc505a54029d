"""What a map shows: a result's LMPs, flows and binding limits as means over time, with the network that they are on."""

from collections.abc import Iterable
from functools import reduce

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components.fields import Field
from dncuc.results.accounts.stages import ends_in_redispatch
from dncuc.results.binding import LEAST_SHOWN, limits_in
from dncuc.study.schema import COORDINATES, FIELDS, bus_positions, column, positions, rows_of

NETWORK = ("bus", "bus_area", "branch", "branch_from", "branch_to", "link", "link_from", "link_to")
MEANS = {
    "price": Field(("bus",), "currency/MWh", "mean LMP"),
    "branch_flow": Field(("branch",), "MW", "mean flow"),
    "link_flow": Field(("link",), "MW", "mean flow at the from end"),
    "branch_binding": Field(("branch",), "1", "share of the time with a shadow price; NaN if not recorded"),
    "link_binding": Field(("link",), "1", "share of the time with a shadow price; NaN if not recorded"),
    "branch_shadow_price": Field(("branch",), "currency/MWh", "mean size of the shadow prices"),
    "link_shadow_price": Field(("link",), "currency/MWh", "mean size of the shadow price"),
}


def network_means(result: Dataset, period: int | None = None) -> Dataset:
    """Over the horizon of a result that has a schedule, or in one period, from 0.

    A branch binds while it has a shadow price, intact, after a contingency or as a member of an interface. The LMPs
    are those that are paid: the market's, if the result ends in a redispatch.
    """
    result = result.transpose(..., "time")
    of_market = ends_in_redispatch(result)
    idle = np.zeros((0, result.sizes["time"]))
    series = {
        "price": result["market_price" if of_market else "price"].values,
        "branch_flow": result.flow.values,
        "link_flow": result.link_flow.values if "link_flow" in result else idle,
    }
    for dim in ("branch", "link"):
        series[f"{dim}_shadow_price"] = worth = _shadow_prices(result, dim)
        series[f"{dim}_binding"] = np.sign(worth)
    chosen = np.arange(result.sizes["time"]) if period is None else np.array([period])
    names = [*NETWORK, *(name for name in COORDINATES if name in result)]
    variables = {name: FIELDS[name].of(column(result, name)) for name in names}
    variables |= {name: MEANS[name].of(values[:, chosen].mean(axis=1)) for name, values in series.items()}
    hours = len(chosen) * float(result.attrs["period_hours"])
    return Dataset(variables, attrs={"hours": hours, "market_prices": int(of_market)})


def _shadow_prices(result: Dataset, dim: str) -> Floats:
    """Their size by element and period; 0 if too small to show."""
    labels = column(result, dim)
    if "shadow_price" not in result:
        return np.full((len(labels), result.sizes["time"]), np.nan)
    prices = np.zeros((len(labels), result.sizes["time"]))
    row = {name: number for number, name in enumerate(labels.tolist())}
    members = rows_of(result, "member") if dim == "branch" else []
    for (kind, name, _), price in zip(limits_in(result), result.shadow_price.values, strict=True):
        within = [branch for interface, branch, _ in members if (kind, name) == ("interface", interface)]
        for element in [name] if kind == dim else within:
            prices[row[element]] += np.abs(price)
    return np.where(prices >= LEAST_SHOWN, prices, 0)


def most_congested(result: Dataset) -> int | None:
    """The period, from 0, in which the shadow prices times the flows are largest. None if nothing binds.

    A result without shadow prices goes by the differences between the LMPs at the ends of each branch.
    """
    result = result.transpose(..., "time")
    if "shadow_price" not in result:
        spread = np.subtract(*(result.price.values[bus_positions(result, f"branch_{end}")] for end in ("to", "from")))
        rent = (np.where(np.abs(spread) >= LEAST_SHOWN, spread, 0) * result.flow.values).sum(axis=0)
    else:
        rent = np.zeros(result.sizes["time"])
        for (kind, name, contingency), price in zip(limits_in(result), result.shadow_price.values, strict=True):
            variable = f"{kind}_flow" if kind != "branch" else "worst_flow" if contingency else "flow"
            flow = result[variable].sel({kind: name}).values
            rent += np.where(np.abs(price) >= LEAST_SHOWN, np.abs(price * flow), 0)
    return int(rent.argmax()) if rent.max() > 0 else None


def mean_of(means: Iterable[Dataset]) -> Dataset:
    """The means over the hours of all of these, which are taken one at a time.

    A branch or link carries nothing in those that lack it. A bus's LMP is the mean over those that have the bus.
    """
    each = iter(means)
    if (first := next(each, None)) is None:
        raise ValueError("there are no means to average")
    return reduce(_mean_of_two, each, first)


def _mean_of_two(one: Dataset, other: Dataset) -> Dataset:
    hours = one.attrs["hours"] + other.attrs["hours"]
    whole = with_rows_of(one, other)
    sums = {name: np.zeros(whole.sizes[field.dims[0]]) for name, field in MEANS.items()}
    priced = np.zeros(whole.sizes["bus"])
    for part in (one, other):
        own = part.priced_hours.values if "priced_hours" in part else part.attrs["hours"]
        rows = {dim: positions(whole[dim].values, part[dim].values) for dim in ("bus", "branch", "link")}
        priced[rows["bus"]] += own
        for name, field in MEANS.items():
            sums[name][rows[field.dims[0]]] += part[name].values * (own if name == "price" else part.attrs["hours"])
    whole = whole.assign({n: MEANS[n].of(total / (priced if n == "price" else hours)) for n, total in sums.items()})
    return whole.assign(priced_hours=("bus", priced)).assign_attrs(one.attrs, hours=hours)


def with_rows_of(means: Dataset, other: Dataset) -> Dataset:
    """The network of the first, and after its rows the buses, branches and links that only the other has."""
    new = {dim: positions(means[dim].values, other[dim].values) < 0 for dim in ("bus", "branch", "link")}
    variables = {}
    for name in (*NETWORK, *(name for name in COORDINATES if name in means or name in other)):
        dim = FIELDS[name].dims[0]
        own, added = (one[name].values if name in one else np.full(one.sizes[dim], np.nan) for one in (means, other))
        variables[name] = FIELDS[name].of(np.concatenate([own, added[new[dim]]]))
    return Dataset(variables)
