"""Demand over time: from a `--load` table or the default daily shape, cut to `--start` and `--hours`."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dncuc.arrays import Floats
from dncuc.converters.case import Case, Demand
from dncuc.errors import InputError, counted, listing
from dncuc.io.tables.clock import HOUR
from dncuc.io.tables.frames import Frame
from dncuc.io.tables.headings import REMARK, UNNAMED, Headings, Vocabulary, listed, split_brackets, squashed
from dncuc.io.tables.table import Table, read_table
from dncuc.io.tables.time_columns import TIME_ALIASES, TIME_COLUMNS, is_clock_table, table_times
from dncuc.study.names import Names
from dncuc.study.size import check_periods

# Table I of Wang, Wu and Li: load in per cent of installed capacity, hours 1 to 24.
DAILY_SHAPE = np.array([
    54.4, 54.8, 55.5, 54.1, 54.5, 56.2, 60.8, 62.2, 65.4, 72.4, 80.1, 82.9,
    85.1, 85.4, 87.1, 89.6, 89.9, 86.5, 86.1, 83.3, 83.3, 81.5, 68.5, 68.5,
])  # fmt: skip
LARGEST_FACTOR = 2.0
KINDS = ("factor", "total", "area", "bus")
LOAD_HEADINGS = Vocabulary(
    {"factor": "1", "total": "MW, MWh or %", "area": "MW or MWh", "bus": "MW or MWh", "time": ""},
    TIME_ALIASES
    | {
        "total": "load, demand, total load, total demand, system load, system demand, load forecast, demand forecast,"
        " forecast load, forecast demand, mw load, mw (MW), gw (GW), mwh (MWh), p_set, p_mw, pd",
        "factor": "load factor, scaling factor, scale factor, scaling, scale, multiplier",
    },
    unrelated="weekday, day of week, day type, holiday, season, temperature, temp, price, dst flag, time zone",
    needs=(TIME_COLUMNS, KINDS),
    titles="load, demand, loads",
)
PLACE = re.compile(r"(?:load[ _])?(area|zone|bus|node)(?:[ _]+|(?=\d))(.+?)(?:[ _]load)?")


@dataclass(frozen=True)
class Span:
    """The periods that the user asked for."""

    start: np.datetime64 | None = None
    hours: int | None = None

    def hourly(self) -> np.ndarray:
        """Their times, where no table gives any."""
        steps = np.arange(self.hours or 24)
        return steps + 1 if self.start is None else self.start + steps * HOUR


def own_load(case: Case) -> Floats:
    """The case's load by bus."""
    return np.array([bus.load for bus in case.buses], dtype=float)


def shaped_demand(case: Case, time: np.ndarray, period_hours: float = 1.0) -> Demand:
    """The case's load times the default shape, repeated daily. Hour number 1 starts at midnight."""
    check_size(case, len(time), case.source)
    if time.dtype.kind == "M":
        hour = time.astype("datetime64[h]").astype(int) % 24
    else:
        hour = np.floor(time - min(time[0], 1)).astype(int) % 24
    case.note("assumed the default daily load shape, peaking at the case's load", "demand")
    return Demand(time, period_hours, np.outer(own_load(case), DAILY_SHAPE[hour] / DAILY_SHAPE.max()))


def table_demand(case: Case, path: Path | Frame, span: Span) -> Demand:
    """The demand that a load table describes."""
    table = read_table(path, ["time"], [*TIME_COLUMNS, *KINDS], case.notes, LOAD_HEADINGS)
    groups = load_groups([bus.area for bus in case.buses], case.bus_positions())
    names = load_columns(table, groups)
    check_size(case, len(table.rows), str(path))
    series = {name: table.numbers(name, shares=name == "factor") for name in names}
    undated = is_clock_table(table)
    try:
        time, step = table_times(table, span.start)
    except InputError as error:
        raise InputError(*error.problems, *table.problems) from None
    table.note_ignored()
    power = _power(case, table, groups, series, step or 1.0)
    table.finish()
    if undated and span.start is not None and span.start == span.start.astype("M8[D]"):
        span = replace(span, start=None)  # a bare date, whatever the first row's time of day
    column = f", column {names[0]}" if len(names) == 1 else ""
    places = tuple(f"{table.origin}, row {row}{column}" for row in table.rows)
    return cut_demand(Demand(time, step or 1.0, power, places), span, str(path))


