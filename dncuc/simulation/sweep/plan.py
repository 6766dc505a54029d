"""A plan's TOML, checked key by key. Its faults are gathered, so that those of its tables can join them."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from inspect import signature
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from dncuc.cases import recipes
from dncuc.converters.convert import convert
from dncuc.converters.recipes.file import parse_toml
from dncuc.errors import InputError, listing, suggestion
from dncuc.io.tables.headings import squashed
from dncuc.io.tables.reading import read_text
from dncuc.options import Options, flag
from dncuc.simulation.sweep.days import Day, read_days
from dncuc.solving import CONVERSION

BLOCK_DAYS = 14
MOST_CASES, MOST_NAME = 1000, 200
SOLVING = [spec.name.rstrip("_") for spec in fields(Options)]
ADDED = ("link", "branch")
OF_SWEEP = ("days", "case", "block_days", "resolution", "trajectories", "workers")  # these hold for all cases
FILES = [name for name, spec in signature(convert).parameters.items() if "DataFrame" in str(spec.annotation)]
SOURCES = ("source", "actual")
SWITCHES = ("snapshot", "trajectories", *(spec.name for spec in fields(Options) if spec.metadata["kind"] is bool))
NOT_TAKEN = {
    **{
        name: f"says where a sweep runs, and not what it solves; give it as {flag(name)}"
        for name in ("scheduler", "worker_timeout", "tls_ca_file", "tls_cert", "tls_key")
    },
    **dict.fromkeys(("checkpoint", "resume"), "a sweep keeps each run in its folder, and --resume goes on from there"),
    **dict.fromkeys(("peers", "area", "ties"), "a sweep needs the whole study, which the owners' servers do not give"),
    "relaxed": "gives no schedule whose cost could be compared",
}
OF_CASE = [name for name in ("source", *ADDED, *CONVERSION, *SOLVING) if name not in (*NOT_TAKEN, *OF_SWEEP)]


@dataclass(frozen=True)
class Scenario:
    """One `[[case]]`, with the plan's keys for all cases. `changes` words its own."""

    name: str
    keys: dict[str, Any]
    changes: str


@dataclass
class Faults:
    """What is wrong with a plan. A fault that several cases share is told once."""

    origin: str
    found: dict[str, dict[str, None]] = field(default_factory=dict)

    def add(self, *problems: str, case: str | None = None) -> None:
        """Of one case, or of the plan."""
        for problem in problems:
            self.found.setdefault(problem, {}).update({} if case is None else {repr(case): None})

    def refuse(self) -> None:
        """Raise them all, if there are any."""
        places = {problem: f", case {listing(cases)}" if cases else "" for problem, cases in self.found.items()}
        if places:
            raise InputError(*(f"{self.origin}{place}: {problem}" for problem, place in places.items()))


@dataclass(frozen=True)
class Plan:
    """Faulty keys are left out. `days` is None for one run of the whole horizon, and empty if it is faulty."""

    name: str
    cases: list[Scenario]
    days: list[Day] | None
    block_days: int
    resolution: float | None
    trajectories: bool
    workers: int | None
    faults: Faults


def read_plan(source: str | os.PathLike[str] | Mapping[str, Any], **flags: Any) -> Plan:
    """A file, or what one would hold. `flags` that are not None replace the plan's keys."""
    if isinstance(source, Mapping):
        content, folder, name, faults = source, Path(), "", Faults("the plan")
    else:
        path = Path(source)
        content, folder, name, faults = parse_toml(path, read_text(path)), path.parent, path.stem, Faults(str(path))
    given = _keys(content, [*OF_CASE, *OF_SWEEP], faults)
    own = {key: given.pop(key) for key in OF_SWEEP if key in given}
    own |= {key: value for key, value in flags.items() if value is not None}
    cases = _cases(own.get("case", [{"name": "reference"}]), given, folder, faults)
    try:
        days = read_days(own["days"]) if "days" in own else None
    except InputError as error:
        days = []
        faults.add(*error.problems)
    if not isinstance(trajectories := own.get("trajectories", False), bool):
        faults.add(f"trajectories: must be true or false, not {trajectories!r}")
    if "block_days" in own and days is None:
        faults.add("block_days: needs days")
    block_days, workers = (_positive(own, key, Integral, faults) for key in ("block_days", "workers"))
    resolution = _positive(own, "resolution", Real, faults)
    return Plan(name, cases, days, block_days or BLOCK_DAYS, resolution, bool(trajectories), workers, faults)


def plain_key(key: object) -> str:
    """`time-limit` and `Time Limit` are `time_limit`."""
    return re.sub(r"[-\s_]+", "_", str(key).lower()).strip("_")


