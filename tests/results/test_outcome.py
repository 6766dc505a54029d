"""The words for a verified schedule never claim more than its bound proves."""

import math

import pytest
from xarray import Dataset

from dncuc.results.outcome import gap_text, outcome, remark, with_outcome


def result(cost, bound, **facts):
    usual = {"method": "auto", "option_gap": 0.001, "verified": 1, "message": ""}
    return Dataset(attrs={"total_cost": cost, "lower_bound": bound, **usual, **facts})


@pytest.mark.parametrize(
    ("cost", "bound", "words"),
    [
        (1002.6, 1000, "within 0.26% of the optimum (target 0.1%)"),
        (1002.61, 1000, "within 0.27% of the optimum (target 0.1%)"),
        (2000, 1000, "within 100% of the optimum (target 0.1%)"),  # though the gap is 50%
        (-1000, -1010, "within 1% of the optimum (target 0.1%)"),
        (1000, 1000, "within 0.001% of the optimum (target 0.1%)"),
        (5, -2.001, "within 7.01 of the optimum (target 0.1%)"),
        (1000, math.nan, "with no proven gap"),
    ],
)
def test_the_distance_from_the_optimum(cost, bound, words):
    assert outcome(result(cost, bound)) == f"verified, {words}"


def test_the_papers_methods_have_no_target():
    assert outcome(result(101, 100, method="admm")) == "verified, within 1% of the optimum"


@pytest.mark.parametrize(
    ("message", "more"),
    [
        ("the method came to its end without proving the gap asked for", ""),
        ("the gap asked for is proven; a limit came", "a limit came"),
        ("verified, within 0.5% of the optimum (target 0.1%)", ""),  # as before a merge that finds a higher cost
    ],
)
def test_an_earlier_message_is_said_afresh(message, more):
    stored = result(101, 100, message=message)
    assert remark(stored) == more
    assert with_outcome(stored).message == f"verified, within 1% of the optimum (target 0.1%); {more}".strip("; ")


def test_a_limit_or_a_failure_keeps_its_message():
    assert with_outcome(result(101, 100, message="the time limit was reached")).message == "the time limit was reached"
    assert with_outcome(result(101, 100, verified=0)).message == ""


@pytest.mark.parametrize(
    ("bound", "target", "words", "gap"),
    [
        (995.01, 0.005, "with a proven gap of 0.499% (target 0.5%)", "0.499%"),  # 0.5015% of the bound
        (995, 0.005, "with a proven gap of 0.500% (target 0.5%)", "0.500%"),
        (995.03, 0.005, "within 0.5% of the optimum (target 0.5%)", "0.497%"),
        (994.9999, 0.005, "within 0.51% of the optimum (target 0.5%)", "0.50001%"),
        (998.79, 0.00125, "with a proven gap of 0.121% (target 0.125%)", "0.121%"),  # which rounds up to 0.13%
        (998.7649, 0.0012352, "with a proven gap of 0.1235% (target 0.12352%)", "0.1235%"),
    ],
)
def test_the_figures_near_the_target_lie_on_the_gaps_side_of_it(bound, target, words, gap):
    near = result(1000, bound, option_gap=target)
    assert outcome(near) == f"verified, {words}"
    assert gap_text(near, 1 - bound / 1000) == gap
    assert remark(with_outcome(near)) == ""


def test_a_limit_does_not_hide_shed_load():
    cut_short = with_outcome(result(101, 100, message="the time limit was reached", shed_energy=3.0))
    assert cut_short.message.startswith("verified, with load SHED, within 1%")
    assert remark(cut_short) == "the time limit was reached"
