"""MIGHA's nine published leak tests: ``python experiments/migha.py``.

EPANET makes the data, with each leak a constant demand at a junction or at a cut in a pipe, and
an exact pressure at every junction. A trial's leaks follow pressure, which is why this is a script.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leakexp.hydraulics.operation import Operation, Probes, Scenarios
from leakexp.hydraulics.solvers import EpanetSolver, SteadySolver
from leakexp.locators.base import Context, Location
from leakexp.measurements.model import Measurements, Sensor
from leakexp.network.model import Network
from leakexp.network.reading import parse_network
from leakexp.registry import build


@dataclass(frozen=True)
class PipeLeak:
    flow: float  # L/s
    position: float  # m from ``node``
    node: str
    published_error: float  # of the position, in per cent


@dataclass(frozen=True)
class LeakTest:
    network: str
    pipes: dict[str, PipeLeak]
    nodes: dict[str, float] = field(default_factory=dict)  # L/s


TESTS = {
    "UFC2 1": LeakTest(
        "migha_ufc2",
        {
            "3": PipeLeak(0.3, 35.10, "3", 5.89),
            "10": PipeLeak(1.0, 28.09, "8", 49.18),
            "17": PipeLeak(0.76, 9.40, "13", 13.61),
        },
        {"14": 0.27},
    ),
    "UFC2 2": LeakTest(
        "migha_ufc2",
        {
            "3": PipeLeak(0.3, 35.10, "3", 35.35),
            "4": PipeLeak(0.6, 23.53, "4", 21.67),
            "22": PipeLeak(1.0, 27.39, "16", 23.80),
        },
        {"10": 0.5},
    ),
    "UFC2 3": LeakTest(
        "migha_ufc2",
        {"3": PipeLeak(0.3, 35.10, "3", 7.32), "17": PipeLeak(0.76, 9.40, "13", 15.85)},
    ),
    "Ilhéus 1": LeakTest(
        "migha_ilheus", {"2": PipeLeak(3.0, 275, "2", 0.35), "10": PipeLeak(1.0, 224, "10", 11.92)}
    ),
    "Ilhéus 2": LeakTest(
        "migha_ilheus",
        {"2": PipeLeak(3.0, 275, "2", 1.13), "10": PipeLeak(1.0, 224, "10", 11.24)},
        {"4": 2.4, "6": 1.6},
    ),
    "Ilhéus 3": LeakTest("migha_ilheus", {"13": PipeLeak(1.5, 166.67, "13", 3.73)}),
    "Walski 1": LeakTest("migha_walski", {"9": PipeLeak(2.0, 200, "3", 4.33)}),
    "Walski 2": LeakTest("migha_walski", {"7": PipeLeak(4.0, 460, "4", 2.39)}, {"8": 2.5}),
    "Walski 3": LeakTest(
        "migha_walski", {"9": PipeLeak(2.0, 200, "3", 94.42), "10": PipeLeak(5.0, 610, "6", 15.25)}
    ),
}


def leaking(network: Network, test: LeakTest) -> Network:
    """The network with the test's leaks written into its input file."""
    lines, cuts, section = [], [], ""
    for line in network.text.splitlines():
        words = line.split() or [""]
        section = words[0] if words[0].startswith("[") else section
        if section == "[JUNCTIONS]" and words[0] in test.nodes:
            line = f"{words[0]} {words[1]} {float(words[2]) + test.nodes[words[0]]}"
        elif section == "[PIPES]" and words[0] in test.pipes:
            (pipe, start, end, length), rest = words[:4], " ".join(words[4:])
            leak = test.pipes[pipe]
            far = end if leak.node == start else start
            cuts.append(f"cut{pipe} 0 {leak.flow}")
            line = f"{pipe} {leak.node} cut{pipe} {leak.position} {rest}\n"
            line += f"{pipe}b cut{pipe} {far} {float(length) - leak.position} {rest}"
        lines.append(line)
    text = "\n".join(lines).replace("[RESERVOIRS]", "\n".join([*cuts, "[RESERVOIRS]"]))
    return parse_network(text, network.name)


def pressures(truth: Network, junctions: tuple[str, ...]) -> Measurements:
    nodes = truth.nodes(junctions)
    heads = EpanetSolver().prepare(truth, Operation()).run(Scenarios.sound(), Probes(nodes)).heads
    sensors = tuple(Sensor(f"P{name}", "pressure", name) for name in junctions)
    return Measurements("snapshot", sensors, np.zeros(1), heads[0] - truth.elevation[nodes])


def located(test: LeakTest, **settings: str) -> Location:
    network = build("network", test.network).load()
    measured = pressures(leaking(network, test), network.junction_ids)
    return build("locator", "migha", **settings).locate(Context(network, SteadySolver()), measured)


def position_from(node: str, entry: dict[str, Any], network: Network) -> float:
    """A flagged pipe's position, measured from the end that the source measures it from."""
    length = network.length[network.links([entry["pipe"]])[0]]
    return entry["position_m"] if entry["from_node"] == node else length - entry["position_m"]


def main() -> None:
    print("| Test | Flagged nodes | Pipe | True (m) | Found (m) | Error (%) | Published (%) |")
    print("|---" * 7 + "|")
    for name, test in TESTS.items():
        found = located(test, update="published", start="uniform").details
        nodes = ", ".join(sorted((entry["node"] for entry in found["flagged_nodes"]), key=int))
        for entry in sorted(found["flagged_pipes"], key=lambda entry: int(entry["pipe"])):
            cells = "no leak | | |"
            if leak := test.pipes.get(entry["pipe"]):
                position = position_from(leak.node, entry, build("network", test.network).load())
                error = 100 * abs(position / leak.position - 1)
                cells = f"{leak.position} | {position:.2f} | {error:.1f} | {leak.published_error}"
            print(f"| {name} | {nodes} | {entry['pipe']} | {cells} |")
            name = nodes = ""


if __name__ == "__main__":
    main()
