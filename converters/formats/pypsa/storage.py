"""Storage units and stores."""

from typing import Any

import numpy as np

from dncuc.converters.case import Part
from dncuc.converters.formats.pypsa.reader import SET_POINT_SLACK, Reader, plain, scaled, unless_set
from dncuc.converters.formats.pypsa.tables import Components, Value
from dncuc.converters.formats.shared import note_on
from dncuc.study.note import OF_PART

Columns = dict[str, list[Any]]  # by a study's variable, a value for each component
# By kind: what PyPSA calls the level, and the flag that makes it cyclic.
LEVELS = {"storage_units": ("state_of_charge", "cyclic_state_of_charge"), "stores": ("e", "e_cyclic")}


def add_storage(reader: Reader) -> dict[str, float]:
    """The storage units, then the stores. Returns the MWh by which each one's level is above PyPSA's."""
    units, stores = reader.components("storage_units"), reader.components("stores")
    offsets: dict[str, float] = {}
    for components, names, read in ((units, units.names, _storage_units), (stores, stores.labels(units), _stores)):
        components.refuse(components.numbers("sign", 1.0) != 1, "sign", "storage with another sign is not modelled")
        columns = read(reader, components) | {"storage_bus": components.buses("bus", reader.buses)}
        columns |= _levels(reader, components, columns)
        rows = [{variable: values[k] for variable, values in columns.items()} for k in range(len(names))]
        _close(reader, components, rows)
        offsets |= dict(zip(names, _raise_levels(reader, components, rows), strict=True))
        _drain_excess(reader, components, rows)
        reader.case.parts["storage"] += [Part(names[k], row, components.place(k)) for k, row in enumerate(rows)]
        reader.unmodelled(components, marginal_cost_quadratic=0, marginal_cost_storage=0)
        reader.unmodelled(
            components, np.array([np.max(value) > 0 for value in columns["storage_inflow"]], bool), spill_cost=0
        )
        reader.unmodelled(components, p_dispatch_set=np.nan, p_store_set=np.nan)
        reader.note_unmodelled(components, "p_set", [not np.isnan(p).all() for p in reader.set_points(components)])
    return offsets


def _storage_units(reader: Reader, units: Components) -> Columns:
    capacities, charging = reader.capacities(units), [-share for share in units.values("p_min_pu", -1.0)]
    # Reservoirs are often given no efficiency of storing. That has no bearing where they cannot charge.
    stated = zip(units.values("efficiency_store", 1.0), charging, strict=True)
    storing = [efficiency if np.any(share) else 1.0 for efficiency, share in stated]
    dispatching, prices = units.values("efficiency_dispatch", 1.0), units.values("marginal_cost")
    for name, values in (("efficiency_store", storing), ("efficiency_dispatch", dispatching)):
        wrong = [np.min(value) <= 0 or np.max(value) > 1 for value in values]
        units.refuse(wrong, name, "only one above 0 and at most 1 is modelled")
    rows = zip(charging, storing, dispatching, prices, strict=True)
    pays = [np.any(share) and (np.min(into * out) < 1 or np.min(price) < 0) for share, into, out, price in rows]
    wording = "charging and discharging share a period, for {} that PyPSA lets do both in full at a negative price"
    wording += ", to gain by efficiency_store, efficiency_dispatch or marginal_cost"
    note_on(reader.case, wording, units.noun, units.among(pays))
    return {
        "storage_min": [0.0] * len(units),
        "storage_max": list(map(_product, units.numbers("max_hours", 1.0), capacities)),
        "charge_max": list(map(scaled, charging, capacities)),
        "discharge_max": list(map(scaled, units.values("p_max_pu", 1.0), capacities)),
        "charge_efficiency": storing,
        "discharge_efficiency": dispatching,
        "discharge_cost": prices,
        "storage_inflow": units.values("inflow"),
    }


def _product(hours: float, capacity: float) -> Value:
    return scaled(hours, capacity) if capacity else 0.0


