"""The auxiliary problem principle, which the paper compares with in section IV.A."""

from dncuc.consensus.paper_updates import Auxiliary
from dncuc.methods import Method
from dncuc.runtime.negotiation import Negotiation
from dncuc.steps.distributed import Distributed
from dncuc.steps.paper import COUPLINGS, DEFAULTS, HEDGING, LADDER, Course


def lead(negotiation: Negotiation) -> None:
    """As Algorithm 1, with APP's update. With the usual β = 2α = 2γ, that is the same update."""
    course = Course(negotiation)
    options, usual = course.options, float(course.options.rho or 0) / 2
    rule = Auxiliary(*(course.scale.rho(usual if value is None else value) for value in (options.alpha, options.gamma)))
    course.relax(rule)
    course.converge(rule)
    course.finish()


METHOD = Method(Distributed(lead, LADDER), DEFAULTS | HEDGING | {"alpha": None, "gamma": None}, COUPLINGS)
