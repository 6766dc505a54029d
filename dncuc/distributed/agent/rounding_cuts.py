"""An area's terms in the cuts of `consensus.rounding_cuts`. All three tasks refer to the same iterate."""

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.areas import Area
from dncuc.decomposition.consensus.rounding_cuts import left_side
from dncuc.distributed.agent import tasks
from dncuc.distributed.agent.subproblem import Subproblem
from dncuc.model.milp.rounding import INTEGRAL, is_fractional

MOST_SIZES = 8  # that an area offers as divisors


def _least_need(area: Area) -> Floats:
    """By period: the capacity that it needs if all other resources give their most. What its ties carry cancels out."""
    study, ties = area.study, area.ties
    up = (study.reserve_direction.values == "up") * study.reserve_share.values
    ends = np.array([study.link_min.values, study.link_max.values]) * study.link_loss.values
    losses = ends.min(axis=0).sum() + (np.minimum(ties.lower * ties.loss, ties.upper * ties.loss) * area.side).sum()
    supply = study.renewable_max.values.sum(axis=0) + study.discharge_max.values.sum(axis=0)
    return np.asarray(area.steady_draw.sum(axis=0) + up @ study.reserve_requirement.values + losses - supply)


def _complemented(subproblem: Subproblem) -> Flags:
    """By period and unit."""
    return subproblem.commitment.T > 1 - INTEGRAL


def _slacks(subproblem: Subproblem) -> Integers:
    """The columns of load shed and of upward reserve not held, by period."""
    model = subproblem.model
    up = model.study.reserve_direction.values == "up"
    return np.vstack([model.columns("shed"), model.columns("reserve_shortfall")[up]]).T


def state_shortfall(subproblem: Subproblem, task: tasks.StateShortfall) -> tasks.Shortfall:
    """It offers the sizes of its largest fractional units."""
    size = subproblem.model.study.p_max.values
    sizes = np.unique(size[is_fractional(subproblem.commitment).any(axis=1) & (size > 0)])[-MOST_SIZES:]
    return tasks.Shortfall(_least_need(subproblem.area) - _complemented(subproblem) @ size, sizes)


def weigh_cuts(subproblem: Subproblem, task: tasks.WeighCuts) -> Floats:
    """Its terms' value in the iterate, and the sum of their squared coefficients."""
    model, on = subproblem.model, subproblem.commitment.T
    coefficients, constant = left_side(
        model.study.p_max.values, _complemented(subproblem), task.divisor[:, None], task.remainder
    )
    slack = model.lp.take(subproblem.iterate.values, _slacks(subproblem)).sum(axis=1)
    return np.array([(coefficients * on).sum(axis=2) + constant + slack, (coefficients**2).sum(axis=2)])


def add_cuts(subproblem: Subproblem, task: tasks.AddCuts) -> Floats:
    """Append its shares as coupled values, and give them in the iterate."""
    model, first = subproblem.model, len(subproblem.coupled)
    complemented, slacks = _complemented(subproblem)[task.period], _slacks(subproblem)[task.period]
    coefficients, constant = left_side(model.study.p_max.values, complemented, task.divisor, task.remainder)
    terms = np.hstack([coefficients, np.ones(slacks.shape)]), np.hstack([model.on.T[task.period], slacks])
    subproblem.coupled.extend(-model.lp.matrix(*terms), task.constant - constant)
    return subproblem.coupled.values(subproblem.iterate.values)[first:]
