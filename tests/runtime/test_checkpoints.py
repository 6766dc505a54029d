"""Stopping a run on this machine, and going on from its checkpoint."""

import json
import shutil

import numpy as np
import pytest
import xarray as xr

import dncuc
from dncuc.distributed.runtime.checkpoint import manager
from dncuc.distributed.runtime.checkpoint.file import CheckpointFile
from dncuc.distributed.runtime.checkpoint.snapshot import Snapshot, resume_point_in
from dncuc.distributed.runtime.incumbent import Incumbent
from dncuc.distributed.runtime.run import ResumePoint, Run
from dncuc.methods.auto import STAGES
from dncuc.settings import SETTINGS
from tests.brute_force import optimum
from tests.runtime.studies import PAIR_COST, edit, pair, parts_of, ring, secure_ring
from tests.systems import line, study, unit

SECURITY = ["outage"], ["interface", "member"]


def lumpy():
    """Its relaxation is fractional and far below its optimum, and rounding up starts a unit that does not fit."""
    units = [unit("a", 60, 100, no_load=300), unit("a", 5, 30, 40, no_load=150), unit("b", 10, 50, 25, no_load=200)]
    return study({"a": [20, 50], "b": [25, 60]}, [line("a", "b")], units)


def resumed_from_each_stage(system, folder, monkeypatch, **options):
    """Solve, keeping of each stage one checkpoint as a kill would have left it. Then go on from each of those."""
    stages, write = {}, CheckpointFile.write

    def keep(file, dataset, finished):
        stages.setdefault(json.loads(dataset.attrs["run"])["stage"], []).append((file, dataset, finished))

    with monkeypatch.context() as patch:
        patch.setattr(manager, "LEAST_INTERVAL", 0)
        patch.setattr(manager, "OVERHEAD", np.inf)
        patch.setattr(CheckpointFile, "write", keep)
        assert dncuc.solve(system, checkpoint=folder, **options).verified
    monkeypatch.setattr(CheckpointFile, "write", lambda *_, **__: None)
    for stage, taken in stages.items():
        file, dataset, finished = taken[len(taken) // 2]
        write(file, dataset, finished)
        result = dncuc.solve(system, checkpoint=folder, resume=True, **options)
        assert result.verified, (stage, result.message)
        assert result.resumed_at_iteration == dataset.sizes.get("iteration", 0)
        if result.resumed_at_iteration:
            assert np.array_equal(result.mismatch[: result.resumed_at_iteration], dataset.history_mismatch)
        assert result.total_cost <= json.loads(dataset.attrs["run"])["cost"] * (1 + 2e-5)
        yield stage, result


def ending_with_an_iteration(stage):
    """Snapshots are taken before iterations, and a stage may need none on a small study."""

    def longer(solver):
        yield from stage(solver)
        solver.step()

    return longer


def next_phases(results):
    return {[*result.phase.values, "none"][result.resumed_at_iteration] for result in results}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "flowgates"),
    [(lumpy, False), (ring, True), (secure_ring, True)],
    ids=["ties", "flowgates", "contingencies"],
)
def test_auto_resumes_from_every_stage(system, flowgates, tmp_path, monkeypatch):
    """A gap that is met ends no stage, so that each has its turn."""
    if system is ring:
        monkeypatch.setitem(vars(SETTINGS), "ties_per_area", 0)
    for name, stage in STAGES.items():
        monkeypatch.setitem(STAGES, name, ending_with_an_iteration(stage))
    monkeypatch.setattr(Run, "is_solved", False)
    best, results = optimum(system()), dict(resumed_from_each_stage(system(), tmp_path, monkeypatch))
    assert results.keys() == {*STAGES, "price", "done"}
    for stage, result in results.items():
        assert result.total_cost == pytest.approx(best, rel=1e-3), stage
        assert result.lower_bound <= best * (1 + 1e-7), stage
        assert bool(result.attrs.get("flowgates")) == flowgates, stage


