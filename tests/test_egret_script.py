"""The benchmark's script gives Egret the study's prices. `EGRET_PYTHON` names an interpreter that has Egret."""

import json
import os
import subprocess
from pathlib import Path

import pytest

import dncuc
from tests.systems import line, reserve, study, unit

PYTHON, SCRIPT = os.environ.get("EGRET_PYTHON"), Path(__file__).parents[1] / "benchmarks" / "egret_solve.py"


@pytest.mark.slow
@pytest.mark.skipif(PYTHON is None, reason="set EGRET_PYTHON to an interpreter that has gridx-egret")
@pytest.mark.parametrize(
    ("rating", "price", "required", "cost"),
    [
        (500, 50, 0, 10 * 270 + 50 * 100 + 500 * 30),  # 30 MWh are shed
        (60, 400, 0, 10 * 180 + 400 * 150 + 500 * 70),  # 70 behind a full line
        (500, 50, 20, 10 * 270 + 50 * 100 + 500 * 30 + 70 * 20),  # in the hour that sheds, no reserve is held
    ],
)
def test_egret_and_central_pay_the_same_for_shed_load(tmp_path, rating, price, required, cost):
    units, parts = [unit("a"), unit("b", price=price)], [reserve(required, reserve_shortfall_price=70)]
    system = study({"b": [80, 230, 90], "a": 0}, [line("a", "b", rating=rating)], units, 1, parts, shed_price=500)
    dncuc.save(system, path := tmp_path / "study.nc")
    done = subprocess.run([PYTHON, SCRIPT, path, "0", "60"], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout.splitlines()[-1])["total_cost"] == pytest.approx(cost)
    assert dncuc.solve(system, method="central", gap=0).total_cost == pytest.approx(cost)
