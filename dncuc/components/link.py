"""DC links. One between two areas is a tie, and in neither area's study."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Floats, by_period
from dncuc.components.component import Component, Power, Values
from dncuc.components.fields import Field, Rule, availability, crossed, derated, negative, no_share
from dncuc.expressions import Model, constrain, variable

FIELDS = {
    "link_from": Field(("link",), "1", "bus that the DC link's flow leaves", str, refers="bus"),
    "link_to": Field(("link",), "1", "bus that the flow enters, less its losses", str, refers="bus"),
    "link_min": Field(("link",), "MW", "least flow at the from end; negative if the link runs both ways", series=True),
    "link_max": Field(("link",), "MW", "most flow at the from end", series=True),
    "link_loss": Field(("link",), "1", "share of the flow that is lost", float, 0),
    "link_fixed_loss": Field(("link",), "MW", "loss at any flow, drawn at the to end", float, 0, series=True),
    "link_cost": Field(("link",), "currency/MWh", "cost of flow, borne by the from end's area", float, 0, series=True),
    "link_available": availability("link"),
    "link_ramp_up": Field(("link",), "MW/h", "fastest rise of the flow", float, np.inf, series=True, since=3),
    "link_ramp_down": Field(("link",), "MW/h", "fastest fall of the flow", float, np.inf, series=True, since=3),
    "link_initial": Field(
        ("link",), "MW", "flow before the first period; NaN if not known", float, np.nan, state="initial", since=3
    ),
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
    yield from negative(study, "link_fixed_loss", "link_available", "link_ramp_up", "link_ramp_down")


def after_outages(study: Dataset, name: str) -> Floats:
    """One of a link's fields. A link that is out has no fixed loss, and an outage or derate overrides its ramps."""
    value, left = study.variables[name], study.variables["link_available"]
    if name in ("link_min", "link_max"):
        value = derated(study, name)
    elif name == "link_fixed_loss":
        value = value * (left > 0)
    elif name.startswith("link_ramp"):
        value = value.where(left == np.inf, np.inf)
    return FIELDS[name].of(value.values).values


def fixed_losses(study: Dataset) -> Floats:
    """MW by link and period, with a single column if they do not vary."""
    return by_period(after_outages(study, "link_fixed_loss"))


def link_flow(study: Dataset) -> Power:
    """A flow leaves the from end, and arrives less its losses. The fixed loss is drawn like demand."""
    figures = derated(study, "link_min"), derated(study, "link_max"), "link_cost"
    return Power.of(study, "link", "link_flow", *figures, link_from=-1, link_to=1 - study.link_loss.values)


def limit_ramps(model: Model, name: str, up: Floats, down: Floats, initial: Floats, hours: float) -> None:
    """Of a flow by link or tie and period."""
    flow, dims = variable(model, name), {str(dim): size for dim, size in model.variables[name].sizes.items()}
    before = Variable(tuple(dims), np.where(np.arange(dims["time"]) == 0, initial[:, None], 0))
    for way, sign, ramp in (("up", 1.0, up), ("down", -1.0, down)):
        most = Variable(tuple(dims)[: ramp.ndim], ramp * hours) + before * sign
        constrain(model, f"{name}_ramp_{way}", dims, (flow - flow.earlier()) * sign, "<=", most, most < np.inf)


def _add_to(model: Model, study: Dataset) -> None:
    link_flow(study).add_to(model)
    up, down = after_outages(study, "link_ramp_up"), after_outages(study, "link_ramp_down")
    limit_ramps(model, "link_flow", up, down, study.link_initial.values, study.attrs["period_hours"])


def _carry(kept: Dataset, part: Dataset) -> Values:
    """Only a link with a ramp needs its flow."""
    ramps = np.minimum(*(by_period(part[name].values)[:, 0] for name in ("link_ramp_up", "link_ramp_down")))
    return {"link_initial": np.where(ramps < np.inf, kept.link_flow.values[:, -1], np.nan)}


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
    carry=_carry,
    leave=None,
)
