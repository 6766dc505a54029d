"""The paper's Algorithm 1: consensus ADMM on the areas' MILPs, with a fixed ρ."""

from dncuc.consensus.paper_updates import Classic
from dncuc.methods import Method
from dncuc.runtime.negotiation import Negotiation
from dncuc.steps.distributed import ASYNCHRONOUS, Distributed
from dncuc.steps.paper import COUPLINGS, DEFAULTS, HEDGING, LADDER, Course


def lead(negotiation: Negotiation) -> None:
    """Start from the relaxed run, and repeat (7b) to (7d) until (7e) holds."""
    course = Course(negotiation)
    course.relax()
    course.converge(Classic())
    course.finish()


METHOD = Method(Distributed(lead, LADDER), DEFAULTS | HEDGING | ASYNCHRONOUS, COUPLINGS)
