"""Opening and saving studies and results. A file is replaced whole or not at all."""

import logging
import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xarray as xr

from dncuc.errors import InputError
from dncuc.io.folder import write_folder
from dncuc.io.layout import MARKER
from dncuc.io.tables.reading import check_size
from dncuc.io.workbook import is_study_workbook, is_workbook_name, write_workbook
from dncuc.io.writing import WriteError, append, staged
from dncuc.study.schema import with_version
from dncuc.study.unknown_variables import warn_of_unknown_variables
from dncuc.study.validation import check_version, study_in

log = logging.getLogger(__name__)
COMPLETE = ("optimal", "feasible")  # the statuses of a run that nothing cut short
PROBE_BYTES = 2**20
MOST_NETCDF_BYTES = 8_000_000_000
TEXT_BYTES = 64  # about what a short string takes in memory
NETCDF_LOCK = threading.Lock()  # the library is not thread-safe, and areas may write side by side


def open_netcdf(path: Path) -> xr.Dataset:
    """A study or result, read whole into memory."""
    declarations(path)
    with _reading(path) as local:
        return xr.load_dataset(local, engine="netcdf4", decode_timedelta=False)


def declarations(path: Path) -> tuple[dict[str, Any], set[str]]:
    """A NetCDF file's attributes and the names of its variables. A small file can declare vast ones: none is loaded."""
    import netCDF4

    with _reading(path) as local, netCDF4.Dataset(local) as file:
        check_version(getattr(file, "format_version", None), str(path))
        size = sum(math.prod(v.shape) * getattr(v.dtype, "itemsize", TEXT_BYTES) for v in file.variables.values())
        check_size(size, MOST_NETCDF_BYTES, f"{path}: its variables take")
        return {name: file.getncattr(name) for name in file.ncattrs()}, set(file.variables)


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    if (path / MARKER).is_file() or is_study_workbook(path):
        raise InputError(f"{path}: is a study; solve it first")
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder, not a NetCDF file' if path.is_dir() else 'there is no such file'}")
    try:
        with NETCDF_LOCK:
            yield path.resolve()  # the NetCDF library would fetch a name that looks like an address
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: is not a readable NetCDF file ({error})") from error
    except MemoryError as error:
        raise InputError(f"{path}: does not fit into this machine's memory") from error


def save(dataset: xr.Dataset, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Save a study or result as NetCDF if the name ends in `.nc`, else a study as tables.

    The tables are the sheets of a workbook if the name ends in `.xlsx`, and otherwise a folder of CSV files.
    A NetCDF file that dncuc wrote is replaced. A study's tables may hold edits, so they are replaced only with
    `overwrite`; so is any other file. A verified result is kept as `NAME.previous.nc` if what replaces it has no
    verified schedule, was cut short, or is an area's part of another run.
    """
    target = Path(path)
    check_target(target, overwrite=overwrite)
    if is_netcdf_name(target):
        backup = previous(target) if _is_worth_keeping(_declared(target)[0], dataset.attrs) else None
        with staged(target, backup) as draft:
            _write_netcdf(with_version(dataset), draft)
        if backup is not None:
            log.warning("the earlier result is kept as %s", backup)
    elif "status" in dataset.attrs or dataset.attrs.get("role"):
        raise InputError(f"{target}: a result needs a name that ends in .nc")
    else:
        warn_of_unknown_variables(dataset, "the study")
        study = study_in(dataset, "the study", warn=False)
        with staged(target) as draft:
            if is_workbook_name(target):
                write_workbook(study, draft, str(target))
            else:
                draft.mkdir()
                write_folder(study, draft, list(target.glob("*")))


def is_netcdf_name(path: Path) -> bool:
    """Whether a name asks for one NetCDF file."""
    return path.suffix.lower() == ".nc"


def check_target(target: Path, *, overwrite: bool = False) -> None:
    """Refuse a place that cannot be written, or where writing would destroy something of the user's."""
    folder = next(parent for parent in target.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise WriteError(target, f"{folder} is not a writable folder")
    if not target.exists():
        return
    if is_workbook_name(target):
        if not overwrite:
            raise InputError(f"{target}: exists, perhaps with edits; choose another name or use --overwrite")
    elif target.is_dir() == is_netcdf_name(target):
        raise InputError(f"{target}: is a {'folder' if target.is_dir() else 'file'} already; choose another name")
    elif target.is_dir():
        if any(target.iterdir()) and not (target / MARKER).is_file():
            raise InputError(f"{target}: holds other files and no study; choose an empty or new folder")
        if any(target.iterdir()) and not overwrite:
            raise InputError(f"{target}: holds a study, perhaps with edits; choose another name or use --overwrite")
    elif not overwrite and target.stat().st_size:
        attributes, variables = _declared(target)
        if not (attributes.keys() & {"format_version", "role"} or "bus_area" in variables):
            raise InputError(f"{target}: is not a file that dncuc wrote; choose another name or use --overwrite")
        if attributes.get("verified"):
            check_target(previous(target))


def previous(target: Path) -> Path:
    """Where a result is kept when another takes its place."""
    return (target.resolve() if target.is_symlink() else target).with_suffix(".previous.nc")


def _declared(target: Path) -> tuple[dict[str, Any], set[str]]:
    try:
        return declarations(target)
    except InputError:
        return {}, set()


def _is_worth_keeping(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """A verified result gives way only to that of a run that came to its end, or to more of its own run.

    An area's part never says so, as the result that it must be merged with may still lie elsewhere.
    """
    same_run = "run" in old and old["run"] == new.get("run")
    return bool(old.get("verified")) and not (new.get("verified") and (same_run or new.get("status") in COMPLETE))


def _write_netcdf(dataset: xr.Dataset, draft: Path) -> None:
    encoding = {name: {"zlib": True, "complevel": 1} for name, v in dataset.data_vars.items() if v.ndim > 1 and v.size}
    try:
        with NETCDF_LOCK:
            dataset.to_netcdf(draft, engine="netcdf4", encoding=encoding)
    except (OSError, RuntimeError) as error:
        try:  # the library calls a full disk "HDF error" or "Permission denied"; one more write gets the true cause
            append(draft, bytes(PROBE_BYTES))
        finally:
            with suppress(OSError):
                os.truncate(draft, 0)  # the library keeps it open, so removing it would free no space
        raise OSError(getattr(error, "strerror", None) or str(error)) from error
