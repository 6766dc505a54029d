"""What `dncuc reproduce` does and prints."""

from pathlib import Path

from matplotlib.figure import Figure
from xarray import Dataset

from dncuc.cli.progress import ProgressDisplay
from dncuc.cli.terminal import say, show_table
from dncuc.errors import listing, refuse, suggestion
from dncuc.io.writing import staged
from dncuc.options import Options
from dncuc.simulation.experiments.cache import ResultCache
from dncuc.simulation.experiments.catalogue import EXPERIMENTS
from dncuc.solving import run_study


def reproduce(names: list[str], rhos: list[int], folder: Path, workers: int | None, time_limit: float | None) -> None:
    """Run these experiments, or all, with these values of ρ, or all."""
    refuse(
        f"{name}: is none of {listing(EXPERIMENTS, 20)}{suggestion(name, EXPERIMENTS)}"
        for name in names
        if name not in EXPERIMENTS
    )
    chosen = names or list(EXPERIMENTS)
    swept = sorted({rho for name in chosen for rho in EXPERIMENTS[name].rhos})
    refuse(f"--rho {rho}: these experiments use {listing(swept, 20) or 'no sweep'}" for rho in rhos if rho not in swept)
    cache = ResultCache(folder, _solve, workers, time_limit)
    for name in chosen:
        experiment = EXPERIMENTS[name]
        # An experiment none of whose values were named runs them all.
        findings = experiment.run(cache, [rho for rho in experiment.rhos if rho in rhos] or experiment.rhos)
        say(experiment.title)
        for finding in findings:
            if isinstance(finding, Figure):
                with staged(path := folder / f"{name}.png") as draft:
                    finding.savefig(draft, dpi=130)
                say(f"wrote {path}")
            else:
                show_table(finding)
            say("")


def _solve(study: Dataset, options: Options, name: str) -> Dataset:
    say(f"running {name}", err=True)
    with ProgressDisplay() as display:
        return run_study(study, options, display.show)
