"""A map's figure, and the marks that can be put on it."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.ndimage import binary_fill_holes, distance_transform_edt, gaussian_filter
from scipy.spatial import KDTree
from xarray import Dataset

from dncuc.arrays import Flags, Floats, Points
from dncuc.presentation import canvas
from dncuc.presentation.canvas import area_title, plain
from dncuc.presentation.maps.positions import Positions
from dncuc.study.schema import area_names

MANY_MARKS = 400  # buses and lines. From here on they are drawn as pixels, to keep a page small
MOST_NAMED_BUSES, MOST_NAMED_AREAS, MOST_ARROWS = 30, 30, 60
MAP_WIDTH, MOST_HEIGHT = 9.6, 8.5  # inches
CELLS = 180  # along the longer side of the grid on which borders are traced
BAY = 0.35  # inches. An outline does not follow a bay of a smaller radius
AREA_FILL, AREA_EDGE, INK = "#f1f2f4", "#a9aeb6", "#1d232b"


def _xy(points: Points) -> Floats:
    return np.stack([points.real, points.imag], axis=-1)


class Sheet:
    """It starts with the areas. Its points are in inches, and a line is a branch or, after those, a link."""

    def __init__(self, network: Dataset, places: Positions, title: str) -> None:
        points = places.points - complex(places.points.real.min(), places.points.imag.min())
        count, width, height = len(points), points.real.max(), points.imag.max()
        self.reach = float(np.clip(4 / np.sqrt(count), 0.16, 0.45))  # of an area, beyond its buses
        margin = self.reach + 0.25
        room = min(2 * np.sqrt(count), MAP_WIDTH - 2 * margin), min(1.5 * np.sqrt(count), MOST_HEIGHT - 2 * margin)
        points = points / (max(width / room[0], height / room[1]) or 1)
        self.size = complex(MAP_WIDTH, max(points.imag.max() + 2 * margin, 2.4))
        self.points = points + (self.size - complex(points.real.max(), points.imag.max())) / 2
        self.network, self.area, self.ends = network, places.area, places.ends
        self.is_link = np.arange(len(self.ends)) >= network.sizes["branch"]
        self.dense = count + len(self.ends) > MANY_MARKS
        self.dot = float(np.clip(80 / np.sqrt(count), 1.0, 9) + 2)  # a bus's diameter, in points
        self.figure = canvas.new_figure(self.size.imag + 1.0)
        self.axes = self.figure.add_subplot(xlim=(0, self.size.real), ylim=(0, self.size.imag), aspect="equal")
        self.axes.set(xticks=[], yticks=[], frame_on=False)
        self.axes.set_title(title, fontsize=10, loc="left")
        if self.dense:
            self.axes.set_rasterization_zorder(4)
            self.axes.xaxis.set_zorder(5)  # its label holds the remarks, which stay text
        self.remarks, self.keys, self.labelled = [places.origin], dict[str, Any](), list[complex]()
        self.segments = self._segments()
        start, end = self.segments.T
        self.along = start + np.linspace(0, 1, 9)[1:-1, None] * (end - start)  # points on each line
        self._areas()
        if count <= MOST_NAMED_BUSES:
            for name, point in zip(network.bus.values, self.points + 0.09 + 0.09j, strict=True):
                self._text(point, plain(name, 14), {"fontsize": 7.5, "color": INK})
                self.labelled.append(point + 0.15 + 0.05j)

    def _segments(self) -> Points:
        """The two ends of each line. Parallel ones lie next to each other."""
        pairs = np.sort(self.ends, axis=1)
        _, pair, counts = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
        pair = pair.ravel()
        rank = np.argsort(np.argsort(pair, kind="stable")) - (np.cumsum(counts) - counts)[pair]
        across = 1j * np.exp(1j * np.angle(np.subtract(*self.points[pairs.T])))
        aside = (rank - (counts[pair] - 1) / 2) / np.maximum(counts[pair] - 1, 2) * 0.8 * self.dot / 72
        return np.asarray(self.points[self.ends] + (aside * across)[:, None])

    def _areas(self) -> None:
        """An area is what lies near its buses and inner branches, and nearer to them than to another's."""
        names = area_names(self.network)
        if len(names) == 1:
            return
        inner = (np.ptp(self.area[self.ends], axis=1) == 0) & ~self.is_link
        cell = max(self.size.real, self.size.imag) / CELLS
        x, y = np.arange(0, self.size.real, cell), np.arange(0, self.size.imag, cell)
        grid = _xy(x + 1j * y[:, None])
        distance = KDTree(_xy(np.r_[self.points, self.along[:, inner].ravel()])).query(grid)[0]
        depth = distance_transform_edt(np.pad(distance < self.reach + BAY, 1))[1:-1, 1:-1] * cell
        near = binary_fill_holes((depth > BAY) | (distance < self.reach))
        owner = np.where(near, self.area[KDTree(_xy(self.points)).query(grid)[1]], -1)
        marks = KDTree(_xy(np.r_[self.points, self.along.ravel()]))
        self.axes.contourf(x, y, gaussian_filter(near * 1.0, 1.5), [0.5, 2], colors=AREA_FILL, zorder=0)
        for number in np.argsort(-np.bincount(self.area), kind="stable")[: 10 * MOST_NAMED_AREAS]:
            inside = gaussian_filter((owner == number) * 1.0, 1.5)
            if inside.max() > 0.5:
                self.axes.contour(x, y, inside, [0.5], colors=AREA_EDGE, linewidths=1.0, zorder=1)
                if len(self.labelled) < MOST_NAMED_AREAS:
                    inland = distance_transform_edt(inside > 0.5) * cell
                    cells = grid[inland >= min(0.2, inland.max())] @ [1, 1j]
                    self._name_area(names[number], cells, self.points[self.area == number], marks)
        self.key("area border", color=AREA_EDGE, linewidth=1.0)

    def _name_area(self, name: str, cells: Points, buses: Points, marks: KDTree) -> None:
        """Within it, clear of the buses and lines, and near its middle."""
        clear = marks.query(_xy(cells + np.array([[-0.2], [0], [0.2]])))[0].min(axis=0)
        middle = complex(np.median(buses.real), np.median(buses.imag))
        self.labelled.append(spot := cells[(clear.clip(max=0.22) - 0.04 * np.abs(cells - middle)).argmax()])
        style = {"fontsize": 10, "fontweight": "bold", "color": "#4a525e", "ha": "center", "va": "center"}
        self._text(spot, area_title(name, 20), style)

    def _text(self, spot: complex, words: str, style: dict[str, Any]) -> None:
        backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}
        self.axes.text(spot.real, spot.imag, words, bbox=backing, zorder=8, **style).set_in_layout(False)

    def name(self, line: int) -> str:
        """A link's says that it is one, and a number alone would not read as a branch's."""
        if self.is_link[line]:
            return "link " + plain(self.network.link.values[line - self.network.sizes["branch"]], 20)
        name = plain(self.network.branch.values[line], 20)
        return f"branch {name}" if name.isdigit() else name

    def key(self, label: str, **style: Any) -> None:
        """An entry of the legend."""
        self.keys[label] = Line2D([], [], solid_capstyle="butt", **style)

    def lines(self, chosen: Flags, widths: Floats | float, colour: Any, order: float, style: Any = "-") -> None:
        """Some of the lines, with their widths in points."""
        if chosen.any():
            own = np.broadcast_to(widths, len(chosen))[chosen]
            drawn = LineCollection(list(_xy(self.segments[chosen])), linewidths=own, colors=colour, zorder=order)
            drawn.set(linestyle=style, capstyle="round" if style == "-" else "butt")
            self.axes.add_collection(drawn, autolim=False)

    def arrows(self, flow: Floats, widths: Floats, always: Flags, colour: str) -> None:
        """The direction of these flows, and of the largest others whose lines are long enough for it."""
        start, end = self.segments.T
        fits = (np.abs(flow) >= max(0.5, 0.03 * np.abs(flow).max(initial=0))) & (np.abs(end - start) > 0.2)
        largest = np.argsort(-np.abs(flow) * fits, kind="stable")[: MOST_ARROWS * (1 if self.dense else 3)]
        shown = np.union1d(largest[fits[largest]], np.flatnonzero(always & (np.abs(flow) >= 0.5)))
        shown = shown[np.abs(end - start)[shown] > 0.08]
        if len(shown):
            middle, way = ((start + end) / 2)[shown], (np.exp(1j * np.angle(end - start)) * np.sign(flow))[shown]
            heads = middle[:, None] + (way * (2.6 + 0.75 * widths[shown]) / 72)[:, None] * [1, -1 + 0.8j, -1 - 0.8j]
            self.axes.add_collection(PolyCollection(list(_xy(heads)), color=colour, linewidth=0, zorder=2.8), False)

    def buses(self, values: Floats, colours: str, limits: tuple[float, float], label: str) -> None:
        """A dot for each. Those far from the median come on top, and those beyond the scale are triangles."""
        scale, usual = Normalize(*limits), np.nanmedian(values)
        below, above = values < limits[0], values > limits[1]
        order = np.argsort(np.abs(values - usual), kind="stable")
        for marker, chosen, size in (("o", ~(below | above), 1.0), ("v", below, 1.3), ("^", above, 1.3)):
            own = order[chosen[order]]
            style: dict[str, Any] = {
                "marker": marker,
                "cmap": colours,
                "norm": scale,
                "plotnonfinite": True,
                "zorder": 3,
            }
            style |= {"linewidths": 0.4 if self.dot > 4 else 0.15, "edgecolors": INK, "s": (size * self.dot) ** 2}
            dots = self.axes.scatter(self.points[own].real, self.points[own].imag, c=values[own], **style)
        for marker, beyond, words in (("v", below, "down to"), ("^", above, "up to")):
            if beyond.any():
                extreme = values[beyond][np.abs(values[beyond] - usual).argmax()]
                style = {"marker": marker, "linestyle": "", "color": dots.to_rgba(extreme), "markeredgecolor": INK}
                self.key(f"off the scale, {words} {extreme:z,.2f}".replace("-", "−"), markeredgewidth=0.4, **style)
        extend = ["neither", "min", "max", "both"][below.any() + 2 * above.any()]
        shrink = min(3.2 / self.size.imag, 0.9)
        bar = self.figure.colorbar(dots, ax=self.axes, extend=extend, shrink=shrink, pad=0.01, aspect=22, fraction=0.03)
        canvas.with_separators(canvas.tidy(bar.ax).yaxis)
        bar.set_label(label, fontsize=9)
        bar.outline.set_visible(False)

    def label(self, words: dict[int, str], colour: str) -> None:
        """Beside each of these lines, clear of the earlier labels."""
        for line, text in words.items():
            middle, half = self.segments[line].mean(), 0.033 * len(text)
            around = np.exp(1j * np.pi * (np.arange(8) / 4 + 0.25)) * np.array([[0.22], [0.45], [0.7]])
            spots = (middle + around + half * np.sign(around.real.round(9))).ravel()
            taken = spots[:, None] - np.array(self.labelled, complex)
            crowded = ((np.abs(taken.real) < half + 0.45) & (np.abs(taken.imag) < 0.18)).sum(axis=1) * 100
            under = spots[:, None] - self.points
            covered = ((np.abs(under.real) < half + 0.05) & (np.abs(under.imag) < 0.12)).sum(axis=1).clip(max=20)
            outside = (np.abs(spots.real - self.size.real / 2) > self.size.real / 2 - half) | (
                np.abs(spots.imag - self.size.imag / 2) > self.size.imag / 2 - 0.1
            )
            spot = spots[(crowded + 1000 * outside + covered + 2 * np.abs(around).ravel()).argmin()]
            self.labelled.append(spot)
            self.axes.plot(*_xy(np.array([middle, spot])).T, color=colour, linewidth=0.5, zorder=7)
            self._text(spot, text, {"fontsize": 8, "color": colour, "ha": "center", "va": "center"})

    def finished(self) -> Figure:
        """With the remarks below it, and the legend below those."""
        self.axes.set_xlabel("\n".join(self.remarks), fontsize=9, color="#5b6470", loc="left")
        style = {"ncols": 5, "frameon": False, "fontsize": 9}
        if self.keys:
            self.figure.legend(self.keys.values(), self.keys, loc="outside lower center", **style)
        return self.figure
