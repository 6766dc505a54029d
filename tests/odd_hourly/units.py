"""Units whose limits and costs vary, and that trip or are derated."""

import numpy as np

from dncuc.study.schema import FIELDS


def draw(study, rng):
    """Most systems may then shed load, so that they stay feasible."""
    units, periods = study.sizes["unit"], study.sizes["time"]
    low, high = study.p_min.values[:, None], study.p_max.values[:, None]

    def sometimes(share, *choices):
        """The first choice, but in some periods of some units."""
        changed = (rng.random((units, 1)) < share) & (rng.random((units, periods)) < 0.5)
        return np.where(changed, rng.choice(choices[1:], (units, periods)), choices[0])

    span = high - low
    least, most = low + span * sometimes(0.3, 0, 0.2, 0.4), high - span * sometimes(0.3, 0, 0.3, 0.6)
    least, most = (
        np.where(np.ptp(new, axis=1, keepdims=True) > 0, new, old) for new, old in ((least, low), (most, high))
    )
    can_switch = least.min(axis=1) <= np.minimum(study.startup_ramp.values, study.shutdown_ramp.values)
    cost = study.curve_cost.values[..., None] * sometimes(0.3, 1, 0.5, 3)[:, None]
    cost = cost + study.curve_power.values[..., None] * sometimes(0.3, 0, -8, 15)[:, None]
    values = {
        "p_min": np.minimum(np.where(can_switch[:, None], least, low), most),
        "p_max": most,
        "unit_available": high * sometimes(0.4, np.inf, 0, 0, 0, 0.5, 0.8),
        "curve_cost": cost,
        "startup_cost": study.startup_cost.values[..., None] * sometimes(0.3, 1, 0, 3)[:, None],
    }
    if rng.random() < 0.3:
        wider = 1 + sometimes(0.5, 0, 0.1)[:, None] * (np.arange(study.sizes["point"]) > 0)[:, None]
        first = study.curve_power.values[:, :1, None]
        values["curve_power"] = first + (study.curve_power.values[..., None] - first) * wider
    if rng.random() < 0.7:
        values["shed_price"] = np.full(periods, rng.choice([60, 500]))
    return study.assign({name: FIELDS[name].of(value) for name, value in values.items()})
