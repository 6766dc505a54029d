"""One run of a sweep, as a worker does it. A task holds all its data, so a worker needs no file."""

import gc
import logging
from dataclasses import dataclass
from importlib.metadata import version

from xarray import Dataset

from dncuc.options import Options
from dncuc.simulation.rolling.horizon import STUCK
from dncuc.solving import SideInputs, run_study

TRAJECTORIES = ("iteration", "solve", "fixing")


@dataclass(frozen=True)
class Problem:
    """A study, what really happened in it, and how many of its periods are kept."""

    study: Dataset
    actual: Dataset | None
    kept: int


@dataclass(frozen=True)
class Failure:
    """Why a run has no result at all."""

    status: str
    message: str


@dataclass(frozen=True)
class Task:
    """Calling it solves the first of the problems that has a schedule."""

    problems: list[Problem]
    options: Options
    warm_start: Dataset | None
    trajectories: bool
    release: str = version("dncuc")

    def __call__(self) -> Dataset | Failure:
        if self.release != version("dncuc"):
            return Failure("error", f"its worker has dncuc {version('dncuc')}, and the sweep {self.release}")
        try:
            return self._solve()
        except Exception as error:  # one day's fault must not end the others
            logging.getLogger(__name__).debug("a run has failed", exc_info=True)
            return Failure("error", f"{type(error).__name__}: {error}")
        finally:
            gc.collect()  # the models lie in reference cycles

    def _solve(self) -> Dataset:
        for number, problem in enumerate(self.problems):
            inputs = SideInputs(problem.actual, self.warm_start)
            result = run_study(problem.study, self.options, inputs=inputs, kept=problem.kept)
            result.attrs["sweep_fell_back"] = number
            if result.attrs["status"] not in (*STUCK, "window_infeasible"):
                break
        if self.trajectories:
            return result
        return result.isel({dim: slice(0) for dim in TRAJECTORIES if dim in result.sizes}).copy(deep=True)
