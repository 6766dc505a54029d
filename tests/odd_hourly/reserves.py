"""Reserves that storage and units that are off may hold."""

import numpy as np

from dncuc.study.schema import FIELDS, with_extras
from tests.odd_hourly.parts import with_part, with_storage


def draw(study, rng):
    if rng.random() < 0.6:
        study = with_storage(study, rng)
    added = {"reserve_requirement": rng.choice([5, 15, 30]), "reserve_shortfall_price": rng.choice([np.inf, 25, 300])}
    added |= {"reserve_area": rng.choice(["", "", "a"]), "reserve_direction": rng.choice(["up", "up", "up", "down"])}
    study = with_extras(with_part(study, "reserve", "added", **added))
    reserves = study.sizes["reserve"]
    values = {
        "reserve_spinning": (rng.random(reserves) < 0.4) | (study.reserve_direction.values == "down"),
        "reserve_storage_limit": rng.choice([0, 6, np.inf, np.inf], (reserves, study.sizes["storage"])),
        "reserve_duration": rng.choice([0, 0.5, 1, 3], reserves),
        "fast_start": rng.choice([-1, -1, 0, 1, 1], study.sizes["unit"]),
    }
    return study.assign({name: FIELDS[name].of(value) for name, value in values.items()})
