"""The alternating optimisation procedure, which the paper compares with in section IV.B."""

from dataclasses import dataclass

import numpy as np

from dncuc.decomposition.consensus.paper_updates import Classic, Unchanged
from dncuc.distributed.agent.commitments import FixAll, FixCommitments
from dncuc.distributed.agent.oscillation import CheckRepetition
from dncuc.distributed.algorithms.paper import COUPLINGS, PaperLoop, PaperOptions
from dncuc.distributed.runtime.session import Distributed, Session
from dncuc.methods import Method

DISPATCH_ITERATIONS = 200


@dataclass(frozen=True)
class AopOptions(PaperOptions):
    """Each main iteration is followed by many on linear programs."""

    main_iterations: int = 20


def lead(session: Session, options: AopOptions) -> None:
    """After the relaxed run, alternate until the commitment repeats: MILPs at a fixed boundary, then ADMM at fixed
    commitments.
    """
    loop = PaperLoop(session, options)
    loop.relax()
    loop.coordinator.aside = False
    while True:
        loop.run.enter("main")
        loop.run.point.state = state = loop.state
        loop.areas.ask_all(FixCommitments())
        loop.fix(np.ones(state.rho.shape, dtype=bool), state.consensus)
        loop.step(Unchanged())
        loop.set_state(state)
        if all(loop.areas.ask_all(CheckRepetition())):
            break
        loop.run.enter("alternate")
        loop.areas.ask_all(FixAll("iterate"))
        with session.checkpoints.suspended():  # from the state above, the same commitment would count as a repetition
            loop.converge_linear(Classic(), DISPATCH_ITERATIONS)
    loop.finish()


METHOD = Method(Distributed(lead), AopOptions, COUPLINGS)
