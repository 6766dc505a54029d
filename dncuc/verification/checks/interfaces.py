"""Interface limits: a hard one is kept, and the flow beyond a soft one is paid for, no more and no less."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from xarray import Dataset

from dncuc.arrays import Floats, Labels
from dncuc.study.schema import area_of, column, positions
from dncuc.verification.checks.limits import ON_FLOW, check_overload, priced
from dncuc.verification.checks.violation import FLOW_TOLERANCE, Violation, differs, violations


def has_interfaces(study: Dataset) -> bool:
    """Whether a whole study lists any."""
    return bool(column(study, "member_branch").size)


def interface_weights(study: Dataset) -> sparse.csr_array:
    """By interface and branch."""
    rows = positions(study.interface.values, study.member_interface.values)
    columns = positions(study.branch.values, study.member_branch.values)
    shape = study.sizes["interface"], study.sizes["branch"]
    return sparse.csr_array((study.member_weight.values, (rows, columns)), shape)


def interface_excess(study: Dataset, flow: Floats) -> Floats:
    """MW outside the limits, for flows by interface and period."""
    return np.maximum(flow - study.interface_max.values, study.interface_min.values - flow).clip(min=0)


def interface_payers(study: Dataset) -> Labels:
    """The from area of each interface's first member."""
    first = [study.member_interface.values.tolist().index(name) for name in study.interface.values.tolist()]
    return area_of(study, "branch_from")[positions(study.branch.values, study.member_branch.values[first])]


def interface_costs(result: Dataset) -> tuple[Labels, Floats]:
    """Who pays for each interface's overload, and what it costs over the horizon."""
    if not has_interfaces(result):
        return np.array([], dtype=str), np.zeros(0)
    return interface_payers(result), priced(result, interface_overload="interface_overload_price")


def check_interfaces(result: Dataset, branch_flow: Floats) -> Iterator[Violation]:
    """The limits, the overloads and the stored flows, for the real flows by branch and period."""
    flow, soft = interface_weights(result) @ branch_flow, np.isfinite(result.interface_overload_price.values)
    excess, figures = interface_excess(result, flow), (flow, result.interface_min.values, result.interface_max.values)
    wrong = ~soft[:, None] & ~(excess <= FLOW_TOLERANCE)
    yield from violations(result, "interface", "interface", wrong, "carries {} MW, outside {} to {}", *figures)
    state = "carries {1} MW on limits of {2} to {3}"
    yield from check_overload(result, "interface", result.interface_overload.values, soft, excess, state, *figures)
    yield from differs(result, "interface_flow", flow, FLOW_TOLERANCE, ON_FLOW)
