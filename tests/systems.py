"""Small studies for tests: written by hand, or drawn at random from a seed."""

import numpy as np

import dncuc
from dncuc.study.schema import EXTRAS, PARTS, new_study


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


def renewable(bus, most, **values):
    return {"renewable_bus": bus, "renewable_max": most} | values


def storage(bus, energy=100, power=100, **values):
    return {"storage_bus": bus, "storage_max": energy, "charge_max": power, "discharge_max": power} | values


def link(start, end, most, least=0, **values):
    return {"link_from": start, "link_to": end, "link_min": least, "link_max": most} | values


def reserve(requirement, area="", direction="up", **values):
    return {"reserve_requirement": requirement, "reserve_area": area, "reserve_direction": direction} | values


def interface(weights, least=-np.inf, most=np.inf, overload_price=np.inf):
    """`weights` maps the name of each member branch to its weight."""
    return {"weights": weights, "interface_min": least, "interface_max": most, "price": overload_price}


def security_columns(contingencies, interfaces, periods):
    """The variables of contingencies, each a list of branches by its name, and of interfaces by their names."""
    values = {}
    if contingencies:
        rows = [(name, branch) for name, lost in contingencies.items() for branch in lost]
        values["outage_contingency"], values["outage_branch"] = map(list, zip(*rows, strict=True))
    if interfaces:
        rows = [(name, *member) for name, interface in interfaces.items() for member in interface["weights"].items()]
        names = "member_interface", "member_branch", "member_weight"
        values |= dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
        values["interface"] = list(interfaces)
        values["interface_overload_price"] = [interface["price"] for interface in interfaces.values()]
        for name in ("interface_min", "interface_max"):
            values[name] = [np.broadcast_to(interface[name], periods) for interface in interfaces.values()]
    return values


def columns(parts, sizes):
    """The variables of renewables, storages, links and reserves. They are named renewable1, link1 and so on."""
    values, sizes = {}, dict(sizes)
    for dim in PARTS:
        rows = [part for part in parts if EXTRAS[next(iter(part))].dims[0] == dim]
        values[dim], sizes[dim] = [f"{dim}{k + 1}" for k in range(len(rows))], len(rows)
        for name in {name for part in rows for name in part}:
            shape = [sizes[other] for other in EXTRAS[name].dims[1:]]
            values[name] = [np.broadcast_to(part.get(name, EXTRAS[name].default), shape) for part in rows]
    return values


def padded(rows):
    array = np.full((len(rows), max([1, *map(len, rows)]), 2), np.nan)
    for row, pairs in zip(array, rows, strict=True):
        row[: len(pairs)] = pairs
    return array[..., 0], array[..., 1]


def study(demand, lines=(), units=(), period_hours=1, parts=(), contingencies=None, interfaces=None, **extras):
    """A validated study. `demand` maps each bus to MW by period; a bus's area is its first letter."""
    periods = max(np.size(series) for series in demand.values())
    values = {name: [member[name] for member in units] for name in unit("")}
    values["curve_power"], values["curve_cost"] = padded(values["curve"])
    values["startup_after"], values["startup_cost"] = padded(values["starts"])
    for k, name in enumerate(("branch_from", "branch_to", "susceptance", "phase_shift", "rating")):
        values[name] = [branch[k] for branch in lines]
    values |= {
        "bus": list(demand),
        "bus_area": [bus[0] for bus in demand],
        "demand": [np.broadcast_to(series, periods) for series in demand.values()],
        "branch": [f"L{k + 1}" for k in range(len(lines))],
        "unit": [f"G{k + 1}" for k in range(len(units))],
        "time": 1 + np.arange(periods) * period_hours,
    }
    values |= columns(parts, {"time": periods, "unit": len(units)}) | extras
    values |= security_columns(contingencies, interfaces, periods)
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
    capacity = sum(member["p_max"] for member in fleet)
    start = max(sum(member["initial_power"] for member in fleet), 0.15 * capacity)
    total = (start + np.cumsum(rng.uniform(-0.1, 0.17, periods)) * capacity).clip(0.1 * capacity, 0.9 * capacity)
    demand = np.outer(rng.dirichlet(np.ones(len(buses))), total)
    return study(dict(zip(buses, demand, strict=True)), lines, fleet)


