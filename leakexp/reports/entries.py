"""Library objects as the plain values of ``result.json``, in m, s and L/s."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from leakexp.arrays import LITRE
from leakexp.hydraulics.schedule import Schedule
from leakexp.locators.base import Location
from leakexp.measurements.model import Sensor
from leakexp.network.model import Network

_RANKED_IN_ALL = 300_000  # over all cases, to keep the file a few tens of megabytes
_FEWEST_RANKED = 100


def set_up_entries(schedule: Schedule, sensors: Sequence[Sensor]) -> dict[str, Any]:
    manoeuvres = [
        {
            "node" if move.quantity == "flow" else "link": move.element,
            "time": list(move.times),
            move.quantity: [v / LITRE if move.quantity == "flow" else v for v in move.values],
        }
        for move in schedule.manoeuvres
    ]
    return {
        "sensors": [sensor.element for sensor in sensors if not sensor.reads_flow],
        "meters": [sensor.element for sensor in sensors if sensor.kind == "flow"],
        "manoeuvres": manoeuvres,
    }


def case_entry(network: Network, name: str, location: Location, cases: int) -> dict[str, Any]:
    shown = slice(max(_RANKED_IN_ALL // cases, _FEWEST_RANKED))
    ranking = [
        {"node": network.node_ids[node], "score": score}
        for node, score in zip(
            location.ranking[shown], np.asarray(location.scores)[shown].tolist(), strict=True
        )
    ]
    return {
        "name": name,
        "node": network.node_ids[location.node],
        "flow_lps": location.flow / LITRE,
        "coefficient": location.coefficient / LITRE,
        "evaluations": location.evaluations,
        **location.details,
        "ranking": ranking,
    }
