"""How good a verified schedule is, in the words that the message, the terminal and the report share."""

import math
import re
from numbers import Real

from xarray import Dataset

from dncuc.results.shortage import shortages
from dncuc.study.result_schema import objective_of
from dncuc.study.stages import is_staged, last_stage
from dncuc.verification.checks.violation import POWER_TOLERANCE
from dncuc.verification.overloads import overloads

FINEST = 1e-5  # share of the cost: the solver's tolerance, below which no distance from the optimum is claimed
AIMING = ("auto", "central")  # in the other methods, --gap is that of each area's MILP
SHORTAGE_WORDS = {"load shed": "load SHED", "reserve short": "a reserve SHORTFALL"}
# The start of a message that `outcome` says afresh. Earlier releases wrote the last two.
RESTATED = re.compile(
    r"^(verified,[^;]*|the gap asked for is proven|the method came to its end without proving the gap asked for)?(; |$)"
)


def outcome(result: Dataset, verdict: str = "verified") -> str:
    """'verified, with load SHED, within 0.26% of the optimum (target 0.1%)'.

    After a market or a day-ahead schedule, the last stage's optimum is not that of the study, and the words say so.
    """
    verdict += paid_slacks(result)
    if not is_staged(result) or not math.isfinite(result.attrs["lower_bound"]):
        steered = abs(objective_of(result) - result.attrs["total_cost"]) > 0
        return f"{verdict}, {_distance(result, 'the optimum of cost plus charges' if steered else 'the optimum')}"
    words = [verdict, f"the {last_stage(result)} {_distance(result, 'its own optimum')}"]
    for stage in ("market", "redispatch"):
        if (gap := result.attrs.get(f"{stage}_gap")) is not None:
            words.append(f"the {stage}'s gap {gap_text(result, gap) if math.isfinite(gap) else 'not proven'}")
    return ", ".join(words)


def _distance(result: Dataset, optimum: str) -> str:
    """The share is of the optimum, rounded up. Where only that would put it above the target, the gap is given."""
    cost, bound, target = objective_of(result), result.attrs["lower_bound"], _target(result)
    if not math.isfinite(excess := cost - bound):
        return "with no proven gap"
    aim = "" if target is None else f" (target {100 * target:g}%)"
    if cost * bound > 0:
        share, gap = _rounded_up(100 * max(excess / min(abs(cost), abs(bound)), FINEST)), excess / abs(cost)
        if target is not None and target >= FINEST and _meets(gap, target) and not _meets(share / 100, target):
            return f"with a proven gap of {gap_text(result, gap)}{aim}"
        distance = f"{share:,.10g}%"
    else:  # the optimum may be zero, of which there is no share
        distance = f"{max(math.ceil(100 * excess), 1) / 100:,.2f}"
    return f"within {distance} of {optimum}{aim}"


def paid_slacks(result: Dataset) -> str:
    """', with load SHED and a paid OVERLOAD'; nothing if the schedule pays for no slack."""
    private = result.attrs.get("role") == "ties"
    overloaded = result.attrs.get("overload_energy", 0) > POWER_TOLERANCE if private else overloads(result)
    paid = [*(SHORTAGE_WORDS[topic] for topic in shortages(result)), *(["a paid OVERLOAD"] if overloaded else [])]
    return f", with {' and '.join(paid)}" if paid else ""


def gap_text(result: Dataset, gap: float) -> str:
    """A percentage with three decimals, or as many more as it takes to show on which side of the target it lies."""
    target, digits = _target(result), 3
    while target is not None and digits < 8 and _meets(round(gap, digits + 2), target) != _meets(gap, target):
        digits += 1
    return f"{gap:z.{digits}%}"


def _target(result: Dataset) -> float | None:
    target = result.attrs.get("option_gap")
    return float(target) if result.attrs.get("method") in AIMING and isinstance(target, Real) else None


def _meets(gap: float, target: float) -> bool:
    return gap <= target + 1e-9


def _rounded_up(value: float) -> float:
    """To two digits."""
    scale = 10.0 ** (1 - math.floor(math.log10(value)))
    return math.ceil(value * scale - 1e-9) / scale


def remark(result: Dataset) -> str:
    """What a result's message says beyond its `outcome`; often nothing."""
    return RESTATED.sub("", str(result.attrs.get("message", "")))


def with_outcome(result: Dataset) -> Dataset:
    """A verified result whose message opens with its `outcome`, unless it has a limit or another cause to tell of.

    Such a message still opens with any paid slack.
    """
    if not result.attrs["verified"] or not (RESTATED.match(result.attrs["message"]) or paid_slacks(result)):
        return result
    return result.assign_attrs(message="; ".join(filter(None, (outcome(result), remark(result)))))
