"""Raising the lower bound, which is only as good as the tie prices.

A large ρ moves the prices fast, but shakes them: each step in Z shows in them ρ times over, and the bound then rises
and falls. A small one gives steady prices that only creep.
"""

import math

from dncuc.solver.outcome import relative_gap
from dncuc.steps.settling import Talks

SPELL = 10  # iterations between two looks at the bound
MOST_SPELLS = 20
CYCLE = 3  # spells, of which one is gentle
WORTHWHILE = 1 / 20  # share of the open gap that better prices must promise


def bound_quickly(talks: Talks) -> None:
    """Go on with the relaxed agreement for as long as the bound rises. This leaves ρ large, as the turns need it."""
    run = talks.run
    bounds = [-math.inf] * 2
    for _ in range(MOST_SPELLS):
        bounds.append(max(bounds[-1], _spell(talks, gently=False)))
        if run.gap_met or min(talks.last.estimate - run.bound, bounds[-1] - bounds[-3]) <= _worthwhile(talks):
            break
    _add_whole_commitments(talks)


def bound_closely(talks: Talks) -> None:
    """Let gentle and firm spells take turns, until the bound is near the relaxation's cost or two cycles add little."""
    bounds = [-math.inf] * 2 * CYCLE
    for spell in range(MOST_SPELLS):
        gently = spell % CYCLE == 0
        bounds.append(max(bounds[-1], bound := _spell(talks, gently)))
        near = talks.last.estimate - bound <= _worthwhile(talks) and not within_reach(talks)
        if talks.run.gap_met or near or (gently and bounds[-1] - bounds[-1 - 2 * CYCLE] <= _worthwhile(talks)):
            break
    _add_whole_commitments(talks)


def within_reach(talks: Talks) -> bool:
    """Whether the relaxation's cost, as last estimated, would prove the gap."""
    return relative_gap(talks.run.cost, talks.last.estimate) <= talks.run.options.gap


def _spell(talks: Talks, gently: bool) -> float:
    talks.run.enter("bound")
    talks.settle(0, SPELL, gently=gently)
    bound = talks.negotiation.bound()
    talks.run.bound = max(talks.run.bound, bound)
    return bound


def _worthwhile(talks: Talks) -> float:
    return WORTHWHILE * (talks.run.cost - talks.run.bound)


def _add_whole_commitments(talks: Talks) -> None:
    run = talks.run
    if not run.gap_met:
        run.bound = max(run.bound, talks.negotiation.whole_bound(run.options.gap / 10))
