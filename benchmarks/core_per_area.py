"""An estimate of `auto`'s time with a core for each area, from the virtual clock, as a Markdown table.

    python benchmarks/core_per_area.py INSTANCE ... [--areas N ...]

Each task counts with the CPU time that it took, and messages take none. The coordinator's own work and the final
verification are left out of both times. `balanced` is the time if an iteration's solves all took their mean.
"""

import argparse
from unittest.mock import patch

import numpy as np
from studies import study_named
from xarray import Dataset

import dncuc
from dncuc.distributed.runtime.executor import VirtualExecutor

HEADER = (
    "study | areas | iterations | proven gap | one core, s | a core per area, s | balanced, s | busiest area's share"
)


def waiting(result: Dataset) -> float:
    """Seconds by which the slowest solve of each iteration exceeds the mean one, in all."""
    seconds = (result.solve_end - result.solve_start).to_series().groupby(result.solve_iteration.values)
    return float((seconds.max() - seconds.mean()).sum())


def row(name: str, areas: int, time_limit: float) -> str:
    """One solve."""
    executors = []

    class Clock(VirtualExecutor):
        def start_agents(self) -> None:
            super().start_agents()
            executors.append(self)

    with patch("dncuc.distributed.runtime.session.VirtualExecutor", Clock):
        result = dncuc.solve(study_named(f"{name}:{areas}", 0), clock="virtual", time_limit=time_limit)
    busy, virtual = np.array(executors[-1].cpu_seconds), result.virtual_seconds
    cells = [name, areas, result.iterations, f"{result.gap:.3%}"]
    cells += [f"{seconds:.1f}" for seconds in (busy.sum(), virtual, virtual - waiting(result))]
    return f"| {' | '.join(map(str, cells))} | {busy.max() / busy.sum():.0%} |"


def main() -> None:
    """Read the arguments and print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("instances", nargs="+", help="such as case2848rte_2017-02-01")
    parser.add_argument("--areas", type=int, nargs="+", default=[8, 16])
    parser.add_argument("--time-limit", type=float, default=600.0, help="seconds on the wall clock for each solve")
    given = parser.parse_args()
    print(f"| {HEADER} |", "|---" + "|--:" * 7 + "|", sep="\n")
    for name in given.instances:
        for areas in given.areas:
            print(row(name, areas, given.time_limit), flush=True)


if __name__ == "__main__":
    main()
