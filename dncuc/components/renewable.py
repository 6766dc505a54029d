"""Renewables, and other resources with no commitment."""

from collections.abc import Iterator

from xarray import Dataset

from dncuc.components.component import Component, Power, Values
from dncuc.components.fields import Field, Rule, availability, crossed, derated, negative
from dncuc.expressions import Model

FIELDS = {
    "renewable_fuel": Field(("renewable",), "1", "energy source of the renewable; empty if not known", str, ""),
    "renewable_bus": Field(
        ("renewable",), "1", "bus of the renewable, or other resource with no commitment", str, refers="bus"
    ),
    "renewable_min": Field(("renewable", "time"), "MW", "output that must be taken", float, 0),
    "renewable_max": Field(("renewable", "time"), "MW", "output that is available"),
    "renewable_cost": Field(("renewable", "time"), "currency/MWh", "cost of output", float, 0),
    "renewable_available": availability("renewable"),
}
RESULTS = {
    "renewable_dispatch": Field(("renewable", "time"), "MW", "output of the renewable"),
    "curtailment": Field(("renewable", "time"), "MW", "available output that is not used"),
}


def _rules(study: Dataset) -> Iterator[Rule]:
    yield crossed(study, "renewable_min", "renewable_max")
    yield from negative(study, "renewable_available")


def _powers(study: Dataset) -> list[Power]:
    """Output lies between what must be taken and what is available."""
    figures = derated(study, "renewable_min"), derated(study, "renewable_max"), "renewable_cost"
    return [Power.of(study, "renewable", "renewable_dispatch", *figures, renewable_bus=1)]


def _add_to(model: Model, study: Dataset) -> None:
    _powers(study)[0].add_to(model)


def _curtailment(study: Dataset, schedule: Values) -> Values:
    return {"curtailment": derated(study, "renewable_max").values - schedule["renewable_dispatch"]}


RENEWABLE = Component(
    name="renewable",
    dim="renewable",
    noun="resource with no commitment",
    title="renewables",
    colour="#4daf7c",
    file="renewables.csv",
    since=1,
    fields=FIELDS,
    results=RESULTS,
    offered=("renewable_dispatch",),
    rules=_rules,
    powers=_powers,
    account="production",
    add_to=_add_to,
    carry=None,
    leave=None,
    derive=_curtailment,
)
