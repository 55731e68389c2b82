"""How near an answer is to the truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from leakexp.arrays import LITRE, Floats
from leakexp.locators.base import Location
from leakexp.measurements.synthetic import Case
from leakexp.network.graph import distances, hops
from leakexp.network.model import Network


def score(network: Network, case: Case, flows: Floats, location: Location) -> dict[str, Any]:
    """The truth of one case and the answer's errors, in the units and names of ``result.json``."""
    if not case.nodes.size:
        return {"true_node": None}
    node, flow = case.nodes[0], float(flows[0])
    place = np.flatnonzero(location.ranking == node)
    length, links = (measure(network, case.nodes[:1])[0] for measure in (distances, hops))
    reachable = np.isfinite(length)
    return {
        "true_node": network.node_ids[node],
        "true_coefficient": float(case.coefficients[0] / LITRE),
        "true_flow_lps": flow / LITRE,
        "true_rank": int(place[0]) + 1 if place.size else None,
        # An answer in a separate system is as wrong as the farthest junction of the right one.
        "distance_m": float(min(length[location.node], length[reachable].max())),
        "hops": int(min(links[location.node], links[reachable].max())),
        "flow_error_lps": (location.flow - flow) / LITRE,
    }


def summarise(cases: Sequence[dict[str, Any]]) -> dict[str, float]:
    """A run's metrics from its cases' entries in ``result.json``."""
    leaking = [case for case in cases if case.get("true_node") is not None]
    metrics = {"cases": len(cases), "mean_evaluations": np.mean([c["evaluations"] for c in cases])}
    if leaking:
        distance = np.array([case["distance_m"] for case in leaking])
        metrics |= {
            "exact_rate": np.mean([case["node"] == case["true_node"] for case in leaking]),
            "mean_distance_m": distance.mean(),
            "median_distance_m": np.median(distance),
            "within_300m_rate": np.mean(distance <= 300),
            "mean_hops": np.mean([case["hops"] for case in leaking]),
            "mean_flow_error_lps": np.mean([abs(case["flow_error_lps"]) for case in leaking]),
        }
    return {name: float(value) for name, value in metrics.items()}
