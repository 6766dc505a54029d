"""Units and renewables in groups that share a colour: by fuel where the study has it, else by cost."""

import re
from dataclasses import dataclass

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Labels
from dncuc.components import AT_A_BUS, GENERATORS
from dncuc.components.thermal.costs import full_load_prices
from dncuc.components.thermal.limits import peak_capacity
from dncuc.presentation.canvas import GREEN
from dncuc.results.accounts.operation import area_injection
from dncuc.study.schema import with_extras

UNIT_COLOURS = ("#4a7fb0", "#82aed4", "#c0d9ee")  # of the classes by cost
# In the order of a stack, from the bottom. A fuel takes the first colour whose pattern it has, if that is still free.
FUEL_COLOURS = {
    "nuclear|uranium": "#b5507f",
    "lignite|brown": "#8c613c",
    "coal": "#666666",
    "geotherm": "#d4a6c8",
    "bio|wood|waste": "#7a8f35",
    "hydro(?!gen)|water|river": "#2f74b5",
    "gas|^l?ng$|ccgt|ocgt": "#d9a679",
    "oil|diesel|petrol": "#7b2d26",
    "wind": "#6cc3b5",
    "solar|pv": "#f5dc4a",
}
SPARE_COLOURS = (
    *("#a0cbe8", "#8cd17d", "#ff9d9a", "#499894", "#b6992d", "#5254a3"),
    *("#fabfd2", "#17becf", "#9d7660", "#cedb9c", "#e377c2", "#393b79"),
)
UNKNOWN_COLOUR, REST_COLOUR = "#c4c8ce", "#a5a58d"
MOST_FUELS = len(SPARE_COLOURS)


@dataclass(frozen=True)
class Group:
    """Some units and renewables. The name may be a user's."""

    name: str
    colour: str
    units: Flags
    renewables: Flags

    def output(self, result: Dataset, units: Flags | bool = True, renewables: Flags | bool = True) -> Floats:
        """MW by period, of those members that are chosen."""
        power = result.dispatch.values[self.units & units].sum(axis=0)
        return power + result.renewable_dispatch.values[self.renewables & renewables].sum(axis=0)


def groups(result: Dataset) -> list[Group]:
    """Each unit and renewable is in one. Beyond the `MOST_FUELS` with the most capacity, fuels share a group."""
    whole = with_extras(result)
    units, renewables = whole.unit_fuel.values.astype(str), whole.renewable_fuel.values.astype(str)
    no_unit, no_renewable = np.zeros(len(units), bool), np.zeros(len(renewables), bool)
    capacity = {
        fuel: peak_capacity(whole)[units == fuel].sum()
        + whole.renewable_max.values[renewables == fuel].max(axis=1).sum()
        for fuel in sorted({*units.tolist(), *renewables.tolist()} - {""})
    }
    fuels = sorted(capacity, key=lambda fuel: -capacity[fuel])
    found = [Group(fuel, colour, units == fuel, renewables == fuel) for fuel, colour in _coloured(fuels[:MOST_FUELS])]
    rest = np.array(fuels[MOST_FUELS:], dtype=str)
    found.append(Group("other fuels", REST_COLOUR, np.isin(units, rest), np.isin(renewables, rest)))
    if (units != "").any():
        found.append(Group("units of unknown fuel", UNKNOWN_COLOUR, units == "", no_renewable))
    else:
        found[:0] = _classes_by_cost(whole, no_renewable)
    found.append(Group("other renewables" if any(renewables) else "renewables", GREEN, no_unit, renewables == ""))
    return [group for group in found if group.units.any() or group.renewables.any()]


def other_sources(result: Dataset) -> list[tuple[str, str, Floats]]:
    """The title and colour of all that injects but is in no group, with its MW by area and period."""
    kinds = [component for component in AT_A_BUS if component not in GENERATORS]
    return [(component.title, component.colour, area_injection(result, component)) for component in kinds]


def unit_colours(result: Dataset) -> Labels:
    """The colour of each unit's group."""
    colours = np.full(result.sizes["unit"], UNKNOWN_COLOUR)
    for group in groups(result):
        colours[group.units] = group.colour
    return colours


def _coloured(fuels: list[str]) -> list[tuple[str, str]]:
    usual, spare, placed = list(FUEL_COLOURS.values()), iter(SPARE_COLOURS), dict[str, tuple[int, str]]()
    for fuel in fuels:
        rank = next((k for k, pattern in enumerate(FUEL_COLOURS) if re.search(pattern, fuel.lower())), len(usual))
        is_free = rank < len(usual) and (rank, usual[rank]) not in placed.values()
        placed[fuel] = rank, usual[rank] if is_free else next(spare)
    return [(fuel, placed[fuel][1]) for fuel in sorted(fuels, key=lambda fuel: placed[fuel][0])]


def _classes_by_cost(study: Dataset, no_renewable: Flags) -> list[Group]:
    """Up to three of like capacity, by the cost per MWh at full load."""
    prices, size = full_load_prices(with_extras(study)), peak_capacity(study).clip(min=1e-9)
    if not len(size):
        return []
    classes = np.searchsorted(np.quantile(prices, [1 / 3, 2 / 3], weights=size, method="inverted_cdf"), prices)
    digits, found = int(np.clip(2 - np.log10(max(np.abs(prices).max(), 1e-9)) // 1, 0, 9)), []
    for number in np.unique(classes):
        members = classes == number
        ends = (f"{price:,.{digits}f}" for price in (prices[members].min(), prices[members].max()))
        name = f"units at {' to '.join(dict.fromkeys(ends))}/MWh"
        found.append(Group(name, UNIT_COLOURS[number], members, no_renewable))
    return found
