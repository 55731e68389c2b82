"""Zones of an EPANET model: their junctions, mains, demand and pressure."""

from dataclasses import dataclass

import numpy as np

from leakexp.arrays import Floats, Indices, Mask
from leakexp.errors import InputError, listing
from leakexp.hydraulics.period import run_period
from leakexp.losses.budget.zone_files import ZONE
from leakexp.losses.indicators import DAY, HOUR, YEAR
from leakexp.measurements.files import FileFormat, read_table
from leakexp.measurements.files.format import FilePath
from leakexp.network.model import Network

_LONGEST_PERIOD = 7 * DAY


@dataclass(frozen=True, eq=False)
class State:
    """A model's run in EPANET, as arrays of (times, elements)."""

    pressure: Floats  # at every node; a tank's is its level
    demand: Floats
    flow: Floats


def run_model(network: Network, demand_factor: float, duration: float | None = None) -> State:
    """The model's own period, or a week of it. EPANET runs it, since valves affect tanks."""
    end = min(network.duration, _LONGEST_PERIOD) if duration is None else duration
    step = float(np.clip(network.report_step, HOUR / 4, HOUR))
    times = np.arange(0.0, max(end, 1.0), step)
    period = run_period(network, demand_factor, times)
    at = period.index(times)
    return State(period.head[at] - network.elevation, period.demand[at], period.flow[at])


def zone_junctions(network: Network, path: FilePath | None, fmt: FileFormat) -> dict[str, Indices]:
    """From a file of ``node, zone``, else from the nodes' tags, else the whole network."""
    if path is None:
        pairs, source = _tags(network), "[TAGS]"
    else:
        table = read_table(path, fmt, [("node", "junction", "id"), ZONE])
        cells = table["node", "junction", "id"].cells, table[ZONE].cells
        pairs, source = [pair for pair in zip(*cells, strict=True) if pair[1]], str(path)
    owner: dict[int, str] = {}
    for node, zone in pairs:
        if owner.setdefault(int(network.nodes([node], source)[0]), zone) != zone:
            raise InputError(f"{source}: node {node!r} is in two zones.")
    zones: dict[str, list[int]] = {}
    for index, zone in owner.items():
        if index < network.junction_count:
            zones.setdefault(zone, []).append(index)
    if path is not None and not zones:
        raise InputError(f"{path} puts no junction in a zone.")
    whole = {"network": np.arange(network.junction_count)}
    return {zone: np.array(nodes) for zone, nodes in zones.items()} or whole


def _tags(network: Network) -> list[tuple[str, str]]:
    pairs, tagging, known = [], False, set(network.node_ids)
    for line in network.text.split("\n"):
        words = line.partition(";")[0].replace('"', "").split()
        if words and words[0].startswith("["):
            tagging = words[0].upper().startswith("[TAGS")
        elif tagging and len(words) > 2 and words[0].upper() == "NODE" and words[1] in known:
            pairs.append((words[1], " ".join(words[2:])))
    return pairs


def customers(state: State) -> Mask:
    """The junctions that draw water, at which pressure must be kept."""
    return state.demand.max(axis=0) > 0


def check_pressures(network: Network, state: State) -> None:
    lowest = state.pressure[:, : network.junction_count].min(axis=0)
    if (dry := np.flatnonzero(customers(state) & (lowest < 0))).size:
        raise InputError(
            f"{network.name} has negative pressure, down to {lowest[dry].min():.1f} m, where water "
            f"is drawn: {listing(network.node_ids[node] for node in dry)}. Correct the model, or "
            "lower demand_factor or task.peak_factor."
        )


def zone_figures(
    network: Network, state: State, zones: dict[str, Indices]
) -> dict[str, dict[str, float]]:
    """Each zone's mains in m, mean pressure in m, and demand in m³ a year.

    A pipe on a boundary belongs to the zone that it feeds, or else to the one that it leaves.
    """
    owner = np.full(network.node_count, -1)
    for number, nodes in enumerate(zones.values()):
        owner[nodes] = number
    forward = state.flow.mean(axis=0) >= 0
    fed = owner[np.where(forward, network.end, network.start)]
    feeding = owner[np.where(forward, network.start, network.end)]
    pipes = np.where(network.is_pipe, np.where(fed >= 0, fed, feeding), -1)
    return {
        name: {
            "length": float(network.length[pipes == number].sum()),
            "pressure": float(state.pressure[:, nodes].clip(0).mean()),
            "demand": float(state.demand[:, nodes].clip(0).mean(axis=0).sum() * YEAR),
        }
        for number, (name, nodes) in enumerate(zones.items())
    }
