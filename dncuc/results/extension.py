"""What a result holds of a user's extension."""

import numpy as np
from xarray import Dataset, Variable

from dncuc.arrays import Flags, Floats
from dncuc.decomposition.area_state import AreaState
from dncuc.decomposition.areas import Area
from dncuc.errors import counted
from dncuc.study.extension import COLUMN, OFFERED, OUTCOME, ROW, TABLES, has_extension, is_added, joined, restricted
from dncuc.study.schema import area_names, with_version
from dncuc.verification.added_variables import added_variables
from dncuc.verification.checks.extension import extension_costs, extension_notes, is_extended


def extension_variables(
    study: Dataset, parts: list[tuple[Area, AreaState]], values: dict[str, Floats]
) -> dict[str, Variable]:
    """The tables with their outcome, as far as the study's periods go: a window's lookahead is cut off by now."""
    if not has_extension(study):
        return {}
    solved, added = np.full(study.sizes[COLUMN], np.nan), is_added(study)
    for area, state in parts:
        if state.schedule is not None and "added" in state.schedule:
            own = np.isin(study.extension_area.values, area.study.extension_area.values)
            solved[added & own] = state.schedule.added
    whole = study[list(TABLES)].assign(extension_value=OUTCOME["extension_value"].of(solved + 0))
    columns = study.extension_period.values <= study.sizes["time"]
    rows = ~_rows_using(study, ~columns)
    partly = ~rows & _rows_using(study, columns & (study.extension_period.values > 0))
    kept, names = restricted(whole, columns, rows), np.array(area_names(study))[:, None]
    schedule = study.assign({name: ((*dims, "time"), values[name]) for name, dims in OFFERED.items() if name in values})
    payers, costs = extension_costs(kept, schedule)
    outcome = {
        "extension_cost": (names == payers) @ costs,
        "extension_unchecked": (names == study.extension_row_area.values[partly]).sum(axis=1),
    }
    return _variables(kept) | {name: OUTCOME[name].of(array) for name, array in outcome.items()}


def _rows_using(study: Dataset, columns: Flags) -> Flags:
    terms = columns[study.extension_term_column.values]
    return np.isin(np.arange(study.sizes[ROW]), study.extension_term_row.values[terms])


def _variables(dataset: Dataset) -> dict[str, Variable]:
    return {str(name): array.variable for name, array in dataset.items()}


def extension_of_windows(kept: list[Dataset]) -> dict[str, Variable]:
    """The windows' tables end to end, with periods counted on."""
    if not has_extension(kept[0]):
        return {}
    parts, before = [], 0
    for number, step in enumerate(kept, 1):
        period, names = step.extension_period.values, step.extension_row_name.values
        changed = {
            "extension_period": period + before * (period > 0),
            "extension_window": np.full(len(period), number),
            "extension_row_name": [f"{name} in window {number}" for name in names],
        }
        parts.append(step.assign({name: TABLES[name].of(array) for name, array in changed.items()}))
        before += step.sizes["time"]
    summed = ("extension_cost", "extension_unchecked")
    return _variables(joined(parts)) | {n: OUTCOME[n].of(sum(step[n].values for step in kept)) for n in summed}


def marked_as_extended(result: Dataset) -> Dataset:
    """The result with the attribute `extended`, and with the added variables under their names."""
    return with_version(result.assign(added_variables(result)).assign_attrs(extended=1))


def extension_cautions(result: Dataset) -> list[list[str]]:
    """Topics and sentences for the summary and the report."""
    if not is_extended(result):
        return []
    if "extension_cost" not in result:
        return [["extension", "the study was solved with a user's extension"]]
    added = f"{counted(result.sizes[ROW], 'constraint')}, {counted(int(is_added(result).sum()), 'variable')}"
    lines = [f"adds {added} and a cost of {float(result.extension_cost.sum()):z,.2f}", *extension_notes(result)]
    return [["extension", line] for line in lines]
