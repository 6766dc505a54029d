"""The heuristics that look for a better schedule than the first dive's, the quickest first."""

from dncuc.distributed.algorithms.diving import dive
from dncuc.distributed.algorithms.findings import Findings
from dncuc.distributed.algorithms.fix_and_optimise import fix_and_optimise
from dncuc.distributed.algorithms.relax_and_fix import relax_and_fix
from dncuc.distributed.algorithms.relaxation import return_to_root
from dncuc.distributed.coordinator.admm import AdmmSolver


def improve(solver: AdmmSolver) -> Findings:
    """Relax-and-fix is slow, and pays only where the gap has room for a few runs of large units."""
    incumbent = solver.run.incumbent
    if not incumbent.has_schedule:
        return
    if solver.run.point.cut_entries:  # the first dive did not have them
        return_to_root(solver)
        yield from dive(solver, ())
    if not all(decision.on for decision in solver.run.point.decisions):
        # Rounding down looks cheap while other fractions can fill in, and the last of those may be dear.
        return_to_root(solver)
        yield from dive(solver, (), probing=False)
    large = solver.settings.large_unit * abs(incumbent.cost)
    if not solver.is_small and 0 < solver.settings.wide_gap * large < incumbent.cost - incumbent.bound:
        yield from relax_and_fix(solver, large)
    yield from fix_and_optimise(solver)
