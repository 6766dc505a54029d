"""Finding the element, area or fuel that a cell or heading names."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from dncuc.errors import listing
from dncuc.study.names import Names, folded

PREFIXES = {"line": "branch", "tie": "branch", "transformer": "branch", "generator": "unit", "gen": "unit"}
PREFIXES |= {"zone": "area", "carrier": "fuel", "dc_line": "link", "dc_link": "link"}
GAS = ("gas", "natural_gas", "ng")  # each stands for the others


class Element(NamedTuple):
    """Its position is among the names of its kind."""

    kind: str
    position: int
    name: str


class Elements:
    """The names of one kind. In an owner's file, each also goes without the owner's prefix."""

    def __init__(self, values: Mapping[str, Any], kind: str, owner: str | None) -> None:
        columns = {"area": ["bus_area"], "fuel": ["unit_fuel", "renewable_fuel"]}.get(kind, [kind])
        labels = dict.fromkeys(label for column in columns for label in values[column].tolist() if label)
        self.known = {label: Element(kind, position, label) for position, label in enumerate(labels)}
        if owner is not None:
            self.known |= {label.removeprefix(f"{owner}:"): element for label, element in self.known.items()}
        self.names = Names(self.known)
        self._gas = [each for label, each in self.known.items() if kind == "fuel" and folded(label) in GAS]

    def get(self, name: str) -> Element | None:
        """The one that a name stands for, if any."""
        gas = self._gas[0] if len(self._gas) == 1 and folded(name) in GAS else None
        return self.known.get(self.names.proper(name), gas)


def split_kind(text: str) -> tuple[str, str]:
    """What stands before the first colon, as the name of a kind, and the rest."""
    prefix, colon, name = text.partition(":")
    kind = folded(prefix.strip())
    return (PREFIXES.get(kind, kind), name.strip()) if colon else ("", text)


def find(elements: Callable[[str], Elements], text: str, kinds: Sequence[str], first_fit: bool = False) -> Element:
    """What `KIND:NAME` or a bare name stands for. Raises `LookupError` with the cause if that is not one element.

    `unit:` may name a renewable too. With `first_fit`, a bare name is of the first of the kinds that has it.
    """
    kind, name = split_kind(text)
    stated = [each for each in kinds if each == kind] + ["renewable"] * (kind == "unit" and "renewable" in kinds)
    if found := next(filter(None, (elements(each).get(name) for each in stated)), None):
        return found
    fits = list(filter(None, (elements(each).get(text) for each in kinds)))
    if len(fits) == 1 or (fits and first_fit):
        return fits[0]
    if fits:
        raise LookupError(f"{text!r} fits several; write {' or '.join(f'{each.kind}:{text}' for each in fits)}")
    sought, name = (stated[:1], name) if stated else (kinds, text)
    hint = next(filter(None, (elements(each).names.hint(name) for each in sought)), "")
    if not hint and "fuel" in sought:
        hint = f"; the fuels are {listing(elements('fuel').known) or 'not known: give them in a units table'}"
    raise LookupError(f"there is no {' or '.join(sought) if len(sought) < 3 else 'element'} {name!r}{hint}")
