"""A study as one private file for each area and a shared file with the ties alone, and the way back."""

import logging
import re
import uuid
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from xarray import DataArray, Dataset

from dncuc.arrays import Floats, by_period
from dncuc.decomposition.areas import ALL_LIMITS, DUTIES, ORDER, Area, decompose
from dncuc.decomposition.security import Interfaces, Security
from dncuc.decomposition.security_files import (
    NAMES_SHARE,
    security_in,
    security_variables,
    tie_emergency_ratings,
    topologies_in,
    with_shared_names,
)
from dncuc.decomposition.states import NO_OUTAGES, States, Topologies
from dncuc.decomposition.sums import sums_in
from dncuc.decomposition.ties import AC, Ties, find_ties
from dncuc.errors import InputError, listing
from dncuc.io.files import declarations, open_netcdf, save
from dncuc.io.writing import staged
from dncuc.study.left_out import contingency_counts, unchecked_while_out
from dncuc.study.parts import part_in
from dncuc.study.schema import ADDITIONS, ATTRIBUTES, FORMAT_VERSION, Field, area_names, with_extras
from dncuc.study.seal import check_terms, with_terms_sealed
from dncuc.study.security import branches_out, contingency_names, emergency_ratings, is_secure

log = logging.getLogger(__name__)
SHARED_FILE = "ties.nc"
ONE, BOTH = ("connection",), ("connection", "end")
AREAS = Field(("area",), "1", "area", str)
CONNECTIONS = {
    "kind": Field(ONE, "1", "ac, link or reserve", str),
    "name": Field(ONE, "1", "name of the branch, link or reserve", str),
    "position": Field(ONE, "1", "its position in the whole study, from 0", int),
    "area": Field(BOTH, "1", "area at the from and to end", str),
    "bus": Field(BOTH, "1", "bus at the from and to end", str),
    "lower": Field(ONE, "MW", "least flow", series=True),
    "upper": Field(ONE, "MW", "most flow", series=True),
    "rating": Field(ONE, "MW", "rating of the branch", series=True),
    "susceptance": Field(ONE, "MW/rad", "susceptance of the branch"),
    "phase_shift": Field(ONE, "rad", "phase shift of the branch"),
    "piece": Field(BOTH, "1", "connected component of an area at each end", int),
    "island": Field(ONE, "1", "island of the branch", int),
    "on_loop": Field(ONE, "1", "whether the branch lies on a loop", bool),
    "loss": Field(ONE, "1", "share of a link's flow that is lost"),
    "fixed_loss": Field(ONE, "MW", "loss of a link at any flow", series=True),
    "cost": Field(ONE, "currency/MWh", "cost of a link's flow", series=True),
    "overload_price": Field(ONE, "currency/MWh", "price of flow above the rating", float, np.inf),
    "ramp_up": Field(ONE, "MW/h", "fastest rise of a link's flow", float, np.inf, series=True),
    "ramp_down": Field(ONE, "MW/h", "fastest fall of a link's flow", float, np.inf, series=True),
    "initial": Field(ONE, "MW", "flow of a link before the first period; NaN if not known", float, np.nan),
    "available": Field(ONE, "MW", "power that an outage or derate leaves of the branch", float, np.inf, series=True),
}
EMERGENCY_RATING = Field(ONE, "MW", "emergency rating of the branch", series=True)


