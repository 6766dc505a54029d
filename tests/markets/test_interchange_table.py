"""The `--interchange` table and its series, as people type them."""

import numpy as np
import pytest
import xarray as xr

import dncuc
from tests.service.owners import Owners
from tests.systems import line, link, study, unit

# Areas a and b share a tie, and so do b and c. Area d hangs on a DC link.
CHAIN = study(
    {"a": 0, "b": [100, 100], "c": 0, "d": 0},
    [line("a", "b"), line("b", "c")],
    [unit("a", price=10), unit("b", price=30)],
    parts=[link("a", "d", 10)],
)


@pytest.fixture
def tables(write):
    """In each text, | ends a row."""
    return lambda **texts: {name: write(f"{name}.csv", text.replace("|", "\n")) for name, text in texts.items()}


@pytest.mark.parametrize(
    "text",
    [
        "from,to,hurdle,wheeling,max,schedule|a,b,2.5,1,60,|c,b,,,,-5",
        "Trade||From Area;To;Hurdle Rate ($/MWh);Wheeling charge;NTC (GW);Schedule|A;B;2,5;1;0,06;||Area c;b;;;;-5",
    ],
)
def test_values_and_defaults(tables, text):
    found = dncuc.convert(CHAIN, **tables(interchange=text))
    assert found.direction.values.tolist() == ["a->b", "c->b"]
    np.testing.assert_allclose(
        [found.hurdle, found.wheeling, found.exchange_max, found.exchange_schedule],
        [[2.5, 0], [1, 0], [60, np.inf], [np.nan, -5]],
    )
    assert (found.format_version, "there is none for b->a" in found.assumptions) == (3, True)


def test_solve_takes_the_table_and_its_series(tables):
    given = tables(interchange="from,to,max|a,b,60", series="hour,hurdle:a->b|1,|2,25")
    result = dncuc.solve(CHAIN, method="central", workers=1, **given)
    assert result.total_cost == pytest.approx(60 * 10 + 40 * 30 + 100 * 30)


@pytest.mark.parametrize("heading", ["max:b->c", "NTC: B -> C", "ntc:b-c", "max:b_c", "max:b to c", "max:b→c (MW)"])
def test_a_series_may_name_a_pair_with_no_row(tables, heading):
    found = dncuc.convert(CHAIN, **tables(series=f"hour,{heading}|1,40|2,"))
    assert (found.direction.values.tolist(), found.exchange_max.values.tolist()) == (["b->c"], [[40, np.inf]])


def test_a_spelling_that_fits_two_pairs_is_refused(tables):
    named = CHAIN.assign(bus_area=("bus", ["x", "y-z", "x-y", "z"]))
    with pytest.raises(dncuc.InputError, match="fits several; write x->y-z or x-y->z"):
        dncuc.convert(named, **tables(series="hour,hurdle:x-y-z|1,1|2,1"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("from,to,max|a,e,1", "row 2, column to: there is no area 'e'; the areas are a, b, c, d"),
        ("from,to,max|,b,1", "row 2, column from: is empty"),
        ("from,to,max|a,a,1", "both ends are the area a"),
        ("from,to,max|a,d,1", "no AC tie joins the areas a and d; .* a DC link has its own limits and cost"),
        ("from,to,max|a,b,1|A,b,2", "row 3, column to: trade from a to b is in row 2 already"),
        ("from,to,wheeling|a,b,-1", "row 2, column wheeling: -1 is negative"),
        ("from,to,max,schedule|a,b,10,20", "row 2, column max.*above the transfer capacity of 10 MW"),
        ("from,to,max,schedule|a,b,,-20|b,a,10,", "row 3, column max.*above the transfer capacity"),
        ("from,to,price|a,b,1", "head it hurdle or wheeling"),
        ("from,to,hurdel|a,b,1", "did you mean 'hurdle'"),
        ("from,to|a,b", "give any of hurdle, wheeling, max and schedule"),
        ("hour,from,to,max|1,a,b,1", "give what varies in --series"),
        ("hour,hurdle:a<->b|1,1|2,1", "is no direction of trade like A->B"),
        ("hour,hurdle:a->c|1,1|2,1", "no AC tie joins the areas a and c"),
        ("hour,hurdle:a->b|1,1|2,-1", "row 3, column hurdle:a->b.*negative"),
    ],
)
def test_refusals(tables, given, message):
    with pytest.raises(dncuc.InputError, match=message):
        dncuc.convert(CHAIN, **tables(**{"series" if ":" in given else "interchange": given}))


