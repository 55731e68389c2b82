"""Every file in experiments/ runs, in a quick form. The studies' figures are not checked here."""

import json
import re
import runpy
import sys

import pytest

from leakexp import runner
from leakexp.composing import ROOT
from leakexp.reports import page
from leakexp.reports import sweep as sweep_report
from leakexp.runner import build_job
from leakexp.sweeps import grid, sweep
from leakexp.tasks import answers
from tests.shared import shared_path

FOLDER = ROOT / "experiments"
DOWNLOADED = {"modena": "modena", "blacksburg": "blacksburg", "l_town": "l-town"}


def each(pattern):
    return pytest.mark.parametrize("path", sorted(FOLDER.glob(pattern)), ids=lambda path: path.stem)


def needs_networks(text):
    for name, file in DOWNLOADED.items():
        if name in text.lower().replace("-", "_"):
            shared_path(f"networks/{file}.inp")


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    """They would take most of the time, and have tests of their own."""
    for name in ("draw_map", "draw_traces", "draw_convergence"):
        monkeypatch.setattr(answers, name, lambda *_: None)
    monkeypatch.setattr(page, "write_page", lambda *_: None)
    monkeypatch.setattr(sweep_report, "draw_charts", lambda *_: ([], []))


def with_every_value(jobs):
    """A few of the jobs, among which each swept value occurs."""
    chosen, unseen = [], {word for job in jobs for word in job}
    while unseen:
        chosen.append(max(reversed(jobs), key=lambda job: len(unseen.intersection(job))))
        unseen.difference_update(chosen[-1])
    return chosen


def one_case(config):
    leak = config["leak"] | {"cases": 1}
    for key in ("node", "pipe", "coefficient", "flow"):
        if isinstance(leak[key], list):
            leak[key] = leak[key][: leak["at_once"]]
        elif leak[key] == "all":
            leak[key] = {"node": None, "pipe": "random"}[key]
    return shortened(config | {"leak": leak})


def shortened(config):
    """A designed test gets one movement and its undoing, and a plain day three readings."""
    manoeuvre = config["manoeuvre"]
    if manoeuvre["name"] == "designed":
        least = 2 * manoeuvre["ramp"] + 3 * manoeuvre["hold"]
        few = {"valves": manoeuvre["valves"] or "any", "hydrants": []}
        return config | {"duration": least, "manoeuvre": manoeuvre | few}
    if manoeuvre["name"] == "none" and config["sampling_interval"]:
        return config | {"duration": 2 * config["sampling_interval"]}
    return config


@each("*.yaml")
def test_a_config_runs(path, command, monkeypatch):
    """Each value of a grid is checked, and two of its jobs are run on one leak."""
    whole_grid, run_sweep, run = grid.combinations, sweep.run_sweep, runner.run
    started = []

    def quick_sweep(cells, *rest):
        for cell in cells:
            assert cell.fault is None
            needs_networks(cell.config["network"]["name"])
            build_job(cell.config)
        started.extend(grid.Cell(cell.overrides, one_case(cell.config)) for cell in cells[:2])
        run_sweep(started, *rest)

    def quick_run(config, name):
        needs_networks(config["network"]["name"])
        started.append(config)
        run(one_case(config), name)

    monkeypatch.setattr(grid, "combinations", lambda *given: with_every_value(whole_grid(*given)))
    monkeypatch.setattr(sweep, "run_sweep", quick_sweep)
    monkeypatch.setattr(runner, "run", quick_run)
    folder = command(f"experiments={path.stem}").folder
    results = [json.loads(file.read_text("utf-8")) for file in folder.rglob("result.json")]
    assert len(results) == len(started) > 0
    assert all(result["metrics"] for result in results)


@each("*.py")
@pytest.mark.filterwarnings("ignore::leakexp.LeakexpWarning")
def test_a_script_runs(path, tmp_path, monkeypatch, capsys):
    """With --quick if it has that option. One that asks for a FOLDER gets BattLeDIM's."""
    source = path.read_text("utf-8")
    needs_networks(source)
    arguments = ["--quick"] * ('"--quick"' in source)
    if f"{path.name} FOLDER" in source:
        arguments.append(str(shared_path("field-data/battledim")))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [path.name, *arguments])
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert not re.search(r"\bnan\b", printed)
