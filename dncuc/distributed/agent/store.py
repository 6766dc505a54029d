"""An area's own folder. In private mode its data, its saved states and its result stay there."""

from dataclasses import dataclass
from pathlib import Path

from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import Area
from dncuc.decomposition.split import area_in
from dncuc.errors import InputError
from dncuc.io.files import open_netcdf, save
from dncuc.io.writing import writing
from dncuc.study.schema import FORMAT_VERSION
from dncuc.study.seal import check_seal, fingerprint, sealed


@dataclass(frozen=True)
class PrivateStore:
    """The file that should hold this area of this split."""

    file: Path
    area: str
    split: str
    agreed: Area | None = None  # what an owner's file has become

    def read(self) -> Area:
        """The area's data."""
        if self.agreed is not None:
            return self.agreed
        dataset = open_netcdf(self.file)
        area = area_in(dataset, str(self.file))
        if (area.name, dataset.attrs.get("split")) != (self.area, self.split):
            raise InputError(f"{self.file}: is not the file of area {self.area} from the same split as the shared file")
        return area

    @property
    def result(self) -> Path:
        """Where the area's part of the schedule goes."""
        return self.file.with_name(f"{self.file.stem}-result.nc")

    def _slot(self, run: str, serial: int) -> Path:
        """Two files take turns, so the state that the last checkpoint names outlives the writing of the next."""
        return self.file.with_name(f"{self.file.stem}-memory-{run}-{serial % 2}.nc")

    def save(self, state: AreaState, area: Area, run: str, serial: int) -> None:
        """Write a state."""
        marks = {"format_version": FORMAT_VERSION, "serial": serial, "study": fingerprint(area.study)}
        save(sealed(state.to_dataset().assign_attrs(marks)), self._slot(run, serial), overwrite=True)

    def load(self, area: Area, run: str, serial: int) -> AreaState:
        """Read a state back. Only the area itself can tell whether its data have changed since."""
        dataset = open_netcdf(path := self._slot(run, serial))
        check_seal(dataset, str(path))
        if dataset.attrs["serial"] != serial:
            raise InputError(f"{path}: does not belong to this checkpoint, but to another one of the same run")
        if dataset.attrs["study"] != fingerprint(area.study):
            raise InputError(f"{self.file}: has changed since the run began, so the run cannot go on")
        return AreaState.of(dataset)

    def runs(self) -> set[str]:
        """The names of the runs that have states here."""
        start = f"{self.file.stem}-memory-"
        names = (path.name for path in self.file.parent.iterdir())
        return {name.removeprefix(start).partition("-")[0] for name in names if name.startswith(start)}

    def discard(self, run: str) -> None:
        """Remove a run's states."""
        for serial in (0, 1):
            with writing(path := self._slot(run, serial)):
                path.unlink(missing_ok=True)
