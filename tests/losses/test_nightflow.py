"""task=nightflow, on records whose leakage is known in closed form."""

import csv
import warnings

import numpy as np
import pandas as pd
import pytest

from leakexp.errors import InputError
from leakexp.losses.nightflow.settings import NightSettings
from leakexp.losses.nightflow.study import study_nights
from leakexp.measurements.files import FileFormat
from leakexp.measurements.files.logs import read_logs
from tests.shared import shared_path

PRESSURE = np.repeat([50.0, 40.0, 45.0], [6, 12, 6])
USE = np.array([2, 1.5, 1, 0.5, 1, 2, *[7] * 18])  # L/s
LEAKAGE = 3 * (PRESSURE / 50) ** 1.5
REAL_LOSS = 3.6 * LEAKAGE.sum()  # m³ a day
FACTS = {"night_use": 0.5, "n1": 1.5, "length": 3640, "connections": 962}


def record(start="2024-01-10", days=14, every="15min", zone=None):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    times = pd.date_range(start, end, freq=every, tz=zone, inclusive="left")
    hours = times.hour.to_numpy()
    ripple = 1e-6 * (np.arange(len(times)) % 5)  # live loggers never repeat for long
    columns = {"Q (L/s)": (USE + LEAKAGE)[hours] + ripple, "P (m)": PRESSURE[hours] + ripple}
    return pd.DataFrame(columns, pd.Index(times.tz_localize(None), name="time"))


def study(path, sensors=None, fmt=FileFormat(), **given):
    settings = NightSettings(**FACTS | given)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = study_nights(read_logs(path, sensors, fmt, settings.channels), settings, 1.5)
    return found, " ".join(str(each.message) for each in caught)


def real_loss(*arguments, **given):
    return study(*arguments, **given)[0].districts[0].figures["real_loss_m3_per_day"]


def test_headers_without_units_and_with_a_volume(tmp_path):
    path = tmp_path / "log.csv"
    record().set_axis(["inflow", "pressure"], axis=1).to_csv(path)
    assert real_loss(path) == pytest.approx(REAL_LOSS, 1e-4)
    (record() * [3.6, 1]).set_axis(["Q (1) (m3)", "P (m)"], axis=1).to_csv(path)
    with pytest.raises(InputError, match=r"'Q \(1\)' is a volume"):
        real_loss(path)
    assert real_loss(path, flow_unit="m3/h") == pytest.approx(REAL_LOSS, 1e-4)


def test_every_figure_of_a_known_district(command, tmp_path):
    record().to_csv(tmp_path / "log.csv")
    (record() - [1.25, 0]).to_csv(tmp_path / "before.csv")
    words = [f"task.{key}={value}" for key, value in FACTS.items()]
    billed = 3.6 * USE.sum() - 20  # the customers' meters miss 20 m³ a day
    words += [f"task.billed_volume={31 * billed}", "task.billed_days=31"]
    run = command("task=nightflow", "data.readings=log.csv", "data.baseline=before.csv", *words)
    unavoidable = 0.48329 * 86.4 * PRESSURE.mean() / 50
    expected = {
        "night_flow_lps": 3.5,
        "night_hour": 3,
        "night_day_factor_h": 19.7094,
        "night_ratio": 3.5 / (USE + LEAKAGE).mean(),
        "real_loss_m3_per_day": REAL_LOSS,
        "apparent_loss_m3_per_day": 20,
        "uarl_m3_per_day": unavoidable,
        "ili": REAL_LOSS / unavoidable,
        "night_flow_rise_lps": 1.25,
        "steps_up": 0,
    }
    assert {name: run.result["metrics"][name] for name in expected} == pytest.approx(expected, 1e-4)
    assert run.result["districts"][0]["survey"] and run.result["network"] is None
    rows = list(csv.DictReader((run.folder / "hourly.csv").read_text().splitlines()))
    assert [rows[3][key] for key in ("id", "hour", "count", "mean")] == ["Q", "3", "56", "3.5"]


def test_the_example_runs_alone_and_says_that_it_is_synthetic(command):
    run = command("task=nightflow")
    steps, metrics = run.result["districts"][0]["steps"], run.result["metrics"]
    assert [step["date"] for step in steps] == ["2024-02-08", "2024-03-08", "2024-04-04"]
    assert [step["change_lps"] for step in steps] == pytest.approx([1.57, -1.57, 0.73], abs=0.15)
    assert metrics["n1"] == pytest.approx(1.15, abs=0.03)
    assert metrics["roughness_mm"] == pytest.approx(2, rel=0.05)
    assert run.result["synthetic"] and "synthetic" in run.out and not run.result["warnings"]


