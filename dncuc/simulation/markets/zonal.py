"""A zonal market: each area is a copper plate, and transfer capacities limit the trade between them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from xarray import Dataset

from dncuc.arrays import Floats, Integers, by_period
from dncuc.components.fields import POWER_SLACK
from dncuc.components.trade import TradeTerms, directions, with_every_direction
from dncuc.errors import listing
from dncuc.simulation.markets.rebuilding import Values, rebuilt, unused_names, values_of
from dncuc.study.schema import SECURITY_ROWS, area_of, column, hours, is_tie, with_extras
from dncuc.study.security import branch_ends, ratings_by_period

SUSCEPTANCE = 1000.0  # MW/rad. Any will do: no limit depends on the way that power takes.


def zonal_study(study: Dataset) -> Dataset:
    """The study on copper plates, with a transfer capacity for each direction."""
    trading = with_extras(with_every_direction(study))
    zone = pd.factorize(study.bus_area.values.astype(object))[0]
    return rebuilt(study, on_copper_plates(trading, zone) | {"exchange_max": _transfer_capacities(trading)})


def problems(study: Dataset) -> Iterator[str]:
    """A schedule that the default transfer capacity leaves no room for."""
    trading = with_extras(with_every_direction(study))
    scheduled, most = TradeTerms.of(trading).scheduled, _transfer_capacities(trading)
    for name, own, limit in zip(trading.direction.values, scheduled, most, strict=True):
        if (above := own > limit + POWER_SLACK).any():
            figures = f"{own[above][0]:g} MW against {limit[above][0]:g} MW"
            yield (
                f"trade {name} is scheduled above the sum of its ties' ratings in {hours(study, above)}, first with"
                f" {figures}; lower the schedule, or give the transfer capacity as max"
            )


def notes(study: Dataset) -> Iterator[str]:
    """An interface may look like a transfer capacity, but limits physical flow."""
    if len(names := column(study, "interface")):
        yield f"the redispatch alone sees to the interfaces: {listing(names)}; max in --interchange limits trade"


def ties_by_direction(study: Dataset) -> Floats:
    """By direction of `with_every_direction` and branch: 1 for a tie that runs that way, and -1 for the other way."""
    start, end = area_of(study, "branch_from"), area_of(study, "branch_to")
    pairs = directions(with_every_direction(study))
    rows = [((start == a) & (end == b)) * 1.0 - ((start == b) & (end == a)) for a, b in pairs]
    return np.reshape(rows, (len(pairs), len(start)))


def borders(study: Dataset, zone: Integers) -> Integers:
    """Each pair of zones that a tie joins, the lower number first. `zone` numbers each bus's from 0."""
    return np.unique(np.sort(zone[branch_ends(study)[is_tie(study)]]), axis=0)


def on_copper_plates(study: Dataset, zone: Integers) -> Values:
    """With unrated branches in place of the network: first one for each of the `borders`, then a star in each zone."""
    hubs, buses = np.unique(zone, return_index=True)[1], np.arange(len(zone))
    spokes = np.column_stack([hubs[zone], buses])[hubs[zone] != buses]
    start, end = study.bus.values[np.vstack([hubs[borders(study, zone)], spokes]).T]
    return values_of(study, "branch", *SECURITY_ROWS) | {
        "branch": unused_names(f"{one} to {other}" for one, other in zip(start, end, strict=True)),
        "branch_from": start,
        "branch_to": end,
        "susceptance": np.full(len(start), SUSCEPTANCE),
        "phase_shift": np.zeros(len(start)),
        "rating": np.full(len(start), np.inf),
    }


def _transfer_capacities(study: Dataset) -> Floats:
    """By direction and period: as given, or else what derates and outages leave of the ties' ratings."""
    ratings, given = ratings_by_period(study), by_period(study.exchange_max.values)
    sums = [ratings[ties != 0].sum(axis=0) for ties in ties_by_direction(study)]
    return np.where(given < np.inf, given, np.reshape(sums, (-1, study.sizes["time"])))
