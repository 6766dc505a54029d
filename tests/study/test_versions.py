"""Overload prices and the other things that need format version 2, and files that stay at version 1."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.decomposition.split import split
from dncuc.study.schema import with_extras
from dncuc.study.seal import check_seal, fingerprint, sealed
from tests.study.test_validation import edit, faults, plain

ADDITIONS = {
    "overload_price": ("branch", [250.0]),
    "shutdown_limits_reserve": ("unit", [True, False]),
    "initial_power": ("unit", [np.nan, 0]),
}


def version(path):
    if path.is_dir():
        return json.loads((path / "study.json").read_text())["format_version"]
    return xr.load_dataset(path).format_version


def base():
    return plain().assign(initial_hours=("unit", [4.0, -4.0]), initial_power=("unit", [20.0, 0.0]))


@pytest.mark.parametrize("file", ["study.nc", "tables"])
@pytest.mark.parametrize("name", ADDITIONS)
def test_an_addition_needs_version_2_while_it_is_there(tmp_path, file, name):
    path = tmp_path / file
    dncuc.save(base().assign({name: ADDITIONS[name]}), path)
    assert version(path) == 2
    opened = dncuc.convert(path)
    np.testing.assert_array_equal(opened[name], ADDITIONS[name][1])
    assert fingerprint(opened) != fingerprint(base())
    dncuc.save(opened.assign({name: with_extras(base())[name]}), path, overwrite=True)
    assert version(path) == 1
    assert fingerprint(dncuc.convert(path)) == fingerprint(base())


def test_a_plain_folder_has_the_columns_of_version_1(tmp_path):
    dncuc.save(with_extras(plain()), tmp_path)
    assert (tmp_path / "branches.csv").read_text().splitlines()[0].endswith(",phase_shift,rating")
    assert (tmp_path / "units.csv").read_text().splitlines()[0].endswith(",must_run,fixed_commitment")


def test_the_fingerprint_is_that_of_the_first_release():
    """Checkpoints hold it. The value is what that release gives."""
    study = with_extras(dncuc.convert(Path(__file__).parents[1] / "format_1" / "study.nc"))
    assert fingerprint(study) == "601b14fc5eb8ebfbb29625f4cd911679e3574e638f0bcdd2642717d614a61098"


@pytest.mark.parametrize(("price", "expected"), [(np.inf, 1), (9.0, 2)])
def test_a_seal_outlasts_saving(tmp_path, price, expected):
    ties = xr.Dataset(
        {"connection_overload_price": ("connection", [price])}, attrs={"format_version": 1, "role": "ties"}
    )
    dncuc.save(sealed(ties), tmp_path / "ties.nc")
    assert version(tmp_path / "ties.nc") == expected
    check_seal(xr.load_dataset(tmp_path / "ties.nc"), "the file")


def test_a_result_has_its_studys_version(small_result, tmp_path):
    dncuc.save(dncuc.solve("two-area-4", method="central", overload_price=900), tmp_path / "result.nc")
    assert (small_result.format_version, version(tmp_path / "result.nc")) == (1, 2)


@pytest.mark.parametrize("later", [4, True, "1"])
def test_a_dataset_of_an_unknown_version_is_refused(later):
    assert "reads up to 3" in faults(plain().assign_attrs(format_version=later))[0]


def test_empty_cells(tmp_path):
    dncuc.save(base(), tmp_path)
    edit(tmp_path / "units.csv", 2, initial_power="", shutdown_limits_reserve="no")
    study = dncuc.convert(tmp_path)
    assert np.isnan(study.initial_power[0])
    assert study.shutdown_limits_reserve.values.tolist() == [False, True]
    edit(tmp_path / "units.csv", 3, initial_power="")
    edit(tmp_path / "branches.csv", 2, overload_price="-1")
    off, negative = faults(tmp_path)
    assert "units.csv, row 3, column initial_power: is empty, but the unit is off" in off
    assert "branches.csv, row 2, column overload_price: -1 is negative" in negative


def test_only_a_unit_that_is_on_may_have_no_initial_power():
    (fault,) = faults(base().assign(initial_power=("unit", [np.nan, np.nan])))
    assert "unit G2, initial_power: needs a finite number" in fault


@pytest.mark.parametrize("price", [-1, np.nan, -np.inf, 1e15])
def test_a_bad_overload_price_is_refused(price):
    assert "overload_price" in faults(plain().assign(overload_price=("branch", [price])))[0]
    with pytest.raises(dncuc.InputError, match="--overload-price"):
        dncuc.convert(plain(), overload_price=price)


def test_the_flag_applies_to_a_case_and_a_study_but_not_to_a_split_one(triangle, tmp_path):
    soft, hard = tmp_path / "soft", tmp_path / "hard.nc"
    for source, target, price in ((triangle, soft, "80"), (soft, hard, "inf")):
        arguments = ["convert", str(source), "-o", str(target), "--overload-price", price]
        assert CliRunner().invoke(app, arguments).exit_code == 0
    assert set(dncuc.convert(soft).overload_price.values) == {80}
    assert (version(soft), version(hard)) == (2, 1)
    assert "2 branches may be overloaded, at 80 per MWh" in CliRunner().invoke(app, ["info", str(soft)]).output
    assert "overloaded" not in CliRunner().invoke(app, ["info", str(hard)]).output
    split(plain(), tmp_path / "split")
    with pytest.raises(dncuc.InputError, match="--overload-price: a split study keeps its own"):
        dncuc.solve(tmp_path / "split", overload_price=80)


def test_a_recipe_prices_a_tie(write):
    areas = "".join(f'[[area]]\nname = "{name}"\nsource = "pypower:case9"\n' for name in "ab")
    tie = '[[tie]]\nfrom = "a:5"\nto = "b:5"\nreactance = 0.1\nrating = 10\noverload_price = '
    assert dncuc.convert(write("r.toml", f"{areas}{tie}70")).overload_price.values.tolist() == [np.inf] * 18 + [70]
    for bad in ("-1", "nan"):
        with pytest.raises(dncuc.InputError, match="tie 1: overload_price must be"):
            dncuc.convert(write("r.toml", areas + tie + bad))