def _keys(table: Mapping[str, Any], known: list[str], faults: Faults, case: str | None = None) -> dict[str, Any]:
    found = {}
    for spelt, value in table.items():
        if (key := plain_key(spelt)) in found:
            faults.add(f"{key}: is given twice", case=case)
        elif key in known:
            found[key] = value
        elif key in NOT_TAKEN:
            faults.add(f"{key}: {NOT_TAKEN[key]}", case=case)
        elif key in OF_SWEEP:
            faults.add(f"{key}: holds for all cases; put it above the first [[case]]", case=case)
        else:
            faults.add(f"unknown key {spelt!r}{suggestion(key, known)}", case=case)
    return found


def _positive(keys: Mapping[str, Any], key: str, kind: type, faults: Faults) -> Any:
    value: Any = keys.get(key)
    is_number = isinstance(value, kind) and not isinstance(value, bool)
    if value is None or (is_number and 0 < value < math.inf):
        return value
    faults.add(f"{key}: must be a {'whole ' * (kind is Integral)}number above 0, not {value!r}")
    return None


def _cases(tables: Any, for_all: dict[str, Any], folder: Path, faults: Faults) -> list[Scenario]:
    if not (isinstance(tables, list) and tables and all(isinstance(table, Mapping) for table in tables)):
        faults.add("write each case under its own [[case]], in double brackets")
        tables = [{"name": "reference"}]
    if len(tables) > MOST_CASES:
        raise InputError(f"{faults.origin}: has {len(tables):,} cases, more than the limit of {MOST_CASES:,}")
    common, cases = _values(for_all, folder, faults), list[Scenario]()
    for number, table in enumerate(tables, 1):
        name = _name(next((value for key, value in table.items() if plain_key(key) == "name"), None), number, faults)
        if any(name == case.name for case in cases):
            faults.add(f"case {number}: the name {name!r} is used twice")
        given = _keys(table, ["name", *OF_CASE], faults, name)
        given.pop("name", None)
        if "source" not in given | for_all:
            faults.add("source is missing; name a case file, a study or a built-in study")
        own = _values(given, folder, faults, name)
        keys = {key: value for key, value in common.items() if key not in given} | own
        keys |= {kind: common.get(kind, []) + own[kind] for kind in ADDED if kind in own}
        cases.append(Scenario(name, keys, _worded(given, own)))
    return cases


def _name(name: Any, number: int, faults: Faults) -> str:
    if isinstance(name, int | float) and not isinstance(name, bool):
        return str(name)
    if isinstance(name, str) and name.strip() and name.isprintable() and len(name) <= MOST_NAME:
        return name.strip()
    faults.add(f"case {number}: needs a name of at most {MOST_NAME} printable characters, in quotes")
    return f"case {number}"


def _values(keys: Mapping[str, Any], folder: Path, faults: Faults, case: str | None = None) -> dict[str, Any]:
    """With paths that start from the plan. In a case, `false` takes back a key for all cases."""
    values = {}
    for key, value in keys.items():
        try:
            if not (value is False and case is not None and key != "source"):
                values[key] = _value(key, value, folder)
        except ValueError as error:
            faults.add(f"{key}: {error}", case=case)
    return values


def _value(key: str, value: Any, folder: Path) -> Any:
    if isinstance(value, bool) != (key in SWITCHES):
        raise ValueError(f"must be true or false, not {value!r}" if key in SWITCHES else "cannot be true or false")
    if key in ADDED:
        rows = [value] if isinstance(value, Mapping) else value
        if not (isinstance(rows, list) and all(isinstance(row, Mapping) for row in rows)):
            raise ValueError('must be a list like [{ from = "1", to = "2", ... }]')
        return rows
    if key not in (*FILES, *SOURCES, "warm_start") or (key == "areas" and re.fullmatch("[0-9]{1,9}", str(value))):
        if isinstance(value, list | Mapping):
            raise ValueError("must be one value; give each value a [[case]] of its own")
        return value
    if not isinstance(value, str | os.PathLike) or not (text := os.fspath(value).strip()) or "\0" in text:
        raise ValueError(f"must be the name of a file in quotes, not {value!r}")
    if key == "contingencies" and text.lower() in ("all", "none"):
        return text.lower()
    if key == "actual" and squashed(text) == "realtime":
        return "real-time"
    path = folder / os.path.expanduser(text)  # noqa: PTH111 - it leaves alone the name of a user who is not known
    if key in SOURCES and not os.path.isfile(path) and (text in recipes() or re.match("p(y|anda)power:", text)):  # noqa: PTH113
        return text
    if not os.path.exists(path):  # noqa: PTH110 - it does not raise for a name that is too long
        known = f" or built-in study{suggestion(text, recipes())}" if key in SOURCES else ""
        raise ValueError(f"{path}: there is no such file{known}")
    return str(path)


def _worded(given: Mapping[str, Any], valid: Mapping[str, Any]) -> str:
    words = [f"no {key}" if value is False else f"{key} = {value}" for key, value in given.items() if key not in ADDED]
    for kind in ADDED:
        rows = ({plain_key(key): value for key, value in row.items()} for row in valid.get(kind, ()))
        words += [f"adds a {kind} from {row.get('from')} to {row.get('to')}" for row in rows]
    return "; ".join(words)
