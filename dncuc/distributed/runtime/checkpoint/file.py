"""The checkpoint file: one run of one study with one set of options."""

import json
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import locket
from xarray import Dataset

from dncuc.errors import InputError, refuse
from dncuc.io.files import check_target, open_netcdf, save
from dncuc.io.writing import writing
from dncuc.options import CIRCUMSTANCES, Options, flag
from dncuc.study.seal import check_seal, fingerprint, sealed

log = logging.getLogger(__name__)
FILE, LOCK = "checkpoint.nc", "checkpoint.lock"


@contextmanager
def locked_folder(options: Options) -> Iterator[None]:
    """Keep other runs out of the checkpoint's folder. The system releases the lock however this process ends."""
    folder = Path(str(options.checkpoint))
    with ExitStack() as stack:
        if options.checkpoint and (folder.exists() or not options.resume):
            check_target(folder / FILE, overwrite=True)
            with writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(locket.lock_file(str(folder / LOCK), timeout=0))
            except locket.LockError as error:
                raise InputError(f"{folder}: another run is using this checkpoint; choose another folder") from error
            except OSError as error:  # some cluster file systems have no locks
                log.warning("%s: cannot be locked (%s), so let no other run use it", folder, error.strerror)
        yield


class CheckpointFile:
    """The checkpoint in the folder that the options name."""

    def __init__(self, study: Dataset, options: Options) -> None:
        self.path = Path(str(options.checkpoint), FILE)
        self._study, self._resume = fingerprint(study), options.resume
        self._options: dict[str, Any] = {
            name: value for name, value in vars(options).items() if name not in CIRCUMSTANCES
        } | {"gap": options.used_gap}

    def open(self) -> Dataset | None:
        """What there is to resume. Refuse to resume another run, and to start over one that is unfinished."""
        if not self.path.exists():
            if self._resume:
                raise InputError(f"{self.path}: there is no checkpoint to resume; leave out --resume to start")
            return None
        dataset = open_netcdf(self.path)
        if dataset.attrs.get("role") != "checkpoint":
            raise InputError(f"{self.path}: is not a checkpoint; choose another folder")
        if not self._resume:
            if not dataset.attrs.get("finished"):
                raise InputError(f"{self.path}: holds an unfinished run; add --resume, or choose another folder")
            return None
        check_seal(dataset, str(self.path))
        if dataset.attrs.get("study") != self._study:
            raise InputError(f"{self.path}: is the checkpoint of another study, or of another extension")
        # An option that the checkpoint's release did not have must be at its default.
        stored = vars(Options()) | json.loads(dataset.attrs["options"])
        refuse(
            f"{self.path}: was made with {flag(name)} {stored[name]}, not {value}"
            for name, value in self._options.items()
            if stored[name] != value
        )
        return dataset

    def write(self, dataset: Dataset, finished: bool) -> None:
        """Replace the checkpoint, atomically."""
        options = json.dumps(self._options, default=float)
        marks = {"role": "checkpoint", "study": self._study, "options": options, "finished": int(finished)}
        save(sealed(dataset.assign_attrs(marks)), self.path, overwrite=True)
