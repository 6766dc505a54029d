"""The map of a result's means, and that of the difference between two."""

import numpy as np
from matplotlib.figure import Figure
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Integers
from dncuc.presentation.canvas import MAGENTA, plain
from dncuc.presentation.maps.positions import bus_places
from dncuc.presentation.maps.scales import change_range, price_range
from dncuc.presentation.maps.sheet import INK, Sheet
from dncuc.results.binding import LEAST_SHOWN
from dncuc.results.network_means import with_rows_of
from dncuc.study.schema import positions

MAP_CAPTION = (
    "A bus's colour is its LMP, and a line's width its flow. A binding line has a shadow price, perhaps after a "
    "contingency or as part of an interface. Borders are drawn between the buses, and are no surveyed ones."
)
DIFFERENCE_CAPTION = (
    "A bus's colour is the change in its LMP, and a line's width the change in its flow, which runs with the arrow. "
    "A binding line has a shadow price, perhaps after a contingency or as part of an interface."
)
LINE, ARROW, LINK, RELIEVED, ADDED = "#7d848f", "#4a525e", "#e07b00", "#1a9e6e", "#6a3fb5"
DASHES = (0, (2.5, 1.2))
MOST_LABELS = 6
LEAST_FLOW = 10.0  # MW that the widest line stands for, so that noise has no width
LEAST_CHANGE = 0.005  # in the share of the time that a line binds


def draw_map(means: Dataset, title: str | None = None) -> Figure:
    """The LMPs, flows and binding lines in `network_means`."""
    sheet = Sheet(means, bus_places(means), title or f"Means over {means.attrs['hours']:,.10g} h")
    flow, binding, prices = _by_line(means, means, "flow"), _by_line(means, means, "binding"), means.price.values
    widths = _flows(sheet, flow, binding > 0, "{} MW")
    _highlight(sheet, binding, widths, MAGENTA, "binding")
    shown = _dearest(binding, _by_line(means, means, "shadow_price"), MOST_LABELS)
    shares = {line: f", {_percent(binding[line])} of the time" if binding[line] < 1 else "" for line in shown}
    sheet.label({line: sheet.name(line) + share for line, share in shares.items()}, MAGENTA)
    if np.ptp(prices) < LEAST_SHOWN:
        prices = np.full(len(prices), prices.mean())
        sheet.remarks.append(f"The LMP is {prices[0]:z,.2f} at every bus.")
    sheet.buses(prices, "viridis", price_range(prices), "LMP, per MWh")
    if means.attrs["market_prices"]:
        sheet.remarks.append("The LMPs are the market's. The flows and binding lines are those after the redispatch.")
    if np.isnan(binding).any():
        sheet.remarks.append("Which lines bind is not recorded.")
    return sheet.finished()


