"""One run's parts, and the steps that several tasks share."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from leakexp.errors import warn
from leakexp.hydraulics.leak_laws import LeakLaw
from leakexp.hydraulics.operation import Operation
from leakexp.hydraulics.schedule import Schedule
from leakexp.hydraulics.simulation import Solver
from leakexp.hydraulics.valve_laws import ValveLaw
from leakexp.locators.base import Context, Locator
from leakexp.measurements.cases import Case
from leakexp.measurements.files import read_schedule, read_sensors
from leakexp.measurements.files.assets import Asset, read_assets
from leakexp.measurements.model import Sensor
from leakexp.measurements.synthetic import Truth
from leakexp.monitoring.base import Detector
from leakexp.network.catalogue import NetworkSource
from leakexp.network.model import Network
from leakexp.optimizers.objective import Optimizer
from leakexp.planning.context import ManoeuvrePlanner, PlanningContext, SensorPlanner
from leakexp.planning.designed import DesignedManoeuvre
from leakexp.planning.designed_loggers import DesignedLoggers
from leakexp.planning.interruptions import interruptible, refuse_unless_allowed
from leakexp.planning.limits import warn_of_breach
from leakexp.planning.manoeuvres import PUBLISHED_INTERVALS, Ramp
from leakexp.planning.sensors import Loggers, probes_of
from leakexp.planning.waves import warn_if_too_quick
from leakexp.registry import build, name_of
from leakexp.reports.coordinates import crs_warning
from leakexp.support.arrays import Floats
from leakexp.support.cache import cached
from leakexp.tasks.earlier import Earlier, read_earlier
from leakexp.tasks.leaks import leak_cases
from leakexp.tasks.settings import Settings


@dataclass
class Outcome:
    """What a task hands back, besides the files that it has written."""

    result: dict[str, Any]  # for result.json, ``metrics`` among it
    summary: list[str]  # lines for the terminal
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    timings: dict[str, float] = field(default_factory=dict)  # apart, since they never repeat
    # Writes what must show every warning. It is given the whole result, once they are known.
    finish: Callable[[dict[str, Any]], None] | None = None
    exit_status: int | None = None  # of a single run that has succeeded, instead of 0


class Task(Protocol):
    @property
    def outputs(self) -> tuple[str, ...]:
        """The files and folders that it may write, besides result.json and config.yaml."""

    def run(self, job: "Job", folder: Path) -> Outcome: ...


@dataclass(frozen=True, eq=False)
class Job:
    settings: Settings
    task: Task
    source: NetworkSource
    solver: Solver
    valve_law: ValveLaw
    leak_law: LeakLaw
    manoeuvre: ManoeuvrePlanner
    sensors: SensorPlanner
    optimizer: Optimizer
    locator: Locator
    detector: Detector | None = None  # only task=monitor chooses one

    def __post_init__(self) -> None:
        # A simulation explains no readings, so it keeps the published ramp and its times.
        if name_of(self.task) == "simulate" and isinstance(self.manoeuvre, Ramp):
            object.__setattr__(self, "manoeuvre", self.manoeuvre.stretched(1.0))

    @cached_property
    def held(self) -> ExitStack:
        """What a task holds until its result has been written, printed and logged."""
        return ExitStack()

    @cached_property
    def earlier(self) -> Earlier | None:
        folder = self.settings.data.earlier
        return None if folder is None else read_earlier(folder, self.source.load())

    @cached_property
    def network(self) -> Network:
        # A locator would trust an earlier test's corrections, and take their errors for a leak.
        corrected = self.earlier if name_of(self.task) == "plan" else None
        network = corrected.network if corrected else self.source.load()
        if (crs := self.settings.report.crs) and (warning := crs_warning(network, crs)):
            warn(warning)
        return interruptible(network) if self.settings.planning.max_interruption else network

    @property
    def used_network(self) -> Network | None:
        """The network if the task has asked for it; some tasks need no model."""
        return vars(self).get("network")

    @cached_property
    def planning(self) -> PlanningContext:
        settings, data = self.settings, self.settings.data
        self.network.links(settings.elastic.pipes, "elastic.pipes")  # before any long work
        stretched = isinstance(self.manoeuvre, Ramp) and self.manoeuvre.ramp is None
        return PlanningContext(
            **self._known,
            valve_law=self.valve_law,
            planning=settings.planning,
            duration=settings.duration,
            sampling_interval=settings.sampling_interval,
            intervals=PUBLISHED_INTERVALS if stretched and not data.manoeuvres else None,
            elastic=settings.elastic,
            installed=self.installed_sensors or (),
            valves=self._assets(data.valves, "valve"),
            hydrants=self._assets(data.hydrants, "hydrant"),
        )

    def _assets(self, file: str | None, kind: Any) -> tuple[Asset, ...] | None:
        return read_assets(file, self.network, kind, self.settings.data) if file else None

    @cached_property
    def context(self) -> Context:
        """A plan does not depend on these two parts, so jobs that differ in them share it."""
        return Context(**self._known, leak_law=self.leak_law, optimizer=self.optimizer)

    @property
    def _known(self) -> dict[str, Any]:
        names = "prior", "demand_factor", "start_time", "time_step", "seed"
        return {name: getattr(self.settings, name) for name in names} | {
            "network": self.network,
            "solver": self.solver,
            "suspicion": self.earlier.suspicion if self.earlier else None,
        }

    @cached_property
    def truth_solver(self) -> Solver:
        name = self.settings.truth.solver
        if name in (None, name_of(self.solver)):
            return self.solver
        return self.settings.elastic if name == "elastic" else build("solver", name)

    @cached_property
    def truth_leak_law(self) -> LeakLaw:
        return self.settings.truth.own_leak_law or self.leak_law

    def truth(self, operation: Operation) -> Truth:
        settings = self.settings
        return Truth(
            self.truth_solver.prepare(self.network, operation),
            self.truth_leak_law,
            settings.model_errors,
            settings.instrument_errors,
            settings.seed,
            self.truth_solver,
            settings.truth,
        )

    @cached_property
    def installed_sensors(self) -> tuple[Sensor, ...] | None:
        """Those of ``data.sensors``, checked against the network."""
        data = self.settings.data
        if data.sensors is None:
            return None
        sensors = read_sensors(data.sensors, data).sensors
        for sensor in sensors:
            sensor.position(self.network)
        return sensors

    @property
    def _planner(self) -> SensorPlanner | None:
        """A file of sensors replaces every planner but the one that can add to it."""
        adds = isinstance(self.sensors, DesignedLoggers)
        return self.sensors if adds or self.installed_sensors is None else None

    def schedule(self) -> Schedule:
        """The file in ``data.manoeuvres`` if there is one, else what ``manoeuvre`` plans."""
        data, planning, planner = self.settings.data, self.planning, self._planner
        if planner is None:
            loggers = len(probes_of(self.network, planning.installed).nodes)
            loggers = int(np.clip(loggers, 1, len(planning.sites)))
        else:
            loggers = planner.logger_count(planning)
        if data.manoeuvres is not None:
            schedule = read_schedule(data.manoeuvres, self.valve_law, data)
            refuse_unless_allowed(planning, schedule)
            warn_of_breach(planning, schedule)
            return schedule
        if isinstance(planner, Loggers) and isinstance(self.manoeuvre, DesignedManoeuvre):
            planning = replace(planning, installed=planner.known(planning))
        inputs = self.manoeuvre, planning, loggers
        return cached("manoeuvre", inputs, partial(self.manoeuvre.plan, planning, loggers))

    def placed_sensors(self, schedule: Schedule) -> tuple[Sensor, ...]:
        if (planner := self._planner) is None:
            return self.planning.installed
        inputs = planner, self.planning, schedule
        return cached("loggers", inputs, partial(planner.place, self.planning, schedule))

    def check_speed(self, schedule: Schedule, sensors: tuple[Sensor, ...], times: Floats) -> None:
        loggers = probes_of(self.network, sensors).nodes
        inputs = self.planning, schedule, loggers, times
        cached("waves", inputs, partial(warn_if_too_quick, *inputs))

    def cases(self) -> list[Case]:
        return leak_cases(self.settings.leak, self.planning, self.truth_leak_law)