def check_size(case: Case, periods: int, origin: str) -> None:
    """Refuse more periods than a study of this case may have."""
    check_periods(len(case.buses) + len(case.units) + sum(map(len, case.parts.values())), periods, origin)


def first_period(demand: Demand, start: np.datetime64 | None, origin: str) -> int:
    """Where a start lies among a demand's timestamps. Hour numbers start at their first."""
    time = demand.time
    if start is None or time.dtype.kind != "M":
        return 0
    if start not in time:
        asked, begin, end = np.datetime_as_string(np.array([start, time[0], time[-1]]), unit="m")
        raise InputError(f"{origin}: no period starts at {asked}; its times run from {begin} to {end}")
    return int(np.flatnonzero(time == start)[0])


def cut_demand(demand: Demand, span: Span, origin: str) -> Demand:
    """The part of a demand that a span asks for. Hour numbers become timestamps if it has a start."""
    time, first = demand.time, first_period(demand, span.start, origin)
    if span.start is not None and time.dtype.kind != "M":
        time = span.start + np.arange(len(time)) * np.timedelta64(round(demand.period_hours * 3600), "s")
    left = len(time) - first
    count = left if span.hours is None else round(span.hours / demand.period_hours)
    if span.hours is not None and not np.isclose(count * demand.period_hours, span.hours):
        raise InputError(f"{origin}: {span.hours} h is not a whole number of its {demand.period_hours:g} h periods")
    if count > left:
        raise InputError(f"{origin}: covers {left * demand.period_hours:g} h, not the {span.hours} h asked for")
    kept = slice(first, first + count)
    return Demand(time[kept], demand.period_hours, demand.power[:, kept], demand.places[kept])


def _power(
    case: Case, table: Table, groups: dict[str, list[int]], columns: dict[str, Floats], period_hours: float
) -> Floats:
    load = own_load(case)
    check_load(table, columns, load.sum())
    power = np.zeros((len(load), len(table.rows)))
    covered = np.zeros(len(load), dtype=bool)
    for name, series in columns.items():
        buses, relative_to = groups[name], table.measures[name].of if name in table.measures else ""
        if relative_to == "energy":
            series = series / period_hours
        if name == "factor" or relative_to == "share":
            shares = load
        elif name.startswith("bus:"):
            shares = np.ones(1)
        elif abs(total := load[buses].sum()) > 1e-9:
            shares = load[buses] / total
        else:
            shares = np.zeros(len(buses))
            if series.any():
                table.problems.append(
                    f"{table.origin}, column {name}: the case has no load there to spread it by; use bus: columns"
                )
        power[buses] += np.outer(shares, np.nan_to_num(series, posinf=0, neginf=0))
        covered[buses] = True
    if rest := [bus.name for bus, done in zip(case.buses, covered, strict=True) if bus.load and not done]:
        power[~covered] = load[~covered, None]
        case.note(
            f"{table.path.name} omits {counted(len(rest), 'bus')}, kept at the case's load: {listing(rest)}", "demand"
        )
    return power


def check_load(table: Table, columns: dict[str, Floats], own: float) -> None:
    """Note the problems of a table's columns of load, for a case of `own` MW."""
    kinds = {name.partition(":")[0] for name in columns}
    if len(kinds) > 1 or not (kinds or table.problems):
        table.complain_of_header("after time, give just one of factor, total, area:NAME or bus:NAME")
    for name, series in columns.items():
        if name == "total" and _may_be_factors(table, series, own):
            heading = table.headings[name]
            advice = f"write '{heading} (MW)' or 'factor'"
            table.complain_of_header(f"{heading!r} can be MW or a factor on the case's {own:g} MW; {advice}")
        for position in np.flatnonzero(np.isinf(series)):
            table.complain(int(position), name, "the load is not finite")


