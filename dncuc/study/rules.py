"""The ways in which a study's values can contradict each other: the components', and those of its security."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from xarray import Dataset

from dncuc.arrays import Flags
from dncuc.components import COMPONENTS
from dncuc.components.fields import POWER_SLACK as POWER_SLACK
from dncuc.components.fields import Rule, crossed, negative
from dncuc.study.security import outage_positions, splits_network


def _repeated(study: Dataset, *names: str) -> Flags:
    return pd.DataFrame({name: study[name].values for name in names}).duplicated().to_numpy()


def _contingency_rules(study: Dataset) -> Iterator[Rule]:
    cause = "the emergency rating {emergency_rating:g} is not positive; inf means no limit"
    yield "emergency_rating", study.emergency_rating.values <= 0, cause
    if not study.sizes["outage"]:
        return
    twice = _repeated(study, "outage_contingency", "outage_branch")
    yield "outage_branch", twice, "contingency {outage_contingency} has branch {outage_branch} twice"
    buses = pd.Index(study.bus.values)
    ends = pd.Index(np.append(study.branch_from.values, study.branch_to.values))
    if buses.is_unique and pd.Index(study.branch.values).is_unique and ends.isin(buses).all():
        numbers, branches = outage_positions(study)
        sets: list[list[int]] = [[] for _ in range(numbers.max() + 1)]
        for number, branch in zip(numbers[branches >= 0].tolist(), branches[branches >= 0].tolist(), strict=True):
            sets[number].append(branch)
        splits = splits_network(study, sets)[numbers] & ~_repeated(study, "outage_contingency")
        yield "outage_contingency", splits, "contingency {outage_contingency} splits the network: remove it"


def _interface_rules(study: Dataset) -> Iterator[Rule]:
    yield crossed(study, "interface_min", "interface_max")
    yield from negative(study, "interface_overload_price")
    empty = ~pd.Index(study.interface.values).isin(study.member_interface.values)
    yield "interface", empty, "the interface has no branch"
    twice = _repeated(study, "member_interface", "member_branch")
    yield "member_branch", twice, "interface {member_interface} has branch {member_branch} twice"


FAMILIES = (*(component.rules for component in COMPONENTS), _contingency_rules, _interface_rules)
