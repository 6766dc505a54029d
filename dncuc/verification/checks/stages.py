"""A result of several stages: what the last had to keep of the earlier ones, and the figures that link them."""

from collections.abc import Iterator
from numbers import Real

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats, by_period
from dncuc.options import MARKETS
from dncuc.study.schema import area_of, bus_positions, values_along
from dncuc.study.stages import DAY_AHEAD, KEPT, MARKET_ACCOUNTS, STAGES, has_real_time, is_staged, stage_fields
from dncuc.verification.checks.resources import CHECKS
from dncuc.verification.checks.trade import exchange_charges, exchange_violations
from dncuc.verification.checks.units import TIME_TOLERANCE, fast_units, history, is_out
from dncuc.verification.checks.violation import FLOW_TOLERANCE, POWER_TOLERANCE, Violation, differs, violations

FIGURES = ("objective", "market_cost", "redispatch_cost", "redispatch_price")
EARLIER = "the earlier stages are checked as far as the last had to follow them, not as schedules of their own"
FREE_TRADE = {"hurdle": 0.0, "wheeling": 0.0, "exchange_max": np.inf, "exchange_schedule": np.nan}


def claims_stages(dataset: Dataset) -> bool:
    """Whether a result holds anything of an earlier stage, or says that it had one."""
    facts = dataset.attrs
    return bool(stage_fields(dataset)) or facts.get("market", "nodal") != "nodal" or "day_ahead_cost" in facts


def stage_problems(dataset: Dataset) -> Iterator[str]:
    """Why the stages cannot be checked."""
    if not claims_stages(dataset):
        return
    if (market := dataset.attrs.get("market")) not in MARKETS:
        yield f"needs the attribute market, one of {', '.join(MARKETS)}"
    real_time = has_real_time(dataset) or "day_ahead_cost" in dataset.attrs or market == "nodal"
    needed = [*MARKET_ACCOUNTS, *(f"market_{name}" for name in KEPT if name in dataset)]
    needed += ["market_demand", "day_ahead_tie_flow", "real_time_exchange"] * real_time
    if real_time and market != "nodal":
        needed += [name for name in DAY_AHEAD if name.removeprefix("day_ahead_") in dataset]
    for name in dict.fromkeys([*needed, *stage_fields(dataset)]):
        dims, held = STAGES[name].dims, dataset.variables.get(name)
        if dims[0] in dataset.sizes and (held is None or set(held.dims) != set(dims) or held.dtype.kind not in "biuf"):
            yield f"needs the numbers {name}({', '.join(dims)})"
    if dataset.sizes.get("tie") and "direction" not in dataset.sizes:
        yield "needs the numbers exchange(direction, time)"
    for name in (*FIGURES, *["day_ahead_cost"] * real_time):
        if not isinstance(dataset.attrs.get(name), Real):
            yield f"needs the attribute {name}, a number"


def with_stages(whole: Dataset, dataset: Dataset) -> Dataset:
    """A result that has every extra, with the dataset's earlier stages. They have 0 for what they lack."""
    values = {name: (f.dims, values_along(dataset, name, f.dims)) for name, f in stage_fields(dataset).items()}
    stages = [stage for stage in ("market", "day_ahead") if f"{stage}_commitment" in values]
    zeros = {f"{stage}_{name}": 0 * whole[name].variable for stage in stages for name in KEPT}
    return whole.assign(zeros | values).assign_attrs(windows=dataset.sizes.get("window", 1))


def steering_charges(result: Dataset) -> float:
    """What the last stage minimised beyond the cost."""
    if has_real_time(result):
        trades = result.sizes["direction"]
        return exchange_charges(_real_time_terms(result), result.real_time_exchange.values) if trades else 0.0
    moved = [result[name].values - result[f"market_{name}"].values for name in ("dispatch", "renewable_dispatch")]
    sold = result.market_discharge.values - result.market_charge.values
    moved.append(result.discharge.values - result.charge.values - sold)
    return float(np.abs(np.vstack(moved)).sum() * result.attrs["period_hours"] * result.attrs["redispatch_price"])


