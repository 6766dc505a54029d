"""The map: its means against a case worked by hand, its colours, its layout, and what its figures hold."""

import re

import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from scipy.spatial import KDTree

import dncuc
from dncuc.presentation.maps.drawing import draw_difference, draw_map
from dncuc.presentation.maps.layout import network_layout
from dncuc.presentation.maps.positions import LAYOUT, bus_places
from dncuc.presentation.maps.scales import change_range, price_range
from dncuc.presentation.markup import picture
from dncuc.results.network_means import mean_of, most_congested, network_means
from tests.presentation.fabricated import AWKWARD
from tests.systems import interface, line, link, study, unit


def pair(lines=None, parts=(), **more):
    """Power costs 10 at a and 30 at b. The line of 40 MW is full in hours 2 and 3."""
    fleet = [unit("a", price=10), unit("b", price=30)]
    return study({"a": 0, "b": [20, 50, 60, 30]}, lines or [line("a", "b", rating=40)], fleet, 1, parts, **more)


def solved(system, **options):
    return dncuc.solve(system, method="central", workers=1, **options)


@pytest.fixture(scope="module")
def today():
    return solved(pair(bus_x=[0, 1], bus_y=[0, 0]))


@pytest.fixture(scope="module")
def linked():
    """With a link of 15 MW, only hour 3 is congested. Its cost of 1 sets b's price in hour 2."""
    return solved(pair(parts=[link("a", "b", 15, link_cost=1)], bus_x=[0, 1], bus_y=[0, 0]))


def words(figure):
    texts = [text for axes in figure.axes for text in axes.texts] + figure.legends[0].get_texts()
    return [figure.axes[0].get_title("left"), figure.axes[0].get_xlabel(), *(text.get_text() for text in texts)]


def dots(figure):
    """The value and colour of each bus, from left to right."""
    figure.draw_without_rendering()
    marks = [own for own in figure.axes[0].collections if type(own) is PathCollection and len(own.get_offsets())]
    rows = [
        row for own in marks for row in zip(own.get_offsets()[:, 0], own.get_array(), own.get_facecolor(), strict=True)
    ]
    return [(value, tuple(colour)) for _, value, colour in sorted(rows, key=lambda row: row[0])]


def test_the_means_by_hand(today):
    means = network_means(today)
    assert means.price.values == pytest.approx([10, 20])
    assert (means.branch_flow.item(), means.branch_binding.item()) == pytest.approx((32.5, 0.5))
    assert (means.branch_shadow_price.item(), means.hours) == pytest.approx((10, 4))
    assert network_means(today, 2).price.values == pytest.approx([10, 30])


def test_means_of_spans_average_to_that_of_the_whole(today):
    spans = (network_means(today.isel(time=own)) for own in ([0], [1, 2], [3]))
    whole = mean_of(spans)
    assert (whole.hours, whole.branch_flow.item(), whole.branch_binding.item()) == pytest.approx((4, 32.5, 0.5))
    assert whole.price.values == pytest.approx([10, 20])
    assert whole.bus_x.values.tolist() == [0, 1]


def test_a_link_carries_nothing_on_the_days_that_lack_it(today, linked):
    assert mean_of([network_means(today), network_means(linked)]).link_flow.item() == pytest.approx((10 + 15) / 8)
    with pytest.raises(ValueError, match="no means"):
        mean_of([])


def test_the_members_of_a_binding_interface_bind():
    lines = [line("a", "b"), line("a", "b")]
    means = network_means(solved(pair(lines, interfaces={"east": interface({"L1": 1, "L2": 1}, most=40)})))
    assert means.branch_binding.values.tolist() == [0.5, 0.5]


def test_a_zonal_market_shows_its_own_prices_and_says_so():
    means = network_means(solved(pair([line("a", "b", rating=40), line("a", "b", 1e3, 100)]), market="zonal"))
    assert means.price.values == pytest.approx([10, 10])
    assert "The LMPs are the market's" in words(draw_map(means))[1]


def test_the_most_congested_period(linked):
    assert most_congested(linked) == most_congested(linked.drop_dims("binding")) == 2
    figure = dncuc.plot(linked, "map", period="congested")
    assert words(figure)[0] == "The most congested period, hour 3"
    assert [value for value, _ in dots(figure)] == pytest.approx([10, 30])
    assert [value for value, _ in dots(dncuc.plot(linked, "map", period=2))] == pytest.approx([10, 11])


