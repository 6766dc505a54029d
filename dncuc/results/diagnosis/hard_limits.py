"""The limits of branches and interfaces that no schedule may exceed, as the diagnosis needs them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from xarray import Dataset

from dncuc.arrays import Floats, Labels
from dncuc.study.schema import FIELDS
from dncuc.study.security import branches_out, emergency_ratings_by_period, ratings_by_period, topologies
from dncuc.verification.checks.contingencies import contingencies_of, has_contingencies, worst_flows
from dncuc.verification.checks.interfaces import has_interfaces, interface_weights
from dncuc.verification.checks.limits import excess_flow
from dncuc.verification.checks.power_flow import PowerFlow


@dataclass(frozen=True)
class Excess:
    """The worst excess of each element by period. The elements are the branches, and then any interfaces."""

    amount: Floats  # MW
    contingency: Labels  # empty for the intact network


def hard_ratings(study: Dataset) -> Floats:
    """The flow that no branch may exceed before any contingency, by period: a soft limit is none."""
    return np.where(
        np.isinf(study.overload_price.values)[:, None] | branches_out(study), ratings_by_period(study), np.inf
    )


class HardLimits:
    """Of a study that has every extra."""

    def __init__(self, study: Dataset) -> None:
        self._study, self._contingencies = study, contingencies_of(study)
        self._networks, in_service = [PowerFlow(study, out) for out, _ in topologies(study)], ~branches_out(study)
        enforced = np.isinf(study.overload_price.values)[:, None] & has_contingencies(study) & in_service
        self.emergency_rating = np.where(enforced, emergency_ratings_by_period(study), np.inf)
        # Each element's flow before any contingency, as weights by branch, and its limits by period.
        self._weights = sparse.eye_array(study.sizes["branch"], format="csr")
        self.upper = np.where(in_service, hard_ratings(study), np.inf)
        self.lower = -self.upper
        if has_interfaces(study):
            hard = np.isinf(study.interface_overload_price.values)[:, None]
            self._weights = sparse.vstack([self._weights, interface_weights(study)], format="csr")
            self.lower = np.vstack([self.lower, np.where(hard, study.interface_min.values, -np.inf)])
            self.upper = np.vstack([self.upper, np.where(hard, study.interface_max.values, np.inf)])
        self.elements = len(self.upper)
        self.any = any(np.isfinite(limits).any() for limits in (self.lower, self.upper, self.emergency_rating))

    def intact_excess(self, flow: Floats, periods: list[int] | slice = slice(None)) -> Excess:
        """For flows by branch in these periods."""
        own = self._weights @ flow
        amount = np.maximum(own - self.upper[:, periods], self.lower[:, periods] - own).clip(min=0)
        return Excess(amount, np.full(amount.shape, ""))

    def excess(self, flow: Floats) -> Excess:
        """Over the intact network and every contingency, for flows by branch and period."""
        intact = self.intact_excess(flow)
        if np.isinf(self.emergency_rating).all():
            return intact
        worst, interfaces = worst_flows(self._study, flow), ((0, self.elements - len(flow)), (0, 0))
        after = np.pad(excess_flow(worst.flow, self.emergency_rating), interfaces)
        cause = np.where(after > intact.amount + 1e-6, np.pad(worst.contingency, interfaces, constant_values=""), "")
        return Excess(np.maximum(after, intact.amount), cause)

    def row(self, element: int, contingency: str, topology: int) -> tuple[Floats, Floats, Floats]:
        """One limited flow as weights on the flows in one of the `topologies`, and its least and most by period."""
        weights = self._weights[[element]].toarray()[0]
        if not contingency:
            return weights, self.lower[element], self.upper[element]
        lost = self._contingencies[contingency]
        weights[lost] += next(self._networks[topology].outage_factors([(contingency, lost)]))[:, element]
        return weights, -self.emergency_rating[element], self.emergency_rating[element]


def with_unit_overload_prices(study: Dataset) -> Dataset:
    """The study with no soft limit, and with a price of 1 on each that was hard."""
    limits, branches = HardLimits(study), study.sizes["branch"]
    rating, left = limits.upper[:branches], np.where(branches_out(study), 0, np.inf)
    series = {"rating": rating, "emergency_rating": limits.emergency_rating, "branch_available": left}
    study = study.assign({name: FIELDS[name].of(values) for name, values in series.items()})
    limited = (np.isfinite(rating) | np.isfinite(limits.emergency_rating)).any(axis=1)
    values = {"overload_price": np.where(limited, 1, np.inf)}
    if has_interfaces(study):
        values |= {"interface_min": limits.lower[branches:], "interface_max": limits.upper[branches:]}
        values["interface_overload_price"] = np.ones(study.sizes["interface"])
    return replaced(study, values)


def without_limits(study: Dataset) -> Dataset:
    """The study with no rating, outage of a branch, contingency or interface."""
    study = study.drop_dims(["outage", "member", "interface"], errors="ignore")
    names = [name for name in ("rating", "emergency_rating", "overload_price", "branch_available") if name in study]
    return replaced(study, {name: np.full(study[name].shape, np.inf) for name in names})


def replaced(study: Dataset, values: dict[str, Floats]) -> Dataset:
    """The study with other values for some of its variables."""
    return study.assign({name: study[name].variable.copy(data=array) for name, array in values.items()})
