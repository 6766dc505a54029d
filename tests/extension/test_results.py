"""What a result records of an extension, in one piece and in windows, and what may be resumed."""

import numpy as np
import pytest
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.errors import InputError
from dncuc.results.accounts.comparison import side_by_side
from tests.extension.cases import ALLOWANCE_COST, LIMITED_COST, allowance, energy_limit, pair


@pytest.fixture(scope="module")
def result():
    return dncuc.solve(pair(), extend=allowance(), method="central")


def kinds(result):
    return {violation.kind for violation in dncuc.verify(result).violations}


def test_the_accounts(result):
    np.testing.assert_allclose(result.added_excess, [600, np.nan])
    np.testing.assert_allclose(result.extension_cost, [3000, 0])
    np.testing.assert_allclose(result.production_cost, [16000, 0])
    np.testing.assert_allclose(result.area_cost, [19000, 0])
    np.testing.assert_allclose(result.price, 15)
    assert dncuc.verify(result).cost == pytest.approx(ALLOWANCE_COST)


def test_verify_rechecks_rows_bounds_and_cost(result):
    assert kinds(result.assign(extension_row_upper=result.extension_row_upper - 1)) == {"extension"}
    assert kinds(result.assign(extension_upper=result.extension_upper.clip(max=599))) == {"extension"}
    assert kinds(result.assign(added_excess=result.added_excess + 1)) == {"extension"}
    assert kinds(result.assign(extension_cost=result.extension_cost + 1)) == {"extension_cost"}
    assert kinds(result.assign(extension_price=result.extension_price * 2)) >= {"total_cost", "area_cost"}
    assert not dncuc.verify(result.assign(extension_value=result.extension_value * np.nan))


def test_another_extension_is_another_scenario(result):
    alone = dncuc.solve(pair(), extend=allowance(), method="isolated")
    _, other = side_by_side([("joint", result), ("alone", alone)])
    assert (other.excess, other.changes) == (pytest.approx(1600 * 32 / ALLOWANCE_COST - 1), [])
    _, other = side_by_side([("extended", result), ("plain", dncuc.solve(pair(), method="central"))])
    assert other.changes == ["its extension differs"]


def test_damaged_tables_are_refused(result):
    with pytest.raises(InputError, match="was extended, and needs extension_variable"):
        dncuc.verify(result.drop_dims("extension_column"))
    for name, change in (("extension_term_column", 99), ("extension_period", 9), ("extension_labels", "x")):
        with pytest.raises(InputError, match="do not fit its study"):
            dncuc.verify(result.assign({name: result[name].astype(object if change == "x" else int) + change}))


@pytest.mark.parametrize("extend", [allowance(), lambda model, study: None], ids=["allowance", "nothing"])
@pytest.mark.slow
def test_the_file_the_report_and_the_export(extend, tmp_path, caplog):
    path = tmp_path / "result.nc"
    dncuc.save(dncuc.solve(pair(), extend=extend, method="central"), path)
    done = CliRunner().invoke(app, ["verify", str(path)], catch_exceptions=False)
    assert done.exit_code == 0
    assert "not against the function" in done.output
    dncuc.report(path, tmp_path / "page.html")
    assert "extension: adds" in (tmp_path / "page.html").read_text()
    dncuc.export(path, tmp_path / "tables")
    assert any("extension_cost" in file.read_text() for file in (tmp_path / "tables").iterdir())
    plain = dncuc.solve(path, method="central")
    assert "give it again as extend=" in caplog.text
    assert (plain.total_cost, plain.format_version) == (pytest.approx(16000), 1)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "central"])
def test_each_window_has_its_own_allowance(method):
    result = dncuc.solve(pair(), extend=allowance(500), window=2, method=method)
    assert result.verified
    assert result.total_cost == pytest.approx(16000 + 2 * 300 * 5, rel=1e-3)
    np.testing.assert_allclose(result.added_excess.sel(area="a"), [300, 300], atol=1)
    assert result.added_excess.dims == ("area", "window")


def test_a_lookahead_is_neither_paid_for_nor_checked():
    def extend(model, study):
        dispatch = model.variables["dispatch"]
        fee = model.add_variables(coords=[study.time.to_index()], name="fee")
        model.add_constraints(fee - dispatch.sum("unit") == 0)
        model.add_constraints(dispatch.sum() <= 9999)
        model.objective += (fee * study.time).sum()

    result = dncuc.solve(pair(), extend=extend, window=2, lookahead=2, method="central")
    assert result.verified
    assert result.total_cost == pytest.approx(16000 + 400 * (1 + 2 + 3 + 4))
    np.testing.assert_allclose(result.added_fee, [[400] * 4, [0] * 4])
    assert "lookahead: 2 added constraints" in dncuc.verify(result).notes[-1]
    assert np.isnan(result.lower_bound)  # although the first window saw the whole span


def test_a_windows_extension_proves_nothing_of_the_whole_span():
    def extend(model, study):
        if "G1" in study.unit:
            model.add_constraints(model.variables["dispatch"].sum() >= 1000)

    assert dncuc.solve(pair(), extend=extend, window=2, method="central").status == "window_infeasible"


@pytest.mark.parametrize("options", [{}, {"window": 2, "method": "central"}], ids=["whole", "windows"])
@pytest.mark.slow
def test_only_the_same_extension_resumes(options, tmp_path):
    options = options | {"checkpoint": str(tmp_path / "run")}
    first = dncuc.solve(pair(), extend=allowance(500), **options)
    for other in (allowance(501), allowance(500, 6), None):
        with pytest.raises(InputError, match="another extension"):
            dncuc.solve(pair(), extend=other, resume=True, **options)
    again = dncuc.solve(pair(), extend=allowance(500), resume=True, **options)
    assert again.verified
    assert again.added_excess.equals(first.added_excess)
    dncuc.solve(pair(), **options)
    with pytest.raises(InputError, match="another extension"):
        dncuc.solve(pair(), extend=allowance(500), resume=True, **options)


def test_an_unfinished_run_resumes(tmp_path):
    options = {"extend": energy_limit, "checkpoint": str(tmp_path)}
    assert dncuc.solve(pair(), max_iterations=2, **options).status == "iteration_limit"
    result = dncuc.solve(pair(), resume=True, **options)
    assert result.verified
    assert result.total_cost == pytest.approx(LIMITED_COST, rel=1e-3)
