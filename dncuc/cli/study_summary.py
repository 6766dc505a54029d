"""What `info` prints about a study."""

from collections.abc import Iterator

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, by_period
from dncuc.cli.hourly_summary import hourly_rows, span_text
from dncuc.cli.terminal import say, show_table
from dncuc.components import AT_A_BUS
from dncuc.components.link import link_flow
from dncuc.errors import counted, listing, printable
from dncuc.presentation.digest import Rows, describe_size, from_columns
from dncuc.study.assumptions import hides_edits
from dncuc.study.grid import find_components
from dncuc.study.left_out import coverage
from dncuc.study.schema import FIELDS, area_names, area_of, bus_positions, is_tie, with_extras
from dncuc.study.security import contingency_names, emergency_ratings, outage_positions

MOST_INTERFACES = 20


def show_study(study: Dataset) -> None:
    """Areas, ties, capacity against load, assumptions, and security."""
    whole = with_extras(study)
    say(f"{printable(study.attrs['name'])}: {describe_size(study)}")
    ends = bus_positions(study, "branch_from"), bus_positions(study, "branch_to")
    if (islands := find_components(study.sizes["bus"], *ends)[0]) > 1:
        say(f"the network falls into {islands} islands")
    for rows in (_areas(whole), _ties(whole), _links(whole), _interchange(whole)):
        if len(rows) > 1:
            say("")
            show_table(rows)
    if hourly := hourly_rows(study):
        say("")
        show_table(hourly, numeric=False)
    say("\nassumed or left out:")
    for note in study.attrs["assumptions"].splitlines() or ["nothing"]:
        say(f"- {note}")
    if hides_edits(study):
        say("\nthese notes held at conversion; the study has no checksums that would show later edits")
    for line in (*_security(study), *_interfaces(study)):
        say(f"\n{line}")


def _areas(study: Dataset) -> Rows:
    rows: Rows = [["area", "buses", "units", "ties", "capacity MW", "peak load MW", "peak/capacity"]]
    ends = np.array([area_of(study, "branch_from"), area_of(study, "branch_to")])[:, is_tie(study)]
    kinds = [kind for kind in AT_A_BUS if kind.account == "production"]
    sources = [(kind.areas(study), kind.injection_range(study)[1].max(axis=1)) for kind in kinds]
    for name, areas in [(name, [name]) for name in area_names(study)] + [("all areas", area_names(study))]:
        buses, units = np.isin(study.bus_area.values, areas), np.isin(area_of(study, "unit_bus"), areas)
        peak = study.demand.values[buses].sum(axis=0).max()
        capacity = sum(most[np.isin(owners, areas)].sum() for owners, most in sources)
        counts = (str(flags.sum()) for flags in (buses, units, np.isin(ends, areas).any(axis=0)))
        share = f"{peak / capacity:.0%}" if capacity > 0 else "-"
        rows.append([name, *counts, f"{capacity:,.1f}", f"{peak:,.1f}", share])
    return rows


def _ties(study: Dataset) -> Rows:
    ties = study.isel(branch=is_tie(study))
    columns = [ties[name].values.tolist() for name in ("branch", "branch_from", "branch_to")]
    columns += [area_of(ties, name).tolist() for name in ("branch_from", "branch_to")]
    ratings = (sorted({rating.min(), rating.max()}) for rating in by_period(ties.rating.values))
    columns.append([" to ".join(f"{end:,.1f}" if end < np.inf else "none" for end in ends) for ends in ratings])
    return [("tie", "from bus", "to bus", "from area", "to area", "rating MW"), *zip(*columns, strict=True)]


def _links(study: Dataset) -> Rows:
    flow = link_flow(study)
    columns = [study[name].values.tolist() for name in ("link", "link_from", "link_to")]
    columns += [[f"{value:,.1f}" for value in limit] for limit in (flow.least.min(axis=1), flow.most.max(axis=1))]
    return [("DC link", "from bus", "to bus", "least MW", "most MW"), *zip(*columns, strict=True)]


def _interchange(study: Dataset) -> Rows:
    """The directions that have terms, and the terms that some have."""
    terms = {
        "hurdle": "hurdle",
        "wheeling": "wheeling",
        "exchange_max": "most MW",
        "exchange_schedule": "scheduled MW",
        "deviation_price": "deviation price",
    }

    def cell(name: str, values: Floats) -> str:
        known = values[np.isfinite(values)]
        return "-" if FIELDS[name].is_default(values) else span_text(known) + " at times" * (len(known) < len(values))

    cells = {title: [cell(name, row) for row in by_period(study[name].values)] for name, title in terms.items()}
    given = {title: column for title, column in cells.items() if set(column) - {"-"}}
    rows = from_columns({"trade from": study.exchange_from.values, "to": study.exchange_to.values, **given})
    return [rows[0], *(row for row in rows[1:] if set(row[2:]) - {"-"})]


def _security(study: Dataset) -> Iterator[str]:
    """Which limits are soft, and the contingencies."""
    price = with_extras(study).overload_price.values
    rating, emergency = by_period(study.rating.values), by_period(emergency_ratings(study))
    limited = (np.isfinite(rating) | (np.isfinite(emergency) & ("outage" in study.sizes))).any(axis=1)
    if len(soft := price[np.isfinite(price) & limited]):
        yield f"{counted(len(soft), 'branch')} may be overloaded, at {span_text(soft)} per MWh"
    yield from (f"contingencies: {line}" for line in coverage(study))
    if names := contingency_names(study):
        numbers, branches = outage_positions(study)
        several, ties = int((np.bincount(numbers) > 1).sum()), len(set(numbers[is_tie(study)[branches]]))
        kinds = f"{several} of several branches and {ties} with a tie"
        yield f"{counted(len(names), 'contingency')}, {kinds}: {listing(names)}"
        own = int((emergency != rating).any(axis=1).sum())
        yield f"the emergency rating differs from the rating on {counted(own, 'branch')}"


def _interfaces(study: Dataset) -> Iterator[str]:
    for k, name in enumerate(study.interface.values[:MOST_INTERFACES] if "interface" in study.sizes else ()):
        limits = [
            f"{word} {span_text(values)} MW"
            for word, values in (("min", study.interface_min.values[k]), ("max", study.interface_max.values[k]))
            if np.isfinite(values).any()
        ]
        if limits and np.isfinite(price := study.interface_overload_price.values[k]):
            limits.append(f"may be overloaded at {price:,.10g} per MWh")
        members = counted(int((study.member_interface.values == name).sum()), "branch")
        yield f"interface {name}: {members}, {', '.join(limits) or 'no limit'}"
    if (hidden := study.sizes.get("interface", 0) - MOST_INTERFACES) > 0:
        yield f"and {counted(hidden, 'more interface')}"
