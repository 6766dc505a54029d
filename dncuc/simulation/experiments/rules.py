"""Algorithm 2's three rules for what to fix first, each against a random choice in its place."""

from statistics import median
from typing import Any

from xarray import Dataset

from dncuc.results.accounts.comparison import excess
from dncuc.simulation.experiments.cache import ResultCache

SEEDS = range(10)
HEADER = ["converged", "verified", "iterations", "fewest", "most", "fixings", "Diff"]


def compare_rules(cache: ResultCache, source: str, title: str, **settings: Any) -> list[list[str]]:
    """A table, with its header first."""
    central, paper = cache.run(source, "central"), cache.run(source, "enhanced", **settings)
    never = cache.run(source, "enhanced", **settings, oscillation_start=int(paper.attrs["option_main_iterations"]))
    rows = [[title, *HEADER], summary("no fixing", [never], central), summary("the three rules", [paper], central)]
    for rule in ("hour", "area", "unit"):
        drawn = settings | {f"{rule}_rule": "random"}
        runs = [cache.run(source, "enhanced", **drawn, seed=seed) for seed in SEEDS]
        rows.append(summary(f"random {rule}", runs, central))
    return rows


def summary(name: str, runs: list[Dataset], central: Dataset) -> list[str]:
    """Iterations and fixings are those of the runs that converged, and Diff that of the verified ones; all medians."""
    converged, verified = ([run for run in runs if run.attrs.get(fact)] for fact in ("converged", "verified"))
    counts, fixings = [run.attrs["main_iterations"] for run in converged], [run.sizes["fixing"] for run in converged]
    figures = (median(counts), min(counts), max(counts), median(fixings)) if counts else ()
    cells = [f"{figure:g}" for figure in figures] or [""] * 4
    diff = f"{median(abs(excess(run, central)) for run in verified):.3%}" if verified else ""
    return [name, *(f"{len(some)} of {len(runs)}" for some in (converged, verified)), *cells, diff]
