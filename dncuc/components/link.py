"""DC links. One between two areas is a tie, and in neither area's study."""

from collections.abc import Iterator

from xarray import Dataset

from dncuc.components.component import Component, Power
from dncuc.components.fields import Field, Rule, crossed, negative, no_share
from dncuc.expressions import Model

FIELDS = {
    "link_from": Field(("link",), "1", "bus that the DC link's flow leaves", str, refers="bus"),
    "link_to": Field(("link",), "1", "bus that the flow enters, less its losses", str, refers="bus"),
    "link_min": Field(("link",), "MW", "least flow at the from end; negative if the link runs both ways"),
    "link_max": Field(("link",), "MW", "most flow at the from end"),
    "link_loss": Field(("link",), "1", "share of the flow that is lost", float, 0),
    "link_fixed_loss": Field(("link",), "MW", "loss at any flow, drawn at the to end", float, 0),
    "link_cost": Field(("link",), "currency/MWh", "cost of flow, borne by the from end's area", float, 0),
}
RESULTS = {
    "link_flow": Field(("link", "time"), "MW", "flow at the DC link's from end"),
}


def _rules(study: Dataset) -> Iterator[Rule]:
    yield crossed(study, "link_min", "link_max")
    yield "link_to", study.link_from.values == study.link_to.values, "both ends are at bus {link_to}"
    yield no_share(study, "link_loss")
    backward = (study.variables["link_loss"] > 0) & (study.variables["link_min"] < 0)
    yield "link_min", backward.values, "a link with losses runs one way; add a second link for the other"
    yield from negative(study, "link_fixed_loss")


def link_flow(study: Dataset) -> Power:
    """A flow leaves the from end, and arrives less its losses. The fixed loss is drawn like demand."""
    figures = "link_min", "link_max", "link_cost"
    return Power.of(study, "link", "link_flow", *figures, link_from=-1, link_to=1 - study.link_loss.values)


def _add_to(model: Model, study: Dataset) -> None:
    link_flow(study).add_to(model)


LINK = Component(
    name="link",
    dim="link",
    noun="DC link",
    title="DC links",
    colour="#17becf",
    file="links.csv",
    since=1,
    fields=FIELDS,
    results=RESULTS,
    offered=("link_flow",),
    rules=_rules,
    powers=lambda study: [link_flow(study)],
    account="production",
    add_to=_add_to,
    carry=None,
    leave=None,
)
