"""Linear terms, by their value at a random point against plain NumPy."""

import numpy as np
import pytest
from xarray import Variable

from dncuc.expressions import Model, add_variable, constrain

DIMS = {"unit": 3, "time": 4}


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


def evaluate(build, values, dims):
    """The left sides of a constraint over these dimensions, where the variable has these values."""
    model = Model()
    power = add_variable(model, "power", DIMS, 0, 1)
    constrain(model, "tested", dims, build(power), "<=", 0)
    return (model.matrices(power).rows @ values.ravel()).reshape(*dims.values())


@pytest.mark.parametrize("over", [(), ("unit",), ("time",), ("unit", "time"), ("time", "unit")])
def test_coefficients_are_picked_with_their_variables(rng, over):
    values, picked = rng.random((3, 4)), rng.integers(0, 3, 5)
    weights = Variable(over, rng.random([DIMS[dim] for dim in over]))
    found = evaluate(lambda p: (p * weights).at("unit", Variable("pick", picked)), values, {"pick": 5, "time": 4})
    assert found == pytest.approx((values * weights.set_dims(DIMS).values)[picked])


def test_a_dimension_that_the_constraint_lacks_is_summed(rng):
    values, weights = rng.random((3, 4)), rng.random(3)
    assert evaluate(lambda p: p * Variable("unit", weights), values, {"time": 4}) == pytest.approx(weights @ values)


def test_terms_of_other_periods_end_at_the_horizon(rng):
    values, lags = rng.random((3, 4)), rng.integers(1, 6, 3)
    by_unit, rows = Variable("unit", lags), list(zip(values, lags, strict=True))
    assert evaluate(lambda p: p.earlier(), values, DIMS) == pytest.approx(np.pad(values, ((0, 0), (1, 0)))[:, :4])
    later = [np.pad(row, (0, lag))[lag:] for row, lag in rows]
    assert evaluate(lambda p: p.later_by(by_unit), values, DIMS) == pytest.approx(np.array(later))
    recent = [np.convolve(row, np.ones(lag))[:4] for row, lag in rows]
    assert evaluate(lambda p: p.recent(by_unit), values, DIMS) == pytest.approx(np.array(recent))


def test_a_coefficient_that_varies_in_time_moves_with_its_variable(rng):
    values, weights = rng.random((2, 3, 4))
    series, lags, both = Variable(tuple(DIMS), weights), rng.integers(1, 4, 3), values * weights
    assert evaluate(lambda p: (p * series).earlier(), values, DIMS) == pytest.approx(np.c_[np.zeros(3), both[:, :3]])
    assert evaluate(lambda p: (p * series).earlier(-1), values, DIMS) == pytest.approx(np.c_[both[:, 1:], np.zeros(3)])
    later = np.array([np.pad(row, (0, lag))[lag:] for row, lag in zip(both, lags, strict=True)])
    assert evaluate(lambda p: (p * series).later_by(Variable("unit", lags)), values, DIMS) == pytest.approx(later)
