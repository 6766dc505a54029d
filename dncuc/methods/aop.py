"""The alternating optimisation procedure, which the paper compares with in section IV.B."""

from dncuc.consensus.paper_updates import Classic, Unchanged
from dncuc.methods import Method
from dncuc.runtime.agent import Agent
from dncuc.runtime.negotiation import Negotiation
from dncuc.runtime.questions import oscillation, rounding
from dncuc.steps.distributed import Distributed
from dncuc.steps.paper import COUPLINGS, DEFAULTS, LADDER, Course

DISPATCH_ITERATIONS = 200


def lead(negotiation: Negotiation) -> None:
    """After the relaxed run, alternate until the commitment repeats: MILPs at a fixed boundary, then ADMM at fixed
    commitments.
    """
    course = Course(negotiation)
    course.relax()
    while True:
        course.run.enter("main")
        negotiation.reach(follows=False, state=negotiation.state)
        negotiation.checkpoint()
        negotiation.ask(rounding.confine, [{}] * len(negotiation.names))
        with course.boundary_fixed():
            course.step(Unchanged())
        if all(negotiation.ask(oscillation.repeats_itself)):
            break
        course.run.enter("alternate")
        negotiation.ask(Agent.pin)
        course.converge_linear(Classic(), DISPATCH_ITERATIONS)
    course.finish()


METHOD = Method(Distributed(lead, LADDER), DEFAULTS | {"main_iterations": 20}, COUPLINGS)
