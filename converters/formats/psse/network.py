"""The network of a RAW file while it is read: its buses, and the branches between them."""

import math
from collections import Counter
from dataclasses import dataclass, field

from dncuc.converters.case import PLACEHOLDER_RATING, SMALL_REACTANCE, Branch, Bus, Case
from dncuc.converters.formats.psse.records import Record
from dncuc.converters.formats.shared import note_on
from dncuc.study.note import IMPEDANCES

ROUNDING = 1e-12  # per unit: what is left of a winding's reactance where those of the pairs cancel


@dataclass
class Network:
    """A case, with what is noted once all branches are known."""

    case: Case
    base: float  # MVA
    buses: dict[str, Bus] = field(default_factory=dict)  # those that are not isolated
    base_kv: dict[str, float] = field(default_factory=dict)  # of all
    unused: list[str] = field(default_factory=list)
    shorted: list[str] = field(default_factory=list)
    no_ratio: list[str] = field(default_factory=list)  # the transformers with a WINDV of 0
    names: Counter[tuple[str, str]] = field(default_factory=Counter)  # how often each kind has used each name

    def unique(self, noun: str, name: str) -> str:
        """The name, with a number if an earlier one of this kind has it."""
        self.names[noun, name] += 1
        return name if self.names[noun, name] == 1 else f"{name} #{self.names[noun, name]}"

    def bus(self, record: Record, name: str, in_service: bool = True) -> str:
        """The bus that a field names, which must exist if the record is in service. A minus marks the metered end."""
        if record.written(name).startswith(("'", '"')):
            raise record.fault(name, f"{record.written(name)[:30]} is a name; save the file with bus numbers")
        if (label := str(abs(record.integer(name)))) not in self.base_kv and in_service:
            raise record.fault(name, f"there is no bus {label}")
        return label

    def add_branch(
        self, name: str, ends: tuple[str, str], reactance: float, record: Record, in_service: bool, degrees: float = 0
    ) -> None:
        """A branch with the ratings of this record, and a reactance per unit that includes any turns ratios."""
        if not in_service or not all(end in self.buses for end in ends):
            self.unused.append(name)
            return
        name = self.unique("branch", name)
        normal, second, third = (record.number(f"RATE{number}", 0.0) for number in (1, 2, 3))
        if min(normal, second, third) < 0:
            raise record.fault("ratings", f"{min(normal, second, third):g} is negative; 0 means no limit")
        if abs(reactance) < ROUNDING:
            if not degrees and {normal, second, third} <= {0, PLACEHOLDER_RATING}:
                joint = Branch(name, *ends, self.base / SMALL_REACTANCE, 0.0, math.inf, record.place, is_joint=True)
                self.case.branches.append(joint)
                return
            reactance = SMALL_REACTANCE
            self.shorted.append(name)
        susceptance, shift = self.base / reactance, math.radians(degrees)
        emergency = third or second or None
        self.case.branches.append(
            Branch(name, *ends, susceptance, shift, normal or math.inf, record.place, emergency_rating=emergency)
        )

    def finish(self) -> None:
        """Give the case its buses, and note what was changed."""
        case = self.case
        case.buses = list(self.buses.values())
        case.leave_out_branches([self.unique("branch", name) for name in self.unused], "out of service")
        case.drop_placeholder_ratings()
        small = f"{SMALL_REACTANCE:g} per unit"
        wording = f"assumed a reactance of {small} for {{}} with none, to keep the rating or phase shift"
        note_on(case, wording, "branch", self.shorted, *IMPEDANCES)
        note_on(case, "assumed a tap ratio of 1 where WINDV is 0, for {}", "transformer", self.no_ratio, *IMPEDANCES)
        for noun in dict.fromkeys(noun for noun, _ in self.names):
            repeats = [(name, count) for (kind, name), count in self.names.items() if kind == noun]
            numbered = [f"{name} #{number}" for name, count in repeats for number in range(2, count + 1)]
            note_on(case, "numbered {} with the same identifier as another", noun, numbered)
