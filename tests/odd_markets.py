"""A market's claims about a tiny study, held against brute force."""

import traceback
from dataclasses import dataclass, field
from unittest import mock

import numpy as np

import dncuc
from dncuc.simulation.markets import pipeline
from tests.brute_force import BruteForce
from tests.odd_hourly import hourly_system
from tests.odd_systems import odd_system
from tests.odd_verdicts import MOST_COMMITMENTS, slack, with_room

MARKETS = ("separate", "zonal", "flow-based")


@dataclass
class Ending:
    """`status` is the result's, or `refused`. It is `checked` if brute force could hold it against something."""

    status: str
    message: str
    checked: bool = False
    faults: list = field(default_factory=list)


def system(seed):
    """Every other one changes by the hour, and may have an interchange table."""
    return hourly_system(seed) if seed % 2 else odd_system(seed)


def optimum(study):
    """NaN if it has too many commitments to try."""
    return BruteForce(study).optimum(MOST_COMMITMENTS)


def judge_markets(study, methods):
    """The ending of each market, by its method. The interchange table does not bind the final schedule."""
    free = study.drop_dims("direction", errors="ignore")
    joint = optimum(with_room(free))
    return {market: _judge(study, free, joint, market, method) for market, method in methods.items()}


def _judge(study, free, joint, market, method):
    derived, derive = [], pipeline.market_study

    def noting(*arguments):
        derived.append(derive(*arguments))
        return derived[-1]

    with (
        mock.patch.object(pipeline, "market_study", noting),
        mock.patch.object(pipeline, "redispatch_study", wraps=pipeline.redispatch_study) as redispatch,
    ):
        try:
            result = dncuc.solve(study, market=market, method=method, gap=0 if method == "central" else 1e-3, workers=1)
            for each in derived:
                assert dncuc.convert(each).sizes == each.sizes
        except dncuc.InputError as error:
            named = not derived and str(error).startswith(f"--market {market}: ")
            return Ending("refused", str(error), faults=[] if named else [f"refused late: {error}"])
        except Exception:
            return Ending("exception", "", faults=[traceback.format_exc(-3)])
    ending = Ending(result.status, result.message)
    if "dispatch" in result:
        ending.checked, ending.faults = not np.isnan(joint), list(_schedule_faults(result, joint, method))
    elif result.status in ("market_infeasible", "redispatch_infeasible", "infeasible"):
        if result.status == "redispatch_infeasible":
            on = redispatch.call_args.args[1].commitment
            least = optimum(free.assign(fixed_commitment=(on * 1.0).where(on > 0.5, free.get("fixed_commitment", -1))))
        else:
            least = optimum(derived[0]) if derived and result.status != "infeasible" else joint
        ending.checked = not np.isnan(least)
        if least < np.inf:
            ending.faults.append(f"{result.status}, but {least:.6f} is feasible: {result.message}")
    elif method == "central" or result.status != "not_found":
        ending.faults.append(f"{result.status}: {result.message}")
    return ending


def _schedule_faults(result, joint, method):
    if not (result.verified and dncuc.verify(result)):
        yield f"does not verify: {result.message}"
    if result.total_cost < joint - 100 * slack(result.total_cost):  # verify tolerates more than HiGHS does
        yield f"costs {result.total_cost:.6f}, below the joint optimum of {joint:.6f}"
    if (result.commitment < result.market_commitment).any():
        yield "the redispatch turns off a unit of the market's"
    if result.attrs.get("books_balanced") != 1:
        yield "the books do not balance"
    if result.market == "zonal" and method == "central":
        for area in result.area.values:
            if np.ptp(result.market_price.values[result.bus_area.values == area], axis=0).max() > 1e-6:
                yield f"area {area} has more than one price"
