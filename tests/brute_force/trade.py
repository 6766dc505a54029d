"""Commercial exchanges: one signed variable for each border, and the charges as rows above a convex function."""

import numpy as np

from tests.brute_force.program import rows_of

FREE = {"hurdle": 0, "wheeling": 0, "exchange_max": np.inf, "exchange_schedule": np.nan, "deviation_price": np.inf}


def tie_areas(study):
    area = dict(zip(study.bus.values, study.bus_area.values, strict=True))
    return [(area[a], area[b]) for a, b in zip(study.branch_from.values, study.branch_to.values, strict=True)]


def borders_of(study):
    return sorted({tuple(sorted(pair)) for pair in tie_areas(study) if pair[0] != pair[1]})


def add_border(lp, there, back):
    """Return the net trade in the first direction."""
    net, paid = lp.variable(-back["exchange_max"], there["exchange_max"]), lp.variable(0, price=1)
    for t in range(lp.periods):
        ways = [{name: row[name][t] for name in FREE} for row in (there, back)]
        schedules = [way["exchange_schedule"] for way in ways]
        fixed = np.nansum([schedules[0], -schedules[1]])
        on_schedule = abs(fixed) * sum(ways[int(fixed < 0)][name] for name in ("hurdle", "wheeling"))
        for sign, way in zip((1, -1), ways, strict=True):
            price = way["hurdle"] + way["wheeling"] if np.isnan(schedules).all() else way["deviation_price"]
            if price == np.inf:
                lp.at_most += [(sign * net[t], sign * fixed), (-paid[t], -on_schedule)]
            else:
                lp.at_most.append((sign * price * net[t] - paid[t], sign * price * fixed - on_schedule))
    return net


def add_trade(lp, study, flows):
    rows = {(row["exchange_from"], row["exchange_to"]): row for row in rows_of(study, "direction")}
    if not rows:
        return
    unbooked = {area: [np.zeros((lp.periods, lp.size)), np.zeros(lp.periods)] for area in study.bus_area.values}
    for pair, (flow, constant) in zip(tie_areas(study), flows, strict=True):
        for area, sign in zip(pair, (1, -1), strict=True):
            unbooked[area][0] += sign * flow
            unbooked[area][1] += sign * constant
    for pair in borders_of(study):
        given = (FREE | rows.get(way, {}) for way in (pair, pair[::-1]))
        net = add_border(lp, *({name: np.broadcast_to(row[name], lp.periods) for name in FREE} for row in given))
        unbooked[pair[0]][0] -= net
        unbooked[pair[1]][0] += net
    for terms, constant in unbooked.values():
        lp.equal += zip(terms, -constant, strict=True)


def count(study):
    return 2 * len(borders_of(study)) * ("direction" in study.sizes)
