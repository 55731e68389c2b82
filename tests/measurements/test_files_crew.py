"""The manoeuvres file as a crew hands it in."""

from pathlib import Path

import pytest

from leakexp import FileFormat, InputError, read_measurements
from tests.quick import without_figures


@pytest.fixture(autouse=True)
def night(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sensors.csv").write_text("id,kind,element,unit\nP,pressure,J1,m")
    Path("readings.csv").write_text("time,P\n2026-03-14 23:50,30\n2026-03-15 00:40,31")


def schedule(rows, **settings):
    Path("moves.csv").write_text(rows)
    files = "readings.csv", "sensors.csv", "moves.csv"
    return read_measurements(*files, valve_law="gate", fmt=FileFormat(**settings))[0].schedule


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("start", "first", "last"), [("0:05", "00:15", "00:17"), ("23:45:00", "23:55", "23:57")]
)
def test_a_plans_seconds_count_from_the_start_of_the_test(start, first, last):
    planned = schedule("time,link,k\n600,P1,0\n720,P1,50", test_start=start)
    assert planned == schedule(f"time,link,k\n{first},P1,0\n{last},P1,50")


def test_a_start_is_refused_where_it_means_nothing():
    with pytest.raises(InputError, match="test_start needs manoeuvres in seconds"):
        schedule("time,link,k\n00:10,P1,0\n00:12,P1,50", test_start="00:05")


def test_one_row_for_each_action_is_warned_of(command, monkeypatch):
    without_figures(monkeypatch)
    Path("moves.csv").write_text("time,link,k\n00:10,P9,50\n00:30,P9,0")
    files = "data.readings=readings.csv data.sensors=sensors.csv data.manoeuvres=moves.csv"
    run = command("task=locate", "network.junctions=10", "task.screen=false", *files.split())
    assert "first row of P9 is not at rest" in run.result["warnings"][0]