@dataclass(frozen=True)
class System:
    """What the coordinator knows."""

    areas: list[str]
    ties: Ties
    periods: int
    period_hours: float
    security: Security  # of the AC ties
    interfaces: Interfaces
    secure: bool  # whether the whole study has any contingency or interface, or a branch that is out
    sharing: tuple[str, ...] = ()  # the areas that share a sum
    topologies: Topologies = NO_OUTAGES  # of the AC ties
    trades: bool = False  # whether there is an interchange table; the ties alone do not tell

    @property
    def states(self) -> States:
        """Of the AC ties."""
        return States.of(self.security, self.topologies, self.periods)

    @property
    def coupled(self) -> list[int]:
        """The positions of the areas that have ties, or share an interface or a sum with another."""
        shared = self.interfaces.areas[self.interfaces.areas.sum(axis=1) > 1].any(axis=0)
        return np.flatnonzero(np.isin(self.areas, [*self.ties.area.flat, *self.sharing]) | shared).tolist()

    @staticmethod
    def of(study: Dataset) -> "System":
        """Of a whole study, or of the shared file of a split one."""
        if is_shared(study):
            names, ties, secure = study.area.values.tolist(), ties_in(study), "secure" in study.variables
            security, interfaces = security_in(study, tie_emergency_ratings(study), len(names))
            topologies = topologies_in(study)
            sharing = tuple(study.area.values[study.shares_budget.values].tolist()) if "shares_budget" in study else ()
        else:
            names, ties, secure = area_names(study), find_ties(study), is_secure(study)
            branches = ties.position[ties.kind == AC].astype(int)
            security, topologies = Security.of(study).take(branches), Topologies.of(study).take(branches)
            interfaces = Interfaces.of(study)
            sharing = tuple(name for total in sums_in(study) if len(total.areas) > 1 for name in total.areas)
        periods, hours = study.sizes["time"], float(study.attrs["period_hours"])
        trades = bool(study.sizes.get("direction"))
        return System(names, ties, periods, hours, security, interfaces, secure, sharing, topologies, trades)


def is_shared(dataset: Dataset) -> bool:
    """Whether this holds the ties alone."""
    return dataset.attrs.get("role") == "ties"


def ties_in(dataset: Dataset) -> Ties:
    """The ties in a shared or private file."""
    columns: dict[str, np.ndarray] = {}
    for name, field in CONNECTIONS.items():
        if field.default is None or f"connection_{name}" in dataset:
            columns[name] = np.asarray(dataset.variables[f"connection_{name}"].values, field.dtype)
        else:
            columns[name] = np.full(dataset.sizes["connection"], field.default)
    return Ties(**columns)


def _with_ties(dataset: Dataset, ties: Ties, emergency_rating: Floats) -> Dataset:
    """A column that has its default throughout is left out."""
    if ((stated := by_period(emergency_rating)) != by_period(ties.rating)[ties.kind == AC]).any():
        padded = np.pad(stated, ((0, len(ties) - len(stated)), (0, 0)), constant_values=np.inf)
        dataset = dataset.assign(tie_emergency_rating=EMERGENCY_RATING.of(padded))
    return dataset.assign(
        {
            f"connection_{name}": field.of(getattr(ties, name))
            for name, field in CONNECTIONS.items()
            if field.default is None or not field.is_default(getattr(ties, name))
        }
    )


def area_file(number: int, name: str) -> str:
    """The name of an area's file. The number keeps apart names that a file system would not."""
    return f"area-{number + 1}-{re.sub(r'[^A-Za-z0-9_]+', '_', name)[:60]}.nc"


