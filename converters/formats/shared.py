"""What the readers of several formats add to a case in the same way."""

from collections.abc import Sequence
from typing import Any

from dncuc.converters.case import Case, Part
from dncuc.errors import counted, listing


def note_on(case: Case, wording: str, noun: str, names: Sequence[str], *about: str) -> None:
    """Say something of these things and list them, if there are any. The wording has `{}` for their count."""
    if names:
        case.note(f"{wording.replace('{}', counted(len(names), noun))}: {listing(names)}", *about)


def add_renewable(case: Case, name: str, bus: str, low: Any, high: Any, price: Any, place: str, fuel: str = "") -> None:
    """Add a resource with no commitment. Its limits and its price are each a number or a series."""
    values = {"renewable_bus": bus, "renewable_min": low, "renewable_max": high, "renewable_cost": price}
    case.parts["renewable"].append(Part(name, values | {"renewable_fuel": fuel}, place))
