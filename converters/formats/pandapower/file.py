"""pandapower's JSON files and built-in networks.

pandapower's own loader imports whatever modules a file names and calls into them, so it is not used. The file is
parsed as plain JSON, and only its tables and plain values are taken. What pandapower's conversion of older files
misreads, or needs live objects for, is converted here.
"""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandapower
import pandapower.networks
import pandas as pd
from scipy.interpolate import PchipInterpolator, interp1d

from dncuc.converters.formats.versions import check_pandapower_version, parse_version
from dncuc.errors import InputError, listing, suggestion
from dncuc.io.tables.reading import parse_json
from dncuc.study.note import CURVES, Note

PLAIN_VALUES = ("version", "format_version", "f_hz", "sn_mva", "sn_kva")
# Results, drawings and bookkeeping, which have no bearing on a DC model.
SKIPPED_TABLES = ("res_", "_", "characteristic", "output_writer", "protection", "group", "measurement", "q_capability")
GENERATORS = ("gen", "sgen", "ext_grid")
OLD_COSTS = ("polynomial_cost", "piecewise_linear_cost")
OPTIONAL_TABLES = ("trafo_characteristic_table", "shunt_characteristic_table", *OLD_COSTS)  # an empty net lacks them
PLAIN_TYPES = {"bool", "boolean", "float32", "float64", "int32", "int64", "Int64", "uint32", "uint64"}
NOT_TABLES = ("dtypes", "parameters", "std_types", "user_pf_options")


def load_builtin(name: str) -> Any:
    """One of the networks that come with pandapower."""
    functions = inspect.getmembers(pandapower.networks, inspect.isfunction)
    makers = {key: function for key, function in functions if _is_maker(function)}
    net = makers[name]() if name in makers else None
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(f"pandapower:{name}: pandapower has no such network{suggestion(name, makers)}")
    return net


def load_json(content: Any, source: str, notes: list[str]) -> Any:
    """The net that a JSON file holds, in the installed pandapower's format."""
    if content.get("_class") == "pandapowerNet":
        content = _inner(content, source)
    if not isinstance(content, dict) or not isinstance(content.get("bus"), dict):
        raise InputError(f"{source}: is JSON, but not a pandapower network: it has no bus table")
    bare = "_class" not in content["bus"]  # the oldest files have each table as {column: {index: value}}
    net = pandapower.create_empty_network()
    tables = {key for key, value in net.items() if isinstance(value, pd.DataFrame)} | set(OPTIONAL_TABLES)
    for key, value in content.items():
        if key in tables and not _is_skipped(key) and (_is_table(value) or (bare and isinstance(value, dict))):
            net[key] = _table(value, f"{source}, table {key}")
        elif key in tables and not _is_skipped(key) and value:
            raise InputError(f"{source}, table {key}: is not a table as pandapower writes them")
    notes += notes_on_unread(content)
    try:
        _set_plain_values(net, content.get("parameters", {}).get("parameter", {}) | content if bare else content)
        check_pandapower_version(net, source)
        if (parse_version(net.format_version) or ()) > (parse_version(pandapower.__format_version__) or ()):
            notes.append(f"format {net.format_version} is newer than the installed pandapower's, and was read as that")
        controllers = net.controller
        net.controller = controllers.iloc[:0]
        old_costs = _prepare_old_net(net)
        geo = net.bus.get("geo")
        for table in net.values():  # the conversion would parse it, and refuse what is no point
            if isinstance(table, pd.DataFrame) and "geo" in table:
                table["geo"] = None
        net = pandapower.convert_format(net, donot_open_newer=False)
        net.bus["geo"] = geo
        _add_old_geodata(net, content.get("bus_geodata"), notes)
        net.controller = controllers.assign(object=None)
        _add_old_costs(net, old_costs, notes)
        if _is_table(curves := content.get("characteristic", {})):
            _settle_splines(net, curves, f"{source}, table characteristic")
    except InputError:
        raise
    except Exception as error:  # pandapower raises all kinds
        raise InputError(f"{source}: pandapower cannot use this network: {error!r}") from error
    return net


def notes_on_unread(content: Mapping[str, Any]) -> list[str]:
    """What a net or its file holds beyond the tables and values that pandapower itself defines."""
    known = {*pandapower.create_empty_network(), *OPTIONAL_TABLES, *NOT_TABLES, *PLAIN_VALUES}
    filled = [key for key, value in content.items() if isinstance(value, dict | list | pd.DataFrame) and len(value)]
    unread = [key for key in filled if key not in known and not _is_skipped(str(key))]
    notes = [f"these tables are not modelled: {listing(unread)}"] if unread else []
    if isinstance(options := content.get("user_pf_options"), dict) and options:
        notes.append(f"the user_pf_options are not modelled: {listing(options)}")
    return notes


