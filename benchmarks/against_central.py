"""Run `auto`, `central` and their peers one after the other on the same studies and cores, and print a Markdown table.

    python benchmarks/against_central.py [STUDY ...] [--repeats N] [--first] [--egret PYTHON] [--pypsa PYTHON]

Each solve is a process of its own that reads the same NetCDF study, with a 0.1% gap and default options. Egret and
PyPSA may be in environments of their own: name their interpreters. Run nothing else meanwhile.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from measuring import Measurement, measure, solve
from random_recipes import write_recipe
from studies import DEFAULT, study_named

import dncuc

HEADER = "study | method | status | cost | above central | proven gap | wall s | auto's share | first s | CPU s | MB"
GAP, ANY_GAP = "0.001", "0.5"
PEERS = {"egret": "Egret", "pypsa": "PyPSA"}
PEERS_TIME = 5  # times that of the slower of our two methods


def row(name: str, run: Measurement, auto: Measurement, central: Measurement, first: float | None = None) -> str:
    """A line of the table. Against a run that met its time limit, auto's share of the time is a bound."""
    facts, reference = run.facts, central.facts["total_cost"]
    cost, gap = facts["total_cost"], facts["gap"]
    if "withdrawn" in facts.get("message", ""):
        sys.exit(f"{name}: {facts['message']}")
    if reference is not None and facts["method"] == "auto" and (facts["lower_bound"] or 0) > reference * (1 + 1e-9):
        sys.exit(f"{name}: auto's bound {facts['lower_bound']} is above central's cost {reference}")
    above = "" if run is central or None in (cost, reference) else f"{cost / reference - 1:+.3%}"
    cut_short = [solved.facts["status"] == "time_limit" for solved in (auto, run)]
    share = (
        "" if run is auto or all(cut_short) else f"{'> ' * cut_short[0]}{'< ' * cut_short[1]}{auto.wall / run.wall:.2f}"
    )
    cells = [name, facts["method"], facts["status"], "none" if cost is None else f"{cost:,.0f}", above]
    cells += ["" if gap is None else f"{gap:.3%}", f"{run.wall:.1f}", share, "" if first is None else f"{first:.1f}"]
    return f"| {' | '.join(map(str, [*cells, f'{run.cpu:.0f}', round(run.megabytes)]))} |"


def median_of(repeats: int, file: Path, *options: str) -> Measurement:
    """The run with the median time; of an even number, the slower."""
    return sorted((solve(file, *options) for _ in range(repeats)), key=lambda run: run.wall)[repeats // 2]


def first_schedule(file: Path, run: Measurement, *options: str) -> float | None:
    """The time of a run that ends at its first schedule, verified and written."""
    if run.facts["total_cost"] is None:
        return None
    first = solve(file, "--gap", ANY_GAP, *options)
    return None if first.facts["total_cost"] is None else first.wall


def compare(name: str, file: Path, arguments: argparse.Namespace) -> None:
    """Print a study's rows."""
    options = {"auto": ("--method", "auto", "--time-limit", arguments.time_limit)}
    runs = {"auto": median_of(arguments.repeats, file, *options["auto"])}
    if not arguments.alone:
        limit = f"{arguments.patience * runs['auto'].wall:.0f}" if arguments.patience else arguments.time_limit
        options["central"] = ("--method", "central", "--time-limit", limit)
        runs["central"] = median_of(arguments.repeats, file, *options["central"])
    auto, central = runs["auto"], runs.get("central", runs["auto"])
    for method, run in runs.items():
        print(
            row(name, run, auto, central, first_schedule(file, run, *options[method]) if arguments.first else None),
            flush=True,
        )
    limit = arguments.peers_limit or f"{PEERS_TIME * max(auto.wall, central.wall):.0f}"
    for key, title in PEERS.items():
        if (python := getattr(arguments, key)) is not None:
            peer = measure([python, str(Path(__file__).with_name(f"{key}_solve.py")), str(file), GAP, limit])
            refusal = f"| {name} | {title} | not stated: {peer} |" + " |" * 8
            print(refusal if isinstance(peer, str) else row(name, peer, auto, central), flush=True)


def main() -> None:
    """Read the arguments and print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", help=f"any source, perhaps with @HOURS; default: {', '.join(DEFAULT)}")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0], help="of costs and loads; 0 is the study as it is")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each solve; the median one is shown")
    parser.add_argument("--recipes", type=int, default=0, help="add so many seeded random recipes")
    parser.add_argument("--time-limit", default="600", help="seconds for each solve")
    parser.add_argument("--patience", type=float, help="limit central to so many times auto's time instead")
    parser.add_argument("--first", action="store_true", help="also time a run that ends at its first schedule")
    parser.add_argument(
        "--peers-limit", help=f"seconds for each peer; by default {PEERS_TIME} times our slower method's"
    )
    parser.add_argument(
        "--egret", metavar="PYTHON", help="an interpreter that has gridx-egret, highspy, xarray and netCDF4"
    )
    parser.add_argument("--pypsa", metavar="PYTHON", help="an interpreter that has PyPSA")
    parser.add_argument("--alone", action="store_true", help="leave out central")
    arguments = parser.parse_args()
    print(f"| {HEADER} |", "|---|---|---" + "|--:" * 8 + "|", sep="\n")
    with tempfile.TemporaryDirectory() as temporary:
        file = Path(temporary, "study.nc")
        recipes = [str(write_recipe(seed, file.parent)) for seed in range(arguments.recipes)]
        for source in arguments.studies + recipes or DEFAULT:
            for seed in arguments.seeds:
                dncuc.save(study_named(source, seed), file)
                name = Path(source).stem + f", seed {seed}" * bool(seed)
                compare(name, file, arguments)


if __name__ == "__main__":
    main()
