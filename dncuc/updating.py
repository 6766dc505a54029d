"""`update`: keep a result's first periods, and solve the rest again from the state in which they end."""

import datetime
import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from xarray import Dataset

from dncuc.components.trade import with_every_direction, with_free_trade_stated
from dncuc.converters.convert import convert
from dncuc.converters.hourly.changes import Changes
from dncuc.converters.hourly.load import case_behind
from dncuc.converters.hourly.periods import period_starting
from dncuc.distributed.runtime.run import Progress
from dncuc.errors import InputError, refuse, suggestion
from dncuc.io.files import open_netcdf
from dncuc.io.tables.frames import TableSource
from dncuc.methods import with_defaults
from dncuc.options import Options, flag
from dncuc.simulation.rolling.kept import KeptPeriods
from dncuc.solving import CONVERSION, IN_MEMORY, run_study, side_inputs
from dncuc.study.result_schema import PARTIAL
from dncuc.study.schema import FIELDS, time_names, with_extras
from dncuc.study.stages import has_real_time
from dncuc.study.validation import study_in
from dncuc.verification.checks.violation import POWER_TOLERANCE
from dncuc.verification.verdict import check_result

NOT_TAKEN = {
    "actual": "an update plans on the latest forecast; give what is known now as --load, --series or --outages",
    "actual_minutes": "an update keeps the result's periods",
    "relaxed": "gives no schedule to go on with",
    "peers": "an update needs the whole study, which the owners' servers do not give",
}
PRICES = ("shed_price", "overload_price", "reserve_shortfall_price", "emission_price")
# The variables that each of these prices is paid on.
PAID_ON = {"overload_price": ("overload", "interface_overload"), "reserve_shortfall_price": ("reserve_shortfall",)}


def update(
    result: Dataset | str | os.PathLike[str],
    from_: str | float | datetime.date | np.datetime64 | None = None,
    *,
    load: TableSource | None = None,
    series: TableSource | None = None,
    outages: TableSource | None = None,
    **options: Any,
) -> Dataset:
    """Keep a result's periods before a time, and solve the rest again from the state at that time.

    The new result spans the whole horizon, and is verified and settled as a whole. It has no `lower_bound`, as the
    kept periods were not chosen for what is known now. Its attribute `update_gap` is the gap of the rest alone.

    Args:
        result: a result with a verified schedule, or its file. It is not changed.
        from_: the first period to solve again: an hour number, a time of day or a timestamp.
        load: a table of load. Like the next two, it changes only the periods from `from_` on.
        series: a table of series, as for `convert`.
        outages: a table of forced outages and derates, as for `convert`.
        options: those of `solve`. The method, the gap and the market are by default the result's. Of the keywords of
            `convert`, it takes `shed_price`, `overload_price`, `reserve_shortfall_price` and `emission_price`.

    Raises:
        InputError: for a bad table or option, and for a result of real time, with an extension or of a split study.
    """
    from_ = options.pop("from", from_)
    return Update.of(result, from_, Changes(load=load, series=series, outages=outages), options).solve()


@dataclass(frozen=True)
class Update:
    """An update whose inputs are read and checked."""

    study: Dataset  # the whole, with the changes
    kept: KeptPeriods | None  # None from the first period
    options: Options
    warm_start: Any

    @staticmethod
    def of(source: Any, time: object, changes: Changes, given: dict[str, Any]) -> "Update":
        """`given` has the options, of which None stands for the default."""
        if not isinstance(source, Dataset | str | os.PathLike):
            raise InputError(f"the result is a {type(source).__name__}, not a Dataset or the name of its file")
        origin = "the result" if isinstance(source, Dataset) else os.fspath(source)
        result = _checked(source if isinstance(source, Dataset) else open_netcdf(Path(source)), origin)
        study = study_in(result, origin)
        if time is None:
            raise InputError("--from: is needed, to say which periods are kept")
        first = period_starting(study, str(time), f"--from {time}")
        given = {"async_" if name == "async" else name: value for name, value in given.items() if value is not None}
        prices = {name: given.pop(name) for name in PRICES if name in given}
        warm_start = given.get("warm_start", result)
        if "warm_start" in given and isinstance(warm_start, Dataset):
            given["warm_start"] = IN_MEMORY
        options = _options(result, given)
        study = _with_prices(study, result, prices, first)
        study = changes.applied(study, first=first, source=case_behind(study, source))
        if first:
            _check_market(result, study, options, origin)
        study = (with_every_direction if options.staging else with_free_trade_stated)(study)
        return Update(study, KeptPeriods.of(result, study, first) if first else None, options, warm_start)

    def solve(self, listener: Callable[[Progress], None] | None = None) -> Dataset:
        """The result of the whole horizon."""
        kept, options = self.kept, self.options
        rest = self.study if kept is None else kept.rest()
        earlier = {"warm_start": self.warm_start} if isinstance(self.warm_start, Dataset) else {}
        inputs, began = side_inputs(rest, options, rest, {}, **earlier), monotonic()
        join = None if kept is None else lambda found: kept.joined(found, options, monotonic() - began)
        result = run_study(rest, options, listener, inputs=inputs, completed=join)
        gap = result.attrs.get("update_gap", result.attrs["gap"])
        return result.assign_attrs(updated_from=time_names(rest)[0], update_gap=gap)


