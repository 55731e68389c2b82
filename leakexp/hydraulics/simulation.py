"""What every solver offers: a prepared simulation that runs batches of scenarios."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import numpy as np

from leakexp.arrays import Floats, Indices, Mask
from leakexp.errors import ConvergenceError, InputError, listing, warn
from leakexp.hydraulics.operation import Operation, Probes, Scenarios, Traces
from leakexp.hydraulics.period import Period, run_period
from leakexp.network.graph import unsupplied
from leakexp.network.model import Network, Status
from leakexp.progress import progress

_CHUNK_VALUES = 2**23  # 64 MB of results at a time
MOST_VALUES = 2**30


class Solver(Protocol):
    def prepare(self, network: Network, operation: Operation) -> "Simulation":
        """Do the work that all scenarios share."""


class Simulation(ABC):
    """One network under one operation. ``steps`` are all the instants that are solved."""

    work_per_chunk = 2**27  # link-steps: a few seconds, so that long work can show progress

    def __init__(self, network: Network, operation: Operation, steps: Floats) -> None:
        self.network, self.operation, self.steps = network, operation, steps
        self.valves, self.pumps, self.hydrants = operation.schedule.elements(network)
        self.period: Period = run_period(network, operation.demand_factor, operation.start + steps)
        self.supplied = self._check_supply()

    @abstractmethod
    def _solve(self, scenarios: Scenarios, probes: Probes) -> Traces: ...

    def run(self, scenarios: Scenarios, probes: Probes, *, strict: bool = True) -> Traces:
        """Solve every scenario. One that does not converge raises, or without ``strict`` is NaN."""
        count, times = len(scenarios), len(self.operation.times)
        if count <= self._chunk_size(probes):
            return self._checked(scenarios, probes, strict)
        if count * times * len(probes) > MOST_VALUES:
            raise InputError(
                f"{count:,} scenarios × {times:,} times × {len(probes):,} elements is more than "
                f"the limit of {MOST_VALUES:,} values. Ask for fewer."
            )
        whole = Traces.blank(scenarios, times, probes)
        for part, traces in self.chunks(scenarios, probes, strict=strict):
            for name, values in vars(traces).items():
                getattr(whole, name)[part] = values
        return whole

    def chunks(
        self, scenarios: Scenarios, probes: Probes, *, strict: bool = True
    ) -> Iterator[tuple[slice, Traces]]:
        """Like `run`, in pieces of bounded size."""
        size = self._chunk_size(probes)
        for first in progress(range(0, len(scenarios), size), "Simulating"):
            part = slice(first, first + size)
            yield part, self._checked(scenarios[part], probes, strict)

    @cached_property
    def first_pressures(self) -> Floats:
        """Leak-free pressure at each junction in EPANET's first snapshot."""
        junctions = self.network.junction_count
        return self.period.head[0, :junctions] - self.network.elevation[:junctions]

    @cached_property
    def leak_sites(self) -> Indices:
        """The junctions that can leak: supplied, and under pressure."""
        return np.flatnonzero(self.supplied & (self.first_pressures > 0))

    def _chunk_size(self, probes: Probes) -> int:
        by_memory = _CHUNK_VALUES // (len(self.operation.times) * (len(probes) + 1))
        by_time = self.work_per_chunk // (len(self.steps) * self.network.link_count)
        return max(min(by_memory, by_time) // 16, 1) * 16

    def _checked(self, scenarios: Scenarios, probes: Probes, strict: bool) -> Traces:
        traces = self._solve(scenarios, probes)
        failed = np.flatnonzero(~np.isnan(traces.failed_at))
        if failed.size and strict:
            raise self.failure(traces.failed_at[failed[0]], scenarios.leak_node[failed[0]])
        if failed.size:
            traces.heads[failed] = traces.flows[failed] = traces.leak_flows[failed] = np.nan
        return traces

    def failure(self, time: float, leak_nodes: Indices) -> ConvergenceError:
        leaks = listing(self.network.node_ids[node] for node in leak_nodes)
        return ConvergenceError(
            f"The hydraulics of {self.network.name} did not converge at {time:g} s"
            f"{f' with a leak at {leaks}' if leaks else ''}. Look for valves, pumps or tanks that "
            "work against each other."
        )

    def _check_supply(self) -> Mask:
        """Which junctions the model's closed links leave supplied. A manoeuvre may cut off none."""
        network, schedule = self.network, self.operation.schedule
        supplied = np.ones(network.junction_count, dtype=bool)
        is_open = self.period.status >= Status.OPEN
        is_open[:, self.pumps] = True
        patterns = list({row.tobytes(): row for row in is_open}.values())
        for pattern in patterns:
            supplied[unsupplied(network, pattern)] = False
        if not supplied.all():
            names = listing(network.node_ids[node] for node in np.flatnonzero(~supplied))
            warn(f"Closed links cut these junctions off, so their heads mean nothing: {names}.")
        knots = np.clip(schedule.knots, self.steps[0], self.steps[-1])
        shut = np.hstack([np.isinf(schedule.losses(knots)), schedule.speeds(knots) == 0])
        for moment in np.flatnonzero(shut.any(axis=1)):
            pattern = is_open[self.period.index(self.operation.start + knots[moment])].copy()
            pattern[np.append(self.valves, self.pumps)[shut[moment]]] = False
            lost = [node for node in unsupplied(network, pattern) if supplied[node]]
            if lost:
                raise InputError(
                    f"At {knots[moment]:g} s the manoeuvre cuts off these junctions: "
                    f"{listing(network.node_ids[node] for node in lost)}."
                )
        return supplied
