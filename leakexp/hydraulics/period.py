"""EPANET's leak-free run, which settles what patterns, controls and rules do at each time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from epanet_plus import EpanetConstants as EN

from leakexp.arrays import Floats, Indices
from leakexp.errors import ConvergenceError, InputError, warn
from leakexp.network.model import LinkKind, Network, Status
from leakexp.network.toolkit import Project, open_project

_ACCURACIES = (1e-8, 1e-6, 1e-5, 1e-4, 1e-3)
_BEYOND_PUMP_CURVE = 5
_UNBALANCED, _MILDER_WARNINGS = 1, [2, 3, 4, 5, 6]
LONGEST_PERIOD = 5 * 366 * 86400.0


@dataclass(frozen=True, eq=False)
class Period:
    """Snapshots, each holding from its time on. Arrays are (snapshots, elements) in SI."""

    times: Floats
    demand: Floats
    status: Indices
    setting: Floats  # speed, pressure, flow, K or percent open; NaN for a valve held open or shut
    head: Floats
    flow: Floats
    tank_times: Floats  # every one of EPANET's steps, between which levels move linearly
    tank_heads: Floats

    def index(self, times: Floats) -> Indices:
        return np.maximum(np.searchsorted(self.times, times + 1e-6) - 1, 0)

    def source_heads(self, network: Network, times: Floats) -> Floats:
        heads = self.head[:, network.junction_count :][self.index(times)]
        for column, node in enumerate(network.tanks):
            levels = np.interp(times, self.tank_times, self.tank_heads[:, column])
            heads[:, node - network.junction_count] = levels
        return heads


class TightSolver:
    """Solves an open project as tightly as its rounding errors allow.

    A step that stays unbalanced raises if ``strict``, or if the model says UNBALANCED STOP.
    """

    def __init__(self, project: Project, name: str, demand_factor: float, strict: bool) -> None:
        self.api, self.name, self._strict = project.api, name, strict
        api = self.api
        self._extra_trials = api.getoption(EN.EN_UNBALANCED)
        self._accuracies = sorted({*_ACCURACIES, api.getoption(EN.EN_ACCURACY)})
        self._reached = 0
        api.set_error_handling(True, False, _MILDER_WARNINGS)
        api.setoption(EN.EN_UNBALANCED, max(self._extra_trials, 0))
        api.setoption(EN.EN_TRIALS, max(api.getoption(EN.EN_TRIALS), 100))
        api.setoption(EN.EN_DEMANDMULT, api.getoption(EN.EN_DEMANDMULT) * demand_factor)

    def begin(self, end: float) -> None:
        if end > LONGEST_PERIOD:
            raise InputError(f"A run can reach 5 years into a model, not {end / 86400:,.0f} days.")
        self.api.settimeparam(EN.EN_DURATION, math.ceil(end))
        self.api.initH(EN.EN_INITFLOW)

    def solve(self) -> float:
        """Solve the current time, and return it."""
        api = self.api
        time = float(api.gettimeparam(EN.EN_HTIME))
        for rung in range(self._reached, len(self._accuracies)):
            api.setoption(EN.EN_ACCURACY, self._accuracies[rung])
            try:
                api.runH()
            except RuntimeError:
                if api.get_last_error_code() == _UNBALANCED:
                    continue
                raise ConvergenceError(f"EPANET cannot solve {self.name} at {time:g} s.") from None
            # Where rounding bars the tightest accuracy once, it would waste every step.
            self._reached = min(rung, 1)
            return time
        if self._extra_trials < 0 or self._strict:
            advice = " Ask for a shorter duration." if time else ""
            raise ConvergenceError(f"EPANET cannot balance {self.name} at {time:g} s.{advice}")
        warn(f"EPANET cannot balance {self.name} at every step; tank levels may be off.")
        return time

    def steps(self, end: float) -> Iterator[float]:
        """Solve each of EPANET's steps in turn, up to ``end``."""
        self.begin(end)
        yield self.solve()
        while self.api.nextH():
            yield self.solve()


def run_period(network: Network, demand_factor: float, times: Floats) -> Period:
    """The snapshots that hold at the given times of the model's own clock."""
    tanks = list(network.tanks)
    kept: list[tuple[Any, ...]] = []
    tank_times, tank_heads = [], []
    with open_project(network.text, network.name) as project:
        solver = TightSolver(project, network.name, demand_factor, strict=False)
        for time in solver.steps(max(times.max(), 0.0)):
            head = project.api.getnodevalues_numpy(EN.EN_HEAD) * project.units.length
            flow = project.api.getlinkvalues_numpy(EN.EN_FLOW) * project.units.flow
            tank_times.append(time)
            tank_heads.append(head[tanks])
            if kept and not ((times >= kept[-1][0] - 1e-6) & (times < time - 1e-6)).any():
                unused = len(kept) > 1 or times.min() >= 0
                kept = kept[:-1] if unused else kept
            if time > times.max() + 1e-6 and kept:
                break
            snapshot = (time, *_conditions(network, project, flow), head, flow)
            if not kept or not _same_conditions(network, kept[-1], snapshot):
                kept.append(snapshot)
    columns = [np.array(column) for column in zip(*kept, strict=True)]
    return Period(*columns, np.array(tank_times), np.array(tank_heads))  # type: ignore[call-arg]


def _conditions(network: Network, project: Project, flow: Floats) -> tuple[Floats, Indices, Floats]:
    api, units, kind = project.api, project.units, network.kind
    demand = api.getnodevalues_numpy(EN.EN_FULLDEMAND)[: network.junction_count] * units.flow
    # Asked of any link, this property gives the full internal status.
    status = api.getlinkvalues_numpy(EN.EN_PUMP_STATE).astype(np.int8)
    setting = np.where(network.is_pipe, 0.0, api.getlinkvalues_numpy(EN.EN_SETTING))
    # A running pump is reported as beyond its curve, or against too high a lift, at either end.
    status[(status == _BEYOND_PUMP_CURVE) | ((status < Status.OPEN) & (flow != 0))] = Status.OPEN
    status[(kind == LinkKind.PUMP) & (setting == 0)] = Status.CLOSED
    setting[np.isin(kind, (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV))] *= units.pressure
    setting[kind == LinkKind.FCV] *= units.flow
    # The toolkit reports a valve that is held open or shut as having the setting 0.
    setting[(kind > LinkKind.PUMP) & (setting == 0) & (status <= Status.OPEN)] = np.nan
    return demand, status, setting


def _same_conditions(network: Network, old: tuple[Any, ...], new: tuple[Any, ...]) -> bool:
    sources = slice(network.junction_count, None)
    pairs = [*zip(old[1:4], new[1:4], strict=True), (old[4][sources], new[4][sources])]
    return all(np.array_equal(before, now, equal_nan=True) for before, now in pairs)
