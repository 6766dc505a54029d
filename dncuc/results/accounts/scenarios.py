"""Whether two studies are scenarios of one system, and what sets them apart."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.components.trade import with_every_direction
from dncuc.errors import counted, listing
from dncuc.study.schema import (
    COORDINATES,
    EXTRAS,
    FUELS,
    LABELS,
    LEFT_OUT,
    PARTS,
    SECURITY,
    STUDY,
    area_names,
    time_names,
    with_extras,
)
from dncuc.study.security import contingency_names, outages, with_security
from dncuc.study.stages import has_real_time

NAMED = (*LABELS, *PARTS, "interface")  # dimensions whose rows have names
IDLE = (*FUELS, *COORDINATES, *LEFT_OUT)
MOST_NAMED = 5


def other_system(study: Dataset, reference: Dataset) -> str | None:
    """Why their figures by area cannot be compared: other areas, mostly other buses, or a horizon of another length."""
    areas = area_names(study), area_names(reference)
    if set(areas[0]) != set(areas[1]):
        return f"its areas are {listing(areas[0])}, not {listing(areas[1])}"
    places = [set(zip(one.bus.values, one.bus_area.values, strict=True)) for one in (study, reference)]
    if 2 * (shared := len(places[0] & places[1])) <= (most := max(map(len, places))):
        return f"only {shared} of {counted(most, 'bus')} have the same name and area in both"
    horizons = [
        f"{counted(one.sizes['time'], 'period')} of {one.attrs['period_hours']:g} h" for one in (study, reference)
    ]
    return None if horizons[0] == horizons[1] else f"it has {horizons[0]}, not {horizons[1]}"


def changes(study: Dataset, reference: Dataset) -> list[str]:
    """What differs in a scenario, in words. Fuels, coordinates and the order of rows do not count."""
    study, reference = (with_security(with_extras(with_every_direction(one))) for one in (study, reference))
    found = []
    if (first := time_names(study)[0]) != time_names(reference)[0]:
        found.append(f"it starts at {first}")
    for dim in NAMED:
        own, other = study[dim].values, reference[dim].values
        for word, names in (("without", other[~np.isin(other, own)]), ("with", own[~np.isin(own, other)])):
            if len(names):
                found.append(f"{word} {dim} {listing(names, MOST_NAMED)}")
    return [*found, *_other_values(study, reference), *_other_security(study, reference)]


def other_market(result: Dataset, reference: Dataset) -> Iterator[str]:
    """What differs in the way that two results came to their schedules."""
    own, other = (one.attrs.get("market", "nodal") for one in (result, reference))
    if own != other:
        yield f"the market is {own}, not {other}"
    elif own != "nodal":
        for name in ("redispatch_price", "option_min_ram"):
            if result.attrs.get(name) != reference.attrs.get(name):
                yield f"{name.removeprefix('option_')} differs"
    if has_real_time(result) != has_real_time(reference):
        yield f"it is scheduled {'on a forecast' if has_real_time(result) else 'with perfect foresight'}"


def _other_values(study: Dataset, reference: Dataset) -> Iterator[str]:
    """Among the rows that both have."""
    common = {dim: study[dim].values[np.isin(study[dim].values, reference[dim].values)] for dim in NAMED}
    longest = {dim: max(study.sizes[dim], reference.sizes[dim]) for dim in ("point", "tier")}
    pair = [one.sel(common) for one in (study, reference)]
    secure = study.sizes["outage"] and reference.sizes["outage"]
    for name, field in (STUDY | EXTRAS | SECURITY).items():
        dim = field.dims[0]
        if name in IDLE or dim in ("outage", "member") or (name == "emergency_rating" and not secure):
            continue
        own, other = (one[name].variable for one in pair)
        if (last := field.dims[-1]) in longest:
            own, other = (one.pad({last: (0, longest[last] - one.sizes[last])}) for one in (own, other))
            if field.default is not None:  # which fills the pads too, in a study that lacks the variable
                own, other = own.fillna(field.default), other.fillna(field.default)
        equal = (own == other) | (own.isnull() & other.isnull())
        same = equal.all([name for name in equal.dims if name != dim]).values
        if not same.all():
            place = f" at {dim} {listing(common[dim][~same], MOST_NAMED)}" if dim in common else ""
            yield f"{name} differs{place}"


def _other_security(study: Dataset, reference: Dataset) -> Iterator[str]:
    if set(outages(study)) != set(outages(reference)):
        own, other = len(contingency_names(study)), len(contingency_names(reference))
        yield f"{counted(own, 'contingency')} in place of {other}" if own != other else "its contingencies differ"
    columns = ("member_interface", "member_branch", "member_weight")
    members = [set(zip(*(one[name].values.tolist() for name in columns), strict=True)) for one in (study, reference)]
    common = set(study.interface.values.tolist()) & set(reference.interface.values.tolist())
    if names := sorted({name for name, _, _ in members[0] ^ members[1]} & common):
        yield f"the branches or weights differ in interface {listing(names, MOST_NAMED)}"
