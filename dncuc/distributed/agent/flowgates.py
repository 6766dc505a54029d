"""An area's side of the flowgates: its share of each, and the screening of its own branches.

Its model's tie flows are free but for the flowgates. So the model's flow on a branch is the real one only if the
branch's tie factors lie in the span of the area's flowgates and power balances.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from dncuc.arrays import Flags, Floats, Integers
from dncuc.components.thermal.limits import peak_capacity
from dncuc.decomposition.areas import Area
from dncuc.decomposition.consensus.flowgates import INTACT, BorderEffect, FlowgateShare, Limit
from dncuc.decomposition.consensus.outages import OutageView
from dncuc.decomposition.consensus.preconditioner import GramSchmidt, Triangle
from dncuc.decomposition.warm_start import WarmStart
from dncuc.distributed.agent import tasks
from dncuc.distributed.agent.outages import SharedOutages
from dncuc.model.area import AreaModel
from dncuc.model.equivalent import BoundaryEquivalent
from dncuc.model.proximal import ProximalTerm
from dncuc.model.screening import Lodf, WorstCases
from dncuc.settings import SETTINGS
from dncuc.study.schema import bus_positions

if TYPE_CHECKING:
    from dncuc.distributed.agent.sums import FlowgateTerms

INDEPENDENT = 1e-7  # length from which a combination of tie flows counts as new


def _beyond(combinations: Floats, span: Floats) -> Floats:
    """What combinations of the tie flows have outside a span."""
    return combinations - combinations @ np.linalg.pinv(span, rcond=1e-10) @ span if span.size else combinations


class AreaFlowgates:
    """Branches are the area's inner ones, and then its AC ties."""

    def __init__(self, area: Area, model: AreaModel, equivalent: BoundaryEquivalent, coupled: ProximalTerm) -> None:
        self._area, self._model, self.equivalent, self._coupled = area, model, equivalent, coupled
        self._inner, self._periods = area.study.sizes["branch"], area.study.sizes["time"]
        self._outages = SharedOutages(model.network.grid, equivalent, model.limits.ratings)
        self._shared = self._outages.shared
        self._view: tuple[OutageView, Lodf] | None = None
        self._span = equivalent.balances
        self._shares: list[FlowgateShare] = []
        self._factors = np.zeros((0, area.study.sizes["bus"]))  # of each share
        self._offsets = np.zeros(self._factors.shape)  # what its row leaves out of them
        self._constants = np.zeros((0, self._periods))
        self._values = self._share = self._period = np.zeros(0, dtype=int)  # the coupled values that are shares
        buses = area.study.sizes["bus"]
        capacity = np.bincount(bus_positions(area.study, "unit_bus"), peak_capacity(area.study).clip(min=0), buses)
        self._orthogonal = GramSchmidt(capacity + (capacity.mean() or 1.0) / 100, SETTINGS.least_spread)
        self._pivots = np.zeros((0, self._periods), dtype=int)  # the coupled values in it, by period
        self._enforce_exact_branches()

    def border(self) -> tasks.Border:
        """What the coordinator needs of this network."""
        weights, outages = self._area.security.weights, self._outages
        factors = weights @ self.equivalent.tie_factors[: self._inner]
        return tasks.Border(self.equivalent.impedance, outages.stated, factors, outages.interface_response(weights))

    def see_outages(self, view: OutageView) -> None:
        """Work out the outage factors of the area's branches."""
        self._view = view, self._outages.lodf(view)

    def _enforce_exact_branches(self) -> None:
        beyond = np.linalg.norm(_beyond(self.equivalent.tie_factors, self._span), axis=1)
        self._model.limits.enforce(~self._shared | (beyond <= INDEPENDENT))

    def add(self, terms: "FlowgateTerms", values: Floats) -> tasks.AddedValues:
        """Append the coupled values, and describe them in a solution."""
        first = len(self._coupled)
        network, lp, limits = self._model.network, self._model.lp, self._model.limits
        factors, constants = (np.array(part) for part in zip(*map(self._linear_form, terms.shares), strict=True))
        triangle, spread = self._precondition(terms, factors)
        sparsest = np.array([network.sparsest(row) for row in factors])
        # The owner of a limit adds a slack, so that the penalty never draws its flow up, and takes off its overload.
        extra, owned = np.full((2, len(terms.share)), -1), np.zeros(len(terms.shares), dtype=bool)
        for number, share in enumerate(terms.shares):
            if (limit := share.own_limit) is not None:
                periods, owned[number] = terms.period[terms.share == number], True
                overload = limits.overload_columns(limit)[periods]
                extra[:, terms.share == number] = lp.add_columns(np.zeros(len(periods))), overload
                limits.monitored.add(limit, np.isin(np.arange(self._periods), periods))
        blocks = []
        for number, share in enumerate(terms.shares):
            coefficients, columns = network.terms(sparsest[number])
            on_ties = share.on_flow - factors[number] @ self.equivalent.feeding  # which `terms` counts as injections
            columns = np.vstack([columns, self._model.ac_flow])[:, terms.period[terms.share == number]]
            columns = np.vstack([columns, extra[:, terms.share == number]])
            blocks.append(lp.matrix(np.concatenate([coefficients, on_ties, [1, -1]]), columns.T))
        matrix = sparse.vstack(blocks, format="csr")[np.argsort(np.argsort(terms.share, kind="stable"))]
        self._coupled.extend(matrix, (constants - sparsest @ network.demand)[terms.share, terms.period], triangle)
        self._share = np.append(self._share, terms.share + len(self._shares))
        self._period = np.append(self._period, terms.period)
        self._shares += terms.shares
        self._values = np.append(self._values, np.arange(first, len(self._coupled)))
        self._factors = np.vstack([self._factors, factors])
        self._constants = np.vstack([self._constants, constants])
        self._offsets = np.vstack([self._offsets, factors - sparsest])
        self._span = np.vstack([self._span, *(share.on_flow for share in terms.shares if share.on_flow.any())])
        self._enforce_exact_branches()
        scale = np.array([tasks.roughly(np.abs(row).max()) for row in factors]) * ~owned
        added = self._coupled.values(values)[first:]
        return tasks.AddedValues(added, scale[terms.share], spread[terms.share], triangle)

    def _precondition(self, terms: "FlowgateTerms", factors: Floats) -> tuple[Triangle, Floats]:
        """Limits stay as they are, and so do the area's own flowgates, which its tie flows move at will."""
        spread, entries = np.zeros(len(factors)), [np.zeros((4, 0))]
        for number, share in enumerate(terms.shares):
            if share.is_limit:
                continue
            direct, inverse, length = self._orthogonal.project(factors[number])
            spread[number] = SETTINGS.owner_spread if share.on_flow.any() else tasks.roughly(length)
            if not share.on_flow.any():
                values = len(self._coupled) + np.flatnonzero(terms.share == number)
                parts = np.broadcast_arrays(values, self._pivots, direct[:, None], inverse[:, None])
                entries.append(np.reshape(parts, (4, -1)))
                self._orthogonal.add(factors[number])
                self._pivots = np.vstack([self._pivots, values])
        row, column, direct, inverse = np.hstack(entries)
        return Triangle(row.astype(int), column.astype(int), direct, inverse), spread

    def _linear_form(self, share: FlowgateShare) -> tuple[Floats, Floats]:
        """A share as factors on the injections by bus, and a constant by period."""
        equivalent, weights, constant = self.equivalent, np.zeros(len(self._shared)), share.constant
        factors = share.on_angle @ equivalent.angle_factors + share.on_surplus @ equivalent.members
        for position, weight in share.outages:
            weights[self._outages.lost[position]] += weight * self._outages.scale[position]
        if (limit := share.limit) is not None and limit.is_interface:
            members = limit.direction * self._area.security.weights[limit.element]
            weights[: self._inner] += members
            # What local outages add is no part of the flowgate's tie factors, since the coordinator knows of none.
            moved = limit.direction * self._model.limits.combination(limit)[: self._inner] - members
            factors += equivalent.local_factors(moved)
            constant = constant + moved @ equivalent.idle_flow[: self._inner]
        elif limit is not None:
            weights[limit.element] += limit.direction
            constant = constant - self._model.limits.most(limit)
        factors += equivalent.combined_factors(weights[: self._inner])
        return factors, constant + share.on_angle @ equivalent.idle_angle + weights @ equivalent.idle_flow

    def _injection(self, values: Floats) -> Floats:
        """By bus and period, the AC ties aside."""
        return self._model.network.injection(values) - self.equivalent.feeding @ values[self._model.ac_flow]

    @property
    def with_slack(self) -> Integers:
        """The coupled values that have a slack and an overload of this area's, and so no limits."""
        owned = np.array([share.own_limit is not None for share in self._shares], dtype=bool)
        return self._values[owned[self._share]]

    def _by_share(self, prices: Floats) -> Floats:
        """Prices of the coupled values, by share and period."""
        table = np.zeros((len(self._shares), self._periods))
        table[self._share, self._period] = prices[self._values]
        return table

    def at_border(self, values: Floats, duals: Floats) -> tuple[BorderEffect, Floats]:
        """A solution's effect at the AC ties, and the marginal value of a MW there to the others."""
        worth = -self._factors[:, self.equivalent.buses].T @ self._by_share(self._coupled.prices(duals))
        return self.equivalent.effect(self._injection(values)), worth

    def price_change(self, duals: Floats, multiplier: Floats) -> Floats:
        """What turns the model's own marginal costs into those at the multipliers that all areas share."""
        own = self._by_share(self._coupled.prices(duals))
        return self._offsets.T @ own - self._factors.T @ self._by_share(multiplier)

    def shadow_prices(self, multiplier: Floats) -> list[tuple[Limit, Floats]]:
        """Of the flowgates that are limits of this area's, or of an interface that it pays for."""
        payer = self._area.interfaces.payer
        return [
            (share.limit, prices)
            for share, prices in zip(self._shares, self._by_share(multiplier), strict=True)
            if share.limit is not None
            and (not share.limit.is_interface or payer[share.limit.element] == self._area.name)
        ]

    def lost_flows(self, values: Floats, tie_flows: Floats) -> Floats:
        """The scaled flow on each outage that the area has stated."""
        flows = self.equivalent.flows(self._injection(values), tie_flows)
        return flows[self._outages.lost] * self._outages.scale[:, None]

    def screen(self, values: Floats, task: tasks.ScreenLimits) -> tasks.Screening:
        """Monitor the limits that a solution violates at the real flows, and name the flowgates that they need."""
        limits, flows = self._model.limits, self.equivalent.flows(self._injection(values), task.tie_flows)
        cases = WorstCases.intact(flows, limits.ratings, self._shared)
        if self._view is not None:
            self._view[1].worsen(cases, task.lost_flows)
        found = self._monitor(limits.monitored.violated(cases, task.tolerance), SETTINGS.new_flowgates)
        priced = self._shared & (limits.price[: len(flows)] > 0)
        error = np.abs(cases.excess.clip(min=0) - limits.overload(values)[: len(flows)])[priced].max(initial=0)
        return tasks.Screening(*found, float(error), limits.interface_flows(flows))

    def seed(self, start: WarmStart) -> tuple[Floats, tuple[tasks.RemoteLimit, ...]]:
        """Monitor a warm start's limits, and name their flowgates. One that had no price gets none of its own."""
        limits, binding, near = self._model.limits, dict[Limit, Flags](), dict[Limit, Flags]()
        for limit, prices in sorted(start.limits.items(), key=lambda item: -np.nansum(item[1])):
            shared = not limit.is_interface and self._shared[limit.element]
            if shared and (periods := limits.periods_to_seed(limit, prices)).any():
                (binding if np.nansum(prices) else near)[limit] = periods
        _, combinations, remote = self._monitor(binding, len(binding))
        self._monitor(near, 0, combinations)
        limits.seed(start.limits)
        return combinations, remote

    def _monitor(
        self, found: dict[Limit, Flags], most: int, coming: Floats | None = None
    ) -> tuple[bool, Floats, tuple[tasks.RemoteLimit, ...]]:
        """As in a `Screening`, with so many new combinations at most, beside any that are coming."""
        limits, remote, changed = self._model.limits, [], False
        span = known = self._span if coming is None else np.vstack([self._span, coming])
        for limit, periods in found.items():
            weights, outage_factors = self._combination(limit)
            tie_factors = weights @ self.equivalent.tie_factors
            if outage_factors is not None:
                own = limit.direction * self.equivalent.tie_factors[limit.element]
                on_outages = tuple((limit.direction * outage_factors).tolist())
                remote.append(tasks.RemoteLimit(limit, periods, own, on_outages))
                continue
            if np.linalg.norm(beyond := _beyond(tie_factors, span)) > INDEPENDENT:
                if len(span) - len(known) >= most:
                    continue
                span = np.vstack([span, beyond / np.abs(beyond).max()])
            limits.monitor(limit, periods, weights)
            changed = True
        return changed, span[len(known) :], tuple(remote)

    def earlier_values(self, start: WarmStart, values: Floats) -> None:
        """Put in the shares at a warm start's injections and tie flows."""
        injection, flows = np.nan_to_num(start.injection), np.nan_to_num(start.tie_flow[: len(self._model.ac_flow)])
        on_flow = np.reshape([share.on_flow for share in self._shares], (len(self._shares), len(flows)))
        table = self._factors @ injection + self._constants + on_flow @ flows
        values[self._values] = table[self._share, self._period]

    def earlier_prices(self, start: WarmStart, multiplier: Floats, balances: int, prices: Floats) -> None:
        """Put in the multipliers that explain a warm start's prices, or NaN for a flowgate of another area's.

        The first shares are the `balances`. Each takes what is left of the LMPs, at the flowgates' `multiplier`.
        """
        equivalent, shadow = self.equivalent, {limit: np.nan_to_num(own) for limit, own in start.limits.items()}
        table = np.full((len(self._shares), self._periods), np.nan)
        for number, share in enumerate(self._shares):
            if share.limit is not None:
                table[number] = shadow.pop(share.limit, 0.0)
        # The other limits are rows of the model. What they make of the tie flows lies in the span.
        on_flows, owned = self._priced_flows(shadow), [n for n, share in enumerate(self._shares) if share.on_flow.any()]
        span = np.vstack([equivalent.balances, *(-self._shares[number].on_flow for number in owned)])
        parts = np.linalg.lstsq(span.T, equivalent.tie_factors.T @ on_flows, rcond=1e-10)[0]
        on_balances, table[owned] = np.split(parts, [len(equivalent.balances)])
        left = start.price + self._factors[balances:].T @ self._by_share(multiplier)[balances:]
        left += np.transpose([equivalent.combined_factors(own) for own in on_flows[: self._inner].T])
        left -= equivalent.members.T @ on_balances
        in_island, known = (self._factors[:balances] > 0.5) * 1.0, ~np.isnan(left)
        count = in_island @ known
        table[:balances] = -(in_island @ np.where(known, left, 0)) / np.where(count > 0, count, np.nan)
        prices[self._values] = table[self._share, self._period]

    def _priced_flows(self, shadow_prices: dict[Limit, Floats]) -> Floats:
        """What a MW on each branch costs in those of these limits that are monitored, by period."""
        limits, found = self._model.limits, np.zeros((len(self._shared), self._periods))
        for limit, price in shadow_prices.items():
            if price.any() and not limit.is_interface and limits.monitored.periods(limit).any():
                weights = self._combination(limit)[0] if self._shared[limit.element] else limits.combination(limit)
                found += np.outer(limit.direction * weights, price)
        return found

    def _combination(self, limit: Limit) -> tuple[Floats, Floats | None]:
        """The weights of the area's own branches in a limit, and its outage factors if another area's have any."""
        weights = np.zeros(len(self._shared))
        weights[limit.element] = 1
        if limit.contingency == INTACT or self._view is None:
            return weights, None
        view, (outages, factors) = self._view[0], self._view[1].of(limit)
        own, tie = view.own[outages], view.tie[outages]
        weights[self._outages.lost[own[own >= 0]]] += factors[own >= 0] * self._outages.scale[own[own >= 0]]
        weights[self._inner + tie[tie >= 0]] += factors[tie >= 0]
        return weights, factors if factors[(own < 0) & (tie < 0)].any() else None
