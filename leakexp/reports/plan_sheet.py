"""The page that a crew takes along."""

from pathlib import Path
from typing import Any

import numpy as np

from leakexp.arrays import GRAVITY, LITRE
from leakexp.hydraulics.schedule import Schedule
from leakexp.hydraulics.valve_laws import LinearValve
from leakexp.measurements.model import Sensor
from leakexp.network.model import Network
from leakexp.planning.brief import Brief
from leakexp.planning.design.controls import SHUT
from leakexp.planning.steps import Expected, Step
from leakexp.reports.markup import Table, picture, render

SHEET = "sheet.html"
_SLACK = 5.0  # m
_MOST_SENSORS = 10  # whose readings fit across the page


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(abs(seconds)), 60)
    return f"{'−' * (seconds < 0)}{minutes}:{rest:02}"


def instructions(network: Network, schedule: Schedule, expected: Expected) -> list[str]:
    return [
        _instruction(network, schedule, step, expected.valve_flows[number])
        for number, step in enumerate(expected.steps, 1)
    ]


def _instruction(network: Network, schedule: Schedule, step: Step, flows: np.ndarray) -> str:
    element, quantity = step.move.element, step.move.quantity
    if quantity == "speed":
        return f"Bring pump {element} to {step.after:.0%} of its speed"
    if quantity == "flow":
        if not step.after:
            return f"Shut the hydrant at {element}"
        return f"Run the hydrant at {element} at {step.after / LITRE:.3g} L/s"
    if step.after >= SHUT / 2:
        return f"Shut the valve on {element}"
    if step.after <= schedule.valve_law.loss(1.0):
        return f"Open the valve on {element} fully"
    flow = flows[schedule.valves.index(step.move)]
    loss = step.after * (flow / network.area[network.links(element)[0]]) ** 2 / (2 * GRAVITY)
    position = f"K = {step.after:,.0f}" if step.after >= 10 else f"K = {step.after:.2g}"
    if not isinstance(schedule.valve_law, LinearValve):
        position = f"{100 * float(schedule.valve_law.opening(step.after)):.2g} % open"
    return (
        f"Throttle the valve on {element} to {position}: "
        f"{flow / LITRE:.1f} L/s through it, {loss:.1f} m across it"
    )


def write_sheet(
    folder: Path,
    brief: Brief,
    result: dict[str, Any],
    sensors: tuple[Sensor, ...],
    expected: Expected,
) -> None:
    """Beside ``plan.png``. ``sensors`` are those of the expected readings."""
    shown = sensors[:_MOST_SENSORS]
    units = np.array([LITRE if sensor.reads_flow else 1.0 for sensor in shown])
    readings = [
        [f"{v:.1f}" for v in (row[: len(shown)] / units).round(1) + 0] for row in expected.readings
    ]
    rows = [["0:00", "", "Start the clock. Everything is as usual", *readings[0], ""]]
    for step, values in zip(result["steps"], readings[1:], strict=True):
        rows.append([clock(step["start_s"]), clock(step["end_s"]), step["action"], *values, ""])
    rows.append(
        [clock(result["metrics"]["duration_s"]), "", "End of the test", *[""] * (len(shown) + 1)]
    )
    render(
        folder / SHEET,
        "sheet.html",
        result=result,
        network=brief.network.name,
        demand_factor=brief.demand_factor,
        slack=_SLACK,
        tanks=[brief.network.node_ids[node] for node in brief.network.tanks],
        table=Table(
            ["From, min:s", "Until", "Do", *(sensor.id for sensor in shown), "Actual times"], rows
        ),
        map=picture(folder / "plan.png"),
    )