def _with_free_trade(result: Dataset) -> Dataset:
    return result.assign({name: ("direction", np.full(result.sizes["direction"], v)) for name, v in FREE_TRADE.items()})


def _real_time_terms(result: Dataset) -> Dataset:
    """The table holds after a nodal market. After another, each border is scheduled as it was redispatched."""
    if result.attrs["market"] == "nodal":
        return result
    price = np.full(result.sizes["direction"], float(result.attrs["redispatch_price"]))
    schedule = result.day_ahead_exchange.variable
    return _with_free_trade(result).assign(exchange_schedule=schedule, deviation_price=("direction", price))


def check_stages(result: Dataset, tolerance: float) -> Iterator[Violation]:
    """Of what `with_stages` gives. The tolerance is on money."""
    yield from _check_commitments(result)
    on_ties, on_links = _market_exports(result)
    cause = "market_net_export is {} MW, but the market's schedule gives {}"
    yield from differs(result, "market_net_export", on_ties + on_links, FLOW_TOLERANCE, cause)
    if result.sizes["direction"]:
        yield from _check_exchanges(result, on_ties)
    yield from _check_costs(result, tolerance)


def _check_commitments(result: Dataset) -> Iterator[Violation]:
    on, was_on, age = history(result)
    for stage in ("market", "day_ahead"):
        if (name := f"{stage}_commitment") in result:
            values, power = result[name].values, result[f"{stage}_dispatch"].values
            wrong = ~np.isin(values, (0, 1)) | ((values == 0) & (np.abs(power) > POWER_TOLERANCE))
            yield from violations(result, name, "unit", wrong, name + " is {}, at {} MW", values, power)
    planned = result.get("day_ahead_commitment", result.market_commitment).values > 0.5
    dropped = (result.market_commitment.values > 0.5) & ~(planned if has_real_time(result) else on)
    yield from violations(
        result, "market_commitment", "unit", dropped, "is on in the market, but not after the redispatch"
    )
    if not has_real_time(result):
        return
    fixed, slow = result.fixed_commitment.values, ~fast_units(result)[:, None]
    before = np.column_stack([result.initial_power.values, result.dispatch.values[:, :-1]])
    up, down, last = (result[name].values[:, None] for name in ("min_up", "min_down", "shutdown_ramp"))
    cannot_stop = was_on & ((age < up - TIME_TOLERANCE) | (before > last))
    wrong = slow & on & ~planned & ~(cannot_stop | (fixed == 1) | (result.must_run.values[:, None] != 0))
    yield from violations(result, "day_ahead_commitment", "unit", wrong, "is slow, and on although it was to be off")
    under_way = np.column_stack([np.zeros(len(on), dtype=bool), planned[:, :-1]])
    missed = ~was_on & (under_way | (age < down - TIME_TOLERANCE))  # after an outage
    wrong = slow & ~on & planned & ~(missed | is_out(result) | (fixed == 0))
    yield from violations(result, "day_ahead_commitment", "unit", wrong, "is slow, and off although it was to be on")


def _by_area(result: Dataset, buses: str, power: Floats) -> Floats:
    return np.asarray((result.area.values[:, None] == result.bus_area.values[bus_positions(result, buses)]) @ power)