def _may_be_factors(table: Table, series: Floats, own: float) -> bool:
    """Under a heading such as `load`, numbers around 1 are hardly the MW of a much larger case."""
    unstated = "total" not in table.measures and table.headings["total"] != "total"
    return unstated and 0 < np.fmax.reduce(series, initial=0) <= LARGEST_FACTOR < own / 10


def load_groups(areas: list[str], buses: dict[str, int]) -> dict[str, list[int]]:
    """The buses that each possible column speaks for, given each bus's area and the position of each name."""
    everywhere = list(range(len(areas)))
    groups = {"factor": everywhere, "total": everywhere}
    for position, area in enumerate(areas):
        groups.setdefault(f"area:{area}", []).append(position)
    return groups | {f"bus:{name}": [position] for name, position in buses.items()}


def load_columns(table: Table, groups: Collection[str]) -> list[str]:
    """Give a table's columns their proper names, and list those that hold load."""
    _name_places(table, groups)
    table.name_columns([], [*TIME_COLUMNS, UNNAMED, *groups])
    return [name for name in table.columns if name in groups]


def _name_places(table: Table, known: Collection[str]) -> None:
    """Respell as `area:NAME` or `bus:NAME` the headings such as `Area 1`, and those that are a name alone."""
    names, plain = Names(known), Headings([*TIME_COLUMNS, UNNAMED, "factor", "total"], LOAD_HEADINGS)
    spelt: dict[str, str] = {}
    bare: dict[str, list[str]] = {}
    unknown = []
    for heading in table.columns:
        stem, stated = split_brackets(heading)
        unit = f" ({stated})" if stated else ""
        if plain.match(heading) or stem.startswith(("area:", "bus:")) or REMARK.match(heading):
            continue
        if kinds := [kind for kind in ("area", "bus") if names.proper(f"{kind}:{stem}") in known]:
            bare[heading] = kinds
        elif place := PLACE.fullmatch(stem):
            spelt[heading] = f"{'area' if place[1] in ('area', 'zone') else 'bus'}:{place[2]}{unit}"
        elif squashed(stem) not in map(squashed, listed(LOAD_HEADINGS.unrelated)):
            unknown.append(heading)
    if bare and not any(_is_load(plain, heading) for heading in [*table.columns, *spelt.values()]):
        shared = set.intersection(*map(set, bare.values()))
        if len(shared) != 1:
            example = split_brackets(max(bare, key=lambda heading: len(bare[heading])))[0]
            table.complain_of_header(f"the columns can mean areas or buses; write area:{example} or bus:{example}")
        # Beside columns that are names alone, any other may be the load of a misspelt place.
        spelt |= {heading: f"{min(shared or bare.get(heading, ['bus']))}:{heading}" for heading in (*bare, *unknown)}
    elif bare and any(":" in heading for heading in [*table.columns, *spelt.values()]):
        spelt |= {heading: f"{kinds[0]}:{heading}" for heading, kinds in bare.items()}
    kinds_used = {name.partition(":")[0] for name in [*table.columns, *spelt.values()] if ":" in name}
    for kind in sorted(kinds_used & {"area", "bus"}):
        for heading in set(unknown) - spelt.keys():  # such as `Aera 2`
            if any(names.proper(f"{kind}:{word}") in known for word in re.findall(r"[^\W_]+", heading)):
                spelt[heading] = f"{kind}:{heading}"
    renamed = [spelt.get(heading, heading) for heading in table.columns]
    if len(set(renamed)) < len(renamed):
        twice = next(heading for k, heading in enumerate(renamed) if heading in renamed[:k])
        table.complain_of_header(f"the column {twice!r} appears twice")
    table.columns = dict(zip(renamed, table.columns.values(), strict=True))


def _is_load(plain: Headings, heading: str) -> bool:
    match = plain.match(heading)
    return heading.startswith(("area:", "bus:")) or (match is not None and match.column in KINDS)
