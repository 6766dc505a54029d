"""A folder of finished runs. A run that is there already is not made again."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from xarray import Dataset

from dncuc.converters.convert import convert
from dncuc.distributed.runtime.assembly import option_attributes
from dncuc.distributed.runtime.signals import interruption
from dncuc.io.files import check_target, open_netcdf, save
from dncuc.methods import with_defaults
from dncuc.options import Options
from dncuc.results.accounts.scenarios import changes, other_system

UNFINISHED = ("interrupted", "solver_failure", "time_limit")
NO_BEARING = ("option_workers", "option_time_limit")


@dataclass(frozen=True)
class ResultCache:
    """`solve` makes a run, given its study, its options and its name."""

    folder: Path
    solve: Callable[[Dataset, Options, str], Dataset]
    workers: int | None = None
    time_limit: float | None = None

    def run(self, source: str, method: str, **settings: Any) -> Dataset:
        """The result of a run, from the folder if it is there and finished."""
        given = (f"{key.rstrip('_')}={value}" for key, value in settings.items())
        name = "-".join([source, method, *given]).replace("/", "of")
        options = with_defaults(Options(method, workers=self.workers, time_limit=self.time_limit, **settings))
        path, study = self.folder / f"{name}.nc", convert(source)
        check_target(path)
        if path.exists() and _serves(found := open_netcdf(path), study, options):
            return found
        with interruption() as interrupted:
            result = self.solve(study, options, name)
            save(result, path)
        if interrupted.is_set() or result.attrs["status"] == "interrupted":
            raise KeyboardInterrupt
        return result


def _serves(result: Dataset, study: Dataset, options: Options) -> bool:
    """Whether a stored result is this very run, and had as much time as it would get now."""
    facts = option_attributes(Options()) | result.attrs  # an earlier release had fewer options
    wanted = {name: value for name, value in option_attributes(options).items() if name not in NO_BEARING}
    if any(facts.get(name) != value for name, value in wanted.items()):
        return False
    had_its_time = facts["status"] == "time_limit" and facts["option_time_limit"] >= (options.time_limit or math.inf)
    finished = had_its_time or facts["status"] not in UNFINISHED
    return finished and not other_system(result, study) and not changes(result, study)
