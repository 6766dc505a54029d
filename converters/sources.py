"""Telling what a source is, and handing it to its reader. Readers are imported when needed: pandapower is slow."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dncuc.cases import recipes
from dncuc.converters.case import Case
from dncuc.converters.formats.matpower.m_file import read_matpower
from dncuc.converters.formats.matpower.mat_file import is_mat, read_mat
from dncuc.converters.formats.matpower.matrices import read_builtin, read_matrices
from dncuc.converters.formats.pglib_uc.instance import read_pglib_uc
from dncuc.converters.formats.psse.sections import check_raw_size, is_raw
from dncuc.converters.formats.psse.system import read_raw
from dncuc.converters.formats.pypsa.folder import folder_tables, is_pypsa_folder
from dncuc.converters.formats.pypsa.live import is_pypsa_network, live_tables
from dncuc.converters.formats.pypsa.netcdf import is_pypsa_netcdf, netcdf_tables
from dncuc.converters.formats.pypsa.network import read_network
from dncuc.converters.formats.rts_gmlc.system import read_rts
from dncuc.converters.formats.rts_gmlc.tables import source_folder
from dncuc.converters.formats.ucjl.instance import read_ucjl
from dncuc.converters.formats.versions import check_matpower_version, check_pandapower_version
from dncuc.converters.load import Span
from dncuc.converters.recipes.joining import read_recipe
from dncuc.errors import InputError, suggestion
from dncuc.io.tables.reading import decode, parse_json, read_text, read_unpacked

FORMATS = (
    "a MATPOWER .m or .mat case, a PSS/E RAW file, PyPSA's NetCDF, pandapower, pglib-uc or UnitCommitment.jl JSON,"
    " a recipe in TOML, or a study"
)
NETCDF_STARTS = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_source(source: Any, span: Span | None) -> Case:
    """The case that any source describes. A recipe reads its load tables for the span, if there is one."""
    if isinstance(source, Mapping):
        return _read_object(source)
    if is_pypsa_network(source):
        return read_network(live_tables(source), "network", [])
    if not isinstance(source, str | Path):
        raise InputError(
            f"the source is a {type(source).__name__}, not a path, a name, a PyPSA network, a pandapower net or a dict"
        )
    built_in = recipes().get(source) if isinstance(source, str) else None
    if built_in is not None and not Path(source).is_file():
        case = read_recipe(built_in, read_text(built_in), _read_single, span)
        case.source = str(source)
        return case
    if Path(source).suffix.lower() == ".toml":
        return read_recipe(Path(source), read_text(Path(source)), _read_single, span)
    return _read_single(str(source), Path())


def _read_object(source: Mapping[str, Any]) -> Case:
    if not any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__):
        check_matpower_version(source, "the PYPOWER case")
        return read_matrices(source, "case", "the PYPOWER case")
    from dncuc.converters.formats.pandapower.file import notes_on_unread
    from dncuc.converters.formats.pandapower.net import read_net

    check_pandapower_version(source, "the pandapower net")
    case = read_net(source, str(source.get("name") or "net"), "the pandapower net")
    case.notes += notes_on_unread(source)
    return case


def _read_single(source: str, folder: Path) -> Case:
    library, _, name = source.partition(":")
    if library == "pypower":
        return read_builtin(name)
    if library == "pandapower":
        from dncuc.converters.formats.pandapower.file import load_builtin
        from dncuc.converters.formats.pandapower.net import read_net

        return read_net(load_builtin(name), name, source)
    return _read_file(folder / source)


def _read_file(path: Path) -> Case:
    if not path.exists():
        raise InputError(f"{path}: there is no such file or built-in study{suggestion(str(path), recipes())}")
    if path.is_dir():
        return _read_folder(path)
    if path.suffix.lower() == ".toml":
        raise InputError(f"{path}: an area's source must be a single case, not another recipe")
    if path.suffix.lower() == ".py":
        raise InputError(f"{path}: Python files are never run; use pypower:NAME, or pass the dict to dncuc.convert")
    if is_pypsa_netcdf(path):
        return read_network(netcdf_tables(path), path.stem, [])
    data, source = read_unpacked(path), str(path)
    plain = Path(path.stem) if path.suffix.lower() == ".gz" else path
    if is_mat(data):
        return read_mat(data, plain.stem, source)
    if data.startswith(NETCDF_STARTS):
        raise InputError(
            f"{path}: is NetCDF or HDF5, but not a PyPSA network as export_to_netcdf writes it; a study is read only"
            " from a name that ends in .nc, and not in a recipe"
        )
    if is_raw(data, plain.suffix):
        check_raw_size(data, source)
        return read_raw(decode(data, source), plain.stem, source)
    text = decode(data, source)
    if text.lstrip().startswith("{"):
        return _read_json(parse_json(text, source), plain.stem, source)
    if "\0" not in text and (plain.suffix.lower() == ".m" or re.search(r"^[ \t]*(\w+\.)?baseMVA[ \t]*=", text, re.M)):
        return read_matpower(text, plain.stem, source)
    raise InputError(f"{path}: is not {FORMATS}")


def _read_folder(path: Path) -> Case:
    if (tables := source_folder(path)) is not None:
        return read_rts(tables, path.resolve().name, str(path))
    if is_pypsa_folder(path):
        notes: list[str] = []
        return read_network(folder_tables(path, notes), path.resolve().name, notes)
    raise InputError(
        f"{path}: this folder has no study.json, nor RTS-GMLC's bus.csv and gen.csv, nor PyPSA's buses.csv and"
        " network.csv"
    )


def _read_json(content: dict[str, Any], name: str, source: str) -> Case:
    if isinstance(content.get("network"), dict) and "caseid" in content["network"]:
        raise InputError(f"{source}: is PSS/E's RAWX, which is not read; save the case as RAW")
    if content.keys() & {"thermal_generators", "time_periods"}:
        return read_pglib_uc(content, name, source)
    if content.keys() & {"Parameters", "Generators", "Buses"}:
        return read_ucjl(content, name, source)
    buses = content.get("bus")
    if content.get("_class") != "pandapowerNet" and not (
        isinstance(buses, dict) and buses.keys() & {"_class", "vn_kv"}
    ):
        raise InputError(f"{source}: is JSON, but not a pandapower network or other known case; give {FORMATS}")
    from dncuc.converters.formats.pandapower.file import load_json
    from dncuc.converters.formats.pandapower.net import read_net

    notes: list[str] = []
    case = read_net(load_json(content, source, notes), name, source)
    case.notes += notes
    return case
