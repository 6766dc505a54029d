"""Links between two buses, as DC links."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from dncuc.converters.case import Part
from dncuc.converters.costs import PART_SEGMENTS
from dncuc.converters.formats.pypsa.ramps import ramps_of
from dncuc.converters.formats.pypsa.reader import SET_POINT_SLACK, Reader, plain
from dncuc.converters.formats.pypsa.tables import Value
from dncuc.converters.formats.shared import note_on
from dncuc.study.note import OF_PART


def add_links(reader: Reader) -> None:
    """A study's link has one price, and runs one way if it has losses. So one of PyPSA's may become several."""
    links, case, hours = reader.components("links"), reader.case, reader.periods.hours
    for column in links.table.columns:
        if re.fullmatch(r"bus([2-9]|[1-9]\d+)", str(column)):
            links.refuse(links.texts(column), column, "links with more than two buses are not modelled")
    links.refuse(links.numbers("delay") != 0, "delay", "links with a delay are not modelled")
    committable, capacities = links.flags("committable"), reader.capacities(links)
    (lows, highs), ramps = reader.limits(links, capacities), ramps_of(links, capacities)
    efficiency = reader.constant(links, "efficiency", links.values("efficiency", 1.0), "link_loss")
    links.refuse((efficiency <= 0) | (efficiency > 1), "efficiency", "only one above 0 and at most 1 is modelled")
    linear, quadratic = links.values("marginal_cost"), links.values("marginal_cost_quadratic")
    links.refuse([np.min(value) < 0 for value in quadratic], "marginal_cost_quadratic", "is negative")
    load = sum(abs(bus.load) for bus in case.buses)
    several, unramped, gaining = np.zeros((3, len(links)), dtype=bool)
    for k, ends in enumerate(reader.ends(links)):
        low, high = ramps[k].narrowed(lows[k], highs[k], reader.periods.count)
        if committable[k]:
            low, high = np.minimum(lows[k], 0.0), np.maximum(highs[k], 0.0)
        reader.refuse_unreachable(links, k, np.greater(low, high + SET_POINT_SLACK))
        gaining[k] = efficiency[k] < 1 and np.min(low) < 0
        edges = _edges(low, high, bool(np.any(quadratic[k])), gaining[k], load)
        pieces = list(_pieces(ends, (np.minimum(low, high), high), edges, efficiency[k], linear[k], quadratic[k]))
        several[k] = len(pieces) > 1
        if not committable[k] and ramps[k].bind(lows[k], highs[k]):
            unramped[k] = several[k] or gaining[k]
            if not unramped[k]:
                pieces[0] |= {"link_ramp_up": ramps[k].up / hours, "link_ramp_down": ramps[k].down / hours}
        for number, values in enumerate(pieces):
            name = f"{links.names[k]} #{number + 1}" if number else links.names[k]
            case.parts["link"].append(Part(name, values, links.place(k)))
    wording = "several links, each with one price and its own losses, stand for each of {}"
    note_on(case, wording, links.noun, links.among(several), *OF_PART["link"])
    curved = links.among([np.any(value) for value in quadratic])
    note_on(case, f"assumed {PART_SEGMENTS} segments for the marginal_cost_quadratic of {{}}", links.noun, curved)
    reader.note_unmodelled(links, "being committable", committable)
    reader.note_unmodelled(links, "maintenance", links.flags("maintainable"))
    reader.note_unmodelled(links, "the gain by efficiency of a flow backward, which here loses", gaining)
    reader.note_unmodelled(links, "ramp_limit_up or ramp_limit_down on a link that is turned or parted", unramped)


def _edges(low: Value, high: Value, curved: bool, one_way: bool, load: float) -> np.ndarray:
    """The flows between which a piece lies. They are finite, and the outermost pieces go on beyond them."""
    limits = np.append(low, high)
    far = 2 * max(1.0, load, *np.abs(limits[np.isfinite(limits)]))
    edges = np.linspace(
        np.clip(limits.min(), -far, 0), np.clip(limits.max(), 0, far), PART_SEGMENTS * curved + 2 - curved
    )
    return np.union1d(edges, 0.0) if (curved or one_way) and np.ptp(edges) else edges[[0, -1]]


def _pieces(
    ends: tuple[str, str], limits: tuple[Value, Value], edges: np.ndarray, kept: float, linear: Value, quadratic: Value
) -> Iterator[dict[str, Any]]:
    """The values of links whose flows add up to the whole. Those that run forward come first."""
    bounds = np.r_[-np.inf, edges[1:-1], np.inf]
    for k in sorted(range(len(edges) - 1), key=lambda k: (edges[k + 1] <= 0, abs(edges[k]))):
        within = bounds[k], bounds[k + 1]
        least, most = (plain(np.clip(limit, *within) - np.clip(0.0, *within)) for limit in limits)
        (start, end), price = ends, linear + quadratic * (edges[k] + edges[k + 1])
        if kept < 1 and edges[k] < 0:
            # PyPSA's limits bind bus0 in both directions; those of a link bind the end at which power enters.
            start, end, least, most, price = end, start, np.abs(most) / kept, np.abs(least) / kept, -price * kept
        values = {"link_from": start, "link_to": end, "link_min": least, "link_max": most}
        yield values | {"link_cost": price, "link_loss": 1 - kept}
