"""A result's accounts: what each area's schedule costs, and who pays and who earns in each stage."""

import numpy as np
from xarray import Dataset

from dncuc.arrays import Floats
from dncuc.components import COMPONENTS
from dncuc.results.accounts.operation import area_costs, by_area
from dncuc.results.accounts.payments import Books, payments, stage_payments
from dncuc.results.accounts.reserves import reserve_accounts, why_unpriced
from dncuc.results.accounts.stages import (
    day_ahead_stage,
    has_redispatch,
    market_stage,
    redispatch_accounts,
)
from dncuc.results.accounts.trade import border_accounts, borders, net_purchases, wheeling_accounts
from dncuc.study.accounts import ACCOUNTS, BORDER, PAYMENTS
from dncuc.study.result_schema import RESERVE_SETTLEMENT, SETTLEMENT, with_every_variable
from dncuc.study.schema import area_of
from dncuc.study.stages import has_real_time, is_staged
from dncuc.verification.checks.interfaces import interface_costs
from dncuc.verification.checks.units import unit_costs
from dncuc.verification.checks.violation import FLOW_TOLERANCE, POWER_TOLERANCE
from dncuc.verification.overloads import has_soft_limits

FIELDS = SETTLEMENT | RESERVE_SETTLEMENT | ACCOUNTS


def with_settlement(result: Dataset) -> Dataset:
    """A result with its accounts, if it has a schedule. `books_balanced` is 1 if those of every stage balance."""
    if "commitment" not in result:
        return result
    whole = with_every_variable(result)
    books, balanced = _stages(whole)
    books |= _costs(whole) | redispatch_accounts(whole) | wheeling_accounts(whole)
    books |= {} if why_unpriced(result) else reserve_accounts(whole)
    earned = sum(books.get(name, 0) for name in ("unit_revenue", "unit_reserve_revenue", "unit_redispatch_cost"))
    books["unit_make_whole"] = (books["unit_cost"] - earned).clip(min=0)
    books["make_whole"] = by_area(whole, area_of(whole, "unit_bus"), books["unit_make_whole"])
    books["export_energy"] = books["net_export"].sum(axis=1) * whole.attrs["period_hours"]
    books["net_cost"] = whole.area_cost.values - books["export_revenue"]
    books["adjusted_production_cost"] = books["production_cost"] + net_purchases(whole, books["net_export"])
    if not has_soft_limits(result):
        del books["overload_cost"]
    settled = result.drop_vars(FIELDS, errors="ignore")
    if (found := borders(whole)).names:
        books |= border_accounts(found, whole.attrs["period_hours"])
        settled = settled.assign_coords(border=BORDER.of(found.names))
    settled = settled.assign(
        {name: field.of(books[name] + field.dtype()) for name, field in FIELDS.items() if name in books}  # no −0.0
    )
    volume = float((books["redispatch_up"] + books["redispatch_down"]).sum())
    return settled.assign_attrs(books_balanced=int(balanced), redispatch_volume=volume)


def _stages(whole: Dataset) -> tuple[Books, bool]:
    """The payments, and whether they balance.

    The market is settled at its prices, a redispatch at cost, and deviations in real time at the prices there. The
    final schedule is checked at its own prices even where nobody pays those.
    """
    final = payments(whole)
    if not is_staged(whole):
        return final, _balances(whole, final, POWER_TOLERANCE)
    market = market_stage(whole)
    first = stage_payments(market)
    # An exchange is only as exact as a flow at its limit.
    tolerance = FLOW_TOLERANCE if has_redispatch(whole) else POWER_TOLERANCE
    checked = [(whole, final, POWER_TOLERANCE), (market, first, tolerance)]
    books, planned = final | {name: first[name] for name in PAYMENTS}, whole
    if has_real_time(whole):
        planned = day_ahead_stage(whole).assign(price=whole.price)
        checked.append((planned, before := stage_payments(planned), POWER_TOLERANCE))
        for name in PAYMENTS:
            deviation = final[name] - before[name]
            books |= {f"market_{name}": first[name], f"real_time_{name}": deviation, name: first[name] + deviation}
    if has_redispatch(whole):
        books["unit_redispatch_cost"] = unit_costs(planned) - unit_costs(market)
    imbalances = np.array([own["books_imbalance"] for _, own, _ in checked])
    books["books_imbalance"] = np.choose(np.abs(imbalances).argmax(axis=0), imbalances)
    return books, all(_balances(*stage) for stage in checked)


def _balances(stage: Dataset, books: Books, tolerance: float) -> bool:
    """`verify` lets an island miss its balance by so many MW, and that power has a price."""
    slack = tolerance * np.abs(stage.price.values).max(axis=0).sum() * stage.attrs["period_hours"]
    return bool((np.abs(books["books_imbalance"]) <= slack + 1e-9 * np.abs(books["producer_revenue"])).all())


def _costs(result: Dataset) -> dict[str, Floats]:
    shortage, overload = (
        np.sum([area_costs(result, component) for component in COMPONENTS if component.account == account], axis=0)
        for account in ("shortage", "overload")
    )
    overload = overload + by_area(result, *interface_costs(result))
    added = result.extension_cost.values if "extension_cost" in result else 0
    return {
        "unit_cost": unit_costs(result),
        "production_cost": result.area_cost.values - shortage - overload - added,
        "overload_cost": overload,
        "shortage_cost": shortage,
    }