def split(study: Dataset, folder: Path) -> list[Path]:
    """Write the shared file, and then the areas' files, into a new or empty folder."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is not an empty folder; choose a new one")
    system = System.of(study)
    for line in unchecked_while_out(study):
        log.warning("%s", line)
    common = {"format_version": FORMAT_VERSION, "period_hours": system.period_hours, "split": uuid.uuid4().hex}
    shared = shared_dataset(system, study.time).assign_attrs(contingency_counts(study))
    files = {SHARED_FILE: shared.assign_attrs(common, role="ties", name=study.attrs["name"])}
    for number, area in enumerate(with_shared_names(decompose(study, system.ties), contingency_names(study))):
        files[area_file(number, area.name)] = private_dataset(area).assign_attrs(common)
    with staged(folder) as draft:
        for name, dataset in files.items():
            save(with_terms_sealed(dataset), draft / name)
    return [folder / name for name in files]


def shared_dataset(system: System, time: DataArray) -> Dataset:
    """The variables of the shared file."""
    shared = Dataset(coords={"time": time, "area": AREAS.of(system.areas)})
    if system.sharing:
        shared["shares_budget"] = ADDITIONS["shares_budget"].of(np.isin(system.areas, system.sharing))
    if system.secure:
        shared = shared.assign(security_variables(system.security, system.interfaces, system.topologies))
    return _with_ties(shared, system.ties, system.security.emergency_rating)


def private_dataset(area: Area) -> Dataset:
    """An area as its file holds it: a study of its own, its duties and its ties."""
    own = part_in(area.study, f"area {area.name}")
    added = {name: area.study[name].variable for name, field in (DUTIES | ORDER).items() if field.dims[0] in own.dims}
    added["all_reserve_limits"] = area.study.all_reserve_limits.variable
    if area.secure:
        added |= security_variables(area.security, area.interfaces, area.topologies)
    if NAMES_SHARE in area.study.variables:
        added[NAMES_SHARE] = area.study[NAMES_SHARE].variable
    return _with_ties(own.assign(added), area.ties, area.tie_emergency_rating).assign_attrs(
        role="area", area=area.name, name=area.name
    )


def area_in(dataset: Dataset, origin: str) -> Area:
    """The area in a private file, or in an area's own result."""
    if dataset.attrs.get("role") != "area":
        raise InputError(f"{origin}: is not an area's file from dncuc split")
    check_terms(dataset, origin)
    if added_rows := [dim for dim in ("outage", "member") if dim in dataset.sizes]:
        raise InputError(f"{origin}: has rows along {added_rows[0]}; add those to the whole study, and split it again")
    # An area's result may have values by interface.
    study = with_extras(part_in(dataset.drop_dims("interface", errors="ignore"), origin))
    topologies, out = topologies_in(dataset), branches_out(study)
    if (edited := (out != topologies.out(*out.shape)).any(axis=1)).any():
        raise InputError(
            f"{origin}: the outages of branch {listing(study.branch.values[edited])} differ from what dncuc split"
            " wrote; change those in the whole study, and split it again"
        )
    needed = [name for name, field in (DUTIES | ORDER).items() if study.sizes[field.dims[0]]]
    added = {name: field.of(dataset[name].values if name in needed else []) for name, field in (DUTIES | ORDER).items()}
    added["all_reserve_limits"] = ALL_LIMITS.of(dataset.all_reserve_limits.values)
    if NAMES_SHARE in dataset.variables:
        added[NAMES_SHARE] = dataset[NAMES_SHARE].variable
    security, interfaces = security_in(dataset, emergency_ratings(study))
    name, ties = str(dataset.attrs["area"]), ties_in(dataset)
    study, ratings = study.assign(added), tie_emergency_ratings(dataset)
    area = Area(name, study, ties, security, ratings, interfaces, topologies=topologies)
    return area.secured() if "secure" in dataset.variables else area


def shared_in(source: object) -> Dataset | None:
    """The shared part, if the source is a split study's folder or shared file. Its `source` is then that file."""
    if isinstance(source, Dataset):
        return source if is_shared(source) and "status" not in source.attrs else None
    if not isinstance(source, str | Path):
        return None
    path = Path(source) / SHARED_FILE if Path(source).is_dir() else Path(source)
    try:
        if not (path.suffix.lower() == ".nc" and path.is_file()) or not is_shared(Dataset(attrs=declarations(path)[0])):
            return None
        dataset = open_netcdf(path)
    except InputError:  # it may be another program's case; `convert` reads that, or says what is wrong
        if Path(source).is_dir():
            raise
        return None
    check_terms(dataset, str(path))
    kept = {name: dataset.attrs.get(name, "") for name in (*ATTRIBUTES, "split", "role", "terms")}
    kept |= contingency_counts(dataset)
    return shared_dataset(System.of(dataset), dataset.time).assign_attrs(kept, source=str(path))
