"""Small studies for tests: written by hand, or drawn at random from a seed."""

import numpy as np

import dncuc
from dncuc.study.schema import new_study


def unit(bus, p_min=0, p_max=100, price=10, no_load=0, **values):
    """A unit that nothing holds back, unless the values say so. It starts out off."""
    ends = sorted({p_min, p_max})
    return {
        "unit_bus": bus,
        "p_min": p_min,
        "p_max": p_max,
        "curve": [(power, no_load + price * power) for power in ends],
        "starts": [(0, 0)],
        **dict.fromkeys(("min_up", "min_down"), 1),
        **dict.fromkeys(("ramp_up", "ramp_down", "startup_ramp", "shutdown_ramp"), np.inf),
        "shutdown_cost": 0,
        "initial_hours": -24,
        "initial_power": 0,
        "must_run": False,
    } | values


def line(start, end, reactance=0.1, rating=np.inf, shift=0.0):
    return start, end, 100 / reactance, shift, rating


def padded(rows):
    array = np.full((len(rows), max([1, *map(len, rows)]), 2), np.nan)
    for row, pairs in zip(array, rows, strict=True):
        row[: len(pairs)] = pairs
    return array[..., 0], array[..., 1]


def study(demand, lines=(), units=(), period_hours=1):
    """A validated study. `demand` maps each bus to MW by period; a bus's area is its first letter."""
    periods = max(np.size(series) for series in demand.values())
    values = {name: [own[name] for own in units] for name in unit("")}
    values["curve_power"], values["curve_cost"] = padded(values["curve"])
    values["startup_after"], values["startup_cost"] = padded(values["starts"])
    for k, name in enumerate(("branch_from", "branch_to", "susceptance", "phase_shift", "rating")):
        values[name] = [own[k] for own in lines]
    values |= {
        "bus": list(demand),
        "bus_area": [bus[0] for bus in demand],
        "demand": [np.broadcast_to(series, periods) for series in demand.values()],
        "branch": [f"L{k + 1}" for k in range(len(lines))],
        "unit": [f"G{k + 1}" for k in range(len(units))],
        "time": 1 + np.arange(periods) * period_hours,
    }
    return dncuc.convert(new_study(values, {"period_hours": period_hours, "name": "test"}))


def random_unit(rng, bus):
    p_max = float(rng.integers(40, 120))
    p_min = float(rng.choice([0, 0.2, 0.4, 0.6]) * p_max)
    power = np.linspace(p_min, p_max, rng.integers(2, 5))
    slopes = np.sort(rng.uniform(10, 50, len(power) - 1))
    cost = rng.uniform(0, 300) + slopes[0] * p_min + np.r_[0, np.cumsum(slopes * np.diff(power))]
    hours = int(rng.choice([-5, -2, -1, 1, 2, 5, 5, 5]))
    tiers = rng.choice([1, 1, 2, 3])
    return unit(
        bus,
        p_min,
        p_max,
        curve=list(zip(power, cost, strict=True)),
        starts=list(zip(np.cumsum(rng.integers(1, 3, tiers)), np.cumsum(rng.uniform(0, 300, tiers)), strict=True)),
        shutdown_cost=rng.choice([0, 80]),
        **{name: int(rng.choice([0, 1, 1, 2, 3, 6])) for name in ("min_up", "min_down")},
        **{name: p_max * rng.choice([0.2, 0.4, 1, np.inf]) for name in ("ramp_up", "ramp_down")},
        **{name: p_min + (p_max - p_min) * rng.choice([0, 0.3, 0.7, 1]) for name in ("startup_ramp", "shutdown_ramp")},
        initial_hours=hours,
        initial_power=p_min + (p_max - p_min) * rng.choice([0, 0.3, 0.6]) if hours > 0 else 0,
        must_run=hours > 0 and rng.random() < 0.1,
    )


def random_study(seed, units=3, periods=3):
    """Two or three areas of two buses, with meshed ties. Some are infeasible, and some have islands or split areas."""
    rng = np.random.default_rng(seed)
    areas = "abc"[: rng.integers(2, 4)]
    buses = [area + number for area in areas for number in "12"]
    pairs = [(area + "1", area + "2") for area in areas if rng.random() < 0.9]
    crossing = [(one, other) for one in buses for other in buses if one[0] < other[0]]
    pairs += [
        tuple(rng.permutation(crossing[k])) for k in rng.choice(len(crossing), rng.integers(2, 4) + len(areas) - 2)
    ]
    lines = [
        line(*pair, rng.uniform(0.05, 0.3), rng.choice([35, 60, 120, np.inf]), rng.choice([0, 0, 0, 0.02]))
        for pair in pairs
    ]
    fleet = [random_unit(rng, rng.choice(buses)) for _ in range(units)]
    if rng.random() < 0.3:
        fleet[-1] = fleet[0] | {"unit_bus": fleet[-1]["unit_bus"]}
    capacity = sum(own["p_max"] for own in fleet)
    start = max(sum(own["initial_power"] for own in fleet), 0.15 * capacity)
    total = (start + np.cumsum(rng.uniform(-0.1, 0.17, periods)) * capacity).clip(0.1 * capacity, 0.9 * capacity)
    demand = np.outer(rng.dirichlet(np.ones(len(buses))), total)
    return study(dict(zip(buses, demand, strict=True)), lines, fleet)
