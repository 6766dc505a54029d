"""The auxiliary problem principle, which the paper compares with in section IV.A."""

from dataclasses import dataclass

from dncuc.decomposition.consensus.paper_updates import Auxiliary
from dncuc.distributed.algorithms.neighbours import paper_loop
from dncuc.distributed.algorithms.paper import COUPLINGS, HedgingOptions
from dncuc.distributed.runtime.session import Distributed, Session
from dncuc.methods import Method


@dataclass(frozen=True)
class AppOptions(HedgingOptions):
    """ρ is its β. Each of the others is half of that by default."""

    alpha: float | None = None
    gamma: float | None = None


def lead(session: Session, options: AppOptions) -> None:
    """As Algorithm 1, with APP's update. With the usual β = 2α = 2γ, that is the same update."""
    weights = (options.rho / 2 if given is None else given for given in (options.alpha, options.gamma))
    with paper_loop(session, options) as loop:
        update = Auxiliary(*map(loop.scale.rho, weights))
        loop.relax(update)
        loop.converge(update, options)
        loop.finish()


METHOD = Method(Distributed(lead), AppOptions, COUPLINGS)
