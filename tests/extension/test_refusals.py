"""What an extension cannot do is refused, with the area and the cause."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import dncuc
from dncuc.errors import InputError
from tests.extension.cases import energy_limit, pair
from tests.runtime.studies import parts_of

THREE = [pd.RangeIndex(3, name="k")]


def replacing(model):
    model.remove_variables("dispatch")
    model.add_variables(name="dispatch")


def ray(model):
    x, y = model.add_variables(0, name="x"), model.add_variables(0, name="y")
    model.add_constraints(x - y - model["dispatch"].sum() <= 0)
    model.add_objective(y - 2 * x)


def indicator(model):
    switch = model.add_variables(binary=True, name="b")
    model.add_indicator_constraints(switch, 1, model["dispatch"].sum(), "<=", 5, name="if")


REFUSED = {
    "'x' is integer": lambda m: m.add_variables(0, 3, name="x", integer=True),
    "'x' is binary": lambda m: m.add_variables(name="x", binary=True),
    "'x' is semi-continuous": lambda m: m.add_variables(1, 3, name="x", semi_continuous=True),
    "'x' is in an SOS": lambda m: m.add_sos_constraints(m.add_variables(0, 1, THREE, name="x"), 1, "k"),
    "'dispatch' is in an SOS": lambda m: m.add_sos_constraints(m["dispatch"], 1, "time"),
    "'if' is an indicator": indicator,
    "quadratic": lambda m: m.add_objective((m["dispatch"] * m["dispatch"]).sum()),
    "maximised": lambda m: m.add_objective(m["dispatch"].sum(), sense="max"),
    "'start' was removed": lambda m: m.remove_variables("start"),
    "'dispatch' was removed, replaced": replacing,
    "'commitment' was relaxed": lambda m: m["commitment"].relax(),
    "'charge' is kept": lambda m: m.add_variables(name="charge"),
    r"bounds of dispatch \(unit G1, time 1.*wider": lambda m: m["dispatch"].update(upper=501),
    "unbounded.* with x": lambda m: m.add_objective(1 * m.add_variables(name="x")),
    "unbounded.* with x;": ray,
    "coefficient of big is NaN, or beyond": lambda m: m.add_constraints(1e13 * m["dispatch"].sum() <= 1, name="big"),
    "cost of dispatch is NaN": lambda m: m.add_objective(np.inf * m["dispatch"].sum()),
    "returned a .*Constraint": lambda m: m["dispatch"].sum() <= 5,
    "returned a LinearExpression": lambda m: m["dispatch"].sum(),
    "raised KeyError.*charge": lambda m: m.variables["charge"],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refused(cause):
    with pytest.raises(InputError, match=f"extend, area a: .*{cause}"):
        dncuc.solve(pair(), extend=lambda model, study: REFUSED[cause](model))


def test_a_free_variable_that_a_constraint_holds_is_not_unbounded():
    def peak(model, study):
        top = model.add_variables(name="peak")
        model.add_constraints(top - model["dispatch"] >= 0)
        model.add_objective(3 * top)

    assert dncuc.solve(pair(), extend=peak, method="central").total_cost == pytest.approx(16000 + 1200)


def test_a_split_study_and_what_is_no_function(tmp_path):
    with pytest.raises(InputError, match="extend: needs the whole study"):
        dncuc.solve(parts_of(pair(), tmp_path / "split")[0], extend=energy_limit)
    with pytest.raises(InputError, match="extend: must be a function"):
        dncuc.solve(pair(), extend="limits.py")


@pytest.mark.slow
def test_linopy_is_imported_only_for_an_extension():
    code = "import sys, dncuc; dncuc.solve('two-area-4', method='central'); sys.exit('linopy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