def test_field_tests_run_without_loggers(command, tmp_path):
    rows = "5;0,162\n4;0,125334\n3;0,090029\n2;0,05648\n"
    (tmp_path / "steps.csv").write_text("Pressure (kgf/cm2);Flow (m3/h)\n" + rows)
    (tmp_path / "loss.csv").write_text("flow,upstream,downstream\n10,40,38\n")
    steps = [
        f"task.step_test.{word}" for word in ("path=steps.csv", "length=200", "connections=40")
    ]
    main = ("path=loss.csv", "length=100", "diameter=0.1", "fall=1.097")
    run = command("task=nightflow", *steps, *(f"task.head_loss_test.{word}" for word in main))
    names = ("step_test_n1", "step_test_condition_factor", "hazen_williams_c")
    assert [run.result["metrics"][name] for name in names] == pytest.approx([1.15, 3, 100], 2e-3)
    assert not run.result["synthetic"] and not run.result["districts"]


def test_exports_tanks_and_logged_customers_are_not_leakage(tmp_path):
    table = record()
    hours = table.index.hour.to_numpy()
    filling = np.where(hours < 6, 9.0, -3.0)  # L/s into a tank of 50 m²
    table["tank"] = 1 + (np.cumsum(filling) - filling) * 0.9 / 50
    table["out (L/s)"], table["mill (L/s)"] = 1 + hours / 10, 0.8
    table["Q (L/s)"] += filling + table["out (L/s)"] + 0.8
    table.to_csv(tmp_path / "log.csv")
    roles = {"outflows": ["out"], "customers": ["mill"], "tanks": ["tank"], "tank_areas": [50]}
    assert real_loss(tmp_path / "log.csv", **roles) == pytest.approx(REAL_LOSS, 1e-4)


@pytest.mark.parametrize("start", ["2024-03-25", "2024-10-20"])
@pytest.mark.parametrize("every", ["15min", "1h"])
def test_the_night_follows_the_local_clock(tmp_path, start, every):
    record(start, every=every, zone="Europe/Rome").to_csv(tmp_path / "log.csv")
    for fmt in (FileFormat(), FileFormat(timezone="Europe/Rome")):
        found = study(tmp_path / "log.csv", None, fmt)[0].districts[0]
        assert found.nights.hour.tolist() == [3] * 14
        assert found.figures["real_loss_m3_per_day"] == pytest.approx(REAL_LOSS, 1e-4)


def test_files_in_other_units_rates_and_layouts_are_joined(tmp_path):
    flows = (record(every="5min")["Q (L/s)"] * 3.6).rename("Vazão")
    style = {"sep": ";", "decimal": ",", "date_format": "%d/%m/%Y %H:%M", "encoding": "utf-16"}
    flows[:2500].to_csv(tmp_path / "a.csv", **style)
    flows[2000:].sample(frac=1, random_state=0).to_csv(tmp_path / "b.csv", **style)
    (record(every="1h")["P (m)"] * 0.0980665).rename("007").to_excel(tmp_path / "c.xlsx")
    (tmp_path / "sensors.csv").write_text(
        "id,kind,unit\nVazão,flow,m³/h\n007,pressure,bar\n", "utf-8"
    )
    assert real_loss(tmp_path / "*.*", tmp_path / "sensors.csv") == pytest.approx(REAL_LOSS, 1e-4)
    (flows[:2500] + 1).to_csv(tmp_path / "d.csv", **style)
    with pytest.raises(InputError, match="different values for one time"):
        real_loss(tmp_path / "*.*", tmp_path / "sensors.csv")


def test_a_head_is_a_pressure_only_with_its_elevation(tmp_path):
    (record() + np.array([0, 700])).to_csv(tmp_path / "log.csv")
    files = tmp_path / "log.csv", tmp_path / "sensors.csv"
    files[1].write_text("id,kind,elevation\nQ,flow,\nP,head,700\n")
    assert real_loss(*files) == pytest.approx(REAL_LOSS, 1e-4)
    files[1].write_text("id,kind\nQ,flow\nP,head\n")
    with pytest.raises(InputError, match="needs an elevation"):
        real_loss(*files, pressures=["P"])


def test_a_level_in_metres_is_not_averaged_with_the_pressures(tmp_path):
    record().assign(**{"Tank level (m)": 3.0}).to_csv(tmp_path / "log.csv")
    found, doubts = study(tmp_path / "log.csv")
    assert found.districts[0].district.pressure_loggers == ("P",) and "task.tanks" in doubts


