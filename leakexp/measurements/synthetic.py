"""Measurements of a simulated truth, which differs from the model as a real network would."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from leakexp.arrays import Floats, random_stream
from leakexp.errors import listing, warn
from leakexp.hydraulics.leak_laws import LeakLaw
from leakexp.hydraulics.operation import Probes, Scenarios, Traces
from leakexp.hydraulics.simulation import Simulation, Solver
from leakexp.hydraulics.solvers import RigidSolver
from leakexp.measurements.cases import Case
from leakexp.measurements.model import Measurements, Sensor
from leakexp.measurements.observing import Observer, resting_mean
from leakexp.network.splitting import with_points

_CASES_AT_ONCE = 16


@dataclass(frozen=True)
class ModelErrors:
    """How the network differs from its model. Errors are half-widths of uniform factors."""

    demand: float = 0.0
    roughness: float = 0.0
    total_demand: float = 0.0
    valve: float = 0.0  # of each valve position's K, and of each hydrant's flow
    change: float = 0.0  # in total demand, and in each demand, between the baseline and the test
    keep_totals: bool = False
    wander: float = 0.0  # the standard deviation of each demand about its mean, as a share
    wander_time: float = 60.0  # how long it remembers, in seconds


@dataclass(frozen=True)
class InstrumentErrors:
    """How readings differ from the truth, in m and m³/s."""

    noise: float = 0.0
    flow_noise: float = 0.0
    relative_noise: float = 0.0  # half-width, as a share of the reading
    offset: float = 0.0  # the standard deviation of each logger's constant error
    gain: float = 0.0  # half-width of each meter's relative error
    resolution: float = 0.0
    flow_resolution: float = 0.0


@dataclass(frozen=True, eq=False)
class Truth:
    """The real network of a trial. A locator is never given this."""

    simulation: Simulation
    leak_law: LeakLaw
    model_errors: ModelErrors
    instrument_errors: InstrumentErrors
    seed: int
    solver: Solver = field(default_factory=RigidSolver)  # for the model cut at a leak on a pipe

    def cut_at_leaks(self, cases: Sequence[Case]) -> tuple["Truth", list[Case]]:
        """The same truth and cases, with a junction at each leak that lies on a pipe."""
        points = [point for case in cases for point in case.points if point]
        if not points:
            return self, list(cases)
        pipes, positions = map(np.array, zip(*points, strict=True))
        network, made = with_points(self.simulation.network, pipes, positions)
        nodes, names = iter(made), self.simulation.network.node_ids
        moved = []
        for case in cases:
            at = network.nodes(names[node] for node in case.nodes)
            at = np.array([next(nodes) if case.point(n) else node for n, node in enumerate(at)])
            moved.append(Case(case.name, at.astype(np.int64), case.coefficients))
        simulation = self.solver.prepare(network, self.simulation.operation)
        return replace(self, simulation=simulation), moved

    def everywhere(self, case: Case) -> Traces:
        """The case at every node and link of the model."""
        own, (truth, cases) = self.simulation.network, self.cut_at_leaks([case])
        network = truth.simulation.network
        probes = Probes(network.nodes(own.node_ids), network.links(own.link_ids))
        return truth.simulation.run(truth.scenarios(cases), probes)

    def scenarios(self, cases: Sequence[Case], recording: str = "test") -> Scenarios:
        """Every recording of a case has the same demands and roughness, but its own wander."""
        network, schedule = self.simulation.network, self.simulation.operation.schedule
        errors, width = self.model_errors, max(len(case.nodes) for case in cases)
        nodes, sizes = np.zeros((2, len(cases), width))
        for row, case in enumerate(cases):
            nodes[row, : len(case.nodes)], sizes[row, : len(case.nodes)] = (
                case.nodes,
                case.coefficients,
            )
        scenarios = Scenarios.leaks(nodes, sizes, self.leak_law)
        if errors.roughness:
            weights = network.roughness * network.is_pipe
            factors = [
                self._factors(case, "roughness", errors.roughness, weights) for case in cases
            ]
            scenarios = replace(scenarios, roughness_factor=np.array(factors))
        if errors.demand or errors.total_demand or errors.wander or errors.change:
            factors = [self._demand_factors(case, recording) for case in cases]
            interval = self._wander_interval
            scenarios = replace(
                scenarios, demand_factor=np.array(factors), demand_interval=interval
            )
        if errors.valve and schedule.position_count:
            streams = (random_stream(self.seed, "valves", case.name, recording) for case in cases)
            slips = (stream.uniform(-1, 1, schedule.position_count) for stream in streams)
            schedules = (schedule.with_positions_scaled(1 + errors.valve * slip) for slip in slips)
            scenarios = replace(scenarios, schedules=tuple(schedules))
        return scenarios

    def _factors(self, case: Case, what: str, half_width: float, weights: Floats) -> Floats:
        stream = random_stream(self.seed, what, case.name)
        factors = 1 + half_width * stream.uniform(-1, 1, len(weights))
        if self.model_errors.keep_totals and weights.any():
            factors /= np.average(factors, weights=np.abs(weights))
        return factors

    @property
    def _wander_interval(self) -> float:
        spacing = np.diff(self.simulation.steps)
        return max(self.model_errors.wander_time / 6, np.median(spacing) if spacing.size else 0.0)

    def _demand_factors(self, case: Case, recording: str) -> Floats:
        errors, steps = self.model_errors, self.simulation.steps
        factors = self._factors(case, "demand", errors.demand, self.simulation.period.demand[0])
        factors *= 1 + errors.total_demand * random_stream(self.seed, "total", case.name).uniform(
            -1, 1
        )
        if recording == "baseline":
            slips = random_stream(self.seed, "change", case.name).uniform(-1, 1, len(factors) + 1)
            factors /= (1 + errors.change * slips[0]) * (1 + errors.change * slips[1:])
        if not errors.wander:
            return factors[None]
        stream = random_stream(self.seed, "wander", case.name, recording)
        count = int((steps[-1] - steps[0]) / self._wander_interval) + 2
        drift = stream.standard_normal((count, len(factors)))
        memory = np.exp(-self._wander_interval / errors.wander_time)
        for time in range(1, count):
            drift[time] = memory * drift[time - 1] + np.sqrt(1 - memory**2) * drift[time]
        return factors * np.maximum(1 + errors.wander * drift, 0.0)

    def record(
        self, cases: Sequence[Case], sensors: Sequence[Sensor], baseline: bool = False
    ) -> Iterator[tuple[Measurements, Floats]]:
        """Each case's measurements, and its leaks' flows before anything is moved."""
        for first in range(0, len(cases), _CASES_AT_ONCE):
            truth, group = self.cut_at_leaks(cases[first : first + _CASES_AT_ONCE])
            tests = list(truth._recordings(group, sensors, "test"))
            if baseline:
                sound = [case.without_leaks() for case in group]
                before = truth._recordings(sound, sensors, "baseline")
                pairs = zip(tests, before, strict=True)
                tests = [(replace(test, baseline=old), flows) for (test, flows), (old, _) in pairs]
            yield from tests

    def _recordings(
        self, cases: Sequence[Case], sensors: Sequence[Sensor], recording: str
    ) -> Iterator[tuple[Measurements, Floats]]:
        simulation, scenarios = self.simulation, self.scenarios(cases, recording)
        network, operation = simulation.network, simulation.operation
        metered = np.array([sensor.kind == "demand" for sensor in sensors])
        observer = Observer(network, [sensor for sensor in sensors if sensor.kind != "demand"])
        traces = simulation.run(scenarios, observer.probes)
        exact = np.empty((len(cases), len(operation.times), len(sensors)))
        exact[..., ~metered] = observer.readings(traces)
        for column in np.flatnonzero(metered).tolist():
            exact[..., column] = self._demands(scenarios, sensors[column].position(network))
        for case, values, flows in zip(cases, exact, traces.leak_flows, strict=True):
            read = [
                self._read(case, recording, *pair) for pair in zip(sensors, values.T, strict=True)
            ]
            rated, columns = zip(*read, strict=True)
            measured = Measurements(
                recording, rated, operation.times, np.column_stack(columns), operation.schedule
            )
            yield measured, self.resting_flows(case, flows)

    def resting_flows(self, case: Case, flows: Floats) -> Floats:
        """The case's leaks before anything is moved, from their flows (times, leaks)."""
        network, operation = self.simulation.network, self.simulation.operation
        flows = flows[:, : len(case.nodes)]
        dry = case.nodes[(flows <= 0).any(axis=0)]
        if dry.size:
            names = listing(network.node_ids[node] for node in dry)
            warn(f"Pressure falls to zero or below at {names}, so its leak stops meanwhile.")
        return resting_mean(operation.times, operation.schedule.ramps, flows)

    def _demands(self, scenarios: Scenarios, node: int) -> Floats:
        period, operation = self.simulation.period, self.simulation.operation
        demand = period.demand[period.index(operation.start + operation.times), node]
        if scenarios.demand_factor is None:
            return demand
        place = (operation.times - self.simulation.steps[0]) / scenarios.demand_interval
        courses = scenarios.demand_factor[..., node]
        return demand * [np.interp(place, np.arange(len(course)), course) for course in courses]

    def _read(
        self, case: Case, recording: str, sensor: Sensor, exact: Floats
    ) -> tuple[Sensor, Floats]:
        """The sensor with the accuracy that its maker would state, and what it shows."""
        errors = self.instrument_errors
        fixed = random_stream(self.seed, "instrument", case.name, sensor.id)
        stream = random_stream(self.seed, "noise", case.name, sensor.id, recording)
        if sensor.reads_flow:
            sigma, step = errors.flow_noise, errors.flow_resolution
            values = exact * (1 + errors.gain * fixed.uniform(-1, 1))
        else:
            sigma, step = errors.noise, errors.resolution
            values = exact + errors.offset * fixed.standard_normal()
        values = values * (1 + errors.relative_noise * stream.uniform(-1, 1, len(values)))
        values += sigma * stream.standard_normal(len(values))
        if step:
            values = np.round(values / step) * step
        variance = sigma**2 + step**2 / 12 + errors.relative_noise**2 * np.mean(values**2) / 3
        return replace(sensor, sigma=float(np.sqrt(variance)) or None), values
