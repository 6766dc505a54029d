"""--areas N."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import dncuc
from dncuc.converters.case import Bus, Case
from dncuc.converters.partition.areas import apply_areas
from dncuc.converters.partition.network import split_network
from dncuc.study.schema import is_tie


def network(buses, edges):
    start, end = np.array(edges, dtype=np.int32).T
    graph = sparse.csr_array((np.ones(len(start), dtype=np.int32), (start, end)), shape=(buses, buses))
    return graph + graph.T


def split(buses, edges, count, powered=slice(None)):
    flags = np.zeros(buses, dtype=bool)
    flags[powered] = True
    return split_network(network(buses, edges), flags, count)[0]


def cliques(*sizes):
    ends = np.cumsum([0, *sizes])
    return [edge for first, last in pairwise(ends) for edge in combinations(range(first, last), 2)]


def test_a_ring_of_cliques_of_unequal_size_is_cut_between_them():
    edges = [*cliques(9, 12, 8, 11), (0, 9), (10, 21), (22, 29), (30, 1)]
    assert split(40, edges, 4).tolist() == [0] * 9 + [1] * 12 + [2] * 8 + [3] * 11


def test_a_grid_is_cut_across_its_short_side():
    edges = [(k, k + 5) for k in range(95)] + [(k, k + 1) for k in range(100) if k % 5 < 4]
    area = split(100, edges, 2)
    assert sum(area[one] != area[other] for one, other in edges) == 5


def test_parallel_branches_count_as_several_ties():
    edges = list(pairwise(range(10))) + [(4, 5), (3, 4)] * 2
    assert split(10, edges, 2).tolist() == [0] * 6 + [1] * 4


def test_each_area_gets_generation_where_it_can():
    assert split(10, list(pairwise(range(10))), 2, powered=[0, 4]).tolist() == [0] * 4 + [1] * 6


def test_islands_share_the_areas_by_size():
    edges = [*cliques(6, 6, 5), (0, 6)]
    assert split(18, edges, 3).tolist() == [0] * 6 + [1] * 6 + [2] * 6
    assert split(18, edges, 1).tolist() == [0] * 18


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_any_connected_network_gives_as_many_connected_areas_as_asked(seed):
    rng = np.random.default_rng(seed)
    buses = int(rng.integers(2, 16))
    edges = [(k, rng.integers(k) if seed % 4 else 0) for k in range(1, buses)]  # a tree, or a star
    edges += [rng.choice(buses, 2, replace=False) for _ in range(seed % 3 * 3)]
    count = int(rng.integers(1, buses + 1))
    area, graph = split(buses, edges, count), network(buses, edges)
    assert list(dict.fromkeys(area.tolist())) == list(range(count))
    assert all(connected_components(graph[area == k][:, area == k])[0] == 1 for k in range(count))


def test_rts_96_has_no_more_ties_than_its_three_published_areas(data):
    study = dncuc.convert(data / "pglib-opf" / "pglib_opf_case73_ieee_rts.m", areas=3)
    assert is_tie(study).sum() <= 5


@pytest.mark.slow
def test_a_real_case_is_balanced_recorded_and_repeatable():
    study = dncuc.convert("pypower:case118", areas=4)
    names, sizes = np.unique(study.bus_area, return_counts=True)
    assert names.tolist() == ["1", "2", "3", "4"]
    assert (np.abs(sizes / 29.5 - 1) <= 0.2).all()
    assert f"into 4 areas of {', '.join(map(str, sizes))} buses, with {is_tie(study).sum()} ties" in study.assumptions
    assert dncuc.convert("pypower:case118", areas="4").bus_area.equals(study.bus_area)


def test_an_area_without_generation_is_noted(triangle):
    assert "leaves no generation in area 2" in dncuc.convert(triangle, areas=3).assumptions


@pytest.mark.parametrize(
    ("areas", "message"), [(4, "has only 3 buses"), (0, "at least 1"), ("-2", "at least 1"), (2.5, "whole number")]
)
def test_impossible_counts(triangle, areas, message):
    with pytest.raises(dncuc.InputError, match=f"--areas {areas}: .*{message}"):
        dncuc.convert(triangle, areas=areas)


def test_a_case_without_a_network_cannot_be_partitioned():
    with pytest.raises(dncuc.InputError, match="plate has no network, so it cannot be partitioned"):
        apply_areas(Case("plate", "plate", [Bus("1", "1", 5.0, "")], [], []), 2)
