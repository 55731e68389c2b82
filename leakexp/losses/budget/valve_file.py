"""An EPANET input file with pressure-reducing valves added."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leakexp.errors import InputError
from leakexp.losses.model_text import quoted
from leakexp.network.model import Network
from leakexp.network.rows import rows
from leakexp.network.toolkit import open_project

_STUB = 0.1  # m of pipe on each side of a new valve, since EPANET lets no two valves touch


@dataclass(frozen=True)
class Valve:
    link: int
    node: int  # the end of the link that is fed through the valve
    setting: float  # m


def with_valves(network: Network, valves: Sequence[Valve]) -> str:
    """The model's input text with a pressure-reducing valve at the end of each link."""
    with open_project(network.text, network.name) as project:
        units = project.units
    pipes, listed = network.is_pipe, list(rows(network.text))
    if not pipes.any():
        raise InputError(f"{network.name} has no pipes.")
    roughness = float(np.median(network.roughness[pipes]))
    roughness /= 1e-3 * units.length if network.formula == "darcy_weisbach" else 1.0
    prefix = "PRV"
    while any(name.startswith(prefix) for name in (*network.node_ids, *network.link_ids)):
        prefix = "N" + prefix
    sections = ("[PIPE", "[PUMP", "[VALV")
    links = {row.words[0]: row for row in listed if row.section in sections}
    lines = network.text.split("\n")
    added: dict[str, list[str]] = {"JUNCTIONS": [], "PIPES": [], "VALVES": [], "COORDINATES": []}
    for number, valve in enumerate(valves, 1):
        name, row, node = f"{prefix}{number}", links[network.link_ids[valve.link]], valve.node
        words = list(row.words)
        words[1 if network.start[valve.link] == node else 2] = f"{name}a"
        lines[row.number - 1] = " ".join(map(quoted, words))
        bore = (network.diameter[valve.link] or network.diameter[pipes].max()) / units.diameter
        stub = f"{_STUB / units.length:.6g} {bore:.6g} {roughness:.6g}"
        for letter in "abc":
            added["JUNCTIONS"].append(
                f"{name}{letter} {network.elevation[node] / units.length:.10g}"
            )
            if np.isfinite(place := network.coordinates[node]).all():
                added["COORDINATES"].append(f"{name}{letter} {place[0]:.12g} {place[1]:.12g}")
        added["PIPES"].append(f"{name}in {name}a {name}b {stub}")
        added["PIPES"].append(f"{name}out {name}c {quoted(network.node_ids[node])} {stub}")
        setting = valve.setting / units.pressure
        added["VALVES"].append(f"{name} {name}b {name}c {bore:.6g} PRV {setting:.6f} 0")
    last_junction = max(row.number for row in listed if row.section == "[JUNC")
    end = next((row.number - 1 for row in listed if row.section == "[END]"), len(lines))
    junctions = added.pop("JUNCTIONS")
    lines[end:end] = [line for name, new in added.items() for line in (f"[{name}]", *new, "")]
    lines[last_junction:last_junction] = junctions
    return "\n".join(lines)
