"""The periods that an update keeps, as a finished window: the state that they leave, and the result with the rest."""

import math
from dataclasses import dataclass

import numpy as np
from xarray import Dataset, Variable

from dncuc.components.storage import ROUNDING, opened_cycles
from dncuc.distributed.runtime.assembly import rho_figures
from dncuc.distributed.runtime.run import Run
from dncuc.errors import counted, refuse
from dncuc.model.solver.outcome import Deadline
from dncuc.options import Options
from dncuc.results.claims import with_checked_bound
from dncuc.results.diagnosis.causes import plain_shortfalls
from dncuc.results.outcome import gap_text
from dncuc.results.trade import ac_net_export, exchanges
from dncuc.simulation.markets.record import period_costs
from dncuc.simulation.markets.stage import SOUND
from dncuc.simulation.rolling.seams import opening
from dncuc.simulation.rolling.stitching import COMBINED, EARLIER_GAPS, stitch
from dncuc.simulation.rolling.windows import Window
from dncuc.study.result_schema import (
    BINDING,
    FIXINGS,
    ITERATION_WINDOW,
    LABELS,
    PROGRESS,
    RESIDUALS,
    RHO_FIGURES,
    SOLVES,
    schedule_fields,
)
from dncuc.study.schema import FIELDS, time_names
from dncuc.study.stages import KEPT, MARKET_BINDING, STAGES, is_staged

ADVICE = "the kept periods may have led here, so an earlier --from or a --shed-price may help"


@dataclass(frozen=True)
class KeptPeriods:
    """`study` is the whole, and `solved` the same with its cycles opened. `step` is like a window's result."""

    study: Dataset
    solved: Dataset
    step: Dataset
    count: int

    @staticmethod
    def of(result: Dataset, study: Dataset, count: int) -> "KeptPeriods":
        """A verified result's first periods, in a study that differs from its own only after those."""
        early = result.isel(time=slice(count))
        facts = {name: result.attrs[name] for name in ("prices_converged", "price_error") if name in result.attrs}
        facts |= {"status": "kept", "gap": math.nan, "lower_bound": math.nan, "iterations": 0, "seconds": 0.0}
        step = Dataset(_kept_schedule(early, study.isel(time=slice(count))), attrs=facts)
        return KeptPeriods(study, _ending_where_it_began(study, result), step, count)

    @property
    def _windows(self) -> list[Window]:
        periods = self.study.sizes["time"]
        return [Window(1, 0, self.count, self.count, False), Window(2, self.count, periods, periods, False)]

    def rest(self) -> Dataset:
        """The study of the other periods."""
        return opening(self.solved, self._windows[1], self.solved.isel(time=slice(self.count)).assign(self.step))

    def joined(self, rest: Dataset, options: Options, seconds: float) -> Dataset:
        """The whole study's result with its status, not yet verified, given that of the rest."""
        if "commitment" in rest and not is_staged(rest):
            rest = with_checked_bound(rest)
        steps = [self.step, _step(rest).assign_attrs(seconds=seconds)]
        for table in (BINDING, MARKET_BINDING) if "commitment" in rest else ():
            if not all(table.keys() <= step.keys() for step in steps):  # the others would pass for uncongested
                steps = [step.drop_vars(list(table), errors="ignore") for step in steps]
        result = stitch(self.study, self._windows, steps, Run(options, Deadline(None)))
        if "commitment" not in rest:
            return result.assign_attrs(self._failure(rest), update_gap=math.nan)
        result = self._with_windows(result, rest) if "window" in rest.dims else result
        return result.assign_attrs(self._success(rest), update_gap=rest.attrs["gap"])

    def _with_windows(self, result: Dataset, rest: Dataset) -> Dataset:
        """With a row for each of the rest's own windows."""
        table = {}
        for name in (name for name in rest.data_vars if rest[name].dims == ("window",) and name in result):
            own = rest[name].values
            own = own + self.count if name in ("window_first", "window_last", "window_seen") else own
            table[name] = Variable("window", np.append(result[name].values[:1], own), rest[name].attrs)
        table["iteration_window"] = ITERATION_WINDOW.of(rest.iteration_window.values + 1)
        numbers = LABELS["window"].of(np.arange(rest.sizes["window"] + 1) + 1)
        return result.drop_dims("window").assign(table).assign_coords(window=numbers)

    def _success(self, rest: Dataset) -> dict[str, str]:
        status, gap = rest.attrs["status"], rest.attrs["gap"]
        message = f"kept {counted(self.count, 'period')}, which proves no bound for the whole span; from "
        message += f"{time_names(self.study)[self.count]} on, "
        if math.isfinite(gap):
            stage = "the redispatch's" if is_staged(rest) else "the"
            message += f"{stage} gap to the best that can follow them is {gap_text(rest, gap)}"
        else:
            message += "no gap is proven"
        if status not in SOUND:
            message += f"; {rest.attrs['message']}"
        return {"status": "feasible" if status in SOUND else status, "message": message}

    def _failure(self, rest: Dataset) -> dict[str, str]:
        """What the kept periods leave no way out of may have a schedule as a whole."""
        status, start = rest.attrs["status"], time_names(self.study)[self.count]
        lines = [f"from {start} on: {line}" for line in rest.attrs["message"].splitlines()]
        if status == "infeasible" and not plain_shortfalls(self.study):
            status, lines = "update_infeasible", [*lines, ADVICE]
        return {"status": status, "message": "\n".join(lines)}


