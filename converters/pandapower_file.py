"""pandapower's JSON files and built-in networks.

pandapower's own loader imports whatever modules a file names and calls into them, so it is not used. The file is
parsed as plain JSON, and only its tables and plain values are taken.
"""

import inspect
import json
from pathlib import Path
from typing import Any

import pandapower
import pandapower.networks
import pandas as pd

from dncuc.errors import InputError, suggestion

PLAIN_VALUES = ("version", "format_version", "f_hz", "sn_mva", "sn_kva")
# These hold pickled-like objects or drawings, and have no bearing on a DC model.
SKIPPED_TABLES = ("res_", "_", "controller", "characteristic", "output_writer", "protection", "group")
PLAIN_TYPES = {"bool", "float32", "float64", "int32", "int64", "uint32", "uint64"}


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


def load_json(path: Path, text: str) -> Any:
    """The net that a JSON file holds, in the installed pandapower's format."""
    try:
        content = json.loads(text)
        if content.get("_class") == "pandapowerNet":
            content = _inner(content)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not valid JSON: {error.msg}") from error
    except (RecursionError, KeyError) as error:
        raise InputError(f"{path}: is not a pandapower network") from error
    if not isinstance(content, dict) or not _is_table(content.get("bus")):
        raise InputError(f"{path}: is JSON, but not a pandapower network: it has no bus table")
    net = pandapower.create_empty_network()
    for key, value in content.items():
        if key in PLAIN_VALUES:
            net[key] = value.get("_object") if isinstance(value, dict) else value
        elif _is_table(value) and not key.startswith(SKIPPED_TABLES) and not key.endswith("_geodata"):
            net[key] = _table(value, f"{path}, table {key}")
    if "format_version" not in content:
        net.format_version = net.version
    try:
        return pandapower.convert_format(net)
    except Exception as error:  # pandapower raises all kinds
        raise InputError(f"{path}: pandapower cannot use this network: {error!r}") from error


def _needs_no_argument(function: Any) -> bool:
    try:
        inspect.signature(function).bind()
    except TypeError:
        return False
    return True


def _inner(wrapper: dict[str, Any]) -> Any:
    value = wrapper["_object"]
    return json.loads(value) if isinstance(value, str) else value


def _is_table(value: object) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def _table(wrapper: dict[str, Any], place: str) -> pd.DataFrame:
    try:
        parts = _inner(wrapper)
        table = pd.DataFrame(parts["data"], index=pd.Index(parts["index"], dtype="int64"), columns=parts["columns"])
        types = {name: kind for name, kind in wrapper.get("dtype", {}).items() if name in table and kind in PLAIN_TYPES}
        return table.astype(types).assign(**({"geo": None} if "geo" in table else {}))
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(f"{place}: is not a table as pandapower writes them ({error!r})") from error
