"""What a user's function has added to a linopy model, as tables. Whatever the tables cannot express is refused."""

import inspect
import json
from collections.abc import Iterator
from itertools import product
from typing import Any

import linopy
import numpy as np
import pandas as pd
from scipy import optimize, sparse
from xarray import DataArray, Dataset

from dncuc.arrays import Floats
from dncuc.decomposition.areas import Area
from dncuc.errors import InputError, listing, refuse
from dncuc.model.area import _build
from dncuc.model.linopy.applying import Extend
from dncuc.model.linopy.translating import MASKED, indexes_of, offered_model
from dncuc.study.extension import COLUMN, OFFERED, ROW, TABLES, is_added, restricted, tables
from dncuc.study.validation import LARGEST

Originals = dict[str, tuple[DataArray, Floats, Floats]]  # each variable's labels and bounds, before the function ran


def extension_of(area: Area, extend: Extend) -> Dataset:
    """Call the function for one area."""
    model = offered_model(_build(area, None, False)[0], indexes_of(area.study))
    originals = {name: (variable.labels.copy(), *_bounds(variable)) for name, variable in model.variables.items()}
    study = area.study.drop_vars("all_reserve_limits").copy(deep=True).assign_attrs(area=area.name)
    try:
        returned = extend(model, study)
    except Exception as error:
        raise InputError(f"extend, area {area.name}: the function raised {type(error).__name__}: {error}") from error
    try:
        refuse([*_unused(returned, model), *_unsupported(model, originals)])
        extension = _tables(model, originals, area)
        refuse(_unbounded(extension))
    except InputError as error:
        raise InputError(*(f"extend, area {area.name}: {problem}" for problem in error.problems)) from None
    return extension


def _unused(returned: object, model: linopy.Model) -> Iterator[str]:
    if (
        isinstance(returned, linopy.LinearExpression | linopy.QuadraticExpression)
        or (isinstance(returned, linopy.Model) and returned is not model)
        or getattr(returned, "is_assigned", True) is False
        or inspect.isgenerator(returned)
        or inspect.iscoroutine(returned)
    ):
        yield f"the function returned a {type(returned).__name__}, which has no effect; add to the model that it gets"


def _unsupported(model: linopy.Model, originals: Originals) -> Iterator[str]:
    variables = model.variables
    for name, (labels, _, _) in originals.items():
        if name not in variables or not variables[name].labels.equals(labels):
            yield f"the variable {name!r} was removed, replaced or relabelled; it must stay"
    kinds = {"integer": variables.integers, "binary": variables.binaries, "semi-continuous": variables.semi_continuous}
    for kind, names in (kinds | {"in an SOS constraint": variables.sos}).items():
        for name in names:
            if not (name == "commitment" and name in originals and kind in ("integer", "binary")):
                yield f"the variable {name!r} is {kind}, but only commitment can be discrete"
    if "commitment" in originals and "commitment" in variables.continuous:
        yield "the variable 'commitment' was relaxed; it must stay integer"
    for name in set(variables) & set(OFFERED) - set(originals):
        yield f"the name {name!r} is kept for the schedule's variable, which this area lacks; choose another"
    for name in model.indicator_constraints:
        yield f"the constraint {name!r} is an indicator constraint; write it as a linear one in commitment"
    if model.objective.sense != "min":
        yield "the objective is to be maximised, but it is added to a cost; minimise its negative"
    if model.objective.is_quadratic:
        yield "the added cost is quadratic; only linear costs are possible"


def _flat(values: DataArray, like: DataArray) -> np.ndarray:
    return values.variable.set_dims(dict(like.sizes)).values.flatten()


def _bounds(variable: linopy.Variable) -> tuple[Floats, Floats]:
    return _flat(variable.lower, variable.labels).astype(float), _flat(variable.upper, variable.labels).astype(float)


def _labels(array: DataArray) -> list[dict[str, Any]]:
    """Of each element, as JSON can hold them."""
    indexes = map(array.get_index, array.dims)
    axes = [[label if isinstance(label, int | float) else str(label) for label in index] for index in indexes]
    return [dict(zip(map(str, array.dims), labels, strict=True)) for labels in product(*axes)]


def _titles(name: str, array: DataArray) -> np.ndarray:
    texts = (", ".join(f"{dim} {label}" for dim, label in labels.items()) for labels in _labels(array))
    return np.array([f"{name} ({text})" if text else name for text in texts], dtype=object)


def _columns(name: str, variable: linopy.Variable, area: Area) -> pd.DataFrame:
    """A row for each element, by linopy's label."""
    labels, (lower, upper) = variable.labels, _bounds(variable)
    period, texts = DataArray(0), labels
    if "time" in labels.dims and ((found := area.study.get_index("time").get_indexer(labels.time.values)) >= 0).all():
        period, texts = DataArray(found + 1, dims="time"), labels.count("time")
    described = DataArray(np.reshape(list(map(json.dumps, _labels(texts))), texts.shape), dims=texts.dims)
    values = {"variable": name, "labels": _flat(described, labels), "period": _flat(period, labels)}
    frame = pd.DataFrame(values | {"lower": lower, "upper": upper}, labels.values.ravel())
    return frame[frame.index != MASKED]


