"""Blocks of consecutive days, and the study of each day given the state that the day before has left."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components.storage import level_on_course
from dncuc.components.thermal.limits import output_limits
from dncuc.options import CIRCUMSTANCES
from dncuc.simulation.rolling.seams import opening, window_studies
from dncuc.simulation.rolling.windows import Window
from dncuc.simulation.sweep.budgets import Allowance, parts_of
from dncuc.simulation.sweep.days import Day, day_name, later, ordinal
from dncuc.simulation.sweep.runs import Problem
from dncuc.simulation.sweep.studies import CaseStudy
from dncuc.study.assumptions import notes_of, with_notes
from dncuc.study.note import still_true
from dncuc.study.runs import runs
from dncuc.study.schema import FIELDS, new_study
from dncuc.study.seal import fingerprint

INITIAL = [name for name, spec in FIELDS.items() if spec.state == "initial"]
LIMITS = ("time_limit", "max_iterations", "main_iterations")  # a checkpoint outlasts their change, but no result does


@dataclass(frozen=True)
class Block:
    """Days that are solved in turn. A warm-up day before them gives the first its state, and is not counted."""

    days: tuple[Day, ...]
    warm_up: Day | None

    @property
    def solved(self) -> tuple[Day, ...]:
        """The days, after any warm-up."""
        return self.days if self.warm_up is None else (self.warm_up, *self.days)


def cut_into_blocks(days: list[Day], length: int) -> list[Block]:
    """Each span is cut from its first day on, so days that are added at its end leave the blocks as they are."""
    blocks = []
    for first, last in runs(np.array(list(map(ordinal, days))) - np.arange(len(days))):
        for start in range(first, last + 1, length):
            own = tuple(days[start : min(start + length, last + 1)])
            blocks.append(Block(own, days[start - 1] if start > first else None))
    return blocks


@dataclass
class Chain:
    """One case on its way through a block. `before` is the result of the day before, if that has a schedule."""

    case: CaseStudy
    block: Block
    by_days: bool
    before: Dataset | None = None
    allowance: Allowance = field(init=False)

    def __post_init__(self) -> None:
        self.allowance = Allowance.of(self.case.shared_budgets)

    def problems(self, day: Day) -> list[Problem]:
        """What the day solves; and what it falls back on, if that asks more than it must."""
        study, actual, window = self.case.study, self.case.actual, self.case.windows[day]
        if not self.by_days:
            return [Problem(study, actual, window.kept)]
        planned, real = self._studies(study, day), [None] if actual is None else self._studies(actual, day)
        choices = (0, -1) if max(len(planned), len(real)) > 1 else (0,)
        return [Problem(planned[choice], real[choice], window.kept) for choice in choices]

    def pass_on(self, day: Day, result: Dataset | None) -> None:
        """Go on from a day's verified result. Without one, the next day starts afresh."""
        self.before = result
        if result is not None and day != self.block.warm_up:
            self.allowance.spend(self._parts(day), result)

    def _parts(self, day: Day) -> Floats:
        return parts_of(self.case.study, self.case.windows[day].start)

    def _studies(self, study: Dataset, day: Day) -> list[Dataset]:
        window = self.case.windows[day].scaled(study.sizes["time"], self.case.study.sizes["time"])
        part = opening(study, window, self.before)
        if self.before is None and window.start:
            part = _assigned(part, storage_initial=level_on_course(study, window.start))
            part = _assigned(part, budget_used=0 * part.budget_used.values)
        part = _with_power_in_limits(part, window.kept)
        choices = window_studies(study, window, part)
        if day == self.block.days[-1] and window.end > window.seam and study.sizes["storage"]:
            choices = [_on_course(study, window, choices[0]), choices[-1]]
        strict = self.allowance.limited(choices[0], window.kept)
        if (self.case.shared_budgets & np.isinf(study.budget_price.values)[: len(self.case.shared_budgets)]).any():
            choices = [strict, self.allowance.limited(choices[-1], window.kept, self._later_parts(day))]
        else:
            choices = [strict, *(self.allowance.limited(other, window.kept) for other in choices[1:])]
        return [self._with_own_notes(choice, day) for choice in choices]

    def _later_parts(self, day: Day) -> Floats:
        """A day may use up what the block has, and leave any least use to the last day."""
        parts = np.zeros(self._parts(day).shape)
        for other in self.block.days:
            parts[1] += self._parts(other)[1] if ordinal(other) > ordinal(day) else 0
        parts[0] = 0 if day == self.block.days[-1] else -np.inf
        return parts

    def _with_own_notes(self, part: Dataset, day: Day) -> Dataset:
        """As a study of its own, which no later reader takes for a slice or an edit."""
        notes: list[str] = list(notes_of(part))
        if self.before is not None:
            notes = [*still_true(notes_of(part), INITIAL), f"starts from the state after {day_name(later(day, -1))}"]
        values = {str(name): variable.values for name, variable in part.variables.items()}
        return with_notes(new_study(values, part.attrs), notes, checked=True)


def _assigned(study: Dataset, **values: Floats) -> Dataset:
    return study.assign({name: FIELDS[name].of(value) for name, value in values.items()})


def _with_power_in_limits(part: Dataset, kept: int) -> Dataset:
    """A study's initial output must lie within any limit that holds throughout, though the day before had another."""
    low, high = (limit[:, :kept] for limit in output_limits(part))
    least = np.where(np.ptp(low, axis=1) == 0, low[:, 0], -np.inf)
    most = np.where(np.ptp(high, axis=1) == 0, high[:, 0], np.inf)
    power = part.initial_power.values
    return _assigned(part, initial_power=np.where(part.initial_hours.values > 0, power.clip(least, most), power))


def _on_course(study: Dataset, window: Window, part: Dataset) -> Dataset:
    """No later day of the block would pay for stored energy that its last day leaves the lookahead to put back."""
    own = Window(window.number, window.start, window.seam, window.seam, False)
    level = window_studies(study, own, part.isel(time=slice(window.kept)))[0].storage_final.values
    least = part.storage_min.values.copy()
    least[:, window.kept - 1] = np.maximum(least[:, window.kept - 1], level)
    return _assigned(part, storage_min=least)


def run_key(case: CaseStudy, problems: list[Problem]) -> str:
    """A hash of all that a run depends on: its studies with their state, and its options. Files count by content."""
    skipped = {*CIRCUMSTANCES, "actual"} - set(LIMITS)
    options = {name: value for name, value in vars(case.options).items() if name not in skipped and value is not None}
    options["gap"] = case.options.used_gap
    numbers = {name: value if isinstance(value, str) else float(value) for name, value in options.items()}
    studies = [study for problem in problems for study in (problem.study, problem.actual) if study is not None]
    parts = [sorted(numbers.items()), problems[0].kept, [fingerprint(_as_remembered(study)) for study in studies]]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _as_remembered(study: Dataset) -> Dataset:
    """States that make the same problem are alike: a unit forgets how long it has been on or off, and noise is cut."""
    tiers = np.nan_to_num(study.startup_after.values).max(axis=1, initial=0)
    memory = np.max([study.min_up.values, study.min_down.values, tiers], axis=0) + study.attrs["period_hours"]
    state = {name: study[name].values.round(6) for name in INITIAL if name in study}
    return _assigned(study, **state | {"initial_hours": state["initial_hours"].clip(-memory, memory)})
