"""A schedule as a crew sees it: whole movements, and what the sensors should then read."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from leakexp.arrays import Floats
from leakexp.hydraulics.operation import Probes, Scenarios
from leakexp.hydraulics.schedule import Manoeuvre, Schedule
from leakexp.hydraulics.solvers import SteadySolver
from leakexp.measurements.model import Sensor
from leakexp.measurements.observing import Observer
from leakexp.planning.brief import Brief


@dataclass(frozen=True)
class Step:
    """One unbroken movement. ``before`` and ``after`` are K, for a valve."""

    move: Manoeuvre
    start: float
    end: float
    before: float
    after: float


@dataclass(frozen=True, eq=False)
class Expected:
    """In the leak-free model, once settled: before the first step, and after each."""

    steps: list[Step]
    readings: Floats  # (steps + 1, sensors)
    valve_flows: Floats  # (steps + 1, the schedule's valves)


def steps_of(schedule: Schedule) -> list[Step]:
    steps = []
    for move in schedule.manoeuvres:
        values = np.array(move.values)
        values = schedule.valve_law.loss(values) if move.quantity == "opening" else values
        for direction, run in groupby(enumerate(np.sign(np.diff(move.values))), lambda p: p[1]):
            rows = [row for row, _ in run]
            if direction:
                ends = [rows[0], rows[-1] + 1]
                steps.append(Step(move, *(move.times[n] for n in ends), *values[ends].tolist()))
    return sorted(steps, key=lambda step: step.start)


def expected(brief: Brief, schedule: Schedule, sensors: tuple[Sensor, ...]) -> Expected:
    network, steps = brief.network, steps_of(schedule)
    moments = [min([0.0, *(step.start for step in steps)]), *(step.end for step in steps)]
    times, which = np.unique(moments, return_inverse=True)
    simulation = SteadySolver().prepare(network, brief.operation(schedule, times))
    observer = Observer(network, sensors)
    readings = observer.readings(simulation.run(Scenarios.sound(), observer.probes))[0]
    flows = simulation.run(Scenarios.sound(), Probes(links=simulation.valves)).flows[0]
    return Expected(steps, readings[which], np.abs(flows[which]))