def _market_exports(result: Dataset) -> tuple[Floats, Floats]:
    """By area and period: on AC ties, and on DC links."""
    if has_real_time(result):
        demand, fixed_loss = result.market_demand.values, np.asarray(result.get("market_link_fixed_loss", 0.0))
    else:
        demand = result.demand.values
        fixed_loss = by_period(result.link_fixed_loss.values) * (by_period(result.link_available.values) > 0)
    sent = result.market_link_flow.values
    arrived = sent * (1 - result.link_loss.values[:, None]) - fixed_loss
    own = _by_area(result, "bus", result.market_shed.values - demand)
    own += _by_area(result, "unit_bus", result.market_dispatch.values)
    own += _by_area(result, "renewable_bus", result.market_renewable_dispatch.values)
    own += _by_area(result, "storage_bus", result.market_discharge.values - result.market_charge.values)

    def drawn(links: Floats) -> Floats:
        return _by_area(result, "link_from", sent * links) - _by_area(result, "link_to", arrived * links)

    crossing = (area_of(result, "link_from") != area_of(result, "link_to"))[:, None] * 1.0
    return own - drawn(np.ones(crossing.shape)), drawn(crossing)


def _check_exchanges(result: Dataset, market_exports: Floats) -> Iterator[Violation]:
    """The forecast's table is not kept, so with real time the market's exchanges need only add up."""
    free, names = _with_free_trade(result), result.area.values[:, None]
    checks = {"exchange": (free if has_real_time(result) else result, market_exports)}
    signs = (names == area_of(result, "branch_from")) * 1.0 - (names == area_of(result, "branch_to"))
    if has_real_time(result):
        checks["real_time_exchange"] = _real_time_terms(result), signs @ result.flow.values
        ties = [result.branch.values.tolist().index(tie) for tie in result.tie.values.tolist()]
        planned = signs[:, ties] @ result.day_ahead_tie_flow.values
        if "day_ahead_exchange" in result:
            checks["day_ahead_exchange"] = free, planned
        else:
            wrong, cause = np.abs(planned - market_exports) > FLOW_TOLERANCE, "its ties carry {} MW, but it sells {}"
            yield from violations(result, "day_ahead_tie_flow", "area", wrong, cause, planned, market_exports)
    for name, (terms, exports) in checks.items():
        for found in exchange_violations(terms, result[name].values, exports):
            yield Violation(found.kind, f"{name}, {found.message}")


def _check_costs(result: Dataset, tolerance: float) -> Iterator[Violation]:
    facts, market_cost = result.attrs, float(result.market_area_cost.sum())
    due = {"market_cost": market_cost, "redispatch_cost": facts["total_cost"] - facts["market_cost"]}
    if has_real_time(result):
        due["day_ahead_cost"] = float(result.get("day_ahead_area_cost", result.market_area_cost).sum())
    tolerance += 1e-6 * float(np.abs(result.market_area_cost).sum())
    for name, amount in due.items():
        if not abs(facts[name] - amount) <= tolerance:
            yield Violation(name, f"{name} is {facts[name]:.2f}, but its parts add up to {amount:.2f}")
    if has_real_time(result) or result.attrs["windows"] > 1 or result.attrs.get("extended"):
        return  # the market had other prices or another state, or costs that only its own tables tell
    # What the market paid for a shortfall, an overload or an excess is not kept, and can only add to the cost.
    market = result.assign({name: result[f"market_{name}"] for name in KEPT})
    payments = [CHECKS[kind].costs(market) for kind in ("unit", "renewable", "storage", "link", "shed")]
    owner, costs = (np.concatenate(arrays) for arrays in zip(*payments, strict=True))
    prices = ("reserve_shortfall_price", "overload_price", "interface_overload_price", "budget_price")
    soft = any(np.isfinite(result[name].values).any() for name in prices if name in result)
    for area, stated in zip(result.area.values, result.market_area_cost.values.sum(axis=1), strict=True):
        if stated < (own := costs[owner == area].sum()) - tolerance or (stated > own + tolerance and not soft):
            cause = f"market_area_cost adds up to {stated:.2f}, but the market's schedule costs {own:.2f}"
            yield Violation("market_cost", f"area {area}: {cause}")


def stage_notes(dataset: Dataset) -> tuple[str, ...]:
    """What is not checked."""
    return (EARLIER,) if is_staged(dataset) else ()
