"""Each experiment: the runs behind it, and our figures beside the paper's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from xarray import Dataset

from dncuc.results.accounts.comparison import differences, excess
from dncuc.simulation.experiments import figures
from dncuc.simulation.experiments.cache import ResultCache
from dncuc.simulation.experiments.rules import compare_rules

THREE_AREAS, LARGE_FIXING = "three-area-72-table-2", "four-area-472-fixing"
SMALL_RHOS, LARGE_RHOS = (2, 4, 8, 16, 32), (20, 40, 100, 150, 200)
SECTION_C: dict[str, Any] = {"epsilon_1": 0.05, "epsilon_2": 0.05}
OSCILLATING: dict[str, Any] = {**SECTION_C, "main_iterations": 250}
CONSTANT_RHO: dict[str, Any] = {"increase": 1, "decrease": 1}
LARGE_LIMIT = 500  # the paper's longest run took 482 iterations
# The paper's figures by ρ: iterations, and seconds.
TABLE_2 = {"angle": (56, 54, 58, 62, 123), "flow": (23, 21, 22, 23, 52)}
TABLE_3 = (20, 8.2), (18, 7.4), (19, 7.9), (22, 9.3), (28, 11.9)
TABLE_5 = {
    "admm": ((482, 5591), (420, 4893), (243, 2843), (184, 1755), (216, 2529)),
    "enhanced": ((102, 1198), (98, 1178), (82, 984), (73, 872), (112, 1340)),
}
TABLE_6 = {"fixing": ({"fix_converged": True}, (101, 98, 82, 72, 112)), "no fixing": ({}, (102, 98, 82, 73, 112))}
TABLE_7 = {None: (54, 821.9), "2/3": (52, 789.4), "1/2": (49, 746.3), "1/3": (60, 912.6), "1/4": (82, 1253.8)}
SECTION_D: dict[str, Any] = {"rho": 8, "gap": 0.005, **SECTION_C}
CLOCKS = {"wall": "wall clock", "virtual": "virtual clock, a core per area"}
HEADER = ["run", "ending", "relaxed iterations", "iterations", "paper's", "seconds", "paper's", "Diff", "paper's"]
Findings = list[list[list[str]] | Figure]  # tables, each with its header first, and at most one figure


@dataclass(frozen=True)
class Experiment:
    """`run` takes the values of ρ to use, out of `rhos`."""

    title: str
    run: Callable[[ResultCache, Sequence[int]], Findings]
    rhos: tuple[int, ...] = ()


def line(
    name: str, result: Dataset, central: Dataset, iterations: object = "", seconds: object = "", diff: str = ""
) -> list[str]:
    """A row of ours beside the paper's. Iterations are those of the main loop, and for AOP its ADMM iterations too."""
    facts, ours = result.attrs, excess(result, central)
    ending = "verified" if facts["verified"] else facts["status"]
    counts = [str(np.isin(result.phase.values, phases).sum() or "") for phases in (["relax"], ["main", "alternate"])]
    own_diff = f"{abs(ours):.3%}" if math.isfinite(ours) and result is not central else ""
    own_seconds = f"{facts.get('virtual_seconds', facts['wall_seconds']):.1f}"
    return [name, ending, *counts, str(iterations), own_seconds, str(seconds), own_diff, diff]


def table_2(cache: ResultCache, rhos: Sequence[int]) -> Findings:
    """Algorithm 1 under both decompositions."""
    central = cache.run(THREE_AREAS, "central")
    rows = [HEADER]
    for coupling, paper in TABLE_2.items():
        for rho in rhos:
            result = cache.run(THREE_AREAS, "admm", rho=rho, coupling=coupling, main_iterations=125)
            rows.append(line(f"{coupling}, ρ = {rho}", result, central, paper[SMALL_RHOS.index(rho)]))
    return [rows]


