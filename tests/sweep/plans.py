"""Plans on systems whose days can be costed by hand. A day has two periods of 12 hours."""

import numpy as np
import pytest
import xarray as xr

import dncuc
from tests.systems import line, study, unit

TODAY, LINKED, START = 24 * (50 * 10 + 70 * 50), 24 * (80 * 10 + 40 * 50), 1000
LINK = '[[case]]\nname = "today"\n[[case]]\nname = "new link"\nlink = [{ from = "a", to = "b", max = 30 }]\n'


def pair(days=4, load=None, dear=None, **extras):
    """a gives power at 10 and draws 20 MW. b draws 100 MW, and its unit at 50 must start. The tie carries 30 MW."""
    fleet = [unit("a", p_max=300), unit("b", **{"p_min": 10, "price": 50, "starts": [(0, START)]} | (dear or {}))]
    demand = {"a": 20, "b": [100] * 2 * days if load is None else load}
    return study(demand, [line("a", "b", rating=30)], fleet, period_hours=12, **extras)


def dated(system, start="2020-01-30"):
    return system.assign_coords(
        time=np.datetime64(start, "ns") + np.arange(system.sizes["time"]) * np.timedelta64(12, "h")
    )


class Desk:
    """A folder with a plan and its study, and the sweep's folder `out` within."""

    def __init__(self, folder):
        self.folder, self.out, self.path = folder, folder / "out", folder / "plan.toml"

    def plan(self, text, system=None):
        if system is not None or not (self.folder / "study.nc").exists():
            dncuc.save(pair() if system is None else system, self.folder / "study.nc")
        defaults = {"source": '"study.nc"', "method": '"central"', "gap": 0}
        top = "".join(f"{key} = {value}\n" for key, value in defaults.items() if f"{key} =" not in text.split("[[")[0])
        self.path.write_text(top + text, encoding="utf-8")
        return self.path

    def sweep(self, text, system=None, **options):
        return dncuc.sweep(self.plan(text, system), self.out, **{"workers": 1} | options)

    def table(self, name, text):
        (self.folder / name).write_text(text)

    def result(self, file):
        return xr.load_dataset(self.out / file)

    def faults(self, text, system=None, **options):
        with pytest.raises(dncuc.InputError) as error:
            self.sweep(text, system, **options)
        assert not self.out.exists()
        return str(error.value)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """The page and the workbook take longer than these solves, and the command's test has them."""
    for name in ("report", "export"):
        monkeypatch.setattr(f"dncuc.simulation.sweep.sweeping.{name}", lambda *_, **__: None)
    return Desk(tmp_path)
