"""Does the study of a drawn PyPSA network reach PyPSA's optimum, or say why not?

    python benchmarks/pypsa_networks.py [SEEDS ...]

SEEDS are numbers and ranges, such as 7 12 100-199; by default 0-299. The networks and the judge are those of the tests.
"""

import argparse
import gc
import logging
import math
import sys
import warnings
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.odd_systems import seed_range
from dncuc.__main__ import YOUNG_OBJECTS
from tests.pypsa_networks import NAMED, SAME, SILENT, draw, judge


def main() -> None:
    """Exit with 1 if any seed shows a silent difference, or an error in either program."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("seeds", nargs="*", type=seed_range, default=[range(300)])
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    gc.set_threshold(YOUNG_OBJECTS)
    seeds: dict[str, list[int]] = {SAME: [], NAMED: [], SILENT: [], "an error": []}
    named: Counter[str] = Counter()
    infeasible = redrawn = 0
    for seed in dict.fromkeys(seed for given in parser.parse_args().seeds for seed in given):
        try:
            verdict = judge(draw(seed))
        except Exception as error:
            seeds["an error"].append(seed)
            print(f"seed {seed}: an error: {error!r}", flush=True)
            continue
        seeds[verdict.outcome].append(seed)
        named.update(verdict.named)
        infeasible += verdict.outcome == SAME and math.isinf(verdict.theirs)
        redrawn += verdict.redrawn
        ours = "refused" if verdict.ours is None else f"{verdict.ours:.2f}"
        print(f"seed {seed}: {verdict.outcome}: PyPSA {verdict.theirs:.2f}, dncuc {ours}", *verdict.named, flush=True)
    print()
    for outcome, own in seeds.items():
        print(f"{len(own):6} {outcome}", *([] if outcome in (SAME, NAMED) else own))
    print(f"\nOf those with the same optimum, {infeasible} have no schedule in either.")
    print(f"{redrawn} were judged without an inactive part or a quadratic cost, on which PyPSA itself failed.\n")
    print(*(f"{count:6} {attribute}" for attribute, count in named.most_common()), sep="\n")
    sys.exit(bool(seeds[SILENT] or seeds["an error"]))


if __name__ == "__main__":
    main()
