"""What every distributed method shares: the cut into areas, those without ties, and collecting the schedule."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from xarray import Dataset

from dncuc.consensus.coupling import COUPLINGS
from dncuc.consensus.penalty import Ladder
from dncuc.runtime.agent import Agent
from dncuc.runtime.negotiation import Negotiation
from dncuc.runtime.run import Run
from dncuc.runtime.team import Team
from dncuc.steps.alone import solve_all_alone, solve_alone
from dncuc.study.areas import cut, find_ties


@dataclass(frozen=True)
class Distributed:
    """A method that leads the areas that have ties, with a penalty of this shape."""

    lead: Callable[[Negotiation], None]
    ladder: Ladder

    def __call__(self, study: Dataset, run: Run, team: Team) -> None:
        """However it ends, the run holds the best schedule and the areas' records."""
        ties = find_ties(study)
        areas = cut(study, ties)
        loners, tied = [area for area in areas if not len(area.ties)], [area for area in areas if len(area.ties)]
        if not tied:
            solve_all_alone(loners, run, team)
            return
        parts, cost, bound = solve_alone(loners, run, team)
        cost = bound if run.options.relaxed else cost
        if not math.isfinite(cost):
            run.bound = math.inf if bound == math.inf else -math.inf
            return
        run.enter("build")
        negotiation = Negotiation(run, team, tied, ties, COUPLINGS[str(run.options.coupling)](ties), self.ladder)
        negotiation.outside_cost, negotiation.outside_bound = cost, bound
        try:
            self.lead(negotiation)
        finally:
            run.journals = list(zip(tied, negotiation.ask(Agent.hand_over_journal), strict=True))
            if run.cost < math.inf:
                run.parts = parts + list(zip(tied, negotiation.ask(Agent.schedule), strict=True))
