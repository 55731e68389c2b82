"""Locating a leak by searching for the simulation that fits the readings best."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from leakexp.arrays import LITRE, Floats, Indices
from leakexp.errors import ConvergenceError, InputError
from leakexp.hydraulics.leak_laws import unit_flow
from leakexp.hydraulics.operation import Scenarios
from leakexp.hydraulics.responses import largest_drops
from leakexp.hydraulics.solvers import quick_counterpart
from leakexp.locators.base import Context, ForwardModel, Location
from leakexp.locators.residuals import residuals
from leakexp.measurements.model import Measurements
from leakexp.network.graph import adjacency
from leakexp.network.layout import positions
from leakexp.optimizers.objective import BudgetSpent, Candidates, Misfit, Objective
from leakexp.progress import progress
from leakexp.registry import Count, Positive, component

_TYPICAL_FLOW = 2 * LITRE
_TYPICAL_ORIFICE = 0.33 * LITRE
_VALUES_AT_ONCE = 2**22


@component("locator", "inverse")
class InverseLocator:
    """One leak's junction and size, by an optimizer over whole simulations (Souza 2025).

    It takes the model as exact, so choose it with a well calibrated one, or with a baseline.
    ``squares`` sums the squared residuals over each sensor's variance. ``published`` sums the
    absolute head residuals over their own largest, and the same for flows, and so ignores how
    large the misfit is. ``area`` keeps only the junctions whose leak moves most the logger that
    did move most. The coefficients bound the leak, in L/s per m^N1.
    """

    objective: Literal["squares", "published"] = "squares"
    area: bool = False
    min_coefficient: Positive | None = None
    max_coefficient: Positive | None = None
    budget: Count | None = None

    def __post_init__(self) -> None:
        if (self.min_coefficient or 0) > (self.max_coefficient or np.inf):
            raise InputError("min_coefficient is above max_coefficient.")

    def locate(self, context: Context, measurements: Measurements) -> Location:
        model, wanted = context.model(measurements), residuals(context, measurements)
        nodes = _area_of(model, wanted) if self.area else model.simulation.leak_sites
        misfit = self._misfit(model, nodes, wanted, model.stated_noise(measurements))
        objective = Objective(self._candidates(model, nodes), misfit, self.budget)
        with suppress(BudgetSpent):
            context.optimizer.search(objective, context.random())
        ranked = objective.ranked()
        if not ranked.size:
            raise ConvergenceError("None of the leaks that were tried could be simulated.")
        size = objective.sizes[ranked[0]]
        fitted, flows = model.outcome(Scenarios.leaks(nodes[ranked[0]], size, context.leak_law))
        observed = measurements.select(model.columns)
        if measurements.baseline is not None:
            fitted += observed.values - model.sound - wanted
        return Location(
            ranking=nodes[ranked],
            scores=objective.costs[ranked],
            coefficient=float(size),
            flow=float(flows[0]),
            evaluations=objective.evaluations,
            convergence=tuple(objective.history),
            fitted=replace(observed, values=fitted),
        )

    def _candidates(self, model: ForwardModel, nodes: Indices) -> Candidates:
        simulation = model.simulation
        per_flow = 1 / unit_flow(model.leak_law, np.maximum(simulation.first_pressures[nodes], 1.0))
        largest = max(simulation.period.demand.clip(0).sum(axis=1).max(), 200 * LITRE) * per_flow
        if self.max_coefficient:
            largest = np.full(len(nodes), self.max_coefficient * LITRE)
        smallest = np.minimum(1e-4 * LITRE * per_flow, largest)
        if self.min_coefficient:
            smallest = np.full(len(nodes), self.min_coefficient * LITRE)
        graph = model.remember("adjacency", lambda: adjacency(model.network))
        return Candidates(
            positions(model.network)[nodes],
            (graph + graph @ graph)[nodes][:, nodes],  # two links away, to step over a valve
            smallest,
            np.maximum(largest, smallest),
            _TYPICAL_FLOW * per_flow,
        )

    def _misfit(self, model: ForwardModel, nodes: Indices, wanted: Floats, noise: Floats) -> Misfit:
        weights = np.isfinite(wanted) / noise**2
        wanted = np.nan_to_num(wanted)

        def batch(chosen: Indices, sizes: Floats) -> tuple[Floats, Floats]:
            effect = model.readings(nodes[chosen], sizes) - model.sound
            left = (wanted - effect) * (weights > 0)
            if self.objective == "published":
                costs = _published_costs(left, model.observer.reads_flow)
            else:
                costs = (weights * left**2).sum(axis=(1, 2))
            strength = (weights * effect**2).sum(axis=(1, 2)) + 1e-30
            return costs, (weights * wanted * effect).sum(axis=(1, 2)) / strength

        def misfit(chosen: Indices, sizes: Floats) -> tuple[Floats, Floats]:
            size = max(_VALUES_AT_ONCE // wanted.size, 16)
            starts = progress(range(0, len(chosen), size), "Trying leaks")
            parts = [batch(chosen[at : at + size], sizes[at : at + size]) for at in starts]
            costs, factors = np.hstack(parts)
            return costs, factors

        return misfit


def _published_costs(left: Floats, reads_flow: np.ndarray) -> Floats:
    costs = np.zeros(len(left))
    for columns, negligible in ((~reads_flow, 1e-6), (reads_flow, 1e-9)):
        sizes = np.abs(left[..., columns]).reshape(len(left), -1)
        costs += sizes.sum(axis=1) / sizes.max(axis=1, initial=negligible)
    return costs


def _area_of(model: ForwardModel, wanted: Floats) -> Indices:
    """The junctions in the area of the logger that fell most; all of them if it has none."""
    loggers, sites = model.observer.probes.nodes, model.simulation.leak_sites
    if not loggers.size:
        raise InputError("locator.area needs at least one pressure logger.")

    def areas() -> Indices:
        quick = quick_counterpart(model.solver).prepare(model.network, model.operation)
        return largest_drops(quick, loggers, _TYPICAL_ORIFICE).argmax(axis=1)

    falls = np.nan_to_num(-wanted[:, ~model.observer.reads_flow], nan=-np.inf).max(axis=0)
    area = sites[model.remember("areas", areas) == falls.argmax()]
    return area if area.size else sites