def table_3(cache: ResultCache, rhos: Sequence[int]) -> Findings:
    """Algorithm 2 from each ρ, and APP."""
    central = cache.run(THREE_AREAS, "central")
    rows = [HEADER, line("central", central, central, "", 3.0)]
    for rho in rhos:
        result = cache.run(THREE_AREAS, "enhanced", rho=rho)
        paper, diff = TABLE_3[SMALL_RHOS.index(rho)], "0.25%" if rho == 4 else ""
        rows.append(line(f"Algorithm 2, ρ = {rho}", result, central, *paper, diff))
    rows.append(line("APP", cache.run(THREE_AREAS, "app", main_iterations=125), central, 19, 7.3, "0.25%"))
    return [rows]


def table_4(cache: ResultCache, _: Sequence[int]) -> Findings:
    """Algorithm 2 and AOP; then the commitments that differ from the central ones."""
    central, enhanced = cache.run("four-area-96", "central"), cache.run("four-area-96", "enhanced")
    rows = [HEADER, line("central", central, central), line("Algorithm 2", enhanced, central, 35, 22.4, "0.17%")]
    rows.append(line("AOP", cache.run("four-area-96", "aop"), central, 56, 12.8, "0.72%"))
    on = [str(int(run.commitment.sum())) if "commitment" in run else "" for run in (enhanced, central)]
    fixings = [["run", "fixings", "unit-hours on", "central's"], ["Algorithm 2", str(enhanced.sizes["fixing"]), *on]]
    patterns = [[row.unit, row.pattern, row.reference] for row in differences(enhanced, central)]
    return [rows, fixings, [["unit", "Algorithm 2", "central"], *patterns]]


def rules_96(cache: ResultCache, _: Sequence[int]) -> Findings:
    """Under (8) alone this case keeps oscillating."""
    return [compare_rules(cache, "four-area-96-fixing", "over 3 changes in 10")]


def rules_472(cache: ResultCache, _: Sequence[int]) -> Findings:
    """Without (8), which would settle this case before a commitment is fixed. The second test finds slow cycles too."""
    settings = OSCILLATING | CONSTANT_RHO
    papers = compare_rules(cache, LARGE_FIXING, "over 3 changes in 10", **settings)
    return [papers, compare_rules(cache, LARGE_FIXING, "over 1 change in 10", **settings, oscillation_changes=1)]


def _large(cache: ResultCache, method: str, rho: int, **settings: Any) -> Dataset:
    return cache.run("four-area-472", method, rho=rho, **SECTION_C, main_iterations=LARGE_LIMIT, **settings)


def table_5(cache: ResultCache, rhos: Sequence[int]) -> Findings:
    """Algorithms 1 and 2 from each ρ on 472 buses."""
    central = cache.run("four-area-472", "central")
    rows = [HEADER, line("central", central, central, "", 390)]
    for number, (method, paper) in enumerate(TABLE_5.items(), 1):
        for rho in rhos:
            result = _large(cache, method, rho)
            rows.append(line(f"Algorithm {number}, ρ = {rho}", result, central, *paper[LARGE_RHOS.index(rho)]))
    return [rows]


def table_6(cache: ResultCache, rhos: Sequence[int]) -> Findings:
    """Algorithm 2 with and without fixing converged tie flows."""
    central, rows = cache.run("four-area-472", "central"), [HEADER]
    for name, (settings, paper) in TABLE_6.items():
        for rho in rhos:
            result = _large(cache, "enhanced", rho, **settings)
            rows.append(line(f"{name}, ρ = {rho}", result, central, paper[LARGE_RHOS.index(rho)]))
    return [rows]


def table_7(cache: ResultCache, _: Sequence[int]) -> Findings:
    """Algorithm 2 under each bound on the delay."""
    central, tables = cache.run("eight-area-286", "central", gap=SECTION_D["gap"]), []
    for clock, label in CLOCKS.items():
        tables.append([[label, *HEADER[1:]]])
        for pace, paper in TABLE_7.items():
            settings = {**SECTION_D, "clock": clock} | ({"async_": pace} if pace else {})
            result = cache.run("eight-area-286", "enhanced", **settings)
            tables[-1].append(line(f"τ/T = {pace}" if pace else "synchronous", result, central, *paper))
    tables[0].append(line("central", central, central, "", 253))
    return [*tables]


