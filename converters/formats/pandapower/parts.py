"""A pandapower net's costs, and what it dispatches besides units: DC lines, storage and controllable loads."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dncuc.converters.case import Case, Part
from dncuc.converters.costs import Cost, Points, Polynomial
from dncuc.converters.formats.shared import add_renewable
from dncuc.converters.parts import add_dc_line, from_zero, priced_steps
from dncuc.errors import refuse
from dncuc.study.note import OF_PART

Costs = dict[tuple[str, int], Cost]  # by table and index


def cell(row: pd.Series, column: str, default: Any) -> Any:
    """A row's value, where it has one."""
    return default if pd.isna(row.get(column)) else row[column]


def read_costs(net: Any, source: str) -> Costs:
    """The costs of active power in both tables."""
    found: list[tuple[tuple[str, int], Cost]] = []
    problems = []
    for row in net.poly_cost.itertuples():
        terms = tuple(float(term) for term in (row.cp0_eur, row.cp1_eur_per_mw, row.cp2_eur_per_mw2))
        if not np.isfinite(terms).all():
            problems.append(f"{source}, poly_cost {row.Index}: the cost is not finite")
        found.append(((row.et, int(row.element)), Polynomial(terms)))
    for index, row in net.pwl_cost[net.pwl_cost.power_type == "p"].iterrows():
        try:
            start, end, slope = np.array(row.points, dtype=float).reshape(len(row.points), 3).T
            joined = len(start) and np.isfinite([start, end, slope]).all() and (start[1:] == end[:-1]).all()
        except (TypeError, ValueError):
            joined = False
        if not joined or (end <= start).any():
            cause = "each segment must be [from, to, slope], and start where the one before ends"
            problems.append(f"{source}, pwl_cost {index}: {cause}")
            continue
        cost = cell(row, "first_cost", start[0] * slope[0]) + np.r_[0, np.cumsum((end - start) * slope)]
        found.append(((row.et, int(row.element)), Points((start[0], *end), tuple(cost))))
    repeats = Counter(key for key, _ in found)
    refuse(problems + [f"{source}, {table} {index}: has {n} costs" for (table, index), n in repeats.items() if n > 1])
    return dict(found)


def add_parts(case: Case, net: Any, costs: Costs) -> None:
    """Move these parts, and their costs, from the net to the case."""
    for table, add in (("dcline", _add_dc_line), ("storage", _add_storage), ("load", _add_load)):
        for index, row in _taken(case, net, table):
            add(case, f"{table} {index}", row, costs.pop((table, index), None), f"{case.source}, {table} {index}")
    if case.parts["storage"]:
        case.note("assumed that storage has no losses, and ends with its initial level or more", *OF_PART["storage"])


def _taken(case: Case, net: Any, table: str) -> Iterator[tuple[int, pd.Series]]:
    rows = net[table]
    if table != "dcline":
        rows = rows[rows.controllable.eq(True).fillna(False)] if "controllable" in rows else rows.iloc[:0]
    net[table] = net[table].drop(rows.index)
    serving = rows.in_service.to_numpy(dtype=bool)
    for end in ("from_bus", "to_bus") if table == "dcline" else ("bus",):
        serving = serving & net.bus.in_service[rows[end]].to_numpy(dtype=bool)
    case.note_left_out(table, list(map(str, rows.index[~serving])), "out of service")
    return rows[serving].astype(object).iterrows()


def _limits(case: Case, row: pd.Series, place: str) -> tuple[float, float] | None:
    low, high = (float(cell(row, column, np.nan)) for column in ("min_p_mw", "max_p_mw"))
    if -np.inf < low <= high < np.inf:
        return low, high
    case.problems.append(f"{place}: is controllable, so it needs finite limits with min_p_mw at most max_p_mw")
    return None


def _add_dc_line(case: Case, name: str, row: pd.Series, cost: Cost | None, place: str) -> None:
    """A line runs the way of its `p_mw`. As in pandapower, 0 counts as backward."""
    planned, loss = float(cell(row, "p_mw", 0.0)), float(cell(row, "loss_percent", 0.0)) / 100
    least, most = 0.0, float(cell(row, "max_p_mw", np.nan))
    if np.isnan(most):
        least = most = abs(planned)
        case.note(f"{name} has no max_p_mw, so it stays at its p_mw", "link_min", "link_max")
    elif not planned:
        text = f"{name} has a p_mw of 0, so as in pandapower it runs only from its to_bus to its from_bus"
        case.note(text, *OF_PART["link"])
    limits = (least, most) if planned > 0 else (-most, 0.0 - least)
    ends, losses = (str(row.from_bus), str(row.to_bus)), (float(cell(row, "loss_mw", 0.0)), loss)
    add_dc_line(case, name, ends, limits, losses, cost, place)


def _add_storage(case: Case, name: str, row: pd.Series, cost: Cost | None, place: str) -> None:
    """Its power is positive while it charges."""
    if (limits := _limits(case, row, place)) is None:
        return
    low, high = min(limits[0], 0.0), max(limits[1], 0.0)
    if (low, high) != limits:
        case.note(f"a least power is not modelled for storage, so {name} may be idle", *OF_PART["storage"])
    steps = from_zero(priced_steps(case, cost, low, high, name, place))
    charging, discharging = [step for step in steps if step[1] > 0], [step for step in steps if step[0] < 0]
    if max(len(charging), len(discharging)) > 1:
        case.note(f"storage has one price each way, so {name} has the mean of its cost curve's", *OF_PART["storage"])
    least, most = float(cell(row, "min_e_mwh", 0.0)), float(cell(row, "max_e_mwh", np.nan))
    level = float(cell(row, "soc_percent", np.nan)) / 100 * most
    if np.isnan(level):
        level = least
        case.note(f"{name} has no soc_percent: assumed that it starts at min_e_mwh", "storage_initial")
    values = {
        "storage_bus": str(row.bus),
        "storage_min": least,
        "storage_max": most,
        "storage_initial": level,
        "storage_final": level,
        "charge_max": high,
        "discharge_max": abs(low),
        "charge_cost": sum(end * price for _, end, price in charging) / (high or 1),
        "discharge_cost": sum(start * price for start, _, price in discharging) / (-low or 1),
    }
    case.parts["storage"].append(Part(name, values, place))


def _add_load(case: Case, name: str, row: pd.Series, cost: Cost | None, place: str) -> None:
    """A controllable load is a renewable with negative output, for each of its prices."""
    if (limits := _limits(case, row, place)) is None:
        return
    steps = priced_steps(case, cost, *limits, name, place)
    for number, (low, high, price) in enumerate(from_zero(steps) if len(steps) > 1 else steps):
        label = f"{name} #{number + 1}" if number else name
        add_renewable(case, label, str(row.bus), -high, -low, -price, place)
        case.parts["renewable"][-1].is_load = limits[0] >= 0
