"""pandapower's JSON files and built-in networks.

pandapower's own loader imports whatever modules a file names and calls into them, so it is not used. The file is
parsed as plain JSON, and only its tables and plain values are taken.
"""

import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandapower
import pandapower.networks
import pandas as pd

from dncuc.converters.formats.pandapower.legacy import add_old_costs, prepare_old_net, settle_splines
from dncuc.converters.formats.versions import check_pandapower_version, parse_version
from dncuc.errors import InputError, listing, suggestion
from dncuc.io.tables.reading import parse_json

PLAIN_VALUES = ("version", "format_version", "f_hz", "sn_mva", "sn_kva")
# Results, drawings and bookkeeping, which have no bearing on a DC model.
SKIPPED_TABLES = ("res_", "_", "characteristic", "output_writer", "protection", "group", "measurement", "q_capability")
# Tables that an empty net lacks.
OPTIONAL_TABLES = (
    "trafo_characteristic_table",
    "shunt_characteristic_table",
    "polynomial_cost",
    "piecewise_linear_cost",
)
PLAIN_TYPES = {"bool", "boolean", "float32", "float64", "int32", "int64", "Int64", "uint32", "uint64"}
NOT_TABLES = ("dtypes", "parameters", "std_types", "user_pf_options")


def load_builtin(name: str) -> Any:
    """One of the networks that come with pandapower."""
    makers = {
        key: maker
        for key, maker in inspect.getmembers(pandapower.networks, inspect.isfunction)
        if maker.__module__.startswith("pandapower.networks.") and _needs_no_argument(maker)
    }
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
        old_costs = prepare_old_net(net)
        net = pandapower.convert_format(net, donot_open_newer=False)
        net.controller = controllers.assign(object=None)
        add_old_costs(net, old_costs, notes)
        if _is_table(curves := content.get("characteristic", {})):
            place = f"{source}, table characteristic"
            settle_splines(net, _table(curves, place).object, lambda cell: _inner(cell, place))
    except InputError:
        raise
    except Exception as error:  # pandapower raises all kinds
        raise InputError(f"{source}: pandapower cannot use this network: {error!r}") from error
    return net


def notes_on_unread(content: Mapping[str, Any]) -> list[str]:
    """What a net or its file holds beyond the tables and values that pandapower itself defines."""
    known = {*pandapower.create_empty_network(), *OPTIONAL_TABLES, *NOT_TABLES, *PLAIN_VALUES}
    unread = [
        key
        for key, value in content.items()
        if key not in known
        and not _is_skipped(str(key))
        and isinstance(value, dict | list | pd.DataFrame)
        and len(value)
    ]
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


def _needs_no_argument(function: Any) -> bool:
    try:
        inspect.signature(function).bind()
    except TypeError:
        return False
    return True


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
    return table.assign(**({"geo": None} if "geo" in table else {}))
