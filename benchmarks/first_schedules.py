"""Run `auto` as far as the end of its first dive, on many studies and partitions, and print a Markdown table.

    python benchmarks/first_schedules.py [STUDY ...] [--areas 3 4 8]

By default it takes every built-in study but two-area-4, and every grid of the public benchmark but 9241pegase. The
stages after the dive are left out, so a study that needs the search shows no schedule, and the exit code is then 1.
"""

import argparse
import logging
import sys
import time

from studies import DATA, INSTANCE, study_named

import dncuc
from dncuc.cases import recipes
from dncuc.methods import auto


def default_studies() -> list[str]:
    """The built-in ones, and then the grids."""
    files = sorted(DATA.glob("*/case*_20*.json.gz"), key=lambda file: file.stat().st_size)
    return [
        *(name for name in recipes() if name != "two-area-4"),
        *(file.name.removesuffix(".json.gz") for file in files if "9241" not in file.name),
    ]


def main() -> None:
    """Read the arguments and print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", help="any source, or an instance such as case1888rte_2017-02-01")
    parser.add_argument("--areas", type=int, nargs="+", default=[3, 4, 8], help="into which each study is cut")
    parser.add_argument("--start", help="the first day of a source that has many")
    parser.add_argument("--workers", type=int, help="threads; by default one per core")
    arguments, missed = parser.parse_args(), 0
    logging.getLogger("dncuc").setLevel(logging.ERROR)
    for stage in ("bound", "improve", "search"):
        auto.STAGES[stage] = lambda _: iter(())
    auto.price = lambda solver: iter(())
    print("| study | areas | cost | proven gap | iterations | CPU s |", "|---" + "|--:" * 5 + "|", sep="\n")
    for name in arguments.studies or default_studies():
        for areas in arguments.areas:
            if INSTANCE.fullmatch(name):
                study = study_named(f"{name}:{areas}", 0)
            else:
                study = dncuc.convert(name, areas=areas, start=arguments.start)
            start, result = time.process_time(), dncuc.solve(study, workers=arguments.workers)
            found = f"{result.total_cost:,.0f} | {result.gap:.2%}" if result.verified else f"{result.status} | "
            cells = name, result.sizes["area"], found, result.iterations, f"{time.process_time() - start:.0f}"
            print(f"| {' | '.join(map(str, cells))} |", flush=True)
            missed += not result.verified
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
