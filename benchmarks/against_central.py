"""Run `auto` and `central` one after the other on the same studies and cores, and print a Markdown table.

    python benchmarks/against_central.py [STUDY ...] [--recipes N] [--repeats N] [--time-limit S]

Each solve is a process of its own with default options, so its time includes start-up, conversion, verification and
writing. Run nothing else meanwhile. Needs Linux or macOS.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from random_recipes import write_recipe

BUILT_IN = ("two-area-4", "rts-96", "four-area-472")
HEADER = "| study | method | status | cost | above central | proven gap | iterations | wall s | CPU s | peak MB |"


@dataclass(frozen=True)
class Measurement:
    """One solve: the result's attributes, and what the process used."""

    facts: dict[str, Any]
    wall: float
    cpu: float
    megabytes: float


def measure(study: str, method: str, folder: Path, options: list[str]) -> Measurement:
    """Solve in a new process."""
    command = [sys.executable, "-m", "dncuc", "solve", study, "--method", method, "--json", *options]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen([*command, "-o", str(folder / "result.nc")], stdout=out, stderr=err)
        _, status, usage = os.wait4(process.pid, 0)
        wall, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode:
            sys.exit(f"{study}, {method}: exit {process.returncode}\n{err.read()}")
        megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        return Measurement(json.load(out), wall, usage.ru_utime + usage.ru_stime, megabytes)


def row(study: str, run: Measurement, central: Measurement) -> str:
    """A line of the table."""
    facts, reference = run.facts, central.facts["total_cost"]
    if facts["lower_bound"] > reference * (1 + 1e-9):
        sys.exit(f"{study}: the bound {facts['lower_bound']} of {facts['method']} is above central's cost {reference}")
    above = "" if run is central else f"{facts['total_cost'] / reference - 1:+.3%}"
    cells = [Path(study).stem, facts["method"], facts["status"], f"{facts['total_cost']:,.0f}", above]
    cells += [
        f"{facts['gap']:.3%}",
        facts["iterations"] or "",
        f"{run.wall:.1f}",
        f"{run.cpu:.1f}",
        round(run.megabytes),
    ]
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    """Read the arguments and print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", help="anything that dncuc solve takes; default: the built-in studies")
    parser.add_argument("--recipes", type=int, default=0, help="add so many seeded random recipes")
    parser.add_argument("--repeats", type=int, default=1, help="report the run with the median wall time")
    parser.add_argument("--time-limit", help="seconds for each solve")
    arguments = parser.parse_args()
    options = ["--time-limit", arguments.time_limit] if arguments.time_limit else []
    print(HEADER, "|---|---|---" + "|--:" * 7 + "|", sep="\n")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        studies = arguments.studies + [str(write_recipe(seed, folder)) for seed in range(arguments.recipes)]
        for study in studies or BUILT_IN:
            pairs = [
                [measure(study, m, folder, options) for m in ("auto", "central")] for _ in range(arguments.repeats)
            ]
            auto, central = (
                sorted(runs, key=lambda run: run.wall)[len(runs) // 2] for runs in zip(*pairs, strict=True)
            )
            print(row(study, auto, central), row(study, central, central), sep="\n", flush=True)


if __name__ == "__main__":
    main()
