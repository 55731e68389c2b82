"""How a recording's rows answer to a leak, and to everything else that may be wrong."""

from dataclasses import dataclass

import numpy as np

from leakexp.arrays import GRAVITY, Floats, Indices
from leakexp.hydraulics.derivatives import leak_rates, linearise
from leakexp.hydraulics.linear import Linearisation
from leakexp.hydraulics.operation import Scenarios
from leakexp.hydraulics.schedule import Schedule
from leakexp.hydraulics.simulation import Simulation
from leakexp.locators.bayesian.recording import Recording
from leakexp.network.model import Status

WANDER_MEMORY = 60.0  # s
_FORGOTTEN = 5 * WANDER_MEMORY
_NUDGE = 1e-4
USUAL_WAVE_SPEED = 1000.0


@dataclass(frozen=True, eq=False)
class Response:
    """Derivatives, each of shape (rows, parameters), from one adjoint sweep."""

    leak: Floats  # per unit of leak coefficient at each junction
    demand: Floats  # per share of each junction's demand
    roughness: Floats  # per share of each link's roughness
    position: Floats  # per share of each valve position's K, and of each hydrant's flow
    source: Floats  # per metre of each tank's and reservoir's head
    setting: Floats  # per metre of each regulating valve's setting
    switching: Floats  # per link that controls switch: its whole flow, on or off
    storage: Floats  # one column: what pipes of `USUAL_WAVE_SPEED` take in as they swell
    wander: Floats  # (rows, rows): their covariance if each demand wanders by its own size


def response(recording: Recording, about: Scenarios | None = None) -> Response:
    simulation, observer = recording.simulation, recording.model.observer
    network, linear = simulation.network, linearise(simulation, about)
    losses, draws = position_rates(simulation.operation.schedule, simulation.steps)
    switched, sizes = _switched_links(simulation)
    shares = recording.shares[:, np.argsort(observer.place)]
    outputs, junctions = recording.windows.shape[0] * shares.shape[1], network.junction_count
    widths = [junctions, junctions, network.link_count, losses.shape[1]]
    widths += [network.node_count - junctions, len(linear.regulators), len(switched), 1]
    swelling = _swelling(linear)
    totals = [np.zeros((outputs, width)) for width in widths]
    wander = _Wander(outputs, junctions)
    for step in linear.backward(observer.probes, recording.windows, shares):
        instant, index = step.instant, np.searchsorted(simulation.steps, step.instant.time)
        demand = step.draw * (instant.served * instant.demand)[:, None]
        per_k = step.loss[simulation.valves] * linear.loss_per_k(instant)[simulation.valves, None]
        draw = np.pad(step.draw, ((0, 1), (0, 0))) if switched.size else step.draw  # a source: 0
        ends = (np.minimum(nodes[switched], junctions) for nodes in (network.start, network.end))
        rates = (
            leak_rates(linear, step, recording.model.leak_law),
            demand,
            step.loss * linear.loss_per_roughness(instant)[:, None],
            losses[index] @ per_k + draws[index] @ step.draw[simulation.hydrants],
            step.source_head,
            step.setting,
            np.subtract(*(draw[nodes] for nodes in ends)) * sizes[:, None],
            swelling[index, None] @ step.draw,
        )
        for total, rate in zip(totals, rates, strict=True):
            total[step.outputs] += rate.T
        wander.add(instant.time, step.outputs, demand.T)
    rows = recording.window * shares.shape[1] + observer.place[recording.sensor]
    parts = [total[rows] for total in totals]
    return Response(*parts, wander.finish()[np.ix_(rows, rows)])  # type: ignore[call-arg]


def position_rates(schedule: Schedule, times: Floats) -> tuple[Floats, Floats]:
    """The K of each valve, and the flow of each hydrant, per share of each position's own value.

    Arrays are (times, positions, valves or hydrants). A shut valve is taken to be truly shut.
    """
    count = schedule.position_count
    losses = np.zeros((len(times), count, len(schedule.valves)))
    draws = np.zeros((len(times), count, len(schedule.hydrants)))
    own_losses, own_draws = schedule.losses(times), schedule.draws(times)
    for position, factors in enumerate(1 + _NUDGE * np.eye(count)):
        nudged = schedule.with_positions_scaled(factors)
        with np.errstate(invalid="ignore"):
            losses[:, position] = (nudged.losses(times) - own_losses) / _NUDGE
        draws[:, position] = (nudged.draws(times) - own_draws) / _NUDGE
    return np.where(np.isfinite(losses), losses, 0.0), draws


def _swelling(linear: Linearisation) -> Floats:
    """What elastic pipes would draw at each step and junction: ``g·A·L/a² · dH/dt``."""
    network, steps = linear.network, linear.simulation.steps
    heads = np.array([instant.head[: network.junction_count] for instant in linear.instants])
    if len(steps) < 2 or not linear.simulation.operation.schedule.ramps.size:
        return np.zeros_like(heads)
    half = GRAVITY * network.area * network.length * network.is_pipe / USUAL_WAVE_SPEED**2 / 2
    ends, valves = np.append(network.start, network.end), linear.simulation.valves
    ends[valves] = network.end[valves]  # the whole pipe is behind its valve
    storage = np.bincount(ends, np.tile(half, 2), network.node_count)[: network.junction_count]
    return (
        storage
        * np.diff(heads, axis=0, prepend=heads[:1])
        / np.diff(steps, prepend=-np.inf)[:, None]
    )


def _switched_links(simulation: Simulation) -> tuple[Indices, Floats]:
    """The links that open or close in the model's run with no log to say when, and their flows."""
    is_open = simulation.period.status >= Status.OPEN
    switches = np.count_nonzero(is_open != is_open[0], axis=0) > 0
    switches[[*simulation.operation.logged_running, *simulation.pumps]] = False
    links = np.flatnonzero(switches)
    return links, np.abs(simulation.period.flow[:, links]).max(axis=0)


class _Wander:
    """Sums the covariance of a Markov process's effects, backwards in time.

    Whatever is new at a step acts on that step and, fading, on all later ones.
    """

    def __init__(self, outputs: int, junctions: int) -> None:
        self.covariance = np.zeros((outputs, outputs))
        self.effect = np.zeros((outputs, junctions))
        self.touched = np.full(outputs, np.inf)
        self.largest = np.zeros(outputs)
        self.time = np.inf

    def _fade(self, time: float) -> None:
        live = np.flatnonzero(np.isfinite(self.touched))
        kept, effect = np.exp((time - self.time) / WANDER_MEMORY), self.effect[live]
        self.covariance[np.ix_(live, live)] += (1 - kept**2) * (effect @ effect.T)
        gone = self.touched[live] - time > _FORGOTTEN
        self.effect[live] = effect * np.where(gone, 0.0, kept)[:, None]
        self.touched[live[gone]], self.time = np.inf, time

    def add(self, time: float, outputs: Indices, rates: Floats) -> None:
        self._fade(time)
        sizes = np.abs(rates).max(axis=1)
        self.largest[outputs] = np.maximum(self.largest[outputs], sizes)
        felt = sizes > 1e-3 * self.largest[outputs]  # inertia's own memory never quite ends
        self.effect[outputs[felt]] += rates[felt]
        self.touched[outputs[felt]] = time

    def finish(self) -> Floats:
        self._fade(-np.inf)
        return self.covariance