def _stores(reader: Reader, stores: Components) -> Columns:
    """A store's power is unlimited. Its price is on the net output."""
    capacities, prices = reader.capacities(stores), stores.values("marginal_cost")
    return {
        "storage_min": list(map(scaled, stores.values("e_min_pu"), capacities)),
        "storage_max": list(map(scaled, stores.values("e_max_pu", 1.0), capacities)),
        "charge_max": [np.inf] * len(stores),
        "discharge_max": [np.inf] * len(stores),
        "charge_cost": [-price for price in prices],
        "storage_inflow": [0.0] * len(stores),
        "discharge_cost": prices,
    }


def _levels(reader: Reader, components: Components, columns: Columns) -> Columns:
    level, flag = LEVELS[components.kind]
    cyclic, fixed = components.flags(flag), components.values(f"{level}_set", np.nan)
    rows = zip(fixed, columns["storage_min"], columns["storage_max"], strict=True)
    beyond = [np.any(np.abs(np.clip(value, low, high) - value) > SET_POINT_SLACK) for value, low, high in rows]
    components.refuse(beyond, f"{level}_set", "lies outside the limits of the level")
    losses = components.values("standing_loss")
    wrong = [np.min(loss) < 0 or np.max(loss) >= 1 for loss in losses]
    components.refuse(wrong, "standing_loss", "only one from 0 to below 1 is modelled")
    # PyPSA takes no standing loss from an initial level.
    later = np.arange(reader.periods.count) > 0
    least, most = (list(map(unless_set, columns[name], fixed)) for name in ("storage_min", "storage_max"))
    initial, solved = components.numbers(f"{level}_initial").tolist(), components.with_series(level)
    # Only rolling windows start cyclic storage at a given level: the last of a solved network, if there is one.
    for k in np.flatnonzero(cyclic).tolist():
        low, high, last = (float(np.ravel(values[k])[-1]) for values in (least, most, solved))
        middle = (low + high) / 2 if np.isfinite([low, high]).all() else 0.0
        initial[k] = float(np.clip((initial[k] or middle) if np.isnan(last) else last, low, high))
    return {
        "storage_min": least,
        "storage_max": most,
        "storage_initial": initial,
        "storage_cyclic": cyclic.tolist(),
        "storage_loss": [loss if wraps else plain(loss * later) for loss, wraps in zip(losses, cyclic, strict=True)],
    }


def _close(reader: Reader, components: Components, rows: list[dict[str, Any]]) -> None:
    """Put limits that cannot be passed in the place of infinite ones."""
    hours, count, endless = reader.periods.hours, reader.periods.count, np.zeros(len(rows), dtype=bool)
    capacity = "e_nom" if components.kind == "stores" else "p_nom"
    for k, row in enumerate(rows):
        low, high, inflow = row["storage_min"], row["storage_max"], row["storage_inflow"]
        endless[k] = not np.isfinite(np.append(low, high)).all()
        if endless[k]:
            given, drawn = _reach(reader, (components.kind, k))
            for name, most in (("charge_max", given), ("discharge_max", drawn)):
                row[name] = plain(np.minimum(row[name], most))
            levels = np.r_[row["storage_initial"], np.ravel(low), np.ravel(high)]
            levels = levels[np.isfinite(levels)]
            # A cyclic level can rise until its standing loss takes all that comes in.
            lost = 1 - np.prod(np.broadcast_to(1 - row["storage_loss"], count) ** hours)
            span = count * hours / (lost if row["storage_cyclic"] and lost else 1)
            low = np.maximum(low, min(levels.min(), 0) - span * (np.max(row["discharge_max"]) + np.abs(inflow).max()))
            high = np.minimum(high, max(levels.max(), 0) + span * (np.max(row["charge_max"]) + np.abs(inflow).max()))
            row |= {"storage_min": plain(low), "storage_max": plain(high)}
        start = row["storage_initial"]
        swing = (max(np.max(high), start) - min(np.min(low), start)) / hours + np.abs(inflow).max()
        for name, most in (("charge_max", swing / np.min(row.get("charge_efficiency", 1))), ("discharge_max", swing)):
            row[name] = plain(np.where(row[name] < np.inf, row[name], most))
    unbounded = [not np.isfinite(np.append(row["storage_min"], row["storage_max"])).all() for row in rows]
    components.refuse(unbounded, capacity, "is infinite, as is that of something that it can trade with; limit one")
    wording = "limits that cover all the rest of the system stand for the infinite ones of {}"
    note_on(reader.case, wording, components.noun, components.among(endless), *OF_PART["storage"])


