"""How often does the true benefit lie outside the range that a summary gives?

    python benchmarks/error_ranges.py [SEEDS ...] [--method M] [--gap G]

Each seeded system is solved as it is, with hurdles, in a zonal market, and as two days that carry their state: once by
`central` with no gap, which gives the true costs, and once loosely. A case's benefit is against the plain run. A range
is put to the test only where a loose solve misses the true cost, so that is counted too. SEEDS are numbers and ranges,
by default 0-22.
"""

import argparse
import logging
import sys
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from odd_systems import seed_range

from tests.sweep.seeded import KINDS, benefits_and_truth


def main() -> None:
    """Print a line for each seed and case, and then the counts."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("seeds", nargs="*", type=seed_range, default=[range(23)])
    parser.add_argument("--method", default="central")
    parser.add_argument("--gap", type=float, default=0.05)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in (seed for seeds in arguments.seeds for seed in seeds):
        summary, true_costs = benefits_and_truth(seed, list(KINDS), arguments.method, arguments.gap)
        tolerance = 1e-5 * abs(true_costs[0])
        for case, kind in enumerate(KINDS):
            own: Any = summary.isel(case=case, day=0)
            cost, true = true_costs[case], true_costs[0] - true_costs[case]
            found = {
                "solved": own.verified,
                "missed the cost": abs(own.total_cost - cost) > tolerance,
                "cost outside": max(own.cost_low - cost, cost - own.cost_high) > tolerance,
                "benefit outside": max(own.benefit_low - true, true - own.benefit_high) > tolerance,
                "wrong verdict": own.verdict == ("loss" if true >= 0 else "gain"),
            }
            counts[kind].update({name: int(value) for name, value in found.items()})
            figures = (own.total_cost, cost, own.cost_low, own.cost_high, own.objective, own.market_cost)
            print(seed, kind, *(f"{float(figure):.2f}" for figure in figures), *filter(found.get, found), flush=True)
    for kind, own_counts in counts.items():
        print(f"{kind}: " + ", ".join(f"{number} {name}" for name, number in own_counts.items()))


if __name__ == "__main__":
    main()
