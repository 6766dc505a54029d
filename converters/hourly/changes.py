"""All that can be laid over a study, in the order in which it applies."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.converters.hourly.budgets import apply_budgets
from dncuc.converters.hourly.draft import Draft
from dncuc.converters.hourly.interchange import apply_interchange
from dncuc.converters.hourly.load import apply_load
from dncuc.converters.hourly.outages import apply_outages
from dncuc.converters.hourly.series import apply_series
from dncuc.errors import InputError, refuse
from dncuc.io.tables.frames import TableSource, located
from dncuc.study.note import Note
from dncuc.study.schema import is_tie

OF_TIES = ("rating", "emergency_rating", "branch_available")
TABLES = {
    "load": apply_load,
    "budgets": apply_budgets,
    "interchange": apply_interchange,
    "series": apply_series,
    "outages": apply_outages,
}


@dataclass(frozen=True, eq=False)
class Changes:
    """Each is the keyword of `convert` or `update` with that name."""

    series: TableSource | None = None
    outages: TableSource | None = None
    budgets: TableSource | None = None
    emission_price: float | None = None
    reserve_shortfall_price: float | None = None
    interchange: TableSource | None = None
    load: TableSource | None = None

    def applied(self, study: Dataset, owner: str | None = None, first: int = 0, source: Any = None) -> Dataset:
        """The valid study after them. The other arguments are as for a `Draft`."""
        if all(value is None for value in vars(self).values()):
            return study
        draft, problems = Draft(study, owner, first, source), list[str]()
        self._set_prices(draft)
        for name, apply in TABLES.items():
            try:
                if (table := getattr(self, name)) is not None:
                    with np.errstate(all="ignore"):  # what is not finite is left to validation
                        apply(draft, located(table, name))
            except InputError as error:
                problems += error.problems
        refuse(problems)
        if owner is not None:
            _refuse_changed_ties(draft)
        if draft.values["emission_price"].any() and not draft.emitting().any():
            text = "no unit has an emission rate, so the emission price has no effect; give co2 in a units table"
            draft.notes.append(Note(text, "co2_per_heat", "co2_per_output", "emission_price"))
        return draft.finish()

    def _set_prices(self, draft: Draft) -> None:
        for name in ("emission_price", "reserve_shortfall_price"):
            if (price := getattr(self, name)) is not None:
                draft.values[name][:] = price
        if self.reserve_shortfall_price is not None and not draft.study.sizes["reserve"]:
            draft.notes.append(Note("the study has no reserve, so the price of a shortfall has no effect", "reserve"))


def _refuse_changed_ties(draft: Draft) -> None:
    changed = [
        draft.over_time(name) != draft.study[name].values.reshape(len(draft.values[name]), -1) for name in OF_TIES
    ]
    refuse(
        f"tie {name}: an owner cannot change what the table of ties agrees on; for its outage or a rating that varies,"
        " convert the whole system and split it"
        for name in draft.values["branch"][np.any(changed, axis=(0, 2)) & is_tie(draft.study)]
    )