@pytest.mark.parametrize(("ends", "x"), [("ab", [0, 1]), ("ba", [0, 1]), ("ab", [1, 0])])
def test_the_arrow_points_to_the_load(ends, x):
    result = solved(pair([line(*ends)], bus_x=x, bus_y=[0, 0]))
    (head,) = (own for own in dncuc.plot(result, "map").axes[0].collections if type(own) is PolyCollection)
    tip, *base = head.get_paths()[0].vertices[:3, 0]
    assert np.sign(tip - np.mean(base)) == x[1] - x[0]


def test_the_difference_that_a_link_makes(today, linked):
    figure = dncuc.plot(linked, "map", reference=today)
    assert [value for value, _ in dots(figure)] == pytest.approx([0, (11 - 30) / 4])
    assert {"only in the result", "binds more often", "link link1, 6 MW"} <= set(words(figure))
    assert {"only in the reference", "binds less often"} <= set(words(dncuc.plot(today, "map", reference=linked)))


def test_a_branch_that_is_stated_the_other_way_round_is_no_difference(today):
    figure = dncuc.plot(solved(pair([line("b", "a", rating=40)])), "map", reference=today)
    assert "The LMPs are the same in both" in words(figure)[1]
    assert not any(type(own) is PolyCollection for own in figure.axes[0].collections)
    (drawn,) = (own for own in figure.axes[0].collections if type(own) is LineCollection)
    assert drawn.get_linewidth()[0] < 1


def test_a_bus_of_one_alone_has_no_change(today):
    more = study({"a": 0, "b": 20, "b2": 5}, [line("a", "b"), line("b", "b2")], [unit("a")])
    assert "bus of one alone" in words(draw_difference(network_means(solved(more)), network_means(today), "x", "y"))


def test_a_namesake_between_other_buses_is_another_line():
    demand, fleet = {"a": 0, "b": 20, "b2": 5}, [unit("a")]
    one, other = (network_means(solved(study(demand, [line("a", "b"), line(bus, "b2")], fleet))) for bus in "ab")
    assert {"L2 (moved), 5 MW", "L2, 5 MW", "only in x", "only in y"} <= set(
        words(draw_difference(one, other, "x", "y"))
    )


def test_what_cannot_be_drawn_is_refused(today, awkward):
    for name, keywords, cause in (
        ("map", {"period": 9}, "period 9: no period starts then"),
        ("map", {"reference": awkward}, "not of the reference's system"),
        ("lines", {"period": 1}, "only the map"),
    ):
        with pytest.raises(dncuc.InputError, match=cause):
            dncuc.plot(today, name, **keywords)
    with pytest.raises(dncuc.InputError, match="no period is congested"):
        dncuc.plot(solved(pair([line("a", "b")])), "map", period="congested")


def test_names_stay_text(awkward):
    means = network_means(awkward)
    markup = picture(draw_difference(means, means, AWKWARD[0], AWKWARD[1]), "map")
    assert "<script" not in markup and "<b>" not in markup
    assert r"less $\bad{$ &amp; &lt;b&gt;" in markup and ">=1+1<" in markup


def test_a_uniform_price_has_one_colour(today):
    figure = draw_map(network_means(today).assign(price=("bus", [25 - 1e-6, 25 + 1e-6])))
    assert len({colour for _, colour in dots(figure)}) == 1
    assert "The LMP is 25.00 at every bus" in words(figure)[1]


@pytest.mark.parametrize(
    ("prices", "ends"),
    [
        ([*range(20, 41), 5000, -1000], (20, 40)),
        ([*range(20, 41), *[5000] * 5], (20, 40)),
        ([10, 30, 5000], (10, 30)),
        ([50] * 98 + [20, 25], (20, 50)),
        ([0] * 9 + [30], (0, 30)),
        ([100, 100.01], (99.005, 101.005)),
    ],
)
def test_the_scale_spans_the_prices_but_not_outliers_or_noise(prices, ends):
    assert price_range(np.array(prices, float)) == pytest.approx(ends)


def test_the_scale_of_changes_has_0_in_its_middle():
    assert change_range(np.array([-3, -2, -1, 0, 1, 900.0]), np.full(6, 30.0)) == (-3, 3)
    assert change_range(np.array([0, 0.01]), np.full(2, 30.0)) == pytest.approx((-0.3, 0.3))


