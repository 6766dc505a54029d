"""The limits that have a shadow price, from the areas' schedules or from the windows of a rolling horizon."""

from collections.abc import Iterable

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats, by_period
from dncuc.components.link import after_outages
from dncuc.decomposition.areas import Area
from dncuc.decomposition.consensus import flowgates
from dncuc.decomposition.ties import AC
from dncuc.study.result_schema import BINDING
from dncuc.study.schema import bus_positions
from dncuc.verification.checks.contingencies import contingencies_of
from dncuc.verification.checks.violation import FLOW_TOLERANCE

LIMITS = ("limit_element", "limit_contingency", "limit_price")  # in an area's schedule
NOTICEABLE = 1e-7  # per MWh
LEAST_SHOWN = 0.005  # per MWh
Limit = tuple[str, str, str]  # branch, interface or link, its name, and the contingency or ""


def binding_of_areas(
    study: Dataset, schedules: list[tuple[Area, Dataset]], lmp: Floats, link_flow: Floats
) -> dict[str, Variable]:
    """For a study with every extra. Nothing if no area's schedule has prices of limits."""
    if not (priced := [(area, schedule) for area, schedule in schedules if "limit_price" in schedule]):
        return {}
    contingencies, rows = [*contingencies_of(study), ""], []
    for area, schedule in priced:
        branches = [*area.study.branch.values.tolist(), *area.ties.name[area.ties.kind == AC].tolist()]
        for element, contingency, price in zip(*(schedule[name].values for name in LIMITS), strict=True):
            limit = flowgates.Limit.from_stored(element, 1, contingency)  # the price is signed by the direction
            kind, names = ("interface", study.interface.values) if limit.is_interface else ("branch", branches)
            rows.append(((kind, str(names[limit.element]), contingencies[contingency]), price))
    return _summed([*rows, *_full_links(study, lmp, link_flow)], study.sizes["time"])


def _full_links(study: Dataset, lmp: Floats, flow: Floats) -> list[tuple[Limit, Floats]]:
    """A DC link's shadow price is the reduced cost of its flow at a limit. An idle link is not full."""
    names = "link_min", "link_max", "link_loss", "link_cost"
    lower, upper, loss, cost = (by_period(after_outages(study, name)) for name in names)
    margin = lmp[bus_positions(study, "link_to")] * (1 - loss) - lmp[bus_positions(study, "link_from")] - cost
    limit = np.where(margin > 0, upper, lower)
    full = (np.abs(flow - limit) <= FLOW_TOLERANCE) & (limit != 0) & (np.abs(margin) >= LEAST_SHOWN)
    prices = np.where(full, margin, 0.0)
    return [(("link", name, ""), price) for name, price in zip(study.link.values.tolist(), prices, strict=True)]


def binding_of_windows(windows: list[Dataset]) -> dict[str, Variable]:
    """A limit has no price in a window that does not list it."""
    if not any("shadow_price" in window for window in windows):
        return {}
    edges = np.cumsum([0, *(window.sizes["time"] for window in windows)])
    rows: list[tuple[Limit, Floats]] = []
    for window, start, end in zip(windows, edges, edges[1:], strict=False):
        if "shadow_price" in window:
            prices = np.pad(window.shadow_price.values, ((0, 0), (start, edges[-1] - end)))
            rows += zip(limits_in(window), prices, strict=True)
    return _summed(rows, edges[-1])


def limits_in(result: Dataset) -> list[Limit]:
    """What each row of `shadow_price` belongs to."""
    kinds, names, contingencies = (result[f"binding_{n}"].values.tolist() for n in ("kind", "element", "contingency"))
    return list(zip(kinds, names, contingencies, strict=True))


def _summed(rows: Iterable[tuple[Limit, Floats]], periods: int) -> dict[str, Variable]:
    """A row for each limit, the dearest first."""
    prices: dict[Limit, Floats] = {}
    for limit, price in rows:
        prices[limit] = prices.get(limit, 0.0) + price
    limits = [limit for limit, price in prices.items() if np.abs(price).max() > NOTICEABLE]
    limits.sort(key=lambda limit: (-np.abs(prices[limit]).sum(), limit))
    names = np.reshape(limits, (-1, 3)).astype(str).T
    columns = [*names, np.reshape([prices[limit] for limit in limits], (-1, periods))]
    return {name: field.of(values) for (name, field), values in zip(BINDING.items(), columns, strict=True)}
