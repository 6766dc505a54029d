"""The headings of a load table."""

import re
from collections.abc import Collection

from dncuc.io.tables.headings import REMARK, UNNAMED, Headings, Vocabulary, listed, split_brackets, squashed
from dncuc.io.tables.table import Table
from dncuc.io.tables.time_columns import TIME_ALIASES, TIME_COLUMNS
from dncuc.study.names import Names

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
    needs=((*TIME_COLUMNS,), KINDS),
    titles="load, demand, loads",
)
PLACE = re.compile(r"(?:load[ _])?(area|zone|bus|node)(?:[ _]+|(?=\d))(.+?)(?:[ _]load)?")


def name_places(table: Table, known: Collection[str]) -> None:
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
            table.problems.append(
                f"{table.origin}, header: the columns can mean areas or buses; write area:{example} or bus:{example}"
            )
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
        table.problems.append(f"{table.origin}, header: the column {twice!r} appears twice")
    table.columns = dict(zip(renamed, table.columns.values(), strict=True))


def _is_load(plain: Headings, heading: str) -> bool:
    match = plain.match(heading)
    return heading.startswith(("area:", "bus:")) or (match is not None and match.column in KINDS)
