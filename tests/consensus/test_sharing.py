"""The sharing form of ADMM, with areas whose quadratic costs give each subproblem in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from dncuc.decomposition.consensus.constraints import CouplingConstraints
from dncuc.decomposition.consensus.preconditioner import Preconditioner
from dncuc.decomposition.consensus.sharing import SharingUpdate
from dncuc.decomposition.consensus.state import AdmmState, LocalIterate


def constraints(row, overload_price=np.inf, is_limit=False):
    """Each entry is an area of its own."""
    count = max(row) + 1
    rows = CouplingConstraints.equalities(np.arange(len(row)), np.array(row), np.zeros(count, int), np.ones(count))
    return replace(rows, is_limit=np.full(count, is_limit), overload_price=np.full(count, overload_price, float))


def iterate(state, value):
    """With an exact parabola, the marginal price is λ + ρ(x − Z)."""
    return LocalIterate(value, state.multiplier + state.rho * (value - state.consensus))


def converge(rows, curvature, wish, rho, lower=-np.inf, upper=np.inf, **options):
    """Each area minimises (curvature / 2)(x − wish)² within its bounds."""
    update, state = (
        SharingUpdate(rows, Preconditioner(len(rows.row)), 1e-3, 1e3, 1e-9, **options),
        AdmmState.of(0 * wish, 0 * wish, rho, 1.0),
    )
    for _ in range(1000):
        value = (curvature * wish - state.multiplier + state.rho * state.consensus) / (curvature + state.rho)
        state = update.next(state, iterate(state, value.clip(lower, upper)))
    return state


def test_on_the_two_ends_of_ties_it_is_the_papers_update():
    """(7c), (7d) and (8) on three ties. A to end's entry is minus its flow."""
    state = AdmmState.of(np.array([10.0, 10, 10, -10, -10, -10]), np.full(6, -30.0), rho=2.0, width=1.0)
    update = SharingUpdate(constraints([0, 1, 2] * 2), Preconditioner(6), 0.1, 100, 1e-9, residual_ratio=5)
    after = update.next(state, iterate(state, np.array([16.0, 21, 15, -4, -19, -11])))
    assert after.consensus.tolist() == [10, 20, 13, -10, -20, -13]
    assert after.multiplier.tolist() == [-18, -28, -26] * 2
    assert after.rho.tolist() == [4, 1, 2] * 2


def test_an_imbalance_is_shared_by_flexibility():
    """12 MW too many. With ρ = 1 and 3, the first area takes back 9 and the second 3, which lifts the price by 9."""
    state = AdmmState.of(np.zeros(2), np.full(2, 20.0), np.array([1.0, 3]), 1.0)
    after = SharingUpdate(constraints([0, 0]), Preconditioner(2), 0.1, 100, 1e-9).next(
        state, iterate(state, np.array([10.0, 2]))
    )
    assert after.consensus == pytest.approx([1, -1])
    assert after.multiplier == pytest.approx([29, 29])


@pytest.mark.parametrize(
    ("wish", "terms", "values", "multiplier"),
    [
        ([10, 2], {}, [1, -1], 9),
        ([-10, -2], {}, [-1, 1], -9),
        ([10, 2], {"is_limit": True}, [1, -1], 9),
        ([-10, -2], {"is_limit": True}, [-10, -2], 0),
        ([10, 2], {"is_limit": True, "overload_price": 6}, [4, 0], 6),
        ([10, 2], {"is_limit": True, "overload_price": 20}, [1, -1], 9),
    ],
    ids=["surplus", "shortage", "binding limit", "slack limit", "overload paid", "overload too dear"],
)
@pytest.mark.parametrize("ratio", [np.inf, 5])
def test_a_quadratic_program_by_hand(wish, terms, values, multiplier, ratio):
    """At a price λ the areas give up λ and λ / 3 of their wishes."""
    rows = constraints([0, 0], **terms)
    state = converge(rows, np.array([1.0, 3]), np.array(wish, float), 0.5, residual_ratio=ratio)
    assert state.consensus == pytest.approx(values, abs=1e-6)
    assert state.multiplier == pytest.approx([multiplier] * 2, abs=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_random_quadratic_programs_match_scipy(seed):
    """A balance, a hard limit and a soft one. SciPy has the overload as a last variable."""
    rng = np.random.default_rng(seed)
    row, price = rng.permutation([0, 1, 2] * 3), rng.uniform(0.5, 5)
    rows = constraints(row, [np.inf, np.inf, price], [False, True, True])
    curvature, wish, upper = rng.uniform(0.5, 3, 9), rng.uniform(-6, 10, 9), rng.uniform(1, 9, 9)
    sums = np.column_stack([row == np.arange(3)[:, None], [0, 0, -1]])
    found = minimize(
        lambda x: curvature @ (x[:9] - wish) ** 2 / 2 + price * x[9],
        np.zeros(10),
        jac=lambda x: np.append(curvature * (x[:9] - wish), price),
        method="SLSQP",
        bounds=[*((-5, most) for most in upper), (0, None)],
        constraints=[{"type": "eq", "fun": lambda x: sums[0] @ x}, {"type": "ineq", "fun": lambda x: -sums[1:] @ x}],
        options={"ftol": 1e-10},
    )
    state = converge(rows, curvature, wish, rng.uniform(0.5, 3, 9), -5, upper)
    assert state.consensus == pytest.approx(found.x[:9], abs=1e-3)