def test_zeros_stuck_readings_and_gaps_are_flagged_and_do_not_move_the_result(tmp_path):
    table = record()
    table["high (m)"], table["low (m)"], table["dead (m)"] = (
        table["P (m)"] + 9,
        table["P (m)"] - 9,
        0,
    )
    table.loc["2024-01-11 12:00", "P (m)"] = 0
    table.loc["2024-01-12 00:00":"2024-01-12 05:45", "high (m)"] = np.nan
    table.loc["2024-01-13 20:00":"2024-01-14 12:00", "Q (L/s)"] = 9.5
    table.loc["2024-01-16 02:00":"2024-01-16 04:00", "Q (L/s)"] = np.nan
    table.loc["2024-01-18 03:00":"2024-01-18 03:45", "Q (L/s)"] = 0
    table.loc["2024-01-20 12:00", "Q (L/s)"] = 99999
    table.to_csv(tmp_path / "log.csv")
    found, doubts = study(tmp_path / "log.csv")
    assert found.districts[0].nights.ratio == pytest.approx(3.5 / (USE + LEAKAGE).mean(), 0.02)
    assert found.flags == {"Q": ["stuck", "spikes"], "P": ["zeros"], "dead": ["zero"]}
    assert "gaps leave 2 of 14" in doubts and "1 nights on which net inflow falls" in doubts
    assert found.districts[0].figures["real_loss_m3_per_day"] == pytest.approx(REAL_LOSS, 1e-3)


def test_a_tight_district_loses_nothing_and_a_part_time_logger_is_left_out(tmp_path):
    table = record()
    table.loc[table.index.hour == 3, "Q (L/s)"] = 0
    table.loc[table.index.hour > 11, "P (m)"] = np.nan
    table.to_csv(tmp_path / "log.csv")
    found, doubts = study(tmp_path / "log.csv")
    figures = found.districts[0].figures
    assert (figures["nights"], figures["real_loss_m3_per_day"]) == (14, 0)
    assert "inflow stops on most nights" in doubts and "so are left out: P" in doubts


@pytest.mark.parametrize(
    ("given", "doubt"),
    [
        ({}, "working minimum, but it has 4"),
        ({}, "mean of 1 of the 5"),
        ({"billed_volume": 30_000}, "Inflow is below authorised use"),
        ({"billed_volume": 16_000}, "apparent loss is negative"),
        ({"night_use": 4}, "below the allowance"),
        ({"night_hours": (22, 1)}, "lowest at 3 h, outside task.night"),
        ({"length": 3.64}, "meant in km"),
        ({"connections": None, "connections_per_km": 100}, "364 connections are assumed"),
    ],
)
def test_doubts(tmp_path, given, doubt):
    record(days=4).to_csv(tmp_path / "log.csv")
    assert doubt in study(tmp_path / "log.csv", **given)[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("task.inflows=R", "task.inflows: there are no readings of 'R'"),
        ("task.inflows=[P]", "cannot be in 'm'"),
        ("task.tanks=[P]", "tank_areas needs an area"),
        ("task.flow_unit=bar", "flow_unit is one of"),
        ("data.readings=two.csv task.connections=9", "Name its meters in task.inflows"),
        ("data.readings=two.csv task.inflows=[Q] task.outflows=[B]", "Check the signs"),
        ("task.n1=steel", "task.n1: should be a number or one of metal, mixed, plastic"),
        ("task.step_test.length=9 task.step_test.connections=2", "task.step_test: length and"),
        ("task.head_loss_test.path=log.csv", "task.head_loss_test: path, length and diameter"),
        ("data.readings=total.csv", "running total"),
        ("data.readings=slow.csv", "read every 6 h"),
        ("data.readings=short.csv", "no whole day"),
    ],
)
def test_faults_get_a_message(command, tmp_path, words, message):
    table = record(days=3)
    table.to_csv(tmp_path / "log.csv")
    table.assign(B=table["Q (L/s)"] + 1).to_csv(tmp_path / "two.csv")
    table.cumsum().to_csv(tmp_path / "total.csv")
    table[::24].to_csv(tmp_path / "slow.csv")
    table[:20].to_csv(tmp_path / "short.csv")
    assert message in command("task=nightflow", "data.readings=log.csv", *words.split(), fails=True)


@pytest.mark.filterwarnings("ignore::leakexp.errors.LeakexpWarning")
def test_ten_italian_districts_against_pandas():
    path = shared_path("field-data/italy/inflows.csv")
    found = study_nights(read_logs(path), NightSettings(), 1.0)
    table = pd.read_csv(path, index_col=0, encoding="utf-8-sig")
    table.index = pd.to_datetime(table.index, dayfirst=True)
    nights = table.groupby(level=0).mean().between_time("00:00", "05:00").resample("D").min()
    assert [each.district.name for each in found.districts] == list(table.columns)
    for each in found.districts:
        known = each.nights.known
        expected = nights[each.district.name].to_numpy()[known]
        assert len(known) > 450 and each.nights.night_flow[known] * 1000 == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::leakexp.errors.LeakexpWarning")
def test_a_sensor_list_with_only_kinds_and_ids():
    folder = shared_path("field-data/battledim")
    logs = read_logs(folder / "2019_SCADA_Levels.csv", folder / "sensors.csv")
    assert {name: log.kind for name, log in logs.loggers.items()} == {"T1": "level"}
