"""Who holds the reserves."""

import numpy as np

from tests.brute_force.program import rows_of


def add_reserves(lp, study):
    """Return what each unit holds, by direction."""
    areas = study.bus_area.sel(bus=study.unit_bus).values
    held = {way: np.zeros((len(areas), lp.periods, lp.size)) for way in ("up", "down")}
    for reserve in rows_of(study, "reserve"):
        covered = lp.excess(reserve["reserve_shortfall_price"])
        for k, area in enumerate(areas):
            share = lp.variable(0, reserve["reserve_limit"][k] if reserve["reserve_area"] in ("", area) else 0)
            held[reserve["reserve_direction"]][k] += share
            covered = covered + share
        lp.at_most += zip(-covered, -reserve["reserve_requirement"], strict=True)
    return held


def count(study):
    """The most variables that these need."""
    return study.sizes.get("reserve", 0) * (1 + study.sizes["unit"])