def random_study_with_parts(seed, periods=3):
    """Two units in two or three areas, with a random choice of every other part. Some areas have no AC tie."""
    rng = np.random.default_rng([seed, 4])
    buses = ["a1", "a2", "b1", "c1"][: rng.integers(3, 5)]

    def series(low, high):
        return rng.uniform(low, high, periods)

    def pair():
        return rng.choice(buses, 2, replace=False).tolist()

    lines = [line(*pair(), rng.uniform(0.05, 0.3), rng.choice([35, 80, np.inf])) for _ in range(rng.integers(2, 5))]
    fleet = [random_unit(rng, bus) for bus in pair()]
    wind, loss = series(0, 40), rng.choice([0, 0.05])
    losses = {"link_loss": loss, "link_fixed_loss": rng.choice([0, 1]), "link_cost": 2 * bool(loss)}
    store = {"storage_initial": 15, "storage_final": rng.choice([0, 20]), "storage_min": rng.choice([0, 5])}
    store |= {name: rng.choice([1, 0.85]) for name in ("charge_efficiency", "discharge_efficiency")}
    store |= {name: rng.choice([0, 3]) for name in ("charge_cost", "discharge_cost", "storage_inflow")}
    choices = [
        renewable(rng.choice(buses), wind, renewable_min=wind * rng.choice([0, 0.3]), renewable_cost=series(-2, 15)),
        storage(rng.choice(buses), 40, 20, discharge_max=25, storage_loss=rng.choice([0, 0.1]), **store),
        link(*pair(), 30, 0 if loss else -20, **losses),
        *(
            reserve(
                series(0, 12),
                rng.choice(["", "", fleet[0]["unit_bus"][0]]),
                direction,
                reserve_shortfall_price=rng.choice([np.inf, 25, 300]),
                reserve_limit=rng.choice([np.inf, np.inf, 6, 0], 2),
            )
            for direction in ("up", "up", "down")
        ),
    ]
    total = max(sum(member["initial_power"] for member in fleet), 40) + np.cumsum(series(-10, 20))
    return study(
        dict(zip(buses, np.outer(rng.dirichlet(np.ones(len(buses))), total), strict=True)),
        lines,
        fleet,
        rng.choice([1, 0.5]),
        [part for part in choices if rng.random() < 0.6],
        shed_price=rng.choice([np.inf, 45, 200, 200]),
        fixed_commitment=np.where((rng.random((2, periods)) < 0.15) & [[u["initial_hours"] > 0] for u in fleet], 1, -1),
    )


def everything():
    """Every kind of part. Areas a and b share a loop, c hangs on a DC link, and d has no tie."""
    running = {"initial_hours": 5, "initial_power": 40}
    return study(
        {"a1": 0, "a2": [40, 70, 50], "b1": [50, 110, 80], "c1": [20, 30, 60], "d1": [10, 25, 15]},
        [line("a1", "a2"), line("a1", "b1", rating=70), line("a2", "b1", 0.2)],
        [
            unit("a1", 20, curve=[(20, 300), (60, 780), (100, 1500), (150, 2650)], p_max=150, **running),
            unit("b1", 10, curve=[(10, 400), (50, 1600), (100, 3500)], starts=[(1, 50), (2, 90)], **running),
            unit("c1", 0, 30, price=42),
            unit("d1", 0, 40, price=25),
        ],
        0.5,
        [
            renewable("a2", [30, 10, 20]),
            storage("b1", 20, 15, charge_efficiency=0.9),
            link("b1", "c1", 25, link_loss=0.04, link_fixed_loss=0.5, link_cost=1),
            reserve(20, reserve_limit=[np.inf, np.inf, np.inf, 0]),
            reserve(5, "a", "down"),
        ],
        shed_price=90,
        fixed_commitment=[[-1] * 3, [1] * 3, [-1] * 3, [-1] * 3],
    )


EVERYTHING_COST = 5731.03125  # by brute force
