"""Whether it is the extension that leaves a study without a schedule."""

from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.decomposition.areas import as_one_area
from dncuc.errors import listing
from dncuc.model.area import AreaModel
from dncuc.model.milp.solving import solve_milp
from dncuc.model.solver.outcome import Deadline
from dncuc.results.diagnosis.causes import ROUGHLY, diagnose, without_costs
from dncuc.results.diagnosis.shortfalls import NOTICEABLE
from dncuc.study.extension import COLUMN, ROW, TABLES, has_extension, joined, tables, without_extension

CAUSE = "the study has a schedule without the extension, but none with it"


def diagnose_extended(study: Dataset, deadline: Deadline, proven: bool) -> list[str]:
    """Like `diagnose`. `proven` says that the study is already known to have no schedule with its extension."""
    if not has_extension(study) or not (count := study.sizes[ROW]):
        return diagnose(without_extension(study), deadline)
    model = AreaModel(as_one_area(_elastic(study)), deadline)
    found = solve_milp(model, ROUGHLY)
    if found.best is None:
        return diagnose(without_extension(study), deadline)
    if not proven and found.bound <= NOTICEABLE:
        return []
    missed = found.best[0][model.columns("added")[-2 * count :]].reshape(2, count).sum(axis=0)
    lines, areas, names = [], study.extension_row_area.values, study.extension_row_name.values
    for area in dict.fromkeys(areas[missed > 1e-9]):
        rows = np.flatnonzero((missed > 1e-9) & (areas == area))
        misses = listing(f"{names[row]} by {missed[row]:.6g}" for row in rows)
        lines.append(f"area {area}: the nearest schedule found misses {misses}")
    return [CAUSE, *lines]


def _elastic(study: Dataset) -> Dataset:
    """Each added constraint may be missed either way, at a cost of 1. Nothing else has a cost."""
    count, own = study.sizes[ROW], study[list(TABLES)]
    slack = {"variable": "missed", "labels": "{}", "area": "", "upper": np.inf, "price": 1}
    values: dict[str, Any] = {
        name: [slack.get(name.removeprefix("extension_"), 0)] * 2 * count * (field.dims == (COLUMN,))
        for name, field in TABLES.items()
    }
    values |= {
        "extension_term_row": np.tile(np.arange(count), 2) - count,  # `joined` counts on from the last row
        "extension_term_column": np.arange(2 * count),
        "extension_coefficient": np.repeat([1, -1], count),
    }
    elastic = joined([own.assign(extension_price=own.extension_price * 0), tables(values)])
    return without_costs(without_extension(study)).assign(elastic)
