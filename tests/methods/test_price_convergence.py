"""LMPs that have not converged come with a warning, and an estimate of their error."""

import pytest

import dncuc
from tests.systems import line, study, unit


def congested():
    """The line is full, so the prices are 10 and 30."""
    return study({"a": [0, 0], "b": [90, 80]}, [line("a", "b", rating=50)], [unit("a"), unit("b", price=30)])


@pytest.mark.parametrize("options", [{}, {"method": "central"}, {"method": "admm"}, {"window": 1}])
def test_converged_prices_have_no_warning(options, caplog):
    result = dncuc.solve(congested(), **options)
    assert result.price.values.ravel() == pytest.approx([10, 10, 30, 30], abs=1e-3)
    assert result.prices_converged == 1
    assert result.price_error < 1e-3
    assert "LMP" not in result.message + caplog.text


@pytest.mark.parametrize("options", [{}, {"window": 12, "lookahead": 12}])
def test_prices_that_have_not_converged_say_how_far_off_they_may_be(options, tune, caplog):
    tune(pricing_iterations=1, dispatch_tolerance=1e-2, search_commitments=0)
    result = dncuc.solve("two-area-4", gap=0.05, **options)
    study = dncuc.convert("two-area-4").assign(fixed_commitment=result.commitment * 1.0)
    error = float(abs(result.price - dncuc.solve(study, method="central").price).max())
    assert result.prices_converged == 0
    assert 1e-3 < error < 10 * result.price_error < 100
    assert "the LMPs have not converged" in result.message
    assert "the LMPs have not converged" in caplog.text
