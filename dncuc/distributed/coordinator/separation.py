"""Row generation: screening the areas' iterates at the real flows, for the flowgates that they call for."""

from dataclasses import dataclass

import numpy as np

from dncuc.arrays import Flags, Floats
from dncuc.decomposition.consensus.flowgates import Flowgate, FlowgateShare, Limit, TieNetwork, areas_on
from dncuc.decomposition.consensus.outages import SystemOutages
from dncuc.decomposition.split import System
from dncuc.distributed.agent.tasks import Border, RemoteLimit, ScreenLimits, SeeOutages, StateLostFlows
from dncuc.distributed.coordinator.areas import CoupledAreas


@dataclass(frozen=True)
class Screened:
    """What the real flows show."""

    flowgates: list[tuple[Flowgate, Flags]]  # that are needed, and in which periods
    changed: bool  # whether an area has added rows of its own
    error: float  # the most MW by which a branch's real overload differs from the one that is paid
    interface_excess: Floats  # by interface and period


class FlowgateGenerator:
    """It finds the flowgates, and works out each area's share of them."""

    def __init__(self, areas: CoupledAreas, system: System, borders: list[Border]) -> None:
        self._areas, self._system = areas, system
        self.network = network = TieNetwork(system.ties, areas.names, [border.impedance for border in borders])
        self._outages = SystemOutages(network, [border.outages for border in borders], system.security)
        if system.security.count:
            areas.ask_each([SeeOutages(self._outages.view(area)) for area in range(len(areas))])
        inner = (network.widened(area, border.interface_factors) for area, border in enumerate(borders))
        self._interface_factors = sum(inner, system.security.weights)
        self._interfaces = np.flatnonzero(system.interfaces.areas[:, areas.numbers].any(axis=1))

    def screen(self, tie_flows: Floats, tolerance: float) -> Screened:
        """Each area screens its own branches, and the coordinator the interfaces."""
        own_flows, lost = [tie_flows[rows] for rows in self.network.ties_of], np.zeros((0, self._system.periods))
        if len(self._outages):
            lost = self._outages.flows(self._areas.ask_each(list(map(StateLostFlows, own_flows))), tie_flows)
        screenings = self._areas.ask_each([ScreenLimits(flows, lost, tolerance) for flows in own_flows])
        flowgates, always = [], np.ones(self._system.periods, dtype=bool)
        for area, screening in enumerate(screenings):
            combinations = self.network.widened(area, screening.combinations)
            flowgates += [(self._flowgate(area, factors), always) for factors in combinations]
            flowgates += [(self._remote_flowgate(area, remote), remote.periods) for remote in screening.remote_limits]
        interfaces = self._system.interfaces
        flow = sum((screening.interface_flows for screening in screenings), self._system.security.weights @ tie_flows)
        excess = np.zeros(flow.shape)
        for number in self._interfaces.tolist():
            for direction, beyond in ((1, flow - interfaces.upper), (-1, interfaces.lower - flow)):
                excess[number] += beyond[number].clip(min=0)
                if (periods := beyond[number] > tolerance).any():
                    flowgates.append((self._interface_flowgate(number, direction), periods))
        changed = any(screening.changed for screening in screenings)
        return Screened(flowgates, changed, max(screening.error for screening in screenings), excess)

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

    def _interface_flowgate(self, number: int, direction: int) -> Flowgate:
        interfaces, factors = self._system.interfaces, direction * self._interface_factors[number]
        members = tuple(np.flatnonzero(interfaces.areas[number, self._areas.numbers]).tolist())
        payer = self._areas.names.index(interfaces.payer[number])
        return self._flowgate(payer, factors, Limit(number, direction, is_interface=True), members)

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
        if limit.is_interface:
            most = self._system.interfaces.most(limit.element, limit.direction)
            return FlowgateShare(*weights, on_flow, constant - most if owns else constant, limit, is_limit=True)
        outages = np.flatnonzero(self._outages.contingency == limit.contingency)
        own = tuple(
            (int(self._outages.position[outage]), factor)
            for outage, factor in zip(outages, flowgate.outage_factors, strict=True)
            if self._outages.area[outage] == area
        )
        return FlowgateShare(*weights, on_flow, constant, limit if owns else None, own, is_limit=True)