def _reach(reader: Reader, own: tuple[str, int]) -> tuple[float, float]:
    """The most MW that everything but one storage can give, and the most that it can draw or lose."""
    ranges = []
    for kind in ("loads", "generators", "storage_units", "stores", "links"):
        components = Components(reader.tables, kind)
        if kind == "loads":
            signs, lows = components.numbers("sign", -1.0), components.values("p_set")
            highs = lows
        else:
            name, signs = "e" if kind == "stores" else "p", components.numbers("sign", 1.0)
            sizes = components.numbers(f"{name}_nom")
            sizes = np.where(components.flags(f"{name}_nom_extendable"), components.numbers(f"{name}_nom_opt"), sizes)
            lows = list(map(scaled, components.values(f"{name}_min_pu", -1.0 * (kind == "storage_units")), sizes))
            highs = list(map(scaled, components.values(f"{name}_max_pu", 1.0), sizes))
        starts, efficiencies = components.numbers("e_initial"), components.values("efficiency", 1.0)
        for k, (low, high, sign) in enumerate(zip(lows, highs, signs, strict=True)):
            ends = np.r_[starts[k], np.ravel(low), np.ravel(high)] * sign
            if kind == "stores":
                ends = np.array([-1, 1]) * np.ptp(np.append(ends, 0)) / reader.periods.hours
            elif kind == "links":
                kept = max(np.min(efficiencies[k]), 1e-9)
                ends = np.array([0.0, -scaled(1 / kept - 1, 2 * np.abs(ends).max())])
            ranges += [(ends.max(), -ends.min())] if (kind, k) != own else []
    given, drawn = np.reshape(ranges, (-1, 2)).sum(axis=0)
    return float(given), float(drawn)


def _raise_levels(reader: Reader, components: Components, rows: list[dict[str, Any]]) -> list[float]:
    """A study's level is not negative, so it is counted from the lowest. Returns what is added to each."""
    offsets = [-float(min(np.min(row["storage_min"]), row["storage_initial"], 0)) + 0.0 for row in rows]
    decaying = [offset and np.any(row["storage_loss"]) for offset, row in zip(offsets, rows, strict=True)]
    components.refuse(decaying, "standing_loss", "is not modelled for a level that can be negative")
    for offset, row in zip(offsets, rows, strict=True):
        row |= {name: row[name] + offset for name in ("storage_min", "storage_max", "storage_initial")}
    names = [f"{name} ({offset:.6g} MWh)" for name, offset in zip(components.names, offsets, strict=True) if offset]
    note_on(reader.case, "raised the level, which can be negative, of {}", components.noun, names, *OF_PART["storage"])
    return offsets


def _drain_excess(reader: Reader, components: Components, rows: list[dict[str, Any]]) -> None:
    """What an initial level has above every limit flows in during the first period."""
    first, overfull = np.arange(reader.periods.count) == 0, []
    for row in rows:
        excess = max(row["storage_initial"] - np.max(row["storage_max"]), 0.0)
        row["storage_initial"] -= excess
        row["storage_inflow"] = plain(row["storage_inflow"] + first * excess / reader.periods.hours)
        overfull.append(excess > SET_POINT_SLACK)
    wording = f"assumed that the {LEVELS[components.kind][0]}_initial above the limit may be spilled, for {{}}"
    note_on(reader.case, wording, components.noun, components.among(overfull), *OF_PART["storage"])
