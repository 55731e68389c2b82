"""What sensors would read in steady states: of a leak, and of each error in the model."""

from functools import cached_property

import numpy as np
from scipy import sparse

from leakexp.arrays import LITRE, Floats, Indices, random_stream
from leakexp.hydraulics.derivatives import leak_rates, linearise
from leakexp.hydraulics.leak_laws import OrificeLeak
from leakexp.hydraulics.operation import Probes
from leakexp.hydraulics.simulation import Simulation
from leakexp.locators.base import UNIFORM
from leakexp.network.graph import distances
from leakexp.network.layout import positions
from leakexp.planning.brief import Brief
from leakexp.planning.design.confusion import Rows

_MOST_TARGETS = 350
# Waves, restless demand and curvature keep a mean from being better than that of a few readings.
_MOST_AVERAGED = 9


class Targets:
    """The leaks that a design tries to tell apart: all sites, or a sample of a large network's."""

    def __init__(self, brief: Brief) -> None:
        self.brief = brief
        drawn = random_stream(brief.seed, "targets").permutation(brief.sites)
        self.nodes = np.sort(drawn[:_MOST_TARGETS])

    @cached_property
    def distances(self) -> Floats:
        lengths = distances(self.brief.network, self.nodes)[:, self.nodes]
        return np.minimum(lengths, lengths[np.isfinite(lengths)].max()).astype(np.float32)

    def rows(self, simulation: Simulation, probes: Probes, averaged: float) -> Rows:
        """For each time of a steady simulation, when ``averaged`` readings make up each mean."""
        prior, planning, linear = self.brief.prior, self.brief.planning, linearise(simulation)
        schedule, times = simulation.operation.schedule, simulation.steps
        losses, draws = np.nan_to_num(schedule.losses(times), posinf=0.0), schedule.draws(times)
        leaks, errors = list[Floats](), list[Floats]()
        for step in linear.backward(probes, sparse.eye_array(len(times), format="csr")):
            instant, state = step.instant, len(times) - 1 - len(leaks)
            demand = step.draw * (instant.served * instant.demand)[:, None]
            valves = (step.loss * linear.loss_per_k(instant)[:, None])[simulation.valves]
            gains = UNIFORM * prior.gain * instant.flow[probes.links]
            effects = (
                UNIFORM * prior.demand * demand,
                UNIFORM * prior.total_demand * demand.sum(axis=0, keepdims=True),
                UNIFORM * prior.roughness * step.loss * linear.loss_per_roughness(instant)[:, None],
                UNIFORM * prior.valve * valves * losses[state, :, None],
                UNIFORM * prior.valve * step.draw[simulation.hydrants] * draws[state, :, None],
                prior.head * np.vstack([step.source_head, step.setting]),
                np.diag(np.append(np.full(len(probes.nodes), prior.offset), gains)),
            )
            errors.append(np.vstack(effects).T)
            leaks.append(leak_rates(linear, step, OrificeLeak())[self.nodes].T)
        counts = len(probes.nodes), len(probes.links)
        noise = np.repeat([planning.noise, planning.flow_noise * LITRE], counts)
        noise = np.tile(noise / np.sqrt(np.clip(averaged, 1, _MOST_AVERAGED)), (len(times), 1))
        return Rows(self.brief.coefficient * np.array(leaks[::-1]), np.array(errors[::-1]), noise)


def centres(brief: Brief, count: int, among: Indices) -> Indices:
    """The most central junction of each of ``count`` clusters."""
    if not 0 < count < len(among):
        return among[:count]
    points, found = positions(brief.network), []
    for group in brief.clusters(count, among):
        found.append(group[np.linalg.norm(points[group] - points[group].mean(0), axis=1).argmin()])
    return np.array(found)
