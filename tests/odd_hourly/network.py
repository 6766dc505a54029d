"""Branches whose ratings vary, and that are derated or out for some periods."""

import numpy as np

from dncuc.study.schema import FIELDS
from tests.networks import splits


def draw(study, rng):
    """Most systems get more branches, so that some can be out, and may shed load, so that they stay feasible."""
    if not study.sizes["branch"]:
        return study
    study = with_more_branches(study, rng) if rng.random() < 0.7 else study
    shape = study.sizes["branch"], study.sizes["time"]

    def sometimes(share, *choices):
        """The first choice, but in some periods of some branches."""
        changed = (rng.random((shape[0], 1)) < share) & (rng.random(shape) < 0.5)
        return np.where(changed, rng.choice(choices[1:], shape), choices[0])

    rating = study.rating.values[:, None]
    emergency = study.emergency_rating.values[:, None] if "emergency_rating" in study else rating
    left = np.minimum(rating, 60) * sometimes(0.2, np.inf, 0.6, 0.9, 1.5)
    for _ in range(rng.choice([0, 1, 2, 3, 5], p=[0.1, 0.3, 0.3, 0.15, 0.15])):
        periods = rng.random(shape[1]) < 0.5
        for branch in rng.permutation(shape[0]):
            if not any(splits(study, [branch, *np.flatnonzero(own == 0)]) for own in left.T[periods]):
                left[branch, periods] = 0
                break
    values = {
        "rating": rating * sometimes(0.3, 1, 0.7, 1.5, np.inf),
        "emergency_rating": emergency * sometimes(0.3, 1, 0.8, 1.5, np.inf),
        "branch_available": left,
    }
    if rng.random() < 0.3:
        values["overload_price"] = rng.choice([np.inf, 3, 40, 900], shape[0])
    if rng.random() < 0.8:
        values["shed_price"] = np.full(shape[1], rng.choice([60, 500]))
    return study.assign({name: FIELDS[name].of(value) for name, value in values.items()})


def with_more_branches(study, rng):
    """Each lies beside another, or joins the far end of one to a further branch of the same bus."""
    count = study.sizes["branch"]
    rows = np.append(np.arange(count), rng.integers(count, size=rng.integers(1, 4)))
    more = study.isel(branch=rows).assign_coords(
        branch=[*study.branch.values, *(f"N{k}" for k in range(len(rows) - count))]
    )
    start, end = more.branch_from.values.astype(object), more.branch_to.values.astype(object)
    for k in range(count, len(rows)):
        near = {*end[:count][start[:count] == end[k]], *start[:count][end[:count] == end[k]], end[k]} - {start[k]}
        end[k] = rng.choice(sorted(near))
    susceptance = np.append(study.susceptance.values, np.abs(more.susceptance.values[count:]) * rng.uniform(0.3, 0.9))
    return more.assign(branch_to=("branch", end.astype(str)), susceptance=("branch", susceptance))
