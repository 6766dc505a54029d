"""The DC links and branches that a case adds to a study."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.converters.hourly.draft import Draft
from dncuc.converters.hourly.elements import find
from dncuc.decomposition.agreement import TIE_BASE
from dncuc.errors import InputError, refuse, suggestion
from dncuc.simulation.sweep.plan import plain_key
from dncuc.study.schema import FIELDS, column
from dncuc.study.security import outages

# The numbers that each kind needs, and those that it may have.
NUMBERS = {
    "link": (("max",), ("min", "loss", "cost")),
    "branch": (("reactance", "rating"), ("emergency_rating", "overload_price")),
}
ALIASES = {"link": {"rating": "max"}, "branch": {"max": "rating", "x": "reactance"}}
MISSING = {"reactance": f"; give it per unit on {TIE_BASE:g} MVA", "rating": "; inf means no limit"}


def with_additions(study: Dataset, added: Mapping[str, list[Mapping[str, Any]]]) -> Dataset:
    """The valid study with the plan's rows of each kind after its own."""
    draft, problems = Draft(study), list[str]()
    for kind, rows in added.items():
        for number, row in enumerate(rows, 1):
            try:
                _append(draft, kind, _values(draft, kind, row), f"added {kind} {number}")
            except InputError as error:
                problems += [f"added {kind} {number}: {problem}" for problem in error.problems]
    refuse(problems)
    return draft.finish()


def checks_every_branch(study: Dataset) -> bool:
    """Whether its contingencies are those that `all` gives."""
    rows = outages(study)
    listed = {branch for _, branch in rows} | set(column(study, "unchecked_element").tolist())
    return bool(rows) and all(name == branch for name, branch in rows) and listed >= set(study.branch.values.tolist())


def _values(draft: Draft, kind: str, row: Mapping[str, Any]) -> dict[str, Any]:
    """By the names of the study's variables."""
    given = {ALIASES[kind].get(plain_key(key), plain_key(key)): value for key, value in row.items()}
    needed, optional = NUMBERS[kind]
    known = ("name", "from", "to", *needed, *optional)
    problems = [f"unknown key {key!r}{suggestion(key, known)}" for key in given if key not in known]
    problems += ["two of its keys mean the same"] * (len(given) < len(row))
    problems += [f"{key} is missing{MISSING.get(key, '')}" for key in ("from", "to", *needed) if key not in given]
    numbers = {key: given[key] for key in (*needed, *optional) if key in given}
    problems += [
        f"{key} must be a number, not {value!r}"
        for key, value in numbers.items()
        if isinstance(value, bool) or not isinstance(value, Real)
    ]
    problems += ["the reactance is zero"] * (numbers.get("reactance") == 0)
    ends = {}
    for end in (end for end in ("from", "to") if end in given):
        try:
            ends[f"{kind}_{end}"] = find(draft.elements, str(given[end]).strip(), ("bus",)).name
        except LookupError as error:
            problems.append(f"{end}: {error}")
    refuse(problems)
    name = str(given.get("name") or _free_name("-".join(ends.values()), draft.values[kind].tolist()))
    if kind == "link":
        one_way = numbers.get("loss") or numbers.get("cost")  # both are on the signed flow
        numbers.setdefault("min", 0 if one_way else -numbers["max"])
        return {kind: name, **ends, **{f"link_{key}": value for key, value in numbers.items()}}
    numbers.setdefault("emergency_rating", numbers["rating"])
    prices = set(draft.values["overload_price"].tolist())
    numbers.setdefault("overload_price", prices.pop() if len(prices) == 1 else np.inf)
    return {kind: name, **ends, "susceptance": TIE_BASE / numbers.pop("reactance"), "phase_shift": 0, **numbers}


def _free_name(ends: str, taken: list[str]) -> str:
    names = (f"new {ends}" + f" #{number}" * (number > 1) for number in range(1, len(taken) + 2))
    return next(name for name in names if name not in taken)


def _append(draft: Draft, kind: str, values: Mapping[str, Any], place: str) -> None:
    for name in (name for name, field in FIELDS.items() if field.dims[0] == kind):
        held = draft.values[name]
        draft.values[name] = np.concatenate(
            [held, np.full((1, *held.shape[1:]), values.get(name, FIELDS[name].default))]
        )
        draft.mark(name, len(held), place)
    draft.notes.append(f"added the {kind} {values[kind]} from {values[f'{kind}_from']} to {values[f'{kind}_to']}")
