"""A point on which all areas can agree exactly, mixed from the offers that they have made.

With its commitments held, an area's problem is convex, so it can deliver any weighted mean of its own offers. ADMM
circles the optimum, so means that agree exist long before the offers do. Two liberties make them exist sooner still:
a weight may be negative, at a price, and each period has weights of its own, which ramps and storage may not allow.
So a blend is only a proposal. Where an area keeps missing it, its periods are tied together for the next.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dncuc.arrays import Flags, Floats, Integers
from dncuc.runtime.negotiation import Negotiation, Round
from dncuc.solver.program import solve_once

APART = 1000.0  # what a MW on which the blends differ costs, against one reached by a negative weight


@dataclass(frozen=True)
class Offers:
    """One area's offers as columns: one for each offer and span of periods."""

    values: Floats  # less the present consensus, by offer, quantity and period
    column: Integers  # of each value
    agreement: sparse.sparray  # their terms in the rows that say that the ends agree
    total: sparse.sparray  # the sum of each span's weights
    regret: Floats  # about what a column gives away at the tie prices


class Blender:
    """For one set of commitments, near these tie prices."""

    def __init__(self, negotiation: Negotiation, prices: Floats, typical_price: float) -> None:
        self._negotiation, self._prices, self._typical_price = negotiation, prices, typical_price
        self._tied: Flags = np.zeros((len(negotiation.names), negotiation.shape[1]), dtype=bool)  # to the period before
        gate = negotiation.gate
        # A row for each quantity or flowgate: the from ends' values less the to end's are zero.
        self._row = np.unique(np.where(gate >= 0, gate, gate.max() + 1 + np.arange(len(gate))), return_inverse=True)[1]

    def blend(self, rounds: list[Round]) -> Floats | None:
        """The blend that gives away least. Where the areas' offers do not reach each other, it lies between them."""
        negotiation, centre = self._negotiation, self._negotiation.state.consensus
        areas = [self._offers(area, rounds) for area in range(len(negotiation.names))]
        target = np.zeros((self._row.max() + 1, centre.shape[1]))
        np.subtract.at(target, self._row, centre * (negotiation.gate >= 0)[:, None])
        agreement, total = (
            sparse.hstack([own.agreement for own in areas]),
            sparse.block_diag([own.total for own in areas]),
        )
        matrix = sparse.hstack(
            [sparse.vstack([agreement, total]), sparse.eye_array(target.size + total.shape[0], target.size)]
        )
        regret, apart = np.concatenate([own.regret for own in areas]) / self._typical_price, np.full(target.size, APART)
        costs = np.concatenate([regret, apart, regret + abs(agreement).sum(axis=0), apart])
        found = solve_once(costs, sparse.hstack([matrix, -matrix]), np.append(target, np.ones(total.shape[0])))
        if found is None:
            return None
        weights = np.split(np.subtract(*np.split(found, 2)), np.cumsum([len(own.regret) for own in areas]))
        moves = np.zeros(centre.shape)
        for rows, own, weight in zip(negotiation.rows, areas, weights, strict=False):
            moves[rows] += (weight[own.column] * own.values).sum(axis=0)
        return centre + moves / np.where(negotiation.gate >= 0, 1, 2)[:, None]

    def _offers(self, area: int, rounds: list[Round]) -> Offers:
        negotiation, count = self._negotiation, len(rounds)
        side, rows, periods = negotiation.sides[area], negotiation.rows[area], negotiation.shape[1]
        sign, span = (1.0 - 2 * side)[:, None], np.cumsum(~self._tied[area]) - 1
        values = np.array([own.values[side, rows] for own in rounds]) - negotiation.state.consensus[rows]
        slopes = np.array([own.prices[side, rows] for own in rounds]) - sign * self._prices[rows]
        column = np.broadcast_to(span * count + np.arange(count)[:, None, None], values.shape)
        row = np.broadcast_to(self._row[rows, None] * periods + np.arange(periods), values.shape)
        shape = (self._row.max() + 1) * periods, column.max() + 1
        return Offers(
            values,
            column,
            sparse.coo_array(((sign * values).ravel(), (row.ravel(), column.ravel())), shape),
            sparse.kron(sparse.eye_array(span[-1] + 1), np.ones((1, count))),
            np.bincount(column.ravel(), np.abs(slopes * values).ravel()),
        )

    def learn(self, blend: Floats, answer: Round) -> None:
        """Tie the periods in which an area missed a blend by much to those beside them."""
        for side, rows, tied in zip(self._negotiation.sides, self._negotiation.rows, self._tied, strict=True):
            missed = np.abs(answer.values[side, rows] - blend[rows]).max(axis=0) > answer.mismatch / 4
            tied[1:] |= missed[1:] | missed[:-1]
