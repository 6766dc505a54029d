"""A warm start changes where a solve begins, and never what it proves."""

import numpy as np
import pandas as pd
import pytest
from xarray import Dataset

import dncuc
from dncuc.decomposition.areas import as_one_area
from dncuc.decomposition.split import split
from dncuc.distributed.runtime.pool import SolverPool
from dncuc.errors import InputError
from dncuc.model.area import AreaModel
from dncuc.model.milp.solving import solve_alone
from dncuc.model.solver.mip import MipLimits
from dncuc.model.solver.outcome import Deadline
from dncuc.results.warm_start import check_warm_start, matching_periods, with_warm_start
from tests.brute_force import BruteForce
from tests.marks import slow
from tests.odd_hourly import hourly_system
from tests.odd_systems import odd_system
from tests.odd_verdicts import MOST_COMMITMENTS, claim_faults, explanation_faults, with_room

BINDING = ["binding_kind", "binding_element", "binding_contingency", "shadow_price"]


def made_up(study, seed):
    """A result of random figures, in which half of all conceivable limits bind, as do some that the study lacks."""
    random, periods = np.random.default_rng(seed), study.sizes["time"]
    names = {dim: [*study[dim].values.tolist(), "unknown"][::-1] for dim in ("unit", "bus", "branch")}
    outages = ["", "unknown", *dict.fromkeys(study.outage_contingency.values if "outage" in study.sizes else ())]
    elements = [("branch", name) for name in names["branch"]]
    elements += [("interface", name) for name in (study.interface.values if "interface" in study.sizes else ())]
    limits = [(*element, after) for element in elements for after in outages if random.random() < 0.5]

    def table(dim, low, high, count=None):
        values = random.uniform(low, high, (len(names[dim]) if count is None else count, periods))
        return (dim, "time"), np.where(random.random(values.shape) < 0.1, np.nan, values)

    tables = {"commitment": table("unit", 0, 1), "dispatch": table("unit", 0, 100), "price": table("bus", -20, 80)}
    tables |= {"injection": table("bus", -50, 50), "shed": table("bus", -1, 1), "flow": table("branch", -80, 80)}
    tables["worst_flow"] = table("branch", 0, 120)
    tables["worst_contingency"] = ("branch", "time"), random.choice(outages, (len(names["branch"]), periods))
    tables["shadow_price"] = table("binding", -30, 30, len(limits))
    tables |= {name: ("binding", [limit[k] for limit in limits]) for k, name in enumerate(BINDING[:3])}
    return Dataset(tables, names | {"time": study.time.values}, {"period_hours": study.attrs["period_hours"]})


def perturbed(study, seed):
    """The result at another load, or a made-up one if that has no schedule."""
    factor = np.random.default_rng(seed).uniform(0.85, 1.05, study.sizes["time"])
    result = dncuc.solve(study.assign(demand=study.demand * factor), method="central", workers=1)
    return result if "commitment" in result else made_up(study, seed)


def warm_faults(study, earlier):
    results = {
        method: dncuc.solve(study, method=method, gap=gap, warm_start=earlier, workers=1)
        for method, gap in (("central", 0), ("auto", 0.001))
    }
    brute, good = BruteForce(study), {name: result for name, result in results.items() if result.verified}
    if any(brute.cost(result.commitment.values) == np.inf for result in good.values()):
        brute = BruteForce(with_room(study))
    exact = {name: brute.cost(result.commitment.values) for name, result in good.items()}
    feasible = np.nanmin([np.inf, brute.optimum(MOST_COMMITMENTS), *exact.values()])
    faults = [
        (name, *f)
        for name, result in results.items()
        for f in claim_faults(name, result, feasible, exact.get(name, np.nan))
    ]
    return faults + [(name, *fault) for name, result in good.items() for fault in explanation_faults(result)]


@pytest.mark.parametrize("seed", [*range(1, 3), *slow(range(3, 14))])
@pytest.mark.parametrize("system", [odd_system, hourly_system])
def test_a_warm_start_leads_to_no_false_claim(system, seed, tune):
    """Odd seeds begin with a small working set, as large studies do."""
    if seed % 2:
        tune(shrunk_rows=0)
    study = system(seed)
    assert warm_faults(study, (perturbed if seed % 4 > 1 else made_up)(study, seed)) == []


@pytest.fixture(scope="module")
def congested():
    study = dncuc.convert("rts-96", hours=2, contingencies="all", overload_price=500)
    return study.assign(rating=study.rating * 0.6)


@pytest.fixture(scope="module")
def earlier(congested):
    return dncuc.solve(congested.assign(demand=congested.demand * 0.99), method="central", gap=0.02, workers=1)


@pytest.fixture
def _wide_gaps(monkeypatch):
    """The relaxation of `congested` lies about 1% below its optimum, so no rounding is usual without this."""
    monkeypatch.setattr("dncuc.results.warm_start.USUAL_GAPS", (0.001, 0.02))


def relaxed(study, result):
    """The relaxation's cost, and how many rounds of screening found limits."""
    (area,) = with_warm_start([as_one_area(study)], study, result)
    model, rounds = AreaModel(area, Deadline()), []
    screen = model.limits.add_violated
    model.limits.add_violated = lambda values: rounds.append(screen(values)) or rounds[-1]
    with SolverPool(1) as pool:
        return pool.do(model.relax).objective, sum(rounds)


