"""A settled inference as a `Location`."""

from dataclasses import replace

import numpy as np

from leakexp.arrays import Floats, Indices
from leakexp.locators.base import FoundLeak, Location
from leakexp.locators.bayesian.checks import Checks
from leakexp.locators.bayesian.inference import Inference
from leakexp.measurements.model import Measurements


def answer(inference: Inference, measurements: Measurements) -> Location:
    places, posterior = inference.places, inference.posterior
    logs = np.full(len(places.sites), -np.inf)
    np.logaddexp.at(logs, places.site, posterior.log_probability)
    order = np.argsort(-logs, kind="stable")
    there = np.flatnonzero(places.site == order[0])
    best = there[posterior.log_probability[there].argmax()][None]

    sizes, levels = inference.sizes, np.array([0.05, 0.5, 0.95])
    low, _, high = sizes.quantiles(
        posterior.strength, posterior.match, posterior.probability, levels
    )
    flow = sizes.quantiles(posterior.strength[best], posterior.match[best], np.ones(1), levels)[1]
    chosen, flows = inference.leaks(best, flow[None])
    leaks = inference.as_scenarios(chosen, flows)
    errors = inference.best_errors(chosen, flows)
    test = inference.recordings[0]
    scenario = inference.unknowns.scenarios(errors, leaks)[0]
    fitted, resting = test.model.outcome(scenario)
    found = [
        FoundLeak(int(node), float(size), float(own))
        for node, size, own in zip(
            leaks.leak_node[0], leaks.leak_coefficient[0], resting, strict=True
        )
    ]
    fitted[~test.present.any(axis=1)] = np.nan  # readings that were left out are not explained
    ratio = found[0].flow / flow
    pipes, pipe_probabilities = _pipes(inference)
    checks = Checks(inference, measurements)
    return Location(
        ranking=places.sites[order],
        scores=logs[order[0]] - logs[order],
        coefficient=found[0].coefficient,
        flow=found[0].flow,
        evaluations=inference.evaluations + 1,
        fitted=replace(checks.observed, values=fitted + checks.lasting_errors()),
        others=tuple(leak for leak in found[1:] if leak.flow > 0),
        pipes=pipes,
        probabilities=np.exp(logs[order]),
        leak_probability=posterior.leak_probability,
        flow_interval=(float(ratio * min(low, flow)), float(ratio * max(high, flow))),
        pipe_probabilities=pipe_probabilities,
        explained=checks.explained(),
        details=checks.details(),
    )


def _pipes(inference: Inference) -> tuple[Indices, Floats]:
    """A junction's own probability is shared among its pipes by their lengths."""
    places, network = inference.places, inference.context.network
    probability, count = inference.posterior.probability, len(places.sites)
    along = np.bincount(places.pipe[count:], probability[count:], network.link_count)
    length, at_node = network.length * network.is_pipe, np.zeros(network.node_count)
    at_node[places.sites] = probability[:count]
    around = sum(
        np.bincount(ends, length, network.node_count) for ends in (network.start, network.end)
    )
    per_metre = at_node / np.maximum(around, 1e-9)
    total = along + length * (per_metre[network.start] + per_metre[network.end])
    order = np.argsort(-total, kind="stable")
    order = order[network.is_pipe[order]]
    return order, total[order]
