"""How much does a warm start save?

    python benchmarks/warm_starts.py STUDY ... [--load 1.02] [--gap 0.001] [--methods auto central] [--keep DIR]
    python benchmarks/warm_starts.py STUDY ... --in-turn
    python benchmarks/warm_starts.py STUDY ... --window 12 --lookahead 12

Each study is solved, and then with its load times a factor, both cold and from that first result. With `--in-turn` each
but the first is solved cold, and from the cold result of the one before. With `--window` it is solved in windows that
each start cold, and in windows that start from the one before. STUDY is as in studies.py.

Times are CPU seconds with one worker, verification included. Finished runs are kept in DIR, and are not repeated.
"""

import argparse
import gc
import hashlib
import statistics
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any
from unittest.mock import patch

from studies import study_named
from xarray import Dataset

import dncuc
from dncuc.io.files import open_netcdf
from dncuc.simulation.rolling import horizon


def solved(
    folder: Path, name: str, load: float, start: Dataset | None = None, cold: bool = False, **options: Any
) -> Dataset:
    """A result with the attribute `cpu_seconds`. `cold` keeps each window from the result of the one before."""
    key = repr((name, load, None if start is None else start.attrs["run_key"], cold, sorted(options.items())))
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.nc"
    if not path.exists():
        study, solve_stages = study_named(name, 0), horizon.solve_stages

        def solve_window(part: Dataset, forecast: Dataset | None, run: Any, *more: Any) -> Any:
            return solve_stages(part, forecast, replace(run, warm_start=None) if cold else run, *more)

        study = study.assign(demand=study.demand * load)
        gc.collect()
        began = time.process_time()
        with patch.object(horizon, "solve_stages", solve_window):
            result = dncuc.solve(study, warm_start=start, workers=1, **options)
        dncuc.save(result.assign_attrs(cpu_seconds=time.process_time() - began, run_key=key), path)
    return open_netcdf(path)


def pairs(arguments: argparse.Namespace, method: str) -> Iterator[tuple[str, Dataset, Dataset]]:
    """Each study with its cold and its warm result."""
    folder, options = arguments.keep, {"method": method, "gap": arguments.gap}
    if arguments.window:
        options |= {"window": arguments.window, "lookahead": arguments.lookahead}
        for name in arguments.studies:
            yield name, solved(folder, name, 1.0, cold=True, **options), solved(folder, name, 1.0, **options)
        return
    load = 1.0 if arguments.in_turn else arguments.load
    for first, name in pairwise(arguments.studies) if arguments.in_turn else [(n, n) for n in arguments.studies]:
        start = solved(folder, first, 1.0, **options)
        yield name, solved(folder, name, load, **options), solved(folder, name, load, start, **options)


def main() -> None:
    """Print a row for each study and method, and each method's medians."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="+")
    parser.add_argument("--load", type=float, default=1.02)
    parser.add_argument("--gap", type=float, default=0.001)
    parser.add_argument("--methods", nargs="+", choices=["auto", "central"], default=["auto", "central"])
    parser.add_argument("--in-turn", action="store_true")
    parser.add_argument("--window", type=float)
    parser.add_argument("--lookahead", type=float, default=0.0)
    parser.add_argument("--keep", type=Path, default=Path(__file__).parents[1] / "outputs" / "warm-starts")
    arguments = parser.parse_args()
    if arguments.in_turn and (len(arguments.studies) < 2 or arguments.window):
        parser.error("--in-turn takes two studies or more, and no --window")
    arguments.keep.mkdir(parents=True, exist_ok=True)
    print("| study | method | cold s | warm s | share | cold gap | warm gap | cost above cold | statuses |")
    print("|---|---|--:|--:|--:|--:|--:|--:|---|")
    for method in arguments.methods:
        shares, excesses = [], []
        for name, cold, warm in pairs(arguments, method):
            shares.append(warm.cpu_seconds / cold.cpu_seconds)
            excesses.append(warm.total_cost / cold.total_cost - 1)
            print(
                f"| {name} | {method} | {cold.cpu_seconds:.1f} | {warm.cpu_seconds:.1f} | {shares[-1]:.2f}",
                f"| {cold.gap:.3%} | {warm.gap:.3%} | {excesses[-1]:+.3%} | {cold.status}, {warm.status} |",
                flush=True,
            )
        print(f"| median | {method} | | | {statistics.median(shares):.2f} | | | {statistics.median(excesses):+.3%} | |")


if __name__ == "__main__":
    main()
