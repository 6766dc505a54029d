"""Does `auto` verify on seeded random systems, with no bound above central's cost?

    python benchmarks/random_systems.py [COUNT] [--first SEED] [--gap X]

The systems run from chains of areas to dense meshes, and from tight to slack. Each is feasible by construction: its
ratings lie a drawn margin above the flows of a schedule with every unit on.
"""

import argparse
import sys

import numpy as np
from xarray import Dataset

import dncuc
from dncuc.study.grid import Grid
from dncuc.study.schema import new_study

BUSES, UNITS, HOURS = 5, 5, 12  # the first two in each area


def _branches(random: np.random.Generator, areas: int) -> np.ndarray:
    inner = [(a * BUSES + b, a * BUSES + random.integers(b)) for a in range(areas) for b in range(1, BUSES)]
    inner += [a * BUSES + random.choice(BUSES, 2, replace=False) for a in range(areas)]
    pairs = [(a - 1, a) for a in range(1, areas)]
    pairs += [
        random.choice(areas, 2, replace=False)
        for _ in range(random.choice([0, 1, areas, 3 * areas, 45], p=[0.25, 0.2, 0.25, 0.2, 0.1]))
    ]
    return np.vstack([inner, np.array(pairs) * BUSES + random.integers(BUSES, size=(len(pairs), 2))])


def random_system(seed: int) -> Dataset:
    """Two to five areas, in any currency."""
    random = np.random.default_rng(seed)
    areas = int(random.integers(2, 6))
    buses, units, ends = np.arange(areas * BUSES), areas * UNITS, _branches(random, areas)
    at = np.arange(units) // UNITS * BUSES + random.integers(BUSES, size=units)
    high = random.choice([50.0, 100, 200, 400], units) * random.uniform(0.8, 1.2, units)
    low, currency = high * random.uniform(0.1, 0.35, units), random.choice([0.01, 1, 100])
    share = np.interp(np.arange(HOURS), [0, HOURS // 2, HOURS - 1], [0.45, random.uniform(0.55, 0.97), 0.5])
    power = np.linspace(low, high, 4, axis=1)
    slope = random.uniform(10, 45, (units, 1))
    cost = currency * (
        slope * power * (1 + 0.2 * power / high[:, None]) + random.uniform(1, 6, (units, 1)) * high[:, None]
    )
    values = {
        "bus": buses,
        "bus_area": buses // BUSES,
        "time": np.arange(HOURS) + 1,
        "demand": np.outer(random.dirichlet(np.full(len(buses), 2)), share * high.sum()),
        "branch": np.arange(len(ends)),
        "branch_from": ends[:, 0],
        "branch_to": ends[:, 1],
        "susceptance": 100 / random.uniform(0.03, 0.3, len(ends)),
        **dict.fromkeys(("phase_shift", "rating"), np.zeros(len(ends))),
        "unit": np.arange(units),
        "unit_bus": at,
        "p_min": low,
        "p_max": high,
        "curve_power": power,
        "curve_cost": cost,
        **{name: random.integers(1, 5, units) for name in ("min_up", "min_down")},
        **dict.fromkeys(
            ("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp"), high * random.uniform(0.5, 1, units)
        ),
        "initial_hours": random.integers(1, 8, units),
        "initial_power": high * share[0],
        **dict.fromkeys(("shutdown_cost", "must_run"), np.zeros(units)),
        "startup_cost": currency * random.uniform(0, 15, (units, 1)) * high[:, None],
        "startup_after": np.zeros((units, 1)),
    }
    study = new_study(values, {"period_hours": 1, "name": f"seed {seed}"})
    injection = -study.demand.values
    np.add.at(injection, at, np.outer(high, share))
    study.rating.values = (np.abs(Grid(study).flows(injection)).max(axis=1) + 5) * random.choice([1.02, 1.2, 1.6, 3])
    return study


def main() -> None:
    """Solve each by both methods, and sum up."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("count", nargs="?", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--gap", type=float, default=0.001, help="of both methods")
    arguments = parser.parse_args()
    excesses, failures = [], []
    for seed in range(arguments.first, arguments.first + arguments.count):
        system = random_system(seed)
        auto, central = (dncuc.solve(system, method=m, gap=arguments.gap, workers=1) for m in ("auto", "central"))
        excesses.append(auto.total_cost / central.total_cost - 1)
        if not (auto.verified and auto.lower_bound <= central.total_cost * (1 + 1e-9)):
            failures.append(seed)
        figures = f"{auto.sizes['area']} areas, {auto.sizes['tie']} ties: {auto.status}, {excesses[-1]:+.3%}"
        print(f"seed {seed}, {figures}, {auto.iterations} iterations, {auto.wall_seconds:.1f} s", flush=True)
    median, most, worst = np.nanquantile(excesses, [0.5, 0.9, 1])
    print(f"excess: median {median:+.3%}, nine in ten {most:+.3%}, worst {worst:+.3%}; failed: {failures or 'none'}")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
