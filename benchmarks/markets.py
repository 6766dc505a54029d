"""What does each market cost against joint commitment, and does any claim something false?

    python benchmarks/markets.py table [STUDY ...] [--gap G] [--keep DIR]
    python benchmarks/markets.py odd [SEEDS ...]

`table` solves each study jointly, with a hurdle, and in each market, by default on four days of RTS-GMLC with N-1. A
run that is in DIR is not repeated. `odd` holds the markets against brute force on the odd systems of the tests.
SEEDS are numbers and ranges, by default 0-149. `auto` solves one market of each seed, and `central` the other two.
"""

import argparse
import gc
import logging
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

import xarray as xr

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from odd_systems import seed_range
from studies import study_named

import dncuc
from dncuc.__main__ import YOUNG_OBJECTS
from dncuc.components.trade import with_every_direction

DAYS = [f"rts-gmlc-2020-{day}-secure" for day in ("01-20", "04-15", "07-15", "10-15")]
HURDLE = 10.0
CASES = ("joint", "hurdle", "flow-based", "zonal", "separate")
GAP = 0.003
# Without --gap, these runs stop at a wider one: they take minutes to prove more.
WIDER = {
    (DAYS[2], "flow-based"): 0.01,
    (DAYS[2], "zonal"): 0.01,
    (DAYS[1], "separate"): 0.1,
    (DAYS[2], "separate"): 0.1,
}


def solved(name: str, case: str, gap: float | None, folder: Path) -> dict[str, Any]:
    """The attributes of one run's result."""
    gap = WIDER.get((name, case), GAP) if gap is None else gap
    path = folder / f"{Path(name).name}-{case}-central-{gap:g}.nc"
    if not path.exists():
        study, start = study_named(name, 0), time.process_time()
        if case == "hurdle":
            study = with_every_direction(study)
            study["hurdle"] = xr.full_like(study.hurdle, HURDLE)
        market = {} if case in ("joint", "hurdle") else {"market": case}
        result = dncuc.solve(study, method="central", gap=gap, workers=1, **market)
        folder.mkdir(parents=True, exist_ok=True)
        dncuc.save(result.assign_attrs(cpu_seconds=time.process_time() - start), path)
    with xr.open_dataset(path) as result:
        return dict(result.attrs)


def row(case: str, own: dict[str, Any], joint: dict[str, Any]) -> str:
    """The joint optimum lies between its bound and its cost, which proves a range for this schedule's extra cost.

    What exact solves would give is an estimate: it widens that range by what the run's own gaps leave open.
    """
    if not (own["verified"] and joint["verified"]):
        return f"{case} | {own['status']} | | | | | {own['cpu_seconds']:.0f}"
    cost, best, bound = own["total_cost"], joint["total_cost"], joint["lower_bound"]
    left_open = own["objective"] - own["lower_bound"]
    if own.get("market", "nodal") != "nodal":
        left_open += own["market_gap"] * abs(own["market_cost"])
    proven = f"{max(cost / best - 1, 0):.2%} to {cost / bound - 1:.2%}"
    exact = f"{max((cost - left_open) / best - 1, 0):.1%} to {(cost + left_open) / bound - 1:.1%}"
    figures = [f"{round(own.get(name, 0)):,}" for name in ("total_cost", "redispatch_cost")]
    overload = f"{own.get('overload_energy', 0):.0f}"
    return " | ".join([case, *figures, overload, proven, "" if case == "joint" else exact, f"{own['cpu_seconds']:.0f}"])


def table(names: list[str], gap: float | None, folder: Path) -> None:
    """Print a row for each run as it ends."""
    print("| study | case | final cost | of it redispatch | overload, MWh | above the optimum | if exact | CPU s |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for name in names:
        joint = solved(name, "joint", gap, folder)
        for case in CASES:
            print(f"| {name} | {row(case, solved(name, case, gap, folder), joint)} |", flush=True)


def odd(seeds: list[int]) -> bool:
    """Print each ending and their counts. Say whether any shows a fault."""
    from tests.odd_markets import MARKETS, judge_markets, system

    counts, checked, faulty = Counter[tuple[str, str]](), Counter[tuple[str, str]](), []
    for seed in seeds:
        methods = {market: "auto" if seed % 3 == number else "central" for number, market in enumerate(MARKETS)}
        for market, ending in judge_markets(system(seed), methods).items():
            kind = market, "a schedule" if ending.status in ("optimal", "feasible") else ending.status
            counts[kind] += 1
            checked[kind] += ending.checked
            faulty += [seed] * bool(ending.faults)
            faults = "".join(f" | FAULT {fault}" for fault in ending.faults)
            text = f"seed {seed}, {market}, {methods[market]}: {ending.status}: {ending.message}{faults}"
            print(" ".join(text.split()), flush=True)
    print("\n| market | ending | systems | checked by brute force |\n|---|---|--:|--:|")
    for kind in sorted(counts):
        print(f"| {' | '.join(kind)} | {counts[kind]} | {checked[kind]} |")
    print("\nseeds with a fault:", *dict.fromkeys(faulty) or ["none"])
    return bool(faulty)


def main() -> None:
    """`odd` exits with 1 if any seed shows a fault."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    commands = parser.add_subparsers(dest="command", required=True)
    costs = commands.add_parser("table")
    costs.add_argument("studies", nargs="*", default=DAYS)
    costs.add_argument("--gap", type=float)
    costs.add_argument("--keep", type=Path, default=Path("outputs/markets"), metavar="DIR")
    commands.add_parser("odd").add_argument("seeds", nargs="*", type=seed_range, default=[range(150)])
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    gc.set_threshold(YOUNG_OBJECTS)
    if arguments.command == "odd":
        sys.exit(odd([seed for given in arguments.seeds for seed in given]))
    table(arguments.studies, arguments.gap, arguments.keep)


if __name__ == "__main__":
    main()
