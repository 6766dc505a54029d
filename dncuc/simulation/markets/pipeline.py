"""The stages in turn: the market, the redispatch and real time. Each is a derived study, which the method solves."""

from dataclasses import dataclass, field, replace

from xarray import Dataset, Variable

from dncuc.components.trade import FIELDS as TRADE_FIELDS
from dncuc.distributed.runtime.run import Run
from dncuc.errors import InputError
from dncuc.model.solver.outcome import Deadline
from dncuc.options import STAGING, Options
from dncuc.results.claims import with_checked_bound
from dncuc.simulation.markets.designs import market_study
from dncuc.simulation.markets.real_time import with_scheduled_trade, with_slow_units_fixed
from dncuc.simulation.markets.record import day_ahead_record, mapped_back, market_record, on_periods_of
from dncuc.simulation.markets.redispatch import redispatch_study, without_redispatch_price
from dncuc.simulation.markets.stage import SOUND, Attempt, Stage, relay, within_share
from dncuc.study.extension import has_extension, places
from dncuc.study.stages import STAGES

BASE_CASE, MARKET, REDISPATCH, REAL_TIME = ("base case", "market", "redispatch", "real time")
BASE_CASE_GAP = 0.05  # its flows only place the flow-based domain
# A stage's study asks more than the study does, or other things, so that is not shown to be infeasible.
INFEASIBLE = {
    BASE_CASE: "market_infeasible",
    MARKET: "market_infeasible",
    REDISPATCH: "redispatch_infeasible",
    REAL_TIME: "real_time_infeasible",
}
CAUSES = {
    BASE_CASE: "the flow-based domain needs a nodal schedule to start from",
    MARKET: "the market does not clear",
    REDISPATCH: "no schedule fits the network with the market's units on; --shed-price or --overload-price may help",
    REAL_TIME: "no dispatch meets what really happened with the slow units as committed; --shed-price may help",
}
# The diagnosis that follows is in the terms of the market's own study.
DESIGN_CAUSES = {
    "separate": " with each area on its own, and scheduled trade as a must-take resource; --shed-price may help",
    "zonal": " within its transfer capacities; --shed-price or a higher max may help",
    "flow-based": " within its domain, whose rows are interfaces; --shed-price or a higher --min-ram may help",
}


@dataclass(frozen=True)
class LastStage(Stage):
    """Its run has the study's own costs, and its schedule comes with the `record` of the stages before."""

    record: Dataset

    def schedule(self, periods: int) -> dict[str, Variable]:
        """`exchange` is the market's."""
        variables, record = super().schedule(periods), self.record.isel(time=slice(periods))
        if "exchange" in variables:
            variables["real_time_exchange"] = STAGES["real_time_exchange"].of(variables["exchange"].values)
        return variables | {str(name): variable for name, variable in record.variables.items()}


class NoScheduleError(Exception):
    """A stage has ended without one, with this status and message."""


def solve_stages(study: Dataset, forecast: Dataset | None, run: Run, attempt: Attempt) -> Stage:
    """All the stages that the run's options ask for. With a `forecast`, the study is what really happened.

    Where there is more than one, both studies have every direction. The stage that is returned has its own run.
    """
    if not run.options.staging:
        return Stage(study, run, *attempt(study, run))
    options = run.options
    names = [BASE_CASE] * (options.market == "flow-based") + [MARKET] + [REDISPATCH] * (options.market != "nodal")
    pipeline = Pipeline(run, attempt, names + [REAL_TIME] * (forecast is not None))
    try:
        return pipeline.last_stage(study if forecast is None else forecast, study)
    except NoScheduleError as ending:
        return Stage(study, run, *ending.args)


