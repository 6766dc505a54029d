"""Asynchronous against synchronous `auto`, on the virtual clock with a core per area and on the wall clock.

python benchmarks/asynchrony.py [STUDY] [--paces TAU/T ...] [--gap X]
"""

import argparse
import tempfile
from pathlib import Path

from measuring import solve
from studies import study_named

import dncuc


def main() -> None:
    """Read the arguments and print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", nargs="?", default="eight-area-286")
    parser.add_argument("--paces", nargs="+", default=["1/2", "1/4"])
    parser.add_argument("--gap", default="0.005", help="by default the paper's for this system")
    arguments = parser.parse_args()
    print("| clock | τ/T | status | cost | iterations | seconds | saving |", "|---|---|---|--:|--:|--:|--:|", sep="\n")
    with tempfile.TemporaryDirectory() as temporary:
        dncuc.save(study_named(arguments.study, 0), file := Path(temporary, "study.nc"))
        for clock, attribute in (("virtual", "virtual_seconds"), ("wall", "wall_seconds")):
            times = []
            for pace in (None, *arguments.paces):
                facts = solve(
                    file, "--clock", clock, "--gap", arguments.gap, *(["--async", pace] if pace else [])
                ).facts
                times.append(facts[attribute])
                cells = [
                    clock,
                    pace or "synchronous",
                    facts["status"],
                    f"{facts['total_cost'] or 0:,.0f}",
                    facts["iterations"],
                ]
                cells += [f"{times[-1]:.1f}", f"{1 - times[-1] / times[0]:.0%}" if pace else ""]
                print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