def _is_skipped(key: str) -> bool:
    return key.startswith(SKIPPED_TABLES) or key.endswith(("_geodata", "_spline"))


def _set_plain_values(net: Any, content: dict[str, Any]) -> None:
    for key in PLAIN_VALUES:
        if key in content:
            value = content[key].get("_object") if isinstance(content[key], dict) else content[key]
            net[key] = value if key.endswith("version") else float(value)
    if "version" not in content and "p_kw" in net.load:
        net.version = 1.0
    if "format_version" not in content:
        net.format_version = net.version


def _is_maker(function: Any) -> bool:
    """Whether a function is one of the package of networks, and needs no argument."""
    try:
        inspect.signature(function).bind()
    except TypeError:
        return False
    return function.__module__.startswith("pandapower.networks.")


def _inner(wrapper: dict[str, Any], place: str) -> Any:
    value = wrapper.get("_object")
    return parse_json(value, place) if isinstance(value, str) else value


def _is_table(value: object) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def _table(wrapper: dict[str, Any], place: str) -> pd.DataFrame:
    parts = _inner(wrapper, place) if _is_table(wrapper) else wrapper
    try:
        if "features" in parts:
            rows = {feature["id"]: feature["properties"] for feature in parts["features"]}
            table = pd.DataFrame.from_dict(rows, orient="index")
        elif isinstance(parts.get("data"), list):
            table = pd.DataFrame(parts["data"], index=parts["index"], columns=parts["columns"])
        else:
            table = pd.DataFrame(parts)
        table.index = table.index.astype("int64")
        for name, kind in (wrapper.get("dtype", {}) if _is_table(wrapper) else {}).items():
            if name in table and kind in PLAIN_TYPES:
                with suppress(ValueError, TypeError):  # a gap in a column of integers; its users say what is wrong
                    table[name] = table[name].astype(kind)
        if not _is_table(wrapper):
            blank = [name for name in table if table[name].isna().all()]
            table = table.sort_index().astype(dict.fromkeys(blank, float))
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        raise InputError(f"{place}: is not a table as pandapower writes them ({error!r})") from error
    return table


def _add_old_geodata(net: Any, table: Any, notes: list[str]) -> None:
    try:
        if isinstance(table, dict) and table:
            net["bus_geodata"] = _table(table, "bus_geodata")
    except InputError:
        notes.append("left out the table bus_geodata, which cannot be read")


def _prepare_old_net(net: Any) -> dict[str, pd.DataFrame]:
    """Give a net of version 1 the empty tables that its conversion expects. Its cost tables are taken out."""
    if str(net.format_version).partition(".")[0] in ("0", "1"):
        for table in ("gen", "sgen"):
            if net[table].empty and "p_kw" not in net[table]:
                net[table] = net[table].rename(columns=lambda name: name.replace("_mw", "_kw").replace("_mva", "_kva"))
                net[table] = net[table].assign(p_kw=0.0, q_kvar=0.0)
    return {table: net.pop(table) for table in OLD_COSTS if table in net}


def _add_old_costs(net: Any, tables: dict[str, pd.DataFrame], notes: list[str]) -> None:
    """Costs by the kW. Some releases of version 1 took generation as negative in them, and some as positive."""
    polynomials, curves = (
        [row for row in tables.get(name, pd.DataFrame()).itertuples() if row.type == "p"] for name in OLD_COSTS
    )
    terms = [np.ravel(row.c).astype(float)[::-1] for row in polynomials]
    slopes = [c[1] for row, c in zip(polynomials, terms, strict=True) if row.element_type in GENERATORS and len(c) > 1]
    negative = min(slopes, default=0) < 0 and max(slopes) <= 0
    if negative:
        text = "the generators' cost coefficients are negative, as is their p_kw: assumed that they mean costs"
        notes.append(Note(text, *CURVES))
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


def _settle_splines(net: Any, curves: dict[str, Any], place: str) -> None:
    """Set each impedance that follows a characteristic to its value at the tap position, from the points alone."""
    objects = _table(curves, place).object
    for table in (net.trafo, net.trafo3w):
        if "tap_dependent_impedance" not in table or "tap_dependency_table" in table:
            continue
        dependent = table.tap_dependent_impedance.eq(True)
        for column in [name for name in table if name.startswith("vk") and name.endswith("_characteristic")]:
            for index, number in table[column][dependent].dropna().items():
                wrapper = objects[int(number)]
                value = _curve(wrapper["_class"], _inner(wrapper, place), table.tap_pos[index])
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
