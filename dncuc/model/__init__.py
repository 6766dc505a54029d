"""An area's optimisation problem, its working set and MILP heuristics, and the solvers."""
