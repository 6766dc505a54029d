"""`plot`: the report's plots by name."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from xarray import Dataset

from dncuc.errors import InputError, listing, suggestion
from dncuc.presentation import (
    explanation,
    market_plots,
    network_plots,
    report_tables,
    resource_plots,
    run_plots,
    system_plots,
)
from dncuc.presentation.canvas import NothingToDrawError
from dncuc.presentation.commitment_plot import commitment
from dncuc.presentation.maps.drawing import MAP_CAPTION
from dncuc.presentation.maps.results import below_the_means, difference_map, result_map
from dncuc.presentation.reading import Source, as_far_as_solved, open_result


@dataclass(frozen=True)
class Plot:
    """A plot, with its heading and caption on the page."""

    draw: Callable[[Dataset], Figure]
    title: str
    caption: str
    table: Callable[[Dataset], str] | None = None  # markup to go below it
    part: str | None = None  # the dimension or variable without which the page leaves it out


PLOTS = {
    "generation": Plot(
        system_plots.generation,
        "System dispatch",
        "All sources against the load, with charging below zero. Units are grouped by fuel, or if the study has none, "
        "by their cost at full load.",
        report_tables.energy_by_source,
    ),
    "costs": Plot(
        system_plots.costs,
        "Costs",
        "Minimum generation is what the committed units would cost at p_min, no-load cost included.",
        report_tables.costs_by_kind,
    ),
    "fuel": Plot(
        partial(resource_plots.burnt, name="fuel_use"),
        "Fuel use",
        "What the units burn, their starts included. A unit with no heat rate counts for nothing.",
        partial(explanation.by_fuel_and_area, name="fuel_use"),
        "fuel_use",
    ),
    "emissions": Plot(
        partial(resource_plots.burnt, name="emissions"),
        "Emissions",
        "The units' CO2, their starts included. A unit with no emission rate counts for nothing.",
        partial(explanation.by_fuel_and_area, name="emissions"),
        "emissions",
    ),
    "areas": Plot(network_plots.areas, "Areas", "The areas and their ties, with any flows as means over the horizon."),
    "map": Plot(result_map, "Map", MAP_CAPTION, below_the_means),
    "dispatch": Plot(
        system_plots.dispatch,
        "Dispatch by area",
        "Each area's sources against its load, with exports and charging below zero. Without a schedule, this shows "
        "capacity.",
    ),
    "commitment": Plot(commitment, "Commitment", "A row for each unit, the cheapest at the top."),
    "starts": Plot(
        system_plots.starts,
        "Starts and stops",
        "Those of the first period follow from the initial state, so they are counted but not drawn. A unit "
        "that trips counts as a stop.",
        report_tables.switching_units,
    ),
    "reserves": Plot(
        resource_plots.reserves, "Reserves", "Who holds each reserve.", explanation.reserves, part="reserve"
    ),
    "reserve_prices": Plot(
        resource_plots.reserve_prices,
        "Reserve prices",
        "The cost of requiring one more MW for an hour, with the commitments fixed.",
        part="reserve_price",
    ),
    "storage": Plot(resource_plots.storage, "Storage", "The level, from before the first period.", part="storage"),
    "curtailment": Plot(
        resource_plots.curtailment,
        "Curtailment",
        "Of the renewables whose output is free or varies in time.",
        part="renewable",
    ),
    "ties": Plot(network_plots.ties, "Tie flows", "Positive in the direction of the arrow."),
    "trade": Plot(
        market_plots.trade,
        "Trade by border",
        "The exchanges, or without any the real flows, and DC links; after a redispatch, the market's. An area's price "
        "is its load-weighted LMP. Where lines are congested, power may rightly flow to the cheaper area.",
        report_tables.trade_by_border,
        "trade_forward",
    ),
    "redispatch": Plot(
        market_plots.redispatch,
        "Market and later stages",
        "The final output of units, renewables and storage against the market's schedule.",
        report_tables.stages,
        "market_price",
    ),
    "lines": Plot(
        network_plots.lines,
        "Binding and most loaded lines",
        "Flows before any contingency, ties included. A binding line has a shadow price in the marked periods, perhaps "
        "for its flow after a contingency, which may also be what an overload is paid for.",
    ),
    "prices": Plot(
        system_plots.prices,
        "LMPs",
        "The cost of one more MWh at a bus, with the commitments fixed. In these means, all buses count alike.",
    ),
    "congestion": Plot(
        system_plots.congestion,
        "Energy and congestion",
        "Each LMP is the LMP at the reference bus, the first of its island, plus a congestion component. Means are "
        "weighted by load.",
        report_tables.prices_by_area,
    ),
    "convergence": Plot(run_plots.convergence, "Convergence", "The background shows the method's phases."),
    "timeline": Plot(
        run_plots.timeline, "Timeline", "A bar for each solve of an area's problem, in alternating shades."
    ),
}


def plot(result: Source, name: str, *, period: object = None, reference: Source | None = None) -> Figure:
    """One of the report's plots, as a matplotlib figure that a notebook shows and `savefig` writes.

    Args:
        result: a result, or the NetCDF file that holds one.
        name: `generation`, `costs`, `fuel`, `emissions`, `areas`, `map`, `dispatch`, `commitment`, `starts`,
            `reserves`, `reserve_prices`, `storage`, `curtailment`, `ties`, `trade`, `redispatch`, `lines`, `prices`,
            `congestion`, `convergence` or `timeline`.
        period: of the map, in place of the horizon's means: an hour number, a time of day, a timestamp, or
            `congested` for the most congested one.
        reference: of the map: another result of the system, or its file. The map then shows `result` less that.

    Raises:
        InputError: for another name, or if the result lacks what the plot shows.
    """
    if name not in PLOTS:
        raise InputError(f"the plot {name!r} is none of {listing(PLOTS)}{suggestion(str(name), PLOTS)}")
    if name != "map" and (period is not None or reference is not None):
        raise InputError(f"the plot {name!r} takes no period or reference; only the map does")
    solved = as_far_as_solved(open_result(result)[0])
    try:
        if reference is not None:
            names = _names(result, reference)
            return difference_map(solved, as_far_as_solved(open_result(reference)[0]), names, period)
        return PLOTS[name].draw(solved) if period is None else result_map(solved, period)
    except NothingToDrawError as reason:
        raise InputError(f"the plot {name!r} cannot be drawn: {reason}") from None


def _names(result: Source, reference: Source) -> tuple[str, str]:
    """Those of their files or studies, if these differ."""
    own, other = (
        str(one.attrs.get("name", "")) if isinstance(one, Dataset) else Path(one).stem for one in (result, reference)
    )
    return (own, other) if own and other and own != other else ("the result", "the reference")