@pytest.mark.parametrize("name", ["folder", "book.xlsx", "study.nc"])
@pytest.mark.parametrize("series", ["hour,hurdle:a->b|1,2|2,3", "hour,schedule:a->b|1,|2,-3"])
def test_a_saved_study_keeps_it(tables, tmp_path, name, series):
    found = dncuc.convert(CHAIN, **tables(interchange="from,to,max,schedule|a,b,60,|b,a,,|b,c,,7", series=series))
    dncuc.save(found, tmp_path / name)
    xr.testing.assert_equal(dncuc.convert(tmp_path / name), found)


def test_a_new_table_replaces_the_studys(tables):
    first = dncuc.convert(CHAIN, **tables(series="hour,hurdle:a->b|1,2|2,3"))
    second = dncuc.convert(first, **tables(interchange="from,to,hurdle|b,c,4"))
    assert (second.direction.values.tolist(), second.hurdle.values.tolist()) == (["b->c"], [4])
    assert dncuc.convert(first, **tables(interchange="from,to,hurdle")).equals(CHAIN)


def test_it_names_the_areas_and_periods_that_the_study_ends_up_with(tables, triangle):
    given = tables(areas="bus,area|10,n|30,s|20,s", series="hour,max:n->s|1,5|2,6|3,7")
    found = dncuc.convert(triangle, hours=2, **given, **tables(interchange="from,to,hurdle|n,s,4"))
    assert (found.hurdle.values.tolist(), found.exchange_max.values.tolist()) == ([4], [[5, 6]])
    with pytest.raises(dncuc.InputError, match="there is no area '1'; the areas are n, s"):
        dncuc.convert(triangle, **given, **tables(interchange="from,to,hurdle|1,2,4"))


def test_an_owner_takes_the_agreed_table_in_place_of_its_studys(tables):
    own = dncuc.convert(CHAIN, **tables(interchange="from,to,hurdle|a,b,4"))
    ties = tables(ties="from,to,reactance,rating|west:a,east:1,0.1,100")
    assert "direction" not in (plain := dncuc.convert(own, area="west", **ties)).sizes
    assert "left out the study's interchange table" in plain.assumptions
    found = dncuc.convert(own, area="west", **ties, **tables(interchange="from,to,hurdle|east,west,3"))
    assert (found.direction.values.tolist(), found.hurdle.values.tolist()) == (["east->west"], [3])


@pytest.mark.slow
def test_owners_solve_with_one_table_and_their_merged_result_can_be_updated(tables, tmp_path):
    pair = study({"a": 0, "b": [100, 100]}, [line("a", "b")], [unit("a", price=10), unit("b", price=30)])
    given = tables(interchange="from,to,max|a,b,60", series="hour,hurdle:a->b|1,|2,25")
    with Owners.of(pair, tmp_path, **given).serving() as owners:
        result = owners.solve(gap=1e-5)
    assert result.total_cost == pytest.approx(60 * 10 + 40 * 30 + 100 * 30, rel=1e-4)
    updated = dncuc.update(owners.merged(result), 2, workers=1, **tables(series="hour,hurdle:a->b|2,0"))
    assert (updated.verified, updated.total_cost) == (1, pytest.approx(2 * (60 * 10 + 40 * 30), rel=1e-4))


@pytest.mark.slow
def test_writing_to_pypsa_names_the_terms(tables, caplog):
    network = pytest.importorskip("pypsa").Network()
    network.add("Bus", ["a", "b"], v_nom=380, country=["DE", "AT"])
    network.add("Line", "tie", bus0="a", bus1="b", x=10, s_nom=100)
    network.add("Generator", "g", bus="a", p_nom=100, marginal_cost=10)
    network.add("Load", "l", bus="b", p_set=50)
    dncuc.to_pypsa(dncuc.solve(network, method="central", **tables(interchange="from,to,hurdle|DE,AT,3")), network)
    assert "does not state: hurdle\n" in caplog.text
