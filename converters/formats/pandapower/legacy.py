"""What older pandapower files hold, and pandapower's own conversion misreads or needs live objects for."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from scipy.interpolate import PchipInterpolator, interp1d

from dncuc.study.note import CURVES, Note

GENERATORS = ("gen", "sgen", "ext_grid")
OLD_COSTS = ("polynomial_cost", "piecewise_linear_cost")


def prepare_old_net(net: Any) -> dict[str, pd.DataFrame]:
    """Give a net of version 1 the empty tables that its conversion expects. Its cost tables are taken out."""
    if str(net.format_version).partition(".")[0] in ("0", "1"):
        for table in ("gen", "sgen"):
            if net[table].empty and "p_kw" not in net[table]:
                net[table] = net[table].rename(columns=lambda name: name.replace("_mw", "_kw").replace("_mva", "_kva"))
                net[table] = net[table].assign(p_kw=0.0, q_kvar=0.0)
    return {table: net.pop(table) for table in OLD_COSTS if table in net}


def add_old_costs(net: Any, tables: dict[str, pd.DataFrame], notes: list[str]) -> None:
    """Costs by the kW. Some releases of version 1 took generation as negative in them, and some as positive."""
    polynomials, curves = (
        [row for row in tables.get(name, pd.DataFrame()).itertuples() if row.type == "p"] for name in OLD_COSTS
    )
    terms = [np.ravel(row.c).astype(float)[::-1] for row in polynomials]
    slopes = [c[1] for row, c in zip(polynomials, terms, strict=True) if row.element_type in GENERATORS and len(c) > 1]
    negative = min(slopes, default=0) < 0 and max(slopes) <= 0
    if negative:
        notes.append(
            Note(
                "the generators' cost coefficients are negative, as is their p_kw: assumed that they mean costs",
                *CURVES,
            )
        )
    for row, c in zip(polynomials, terms, strict=True):
        if c[3:].any():
            raise ValueError(f"polynomial_cost {row.Index} has terms beyond the square")
        c0, c1, c2 = np.r_[np.abs(c) if negative and row.element_type in GENERATORS else c, 0, 0][:3] * [1, 1e3, 1e6]
        pandapower.create_poly_cost(net, row.element, row.element_type, c1, c0, cp2_eur_per_mw2=c2, check=False)
    for row in curves:
        power, cost = np.ravel(row.p).astype(float) / 1e3, np.ravel(row.f).astype(float)
        if row.element_type in GENERATORS and power.max() <= 0:
            power, cost = -power[::-1], cost[::-1]
        segments = np.column_stack([power[:-1], power[1:], np.diff(cost) / np.diff(power)]).tolist()
        index = pandapower.create_pwl_cost(net, row.element, row.element_type, segments, check=False)
        net.pwl_cost.loc[index, "first_cost"] = cost[0]


def settle_splines(net: Any, objects: pd.Series, content_of: Callable[[Any], Any]) -> None:
    """Set each impedance that follows a characteristic to its value at the tap position, from the points alone."""
    for table in (net.trafo, net.trafo3w):
        if "tap_dependent_impedance" not in table or "tap_dependency_table" in table:
            continue
        dependent = table.tap_dependent_impedance.eq(True)
        for column in [name for name in table if name.startswith("vk") and name.endswith("_characteristic")]:
            for index, number in table[column][dependent].dropna().items():
                wrapper = objects[int(number)]
                value = _curve(wrapper["_class"], content_of(wrapper), table.tap_pos[index])
                table.loc[index, column.removesuffix("_characteristic")] = value
        table["tap_dependent_impedance"] = False


def _curve(kind: str, content: dict[str, Any], position: float) -> float:
    x, y = (
        np.array(points["_object"] if isinstance(points, dict) else points, dtype=float)
        for points in (content["x_vals"], content["y_vals"])
    )
    if kind == "Characteristic":
        return float(np.interp(position, x, y))
    if kind != "SplineCharacteristic":
        raise ValueError(f"a characteristic of the class {kind} is not read")
    if content.get("interpolator_kind") == "Pchip":
        return float(PchipInterpolator(x, y)(position))
    order = content.get("kwargs", content).get("kind", "quadratic")
    return float(interp1d(x, y, kind=order, fill_value="extrapolate")(position))
