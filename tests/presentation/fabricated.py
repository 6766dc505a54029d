"""Results to show, made without solving much."""

import numpy as np

import dncuc
from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import as_one_area
from dncuc.distributed.runtime.assembly import assemble
from dncuc.distributed.runtime.incumbent import Incumbent
from dncuc.distributed.runtime.run import Run
from dncuc.model.solver.outcome import Deadline
from dncuc.options import Options
from dncuc.results.accounts.settlement import with_settlement
from dncuc.study.result_schema import PROGRESS, RESIDUALS, SOLVES, trajectory_fields
from dncuc.study.schema import BUS_NAMES
from dncuc.verification.verdict import with_verdict
from tests.systems import everything, line, study, unit

AWKWARD = ("</svg><script>document.title='x'</script>", r"$\bad{$ & <b>", "=1+1", "#N/A 北区")


def awkwardly_named():
    """Every kind of part, under names that a browser, matplotlib or a spreadsheet might take for orders."""
    system, names = everything(), dict(zip("abcd", AWKWARD, strict=True))

    def renamed(labels):
        return [names[label[0]] + label[1:] if label else "" for label in labels]

    for name in ("bus_area", "reserve_area", *BUS_NAMES):
        system[name] = system[name].dims, renamed(system[name].values)
    system = system.assign_coords(bus=renamed(system.bus.values), unit=list(AWKWARD), branch=list(AWKWARD[:3]))
    return dncuc.convert(system.assign_attrs(name=AWKWARD[0] + "\x1b", assumptions="<img src=x>\n@SUM(A1)"))


def large(areas=16, units=50, periods=24, iterations=120):
    """A merit-order schedule on a square of areas. Its trajectories are drawn at random."""
    rng, side = np.random.default_rng(0), round(areas**0.5)
    buses = [chr(65 + area) + str(number) for area in range(areas) for number in (1, 2)]
    lines = [line(buses[2 * k], buses[2 * k + 1], rating=3000) for k in range(areas)]
    pairs = [(k, k + 1) for k in range(areas) if (k + 1) % side] + [(k, k + side) for k in range(areas - side)]
    lines += [line(buses[2 * one + 1], buses[2 * other], rating=2500) for one, other in pairs]
    prices = rng.uniform(10, 80, areas * units)
    fleet = [unit(buses[2 * (k // units) + k % 2], price=price) for k, price in enumerate(prices)]
    demand = np.outer(
        rng.uniform(0.2, 0.35, len(buses)) * 100 * units, 1 - 0.3 * np.cos(np.arange(periods) * np.pi / 12)
    )
    system = study(dict(zip(buses, demand, strict=True)), lines, fleet)
    power = (demand.sum(axis=0) - 100 * np.argsort(np.argsort(prices))[:, None]).clip(0, 100)
    by_unit = {"commitment": power > 0, "dispatch": power, "unit_cost": power * prices[:, None]}
    schedule = system[[]].assign({name: (("unit", "time"), values) for name, values in by_unit.items()})
    schedule["price"] = ("bus", "time"), (prices[:, None] * (power > 0)).max(axis=0) + 0 * demand
    cost = by_unit["unit_cost"].sum()
    run = Run(
        Options(clock="wall"),
        Deadline(),
        incumbent=Incumbent(cost, cost),
        parts=[(as_one_area(system), AreaState(schedule))],
    )
    result = assemble(system, run).drop_dims(["iteration", "solve"]).assign_coords(iteration=np.arange(iterations) + 1)
    fading, step = np.geomspace(100, 1e-3, iterations), np.arange(iterations)
    values = {name: fading[:, None] * rng.uniform(0.5, 1, (iterations, areas)) for name in RESIDUALS}
    values |= {name: rng.uniform(0.01, 1, (iterations, len(pairs), periods)) for name in trajectory_fields("flow")}
    values |= {"phase": np.where(step < iterations / 2, "relax", "dive"), "mismatch": fading, "seconds": step}
    values |= {
        "estimate": cost * (1 + fading / 1e3),
        "best_cost": fading * np.nan,
        "best_bound": cost * (1 - fading / 1e4),
    }
    start = np.repeat(step, areas)
    values |= {"solve_area": np.tile(result.area, iterations), "solve_iteration": start + 1, "solve_start": start}
    values["solve_end"] = start + rng.uniform(0.1, 0.9, len(start))
    fields = PROGRESS | RESIDUALS | SOLVES | trajectory_fields("flow")
    result = result.assign({name: field.of(values[name]) for name, field in fields.items()})
    facts = {"status": "optimal", "message": "made up", "iterations": iterations, "wall_seconds": iterations}
    return with_settlement(with_verdict(result.assign_attrs(facts)))
