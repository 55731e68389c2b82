"""From a model to a plan, and from the plan's own files to a leak."""

import html
import shutil
from pathlib import Path

import pandas as pd

from tests.models import model_text


def single_inlet():
    """A grid of 5 by 5 junctions, one of which has an ID that must stay text."""
    names = [f"J{n}" for n in range(24)] + ["<b>=1"]
    pairs = [(n, n + 1) for n in range(25) if (n + 1) % 5] + [(n, n + 5) for n in range(20)]
    pipes = [f"P{n} {names[a]} {names[b]} 200 100 110" for n, (a, b) in enumerate(pairs)]
    return model_text(
        junctions="\n".join(f"{name} 0 0.3" for name in names),
        reservoirs="R 50",
        pipes="\n".join(["In R J0 100 200 110", *pipes]),
    )


def test_a_district_with_one_inlet_from_plan_to_leak_and_a_second_night(command):
    Path("district.inp").write_text(single_inlet())
    Path("hydrants.csv").write_text(
        "id,node,address\nH1,J4,Mill Lane\nH2,J12,Mill Lane\nH3,J20,Mill Lane\nH4,<b>=1,"
    )
    model, errors = "network.path=district.inp", ("noise=0.01", "calibration_error=0.1")
    test = "data.hydrants=hydrants.csv", "duration=2400", "sensors.count=3", "planning.neglect=0"
    plan = command("task=plan", model, *test, "sensors.installed=['<b>=1']")
    result, metrics = plan.result, plan.result["metrics"]
    assert not result["warnings"] and result["safe"] and len(result["sensors"]) == 3
    envelope = pd.read_csv(plan.folder / "envelope.csv")
    assert 10 < envelope["lowest_m"].min() == round(metrics["min_pressure_m"], 3) < 48
    sheet = (plan.folder / "sheet.html").read_text("utf-8")
    assert sheet.count("Run the hydrant at") == len(result["steps"]) / 2 >= 2
    assert "&lt;b&gt;=1" in sheet and "<b>=1" not in sheet and ", Mill Lane" in sheet

    still = command("task=plan", model, "manoeuvre=none", *test[2:]).result["metrics"]
    assert metrics["expected_mean_distance_m"] < still["expected_mean_distance_m"] / 2

    def carried_out(plan, *truth):
        night = command(
            "task=simulate", f"data.plan={plan.folder}", *truth, *errors, "leak.node=J18"
        )
        readings = f"data.readings={night.folder / 'readings.csv'}"
        return command("task=locate", f"data.plan={plan.folder}", readings)

    first = carried_out(plan, "solver=elastic")
    (case,) = first.result["cases"]
    assert "J18" in case["credible_set"][:3] and not first.result["warnings"]
    again = command("task=plan", model, *test, f"data.earlier={first.folder}")
    assert again.result["metrics"]["expected_mean_distance_m"] < metrics["expected_mean_distance_m"]
    (second,) = carried_out(again, "data.earlier=null", "seed=1").result["cases"]
    assert second["node"] == "J18"
    assert second["ranking"][0]["probability"] > case["ranking"][0]["probability"] - 0.01

    # Only the plan relies on the first night's corrections.
    shutil.copy("district.inp", first.folder / "corrected.inp")
    assert carried_out(again, "data.earlier=null", "seed=1").result["cases"] == [second]


def branches():
    """Three streets off one main, with a hospital on the last."""
    streets = [(f"{s}{n}", f"{s}{n - 1}" if n else f"M{s}") for s in "ABC" for n in range(3)]
    nodes = [*streets, ("MA", "R"), ("MB", "MA"), ("MC", "MB")]
    return model_text(
        junctions="\n".join(
            f"{node} {len(node) * int(node[-1] in '02')} 0.05" for node, _ in nodes
        ),
        reservoirs="R 50",
        pipes="\n".join(f"To{node} {feed} {node} 200 150 110" for node, feed in nodes),
    )


def test_a_step_test_says_who_loses_supply_and_finds_the_street(command):
    Path("district.inp").write_text(branches())
    words = "task=plan", "network.path=district.inp", "manoeuvre=step_test", "sensors.count=2"
    assert "planning.max_interruption" in command(*words, fails=True)
    plan = command(
        *words, "planning.max_interruption=400", "planning.keep_supplied=[C1]", "duration=3600"
    )
    cuts = plan.result["interruptions"]
    assert len(cuts) >= 3 and all(0 < cut["end_s"] - cut["start_s"] <= 400 for cut in cuts)
    assert not any("C1" in cut["nodes"] for cut in cuts) and "No supply" in plan.out

    given = f"data.plan={plan.folder}"
    night = command(
        "task=simulate",
        given,
        "truth.solver=epanet",
        "leak.node=B2",
        "noise=0.01",
        "truth=aged_seep",
    )
    inflow = pd.read_csv(night.folder / "flows.csv", index_col="time")["ToMA"]
    for cut in cuts:
        drop = inflow[0] - inflow[cut["start_s"] + 200]
        assert (drop > 2) == ("B2" in cut["nodes"]) and drop > cut["demand_lps"] / 3
    readings = f"data.readings={night.folder / 'readings.csv'}"
    (case,) = command("task=locate", given, readings).result["cases"]
    assert case["node"].startswith("B") and case["leak_probability"] > 0.9 and case["explained"]
    refusal = command("task=locate", given, readings, "planning.max_interruption=0", fails=True)
    assert "cuts off these junctions" in refusal


def test_an_unsafe_schedule_of_ones_own_is_marked_at_the_top_of_its_sheet(command):
    Path("district.inp").write_text(single_inlet())
    rows = "0,J20,0\n120,J20,30\n300,J20,30\n420,J20,0\n430,J4,0\n500,J4,1\n600,J4,0"
    Path("own.csv").write_text(f"time,node,flow\n{rows}")
    plan = command(
        "task=plan", "network.path=district.inp", "data.manoeuvres=own.csv", "task.trials=1"
    )
    said, sheet = plan.result["warnings"], (plan.folder / "sheet.html").read_text("utf-8")
    assert not plan.result["safe"] and "NOT SAFE" in plan.out and len(plan.result["trials"]) == 1
    assert any("Not safe" in one and "min_pressure" in one for one in said)
    assert any("No crew can reach these steps in time (planning.crews): 3" in one for one in said)
    assert all(0 < html.unescape(sheet).find(one) < sheet.find("<table") for one in said)
