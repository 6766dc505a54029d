"""The tuned numbers of `auto`, and of the MILP heuristics that `central` shares with it. None affects a proof.

Prices are counted in the areas' mean opening bid, power in their mean size, and ρ in the natural ρ.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Settings:
    """One set serves all studies."""

    # ADMM
    natural_rho: float = 1.5  # times price / size: about the slope of an area's supply curve
    least_rho: float = 1 / 8
    most_rho: float = 200.0  # and more in proportion, where a multiplier is above the typical price
    residual_ratio: float = 5.0  # between the primal and dual residual, from which ρ doubles or halves (8)
    rho_half_life: int = 20  # iterations after which ρ changes half as often, since each change disturbs the iterates
    penalty_segments: int = 6  # on each side of the piecewise-linear penalty
    penalty_ratio: float = 4.0  # between the lengths of two of them
    first_segment: float = 1e-3  # length of the first, after a change in the problem
    window: int = 8  # iterations between two screenings of the lines, and over which progress is judged
    longest_pause: int = 32  # between two screenings: each that finds nothing puts the next one off
    stall: float = 0.9  # the residual stalls if it stays above this share of itself for a window

    # Tolerances on the residuals, and the most iterations spent to meet them
    mean_weight: float = 3.0  # of the mean primal residual, against the worst
    relaxation_tolerance: float = 5e-3
    relaxation_iterations: int = 200
    dispatch_tolerance: float = 3e-4
    dispatch_iterations: int = 30
    pricing_tolerance: float = 1e-5
    pricing_iterations: int = 100

    # Shares of a time limit, so that there is a bound and a schedule before it
    relaxation_time: float = 1 / 2  # after which the relaxation ends
    diving_time: float = 3 / 4  # after which a dive rounds up all that is left

    # Asynchrony, under every method
    fewest_timed: int = 4  # solves of each area, before any goes ahead
    most_timed: int = 12  # last solves, of which the median is an area's usual time
    much_slower: float = 2.5  # times as long as its own: an area goes ahead only of one that takes so long

    # Line limits
    ties_per_area: float = 1.5  # on loops; with more, the areas share flowgates and do not agree on each tie
    near_limit: float = 0.95  # loading from which the other periods of an overloaded line are monitored with it
    least_spread: float = 0.1  # MW by which a typical MW of output is taken to move any share of a flowgate
    owner_spread: float = 0.25  # the same for its owner's share, and for a limit
    far_error: float = 0.2  # residual below which ever smaller overloads call for a row
    new_flowgates: int = 3  # of one area at a time
    new_lines: int = 15  # that are monitored at a time in one period: relieving the worst relieves most others
    box_prices: tuple[float, ...] = (0.25, 1.0, 4.0, 16.0)  # at which the new rows may be violated, in turn

    # The working set of units
    new_units: float = 1 / 32  # share of all that may join at a time: the first lower the prices for the rest
    early_gain: float = 5e-3  # share of the cost: once more units could gain no more, new limits join with them
    relaxation_gap: float = 1 / 20  # share of the gap asked for: no unit joins for less gain than that in all
    price_margin: float = 0.04  # share by which prices may be off without changing the commitment of one that leaves
    first_prices: int = 20  # that are tried for the first commitments
    new_buses: int = 100  # that may begin to shed at a time, in the economic dispatch of one period
    shrunk_rows: int = 2000  # below which none leaves

    # Diving
    rounded_units: float = 1 / 3  # share of an area's fractional units that one round rounds up
    nearly_on: float = 0.8  # a commitment above this is rounded up in any round
    dear_rounding: float = 1e-3  # share of the whole cost: a rounding that could add more is probed; by areas, half
    probe_both: float = 1 / 4  # and tried the other way too if it does add this share of that
    probes: int = 12  # in one dive: rounding down looks cheap as long as other fractions can fill in
    retractions: int = 4  # rounds that are taken back for their cost, and turn no unit off
    most_odds: float = 10.0  # times a typical price: what a MW of a unit that is nearly on may cost to round up
    backtracks: int = 50  # in one dive, before branch and bound takes over
    probing_iterations: int = 3  # after which the cost of such a rounding is judged
    same_run: float = 0.7  # share of a unit's largest fraction from which its other periods go with it
    rounded_capacity: float = 0.01  # share of the system's size that all areas together may add in one round
    round_all: float = 1e-3  # share of the committed capacity below which all that is left is rounded at once
    iterations_per_round: int = 2
    climbing: float = 0.05  # share of a dear rounding: while each iteration adds more to the cost, the round goes on

    # Primal recovery
    recovery_price: float = 2.0  # per MW of missing the restricted master's solution
    violation_cost: float = 1000.0  # of a MW in that master, against one that is reached by a negative weight
    recovery_rho_growth: float = 3.0  # in each iteration, while the coupling constraints are violated
    recovery_rho: float = 1e5  # the most that it grows to
    repairs: int = 10  # of commitments that cannot be dispatched, in one dive

    # Column generation
    box: float = 0.25  # share of itself, or of the typical price, by which a multiplier may move in one step
    column_rho: float = 1e-3  # only to keep the areas' problems bounded

    # Dual ascent
    cut_rounds: int = 4
    ascent_windows: int = 24
    stalled_windows: int = 6  # over which the bound's gain is judged
    ascent_gain: float = 1 / 20  # share of the open gap that better multipliers must promise

    # Relax-and-fix, and fix-and-optimise
    large_unit: float = 4e-3  # share of the whole cost: a unit whose shortest run costs more is committed by a MILP
    wide_gap: float = 2.0  # times that threshold: the proven gap from which relax-and-fix runs
    fixing_iterations: int = 24  # of ADMM, after an area has fixed its large units
    large_gap: float = 1 / 16  # of that MILP, as a share of the threshold
    supply_steps: tuple[float, ...] = (0.02, 0.07, 0.25, 0.86, 3.0)  # at which the areas' supply curves are sampled
    supply_trust: float = 0.97  # share of a supply curve that is counted on: a MILP goes to its very end
    proposal_rho: float = 0.1  # while an area solves a MILP against the others' supply curves
    least_saving: float = 1e-4  # share of the whole cost that a proposal must promise
    proposals: int = 3  # that an area makes, on average
    mip_gap: float = 2e-4  # of an area's heuristic MILPs
    mip_nodes: int = 40
    mip_units: int = 30  # the least that are free in them, from the margin outward
    mip_outputs: int = 4000  # by unit and period; with more, RINS holds only those in doubt
    same_price: float = 0.01  # share by which the LMPs of identical units may differ

    # Branch and bound
    search_commitments: int = 100  # free ones, up to which it is tried although there is a schedule
    search_solves: int = 3000  # of areas' subproblems; or iterations, while there is no schedule

    # Branch and cut under central, on a study with many outputs, if no gap is asked for
    good_gap: float = 2e-3  # within which it is left out
    patience: float = 10.0  # seconds for each such gap that is open, or the run's time so far, in which it must gain
    most_patience: float = 60.0
    search_gain: float = 1 / 20  # share of the open gap that counts as a gain


SETTINGS = Settings()
