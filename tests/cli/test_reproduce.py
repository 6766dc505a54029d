import math
import re

import pytest
from typer.testing import CliRunner
from xarray import Dataset

import dncuc
from dncuc.cli.app import app
from dncuc.distributed.runtime.assembly import option_attributes
from dncuc.simulation.experiments.cache import ResultCache
from dncuc.simulation.experiments.catalogue import EXPERIMENTS
from dncuc.simulation.experiments.rules import summary
from dncuc.solving import run_study
from tests.systems import line, study, unit


def _as_asked(made, system, options):
    if options.method not in made:
        made[options.method] = run_study(system, options)
    return made[options.method].assign_attrs(option_attributes(options))


@pytest.fixture
def run(tmp_path, monkeypatch):
    """The experiments take hours on their own systems, so a tiny one stands in for them all."""
    tiny = study({"a": 0, "b": 50}, [line("a", "b")], [unit("a"), unit("b", price=30)])
    monkeypatch.setattr("dncuc.simulation.experiments.cache.convert", lambda _: tiny)
    made = {}  # and one solve by each method for all its runs
    monkeypatch.setattr(
        "dncuc.cli.reproduction.run_study",
        lambda system, options, _: _as_asked(made, system, options),
    )
    return lambda words: CliRunner().invoke(
        app, ["reproduce", *words.split(), "-o", str(tmp_path)], catch_exceptions=False
    )


@pytest.mark.slow
def test_every_experiment_prints_ours_beside_the_papers_and_is_not_run_twice(run, tmp_path):
    first, second = run("--rho 4 --rho 20"), run("--rho 4 --rho 20")
    assert all(experiment.title in first.stdout for experiment in EXPERIMENTS.values())
    assert re.search(r"Algorithm 2, ρ = 4 +verified +\d+ +\d+ +18 +[\d.]+ +7.4 +0.00\d% +0.25%", first.stdout)
    assert first.stderr.count("running") == len(list(tmp_path.glob("*.nc")))
    assert (second.stdout, second.stderr) == (first.stdout, "")
    pictures = [(tmp_path / f"{name}.png").read_bytes() for name in EXPERIMENTS if name.startswith("figure")]
    assert {picture[1:4] for picture in pictures} == {b"PNG"}


@pytest.mark.parametrize(("words", "message"), [("table3", "did you mean 'table-3'"), ("table-3 --rho 5", "2, 4, 8")])
def test_unknown_experiments_and_values(run, words, message):
    done = run(words)
    assert done.exit_code == 2
    assert message in done.stderr


def test_a_run_is_made_again_if_it_was_cut_short_or_its_study_changed(tmp_path, monkeypatch):
    made = []

    def solve(system, options, name):
        made.append(name)
        return run_study(system, options)

    statuses = [
        ResultCache(tmp_path, solve, time_limit=limit).run("two-area-4", "central").status
        for limit in (1e-9, 1e-9, None, None)
    ]
    assert (statuses, len(made)) == (["time_limit", "time_limit", "optimal", "optimal"], 2)
    monkeypatch.setattr("dncuc.simulation.experiments.cache.convert", lambda source: dncuc.convert(source, hours=2))
    assert ResultCache(tmp_path, solve).run("two-area-4", "central").sizes["time"] == 2


def test_the_summary_of_seeded_runs_leaves_out_those_that_did_not_converge():
    def ended(iterations, fixings, cost):
        found = cost is not None
        facts = {"main_iterations": iterations, "converged": found, "verified": found, "total_cost": cost or math.nan}
        return Dataset({"fixing_period": ("fixing", [1] * fixings)}, attrs=facts)

    runs = [ended(40, 1, 101), ended(200, 9, None), ended(70, 2, 104), ended(50, 5, 102)]
    assert summary("rule", runs, ended(0, 0, 100)) == ["rule", "3 of 4", "3 of 4", "50", "40", "70", "2", "2.000%"]
    assert summary("rule", runs[1:2], ended(0, 0, 100)) == ["rule", "0 of 1", "0 of 1", *[""] * 5]
