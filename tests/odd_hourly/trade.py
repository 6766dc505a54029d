"""Hurdle rates, wheeling charges, transfer capacities and schedules, on some directions and in some periods."""

import numpy as np

from dncuc.study.schema import FIELDS
from tests.brute_force.trade import borders_of


def with_trade(study, rows):
    """The rows are dictionaries of fields, by pair of areas."""
    values = {"exchange_from": [start for start, _ in rows], "exchange_to": [end for _, end in rows]}
    for name in {name for row in rows.values() for name in row}:
        own = (row.get(name, FIELDS[name].default) for row in rows.values())
        values[name] = [np.broadcast_to(value, study.sizes["time"]) for value in own]
    study = study.assign({name: FIELDS[name].of(value) for name, value in values.items()})
    return study.assign_coords(direction=[f"{start}->{end}" for start, end in rows])


def draw(study, rng):
    size, rows = np.abs(study.demand.values).sum(axis=0).mean() / 4, {}

    def either(*choices):
        return rng.choice(choices, study.sizes["time"] if rng.random() < 0.3 else 1)

    for pair in borders_of(study):
        schedule = either(np.nan, 0, 0.2 * size, -0.1 * size) if rng.random() < 0.3 else np.nan
        for way, own in ((pair, schedule), (pair[::-1], np.nan)):
            if rng.random() < 0.75:
                rows[way] = {"hurdle": either(0, 2, 15), "wheeling": either(0, 0, 4), "exchange_schedule": own}
                rows[way]["exchange_max"] = either(np.inf, np.inf, size, 0.25 * size)
                rows[way]["deviation_price"] = either(np.inf, 8)
    if rows and rng.random() < 0.6:
        study = study.assign(shed_price=FIELDS["shed_price"].of(np.full(study.sizes["time"], 500)))
    return with_trade(study, rows) if rows else study
