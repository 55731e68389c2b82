"""From a model to a plan, and from the plan's own files to a leak."""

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


def test_a_district_with_one_inlet_from_plan_to_leak(command):
    Path("district.inp").write_text(single_inlet())
    model, errors = "network.path=district.inp", ("noise=0.01", "calibration_error=0.1")
    sites = "manoeuvre.hydrants=[J4,J12,J20,'<b>=1']"
    plan = command("task=plan", model, sites, "duration=2100", "sensors.count=3", "task.trials=8")
    result, metrics = plan.result, plan.result["metrics"]
    assert not result["warnings"] and len(result["steps"]) == 6 and len(result["sensors"]) == 3
    envelope = pd.read_csv(plan.folder / "envelope.csv")
    assert 10 < envelope["lowest_m"].min() == round(metrics["min_pressure_m"], 3) < 45
    sheet = (plan.folder / "sheet.html").read_text("utf-8")
    assert (
        sheet.count("Run the hydrant at") == 3 and "&lt;b&gt;=1" in sheet and "<b>=1" not in sheet
    )

    still = command("task=plan", model, "manoeuvre=none", "sensors.count=3", "task.trials=8")
    assert (
        metrics["expected_mean_distance_m"]
        < still.result["metrics"]["expected_mean_distance_m"] / 2
    )

    files = [f"data.{name}={plan.folder / name}.csv" for name in ("sensors", "manoeuvres")]
    night = command("task=simulate", model, *files, *errors, "leak.node=J18", "solver=elastic")
    found = command("task=locate", model, *files, f"data.readings={night.folder / 'readings.csv'}")
    (case,) = found.result["cases"]
    assert "J18" in case["credible_set"][:3] and not found.result["warnings"]
