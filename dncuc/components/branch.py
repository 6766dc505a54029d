"""Lines and transformers. Their flows follow from the injections, so the network's model holds their limits."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.components.component import Component, Power
from dncuc.components.fields import Field, Rule, availability, negative

FIELDS = {
    "branch_from": Field(("branch",), "1", "bus that a positive flow leaves", str, refers="bus"),
    "branch_to": Field(("branch",), "1", "bus that a positive flow enters", str, refers="bus"),
    "susceptance": Field(("branch",), "MW/rad", "flow per radian of angle difference"),
    "phase_shift": Field(("branch",), "rad", "angle subtracted from the angle difference"),
    "rating": Field(("branch",), "MW", "largest flow in either direction", series=True, unlimited=True),
    "overload_price": Field(
        ("branch",), "currency/MWh", "price of flow above the rating; inf makes the limit hard", float, np.inf, since=2
    ),
    "branch_available": availability("branch"),
}
RESULTS = {
    "overload": Field(("branch", "time"), "MW", "worst flow above a limit, which is paid for"),
}


def _rules(study: Dataset) -> Iterator[Rule]:
    yield "branch_to", study.branch_from.values == study.branch_to.values, "both ends are at bus {branch_to}"
    yield "susceptance", study.susceptance.values == 0, "a branch with no susceptance carries nothing: remove it"
    yield "rating", study.rating.values <= 0, "the rating {rating:g} is not positive; inf means no limit"
    yield from negative(study, "overload_price", "branch_available")


def _powers(study: Dataset) -> list[Power]:
    return [Power.of(study, "branch", "overload", 0, np.inf, "overload_price")]


BRANCH = Component(
    name="branch",
    dim="branch",
    noun="line or transformer",
    title="overloads",
    colour="#4d4d4d",
    file="branches.csv",
    since=1,
    fields=FIELDS,
    results=RESULTS,
    offered=(),
    rules=_rules,
    powers=_powers,
    account="overload",
    add_to=None,
    carry=None,
    leave=None,
    marker="overload_price",
)
