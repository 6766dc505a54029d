"""Finite limits for the units and DC lines that have none, wide enough not to bind."""

from collections.abc import Sequence

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Case, Part, Unit
from dncuc.errors import listing
from dncuc.study.note import OF_PART

NO_LIMIT = 1e9  # MW from which MATPOWER and pandapower mean none
MARGIN = 1.1  # a limit that is just reached would set the price
# What stands in for commitment data where there is no machine to start or ramp.
UNHINDERED = {"min_up": 0.0, "min_down": 0.0, "ramp_up": np.inf, "ramp_down": np.inf}


def close_limits(case: Case, units: Sequence[Unit], low: Floats, high: Floats, demand: Floats) -> tuple[Floats, Floats]:
    """The units' limits with each infinite one made finite. The case's links get theirs too.

    A source need give no more than all else can draw, and a sink need take no more than all else can give. Between an
    unlimited source and an unlimited sink, only the network limits the trade.
    """
    sinks, sources = low == -np.inf, high == np.inf
    links = [link for link in case.parts["link"] if _reach(link) == np.inf]
    if not (sinks.any() or sources.any() or links):
        return low, high
    drawn = _most_drawn(case, demand) - low[~sinks].clip(max=0).sum() + low[sources].clip(min=0).sum()
    given = _most_given(case, demand) + high[~sources].clip(min=0).sum() + low[sources].clip(min=0).sum()
    drawn = _with_losses(case, drawn - high[sinks].clip(max=0).sum())
    low, high = low.copy(), high.copy()
    unlimited = np.flatnonzero(sinks | sources).tolist()
    for k in unlimited:
        carried = _most_carried(case, units[k].bus)
        if sources[k]:
            high[k] = max(_wide(drawn + _held(case, "up") + carried * (sinks.sum() > sinks[k])), low[k])
        if sinks[k]:
            traded = (carried + drawn) * (sources.sum() > sources[k])
            low[k] = min(-_wide(given + _held(case, "down") + traded), high[k])
    for link in links:
        carried = max(_most_carried(case, link.values[end]) for end in ("link_from", "link_to"))
        most = _wide(2 * (drawn + given * sinks.any()) + carried)
        least, limit = link.values["link_min"], link.values["link_max"]
        link.values["link_min"] = least = np.where(least == -np.inf, np.minimum(-most, limit), least)
        link.values["link_max"] = np.where(limit == np.inf, np.maximum(most, least), limit)
        case.note(f"assumed that the unlimited DC line {link.name} carries at most {most:.6g} MW", *OF_PART["link"])
    if unlimited:
        ranges = listing(f"{units[k].name} ({low[k]:.6g} to {high[k]:.6g} MW)" for k in unlimited)
        case.note(f"assumed limits that cover all the rest of the system for the unlimited {ranges}", "p_min", "p_max")
    if sinks.any() and sources.any() and len(unlimited) > 1:
        text = "unlimited units can trade with each other: where no rating stops that, those limits do"
        case.note(text, "rating", "p_min", "p_max")
    return low, high


def _reach(link: Part) -> float:
    """The most that a link carries either way."""
    return float(max(np.max(link.values["link_max"]), -np.min(link.values["link_min"])))


def _wide(power: float) -> float:
    return float(np.floor(MARGIN * power) + 1)


def _held(case: Case, direction: str) -> float:
    """The most reserve that is required."""
    reserves = [part.values for part in case.parts["reserve"]]
    return sum(np.max(r["reserve_requirement"]) for r in reserves if r.get("reserve_direction", "up") == direction)


def _peak(case: Case, kind: str, name: str, sign: int = 1) -> float:
    return sum(max(float(np.max(sign * part.values.get(name, 0.0))), 0.0) for part in case.parts[kind])


def _most_drawn(case: Case, demand: Floats) -> float:
    """The most power that all but the units can draw."""
    drawn = float(demand.clip(min=0).sum(axis=0).max())
    drawn += _peak(case, "renewable", "renewable_min", -1) + _peak(case, "storage", "charge_max")
    return drawn + _peak(case, "link", "link_fixed_loss")


def _most_given(case: Case, demand: Floats) -> float:
    """The most power that all but the units can feed in."""
    given = float((-demand).clip(min=0).sum(axis=0).max())
    return given + _peak(case, "renewable", "renewable_max") + _peak(case, "storage", "discharge_max")


def _with_losses(case: Case, drawn: float) -> float:
    """What must be fed in for so much to arrive, through every link."""
    kept = 1.0
    for link in case.parts["link"]:
        if (most := np.max(link.values["link_max"])) < np.inf:
            drawn += link.values.get("link_loss", 0.0) * max(most, 0.0)
        else:
            kept *= 1 - link.values.get("link_loss", 0.0)
    return drawn / kept


def _most_carried(case: Case, bus: str) -> float:
    """The ratings of the branches and links at a bus. If one has none, all ratings there are."""
    ratings = [(branch.rating, bus in (branch.from_bus, branch.to_bus)) for branch in case.branches]
    for link in case.parts["link"]:
        ratings.append((_reach(link), bus in (link.values["link_from"], link.values["link_to"])))
    near = sum(rating for rating, touches in ratings if touches)
    return near if near < np.inf else sum(rating for rating, _ in ratings if rating < np.inf)
