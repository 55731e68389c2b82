"""Derivatives of heads and flows with respect to leaks, demands, roughness and valve losses."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from leakexp.arrays import Floats
from leakexp.errors import InputError
from leakexp.hydraulics.leak_laws import LeakLaw, unit_flow
from leakexp.hydraulics.operation import Probes, Scenarios
from leakexp.hydraulics.simulation import MOST_VALUES, Simulation

if TYPE_CHECKING:
    from leakexp.hydraulics.linear import Linearisation

_SWEEP_VALUES = 2**22  # links × outputs in one backward sweep


@dataclass(frozen=True, eq=False)
class Sensitivities:
    """Arrays of shape (times, outputs, junctions or links). Outputs are heads, then flows.

    Each parameter is changed for the whole run, its steady start included.
    """

    leak: Floats  # per unit of leak coefficient at each junction
    demand: Floats  # per unit of demand added at each junction
    roughness: Floats  # per unit of relative change in each pipe's roughness value
    valve: Floats  # per unit of K added to each link


def linearise(simulation: Simulation, about: Scenarios | None = None) -> "Linearisation":
    from leakexp.hydraulics.batched import BatchedSimulation
    from leakexp.hydraulics.linear import Linearisation

    if not isinstance(simulation, BatchedSimulation):
        raise InputError("Sensitivities need solver=steady or solver=rigid.")
    return Linearisation(simulation, about)


def probe_groups(
    linear: "Linearisation", probes: Probes, windows: int
) -> Iterator[tuple[slice, Probes]]:
    """The probes in groups that are small enough to sweep together."""
    together = windows if linear.weights.any() else 1
    size = max(_SWEEP_VALUES // (linear.network.link_count * together), 1)
    heads = len(probes.nodes)
    for first in range(0, len(probes), size):
        links = probes.links[max(first - heads, 0) : max(first + size - heads, 0)]
        yield slice(first, first + size), Probes(probes.nodes[first : first + size], links)


def differentiate(linear: "Linearisation", probes: Probes, law: LeakLaw) -> Sensitivities:
    """All four derivatives, in SI, for one solve with the factored matrix per output and step."""
    network, times = linear.network, len(linear.recorded)
    widths = (network.junction_count,) * 2 + (network.link_count,) * 2
    if times * len(probes) * sum(widths) > MOST_VALUES:
        raise InputError(
            "These sensitivities would take over 8 GB. Ask for fewer times or outputs."
        )
    whole = [np.empty((times, len(probes), width)) for width in widths]
    for part, group in probe_groups(linear, probes, times):
        leak, demand, roughness, valve = (np.zeros((times * len(group), n)) for n in widths)
        for step in linear.backward(group, sparse.eye_array(times, format="csr")):
            instant, draw, loss = step.instant, step.draw.T, step.loss.T
            leak[step.outputs] += draw * unit_flow(law, linear.pressures(instant))
            demand[step.outputs] += draw * instant.served
            roughness[step.outputs] += loss * linear.loss_per_roughness(instant)
            valve[step.outputs] += loss * linear.loss_per_k(instant)
        for target, values in zip(whole, (leak, demand, roughness, valve), strict=True):
            target[:, part] = values.reshape(times, len(group), -1)
    return Sensitivities(*whole)