def draw_difference(
    means: Dataset, reference: Dataset, name: str, reference_name: str, when: str | None = None
) -> Figure:
    """The first less the reference. A branch or link carries nothing in the one that lacks it."""
    means = _with_moved_lines_renamed(means, reference)
    network = with_rows_of(reference, means)
    names = plain(name, 40).strip(), plain(reference_name, 40).strip()
    hours = " and ".join(dict.fromkeys(f"{one.attrs['hours']:,.10g} h" for one in (means, reference)))
    sheet = Sheet(
        network,
        bus_places(network, reference),
        f"Difference: {names[0]} less {names[1]}, {when or 'means over ' + hours}",
    )
    kinds = "flow", "binding", "shadow_price"
    flow, binding, worth = (_by_line(means, network, kind) - _by_line(reference, network, kind) for kind in kinds)
    binding = np.where(np.abs(binding) < LEAST_CHANGE, 0, binding)
    only = [~_has(other, network) for other in (reference, means)]
    widths = _flows(sheet, flow, only[0] | only[1], "change of {} MW")
    for lacking, owner, style in zip(only, names, ("-", (0, (1, 1))), strict=True):
        if lacking.any():
            sheet.lines(lacking, widths + 1, ADDED, 2.6, style)
            sheet.key(f"only in {owner}", color=ADDED, linewidth=2.5, linestyle=style)
    shown = np.flatnonzero(only[0] | only[1])[:MOST_LABELS]
    sheet.label({line: f"{sheet.name(line)}, {abs(flow[line]):,.0f} MW" for line in shown}, ADDED)
    for change, colour, word in ((binding, MAGENTA, "more"), (-binding, RELIEVED, "less")):
        _highlight(sheet, change, widths, colour, f"binds {word} often")
        shown = _dearest(change, np.abs(worth), MOST_LABELS // 2)
        sign = "+" if word == "more" else "−"
        sheet.label({k: f"{sheet.name(k)}, {sign}{_percent(change[k])} of the time" for k in shown}, colour)
    own, other = (one.price.reindex(bus=network.bus.values).values for one in (means, reference))
    change = np.where(np.abs(own - other) < LEAST_SHOWN, 0, own - other)
    common = ~np.isnan(change)
    sheet.buses(change, "RdBu_r", change_range(change[common], other[common]), "change in LMP, per MWh")
    if not common.all():
        sheet.key("bus of one alone", marker="o", linestyle="", color=INK, markerfacecolor="none", markeredgewidth=0.4)
    if not change[common].any():
        sheet.remarks.append("The LMPs are the same in both.")
    if zonal := [own for own, one in zip(names, (means, reference), strict=True) if one.attrs["market_prices"]]:
        sheet.remarks.append(f"In {' and '.join(zonal)}, the LMPs are the market's, and the flows the redispatch's.")
    if np.isnan(binding).any():
        sheet.remarks.append("Which lines bind is not recorded in both.")
    return sheet.finished()


def _with_moved_lines_renamed(means: Dataset, reference: Dataset) -> Dataset:
    """A branch or link that joins other buses than its namesake in the reference is another line."""
    for dim in ("branch", "link"):
        own, other = (
            {name: {*ends} for name, *ends in zip(*(one[dim + k].values for k in ("", "_from", "_to")), strict=True)}
            for one in (means, reference)
        )
        names = [name if other.get(name, ends) == ends else f"{name} (moved)" for name, ends in own.items()]
        means = means.assign_coords({dim: np.array(names, dtype=str)})
    return means


def _by_line(means: Dataset, network: Dataset, kind: str) -> Floats:
    """One of the means of the network's branches and links; 0 of those that the means lack.

    A flow is signed by the network's ends.
    """
    found = []
    for dim in ("branch", "link"):
        row = positions(means[dim].values, network[dim].values)
        values = np.append(means[f"{dim}_{kind}"].values, 0)[row]
        reverse = np.append(means[f"{dim}_from"].values, "")[row] == network[f"{dim}_to"].values
        found.append(np.where(reverse & (kind == "flow"), -values, values))
    return np.concatenate(found)


def _has(means: Dataset, network: Dataset) -> Flags:
    return np.concatenate([positions(means[dim].values, network[dim].values) >= 0 for dim in ("branch", "link")])


def _dearest(share: Floats, worth: Floats, most: int) -> Integers:
    """Of the lines that have a share."""
    lines = np.flatnonzero(share > 0)
    return lines[np.argsort(-worth[lines], kind="stable")[:most]]


def _percent(share: float) -> str:
    """Rounded neither to never nor to always."""
    return "<1%" if share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def _flows(sheet: Sheet, flow: Floats, marked: Flags, label: str) -> Floats:
    """Every line, with an arrow on the largest, the marked and the DC links. Returns their widths."""
    size = np.abs(flow)
    most = max(size.max(initial=0), LEAST_FLOW)
    thinnest, widest = 0.045 * sheet.dot + 0.12, 0.25 * sheet.dot + 2.2
    widths = thinnest + (widest - thinnest) * size / most
    sheet.lines(~sheet.is_link, widths, LINE, 2)
    sheet.lines(sheet.is_link, widths + 0.8, LINK, 2.5, DASHES)
    sheet.arrows(flow, widths, marked | sheet.is_link, ARROW)
    if len(flow):
        digit = 10 ** np.floor(np.log10(most))
        for shown in np.floor(most / digit) * digit / np.array([5, 1]):
            sheet.key(
                label.format(f"{shown:,.0f}"), color=LINE, linewidth=thinnest + (widest - thinnest) * shown / most
            )
    if sheet.is_link.any():
        sheet.key("DC link", color=LINK, linewidth=2, linestyle=DASHES)
    return np.asarray(widths)


def _highlight(sheet: Sheet, share: Floats, widths: Floats, colour: str, label: str) -> None:
    """A band behind the lines that have a share, the paler the smaller it is."""
    if (chosen := share > 0).any():
        colours = [(colour, 0.22 + 0.33 * own) for own in share[chosen] / share[chosen].max()]
        sheet.lines(chosen, np.maximum(widths + 5, 10), colours, 1.9)
        sheet.key(label, color=colour, alpha=0.5, linewidth=7)
