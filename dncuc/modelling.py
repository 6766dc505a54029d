"""`build_model`: a study's model in linopy."""

import inspect
import logging
from collections.abc import Iterable
from typing import Any

import linopy
import pandas as pd

from dncuc.converters.convert import convert
from dncuc.errors import counted, refuse, suggestion
from dncuc.io.tables.frames import TableSource
from dncuc.model.linopy.building import linopy_model
from dncuc.study.security import contingency_names

log = logging.getLogger(__name__)


def build_model(
    study: Any,
    area: str | int | None = None,
    *,
    contingencies: bool | Iterable[str] | TableSource | None = None,
    **conversion: Any,
) -> linopy.Model:
    """The mixed-integer program of a study, with named variables and constraints over the study's labels.

    It holds every limit of the intact network, and those after the contingencies that are asked for.

    Args:
        study: a study, or anything that `convert` takes.
        area: the name of one area. Its model has the variable `tie_flow`, and holds the interfaces and contingencies
            whose branches all lie in the area or are its ties.
        contingencies: True for the study's own, or a list of some of their names. `all`, `none` or a table replaces
            them, as in `convert`.
        conversion: the other keywords of `convert`, such as `units`, `load`, `hours` and `shed_price`.

    Raises:
        InputError: for a bad study, an unknown area or contingency, or a model of more than 20 million terms.
    """
    known = [name for name in inspect.signature(convert).parameters if name not in ("source", "ties")]
    refuse(f"unknown option {name!r}{suggestion(name, known)}" for name in conversion if name not in known)
    asked: list[str] | None = None
    if contingencies is None or contingencies is False:
        asked = []
    elif isinstance(contingencies, Iterable) and not isinstance(contingencies, str | pd.DataFrame):
        asked = [str(name) for name in contingencies]
    elif contingencies is not True:
        conversion["contingencies"] = contingencies
    study = convert(study, **conversion)
    model = linopy_model(study, None if area is None else str(area), asked)
    if contingencies is None and (count := len(contingency_names(study))):
        log.warning("left out the study's %s; contingencies=True adds them", counted(count, "contingency"))
    return model
