"""Asynchronous against synchronous runs on the seeded clock, as a Markdown table.

    python benchmarks/asynchrony.py METHOD STUDY [--paces TAU/T ...] [--seeds N] [--gap X]

Each area has a core of its own. A solve's time is drawn from the seed, about a mean that the setting gives the area.
The times are simulated, so other work on the machine does not change them.
"""

import argparse
from dataclasses import dataclass
from statistics import median
from typing import Any
from unittest.mock import patch

import numpy as np
from studies import study_named
from xarray import Dataset

import dncuc
from dncuc.distributed.agent.task import Task
from dncuc.distributed.runtime.executor import SECONDS_PER_COMMITMENT, VirtualExecutor

HEADER = "setting | τ/T | verified | iterations | time saved | least | most | saved until the gap | more cost | gap"


@dataclass(frozen=True)
class Setting:
    """How much slower one area is, which the seed picks, and a round trip's length as a share of a mean solve."""

    slowness: float = 1.0
    round_trip: float = 0.0


SETTINGS = {"even": Setting(), "slow": Setting(slowness=5.0), "delayed": Setting(round_trip=1.0)}


def solve(study: Dataset, setting: Setting, seed: int, **options: Any) -> dict[str, Any]:
    """The attributes of a run's result, and when it met its gap; if no iteration followed, that is its end."""

    class Clock(VirtualExecutor):
        def start_agents(self) -> None:
            super().start_agents()
            self.slowness = [setting.slowness if area == seed % self.count else 1.0 for area in range(self.count)]

        def draw(self, area: int, task: Task[Any]) -> float:
            usual = SECONDS_PER_COMMITMENT * study.sizes["unit"] * study.sizes["time"] / self.count
            return super().draw(area, task) + setting.round_trip * usual

    with patch("dncuc.distributed.runtime.session.VirtualExecutor", Clock):
        result = dncuc.solve(study, clock="seeded", seed=seed, **options)
    met = result.iteration.values[result.best_cost - result.best_bound <= options["gap"] * abs(result.best_cost)]
    later = result.solve_start.values[np.isin(result.solve_iteration, met)]
    return result.attrs | {"seconds_to_gap": later.min(initial=result.attrs["virtual_seconds"])}


def summary(runs: list[dict[str, Any]], synchronous: list[dict[str, Any]]) -> list[str]:
    """Medians over the seeds on which both runs end with a verified schedule."""
    pairs = [
        (run, other) for run, other in zip(runs, synchronous, strict=True) if run["verified"] and other["verified"]
    ]
    cells = [f"{len(pairs)} of {len(runs)}"]
    if not pairs:
        return cells + [""] * 7
    saved = [1 - run["virtual_seconds"] / other["virtual_seconds"] for run, other in pairs]
    return [
        *cells,
        f"{median(run['iterations'] for run, _ in pairs):.0f}",
        *(f"{figure(saved):.0%}" for figure in (median, min, max)),
        f"{median(1 - run['seconds_to_gap'] / other['seconds_to_gap'] for run, other in pairs):.0%}",
        f"{median(run['total_cost'] / other['total_cost'] - 1 for run, other in pairs):+.3%}",
        f"{median(run['gap'] for run, _ in pairs):.2%}",
    ]


def main() -> None:
    """Read the arguments and print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("method", choices=("auto", "admm", "enhanced"))
    parser.add_argument("study")
    parser.add_argument("--paces", nargs="+", default=["1/8"])
    parser.add_argument("--settings", nargs="+", default=list(SETTINGS), choices=SETTINGS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--gap", type=float, default=0.001)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    study, seeds = study_named(arguments.study, 0), range(arguments.seeds)
    options = {"method": arguments.method, "gap": arguments.gap, "workers": arguments.workers}
    print(f"| {HEADER} |", "|---|---" + "|--:" * 8 + "|", sep="\n")
    for name in arguments.settings:
        synchronous = [solve(study, SETTINGS[name], seed, **options) for seed in seeds]
        print(f"| {name} | synchronous | {' | '.join(summary(synchronous, synchronous))} |", flush=True)
        for pace in arguments.paces:
            runs = [solve(study, SETTINGS[name], seed, async_=pace, **options) for seed in seeds]
            print(f"| {name} | {pace} | {' | '.join(summary(runs, synchronous))} |", flush=True)


if __name__ == "__main__":
    main()