def _checked(result: Dataset, origin: str) -> Dataset:
    """A result that can be updated, with time as its last axis."""
    if result.attrs.get("role") in ("ties", "area"):
        raise InputError(f"{origin}: is one part of a private run; update the result of dncuc merge")
    verification = check_result(result, origin)
    if "commitment" not in result:
        what = "only part of a schedule" if PARTIAL + "commitment" in result else "no schedule"
        raise InputError(f"{origin}: has {what} to keep; its status is {result.attrs['status']}")
    if not verification:
        raise InputError(f"{origin}: its schedule fails verification: {verification.violations[0].message}")
    if result.attrs.get("extended") or "extension_variable" in result:
        raise InputError(f"{origin}: was solved with an extension, which an update cannot carry over to the rest")
    if has_real_time(result):
        cause = "is the dispatch of what really happened, and does not hold its forecast"
        raise InputError(f"{origin}: {cause}; update the result of a solve without --actual")
    return result.transpose(..., "time")


def _options(result: Dataset, given: dict[str, Any]) -> Options:
    known = [spec.name for spec in fields(Options)]
    refuse(f"{flag(name)}: {why}" for name, why in NOT_TAKEN.items() if given.get(name, False) is not False)
    refuse(
        f"{flag(name)}: would change the kept periods too; an update takes --load, --series, --outages and prices"
        if name in CONVERSION
        else f"unknown option {name!r}{suggestion(name, [*known, *PRICES])}"
        for name in given
        if name not in known
    )
    own = {name: value for name in known if (value := result.attrs.get(f"option_{name}", "none")) != "none"}
    inherited = ["method", "gap", "market"]
    inherited += ["coupling"] * (given.get("method", own.get("method")) == own.get("method"))
    inherited += ["min_ram", "redispatch_price"] * (given.get("market", own.get("market")) == own.get("market"))
    return with_defaults(Options(**{name: own[name] for name in inherited if name in own} | given))


def _with_prices(study: Dataset, result: Dataset, prices: dict[str, Any], first: int) -> Dataset:
    """They hold from the first period that is solved again. One for all periods must leave the kept cost as it is."""
    if not prices:
        return study
    priced, before = convert(study, **prices), with_extras(study)
    for name in prices:
        if FIELDS[name].dims == ("time",):
            values = np.append(before[name].values[:first], with_extras(priced)[name].values[first:])
            priced = priced.assign({name: FIELDS[name].of(values)})
        elif any((result[paid].values[:, :first] > POWER_TOLERANCE).any() for paid in PAID_ON[name] if paid in result):
            same = all((before[n] == prices[name]).all() for n in (name, f"interface_{name}") if n in before)
            refuse([f"{flag(name)}: holds for all periods, and the kept ones have paid another"] * (not same))
    return study_in(priced, "the study", warn=False)


def _check_market(result: Dataset, study: Dataset, options: Options, origin: str) -> None:
    """A result has one market, and settles all its periods by one rule."""
    if options.market != (market := result.attrs.get("market", "nodal")):
        raise InputError(f"--market {options.market}: the kept periods of {origin} were cleared in a {market} market")
    if (options.method == "isolated") != (result.attrs.get("method") == "isolated"):
        raise InputError(f"--method {options.method}: the areas are isolated in all periods or in none")
    if options.staging and np.isfinite(with_extras(study).budget_price.values).any():
        cause = "does not hold what its market used of the budgets that have a price, so their excess is not known"
        raise InputError(f"{origin}: {cause}; update a nodal result, or solve again")
