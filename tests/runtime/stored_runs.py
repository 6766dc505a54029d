"""What the tests of earlier releases' runs share."""

import json
import shutil
import tarfile

import numpy as np
import pytest
import xarray as xr

import dncuc


@pytest.fixture(scope="module")
def originals(request, tmp_path_factory):
    """The folders in the test module's `ARCHIVE`."""
    with tarfile.open(request.module.ARCHIVE) as archive:
        archive.extractall(folder := tmp_path_factory.mktemp("runs"), filter="data")
    return folder


@pytest.fixture
def unpacked(originals, tmp_path):
    """Gives a copy of one of them, which a resumed run may change."""
    return lambda name: shutil.copytree(originals / name, tmp_path / name)


def checkpoint_in(folder, version):
    """The checkpoint, and the figures of its run."""
    stored = xr.load_dataset(folder / "checkpoint.nc")
    assert stored.format_version == version
    return stored, json.loads(stored.attrs["run"])


def resume(folder, source="study.nc", **options):
    return dncuc.solve(folder / source, checkpoint=folder, resume=True, **options)


def assert_history_whole(result, stored):
    """Every stored multiplier is in the result, on a tie or a channel."""
    count = stored.sizes["iteration"]
    assert result.resumed_at_iteration == count
    earlier = result.isel(iteration=slice(count))
    for name in ("phase", "mismatch", "estimate", "primal_residual", "dual_residual", "seconds"):
        np.testing.assert_array_equal(earlier[name], stored[f"history_{name}"])
    np.testing.assert_array_equal(earlier.best_cost.fillna(np.inf), stored.history_best_cost)
    np.testing.assert_array_equal(result.solve_end[: stored.sizes["solve"]], stored.solves[:, 3])
    ties = 0 if "gates" in stored else result.sizes["tie"]  # in version 1, flowgates took their place
    np.testing.assert_allclose(earlier.multiplier[:, :ties], stored.history_multiplier[:, :ties])
    if "channel" in result.dims and stored.format_version == 1:  # version 2 has rows for angles between them
        channels = stored.history_multiplier[:, ties:]
        np.testing.assert_allclose(earlier.channel_multiplier[:, : channels.shape[1]], channels)


def assert_stored_schedule(halted, stored, figures):
    """A run that is resumed with no time gives it back."""
    assert (halted.verified, halted.total_cost) == (1, figures["cost"])
    for name in ("commitment", "dispatch"):
        parts = [stored[f"area{area}_{name}"].values for area in range(figures["areas"])]
        np.testing.assert_array_equal(halted[name], np.vstack(parts))


def assert_optimum(result, best):
    assert result.verified, result.message
    assert result.total_cost == pytest.approx(best, rel=1e-3)
    assert result.lower_bound <= best + 1e-7 * abs(best)


def assert_rolling_run_resumes(folder, version, cost):
    """Within its second window."""
    first, (stored, _) = xr.load_dataset(folder / "window-1.nc"), checkpoint_in(next(folder.glob("*-2-0")), version)
    result = resume(folder, window=2)
    assert (result.verified, result.resumed_at_window) == (1, 2)
    assert result.total_cost == pytest.approx(cost, rel=1e-3)
    np.testing.assert_array_equal(result.dispatch[:, :2], first.dispatch)
    earlier = [*first.mismatch.values, *stored.history_mismatch.values]
    assert result.mismatch.values[: len(earlier)].tolist() == earlier