def _kept_schedule(early: Dataset, study: Dataset) -> dict[str, Variable]:
    """A variable that only the changed study has, such as `shed`, was 0."""
    fields = schedule_fields(study)
    wanted = {name: field for name, field in fields.items() if name in early or not field.explains}
    wanted |= {name: field for name, field in (BINDING | MARKET_BINDING | STAGES).items() if name in early}
    wanted |= {f"market_{name}": STAGES[f"market_{name}"] for name in KEPT if name in fields and is_staged(early)}
    values = {
        name: early[name].transpose(*field.dims).values
        if name in early
        else np.zeros([study.sizes[dim] for dim in field.dims])
        for name, field in wanted.items()
    }
    if "exchange" in wanted and "exchange" not in early:
        values["exchange"] = exchanges(study, ac_net_export(study, values["flow"]))
    if "budget_excess" in values:  # it is worked out afresh for the whole span
        values["budget_excess"] = 0 * values["budget_excess"]
    values["area_cost"] = period_costs(early).sum(axis=1)
    return {name: wanted[name].of(array) for name, array in values.items()}


def _ending_where_it_began(study: Dataset, result: Dataset) -> Dataset:
    """A cyclic storage's first periods began at the level at which the result ends, so the rest must end there too."""
    if "storage_cyclic" not in study:
        return study
    cyclic, level = study.storage_cyclic.values, result.storage_level.values[:, -1]
    began = FIELDS["storage_initial"].of(np.where(cyclic, level, study.storage_initial.values))
    values = opened_cycles(study.assign(storage_initial=began))
    refuse(
        f"storage {study.storage.values[k]}: is cyclic and began at {level[k]:g} MWh, at which it may no longer end"
        for k in np.flatnonzero(cyclic & (np.abs(values["storage_final"] - level) > 10 * ROUNDING))
    )
    opened = study.assign({name: FIELDS[name].of(value) for name, value in values.items()})
    return opened.drop_vars("storage_cyclic")


def _step(rest: Dataset) -> Dataset:
    """A result in the form of a window's."""
    tables = PROGRESS | RESIDUALS | SOLVES | FIXINGS | RHO_FIGURES
    tables |= schedule_fields(rest) | BINDING | MARKET_BINDING | STAGES
    variables = rho_figures(rest) | {name: rest[name].variable for name in tables if name in rest}
    wanted = "status", "gap", "lower_bound", "iterations", *EARLIER_GAPS, *COMBINED
    return Dataset(variables, attrs={name: rest.attrs[name] for name in wanted if name in rest.attrs})
