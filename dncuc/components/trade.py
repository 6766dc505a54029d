"""Commercial exchanges between areas that an AC tie joins: hurdle rates, wheeling charges, capacities and schedules.

An area's AC net export is the sum of its exchanges, so loop flow pays nothing. The charges steer the schedule: they are
part of the objective, and no part of the cost.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers, Labels, by_period
from dncuc.components.component import Component, Power
from dncuc.components.fields import POWER_SLACK, Field, Rule, negative
from dncuc.components.places import area_of

ONE, PRICE = ("direction",), "currency/MWh"
FIELDS = {
    "exchange_from": Field(ONE, "1", "area that exports", str),
    "exchange_to": Field(ONE, "1", "area that imports", str),
    "hurdle": Field(ONE, PRICE, "hurdle rate, which steers trade and is paid by nobody", float, 0, series=True),
    "wheeling": Field(ONE, PRICE, "wheeling charge, which the importer pays to the exporter", float, 0, series=True),
    "exchange_max": Field(ONE, "MW", "transfer capacity", float, np.inf, series=True),
    "exchange_schedule": Field(
        ONE, "MW", "fixed trade, net of any the other way; NaN for none", float, np.nan, series=True
    ),
    "deviation_price": Field(
        ONE, PRICE, "hurdle rate on trade beyond the schedule; inf makes that firm", float, np.inf, series=True
    ),
}
RESULTS = {"exchange": Field(("direction", "time"), "MW", "commercial exchange; 0 while net trade runs the other way")}


def direction_name(start: str, end: str) -> str:
    """The label of trade from one area to another."""
    return f"{start}->{end}"


def directions(study: Dataset) -> list[tuple[str, str]]:
    """The from and to area of each row."""
    if not study.sizes.get("direction"):
        return []
    return list(zip(*(study.variables[f"exchange_{end}"].values.tolist() for end in ("from", "to")), strict=True))


def neighbours(study: Dataset) -> list[tuple[str, str]]:
    """Both directions between each two areas that an AC tie joins."""
    ends = zip(area_of(study, "branch_from").tolist(), area_of(study, "branch_to").tolist(), strict=True)
    return [pair for a, b in sorted({(min(tie), max(tie)) for tie in ends}) if a != b for pair in ((a, b), (b, a))]


def with_every_direction(study: Dataset) -> Dataset:
    """The study with a row of free trade for each direction between neighbours that has none."""
    given = directions(study)
    if not (new := [pair for pair in neighbours(study) if pair not in given]):
        return study
    added = {"exchange_from": [start for start, _ in new], "exchange_to": [end for _, end in new]}
    variables = {}
    for name, field in FIELDS.items():
        own = study.variables[name].values if given and name in study else np.full(len(given), field.default)
        variables[name] = field.of([*own, *added.get(name, np.full((len(new), *own.shape[1:]), field.default))])
    labels = [*(study.direction.values.tolist() if given else ()), *(direction_name(*pair) for pair in new)]
    label = Field(ONE, "1", TRADE.noun, str).of(labels)
    return study.drop_dims("direction", errors="ignore").assign(variables).assign_coords(direction=label)


def with_free_trade_stated(study: Dataset) -> Dataset:
    """`with_every_direction` if the study has any. Without a row, trade needs no model."""
    return with_every_direction(study) if study.sizes.get("direction") else study


def reverse_of(study: Dataset) -> Integers:
    """The position of the opposite direction; -1 where that has no row."""
    number = {pair: position for position, pair in enumerate(directions(study))}
    return np.array([number.get((end, start), -1) for start, end in directions(study)], dtype=int)


def incidence(study: Dataset, areas: Labels) -> Floats:
    """By area and direction: 1 where it exports, and -1 where it imports."""
    start, end = (areas[:, None] == study.variables[f"exchange_{side}"].values for side in ("from", "to"))
    return start * 1.0 - end


def is_whole(study: Dataset) -> bool:
    """Whether the study has both areas of each direction. One area's part has not."""
    return {area for pair in directions(study) for area in pair} <= set(study.variables["bus_area"].values.tolist())


def _series(study: Dataset, name: str) -> Floats:
    return np.broadcast_to(by_period(study.variables[name].values), (study.sizes["direction"], study.sizes["time"]))


def _net_schedule(study: Dataset) -> tuple[Flags, Floats]:
    """Where either direction of a pair has a schedule, and the net trade that they fix."""
    own, reverse = _series(study, "exchange_schedule"), reverse_of(study)
    other = np.where(reverse[:, None] < 0, np.nan, own[reverse])
    return ~(np.isnan(own) & np.isnan(other)), np.nan_to_num(own) - np.nan_to_num(other)


@dataclass(frozen=True)
class TradeTerms:
    """By direction and period: trade is what is `scheduled`, at its `charge`, and up to `room` more at its `price`."""

    scheduled: Floats
    charge: Floats
    room: Floats
    price: Floats

    @staticmethod
    def of(study: Dataset) -> "TradeTerms":
        """Of a study that has every extra, and both directions of each pair."""
        (fixed, net), deviation = _net_schedule(study), _series(study, "deviation_price")
        charge, free = _series(study, "hurdle") + _series(study, "wheeling"), ~fixed | (deviation < np.inf)
        room = np.where(free, (_series(study, "exchange_max") - net).clip(min=0), 0)
        return TradeTerms(net.clip(min=0), charge, room, np.where(fixed, np.where(free, deviation, 0), charge))


def _rules(study: Dataset) -> Iterator[Rule]:
    if not (pairs := directions(study)):
        return
    areas, joined = set(study.bus_area.values.tolist()), neighbours(study)
    # One area's part of a split study has only its own end.
    for name, end in (("exchange_from", 0), ("exchange_to", 1)):
        unknown = [pair[end] not in areas and (len(areas) > 1 or pair[1 - end] not in areas) for pair in pairs]
        yield name, np.array(unknown), f"there is no area {{{name}}}"
    apart = np.array([set(pair) <= areas and pair not in joined for pair in pairs])
    cause = "no AC tie joins the areas {exchange_from} and {exchange_to}; a DC link has its own limits and cost"
    yield "exchange_to", apart, cause
    twice = np.array([pair in pairs[:number] for number, pair in enumerate(pairs)])
    yield "exchange_to", twice, "trade from {exchange_from} to {exchange_to} has a second row"
    yield from negative(study, "hurdle", "wheeling", "exchange_max", "deviation_price")
    above = _net_schedule(study)[1] > _series(study, "exchange_max") + POWER_SLACK
    yield "exchange_max", above, "the scheduled trade is above the transfer capacity of {exchange_max:g} MW"


TRADE = Component(
    name="trade",
    dim="direction",
    noun="direction of trade between two neighbours",
    title="trade",
    colour="#6b6ecf",
    file="exchanges.csv",  # a folder may hold the table for `--interchange`
    since=3,
    fields=FIELDS,
    results=RESULTS,
    offered=(),
    rules=_rules,
    powers=lambda study: [Power.of(study, "direction", "exchange", 0, "exchange_max", 0)],
    account="production",
    add_to=None,
    carry=None,
    leave=None,
    payers=lambda study: study.variables["exchange_from"].values,
)
