"""From the files that task=simulate writes, and from a separate model's, to an answer."""

import csv
import shutil

import pandas as pd
import pytest

from leakexp.network.graph import distances
from tests.shared import shared_network, shared_path

TOWN = ("network.junctions=40",)
DAY = (*TOWN, "solver=epanet", "duration=86400", "sampling_interval=1800", "sensors.count=8")
DAY += ("noise=0.005", "calibration_error=0.05", "truth.baseline=true", "leak.node=J20")
FILES = ("task=locate", *TOWN, "data.sensors=day/sensors.csv", "data.baseline=day/baseline.csv")


@pytest.fixture
def day(command, monkeypatch):
    for name in ("draw_map", "draw_traces", "draw_convergence"):
        monkeypatch.setattr(f"leakexp.tasks.answers.{name}", lambda *_: None)
    command("task=simulate", *DAY, "leak.coefficient=1", "out=day")
    return pd.read_csv("day/readings.csv")


def test_a_plain_day_as_a_spreadsheet_saves_it(command, day):
    (clean,) = command(*FILES, "data.readings=day/readings.csv").result["cases"]
    assert (clean["name"], clean["flagged_sensors"]) == ("readings.csv", [])
    assert "J20" in clean["credible_set"] and clean["leak_probability"] > 0.9
    assert not {"true_node", "distance_m"} & set(clean)
    day["time"] = pd.Timestamp("2026-03-14") + pd.to_timedelta(day["time"], "s")
    day.to_csv("saved.csv", sep=";", decimal=",", index=False, date_format="%d.%m.%Y %H:%M")
    day.to_excel("saved.xlsx", index=False)
    for case in command(*FILES, "data.readings=saved.*").result["cases"]:
        assert case["credible_set"] == clean["credible_set"]
        assert case["flow_lps"] == pytest.approx(clean["flow_lps"], rel=1e-4)


@pytest.mark.parametrize("locator", ["bayes", "angle"])
def test_faulty_loggers_are_flagged_and_left_out(command, day, locator):
    zero, far, spiky = day.columns[1:4]
    day[zero], day[far] = 0.0, day[far] * 9.81
    day.loc[20, spiky] += 30
    day.to_csv("faulty.csv", index=False)
    result = command(*FILES, "data.readings=faulty.csv", f"locator={locator}").result
    (case,) = result["cases"]
    faults = {flag["id"]: flag["fault"] for flag in case["flagged_sensors"]}
    assert faults == {zero: "zero", far: "far", spiky: "spikes"}
    assert all(any(name in doubt for doubt in result["warnings"]) for name in faults)
    assert "J20" in [entry["node"] for entry in case["ranking"][:8]]


def test_what_is_missing_is_named(command):
    assert "data.readings" in command("task=locate", fails=True)


def test_night_tests_from_a_separate_elastic_model(command, tmp_path):
    """Two leaks, the second with a logger that sticks; no leak; and restless demand."""
    folder, network = shared_path("field-tests/modena-night"), shared_network("modena")
    for number in (1, 2, 15, 19):
        shutil.copy(folder / f"case{number:02}.csv", tmp_path)
    stuck = pd.read_csv("case02.csv")
    stuck.loc[300:, "P78"] = stuck.loc[300, "P78"]
    stuck.to_csv("case02.csv", index=False)
    files = [f"data.{name}={folder / name}.csv" for name in ("sensors", "manoeuvres")]
    run = command(
        "task=locate", "network=modena", "demand_factor=0.3", *files, "data.readings=case*"
    )
    with (folder / "truth.csv").open() as file:
        truths = {row["file"]: row for row in csv.DictReader(file)}
    assert len(run.result["cases"]) == 4
    for case in run.result["cases"]:
        truth = truths[case["name"]]
        assert case["explained"]
        if truth["kind"] == "sound":
            assert case["leak_probability"] < 0.5
            continue
        assert case["leak_probability"] > 0.9
        assert (
            distances(network, network.nodes(truth["node"]))[0, network.nodes(case["node"])] < 700
        )
        (low, high), flow = case["flow_interval_lps"], float(truth["flow_lps"])
        assert abs(case["flow_lps"] - flow) < high - low < flow  # 3.3 standard deviations
    assert run.result["cases"][1]["flagged_sensors"] == [{"id": "P78", "fault": "stuck"}]
    assert len(run.result["warnings"]) == 1
