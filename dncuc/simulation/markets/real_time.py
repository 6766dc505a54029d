"""Real time as a study: what really happened, with the slow units committed as they were a day ahead."""

import logging

import numpy as np
from xarray import Dataset

from dncuc.arrays import Flags, Floats
from dncuc.components.fields import POWER_SLACK
from dncuc.components.thermal.costs import full_load_prices
from dncuc.components.thermal.limits import NEAR, forced_commitments, in_periods, is_fast, output_limits
from dncuc.components.trade import FIELDS as TRADE_FIELDS
from dncuc.errors import listing
from dncuc.study.schema import FIELDS, format_version, with_extras

log = logging.getLogger(__name__)
CALL_FACTOR = 10.0  # times the dearest unit's price at full load: what a reserve that is called is taken to cost


def with_callable_reserves(actual: Dataset, forecast: Dataset) -> Dataset:
    """A reserve is there to be called, so in real time none is hard: it gives way before load is shed.

    If everything happened as it was forecast, nothing calls it.
    """
    whole = with_extras(actual)
    hard = np.isinf(whole.reserve_shortfall_price.values)
    if not hard.any() or whole.equals(with_extras(forecast)):
        return actual
    dearest = np.abs(full_load_prices(whole)).max(initial=0) or 100.0
    price = float(f"{min(CALL_FACTOR * dearest, whole.shed_price.values.min() / 2):.2g}")
    prices = np.where(hard, price, whole.reserve_shortfall_price.values)
    note = (
        f"assumed that real time may call the reserves {listing(whole.reserve.values[hard])}, at a shortfall price of"
        f" {price:g} per MWh; --reserve-shortfall-price sets another, and inf forbids it"
    )
    log.warning("%s", note)
    actual = actual.assign(reserve_shortfall_price=FIELDS["reserve_shortfall_price"].of(prices))
    notes = "\n".join([*actual.attrs["assumptions"].splitlines(), note])
    return actual.assign_attrs(assumptions=notes, format_version=format_version(actual))


def with_slow_units_fixed(actual: Dataset, day_ahead: Flags) -> Dataset:
    """`day_ahead` is the commitment, on the actual study's periods."""
    whole = with_extras(actual)
    fixed = np.where(is_fast(whole)[:, None], whole.fixed_commitment.values, _followed(whole, day_ahead))
    return actual.assign(fixed_commitment=FIELDS["fixed_commitment"].of(fixed))


def _followed(study: Dataset, planned: Flags) -> Flags:
    """The planned commitment, as far as outages and the units' own limits allow. Those of the forecast may differ.

    A unit that has missed a part of a run joins it again if what is left is as long as its minimum up time.
    """
    must, barred = forced_commitments(study)
    length, periods = study.attrs["period_hours"], planned.shape[1]
    up, down = (study[name].values - NEAR * length for name in ("min_up", "min_down"))
    left = np.full((len(planned), periods + 1), np.inf)  # of each run; one that lasts to the end is long enough
    for period in reversed(range(periods)):
        left[:, period] = np.where(planned[:, period], left[:, period + 1] + 1, 0)
    worth_it = left[:, :-1] >= in_periods(study, study.min_up.values).clip(min=1)
    worth_it |= planned & ~np.column_stack([study.initial_hours.values > 0, planned[:, :-1]])  # a start on time
    on, age = study.initial_hours.values > 0, np.abs(study.initial_hours.values)
    low, high = (np.broadcast_to(limit, planned.shape) for limit in output_limits(study))
    lowest = np.nan_to_num(study.initial_power.values, nan=-np.inf)  # output that a unit can have come down to
    followed = np.zeros(planned.shape, dtype=bool)
    for period in range(periods):
        stays = planned[:, period] | (age < up) | (lowest > study.shutdown_ramp.values + POWER_SLACK)
        wanted = np.where(on, stays, worth_it[:, period] & (age >= down))
        followed[:, period] = now = (wanted | must[:, period]) & ~barred[:, period]
        lowest = np.where(on, lowest - study.ramp_down.values * length, -np.inf).clip(low[:, period], high[:, period])
        on, age = now, np.where(now == on, age, 0) + length
    return followed


def with_scheduled_trade(study: Dataset, exchange: Floats, price: float) -> Dataset:
    """In place of the study's table, which has every direction, each border has a schedule and a price to leave it."""
    terms = {"exchange_schedule": exchange, "deviation_price": np.full(len(exchange), price)}
    for name in ("hurdle", "wheeling", "exchange_max"):
        terms[name] = np.full(len(exchange), TRADE_FIELDS[name].default)
    return study.assign({name: FIELDS[name].of(values) for name, values in terms.items()})
