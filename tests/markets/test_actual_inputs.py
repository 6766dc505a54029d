"""What `--actual` takes, as the study that real time is dispatched on."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import dncuc
from dncuc.cli.app import app
from dncuc.converters.actual import actual_study
from tests.converters.test_rts_gmlc import FILES
from tests.marks import slow
from tests.odd_hourly import hourly_system
from tests.systems import line, renewable, storage, study, unit


def system(periods=2, period_hours=1, load=(60, 80), wind=20, **extras):
    return study(
        {"a1": np.resize([10, 30], periods), "a2": np.resize([30, 10], periods), "b1": np.resize(load, periods)},
        [line("a1", "a2"), line("a2", "b1"), line("a1", "b1")],
        [unit("a1", p_max=200), unit("b1", price=30)],
        period_hours,
        [renewable("a2", wind)],
        **extras,
    )


FORECAST = system()


@pytest.fixture
def actual(write):
    def made(given, minutes=None, forecast=FORECAST, source=None, **conversion):
        if isinstance(given, str) and "|" in given:
            given = write("actual.csv", given.replace("|", "\n"))
        return actual_study(forecast, given, minutes, forecast if source is None else source, conversion)

    return made


@pytest.mark.parametrize("heading", ["area:a", "Area a", "a", "load:a", "area:a (MW)"])
def test_a_table_has_load_and_series_together(actual, heading):
    found = actual(f"hour,{heading},p_max:renewable1,note|1,80,5,x|2,,7,")
    assert found.demand.values.tolist() == [[20, 30], [60, 10], [60, 80]]
    assert found.renewable_max.values.tolist() == [[5, 7]]
    assert "whose load stays as it was: b1" in found.assumptions


def test_a_table_keeps_its_shorter_periods_or_is_averaged(actual):
    table = "time,demand:b1,unit_available:G2|0:00,50,|0:30,70,0|1:00,90,|1:30,100,"
    found = actual(table)
    assert (found.period_hours, found.time.values.tolist()) == (0.5, [1, 1.5, 2, 2.5])
    assert found.demand.values.tolist() == [[10, 10, 30, 30], [30, 30, 10, 10], [50, 70, 90, 100]]
    hourly = actual(table, 60)
    assert hourly.demand.values[2].tolist() == [60, 95]
    assert hourly.unit_available.values[1].tolist() == [0, np.inf]
    assert actual(table, 20).demand.values[2] == pytest.approx([50, 60, 70, 90, 95, 100])


def test_a_limit_on_a_level_binds_at_the_end_of_its_own_period(actual):
    store = storage("a", storage_initial=10, storage_min=[20, 50], storage_max=[90, 60])
    forecast = study({"a": [10, 10]}, units=[unit("a")], parts=[store], unit_available=[[np.inf, 50]])
    found = actual("hour,total|1,10|2,20", 30, forecast)
    assert found.storage_min.values.tolist() == [[10, 20, 20, 50]]
    assert found.storage_max.values.tolist() == [[90, 90, 90, 60]]
    assert found.unit_available.values.tolist() == [[np.inf, np.inf, 50, 50]]


def test_a_factor_is_of_the_cases_load_as_in_load(actual, triangle, write):
    table = write("factors.csv", "hour,factor\n1,0.5\n2,0.8\n")
    forecast = dncuc.convert(triangle, hours=2)
    for source in (triangle, forecast):
        assert actual(table, None, forecast, source).demand.equals(dncuc.convert(triangle, load=table).demand)


def test_a_study_is_cut_and_put_in_order_and_takes_the_rules_that_it_lacks(actual):
    forecast = dncuc.convert(system(shed_price=500), contingencies="all").assign_coords(time=[3, 4])
    longer = system(5, load=[1, 2, 3, 4, 5], wind=np.arange(5)).isel(bus=[2, 0, 1], unit=[1, 0])
    found = actual(longer, forecast=dncuc.convert(forecast))
    assert (found.unit.values.tolist(), found.p_max.values.tolist()) == (["G1", "G2"], [200, 100])
    assert found.demand.values.tolist() == [[10, 30], [30, 10], [3, 4]]
    assert found.renewable_max.values.tolist() == [[2, 3]]
    assert (found.sizes["outage"], found.shed_price.values.tolist()) == (3, [500, 500])


def test_an_option_overrides_the_actual_studys_rule_and_other_differences_are_named(actual):
    other = system(4, 0.5, shed_price=900).assign(min_up=("unit", [1, 5]))
    assert actual(other, forecast=system(shed_price=500)).shed_price.values.tolist() == [900] * 4
    found = actual(other, 60, system(shed_price=500), shed_price=500)
    assert found.shed_price.values.tolist() == [500] * 2
    assert found.demand.values[2].tolist() == [70, 70]
    assert "min_up of G2" in found.assumptions


def test_the_studys_state_holds_as_far_as_the_actual_limits_allow(actual):
    def running(power, level):
        fleet = [unit("a", p_max=power, initial_hours=5, initial_power=power)]
        return study({"a": [10, 10]}, units=fleet, parts=[storage("a", level, storage_initial=level)])

    for planned, real, expected in (((100, 50), (80, 40), [80, 40]), ((80, 40), (100, 50), [80, 40])):
        found = actual(running(*real), forecast=running(*planned))
        assert [found.initial_power.item(), found.storage_initial.item()] == expected
        assert ("lowered storage_initial" in found.assumptions) == (planned > real)


@pytest.mark.parametrize(
    ("given", "minutes", "message"),
    [
        (FORECAST.isel(unit=[0]), None, "not of the study's system: it lacks 1 unit: G2"),
        (FORECAST.assign(unit_bus=("unit", ["a1", "a2"])), None, "differs in unit_bus of G2"),
        (system(1, load=60), None, "from 1 to 1, do not cover the study's"),
        (FORECAST, 25, "--actual-minutes 25: must divide the study's period of 60 minutes"),
        (FORECAST, 120, "must divide"),
        ("hour,factor|1,1|2,1", None, "multiplies the load of the study's case, and the study names none"),
        ("hour,p_max:G9|1,1|2,1", None, "there is no unit or renewable 'G9'"),
        ("hour,area:c,p_max:G1|1,1,100|2,1,100", None, "unknown column 'area:c'"),
        ("hour,total|7,100|8,100", None, "none of its times lies in the horizon"),
        ("absent.csv", None, "absent.csv: cannot be read"),
        ("real-time", None, "the study names no source"),
    ],
)
def test_refusals(actual, given, minutes, message):
    with pytest.raises(dncuc.InputError, match=message):
        actual(given, minutes)


@pytest.fixture
def rts(tmp_path):
    """Area 2's load is the number of the five minutes in the day, and the dam gives 3 MW."""
    pointers = (
        "REAL_TIME,Area,2,MW Load,1,../Series/real.csv\nREAL_TIME,Generator,Dam,PMax MW,1,../Series/real.csv\n"
        "REAL_TIME,Generator,Coal,PMax MW,1,../Series/real.csv\n"
    )
    rows = (f"2020,1,{day},{k},{k},3,{90 * (k > 12)}\n" for day in (1, 2) for k in range(1, 289))
    for name, text in (FILES | {"Series/real.csv": "Year,Month,Day,Period,2,Dam,Coal\n" + "".join(rows)}).items():
        (tmp_path / "rts" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "rts" / name).write_text(text + pointers * ("pointers" in name))
    return tmp_path / "rts"