def _constraints(model: linopy.Model) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The rows and the terms of each."""
    for name, constraint in model.constraints.items():
        labels = constraint.labels
        there, term = labels.values.ravel() != MASKED, constraint.term_dim
        sign, side = _flat(constraint.sign, labels)[there], _flat(constraint.rhs, labels)[there].astype(float)
        sizes = {**labels.sizes, term: constraint.nterm}
        used, factors = (
            array.variable.set_dims(sizes).values.reshape(labels.size, constraint.nterm)[there]
            for array in (constraint.vars, constraint.coeffs)
        )
        lower, upper = np.where(sign == "<=", -np.inf, side), np.where(sign == ">=", np.inf, side)
        rows = pd.DataFrame({"name": _titles(name, labels)[there], "lower": lower, "upper": upper})
        real = (used != MASKED) & (factors != 0)
        yield rows, pd.DataFrame({"row": np.nonzero(real)[0], "label": used[real], "coefficient": factors[real]})


def _changed_bounds(model: linopy.Model, originals: Originals) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """They become rows, as the methods set the bounds of commitments themselves."""
    for name, (labels, least, most) in originals.items():
        lower, upper = _bounds(model.variables[name])
        if not (changed := (lower != least) | (upper != most)).any():
            continue
        titles = _titles(f"bounds of {name}", labels)
        if (wider := (lower < least) | (upper > most)).any():
            raise InputError(f"the {titles[wider][0]} are wider than the study allows; they can only be narrowed")
        rows = pd.DataFrame({"name": titles[changed], "lower": lower[changed], "upper": upper[changed]})
        terms = {"row": np.arange(len(rows)), "label": labels.values.ravel()[changed], "coefficient": 1.0}
        yield rows, pd.DataFrame(terms)


def _tables(model: linopy.Model, originals: Originals, area: Area) -> Dataset:
    """With only those of the area's own columns that the extension uses."""
    frames = [_columns(name, variable, area) for name, variable in model.variables.items() if variable.size]
    blocks = [*_constraints(model), *_changed_bounds(model, originals)]
    if not frames:
        return tables({name: [] for name in TABLES})
    columns = pd.concat(frames)
    firsts = np.cumsum([0, *(len(rows) for rows, _ in blocks)])

    def gathered(table: int, name: str, kind: type) -> np.ndarray:
        return np.concatenate([np.zeros(0, kind), *(block[table][name].to_numpy(kind) for block in blocks)])

    row = gathered(1, "row", int) + np.repeat(firsts[:-1], [len(terms) for _, terms in blocks])
    column = columns.index.get_indexer(gathered(1, "label", int))
    priced, prices = model.objective.vars.values.ravel(), model.objective.coeffs.values.ravel()
    priced, prices = columns.index.get_indexer(priced[priced != MASKED]), prices[priced != MASKED]
    if (column < 0).any() or (priced < 0).any():
        raise InputError("a constraint or cost uses a variable that is not in this area's model")
    values: dict[str, Any] = {name: columns[name].to_numpy() for name in columns}
    values |= {"window": np.zeros(len(columns)), "area": [area.name] * len(columns)}
    values["price"] = np.bincount(priced, prices, len(columns))
    values |= {f"row_{name}": gathered(0, name, float) for name in ("lower", "upper")}
    values |= {"row_name": gathered(0, "name", object), "row_area": [area.name] * firsts[-1]}
    values |= {"term_row": row, "term_column": column, "coefficient": gathered(1, "coefficient", float)}
    extension = tables({f"extension_{name}": value for name, value in values.items()})
    refuse(_bad_numbers(extension))
    used = is_added(extension) | (extension.extension_price.values != 0) | np.isin(np.arange(len(columns)), column)
    return restricted(extension, used, np.ones(firsts[-1], dtype=bool))


def _bad_numbers(extension: Dataset) -> Iterator[str]:
    def wrong(values: Floats, allowed: float = 0.0) -> np.ndarray:
        return ~(np.abs(values) <= LARGEST) & (values != allowed)

    variables, rows = extension.extension_variable.values, extension.extension_row_name.values
    lower, upper = extension.extension_lower.values, extension.extension_upper.values
    sides = wrong(extension.extension_row_lower.values, -np.inf) | wrong(extension.extension_row_upper.values, np.inf)
    for what, names in (
        ("a bound of", variables[is_added(extension) & (wrong(lower, -np.inf) | wrong(upper, np.inf))]),
        ("the cost of", variables[wrong(extension.extension_price.values)]),
        ("the limit of", rows[sides]),
        ("a coefficient of", rows[extension.extension_term_row.values[wrong(extension.extension_coefficient.values)]]),
    ):
        if len(names):
            yield f"{what} {listing(dict.fromkeys(names))} is NaN, or beyond ±{LARGEST:g}"
    if (crossed := lower > upper).any():
        yield f"the lower bound of {listing(dict.fromkeys(variables[crossed]))} lies above the upper"


def _unbounded(extension: Dataset) -> Iterator[str]:
    """The area's own variables are bounded, so a ray of falling cost lies in the added ones alone."""
    down, up = extension.extension_lower.values == -np.inf, extension.extension_upper.values == np.inf
    price = extension.extension_price.values
    if not (falling := (down & (price > 0)) | (up & (price < 0))).any():
        return
    terms = extension.extension_term_row.values, extension.extension_term_column.values
    shape = extension.sizes[ROW], extension.sizes[COLUMN]
    matrix = sparse.csr_array((extension.extension_coefficient.values, terms), shape)
    capped, floored = extension.extension_row_upper.values < np.inf, extension.extension_row_lower.values > -np.inf
    limits = sparse.vstack([matrix[capped], -matrix[floored]])
    cost = price * (down | up) / np.abs(price[falling]).min()
    ray = optimize.linprog(cost, limits, np.zeros(limits.shape[0]), bounds=np.column_stack([-1.0 * down, 1.0 * up]))
    if ray.success and ray.fun < -1e-9:
        names = listing(dict.fromkeys(extension.extension_variable.values[falling & (ray.x * price < 0)]))
        yield f"the added cost is unbounded: it falls without limit with {names}; add a bound or a constraint"