@dataclass
class Pipeline:
    """The stages under way. `run` is the whole, and each stage has one of its own."""

    run: Run
    attempt: Attempt
    names: list[str]
    solved: dict[str, Stage] = field(default_factory=dict)
    gaps: dict[str, float] = field(default_factory=dict)  # of the stages before the last, as attributes

    def last_stage(self, forecast: Dataset, final: Dataset) -> LastStage:
        """Solve them all."""
        design, price = self.run.options.market, self.run.options.redispatch_price or 0.0
        free = forecast.drop_dims("direction", errors="ignore")
        least_margin = self.run.options.min_ram or 0.0
        cleared = market_study(_lean(forecast), design, least_margin, lambda: self._solve(BASE_CASE, free).result)
        _check_extension(cleared, design)
        stage = self._solve(MARKET, cleared)
        record = market_record(forecast, stage.result, design)
        if REDISPATCH in self.names:
            market = mapped_back(forecast, stage.result)
            stage = self._solve(REDISPATCH, redispatch_study(free, market, price))
            stage = replace(stage, study=free, run=without_redispatch_price(stage.run, market, price))
            self.solved[REDISPATCH] = stage
        if REAL_TIME in self.names:
            record.update(day_ahead_record(forecast, stage.result, REDISPATCH in self.names))
        record = on_periods_of(record, forecast, final)
        if REAL_TIME in self.names:
            terms = final
            if "day_ahead_exchange" in record:
                terms = with_scheduled_trade(final, record.day_ahead_exchange.values, price)
            planned = record.get("day_ahead_commitment", record.market_commitment).values > 0.5
            stage = replace(self._solve(REAL_TIME, with_slow_units_fixed(_lean(terms), planned)), study=terms)
        run = replace(stage.run, options=self.run.options, facts=stage.run.facts | self._facts())
        return LastStage(stage.study, run, *self._ending(), record)

    def _solve(self, name: str, study: Dataset) -> Stage:
        whole, last = self.run, name == self.names[-1]
        alone = {option: getattr(Options, option) for option in STAGING}
        gap = max(whole.options.used_gap, BASE_CASE_GAP) if name == BASE_CASE else whole.options.gap
        options = replace(whole.options, gap=gap, **alone)
        earlier = list(self.solved.values())[-1].result if self.solved else whole.warm_start

        def solve(deadline: Deadline) -> Stage:
            run = Run(options, deadline, relay(whole, lambda _: name), warm_start=earlier)
            run.point.first_multipliers = whole.point.first_multipliers if last else None
            return Stage(study, run, *self.attempt(study, run))

        stage = within_share(whole.deadline, len(self.names) - self.names.index(name), solve)
        if not stage.has_schedule:
            lines = [f"{name}: {line}" for line in stage.message.splitlines()]
            if stage.status == "infeasible":
                cause = CAUSES[name] + (DESIGN_CAUSES.get(whole.options.market, "") if name == MARKET else "")
                raise NoScheduleError(INFEASIBLE[name], "\n".join([cause, *lines]))
            raise NoScheduleError(stage.status, "\n".join(lines))
        if name != BASE_CASE and not last:  # whose bound `solve` checks
            checked = with_checked_bound(stage.result.assign_attrs(status=stage.status))
            self.gaps[f"{name}_gap"] = checked.attrs["gap"]
            if checked.attrs["status"] != stage.status:
                stage = replace(stage, status=checked.attrs["status"])
        self.solved[name] = stage
        return stage

    def _facts(self) -> dict[str, float]:
        """The earlier stages' gaps, and the worst of all stages' prices."""
        facts = [stage.run.facts for name, stage in self.solved.items() if name != BASE_CASE]
        return self.gaps | {
            "prices_converged": min(own.get("prices_converged", 1) for own in facts),
            "price_error": max(own.get("price_error", 0.0) for own in facts),
        }

    def _ending(self) -> tuple[str, str]:
        """`optimal` only if each stage has proven its gap. The base case need not."""
        stages = {name: stage for name, stage in self.solved.items() if name != BASE_CASE}
        if cut := [name for name, stage in stages.items() if stage.status not in SOUND]:
            return stages[cut[-1]].status, "; ".join(f"{name}: {stages[name].message}" for name in cut)
        return "optimal" if all(stage.status == "optimal" for stage in stages.values()) else "feasible", ""


def _lean(study: Dataset) -> Dataset:
    """Free trade needs no model."""
    terms = {name: field for name, field in TRADE_FIELDS.items() if field.default is not None and name in study}
    free = all(field.is_default(study[name].values) for name, field in terms.items())
    return study.drop_dims("direction", errors="ignore") if free else study


def _check_extension(market: Dataset, design: str) -> None:
    for name, _, index in places(market, market) if has_extension(market) else ():
        if any((positions < 0).any() for positions in index):
            raise InputError(f"extend: uses {name} of a reserve that --market {design} divides among the areas")
