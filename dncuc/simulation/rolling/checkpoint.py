"""The checkpoint of a rolling horizon: a file for each finished window, and one that counts them."""

import logging
import uuid
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from xarray import Dataset

from dncuc.distributed.runtime.checkpoint.file import FILE, CheckpointFile
from dncuc.distributed.runtime.checkpoint.migration import window_in
from dncuc.distributed.runtime.checkpoint.snapshot import VERSION
from dncuc.errors import InputError
from dncuc.io.files import open_netcdf, save
from dncuc.io.writing import WriteError
from dncuc.methods import method_named
from dncuc.options import Options
from dncuc.study.schema import FORMAT_VERSION
from dncuc.study.seal import fingerprint

log = logging.getLogger(__name__)


class WindowCheckpoint:
    """The finished windows. They are on disk too, if the options name a folder."""

    def __init__(self, study: Dataset, options: Options, windows: int, forecast: Dataset | None = None) -> None:
        self._options, self._windows, self._name = options, windows, uuid.uuid4().hex[:12]
        self._file = CheckpointFile(study, options) if options.checkpoint else None
        self._forecast = {} if forecast is None else {"forecast": fingerprint(forecast)}
        self.finished: list[Dataset] = []
        self._stored: int | None = None  # how many of them the file counts
        if self._file is None:
            return
        if (stored := self._file.open()) is None:
            self._store()
            return
        if not {"name", "windows"} <= stored.attrs.keys():
            raise InputError(f"{self._file.path}: the checkpoint is damaged: it does not count its windows")
        if stored.attrs.get("forecast") != self._forecast.get("forecast"):
            raise InputError(f"{self._file.path}: is the checkpoint of another forecast")
        self._name = stored.attrs["name"]
        self.finished = [self._read(number + 1) for number in range(stored.attrs["windows"])]
        self._stored = len(self.finished)

    def add(self, step: Dataset) -> None:
        """Record a finished window, and remove the method's own checkpoints of it."""
        self.finished.append(step)
        self._store()
        if self._file is None or self._stored != len(self.finished):
            return
        for path in self._file.path.parent.glob(f"{self._name}-*/{FILE}"):
            with suppress(OSError):  # a leftover does no harm
                path.unlink()
                path.parent.rmdir()

    def options_for(self, variant: int) -> Options:
        """The options for one of the next window's studies. A method that has checkpoints keeps them in a subfolder.

        A window of several stages keeps none.
        """
        options = replace(self._options, window=None, lookahead=None, checkpoint=None, resume=False)
        if self._file is None or options.staging or "checkpoint" not in method_named(options.method).defaults:
            return options
        if self._stored != len(self.finished):  # a resumed run could reach this window in another state
            return options
        folder = self._file.path.parent / f"{self._name}-{len(self.finished) + 1}-{variant}"
        return replace(options, checkpoint=str(folder), resume=(folder / FILE).exists())

    def _path(self, number: int) -> Path:
        return Path(str(self._options.checkpoint), f"window-{number}.nc")

    def _read(self, number: int) -> Dataset:
        step = open_netcdf(self._path(number))
        if step.attrs.get("name") != self._name or "commitment" not in step:
            raise InputError(f"{self._path(number)}: is not a finished window of the run in this checkpoint")
        return window_in(step, self._options.method)

    def _store(self) -> None:
        """Write the windows that are not on disk yet. A failure does not end the run, and the next call tries again."""
        if self._file is None:
            return
        try:
            for number in range(self._stored or 0, len(self.finished)):
                marks = {"role": "checkpoint", "name": self._name, "checkpoint_version": VERSION}
                save(self.finished[number].assign_attrs(marks), self._path(number + 1))
            facts = {"format_version": FORMAT_VERSION, "name": self._name, "windows": len(self.finished)}
            self._file.write(Dataset(attrs=facts | self._forecast), finished=len(self.finished) == self._windows)
            self._stored = len(self.finished)
        except WriteError as error:
            log.warning("%s; the run goes on without this snapshot", error)
