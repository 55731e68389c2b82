"""One run's parts, and the steps that several tasks share."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from leakexp.arrays import LITRE, Indices, random_stream
from leakexp.errors import InputError, warn
from leakexp.hydraulics.leak_laws import LeakLaw
from leakexp.hydraulics.operation import Operation
from leakexp.hydraulics.schedule import Schedule
from leakexp.hydraulics.simulation import Solver
from leakexp.hydraulics.valve_laws import ValveLaw
from leakexp.locators.base import Context, Locator
from leakexp.measurements.files import read_schedule, read_sensors
from leakexp.measurements.model import Sensor
from leakexp.measurements.synthetic import Case, Truth
from leakexp.network.catalogue import NetworkSource
from leakexp.network.model import Network
from leakexp.optimizers.objective import Optimizer
from leakexp.planning.brief import Brief, ManoeuvrePlanner, SensorPlanner
from leakexp.planning.limits import warn_of_breach
from leakexp.registry import build, name_of
from leakexp.tasks.settings import Settings


@dataclass
class Outcome:
    """What a task hands back, besides the files that it has written."""

    result: dict[str, Any]  # for result.json, ``metrics`` among it
    summary: list[str]  # lines for the terminal
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    timings: dict[str, float] = field(default_factory=dict)  # apart, since they never repeat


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

    @cached_property
    def network(self) -> Network:
        return self.source.load()

    @property
    def used_network(self) -> Network | None:
        """The network if the task has asked for it; some tasks need no model."""
        return vars(self).get("network")

    @cached_property
    def brief(self) -> Brief:
        settings = self.settings
        return Brief(
            self.network,
            self.solver,
            self.valve_law,
            settings.planning,
            settings.demand_factor,
            settings.start_time,
            settings.duration,
            settings.sampling_interval,
            settings.time_step,
            settings.seed,
        )

    @cached_property
    def context(self) -> Context:
        settings = self.settings
        return Context(
            self.network,
            self.solver,
            self.leak_law,
            self.optimizer,
            settings.prior,
            settings.demand_factor,
            settings.start_time,
            settings.time_step,
            settings.seed,
        )

    @cached_property
    def truth_solver(self) -> Solver:
        name = self.settings.truth.solver
        if name in (None, name_of(self.solver)):
            return self.solver
        return self.settings.elastic if name == "elastic" else build("solver", name)

    def truth(self, operation: Operation) -> Truth:
        settings = self.settings
        return Truth(
            self.truth_solver.prepare(self.network, operation),
            self.leak_law,
            settings.model_errors,
            settings.instrument_errors,
            settings.seed,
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

    def schedule(self) -> Schedule:
        """The file in ``data.manoeuvres`` if there is one, else what ``manoeuvre`` plans."""
        data, installed = self.settings.data, self.installed_sensors
        if installed is None:
            loggers = self.sensors.logger_count(self.brief)
        else:
            loggers = int(
                np.clip(sum(not s.reads_flow for s in installed), 1, len(self.brief.sites))
            )
        if data.manoeuvres is None:
            return self.manoeuvre.plan(self.brief, loggers)
        schedule = read_schedule(data.manoeuvres, self.valve_law, data)
        warn_of_breach(self.brief, schedule)
        return schedule

    def placed_sensors(self, schedule: Schedule) -> tuple[Sensor, ...]:
        return self.installed_sensors or self.sensors.place(self.brief, schedule)

    def cases(self) -> list[Case]:
        """One case for each leak that ``leak.node`` names, or that the seed draws."""
        leak, network = self.settings.leak, self.network
        nodes, sizes = self._leak_nodes(), np.atleast_1d(leak.coefficient) * LITRE
        if not nodes.size or not sizes.size:
            raise InputError("leak.node and leak.coefficient cannot be empty lists.")
        if len(nodes) != len(sizes) and 1 not in (len(nodes), len(sizes)):
            raise InputError(f"leak.coefficient has {len(sizes)} values for {len(nodes)} leaks.")
        cases, seen = [], dict[str, int]()
        for node, size in zip(*np.broadcast_arrays(nodes, sizes), strict=True):
            leaking = int(node >= 0 and size > 0)
            name = network.node_ids[node] if leaking else "none"
            seen[name] = seen.get(name, 0) + 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            cases.append(Case(name, np.full(leaking, node), np.full(leaking, size)))
        return cases

    def _leak_nodes(self) -> Indices:
        """Junctions, with -1 for no leak. Words are IDs first, if the network has such IDs."""
        leak, network = self.settings.leak, self.network
        if leak.node is None:
            stream, sites = random_stream(self.settings.seed, "leak"), self.brief.sites
            rounds = [stream.permutation(sites) for _ in range(-(-leak.cases // len(sites)))]
            return np.concatenate(rounds)[: leak.cases]
        if leak.node == "all" and "all" not in network.node_ids:
            if missing := network.junction_count - len(self.brief.sites):
                warn(f"leak.node=all leaves out {missing} junctions that are not under pressure.")
            return np.repeat(self.brief.sites, leak.cases)
        names = (leak.node,) if isinstance(leak.node, str) else leak.node
        sound = [name == "none" and name not in network.node_ids for name in names]
        nodes = np.full(len(names), -1)
        leaking = [name for name, skip in zip(names, sound, strict=True) if not skip]
        nodes[np.logical_not(sound).astype(bool)] = network.junctions(leaking, "leak.node")
        return np.repeat(nodes, leak.cases)
