"""Variables that someone added to a study or result, and that no study has."""

import logging
from difflib import get_close_matches

from xarray import Dataset

from dncuc.study.schema import EXTRAS, FIELDS, SECURITY, STUDY

log = logging.getLogger(__name__)
# Names from the units table and from other tools, for which spelling alone would suggest the wrong variable.
OTHER_NAMES = {"marginal_cost": "curve_cost", "no_load_cost": "curve_cost", "quadratic_cost": "curve_cost"}
OTHER_NAMES |= {"load": "demand", "area": "bus_area", "reactance": "susceptance", "capacity": "p_max", "p_nom": "p_max"}


def warn_of_unknown_variables(dataset: Dataset, origin: str) -> None:
    """Say which variables have no effect, and which ones may have been meant.

    Each of a result's own variables has a description of its own. One that was added has none, or another's.
    """
    if dataset.attrs.get("extended"):
        log.warning("%s: its extension is no part of its study; give it again as extend=", origin)
    described = {None, *(field.long_name for field in FIELDS.values())}
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        description = str(variable.attrs["long_name"]) if "long_name" in variable.attrs else None
        if name not in FIELDS and ("status" not in dataset.attrs or description in described):
            nearest = _nearest(str(name), variable.dims)
            log.warning("%s: %r is no variable of a study, and is ignored; the nearest is %r", origin, name, nearest)
        described.add(description)


def _nearest(name: str, dims: tuple[object, ...]) -> str:
    known = STUDY | EXTRAS | SECURITY
    alike = [other for other, field in known.items() if field.dims[0] in dims]
    spelt = name.lower()
    close = get_close_matches(spelt, [*known, *OTHER_NAMES], n=1, cutoff=0.8)
    found = (close or get_close_matches(spelt, alike or list(known), n=1, cutoff=0))[0]
    return OTHER_NAMES.get(found, found)
