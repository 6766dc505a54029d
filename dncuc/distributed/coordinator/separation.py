"""Row generation: screening the areas' iterates at the real flows, for the flowgates that they call for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.consensus.flowgates import INTACT, Flowgate, FlowgateShare, Limit, TieNetwork, areas_on
from dncuc.decomposition.consensus.outages import SystemOutages
from dncuc.decomposition.split import System
from dncuc.distributed.agent.tasks import Border, RemoteLimit, Screening, ScreenLimits, SeeOutages, StateLostFlows
from dncuc.distributed.agent.warm_start import EarlierLimits, SeedLimits
from dncuc.distributed.coordinator.areas import CoupledAreas


@dataclass(frozen=True)
class Screened:
    """What the real flows show."""

    flowgates: list[tuple[Flowgate, Flags]]  # that are needed, and in which periods
    changed: bool  # whether an area has added rows of its own
    error: float  # the most MW by which a branch's real overload differs from the one that is paid
    interface_excess: Floats  # by interface and period
    tie_flows: Floats  # with the branches out that are


class FlowgateGenerator:
    """It finds the flowgates, and works out each area's share of them."""

    def __init__(self, areas: CoupledAreas, system: System, borders: list[Border]) -> None:
        self._areas, self._system = areas, system
        self.network = network = TieNetwork(system.ties, areas.names, [border.impedance for border in borders])
        self._outages = SystemOutages(network, [border.outages for border in borders], states := system.states)
        self._normal = states.normal
        if states.count:
            areas.ask_each([SeeOutages(self._outages.view(area)) for area in range(len(areas))])
        inner = (network.widened(area, border.interface_factors) for area, border in enumerate(borders))
        self._interface_factors = sum(inner, system.security.weights)
        self._interfaces = np.flatnonzero(system.interfaces.areas[:, areas.numbers].any(axis=1))
        stated = [border.interface_response for border in borders if border.interface_response is not None]
        response = self._outages.in_order(stated) if stated else None
        # For each topology: its outages, and their factors on the ties and on the interfaces.
        self._on_ties, self._on_interfaces = (
            {state: self._outages.factors(state, *sums) for state in set(self._normal.tolist()) - {INTACT}}
            for sums in ((np.eye(len(network.ties)), None), (self._interface_factors, response))
        )

    def screen(self, tie_flows: Floats, tolerance: float) -> Screened:
        """From the intact tie flows, each area screens its own branches, and the coordinator the interfaces."""
        own_flows, lost = [tie_flows[rows] for rows in self.network.ties_of], np.zeros((0, self._system.periods))
        if len(self._outages):
            lost = self._outages.flows(self._areas.ask_each(list(map(StateLostFlows, own_flows))), tie_flows)
        screenings = self._areas.ask_each([ScreenLimits(flows, lost, tolerance) for flows in own_flows])
        flowgates = self._named_in(screenings)
        interfaces = self._system.interfaces
        flow = sum((screening.interface_flows for screening in screenings), self._system.security.weights @ tie_flows)
        flow, excess = self._moved(flow, self._on_interfaces, lost), np.zeros(flow.shape)
        for number in self._interfaces.tolist():
            for direction, beyond in ((1, flow - interfaces.upper), (-1, interfaces.lower - flow)):
                excess[number] += beyond[number].clip(min=0)
                periods = beyond[number] > tolerance
                for state in np.unique(self._normal[periods]).tolist():
                    limit = Limit(number, direction, state, is_interface=True)
                    flowgates.append((self._interface_flowgate(limit), periods & (self._normal == state)))
        changed = any(screening.changed for screening in screenings)
        error = max(screening.error for screening in screenings)
        return Screened(flowgates, changed, error, excess, self._moved(tie_flows, self._on_ties, lost))

    def seed(self) -> list[tuple[Flowgate, Flags]]:
        """Let the areas monitor the limits of their warm starts. These are the flowgates that those need, and when."""
        replies = self._areas.ask_all(SeedLimits())
        interfaces = [pair for reply in replies for pair in zip(reply.interfaces, reply.periods, strict=True)]
        return self._named_in(replies) + [
            (self._interface_flowgate(limit), periods)
            for limit, periods in interfaces
            if limit.element in self._interfaces and limit.contingency in self._normal and periods.any()
        ]

    def _named_in(self, replies: Sequence[Screening | EarlierLimits]) -> list[tuple[Flowgate, Flags]]:
        flowgates, always = [], np.ones(self._system.periods, dtype=bool)
        for area, reply in enumerate(replies):
            combinations = self.network.widened(area, reply.combinations)
            flowgates += [(self._flowgate(area, factors), always) for factors in combinations]
            flowgates += [(self._remote_flowgate(area, remote), remote.periods) for remote in reply.remote_limits]
        return flowgates

    def _moved(self, intact: Floats, topologies: dict[int, tuple[Integers, Floats]], lost: Floats) -> Floats:
        """Flows by period, with the branches out that are."""
        moved = (factors @ lost[rows] * (self._normal == state) for state, (rows, factors) in topologies.items())
        return sum(moved, intact)

    def _flowgate(
        self,
        owner: int,
        tie_factors: Floats,
        limit: Limit | None = None,
        others: tuple[int, ...] = (),
        outage_factors: tuple[float, ...] = (),
    ) -> Flowgate:
        reached = areas_on(self._system.ties, self._areas.names, self.network.ties.island[tie_factors != 0])
        return Flowgate(owner, tuple(sorted({owner, *others, *reached})), tie_factors, limit, outage_factors)

    def _remote_flowgate(self, owner: int, remote: RemoteLimit) -> Flowgate:
        outages = self._outages.contingency == remote.limit.contingency
        own = self.network.widened(owner, remote.tie_factors)
        factors = own + remote.outage_factors @ self._outages.tie_factors[outages]
        others = tuple(area for area in self._outages.area[outages].tolist() if area >= 0)
        return self._flowgate(owner, factors, remote.limit, others, remote.outage_factors)

    def _interface_flowgate(self, limit: Limit) -> Flowgate:
        interfaces, number = self._system.interfaces, limit.element
        factors, on_outages = limit.direction * self._interface_factors[number], np.zeros(0)
        others = np.flatnonzero(interfaces.areas[number, self._areas.numbers]).tolist()
        if limit.contingency != INTACT:
            outages, table = self._on_interfaces[limit.contingency]
            on_outages = limit.direction * table[number]
            factors = factors + on_outages @ self._outages.tie_factors[outages]
            others += [area for area in self._outages.area[outages].tolist() if area >= 0]
        payer = self._areas.names.index(interfaces.payer[number])
        return self._flowgate(payer, factors, limit, tuple(others), tuple(on_outages.tolist()))

    def balance_share(self, island: int, area: int) -> FlowgateShare:
        """An area's net export to the island with this position."""
        on_angle, on_surplus = self.network.balance_weights(island, area)
        return FlowgateShare(on_angle, on_surplus, 0 * on_angle, np.zeros(self._system.periods))

    def share(self, flowgate: Flowgate, area: int) -> FlowgateShare:
        """An area's share of a flowgate. The owner takes off what the shares are to equal, or to stay within."""
        network, limit, owns = self.network, flowgate.limit, area == flowgate.owner
        weights = network.flow_weights(flowgate.tie_factors, area)
        on_flow = -flowgate.tie_factors[network.ties_of[area]] * (owns and limit is None)
        constant = np.full(self._system.periods, network.idle_flow(flowgate.tie_factors) if owns else 0.0)
        if limit is None:
            return FlowgateShare(*weights, on_flow, constant)
        outages = np.flatnonzero(self._outages.contingency == limit.contingency)
        own = tuple(
            (int(self._outages.position[outage]), factor)
            for outage, factor in zip(outages, flowgate.outage_factors, strict=True)
            if self._outages.area[outage] == area
        )
        if limit.is_interface:
            most = self._system.interfaces.most(limit.element, limit.direction)
            return FlowgateShare(*weights, on_flow, constant - most if owns else constant, limit, own, is_limit=True)
        return FlowgateShare(*weights, on_flow, constant, limit if owns else None, own, is_limit=True)
