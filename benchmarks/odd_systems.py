"""Do `auto` and `central` claim anything false on tiny, odd systems?

    python benchmarks/odd_systems.py [SEEDS ...] [--hourly [FAMILY ...]] [--jobs N] [--save DIR]

SEEDS are numbers and ranges, such as 7 12 100-199; by default 0-999. The systems and the checks are those of the tests.
`--hourly` adds series, outages, fuel, budgets and kinds of reserve: these families of tests/odd_hourly, or a draw.
"""

import argparse
import gc
import logging
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from dncuc.__main__ import YOUNG_OBJECTS
from tests.odd_features import features
from tests.odd_hourly import FAMILIES, hourly_features, hourly_system
from tests.odd_security import security_binds, security_features
from tests.odd_systems import odd_system
from tests.odd_verdicts import FAULTS, judge


@dataclass(frozen=True)
class Row:
    """What one seed adds to the summary."""

    text: str
    faults: set[str]
    counts: dict[str, int]
    features: dict[str, bool]
    excess: float


def seed_range(text: str) -> range:
    """One seed, or a first and a last."""
    first, _, last = text.partition("-")
    if not (seeds := range(int(first), int(last or first) + 1)):
        raise ValueError(text)
    return seeds


def run(seed: int, folder: Path | None, families: list[str] | None) -> Row:
    """Judge one seed, and keep its study if it shows a fault."""
    logging.disable(logging.WARNING)
    gc.set_threshold(YOUNG_OBJECTS)
    start, study = time.perf_counter(), odd_system(seed) if families is None else hourly_system(seed, *families)
    verdict = judge(study)
    facts: dict[str, dict[str, Any]] = {name: result.attrs for name, result in verdict.results.items()}
    auto, central = facts.get("auto", {}), facts.get("central", {})
    found, exists = bool(auto.get("verified")), bool(central.get("verified"))
    excess = np.nan
    if found and exists:
        excess = (auto["total_cost"] - central["total_cost"]) / max(abs(central["total_cost"]), 1)
    brute = "skipped" if np.isnan(verdict.optimum) else f"{verdict.optimum:.2f}"
    text = (
        f"seed {seed}: auto {auto.get('status')}, central {central.get('status')}, brute force {brute}, "
        f"excess {excess:+.3%}, {auto.get('iterations')} iterations, {time.perf_counter() - start:.1f} s"
    )
    text += "".join(f" | FAULT {kind}: {' '.join(seen.split())}" for kind, seen in verdict.faults)
    counts = {
        "checked by brute force": not np.isnan(verdict.optimum),
        "central finds a schedule": exists,
        "auto finds one too": exists and found,
        "auto proves its gap": auto.get("status") == "optimal",
        "central proves infeasibility": central.get("status") == "infeasible",
        "auto proves infeasibility": auto.get("status") == "infeasible",
        "security raises the least cost": families is None and security_binds(study, verdict.optimum),
        "results whose prices are rebuilt from their shadow prices": verdict.rebuilt,
        "systems with unique prices": verdict.unique_prices > 0,
        "unique prices compared": verdict.unique_prices,
    }
    if folder and verdict.faults:
        folder.mkdir(parents=True, exist_ok=True)
        study.to_netcdf(folder / f"odd-{seed}.nc")
    found = features(study) | security_features(study) if families is None else hourly_features(study)
    return Row(text, {kind for kind, _ in verdict.faults}, counts, found, excess)


def summarise(rows: dict[int, Row]) -> None:
    """Print the counts of outcomes, features and faults."""
    totals: Counter[str] = Counter()
    for row in rows.values():
        totals.update({name: int(count) for name, count in (row.counts | row.features).items()})
    print(f"\n{len(rows):6} systems", *(f"{count:6} {name}" for name, count in totals.items()), sep="\n")
    if excesses := [row.excess for row in rows.values() if not np.isnan(row.excess)]:
        median, most, worst = map(float, np.quantile(excesses, [0.5, 0.9, 1]))
        print(f"\nexcess over central: median {median:+.3%}, nine in ten {most:+.3%}, worst {worst:+.3%}")
    print("\nsystems with each fault, and their seeds:")
    for kind in FAULTS:
        seeds = [seed for seed, row in rows.items() if kind in row.faults]
        print(f"{len(seeds):6} {kind}", *seeds)


def main() -> None:
    """Exit with 1 if any seed shows a fault."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("seeds", nargs="*", type=seed_range, default=[range(1000)])
    parser.add_argument("--hourly", nargs="*", choices=FAMILIES, metavar="FAMILY")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--save", type=Path, metavar="DIR", help="write each study that shows a fault here")
    arguments = parser.parse_args()
    seeds, rows = list(dict.fromkeys(seed for given in arguments.seeds for seed in given)), {}
    with ProcessPoolExecutor(arguments.jobs, get_context("spawn")) as pool:
        each = pool.map if arguments.jobs > 1 else map
        for seed, row in zip(
            seeds, each(partial(run, folder=arguments.save, families=arguments.hourly), seeds), strict=True
        ):
            rows[seed] = row
            print(row.text, flush=True)
    summarise(rows)
    sys.exit(any(row.faults for row in rows.values()))


if __name__ == "__main__":
    main()
