"""Any kind of result, brought into the one form that plots and pages read."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse
from xarray import Dataset

from dncuc.arrays import Floats, Integers, Labels, by_period
from dncuc.components.fields import derated
from dncuc.decomposition.split import is_shared, ties_in
from dncuc.decomposition.ties import RESERVE
from dncuc.errors import InputError, refuse
from dncuc.io.files import open_netcdf
from dncuc.study.result_schema import PARTIAL
from dncuc.study.schema import area_of, positions, with_extras
from dncuc.study.security import ratings_by_period
from dncuc.verification.verdict import Verification, check_result

Source = Dataset | str | os.PathLike[str]


@dataclass(frozen=True)
class Connections:
    """The ties and the DC links between areas. The flows are None without a schedule."""

    name: Labels
    area: Labels  # at the from and to end
    lower: Floats  # by period, after outages and derates
    upper: Floats
    flow: Floats | None
    agreed: Floats | None


def open_result(source: Source) -> tuple[Dataset, Verification | None]:
    """A result, and the verdict on it now. There is none on a coordinator's, which holds the ties alone."""
    origin = "the result" if isinstance(source, Dataset) else str(source)
    result = source if isinstance(source, Dataset) else open_netcdf(Path(source))
    verification = None if is_shared(result) else check_result(result, origin)
    if "status" not in result.attrs:
        raise InputError(f"{origin}: is a study, not a result; solve it first")
    needed = [name for name in ("period_hours", "total_cost", "lower_bound", "gap") if name not in result.attrs]
    refuse(f"{origin}: needs the attribute {name}" for name in needed)
    return result.transpose(..., "time"), verification


def as_far_as_solved(result: Dataset) -> Dataset:
    """The result; or, of a rolling horizon that ended early, the periods that have a schedule."""
    partial = {str(name): str(name).removeprefix(PARTIAL) for name in result if str(name).startswith(PARTIAL)}
    if not partial:
        return result
    return result.rename(partial).isel(time=result[PARTIAL + "price"].notnull().any("bus").values)


def connections(result: Dataset) -> Connections:
    """From the study, or from the list that the files of a split one hold."""
    if "connection_kind" in result:
        ties = ties_in(result)
        rows, rated, shape = ties.kind != RESERVE, np.isfinite(ties.susceptance), (len(ties), result.sizes["time"])
        limits = [
            np.broadcast_to(np.where(rated[:, None], sign * ties.rating_left, by_period(own)), shape)
            for sign, own in ((-1, ties.lower), (1, ties.upper))
        ]
        flow = result.connection_flow.values[rows] if "connection_flow" in result else None
        return Connections(ties.name[rows], ties.area[rows], limits[0][rows], limits[1][rows], flow, flow)
    whole = with_extras(result).sel(branch=result.tie.values)
    whole = whole.isel(link=area_of(whole, "link_from") != area_of(whole, "link_to"))
    ends = [np.r_[area_of(whole, f"branch_{end}"), area_of(whole, f"link_{end}")] for end in ("from", "to")]
    links = whole.link_flow.values if "link_flow" in whole else np.zeros((0, whole.sizes["time"]))
    real, agreed = (np.vstack([whole[name].values, links]) if name in whole else None for name in ("flow", "tie_flow"))
    names = np.r_[whole.branch.values, np.strings.add("DC ", whole.link.values.astype(str))]
    rating, shape = ratings_by_period(whole), (whole.sizes["link"], whole.sizes["time"])
    lower, upper = (
        np.vstack([sign * rating, np.broadcast_to(by_period(derated(whole, name).values), shape)])
        for sign, name in ((-1, "link_min"), (1, "link_max"))
    )
    return Connections(names, np.column_stack(ends), lower, upper, real, agreed)


def area_pairs(ties: Connections, areas: Labels) -> tuple[Labels, Integers, sparse.csr_array]:
    """These areas and their neighbours, the positions of each connected pair, and a matrix by pair and connection.

    The matrix adds up the flows from the earlier area of a pair to the later. A DC link counts at its from end.
    """
    names = np.array(list(dict.fromkeys([*areas.tolist(), *ties.area.ravel().tolist()])))
    ends = positions(names, ties.area.ravel()).reshape(-1, 2)
    pairs, pair = np.unique(np.sort(ends, axis=1), axis=0, return_inverse=True)
    entries = np.sign(ends[:, 1] - ends[:, 0]), (pair.ravel(), np.arange(len(ends)))
    return names, pairs, sparse.csr_array(entries, shape=(len(pairs), len(ends)))
