"""What a solve with contingencies or interfaces puts into its result. The right values are by hand."""

from pathlib import Path

import numpy as np
import pytest

import dncuc
from dncuc.results.accounts.comparison import side_by_side
from tests.odd_verdicts import rebuilt_prices
from tests.results.secure_cases import CASES, INTERFACE, OUTAGE, double_circuit
from tests.runtime.studies import merged, parts_of
from tests.systems import line, study, unit


def assert_is_explained(result, name):
    _, expected, cost = CASES[name]
    assert result.verified, result.message
    assert result.total_cost == pytest.approx(cost, rel=1e-3)
    assert result.price.values == pytest.approx(expected.price.values, abs=0.2)
    assert rebuilt_prices(result) == pytest.approx(expected.price.values, abs=0.2)
    assert result.shadow_price.values[0] == pytest.approx(expected.limit_price.values[0], abs=0.2)


@pytest.mark.parametrize("options", [{}, {"window": 1, "lookahead": 0}], ids=str)
@pytest.mark.parametrize("method", ["central", "auto"])
@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_shadow_prices_explain_the_prices(name, method, options):
    result = dncuc.solve(double_circuit(**CASES[name][0]), method=method, **options)
    assert_is_explained(result, name)
    assert result.books_balanced


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_in_private_mode(name, tmp_path):
    shared = dncuc.solve(parts_of(double_circuit(**CASES[name][0]), tmp_path)[0])
    assert shared.verified, shared.message
    dncuc.save(shared, tmp_path / "result.nc")
    assert_is_explained(merged(tmp_path / "result.nc", tmp_path), name)


@pytest.mark.parametrize("method", ["central", "auto"])
@pytest.mark.parametrize("buses", [("a1", "a2"), ("a", "b")])
def test_a_rating_has_its_shadow_price_without_contingencies(buses, method):
    units = [unit(buses[0]), unit(buses[1], price=50)]
    result = dncuc.solve(study({buses[0]: 0, buses[1]: [40, 90]}, [line(*buses, rating=60)], units), method=method)
    assert (result.binding_element.item(), result.binding_contingency.item()) == ("L1", "")
    assert result.shadow_price.values == pytest.approx(np.array([[0, 40]]), abs=0.2)


@pytest.mark.parametrize("method", ["central", "auto"])
@pytest.mark.parametrize(("extras", "cause"), [(OUTAGE, "after contingency storm"), (INTERFACE, "interface north")])
def test_an_infeasible_study_names_the_cause(extras, cause, method):
    result = dncuc.solve(double_circuit(local=10, **extras), method=method)
    assert result.status == "infeasible"
    assert all(words in result.message for words in (cause, "hour 2", "--overload-price"))


def test_an_outage_that_only_integer_commitments_make_infeasible():
    """b's unit cannot run below 100 MW, so it stays off, and a sends all 90."""
    units = [unit("a"), unit("b", p_min=100, p_max=120)]
    system = study({"a": 0, "b": [40, 90]}, [line("a", "b"), line("b", "a")], units, **OUTAGE)
    result = dncuc.solve(system, method="central")
    assert result.status == "infeasible"
    assert "hour 2: branch L1 exceeds its emergency rating of 60 MW after contingency storm" in result.message


def test_a_secure_result_and_a_plain_one_are_of_different_studies_in_either_order():
    tutorial = Path(__file__).parents[2] / "docs" / "tutorial" / "valley.m"
    results = [
        (name, dncuc.solve(dncuc.convert(tutorial, snapshot=True, contingencies=name), method="central"))
        for name in ("none", "all")
    ]
    for pair in (results, results[::-1]):
        assert "contingencies in place of" in side_by_side(pair)[1].changes[-1]
