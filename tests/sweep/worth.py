"""Days and cases whose benefits can be worked by hand."""

import datetime
from functools import cache

import dncuc
from dncuc.results.summary.cases import summarise
from dncuc.results.summary.figures import failed_run, run_figures
from tests.systems import line, study, unit

ON = {"initial_hours": 24, "initial_power": float("nan")}
JAN_30, JAN_31, FEB_1 = (datetime.date(2020, 1, 30) + datetime.timedelta(days) for days in range(3))


def system(rating, load=100, **extras):
    """For two hours, a gives power at 10 and draws 20 MW. b has 80 MW at 50, and sheds load at 1,000."""
    fleet = [unit("a", p_max=300, **ON), unit("b", p_max=80, price=50, **ON)]
    return study({"a": 20, "b": [load, load]}, [line("a", "b", rating=rating)], fleet, shed_price=1000, **extras)


def solved(source, **options):
    return dncuc.solve(source, **{"method": "central", "gap": 0, "workers": 1} | options)


@cache
def day(rating, load=100):
    return solved(system(rating, load))


def with_gap(result, money):
    """As if the solver had stopped with its bound so far below."""
    objective = result.attrs["objective"]
    return result.assign_attrs(lower_bound=objective - money, gap=money / objective)


@cache
def three_days(names=("today", "wider")):
    """The tie has 30 MW today and 60 in the other case, whose last day fails.

    | day | load | today                            | wider                    | benefit |
    | 30  | 100  | 2 (500 + 3,500) = 8,000          | 2 (800 + 2,000) = 5,600  | 2,400   |
    | 31  | 120  | 2 (500 + 4,000 + 10,000) = 29,000 | 2 (800 + 3,000) = 7,600 | 21,400  |

    Today's gaps leave 100 and 200 open, and the other's 10 and 20.
    """
    today = {JAN_30: with_gap(day(30), 100), JAN_31: with_gap(day(30, 120), 200), FEB_1: day(30)}
    wider = {JAN_30: with_gap(day(60), 10), JAN_31: with_gap(day(60, 120), 20)}
    figures = [{when: run_figures(result) for when, result in case.items()} for case in (today, wider)]
    figures[1][FEB_1] = failed_run("infeasible", "=1+1 <b>no</b> schedule")
    return summarise(dict(zip(names, figures, strict=True)), "two areas", {names[1]: "a tie of 60 MW"})
