"""An earlier result as the warm start of a study: its elements are matched by label, and its periods by time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, Integers, Labels
from dncuc.decomposition.areas import Area
from dncuc.decomposition.consensus.flowgates import INTACT, Limit
from dncuc.decomposition.split import is_shared
from dncuc.decomposition.ties import AC, LINK, RESERVE
from dncuc.decomposition.warm_start import WarmStart
from dncuc.errors import InputError
from dncuc.results.binding import limits_in
from dncuc.study.schema import column, positions
from dncuc.study.security import contingency_names, emergency_ratings_by_period, ratings_by_period

DAY = 24.0  # hours
USUAL_GAPS = 0.001, 0.01  # the least and the most
NEAR = 0.97  # loading, at the study's ratings, from which a limit nearly binds
MOST_NEAR = 60  # of those in one period: a market's flows may overload any number
# What is read of a result, with the dimension that comes before time.
READ = dict.fromkeys(("commitment", "dispatch"), "unit") | dict.fromkeys(("price", "injection", "shed"), "bus")
READ |= dict.fromkeys(("flow", "worst_flow", "worst_contingency"), "branch")
READ |= {"link_flow": "link", "reserve_price": "reserve", "shadow_price": "binding"}


def check_warm_start(study: Dataset, result: Dataset, origin: str = "--warm-start") -> None:
    """Refuse what a user gave as a warm start, if it cannot serve as one."""
    if is_shared(study):
        raise InputError(f"{origin}: a warm start needs the whole study, and this is the ties alone")
    if result.attrs.get("role") == "ties":
        raise InputError(f"{origin}: holds the ties alone; join the areas' results with dncuc merge")
    if "status" not in result.attrs and "commitment" not in result:
        raise InputError(f"{origin}: is no result; a warm start is what an earlier solve wrote")
    if "commitment" not in result:
        raise InputError(f"{origin}: has no schedule to start from; its status is {result.attrs['status']}")
    if not _has_periods(result):
        raise InputError(f"{origin}: is damaged: it lacks its periods, or their length period_hours")
    if wrong := [name for name in READ if name in result and not _is_sound(result, name)]:
        raise InputError(f"{origin}: is damaged: {wrong[0]} is not a table by {READ[wrong[0]]} and time")
    if not any((positions(column(result, dim), column(study, dim)) >= 0).any() for dim in ("unit", "bus")):
        raise InputError(f"{origin}: shares no unit and no bus with the study; they are matched by name")


def _has_periods(result: Dataset) -> bool:
    hours = result.attrs.get("period_hours")
    timed = "time" in result.coords and result.time.ndim == 1 and result.time.size and result.time.dtype.kind in "iufM"
    return bool(timed and isinstance(hours, int | float | np.number) and hours > 0)


def _is_sound(result: Dataset, name: str) -> bool:
    variable, dim = result[name], READ[name]
    labels = [f"binding_{part}" for part in ("kind", "element", "contingency")] if dim == "binding" else [dim]
    numeric = name == "worst_contingency" or variable.dtype.kind in "biuf"
    return set(variable.dims) == {dim, "time"} and numeric and all(label in result.variables for label in labels)


def matching_periods(study: Dataset, result: Dataset) -> Integers:
    """For each period of the study, the result's at the same time, or else the nearest at the same hour of the day.

    Of a result that is shorter than a day, that may be only the nearest hour.
    """
    dated = [dataset.time.dtype.kind == "M" for dataset in (study, result)]
    own, other = (_middles(dataset, result if all(dated) else dataset) for dataset in (study, result))
    apart = own[:, None] - other
    within_day = np.abs((apart + DAY / 2) % DAY - DAY / 2)
    return np.lexsort((np.abs(apart), (within_day - result.attrs["period_hours"] / 2).clip(min=0).round(6)))[:, 0]


def _middles(dataset: Dataset, reference: Dataset) -> Floats:
    """Of the periods, in hours from the midnight at which hour 1 begins, or the reference's first day."""
    time = dataset.time.values
    if time.dtype.kind == "M":
        time = (time - reference.time.values[0].astype("datetime64[D]")) / np.timedelta64(1, "h") + 1
    return np.asarray(time - 1 + dataset.attrs["period_hours"] / 2)


def has_schedule(result: Dataset | None) -> bool:
    """Whether a run can start from this. A run passes over any other."""
    return result is not None and "commitment" in result and _has_periods(result)


def usual_gap(result: Dataset) -> float:
    """A little more than the result's own. A schedule with a wider gap is likely to be dearer than a dive's."""
    gap = result.attrs.get("gap")
    return float(np.clip(1.25 * gap if isinstance(gap, float) and gap > 0 else 0, *USUAL_GAPS))