@pytest.mark.parametrize("lacking", [[], BINDING, ["flow", "worst_flow", "worst_contingency"]])
def test_the_earlier_limits_spare_rounds_of_screening(congested, earlier, lacking):
    """A result of an earlier release has no table of binding limits."""
    (cold, cold_rounds), (warm, warm_rounds) = relaxed(congested, None), relaxed(congested, earlier.drop_vars(lacking))
    assert warm == pytest.approx(cold, rel=1e-4)  # they may differ in capacity cuts
    assert warm_rounds < cold_rounds


@pytest.mark.slow
@pytest.mark.usefixtures("_wide_gaps")
def test_auto_begins_at_the_earlier_prices_and_needs_no_dive(congested, earlier):
    """A rounding spares the dive if its gap is no wider than the earlier result's was."""
    starts = None, earlier.assign_attrs(gap=0.01)
    cold, warm = (dncuc.solve(congested, gap=0.02, workers=1, warm_start=start) for start in starts)
    assert (warm.status, cold.status) == ("optimal", "optimal")
    assert "dive" in cold.phase
    assert "dive" not in warm.phase
    assert (warm.phase == "relax").sum() < (cold.phase == "relax").sum() / 2
    assert abs(warm.estimate[0] / cold.lower_bound - 1) < 0.01 < abs(cold.estimate[0] / cold.lower_bound - 1)


@pytest.mark.usefixtures("_wide_gaps")
@pytest.mark.parametrize(("gap", "dives"), [(0.01, False), (0.0, True)])
def test_central_dives_only_if_its_rounding_has_a_wider_gap_than_the_earlier_result(congested, earlier, gap, dives):
    (area,), stages = with_warm_start([as_one_area(congested)], congested, earlier.assign_attrs(gap=gap)), []
    with SolverPool(1) as pool:
        found, _ = pool.do(
            solve_alone, area, Deadline(), MipLimits(0.02), False, "highs", 1, lambda *s: stages.append(s[0])
        )
    assert found.cost <= 1.02 * found.bound
    assert ("dive" in stages) == dives


def periods(first, count, hours):
    if isinstance(first, str):
        time = pd.date_range(first, periods=count, freq=pd.Timedelta(hours=hours))
    else:
        time = first + np.arange(count) * hours
    return Dataset(coords={"time": time}, attrs={"period_hours": hours})


@pytest.mark.parametrize(
    ("study", "result", "right"),
    [
        ((25, 3, 1), (1, 36, 1), [24, 25, 26]),  # the same time goes before the same hour of the day
        ((35, 4, 1), (1, 36, 1), [34, 35, 12, 13]),
        (("2020-07-15 22:00", 3, 1), ("2020-01-02", 24, 1), [22, 23, 0]),
        (("2020-01-01 05:00", 2, 1), ("2020-01-02", 48, 1), [5, 6]),  # the nearest day
        (("2020-01-02 01:00", 5, 0.25), ("2020-01-02", 24, 1), [1, 1, 1, 1, 2]),
        ((1, 2, 3), (1, 24, 1), [1, 4]),
        ((3, 2, 1), ("2020-01-02", 24, 1), [2, 3]),
        ((6, 3, 1), (1, 6, 1), [5, 5, 5]),  # shorter than a day
    ],
)
def test_periods_are_matched_by_time_and_else_by_the_hour_of_the_day(study, result, right):
    assert matching_periods(periods(*study), periods(*result)).tolist() == right


def test_elements_are_matched_by_name(congested, earlier):
    shuffled = earlier.isel(unit=slice(None, 0, -1), bus=slice(None, None, -1)).transpose("time", ...)
    start = with_warm_start([as_one_area(congested)], congested, shuffled)[0].warm_start
    assert np.isnan(start.commitment[0]).all()
    assert np.array_equal(start.commitment[1:], earlier.commitment[1:])
    assert np.array_equal(start.price, earlier.price)


def renamed(result):
    return result.assign_coords({dim: np.char.add("other ", result[dim].values) for dim in ("unit", "bus")})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda result: dncuc.convert("two-area-4"), "is no result"),
        (lambda result: result.drop_vars("commitment").assign_attrs(status="infeasible"), "its status is infeasible"),
        (renamed, "shares no unit and no bus"),
        (lambda result: result.assign(price=result.price.isel(time=0, drop=True)), "price is not a table by bus"),
        (lambda result: result.drop_vars("time"), "lacks its periods"),
        (lambda result: result.assign_attrs(role="ties"), "holds the ties alone"),
    ],
)
def test_what_cannot_serve_is_refused(congested, earlier, change, cause):
    with pytest.raises(InputError, match=f"^old.nc: .*{cause}"):
        check_warm_start(congested, change(earlier), "old.nc")


def test_a_split_study_and_the_papers_methods_refuse_it(earlier, tmp_path):
    study = dncuc.convert("rts-96", hours=2)
    with pytest.raises(InputError, match=r"--warm-start.*enhanced"):
        dncuc.solve(study, method="enhanced", warm_start=earlier)
    split(study, tmp_path)
    with pytest.raises(InputError, match="a warm start needs the whole study"):
        dncuc.solve(tmp_path / "ties.nc", warm_start=earlier)
