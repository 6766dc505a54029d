"""Limits on the generators' energy, and global constraints, as budgets."""

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.converters.case import Part
from dncuc.converters.formats.pypsa.reader import Reader, varies
from dncuc.converters.formats.pypsa.tables import Components, Periods, Tables, weightings
from dncuc.converters.formats.shared import note_on

SENSES = {"<=": ("budget_max",), ">=": ("budget_min",), "==": ("budget_min", "budget_max")}
SENSES["="] = SENSES["=="]


def energy_name(generator: str) -> str:
    """Of the budget that holds a generator's `e_sum_min` and `e_sum_max`."""
    return f"energy of {generator}"


def counted_share(tables: Tables, periods: Periods) -> float:
    """How many MWh PyPSA's limits count for each of a study; NaN if that varies."""
    weights = weightings(tables, "generators")
    return float(weights[0] / periods.hours) if weights[0] > 0 and np.allclose(weights, weights[0]) else np.nan


def add_budgets(reader: Reader, generators: Components, is_unit: Flags, primary: Floats) -> None:
    """`primary` is each generator's MWh of primary energy for each MWh at its bus."""
    share, budgets = counted_share(reader.tables, reader.periods), []

    def add(name: str, place: str, quantity: str, limits: dict[str, float], weights: Floats) -> None:
        members: dict[str, dict[str, float]] = {"budget_unit": {}, "budget_renewable": {}}
        for k in np.flatnonzero(weights).tolist():
            members["budget_unit" if is_unit[k] else "budget_renewable"][generators.names[k]] = float(weights[k])
        values = {"budget_quantity": quantity} | {limit: value / share for limit, value in limits.items()}
        budgets.append(Part(name, values, place, members=members))

    least, most = generators.numbers("e_sum_min", -np.inf), generators.numbers("e_sum_max", np.inf)
    signs = generators.numbers("sign", 1.0)
    generators.refuse(least > most, "e_sum_min", "is above e_sum_max")
    for k in np.flatnonzero((least > -np.inf) | (most < np.inf)).tolist():
        limits = dict(zip(SENSES["=="], sorted((least[k] * signs[k], most[k] * signs[k])), strict=True))
        add(energy_name(generators.names[k]), generators.place(k), "energy", limits, np.arange(len(signs)) == k)

    constraints = reader.components("global_constraints")
    senses, constants = [text.strip() for text in constraints.texts("sense", "==")], constraints.numbers("constant")
    constraints.refuse([sense not in SENSES for sense in senses], "sense", "is none of <=, >= and ==")
    for k, (quantity, weights) in _members(reader, constraints, generators, primary).items():
        limits = dict.fromkeys(SENSES[senses[k]], constants[k])
        add(constraints.names[k], constraints.place(k), quantity, limits, weights)
    if np.isnan(share):
        names = [budget.name for budget in budgets]
        note_on(reader.case, "unequal generators weightings are not modelled, so left out {}", "budget", names)
    else:
        reader.case.parts["budget"] += budgets


def _members(
    reader: Reader, constraints: Components, generators: Components, primary: Floats
) -> dict[int, tuple[str, Floats]]:
    """The quantity and the generators' weights of each constraint that a budget can hold. The others are noted."""
    found, carriers, stored = {}, generators.texts("carrier"), _depleted_carriers(reader)
    kinds, attributes = (
        constraints.texts("type", "primary_energy"),
        constraints.texts("carrier_attribute", "co2_emissions"),
    )
    by_period = ~np.isnan(constraints.numbers("investment_period", np.nan))
    foreign, of_storage, negative = np.zeros((3, len(constraints)), dtype=bool)
    averaged = np.zeros(len(generators), dtype=bool)
    for k, (kind, attribute) in enumerate(zip(kinds, attributes, strict=True)):
        if kind == "primary_energy":
            if attribute != "co2_emissions" and attribute not in Components(reader.tables, "carriers").table:
                constraints.refuse(np.arange(len(kinds)) == k, "carrier_attribute", f"no carrier has {attribute!r}")
            rates = reader.of_carriers(carriers, attribute)
            weights = np.where(rates != 0, rates * primary, 0.0)
            of_storage[k] = reader.of_carriers(stored, attribute).any()
            averaged |= (rates != 0) & (attribute != "co2_emissions")
        elif kind == "operational_limit":
            rates = np.array([carrier == attribute for carrier in carriers], dtype=float)
            weights, of_storage[k] = rates / generators.numbers("sign", 1.0), attribute in stored
        else:
            foreign[k] = True
            continue
        negative[k] = (weights < 0).any() or (rates < 0).any()
        if weights.any() and not (by_period[k] or of_storage[k] or negative[k]):
            is_co2 = (kind, attribute) == ("primary_energy", "co2_emissions")
            found[k] = ("co2", np.sign(weights)) if is_co2 else ("energy", weights)
    reader.note_unmodelled(constraints, "a type other than primary_energy and operational_limit", foreign)
    reader.note_unmodelled(constraints, "a limit for one investment_period", by_period & ~foreign)
    reader.note_unmodelled(constraints, "a limit whose carrier_attribute counts storage", of_storage)
    reader.note_unmodelled(constraints, "a limit whose carrier_attribute counts a generator negatively", negative)
    names = generators.among(averaged & varies(generators.values("efficiency", 1.0)))
    note_on(reader.case, "assumed the mean efficiency in the budgets for {}", generators.noun, names, "budget_unit")
    return found


def _depleted_carriers(reader: Reader) -> list[str]:
    """Of the storage whose fall in level a constraint may count. A store without a carrier has that of its bus."""
    units, stores, buses = (Components(reader.tables, kind) for kind in ("storage_units", "stores", "buses"))
    at_bus = dict(zip(buses.names, buses.texts("carrier", "AC"), strict=True))
    carriers = units.texts("carrier")
    carriers += [
        own or at_bus.get(bus, "") for own, bus in zip(stores.texts("carrier"), stores.texts("bus"), strict=True)
    ]
    cyclic = np.append(units.flags("cyclic_state_of_charge"), stores.flags("e_cyclic"))
    return [carrier for carrier, wraps in zip(carriers, cyclic, strict=True) if not wraps]
