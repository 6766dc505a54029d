"""One area as a party to the negotiation. It holds its own data and model, and speaks only in messages."""

import numpy as np

from dncuc.arrays import Floats
from dncuc.consensus.coupling import Quantities
from dncuc.consensus.penalty import Ladder
from dncuc.consensus.state import Agreement, Offer
from dncuc.consensus.updates import Rule
from dncuc.model.area import AreaModel, Boundary, Schedule
from dncuc.model.boundary import Pull
from dncuc.model.commitment import is_fractional, recommit
from dncuc.model.rounding import next_to_round
from dncuc.model.unit_data import full_load_prices
from dncuc.runtime.messages import Candidates, Opening, Report, Room
from dncuc.runtime.run import HaltedError
from dncuc.solver.outcome import Deadline, Outcome, Solution
from dncuc.study.areas import SIDES, Area

ROOM_STEPS = 5


class Agent:
    """An area with at least one tie."""

    _state: Agreement
    _offer: Offer
    _values: Floats  # of the solve behind the last offer
    _duals: Floats
    _prices: Floats

    def __init__(self, area: Area, quantities: Quantities, ladder: Ladder, deadline: Deadline) -> None:
        self._model = model = AreaModel(area, deadline, Boundary(quantities, ladder.segments, ROOM_STEPS))
        self._coupled, self._export = (Pull(model.model, model.program, name) for name in ("coupled", "export"))
        self._ladder = ladder
        self._side = area.side[quantities.tie]
        self._sign = SIDES[self._side][:, None]
        self._unlimited = ~quantities.is_flow[:, None]
        self._kept: Schedule | None = None

    # Consensus

    def open(self) -> Opening:
        """Bid the price at which the area would serve its own load in merit order."""
        study = self._model.study
        load, capacity = study.demand.values.sum(axis=0), study.p_max.values.clip(min=0)
        size = float(2 ** np.round(np.log2(max(np.abs(load).max(), capacity.sum(), 1e-3))))
        choices = int((self._model.lower < self._model.upper).sum())
        if not capacity.any():
            return Opening(None, size, choices)
        prices = full_load_prices(study) * study.attrs["period_hours"]
        order = np.argsort(prices)
        return Opening(np.interp(load, capacity[order].cumsum(), prices[order]), size, choices)

    def adopt(self, state: Agreement) -> None:
        """Go on from this Z, λ and ρ."""
        self._state = state

    def propose(self) -> Offer | None:
        """Solve (7b). None means that no tie flows at all would make the area feasible."""
        self._pull(self._state)
        values = _finished(self._model.relax()).values
        if values is None:
            return None
        self._values, self._duals = values, self._model.program.row_duals()
        price = self._sign * self._state.multiplier - self._duals[self._coupled.rows]
        self._offer = Offer(values[self._coupled.columns], price)
        return self._offer

    def receive(self, theirs: Offer, rule: Rule) -> Report:
        """Work out the next Z, λ and ρ from the area's own offer and its neighbours'."""
        here = (self._side == 0)[:, None]
        start, end = (
            Offer(np.where(mine, self._offer.value, theirs.value), np.where(mine, self._offer.price, theirs.price))
            for mine in (here, ~here)
        )
        self._state = rule.next(self._state, start, end)
        fractional = int(is_fractional(self._values[self._model.on]).sum())
        return Report(self._state, float(self._model.program.cost @ self._values), fractional)

    def least_payment(self, multiplier: Floats, own_costs: bool) -> float:
        """The least that the area can pay at these tie prices with no penalty. The areas' sum is a lower bound."""
        with self._model.program.excursion(own_costs):
            self._coupled.release()
            self._coupled.set_price(self._sign * multiplier)
            return _finished(self._model.relax()).objective

    def _pull(self, state: Agreement) -> None:
        pieces = self._ladder.pieces(state.rho, state.width, 2 * np.abs(state.multiplier) * self._unlimited)
        self._coupled.set_price(self._sign * state.multiplier)
        self._coupled.hold(state.consensus, pieces, pieces)

    # Commitments

    def candidates(self, or_any_free: bool) -> Candidates:
        """The commitments to round up next. If all are whole and `or_any_free`, one that is still free."""
        entries, score = next_to_round(self._values[self._model.on], self._model.study)
        if not entries and or_any_free:
            entries = np.flatnonzero(self._model.lower < self._model.upper)[:1].tolist()
        return Candidates(tuple(entries), score)

    def confine(self, decisions: dict[int, bool]) -> None:
        """Hold these commitments, and free all others."""
        lower, upper = np.zeros(self._model.on.shape), np.ones(self._model.on.shape)
        lower.flat[list(decisions)] = upper.flat[list(decisions)] = list(decisions.values())
        self._model.confine(lower, upper)

    def pin(self) -> None:
        """Hold every commitment where the last offer left it."""
        self._model.pin(self._values[self._model.on])

    # The best schedule

    def note_prices(self) -> None:
        """Take the nodal prices from the last offer. A stiff penalty distorts those of the ones that follow."""
        self._prices = self._model.prices(self._duals)

    def keep(self) -> None:
        """Remember the last offer's solve as this area's part of the best schedule."""
        self._kept = self._model.schedule(self._values, self._prices)

    def schedule(self) -> Schedule:
        """This area's part of the best schedule. It is no part of the negotiation: only the result needs it."""
        assert self._kept is not None
        return self._kept

    def return_to_best(self) -> None:
        """Hold every commitment as in the best schedule."""
        self._model.pin(self.schedule().commitment)

    # Improving on it

    def respond(self, state: Agreement, steps: Floats) -> Floats:
        """The change in net export, by period and step, if power at all the ties were worth a step more."""
        with self._model.program.excursion():
            self._pull(state)
            exports = []
            for step in (0.0, *steps):
                self._export.set_price(-step)
                values = _finished(self._model.relax()).values
                exports.append(np.zeros(len(self._export.columns)) if values is None else values[self._export.columns])
            self._export.set_price(0.0)
        return np.transpose(exports[1:]) - exports[0][:, None]

    def reconsider(self, state: Agreement, room: Room, worthwhile: float) -> bool:
        """Commit afresh, within the room that the others leave. If that promises enough, hold it and say so."""
        self._pull(state)
        self._export.hold(room.export, (room.more_export, room.steps), (room.less_export, room.steps))
        try:
            self.return_to_best()
            before = _finished(self._model.relax()).objective
            for fence in room.fences:
                self._coupled.fence(fence.direction, fence.limit)
            better = _finished(recommit(self._model, self.schedule().commitment, before - worthwhile))
        finally:
            self._export.release()
            self._coupled.release()
        if better.values is None or better.objective > before - worthwhile:
            self.return_to_best()
            return False
        self._model.pin(better.values[self._model.on])
        return True


def _finished(solution: Solution) -> Solution:
    if solution.outcome is Outcome.HALTED:
        raise HaltedError
    return solution
