"""The tables in a file that `export_to_netcdf` wrote."""

import math
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from dncuc.converters.formats.pypsa.attributes import KINDS, is_read
from dncuc.converters.formats.pypsa.tables import MOST_ROWS, Tables, check_extent, check_stored, refuse_planning
from dncuc.errors import InputError
from dncuc.io.files import NETCDF_LOCK, TEXT_BYTES
from dncuc.io.tables.reading import MOST_FILE_BYTES, check_size

FAILURES = (OSError, ValueError, RuntimeError, OverflowError)  # how the library reports a damaged file


def is_pypsa_netcdf(path: Path) -> bool:
    """Whether a file is NetCDF with PyPSA's attributes or table of buses."""
    if not path.is_file():
        return False
    try:
        # Resolved, because the NetCDF library would fetch a name that looks like an address.
        with NETCDF_LOCK, netCDF4.Dataset(path.resolve()) as file:
            marked = "network_pypsa_version" in file.ncattrs() or "buses_i" in file.variables
            return marked and "format_version" not in file.ncattrs()
    except FAILURES:
        return False


def netcdf_tables(path: Path) -> Tables:
    """The inputs in the file. Their size is checked before any is loaded."""
    check_size(path.stat().st_size, MOST_FILE_BYTES, f"{path}: holds")
    try:
        with NETCDF_LOCK, netCDF4.Dataset(path.resolve()) as file:
            file.set_auto_mask(False)
            return _read(file, str(path))
    except InputError:
        raise
    except FAILURES as error:
        raise InputError(f"{path}: is not a readable NetCDF file ({error})") from error


def _read(file: Any, source: str) -> Tables:
    variables = file.variables
    refuse_planning(source, "snapshots_period" in variables, "scenario" in file.dimensions)
    sizes = {name: len(dimension) for name, dimension in file.dimensions.items()}
    check_extent({kind: sizes.get(f"{kind}_i", 0) for kind in KINDS}, sizes.get("snapshots", 1), source)
    parts = {name: _parts(name) for name in variables}
    wanted = [name for name, (kind, group, attribute) in parts.items() if kind and (not group or is_read(attribute))]
    check_stored(sum(_weight(variables[name]) for name in wanted), source)

    def array(name: str, *dims: str) -> np.ndarray:
        if name not in wanted or variables[name].dimensions[: len(dims)] != dims:
            raise InputError(f"{source}: has no variable {name} with the dimensions {', '.join(dims)}")
        if sizes[dims[-1]] > MOST_ROWS:
            raise InputError(f"{source}, {name}: has more than the limit of {MOST_ROWS:,} columns")
        if (values := _values(variables[name])).ndim != len(dims):
            raise InputError(f"{source}, {name}: has more dimensions than {', '.join(dims)}")
        return values

    def table(kind: str, dim: str) -> pd.DataFrame:
        names = {parts[name][2]: name for name in wanted if parts[name][:2] == (kind, "") and name != dim}
        return pd.DataFrame({column: array(name, dim) for column, name in names.items()}, index=array(dim, dim))

    snapshots = table("snapshots", "snapshots") if "snapshots" in variables else pd.DataFrame(index=["now"])
    attributes = {key.removeprefix("network_").lstrip("_"): file.getncattr(key) for key in file.ncattrs()}
    tables = Tables(source, snapshots.set_index("snapshot") if "snapshot" in snapshots else snapshots, attributes)
    tables.static = {kind: table(kind, f"{kind}_i") for kind in KINDS if f"{kind}_i" in variables}
    for name in wanted:
        kind, group, attribute = parts[name]
        if group == "t" and not name.endswith("_i"):
            values = array(name, "snapshots", f"{name}_i")
            tables.series[kind, attribute] = pd.DataFrame(values, columns=array(f"{name}_i", f"{name}_i"))
        elif group == "pw" and variables[name].ndim > 1:
            tables.piecewise.append((kind, attribute))
    return tables


def _parts(name: str) -> tuple[str, str, str]:
    """A variable's kind of component, if it is read; `t` for a series or `pw` for a curve; and its attribute."""
    kind = next((kind for kind in (*KINDS, "snapshots") if f"{name}_".startswith(f"{kind}_")), "")
    rest = name[len(kind) + 1 :]
    group, _, attribute = rest.partition("_")
    return (kind, group, attribute) if group in ("t", "pw") else (kind, "", rest)


def _weight(variable: Any) -> int:
    """The number of values, where a text counts as the numbers that take as much memory."""
    return math.prod(variable.shape) * max(getattr(variable.dtype, "itemsize", TEXT_BYTES) // 8, 1)


def _values(variable: Any) -> np.ndarray:
    values = np.asarray(variable[:])
    if values.dtype.kind == "S":
        return netCDF4.chartostring(values) if values.ndim > 1 else values.astype(str)
    if " since " not in str(getattr(variable, "units", "")):
        return values
    clock = {key: variable.getncattr(key) for key in ("units", "calendar") if key in variable.ncattrs()}
    return xr.decode_cf(xr.Dataset({"times": (variable.dimensions, values, clock)})).times.values