@pytest.mark.slow
@pytest.mark.parametrize(("first", "second"), [(99, 0), (0, 99)], ids=["ties", "flowgates"])
def test_a_resumed_run_keeps_its_coupling(first, second, tmp_path, tune):
    tune(ties_per_area=first)
    dncuc.solve(ring(), checkpoint=tmp_path, max_iterations=3, gap=0.01)
    tune(ties_per_area=second)
    result = dncuc.solve(ring(), checkpoint=tmp_path, resume=True, gap=0.01)
    assert ("flowgates" in result.attrs) == (first == 0)
    assert result.total_cost == pytest.approx(optimum(ring()), rel=0.01)


def test_the_contingencies_and_the_interface_of_the_secure_ring_bind():
    assert optimum(secure_ring()) > max(optimum(secure_ring().drop_dims(dims)) for dims in SECURITY) + 1


def test_multipliers_that_were_to_start_a_run_outlast_a_checkpoint():
    point = ResumePoint(first_multipliers=np.array([[-10, np.nan]]))
    stored = Snapshot("run", 1, 0, 0, {}, Incumbent(), point, [], [], []).to_dataset()
    np.testing.assert_array_equal(resume_point_in(stored).first_multipliers, [[-10, np.nan]])


@pytest.mark.parametrize("method", ["admm", "enhanced", "app", "aop"])
@pytest.mark.slow
def test_the_papers_methods_resume(method, tmp_path, monkeypatch):
    results = dict(resumed_from_each_stage(pair(), tmp_path, monkeypatch, method=method)).values()
    assert next_phases(results) == {"relax", "main", "none"}
    assert [result.total_cost for result in results] == pytest.approx([PAIR_COST] * 3, rel=1e-3)


def test_a_run_in_legs_of_a_few_iterations(tmp_path):
    results = [dncuc.solve(lumpy(), checkpoint=tmp_path, max_iterations=3)]
    while results[-1].status == "iteration_limit":
        most = 4 * results[-1].iterations
        results.append(dncuc.solve(lumpy(), checkpoint=tmp_path, resume=True, max_iterations=most))
        assert np.array_equal(results[-1].multiplier[: results[-2].iterations], results[-2].multiplier)
        assert results[-1].wall_seconds > results[-2].seconds[-1]
    assert len(results) > 2
    assert results[-1].verified
    assert results[-1].total_cost == pytest.approx(optimum(lumpy()), rel=1e-3)


@pytest.mark.parametrize("lines", [[], [line("a", "b")]], ids=["no ties", "a tie"])
def test_a_run_that_met_its_time_limit_goes_on(lines, tmp_path):
    system = study({"a": [20, 30], "b": 5}, lines, [unit("a"), unit("b", price=20)])
    assert dncuc.solve(system, checkpoint=tmp_path, time_limit=1e-9).status == "time_limit"
    done = dncuc.solve(system, checkpoint=tmp_path, resume=True)
    assert done.total_cost == pytest.approx(600 if lines else 700, rel=1e-3)
    again = dncuc.solve(system, checkpoint=tmp_path, resume=True, time_limit=1e-9)
    assert (again.verified, again.total_cost, again.iterations) == (1, done.total_cost, done.iterations)


def test_a_paper_method_that_gave_up_is_given_more_iterations(tmp_path):
    options = {"method": "admm", "checkpoint": tmp_path}
    assert dncuc.solve(lumpy(), main_iterations=1, **options).status == "not_converged"
    assert dncuc.solve(lumpy(), main_iterations=2, resume=True, **options).main_iterations == 2


def test_an_infeasible_run_is_finished(tmp_path):
    system = study({"a": 0, "b": [10, 90]}, [line("a", "b")], [unit("a", ramp_up=5, startup_ramp=20)])
    statuses = [dncuc.solve(system, checkpoint=tmp_path, resume=resume).status for resume in (False, True, False)]
    assert statuses == ["infeasible"] * 3


