"""The coupling for meshed areas and for N-1: a power balance for each island, and the flowgates that matter."""

import numpy as np

from dncuc.arrays import Flags, Floats, Integers
from dncuc.decomposition.consensus.constraints import NOBODY
from dncuc.decomposition.consensus.coupling import channels, coupled
from dncuc.decomposition.consensus.exactness import FLOW_ERROR, IMBALANCE
from dncuc.decomposition.consensus.flowgates import Flowgate, Flowgates, FlowgateShare, Limit, areas_sharing
from dncuc.decomposition.consensus.penalty import PiecewisePenalty
from dncuc.decomposition.consensus.state import AdmmState
from dncuc.decomposition.split import System
from dncuc.distributed.agent.sums import FlowgateTerms
from dncuc.distributed.agent.tasks import KeepSchedule
from dncuc.distributed.coordinator.areas import CoupledAreas
from dncuc.distributed.coordinator.coupling import Coupling, IterationResult, PowerFlow, SumRows
from dncuc.distributed.coordinator.separation import FlowgateGenerator

FLOW_SHARE = 1e-6  # of an area's size: by how much a real flow may exceed what is allowed or paid for


class FlowgateCoupling(Coupling):
    """Only DC links and reserves are agreed on by their two ends.

    The sums that the areas share are numbered: first the islands' balances, and then the flowgates.
    """

    flowgates: Flowgates

    def __init__(self, areas: CoupledAreas, system: System, penalty: PiecewisePenalty, known: Flowgates) -> None:
        super().__init__(areas, system, channels(system.ties), penalty, flowgates=True)
        borders = [opening.border for opening in self.openings if opening.border]
        self._generator = FlowgateGenerator(areas, system, borders)
        self._network, self._islands = self._generator.network, self._generator.network.islands
        self._tolerance = min(FLOW_SHARE * float(np.mean([opening.size for opening in self.openings])), FLOW_ERROR)
        self._tie_rows = len(coupled(system.ties, "physical"))  # of a trajectory
        self._entries = self._channel = np.zeros(0, dtype=int)  # those of the sums, and their places in a trajectory
        self._channels, self._intact = 0, system.states.topology == 0
        self.flowgates = Flowgates(known.monitored)
        if len(self._islands):
            self._add(np.indices((len(self._islands), system.periods)).reshape(2, -1).T)
        self._add_stated_sums()
        for batch in known.batches:
            self._add_batch(batch)

    def separate(self, result: IterationResult, tolerance: float) -> Floats | None:
        """Screen the iterates at the real tie flows."""
        screened = self._generator.screen(self._tie_flows(result), max(tolerance, self._tolerance))
        values = self._monitor(screened.flowgates)
        return values if len(values) or screened.changed else None

    def seed(self) -> None:
        """Add the flowgates of the areas' warm starts."""
        self._monitor(self._generator.seed())

    def _monitor(self, needed: list[tuple[Flowgate, Flags]]) -> Floats:
        """Add the rows that these flowgates lack, and return the values of the new entries."""
        flowgates, rows = list(self.flowgates.monitored), []
        numbers: dict[tuple[int, Limit | None], int] = {
            (gate.owner, gate.limit): number for number, gate in enumerate(flowgates) if gate.limit is not None
        }
        known = {(number, period) for batch in self.flowgates.batches for number, period in batch.tolist()}
        for flowgate, periods in needed:
            number = numbers.get((flowgate.owner, flowgate.limit), len(flowgates))
            if number == len(flowgates):
                flowgates.append(flowgate)
            rows += [(number, period) for period in np.flatnonzero(periods).tolist() if (number, period) not in known]
        if not rows:
            return np.zeros(0)
        self.flowgates = Flowgates(tuple(flowgates), self.flowgates.batches)
        return self._add_batch(np.array(rows))

    def _tie_flows(self, result: IterationResult) -> Floats:
        return self._network.flows([report.effect for report in result.reports if report.effect is not None])

    def _add_batch(self, batch: Integers) -> Floats:
        self.flowgates = Flowgates(self.flowgates.monitored, (*self.flowgates.batches, batch))
        return self._add(batch + np.array([len(self._islands), 0]))

    def _add(self, rows: Integers) -> Floats:
        """Append a row for each of these sums and periods, and return the areas' values in them."""
        sums, period = rows.T
        sharing = areas_sharing(self.system.ties, self.areas.names, self.flowgates.monitored)
        takes_part = np.zeros((len(sharing), len(self.areas)), dtype=bool)
        for number, members in enumerate(sharing):
            takes_part[number, list(members)] = True

        def shares(area: int, own: Integers) -> FlowgateTerms:
            numbers, share = np.unique(sums[own], return_inverse=True)
            return FlowgateTerms(tuple(self._share(number, area) for number in numbers), share, period[own])

        owner, is_limit, price = map(np.array, zip(*map(self._terms, sums), strict=True))
        area, row = np.nonzero(takes_part[sums].T)
        self._entries = np.append(self._entries, len(self.constraints.row) + np.arange(len(row)))
        channel = (np.cumsum(takes_part) - 1).reshape(takes_part.shape)
        self._channel, self._channels = np.append(self._channel, channel[sums[row], area]), int(takes_part.sum())
        power = (sums < len(self._islands)) * 1.0
        values = self.add_sums(SumRows(takes_part[sums], period, price, is_limit, owner, power), shares)
        # The owner of a combination of tie flows takes the real one as it is.
        return values - np.bincount(row, values)[row] * ((owner[row] == area) & ~is_limit[row])

    def _share(self, number: int, area: int) -> FlowgateShare:
        if number < len(self._islands):
            return self._generator.balance_share(number, area)
        return self._generator.share(self.flowgates.monitored[number - len(self._islands)], area)

    def _terms(self, number: int) -> tuple[int, bool, float]:
        """A sum's owner, whether it is a limit, and the price at which the coordinator lets it be exceeded."""
        if number < len(self._islands):
            return NOBODY, False, np.inf
        flowgate = self.flowgates.monitored[number - len(self._islands)]
        if flowgate.limit is not None and flowgate.limit.is_interface:
            price = self.system.interfaces.overload_price[flowgate.limit.element]
            return NOBODY, True, price * self.system.period_hours
        return flowgate.owner, flowgate.limit is not None, np.inf

    def first_multipliers(self, price: Floats, known: Floats | None) -> Floats:
        """A balance takes the mean of those of its island's ties."""
        multiplier = -price.take(self.constraints.period, mode="clip") * self.constraints.power
        if known is not None and known.shape == (self._tie_rows, self.system.periods):
            island = self._network.ties.island
            means = [known[: len(island)][island == number].mean(axis=0) for number in self._islands]
            given = np.vstack([known[self._tie_rows - len(self.quantities) :], *means]).ravel()
            multiplier[: len(given)] = np.where(np.isnan(given), multiplier[: len(given)], given)
        return multiplier

    def trajectory(self, state: AdmmState, result: IterationResult) -> tuple[Floats, Floats, Floats]:
        """An AC tie has its real flow, minus the mean price at its ends, and the ρ of its island's balance.

        While a branch is out the real flow is not known in each iteration, and is NaN.
        """
        ties, rows = self._network.ties, self.constraints
        tables = np.full((3, self._tie_rows + self._channels, self.system.periods), np.nan)
        period = rows.period[rows.row[self._entries]]
        for table, values in zip(tables, (state.consensus, state.multiplier, state.rho), strict=True):
            table[self._tie_rows - len(self.quantities) : self._tie_rows] = values[self.ends[0]]
            table[self._tie_rows + self._channel, period] = values[self._entries]
        tables[0, : len(ties)], tables[1, : len(ties)] = np.where(self._intact, self._tie_flows(result), np.nan), 0
        for own_ties, report in zip(self._network.ties_of, result.reports, strict=True):
            tables[1, own_ties] -= np.asarray(report.tie_price) / 2
        balances = rows.mean(state.rho)[self.ends[0].size :][: len(self._islands) * self.system.periods]
        tables[2, : len(ties)] = balances.reshape(-1, self.system.periods)[np.searchsorted(self._islands, ties.island)]
        return tables[0], tables[1], tables[2]

    def _network_flow(self, result: IterationResult) -> PowerFlow | None:
        """The flowgates themselves need not hold exactly, if the real flows keep all limits that have a row."""
        rows, interfaces = self.constraints, self.system.interfaces
        imbalance = np.abs(result.total) * ((rows.owner == NOBODY) & ~rows.is_limit)
        if np.bincount(rows.period, imbalance, 1).max() > IMBALANCE:
            return None
        screened = self._generator.screen(self._tie_flows(result), np.inf)
        flows, ends = screened.tie_flows, result.values[self.ends]
        price = interfaces.overload_price[:, None] * self.system.period_hours
        if max(screened.error, (screened.interface_excess * (price == np.inf)).max(initial=0)) > self._tolerance:
            return None
        paid = np.where((screened.interface_excess > self._tolerance) & (price < np.inf), screened.interface_excess, 0)
        tasks = [
            KeepSchedule(flows[own_ties], paid * (interfaces.payer == name)[:, None])
            for name, own_ties in zip(self.areas.names, self._network.ties_of, strict=True)
        ]
        cost = float((paid * np.where(price < np.inf, price, 0)).sum())
        return PowerFlow(np.vstack([flows, (ends[0] - ends[1]) / 2]), tasks, cost)