def with_warm_start(areas: list[Area], study: Dataset, result: Dataset | None) -> list[Area]:
    """The areas of a whole study, each with its part of an earlier result, if that has a schedule."""
    if result is None or not has_schedule(result):
        return areas
    earlier = EarlierResult(study, result)
    return [replace(area, warm_start=earlier.of(area)) for area in areas]


class EarlierResult:
    """On the periods of a study."""

    def __init__(self, study: Dataset, result: Dataset) -> None:
        periods = matching_periods(study, result)
        self._result, self._periods, self._hours = result, len(periods), study.attrs["period_hours"]
        names = [name for name in READ if name in result and _is_sound(result, name)]
        self._tables = {name: result[name].transpose(..., "time").values[:, periods] for name in names}
        self._contingencies = {name: number for number, name in enumerate(contingency_names(study))} | {"": INTACT}
        self._branches = column(study, "branch")
        with np.errstate(divide="ignore", invalid="ignore"):
            intact = np.abs(self._table("flow", self._branches)) / ratings_by_period(study)
            worst = self._table("worst_flow", self._branches) / emergency_ratings_by_period(study)
        self._after_outage = (worst > intact) & ("worst_contingency" in self._tables)
        loading = np.nan_to_num(np.where(self._after_outage, worst, intact), posinf=0)
        self._near = (loading > NEAR) & (np.argsort(np.argsort(-loading, axis=0, kind="stable"), axis=0) < MOST_NEAR)

    def _table(self, name: str, labels: Labels) -> Floats:
        found = np.full((len(labels), self._periods), np.nan)
        if name in self._tables:
            rows = positions(self._result[READ[name]].values, labels)
            found[rows >= 0] = self._tables[name][rows[rows >= 0]]
        return np.where(np.isfinite(found), found, np.nan)

    def of(self, area: Area) -> WarmStart:
        """An area's part."""
        units, buses, ties = area.study.unit.values, area.study.bus.values, area.ties
        kind, own_end = ties.kind[:, None], ties.bus[np.arange(len(ties)), area.side]
        flow = np.where(kind == AC, self._table("flow", ties.name), self._table("link_flow", ties.name))
        price = np.where(kind == RESERVE, self._table("reserve_price", ties.name), self._table("price", own_end))
        return WarmStart(
            commitment=self._table("commitment", units).round().clip(0, 1),
            dispatch=self._table("dispatch", units),
            price=self._table("price", buses) * self._hours,
            injection=self._table("injection", buses),
            shed=self._table("shed", buses) > 0,
            tie_flow=np.where(np.isin(kind, (AC, LINK)), flow, np.nan),
            tie_price=price * self._hours,
            limits=self._limits(area),
            gap=usual_gap(self._result),
        )

    def _limits(self, area: Area) -> dict[Limit, Floats]:
        """Each is in the state that its contingency, if any, leads to in a period of the study."""
        branches, states = np.append(area.study.branch.values, area.ties.name[area.ties.kind == AC]), area.states
        found: dict[Limit, Floats] = {}
        for limit, prices in (*self._binding(branches, area.interfaces.name), *self._nearly_binding(branches)):
            for normal in np.unique(states.normal[~np.isnan(prices)]).tolist():
                if (state := normal + 1 + limit.contingency) not in states.unchecked:
                    own = replace(limit, contingency=state)
                    found[own] = np.fmax(found.get(own, np.nan), np.where(states.normal == normal, prices, np.nan))
        return found

    def _binding(self, branches: Labels, interfaces: Labels) -> Iterator[tuple[Limit, Floats]]:
        if "shadow_price" not in self._tables:
            return
        places = {("branch", name): number for number, name in enumerate(branches.tolist())}
        places |= {("interface", name): number for number, name in enumerate(interfaces.tolist())}
        for (kind, name, after), prices in zip(limits_in(self._result), self._tables["shadow_price"], strict=True):
            for sign in (1, -1) if (kind, name) in places and after in self._contingencies else ():
                limit = Limit(places[kind, name], sign, self._contingencies[after], kind == "interface")
                yield limit, np.where(np.isfinite(prices) & (sign * prices > 0), sign * prices * self._hours, np.nan)

    def _nearly_binding(self, branches: Labels) -> Iterator[tuple[Limit, Floats]]:
        """A worst flow has no sign, and is taken to run the way of the intact one."""
        rows, own = positions(column(self._result, "branch"), branches), positions(self._branches, branches)
        found: dict[Limit, Floats] = {}
        for branch, period in np.argwhere(self._near[own]).tolist():
            place = rows[branch], period
            after = self._tables["worst_contingency"][place] if self._after_outage[own[branch], period] else ""
            if after in self._contingencies:
                limit = Limit(branch, 1 if self._tables["flow"][place] > 0 else -1, self._contingencies[after])
                found.setdefault(limit, np.full(self._periods, np.nan))[period] = 0.0
        yield from found.items()