@pytest.fixture(scope="module")
def unfinished(tmp_path_factory):
    dncuc.solve(pair(), checkpoint=(folder := tmp_path_factory.mktemp("kept")), max_iterations=2)
    return folder


@pytest.fixture
def kept(unfinished, tmp_path):
    return shutil.copytree(unfinished, tmp_path / "kept")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gap": 0.01}, "was made with --gap 0.001, not 0.01"),
        ({"method": "admm"}, "was made with --method auto, not admm"),
        ({"async_": "1/2"}, "was made with --async None, not 1/2"),
        ({"shed_price": 500}, "is the checkpoint of another study"),
        ({"resume": False}, "holds an unfinished run; add --resume"),
    ],
)
def test_other_options_are_refused(kept, options, message):
    before = (kept / "checkpoint.nc").read_bytes()
    with pytest.raises(dncuc.InputError, match=f"checkpoint.nc: {message}"):
        dncuc.solve(pair(), **{"checkpoint": kept, "resume": True} | options)
    assert (kept / "checkpoint.nc").read_bytes() == before


def test_another_study_is_refused_but_not_another_file_of_the_same(kept, tmp_path):
    with pytest.raises(dncuc.InputError, match="is the checkpoint of another study"):
        dncuc.solve(pair().assign(demand=pair().demand + 1e-6), checkpoint=kept, resume=True)
    dncuc.save(pair(), tmp_path / "study.nc")
    assert dncuc.solve(tmp_path / "study.nc", checkpoint=kept, resume=True, workers=1).resumed_at_iteration == 2


@pytest.mark.parametrize(
    "change",
    [
        lambda saved: saved.assign(history_multiplier=saved.history_multiplier + 1),
        lambda saved: saved.drop_vars("solves"),
        lambda saved: saved.isel(time=[0]),
        lambda saved: saved.assign_attrs(options="{"),
        lambda saved: saved.assign_attrs(run=saved.attrs["run"].replace('"cost": Infinity', '"cost": 1e9')),
    ],
)
def test_an_edited_checkpoint_is_refused(kept, change):
    edit(kept / "checkpoint.nc", change)
    with pytest.raises(dncuc.InputError, match=r"checkpoint\.nc: is damaged, or was edited"):
        dncuc.solve(pair(), checkpoint=kept, resume=True)


def test_a_checkpoint_that_is_cut_short_or_missing(kept):
    (file := kept / "checkpoint.nc").write_bytes(file.read_bytes()[:3000])
    with pytest.raises(dncuc.InputError, match="is not a readable NetCDF file"):
        dncuc.solve(pair(), checkpoint=kept, resume=True)
    file.unlink()
    with pytest.raises(dncuc.InputError, match="there is no checkpoint to resume"):
        dncuc.solve(pair(), checkpoint=kept, resume=True)


def test_a_write_that_fails_leaves_the_last_checkpoint(kept, monkeypatch, caplog):
    def full_disk(dataset, path, **_):
        path.write_bytes(b"half a file")
        raise OSError(28, "No space left on device")

    before = (kept / "checkpoint.nc").read_bytes()
    monkeypatch.setattr(xr.Dataset, "to_netcdf", full_disk)
    assert dncuc.solve(pair(), checkpoint=kept, resume=True).total_cost == pytest.approx(PAIR_COST, rel=1e-5)
    assert "checkpoint.nc: cannot be written: No space left" in caplog.text
    assert {file.name: file.read_bytes() for file in kept.iterdir()} == {
        "checkpoint.nc": before,
        "checkpoint.lock": b"",
    }


def test_a_private_run_does_not_go_on_with_an_areas_changed_data(tmp_path):
    shared, files = parts_of(pair(), tmp_path / "split")
    dncuc.solve(shared, checkpoint=tmp_path / "kept", max_iterations=2)
    edit(files[1], lambda part: part.assign(demand=part.demand - 1))
    with pytest.raises(dncuc.InputError, match=r"area-2-b\.nc: has changed since the run began"):
        dncuc.solve(shared, checkpoint=tmp_path / "kept", resume=True)
