"""One window on its own: a study is solved whole, and only its first periods are kept."""

from xarray import Dataset

from dncuc.decomposition.ties import find_ties
from dncuc.distributed.runtime.run import Run
from dncuc.simulation.markets.pipeline import solve_stages
from dncuc.simulation.markets.stage import SOUND, Attempt
from dncuc.simulation.rolling.stitching import stitch, window_result
from dncuc.simulation.rolling.windows import Window
from dncuc.study.assumptions import notes_of, with_notes
from dncuc.study.schema import FIELDS, new_study

FINAL = [name for name, field in FIELDS.items() if field.state == "final"]


def first_periods(study: Dataset, count: int) -> Dataset:
    """As a study of their own. What must hold at the end of the whole does not at theirs."""
    part = study.isel(time=slice(count)).drop_vars(FINAL, errors="ignore")
    values = {str(name): variable.values for name, variable in part.variables.items()}
    return with_notes(new_study(values, study.attrs), notes_of(study), checked=True)


def look_ahead(study: Dataset, forecast: Dataset | None, kept: int, run: Run, attempt: Attempt) -> Dataset:
    """The result of the forecast's or else the study's first periods, with its status, not yet verified."""
    periods = (study if forecast is None else forecast).sizes["time"]
    window = Window(1, 0, kept, periods, False).scaled(study.sizes["time"], periods)
    stage = solve_stages(study, forecast, Run(run.options, run.deadline, warm_start=run.warm_start), attempt)
    step = window_result(study, find_ties(study), window, stage, run.deadline.elapsed)
    result = stitch(first_periods(study, window.kept), [window], [step], run)
    if stage.status not in SOUND:
        return result.assign_attrs(status=stage.status, message=stage.message)
    return result.assign_attrs(status="feasible", message="solved with a lookahead, which proves no bound without it")
