"""DC power flows worked out afresh for each network, with no code of the package.

A line is its from bus, to bus, susceptance and phase shift. `lost` holds the positions of the lines that are out.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components


def islands(buses, pairs):
    """Each bus's island, by number."""
    joined = np.zeros((len(buses), len(buses)))
    for start, end, *_ in pairs:
        joined[buses.index(start), buses.index(end)] = 1
    return connected_components(joined, directed=False)[1]


def without(lines, lost):
    return [line for k, line in enumerate(lines) if k not in lost]


def flows(buses, lines, injection, lost=()):
    """By line and column of `injection`. What an island does not balance is drawn evenly from its buses."""
    incidence = np.array([[(bus == line[0]) - (bus == line[1]) for bus in buses] for line in lines], float)
    susceptance, shift = (np.array([[line[k]] for line in lines], float) for k in (2, 3))
    susceptance[list(lost)] = 0
    injection = injection + incidence.T @ (susceptance * shift)
    angle = np.linalg.pinv(incidence.T @ (susceptance * incidence), 1e-10) @ injection
    return susceptance * (incidence @ angle - shift)


def shift_factors(buses, lines, lost=()):
    """By line and bus."""
    return flows(buses, [(*line[:3], 0) for line in lines], np.eye(len(buses)), lost)


def lines_of(study):
    columns = (study[name].values.tolist() for name in ("branch_from", "branch_to", "susceptance", "phase_shift"))
    return list(zip(*columns, strict=True))


def contingencies_of(study):
    """The positions of the branches that each contingency takes out, by its name."""
    found, branches = {}, study.branch.values.tolist()
    for k in range(study.sizes.get("outage", 0)):
        found.setdefault(str(study.outage_contingency.values[k]), []).append(
            branches.index(study.outage_branch.values[k])
        )
    return found


def out_in(study, period):
    """The positions of the branches that are out."""
    if "branch_available" not in study:
        return []
    return np.flatnonzero(study.branch_available.isel(time=period, missing_dims="ignore").values == 0).tolist()


def splits(study, lost):
    buses, lines = study.bus.values.tolist(), lines_of(study)
    return islands(buses, without(lines, lost)).max() > islands(buses, lines).max()


def weights_of(study):
    """Each interface's weights by branch, by its name."""
    found = {}
    for k in range(study.sizes.get("member", 0)):
        name, weight = str(study.member_interface.values[k]), study.member_weight.values[k]
        found[name] = found.get(name, 0) + weight * (study.branch.values == study.member_branch.values[k])
    return found