def figure_2(cache: ResultCache, _: Sequence[int]) -> Findings:
    """Algorithm 1 oscillates."""
    central, result = cache.run("four-area-96", "central"), cache.run("four-area-96", "admm", main_iterations=125)
    figure, (left, right) = figures.panels(2)
    figures.draw_residual(left, result, "Algorithm 1 on four-area-96")
    figures.draw_oscillation(right, result, "Commitments")
    return [[HEADER, line("Algorithm 1", result, central, "oscillates")], figure]


def figure_6(cache: ResultCache, _: Sequence[int]) -> Findings:
    """The residual falls fast at first and slowly at the end."""
    result = _large(cache, "enhanced", LARGE_RHOS[0])
    figure, (axes,) = figures.panels(1)
    figures.draw_residual(axes, result, "Algorithm 2 on four-area-472")
    return [[HEADER, line("Algorithm 2, ρ = 20", result, cache.run("four-area-472", "central"), 102, 1198)], figure]


def figure_7(cache: ResultCache, _: Sequence[int]) -> Findings:
    """Converged tie flows stay put whether or not they are fixed."""
    fixed, free = _large(cache, "enhanced", LARGE_RHOS[0], fix_converged=True), _large(cache, "enhanced", LARGE_RHOS[0])
    figure, (left, right) = figures.panels(2)
    figures.draw_flows(left, fixed, free, "With converged flows fixed")
    figures.draw_flows(right, free, free, "Without")
    return [*table_6(cache, LARGE_RHOS[:1]), figure]


def figure_8(cache: ResultCache, _: Sequence[int]) -> Findings:
    """Under a load that makes Algorithm 1 oscillate, Algorithm 2 converges."""
    central, plain = cache.run(LARGE_FIXING, "central"), cache.run(LARGE_FIXING, "admm", **OSCILLATING)
    enhanced = cache.run(LARGE_FIXING, "enhanced", **OSCILLATING)
    fixing = cache.run(LARGE_FIXING, "enhanced", **OSCILLATING, **CONSTANT_RHO)
    figure, (first, second, third, fourth) = figures.panels(4)
    figures.draw_residual(first, plain, "Algorithm 1")
    figures.draw_oscillation(second, plain, "Its commitments")
    figures.draw_residual(third, enhanced, "Algorithm 2")
    figures.draw_residual(fourth, fixing, "Algorithm 2 without (8)")
    rows = [HEADER, line("Algorithm 1", plain, central, "oscillates"), line("Algorithm 2", enhanced, central)]
    rows.append(line("Algorithm 2 without (8)", fixing, central))
    return [rows, figure]


EXPERIMENTS = {
    "table-2": Experiment("Table II: iterations of the two decompositions", table_2, SMALL_RHOS),
    "table-3": Experiment("Table III: Algorithm 2 from each first ρ, and APP", table_3, SMALL_RHOS),
    "table-4": Experiment("Table IV: Algorithm 2 and AOP against central", table_4),
    "table-5": Experiment("Table V: Algorithms 1 and 2 on 472 buses", table_5, LARGE_RHOS),
    "table-6": Experiment("Table VI: fixing converged tie flows", table_6, LARGE_RHOS),
    "table-7": Experiment("Table VII: the asynchronous algorithm on eight areas", table_7),
    "figure-2": Experiment("Figure 2: oscillation of Algorithm 1", figure_2),
    "figure-6": Experiment("Figure 6: the residual on 472 buses", figure_6),
    "figure-7": Experiment("Figure 7: tie flows with and without fixing", figure_7),
    "figure-8": Experiment("Figure 8: oscillation on 472 buses", figure_8),
    "rules-96": Experiment("Section IV.B: the three rules against random choices on 96 buses", rules_96),
    "rules-472": Experiment("Section IV.C: the three rules against random choices on 472 buses", rules_472),
}
