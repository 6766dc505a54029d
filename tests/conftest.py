import gc
import logging
import os
from pathlib import Path

import pytest

import dncuc
from dncuc.settings import SETTINGS

# Before NumPy is loaded, here and in the processes that tests start: idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # xarray makes objects so fast that the usual collections take a good part of the time
DATA = Path(os.environ.get("DNCUC_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_collection_finish():
    """The libraries are loaded by now, and the collector need not go over their objects again."""
    gc.freeze()


@pytest.fixture(autouse=True, scope="session")
def withdrawn_bounds():
    """`solve` turns a false bound into NaN, which no comparison would notice. This hears of each."""
    heard, handler = [], logging.Handler()
    handler.emit = lambda record: heard.extend([record.getMessage()] * ("withdrawn" in record.getMessage()))
    logging.getLogger("dncuc.results.claims").addHandler(handler)
    return heard


@pytest.fixture(autouse=True)
def no_bound_is_withdrawn(request, withdrawn_bounds):
    """In the test or in its fixtures, unless it is marked `withdraws_bound`."""
    yield
    heard, withdrawn_bounds[:] = list(withdrawn_bounds), []
    assert not heard or request.node.get_closest_marker("withdraws_bound"), heard


@pytest.fixture(scope="session")
def data():
    """The public benchmark files, which are not ours to include."""
    if not DATA.is_dir():
        pytest.skip("the public case files are absent; set DNCUC_DATA to their folder")
    return DATA


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write_file


@pytest.fixture
def tune(monkeypatch):
    """Change some of `auto`'s settings for one test."""

    def change(**values):
        for name, value in values.items():
            assert name in vars(SETTINGS), f"{name} is no setting"
            monkeypatch.setitem(vars(SETTINGS), name, value)

    return change


@pytest.fixture(params=["ties", "flowgates"])
def either_coupling(request, tune):
    """`auto` agrees on each tie however many there are, and then shares flowgates however few."""
    tune(ties_per_area=1e9 if request.param == "ties" else -1)
    return request.param


@pytest.fixture(scope="session")
def small_result():
    return dncuc.solve("two-area-4")


@pytest.fixture
def triangle(write):
    """A MATPOWER case: three buses in two areas, 150 MW of load, two units in service and one out."""
    return write(
        "triangle.m",
        """function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  10 3   0 0  0 0 1 1 0 230 1 1.1 0.9;
  30 2  40 0 10 0 1 1 0 230 1 1.1 0.9;
  20 1 100 0  0 0 2 1 0 230 1 1.1 0.9;
];
mpc.gen = [
  10 0 0 0 0 1 100 1 200 20;
  30 0 0 0 0 1 100 0  50  0;
  20 0 0 0 0 1 100 1 100  0;
];
mpc.branch = [
  10 30 0 0.1 0   0 0 0 0 0 1;
  30 20 0 0.1 0 250 0 0 2 0 1;
  10 20 0 0.2 0  80 0 0 0 3 1;
];
mpc.gencost = [
  2 500 50 2 10 100 0 0;
  2   0  0 2  1   0 0 0;
  1   0  0 2  0   0 100 3000;
];
""",
    )


@pytest.fixture
def going_ahead(monkeypatch):
    """In an asynchronous run, areas go ahead of their neighbours whatever their speed."""
    monkeypatch.setattr("dncuc.distributed.coordinator.pacing.SolveTimes.has_time", lambda *_: True)
