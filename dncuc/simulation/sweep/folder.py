"""A sweep's folder. Each run's result carries the key of what it solved, so the results are the checkpoint too."""

import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import locket
from xarray import Dataset

from dncuc.errors import InputError
from dncuc.io.files import check_target, declarations, open_netcdf, save
from dncuc.io.writing import staged, writing
from dncuc.simulation.sweep.days import Day, day_name

log = logging.getLogger(__name__)
LOCK, SUMMARY, REPORT, WORKBOOK = "sweep.lock", "summary.nc", "report.html", "summary.xlsx"
WARM_UP = "warm-up"
DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # Windows takes these for no folder


def check_folder(path: Path, resume: bool) -> None:
    """Refuse a place where a sweep would write over something."""
    if path.exists() and not path.is_dir():
        raise InputError(f"{path}: is a file; choose a new or empty folder")
    if not (path / LOCK).exists():
        check_target(path / SUMMARY, overwrite=True)
    held = {file.name for file in path.iterdir()} if path.exists() else set()
    if held and LOCK not in held:
        raise InputError(f"{path}: holds other files and no sweep; choose a new or empty folder")
    if held - {LOCK} and not resume:
        raise InputError(f"{path}: holds a sweep; add --resume to go on with it, or choose another folder")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other sweeps out. The system releases the lock however this process ends."""
    with ExitStack() as stack:
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)
            (path / LOCK).touch()
        try:
            stack.enter_context(locket.lock_file(str(path / LOCK), timeout=0))
        except locket.LockError as error:
            raise InputError(f"{path}: another sweep is using this folder") from error
        except OSError as error:  # some cluster file systems have no locks
            log.warning("%s: cannot be locked (%s), so let no other sweep use it", path, error.strerror)
        yield


class Folder:
    """`CASE/DAY.nc` for each run. A result is found by its key, also under a name that its case had before."""

    def __init__(self, path: Path, cases: list[str]) -> None:
        self.path, self._names = path, dict(zip(cases, _folder_names(cases), strict=True))
        self._earlier: dict[str, Path] = {}
        for within in ("", "*/", f"*/{WARM_UP}/"):
            for draft in list(path.glob(f"{within}.dncuc-*")):  # of a write that was killed
                shutil.rmtree(draft, ignore_errors=True)
        for file in sorted([*path.glob("*/*.nc"), *path.glob(f"*/{WARM_UP}/*.nc")]):
            with suppress(InputError):
                self._earlier[str(declarations(file)[0].get("sweep_key"))] = file

    def file(self, case: str, day: Day, warm_up: bool = False) -> str:
        """Relative to the folder."""
        return "/".join([self._names[case], *[WARM_UP] * warm_up, day_name(day).replace(" ", "-") + ".nc"])

    def read(self, file: str | Path) -> Dataset | None:
        """The result there, if it is whole and has a verified schedule."""
        with suppress(InputError):
            if (result := open_netcdf(self.path / file)).attrs.get("verified") and "sweep_key" in result.attrs:
                return result
        return None

    def find(self, file: str, key: str) -> Dataset | None:
        """The result with this key, which is then in that file."""
        if (result := self.read(file)) is not None and result.attrs["sweep_key"] == key:
            return result
        result = self.read(self._earlier[key].absolute()) if key in self._earlier else None
        if result is None or result.attrs["sweep_key"] != key:
            return None
        self.write(file, result)
        return result

    def write(self, file: str, result: Dataset | None) -> None:
        """In place of any earlier one, which is of another plan or state."""
        if result is not None:
            with staged(self.path / file) as draft:  # `save` would keep a verified result beside a failed one
                save(result, draft)
        else:
            with writing(self.path / file):
                (self.path / file).unlink(missing_ok=True)


def _folder_names(cases: list[str]) -> list[str]:
    """Letters and digits alone, and apart even where the file system ignores case."""
    names: dict[str, str] = {}
    for case in cases:
        stem = re.sub(r"[\W_]+", "-", case)[:50].strip("-") or "case"
        stem = f"case-{stem}" if DEVICES.fullmatch(stem) else stem
        choices = (stem + f"-{number}" * (number > 1) for number in range(1, len(cases) + 2))
        name = next(name for name in choices if name.casefold() not in names)
        names[name.casefold()] = name
    return list(names.values())
