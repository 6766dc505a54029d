"""Residual supply curves: how far the other areas would follow a change in one area's net export."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from dncuc.arrays import Floats
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.distributed.agent.heuristics import ResidualSupplyCurve, SampleSupply
from dncuc.distributed.coordinator.admm import AdmmSolver


def loosened(solver: AdmmSolver, area: int) -> AdmmState:
    """An area's part of the state, with a penalty that lets its values move.

    A reserve is dear to move: it takes the same headroom that the others offer as power.
    """
    scales, rows, state = solver.scales, solver.coupling.constraints, solver.state
    reserve = solver.coupling.is_reserve[rows.row]
    rho = solver.settings.proposal_rho * scales.rho / rows.spread**2
    loose = AdmmState.of(state.consensus, state.multiplier, rho, solver.settings.first_segment * scales.size)
    grip = reserve * 3 * solver.settings.supply_steps[-1] * scales.price
    return solver.coordinator.state_of(area, replace(loose, grip=grip))


def sample_supply(solver: AdmmSolver, areas: Iterable[int]) -> dict[int, Floats]:
    """Each area's net export by period: at the multipliers, at each price step up, and at each step down."""
    steps = solver.scales.price * np.array(solver.settings.supply_steps)
    return solver.areas.ask({area: SampleSupply(loosened(solver, area), steps) for area in areas})


def residual_supply(solver: AdmmSolver, area: int, samples: dict[int, Floats], sharing: int = 1) -> ResidualSupplyCurve:
    """The sum of the other areas' samples, or an equal share of it for each of so many areas."""
    steps = solver.scales.price * np.array(solver.settings.supply_steps)
    exports = np.sum([sample for other, sample in samples.items() if other != area], axis=0)
    response = (exports[:, 1:] - exports[:, :1]) * solver.settings.supply_trust / sharing
    supply, uptake = (
        np.diff(np.maximum.accumulate(part.clip(min=0), axis=1), prepend=0)
        for part in (response[:, : len(steps)], -response[:, len(steps) :])
    )
    return ResidualSupplyCurve(-exports[:, 0], (steps + np.append(0, steps[:-1])) / 2, uptake, supply)
