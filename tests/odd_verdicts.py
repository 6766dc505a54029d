"""The claims of `auto` and `central` about a study, held against each other and against brute force."""

import traceback
from dataclasses import dataclass, field

import numpy as np

import dncuc
from tests.brute_force import BruteForce
from tests.networks import contingencies_of, islands, lines_of, out_in, shift_factors, weights_of

MOST_COMMITMENTS = 1500  # that brute force tries
PRICE_SHARE = 0.001  # of the price, or of 1 currency/MWh if that is more
ROUNDING = 1e-6  # MW
FAULTS = (
    "exception",
    "solver_failure",
    "unverified",
    "bound above a feasible cost",
    "bound withdrawn",
    "wrongly infeasible",
    "no schedule",
    "cost not attainable",
    "not optimal",
    "price",
    "price not explained",
    "books do not balance",
)


@dataclass
class Verdict:
    """`optimum` is that of brute force, and NaN if the study is too large. A fault is its kind, and what was seen."""

    results: dict = field(default_factory=dict)
    optimum: float = np.nan
    unique_prices: int = 0
    rebuilt: int = 0  # results whose prices were rebuilt from their shadow prices
    faults: list = field(default_factory=list)


def slack(cost):
    """What HiGHS's own tolerances explain."""
    return 1e-6 * abs(cost) + 1e-3


def claim_faults(method, result, feasible, attainable):
    """`feasible` is the least cost known to be so, and `attainable` the least with the result's own commitment."""
    cost, bound, status = result.objective, result.lower_bound, result.status
    if status in ("solver_failure", "unverified"):
        yield status, result.message
    elif status == "infeasible":
        if feasible < np.inf:
            yield "wrongly infeasible", f"{feasible:.6f} is feasible, yet: {result.message}"
    elif not result.verified and feasible < np.inf and (method == "central" or "central" not in result.message):
        yield "no schedule", f"{status}: {result.message}"
    if status != "infeasible" and bound > feasible + slack(feasible):
        yield "bound above a feasible cost", f"{bound:.6f} > {feasible:.6f}"
    if result.verified:
        if np.isnan(bound):
            yield "bound withdrawn", result.message
        if cost < attainable - 100 * slack(cost):  # verify tolerates more than HiGHS does
            yield "cost not attainable", f"{cost:.6f}, but its commitment costs {attainable:.6f}"
        gap = 0 if method == "central" else 0.001
        if (method == "central" or status == "optimal") and cost - gap * abs(cost) > feasible + slack(cost):
            yield "not optimal", f"{status} at {cost:.6f}, but {feasible:.6f} is feasible"


def price_faults(result, right, among):
    wrong = among & ~(np.abs(result.price.values - right) <= PRICE_SHARE * np.abs(right).clip(min=1))
    for bus, period in np.argwhere(wrong)[:1]:
        figures = f"{result.price.values[bus, period]:.6g}, not {right[bus, period]:.6g}"
        yield "price", f"{figures}, at {result.bus.values[bus]} in period {period + 1}; {wrong.sum()} in all"


def rebuilt_prices(result):
    """The energy price, less each shadow price times the limit's flow for a MW sent to the island's first bus."""
    buses, lines, branches = result.bus.values.tolist(), lines_of(result), result.branch.values
    first, island = np.unique(islands(buses, lines), return_index=True, return_inverse=True)[1:]
    lost, weights, price = contingencies_of(result) | {"": []}, weights_of(result), result.energy_price.values * 1.0
    names = ("binding_kind", "binding_element", "binding_contingency", "shadow_price")
    for kind, element, contingency, shadow_price in zip(*(result[name].values for name in names), strict=True):
        weight = weights[element] if kind == "interface" else branches == element
        for period in np.flatnonzero(shadow_price):
            factors = weight @ shift_factors(buses, lines, [*lost[contingency], *out_in(result, period)])
            price[:, period] -= (factors - factors[first[island]]) * shadow_price[period]
    return price


def explanation_faults(result):
    """Of a result with a schedule."""
    if result.attrs.get("books_balanced") != 1:
        yield "books do not balance", f"books_balanced is {result.attrs.get('books_balanced')}"
    if "shadow_price" in result and "exchange" not in result:  # which adds a price for each area
        yield from (("price not explained", seen) for _, seen in price_faults(result, rebuilt_prices(result), True))


def _solve(verdict, study, name, **options):
    try:
        verdict.results[name] = dncuc.solve(study, **options)
    except Exception:
        verdict.faults.append(("exception", f"{name}: {traceback.format_exc(-3)}"))
    return verdict.results.get(name)


def _note(verdict, name, faults):
    verdict.faults += [(kind, f"{name}: {seen}") for kind, seen in faults]


def _judge_prices(verdict, study, brute, auto):
    """With auto's commitment fixed: auto's prices against central's, and those against the slopes of the least cost."""
    name, slopes = "central at auto's commitment", brute.prices(auto.commitment.values)
    held = _solve(verdict, study.assign(fixed_commitment=auto.commitment * 1.0), name, method="central", gap=0)
    if held is None:
        return
    cost, unique = brute.cost(auto.commitment.values), ~np.isnan(slopes)
    _note(verdict, name, claim_faults("central", held, cost, cost))
    if held.verified:
        verdict.unique_prices = int(unique.sum())
        # Where a bus sheds all its load, more load would be shed too, which the slopes leave out.
        below_shedding = slopes <= (study.shed_price.values if "shed_price" in study else np.inf)
        _note(verdict, name, price_faults(held, slopes, below_shedding))
        _note(verdict, "auto", price_faults(auto, held.price.values, unique))


def with_room(study):
    """A drawn limit may equal a flow but for rounding, and the methods ignore overloads that small."""
    signs = {"rating": 1, "emergency_rating": 1, "interface_max": 1, "interface_min": -1}
    if "branch_available" in study:
        signs["branch_available"] = study.branch_available > 0
    return study.assign({name: study[name] + sign * ROUNDING for name, sign in signs.items() if name in study})


def judge(study):
    """Solve by `auto` with its defaults and by `central` at gap 0, and list every false claim."""
    brute, verdict = BruteForce(study), Verdict()
    _solve(verdict, study, "auto")
    _solve(verdict, study, "central", method="central", gap=0)
    good = {name: result for name, result in verdict.results.items() if result.verified}
    if any(brute.cost(result.commitment.values) == np.inf for result in good.values()):
        brute = BruteForce(with_room(study))
    verdict.optimum = brute.optimum(MOST_COMMITMENTS)
    exact = {name: brute.cost(result.commitment.values) for name, result in good.items()}
    # A verified cost may lie a little below the exact one, so the exact one stands for it.
    feasible = np.nanmin([np.inf, verdict.optimum, *exact.values()])
    for name, result in verdict.results.items():
        _note(verdict, name, claim_faults(name, result, feasible, exact.get(name, np.nan)))
    for name, result in good.items():
        _note(verdict, name, explanation_faults(result))
        verdict.rebuilt += "shadow_price" in result
    if exact.get("auto", np.inf) < np.inf:
        _judge_prices(verdict, study, brute, good["auto"])
    return verdict