def test_real_time_series_are_averaged_and_the_absent_ones_named(actual, rts, caplog):
    forecast = dncuc.convert(rts, start="2020-01-02", hours=2)
    found = actual("real-time", None, forecast, rts)
    assert found.demand.values.tolist() == [[60, 60], [20, 20], [6.5, 18.5]]
    assert found.renewable_max.values.tolist() == [[3, 3]]
    assert (found.unit_available.values[0].tolist(), found.p_max.values[0, 1]) == ([0, np.inf], 90)
    for text in (found.assumptions, caplog.text):
        assert "stay as forecast: absent.csv" in text
        assert "not the source's forecast" not in text
    assert actual("Real time", 30, forecast, rts).demand.values[2].tolist() == [3.5, 9.5, 15.5, 21.5]


def test_a_saved_study_needs_its_source_and_a_scenario_is_named(actual, rts):
    forecast = dncuc.convert(rts, hours=2)
    forecast = dncuc.convert(forecast.assign(demand=forecast.demand * 2))
    assert "not the source's forecast: the load" in actual("real-time", None, forecast).assumptions
    rts.rename(rts.with_name("moved"))
    with pytest.raises(dncuc.InputError, match=r"the study's source, .*rts, is not there"):
        actual("real-time", None, forecast)


@pytest.mark.slow
def test_the_published_wind(actual, data):
    source = data / "rts-gmlc"
    found = actual("real-time", 15, dncuc.convert(source, start="2020-07-15", hours=24), source)
    wind = pd.read_csv(source / "RTS_Data/timeseries_data_files/WIND/REAL_TIME_wind.csv").query("Month==7 & Day==15")
    expected = wind["317_WIND_1"].to_numpy().reshape(96, 3).mean(axis=1)
    np.testing.assert_allclose(found.renewable_max.sel(renewable="317_WIND_1"), expected)
    assert "REAL_TIME_pv.csv" in found.assumptions


@pytest.mark.parametrize("seed", [0, 1, 2, *slow(range(3, 30))])
def test_a_study_comes_back_from_shorter_periods(seed):
    drawn = hourly_system(seed)
    minutes = drawn.period_hours * 60
    short = actual_study(drawn, drawn, minutes / 3, drawn, {})
    assert short.demand.values.sum() * short.period_hours == pytest.approx(drawn.demand.values.sum() * minutes / 60)
    back = actual_study(drawn, short, minutes, drawn, {})
    assert back.equals(drawn)
    assert "differs" not in back.assumptions


def test_the_command_names_its_result_and_never_writes_over_the_actual_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dncuc.save(FORECAST, "plan.nc")
    dncuc.save(system(wind=0), "real.nc")
    command = ["solve", "plan.nc", "--method", "central", "--workers", "1", "--actual", "real.nc"]
    done = CliRunner().invoke(app, [*command, "-o", "real.nc"])
    assert (done.exit_code, "is the input too" in done.output) == (2, True)
    assert CliRunner().invoke(app, command).exit_code == 0
    assert dncuc.verify("outputs/plan-central-actual.nc").cost == pytest.approx((100 + 120) * 10)
