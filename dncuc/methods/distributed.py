"""What every distributed method shares: the cut into areas, those without ties, and collecting the schedule."""

import math
from collections.abc import Callable

from xarray import Dataset

from dncuc.consensus.coupling import COUPLINGS
from dncuc.consensus.penalty import Ladder
from dncuc.methods.alone import solve_alone
from dncuc.runtime.agent import Agent
from dncuc.runtime.negotiation import Negotiation
from dncuc.runtime.run import Run
from dncuc.runtime.team import Team
from dncuc.study.areas import cut, find_ties


def negotiate(study: Dataset, run: Run, team: Team, ladder: Ladder, method: Callable[[Negotiation], None]) -> None:
    """Let a method lead the areas that have ties. However it ends, the run holds the best schedule."""
    ties = find_ties(study)
    areas = cut(study, ties)
    loners, tied = [area for area in areas if not len(area.ties)], [area for area in areas if len(area.ties)]
    if loners:
        run.enter("search")
    findings = team.each(lambda area: solve_alone(area, run, listener=run.tell if len(areas) == 1 else None), loners)
    parts = [(area, finding.schedule) for area, finding in zip(loners, findings, strict=True) if finding.schedule]
    cost, bound = sum(finding.cost for finding in findings), sum(finding.bound for finding in findings)
    if len(parts) < len(loners):
        run.bound = math.inf if any(finding.bound == math.inf for finding in findings) else -math.inf
    elif not tied:
        run.cost, run.bound, run.parts = cost, bound, parts
    else:
        run.enter("build")
        negotiation = Negotiation(run, team, tied, ties, COUPLINGS[str(run.options.used_coupling)](ties), ladder)
        negotiation.outside_cost, negotiation.outside_bound = cost, bound
        try:
            method(negotiation)
        finally:
            if run.cost < math.inf:
                run.parts = parts + list(zip(tied, negotiation.ask(Agent.schedule), strict=True))
