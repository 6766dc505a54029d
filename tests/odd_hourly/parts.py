"""Renewables, storage and DC links that are out or derated, cyclic storage, and links with series and ramps."""

import numpy as np

from dncuc.study.schema import FIELDS, with_extras


def with_part(study, dim, name, **values):
    """The study with one more element of a kind."""
    study = with_extras(study)
    added = {dim: [*study[dim].values, name]}
    for key, field in FIELDS.items():
        if dim in field.dims and key != dim:
            axis, old = field.dims.index(dim), study[key].values
            shape = [1 if k == axis else size for k, size in enumerate(old.shape)]
            added[key] = np.concatenate([old, np.full(shape, values.get(key, field.default))], axis)
    return study.drop_dims(dim).assign({key: FIELDS[key].of(value) for key, value in added.items()})


def with_storage(study, rng):
    """With one, if it has none."""
    if "storage" in study.sizes:
        return study
    limits = {"storage_max": 40, "charge_max": 15, "discharge_max": 20, "storage_initial": rng.choice([0, 10, 35])}
    efficiencies = {name: rng.choice([1, 0.8]) for name in ("charge_efficiency", "discharge_efficiency")}
    return with_part(study, "storage", "added", storage_bus=rng.choice(study.bus.values), **limits, **efficiencies)


def draw(study, rng):
    if rng.random() < 0.5:
        study = with_storage(study, rng)
    if rng.random() < 0.5:
        start, end = rng.choice(study.bus.values, 2, replace=False)
        ends = {"link_from": start, "link_to": end, "link_fixed_loss": rng.choice([0, 1])}
        study = with_part(study, "link", "added", link_min=rng.choice([0, -30]), link_max=30, **ends)
    study = with_extras(study)

    def sometimes(dim, *choices, by_period=True):
        shape = (study.sizes[dim], study.sizes["time"])[: 1 + by_period]
        return np.where(rng.random(shape) < 0.35, rng.choice(choices[1:], shape), choices[0])

    values = {f"{dim}_available": sometimes(dim, np.inf, 0, 0, 8) for dim in ("renewable", "storage", "link")}
    values["storage_cyclic"] = sometimes("storage", False, True, by_period=False)
    values["storage_inflow"] = study.storage_inflow.values + sometimes("storage", 0, 0, -2)
    values["link_max"] = np.maximum(
        study.link_max.values[:, None] * sometimes("link", 1, 0.5, 2), study.link_min.values[:, None]
    )
    values["link_cost"] = study.link_cost.values[:, None] + sometimes("link", 0, 0, 5)
    values["link_initial"] = sometimes("link", np.nan, 0, 5, by_period=False)
    for name in ("link_ramp_up", "link_ramp_down"):
        values[name] = sometimes("link", np.inf, 3, 10, by_period=rng.random() < 0.3)
    if rng.random() < 0.7:
        values["shed_price"] = np.full(study.sizes["time"], rng.choice([60, 500]))
    return study.assign({name: FIELDS[name].of(value) for name, value in values.items()})
