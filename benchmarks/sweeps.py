"""What workers and blocks do to a sweep, as Markdown tables. Linux or macOS.

    python benchmarks/sweeps.py workers [--plan PLAN.toml] [--days DAYS] [--workers 1 2]
    python benchmarks/sweeps.py blocks [--plan PLAN.toml] [--days DAYS] [--block-days 7 2 1]

`workers` gives the speed-up, and the peak memory of the largest process. It needs idle cores. `blocks` gives the error
against one block that holds all days. Without a plan, `three-area-72` gets a seeded load in periods of 4 hours, and a
hurdle rate is compared with joint commitment at a gap of 0, so that no gap hides in the error.
"""

import argparse
import json
import os
import sys
import tempfile
import tomllib
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from measuring import measure

import dncuc

SHAPE = np.array([0.61, 0.65, 0.83, 0.96, 0.96, 0.84])  # the default daily shape, four hours at a time
SCRIPT = (
    "import dncuc, json, sys; dncuc.sweep(json.loads(sys.argv[1]), sys.argv[2], workers=int(sys.argv[3])); print({})"
)


def own_plan(folder: Path) -> dict[str, Any]:
    """Two weeks, whose days have from 70% to 100% of the usual load."""
    factors = np.outer(np.random.default_rng(0).uniform(0.7, 1, 15), SHAPE).ravel()
    load, hurdles = folder / "load.csv", folder / "hurdles.csv"
    load.write_text("time,factor\n" + "".join(f"{1 + 4 * k},{factor:.4f}\n" for k, factor in enumerate(factors)))
    hurdles.write_text("from,to,hurdle\n" + "".join(f"{a},{b},5\n" for a, b in permutations(("S1", "S2", "S3"), 2)))
    cases = [{"name": "today", "interchange": str(hurdles)}, {"name": "joint"}]
    return {"source": "three-area-72", "load": str(load), "days": "1..14", "method": "central", "gap": 0, "case": cases}


def by_workers(plan: dict[str, Any], counts: list[int], folder: Path) -> None:
    """Each sweep is a process of its own, so its time includes start-up and the report."""
    print("| workers | runs | wall s | speed-up | CPU s | peak MB | same costs |\n|--:|--:|--:|--:|--:|--:|---|")
    first = None
    for count in counts:
        output = folder / f"workers-{count}"
        run = measure([sys.executable, "-c", SCRIPT, json.dumps(plan, default=str), str(output), str(count)])
        if isinstance(run, str):
            sys.exit(run)
        summary = xr.load_dataset(output / "summary.nc")
        wall, costs = first = first or (run.wall, summary.total_cost)
        figures = f"{run.wall:.1f} | {wall / run.wall:.2f} | {run.cpu:.1f} | {run.megabytes:.0f}"
        print(f"| {count} | {summary.solves} | {figures} | {summary.total_cost.equals(costs)} |", flush=True)


def by_blocks(plan: dict[str, Any], lengths: list[int], folder: Path) -> None:
    """One folder serves all, so a day is solved again only where its state differs."""
    whole = dncuc.sweep(plan | {"block_days": 10_000}, folder / "blocks")
    benefit, width = whole.benefit.values[-1], (whole.benefit_high - whole.benefit_low).values[-1]
    print(f"One block: the reference costs {whole.total_cost[0].sum().item():,.0f}.", end=" ")
    print(f"The last case's benefit is {benefit:,.0f}, and its range {width:,.0f} wide.\n")
    print("| days in a block | cuts | error in cost | on the worst day | error in benefit | as a share |")
    print("|--:|--:|--:|--:|--:|--:|")
    for length in lengths:
        cut = dncuc.sweep(plan | {"block_days": length}, folder / "blocks", resume=True)
        if not (cut.counted.all() and whole.counted.all()):
            sys.exit("a day has failed")
        total = abs(cut.total_cost.sum("day") / whole.total_cost.sum("day") - 1).max().item()
        worst, error = abs(cut.total_cost / whole.total_cost - 1).max().item(), cut.benefit.values[-1] - benefit
        cuts = (cut.sizes["day"] - 1) // length
        print(
            f"| {length} | {cuts} | {total:.4%} | {worst:.3%} | {error:+z,.0f} | {error / benefit:+z.2%} |", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("workers", "blocks"))
    parser.add_argument("--plan", type=Path)
    parser.add_argument("--days", help="in place of the plan's; one span")
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--block-days", type=int, nargs="+", default=[7, 2, 1])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        plan = own_plan(Path(name)) if given.plan is None else tomllib.loads(given.plan.read_text(encoding="utf-8"))
        plan |= {"days": given.days} if given.days else {}
        os.chdir(given.plan.parent if given.plan else name)
        if given.what == "workers":
            by_workers(plan, given.workers, Path(name))
        else:
            by_blocks(plan, given.block_days, Path(name))


if __name__ == "__main__":
    main()
