"""Storage units and stores."""

from typing import Any

import numpy as np

from dncuc.converters.case import Part
from dncuc.converters.formats.pypsa.reader import Reader, scaled, unless_set
from dncuc.converters.formats.pypsa.tables import Components
from dncuc.converters.formats.shared import note_on
from dncuc.study.note import OF_PART

Columns = dict[str, list[Any]]  # by a study's variable, a value for each component


def add_storage(reader: Reader) -> None:
    """The storage units, then the stores."""
    units, stores = reader.components("storage_units"), reader.components("stores")
    for components, names, columns, level, cyclic in (
        (units, units.names, _storage_units(reader, units), "state_of_charge", "cyclic_state_of_charge"),
        (stores, stores.labels(units), _stores(reader, stores), "e", "e_cyclic"),
    ):
        components.refuse(components.numbers("sign", 1.0) != 1, "sign", "storage with another sign is not modelled")
        columns |= _levels(reader, components, columns, level, cyclic)
        columns["storage_bus"] = components.buses("bus", reader.buses)
        reader.case.parts["storage"] += [
            Part(name, {variable: values[k] for variable, values in columns.items()}, components.place(k))
            for k, name in enumerate(names)
        ]
        reader.unmodelled(components, marginal_cost_quadratic=0, marginal_cost_storage=0, spill_cost=0)
        reader.unmodelled(components, p_dispatch_set=np.nan, p_store_set=np.nan)
        reader.note_unmodelled(components, "p_set", [not np.isnan(p).all() for p in reader.set_points(components)])


def _storage_units(reader: Reader, units: Components) -> Columns:
    capacities, charging = reader.capacities(units), [-share for share in units.values("p_min_pu", -1.0)]
    # Reservoirs are often given no efficiency of storing. That has no bearing where they cannot charge.
    storing = zip(units.values("efficiency_store", 1.0), charging, strict=True)
    return {
        "storage_min": [0.0] * len(units),
        "storage_max": list(map(scaled, units.numbers("max_hours", 1.0), capacities)),
        "charge_max": list(map(scaled, charging, capacities)),
        "discharge_max": list(map(scaled, units.values("p_max_pu", 1.0), capacities)),
        "charge_efficiency": [efficiency if np.any(share) else 1.0 for efficiency, share in storing],
        "discharge_efficiency": units.values("efficiency_dispatch", 1.0),
        "discharge_cost": units.values("marginal_cost"),
        "storage_inflow": units.values("inflow"),
    }


def _stores(reader: Reader, stores: Components) -> Columns:
    """A store's power is unlimited, so it can fill or empty in one period. Its price is on the net output."""
    capacities, prices = reader.capacities(stores), stores.values("marginal_cost")
    most = list(map(scaled, stores.values("e_max_pu", 1.0), capacities))
    starts = stores.numbers("e_initial")
    power = [max(np.max(level), start) / reader.periods.hours for level, start in zip(most, starts, strict=True)]
    return {
        "storage_min": list(map(scaled, stores.values("e_min_pu"), capacities)),
        "storage_max": most,
        "charge_max": power,
        "discharge_max": power,
        "charge_cost": [-price for price in prices],
        "discharge_cost": prices,
    }


def _levels(reader: Reader, components: Components, columns: Columns, level: str, cyclic_attribute: str) -> Columns:
    """A study's initial level is given, so cyclic storage needs one: the last of a solved network, if there is one."""
    cyclic, given = components.flags(cyclic_attribute), components.numbers(f"{level}_initial")
    fixed = components.values(f"{level}_set", np.nan)
    least, most = (list(map(unless_set, columns[name], fixed)) for name in ("storage_min", "storage_max"))
    solved = components.with_series(level)
    initial = given.tolist()
    for k in np.flatnonzero(cyclic).tolist():
        low, high, last = (float(np.ravel(values[k])[-1]) for values in (least, most, solved))
        initial[k] = float(np.clip((given[k] or (low + high) / 2) if np.isnan(last) else last, low, high))
    names = [f"{name} ({initial[k]:.6g} MWh)" for k, name in enumerate(components.names) if cyclic[k]]
    wording = "assumed a level to start from, and to end at or above, for {}"
    note_on(reader.case, wording, f"cyclic {components.noun}", names, *OF_PART["storage"])
    # PyPSA takes no standing loss from an initial level.
    later = np.arange(reader.periods.count) > 0
    losses = zip(components.values("standing_loss"), cyclic, strict=True)
    return {
        "storage_min": least,
        "storage_max": most,
        "storage_initial": initial,
        "storage_final": (np.array(initial) * cyclic).tolist(),
        "storage_loss": [loss * later if np.any(loss) and not wraps else loss for loss, wraps in losses],
    }