def random_network(seed):
    """Areas of any size, with islands, parallel branches and buses that have none."""
    rng = np.random.default_rng(seed)
    area = np.unique(rng.integers(0, rng.integers(1, 7), rng.integers(2, 70)), return_inverse=True)[1]
    ends = rng.integers(0, len(area), (rng.integers(0, 6 * len(area)), 2))
    inner = area[ends[:, 0]] == area[ends[:, 1]]
    return area, ends[(ends[:, 0] != ends[:, 1]) & (inner | (rng.random(len(ends)) < 0.03))]


@pytest.mark.parametrize("seed", range(20))
def test_a_layout_repeats_and_keeps_buses_and_areas_apart(seed):
    area, ends = random_network(seed)
    points = network_layout(area, ends)
    assert np.array_equal(points, network_layout(area, ends))
    apart = np.abs(points[:, None] - points) + 99 * np.eye(len(area))
    assert apart.min() > 0.2
    assert apart[area[:, None] != area].min(initial=99) > 1


def lattice(side):
    number = np.arange(side**2).reshape(side, side)
    return np.vstack([np.column_stack([own[:-1].ravel(), own[1:].ravel()]) for own in (number, number.T)])


def test_a_lattice_is_laid_out_as_one():
    points, true = network_layout(np.zeros(144, int), lattice(12)), np.add.outer(np.arange(12), 1j * np.arange(12))
    distances = [np.abs(own[:, None] - own).ravel() for own in (points, true.ravel())]
    assert np.corrcoef(distances)[0, 1] > 0.99


def chain(**coordinates):
    """a1 to a4 in a row, a5 on a spur, and an island."""
    lines = [line(f"a{k}", f"a{k + 1}") for k in (1, 2, 3, 4)] + [line("b1", "b2")]
    system = study(dict.fromkeys(["a1", "a2", "a3", "a4", "a5", "b1", "b2"], 0), lines, [unit("a1")], **coordinates)
    return system.assign(link_from=("link", []), link_to=("link", []))


def test_buses_without_coordinates_lie_among_their_neighbours():
    gap = np.nan
    places = bus_places(chain(bus_x=[0, gap, gap, 30, gap, gap, gap], bus_y=[0, gap, gap, 0, gap, gap, gap]))
    assert places.points[:4] == pytest.approx([0, 10, 20, 30], abs=1.5)
    assert 1 < abs(places.points[4] - 30) < 15
    assert places.points[5:].real.min() > places.points[:5].real.max()
    assert "5 of 7" in places.origin and "x and y" in places.origin
    assert bus_places(chain()).origin == bus_places(chain(bus_x=[3] * 7, bus_y=[3] * 7)).origin == LAYOUT


def test_degrees_of_longitude_shrink_with_latitude_and_cross_the_date_line():
    places = bus_places(chain(bus_longitude=[179, -179, *[180] * 5], bus_latitude=[60, 60, 58, 59, 60, 61, 62]))
    assert places.points[1] - places.points[0] == pytest.approx(1)
    assert "longitude and latitude" in places.origin


def test_areas_with_the_same_coordinates_are_set_apart():
    places = bus_places(chain(bus_x=[0, 1, 2, 3, 4, 0, 1], bus_y=[0] * 7))
    assert len(set(places.points)) == 7 and "side by side" in places.origin


@pytest.mark.slow
def test_ten_thousand_buses_stay_apart_and_small_on_the_page(today):
    rng, ends, names = np.random.default_rng(0), lattice(100), np.arange(10_000).astype(str)
    ends = ends[rng.random(len(ends)) < 0.7]
    values = {"bus_area": ("bus", (np.arange(10_000) // 2500).astype(str)), "price": ("bus", rng.normal(30, 3, 10_000))}
    values |= {"branch_from": ("branch", names[ends[:, 0]]), "branch_to": ("branch", names[ends[:, 1]])}
    values |= {f"branch_{name}": ("branch", rng.random(len(ends)) ** 9999) for name in ("flow", "shadow_price")}
    values["branch_binding"] = "branch", 1.0 * (rng.random(len(ends)) < 0.002)
    means = network_means(today).drop_dims(["bus", "branch"]).assign(values)
    means = means.assign_coords(bus=names, branch=np.arange(len(ends)).astype(str))
    points = bus_places(means).points
    tree = KDTree(np.column_stack([points.real, points.imag]))
    assert np.quantile(tree.query(tree.data, 2)[0][:, 1], 0.01) > 0.3
    markup = picture(draw_map(means), "map")
    assert len(markup) < 600_000
    assert LAYOUT in markup and not re.search(r'href="(?!#|data:)', markup)
