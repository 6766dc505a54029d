"""The variables that an extension added, as labelled arrays."""

import json
import re
from typing import Any

import numpy as np
from xarray import Dataset, Variable

from dncuc.study.extension import is_added


def added_variables(result: Dataset) -> dict[str, Variable]:
    """`added_NAME` by area and the variable's own dimensions, with NaN where an area has no such element.

    A dimension whose labels are not the result's becomes `added_NAME_DIMENSION`, and comes with its labels.
    """
    if "extension_value" not in result:
        return {}
    groups: dict[tuple[str, ...], list[tuple[Any, ...]]] = {}
    times, added = result.time.values.tolist(), is_added(result)
    columns = ("variable", "area", "window", "labels", "period", "value")
    for name, area, window, text, period, value in zip(
        *(result[f"extension_{column}"].values[added].tolist() for column in columns), strict=True
    ):
        when = [("time", times[period - 1])] if period else [("window", window)] if window else []
        dims, labels = zip(("area", area), *json.loads(text).items(), *when, strict=True)
        groups.setdefault((name, *dims), []).append((*labels, value))
    found: dict[str, Variable] = {}

    def free(name: str) -> str:
        name = re.sub(r"\W", "_", name, flags=re.ASCII)
        return free(name + "_") if name in found else name

    for (name, *given), rows in groups.items():
        *by_dim, values = zip(*rows, strict=True)
        axes: dict[str, dict[Any, int]] = {}
        for dim, labels in zip(given, by_dim, strict=True):
            known = result[dim].values.tolist() if dim in result.coords and not dim.startswith("added_") else []
            if dim in axes or not set(labels) <= set(known):
                dim, known = free(f"added_{name}_{dim}"), list(dict.fromkeys(labels))
                found[dim] = Variable(dim, np.array(known), {"units": "1", "long_name": f"labels of {dim}"})
            axes[dim] = {label: position for position, label in enumerate(known)}
        array = np.full([len(axis) for axis in axes.values()], np.nan)
        index = tuple([axis[label] for label in labels] for axis, labels in zip(axes.values(), by_dim, strict=True))
        array[index] = values
        key = free(f"added_{name}")
        found[key] = Variable(tuple(axes), array, {"units": "1", "long_name": f"the extension's variable {key[6:]}"})
    return found
