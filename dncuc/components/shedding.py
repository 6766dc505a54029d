"""Load shedding."""

import numpy as np
from xarray import Dataset

from dncuc.components.component import Component, Power
from dncuc.components.fields import Field, negative
from dncuc.expressions import Model

FIELDS = {
    "shed_price": Field(("time",), "currency/MWh", "price of load not served; inf forbids shedding", float, np.inf),
}
RESULTS = {
    "shed": Field(("bus", "time"), "MW", "demand that is not served"),
}


def _powers(study: Dataset) -> list[Power]:
    """Any demand may go unserved, in the periods that have a price for it."""
    most = study.variables["demand"].clip(min=0) * (study.variables["shed_price"] < np.inf)
    return [Power.of(study, "bus", "shed", 0, most, "shed_price", bus=1)]


def _add_to(model: Model, study: Dataset) -> None:
    if np.isfinite(study.shed_price.values).any():
        _powers(study)[0].add_to(model, sparse=True)


SHEDDING = Component(
    name="shed",
    dim="bus",
    noun="bus",
    title="load shed",
    colour="#c0392b",
    file="buses.csv",
    since=1,
    fields=FIELDS,
    results=RESULTS,
    offered=("shed",),
    rules=lambda study: negative(study, "shed_price"),
    powers=_powers,
    account="shortage",
    add_to=_add_to,
    carry=None,
    leave=None,
    marker="shed_price",
)
