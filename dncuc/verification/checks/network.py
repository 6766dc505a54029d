"""The whole network's balance and DC power flow, worked out afresh from the dispatch."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.study.schema import bus_positions, positions
from dncuc.study.security import emergency_ratings_by_period, ratings_by_period
from dncuc.verification.checks.contingencies import check_contingencies, has_contingencies, worst_flows
from dncuc.verification.checks.interfaces import check_interfaces, has_interfaces
from dncuc.verification.checks.limits import ON_FLOW, ON_RATING, check_overload, excess_flow
from dncuc.verification.checks.power_flow import power_flow
from dncuc.verification.checks.resources import CHECKS
from dncuc.verification.checks.violation import FLOW_TOLERANCE, POWER_TOLERANCE, Violation, differs, violations


def scheduled_injection(result: Dataset) -> Floats:
    """MW by bus and period, from what the resources and loads do."""
    injection = -result.demand.values
    for check in CHECKS.values():
        for buses, power in check.injections(result).items():
            np.add.at(injection, bus_positions(result, buses), power)
    return injection


def check_network(result: Dataset, partly: bool = False) -> Iterator[Violation]:
    """(1i) to (1l), contingencies, interfaces, and the stored injections and flows.

    One area's part of a study with contingencies is checked only `partly`: it may pay for what it cannot see.
    """
    injection = scheduled_injection(result)
    imbalance, flow = power_flow(result, injection)
    yield from differs(result, "injection", injection, POWER_TOLERANCE, "holds {} MW, but the schedule gives {}")
    wrong = np.abs(imbalance) > POWER_TOLERANCE
    yield from violations(result, "balance", "bus", wrong, "its island's output less demand is {} MW", imbalance)
    rating, soft = ratings_by_period(result), np.isfinite(result.overload_price.values)
    wrong = ~(np.abs(flow) <= np.where(soft[:, None], np.inf, rating) + FLOW_TOLERANCE)
    yield from violations(result, "rating", "branch", wrong, "carries {} MW, above its rating {}", flow, rating)
    yield from _check_outages_and_overloads(result, flow, soft, partly)
    if has_interfaces(result):
        yield from check_interfaces(result, flow)
    yield from differs(result, "flow", flow, FLOW_TOLERANCE, ON_FLOW)
    if result.attrs.get("option_coupling") != "flow":  # which agrees on flows that need not be the real ones
        real = flow[positions(result.branch.values, result.tie.values)]
        yield from differs(result, "tie_flow", real, FLOW_TOLERANCE, "the areas agreed on {} MW, but {} flow")


def _check_outages_and_overloads(result: Dataset, flow: Floats, soft: Flags, partly: bool) -> Iterator[Violation]:
    """A branch pays once, for its worst excess in the intact network or after any contingency."""
    figures = [flow, ratings_by_period(result)]
    excess, state = excess_flow(*figures), ON_RATING
    if has_contingencies(result):
        worst, rating = worst_flows(result, flow, result.worst_contingency.values), emergency_ratings_by_period(result)
        yield from check_contingencies(result, worst)
        excess = np.maximum(excess, excess_flow(worst.flow, rating))
        state += ", and {3} MW after contingency {4} on an emergency rating of {5}"
        figures += [worst.flow, worst.contingency, rating]
    overload = result.overload.values
    yield from check_overload(result, "branch", overload, soft, excess, state, *figures, may_exceed=partly)
