"""The paper's Algorithm 1: consensus ADMM on the areas' MILPs, with a fixed ρ."""

from dataclasses import dataclass

from dncuc.decomposition.consensus.paper_updates import Classic
from dncuc.distributed.algorithms.neighbours import paper_loop
from dncuc.distributed.algorithms.paper import COUPLINGS, HedgingOptions
from dncuc.distributed.runtime.session import AsynchronousOptions, Distributed, Session
from dncuc.methods import Method


@dataclass(frozen=True)
class AdmmOptions(HedgingOptions, AsynchronousOptions):
    """Its areas may go at their own pace."""


def lead(session: Session, options: AdmmOptions) -> None:
    """Start from the relaxed run, and repeat (7b) to (7d) until (7e) holds."""
    with paper_loop(session, options) as loop:
        loop.relax()
        loop.converge(Classic(), options)
        loop.finish()


METHOD = Method(Distributed(lead), AdmmOptions, COUPLINGS)
