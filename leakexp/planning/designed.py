"""Manoeuvres and loggers that are chosen for telling leaks apart."""

from dataclasses import replace
from typing import Literal

import numpy as np

from leakexp.arrays import LITRE, Indices
from leakexp.errors import InputError, warn
from leakexp.hydraulics.operation import Probes
from leakexp.hydraulics.schedule import Schedule
from leakexp.measurements.model import Sensor
from leakexp.measurements.observing import Observer, is_boundary
from leakexp.network.model import LinkKind, Network
from leakexp.planning.brief import Brief
from leakexp.planning.design.controls import Controls, busiest
from leakexp.planning.design.loggers import best_loggers, expected_misses
from leakexp.planning.design.readings import Targets, centres
from leakexp.planning.design.walk import best_walk, timed
from leakexp.planning.sensors import Loggers, inlets, named_sensors
from leakexp.planning.waves import is_gentle
from leakexp.registry import Count, Id, Positive, component

USUAL_TIME = 5400.0
_MOST_MOVES = 60
_ATTEMPTS = ((0.3, 1), (1.0, 2), (3.0, 4))  # caution, and a factor on the ramp
_SMALLEST_HYDRANT_MAIN = 0.075  # m


def probes_of(network: Network, sensors: tuple[Sensor, ...]) -> Probes:
    return Observer(network, [s for s in sensors if not is_boundary(network, s)]).probes


@component("manoeuvre", "designed")
class DesignedManoeuvre:
    """Valves are shut or throttled, and hydrants opened, one movement at a time.

    With neither list given, any pipe may have a valve and any junction a hydrant. No more than
    ``at_once`` are away from rest together. ``duration`` is the time available. A test whose
    waves add more than ``max_surge`` (m) is designed again, more slowly.
    """

    valves: tuple[Id, ...] | Literal["any"] | None = None
    hydrants: tuple[Id, ...] | Literal["any"] | None = None
    hydrant_flow: Positive = 10.0
    at_once: Count = 3
    ramp: Positive = 120.0
    hold: Positive = 180.0
    max_surge: Positive = 5.0

    @property
    def assumes_sites(self) -> bool:
        return "any" in (self.valves, self.hydrants) or self.valves is self.hydrants is None

    def plan(self, brief: Brief, loggers: int) -> Schedule:
        time = USUAL_TIME if brief.duration is None else brief.duration
        if time < 2 * self.ramp + 3 * self.hold:
            raise InputError(
                f"duration is {time:g} s, but one movement and its undoing take "
                f"{2 * self.ramp + 3 * self.hold:g} s. Allow more, or shorten manoeuvre.hold."
            )
        sites = self._valves(brief), self._hydrants(brief)
        if not sum(map(len, sites)):
            raise InputError("manoeuvre=designed needs at least one valve or hydrant.")
        moment = busiest(brief, time)
        # Steady states at one hour know nothing of waves, inertia, or tanks that drain.
        for caution, slowness in _ATTEMPTS:
            controls = Controls(brief, *sites, self.hydrant_flow * LITRE, moment, caution)
            ramp = min(slowness * self.ramp, (time - 3 * self.hold) / 2)
            schedule = self._designed(controls, loggers, time, ramp)
            if is_gentle(brief, schedule, self.max_surge):
                return schedule
        warn(
            "Even slowed down, the designed test breaks a pressure limit or manoeuvre.max_surge. "
            "Lengthen manoeuvre.ramp, or leave the valves of long mains out of manoeuvre.valves."
        )
        return schedule

    def _designed(self, controls: Controls, loggers: int, time: float, ramp: float) -> Schedule:
        """Movements for the loggers and loggers for the movements, in turn."""
        brief, tried = controls.brief, []
        moves = min(int((time - self.hold) / (ramp + self.hold) + 1e-9) // 2 * 2, _MOST_MOVES)
        # What is left over lengthens the holds, by whole half minutes.
        hold = self.hold + max((time - moves * ramp) / (moves + 1) - self.hold, 0) // 30 * 30
        targets, known = Targets(brief), probes_of(brief.network, brief.installed)
        if not brief.installed:
            known = Probes(links=inlets(brief.network))
        more = max(loggers - len(known.nodes), 0)
        added = centres(brief, more, np.setdiff1d(brief.sites, known.nodes))
        averaged = hold / (brief.sampling_interval or 5.0)
        probes = replace(known, nodes=np.append(known.nodes, added))
        for _ in range(2 if more and brief.network.link_count < 5000 else 1):
            walk = best_walk(controls, targets, probes, moves, self.at_once, averaged)
            schedule = timed(controls, walk, ramp, hold)
            added = best_loggers(targets, schedule, known, more, brief.sites)
            probes = replace(known, nodes=np.append(known.nodes, added))
            tried.append((expected_misses(targets, schedule, probes).mean(), schedule))
        return min(tried, key=lambda pair: pair[0])[1]

    def _shortlist(self, brief: Brief) -> int:
        return int(np.clip(40_000 // brief.network.link_count, 10, 40))

    def _valves(self, brief: Brief) -> Indices:
        """Of any pipes: the inlets, and in each part of the network the one with most flow."""
        network = brief.network
        if isinstance(self.valves, tuple):
            links = network.links(dict.fromkeys(self.valves), "manoeuvre.valves")
            for pump in links[network.kind[links] == LinkKind.PUMP]:
                raise InputError(f"manoeuvre.valves: {network.link_ids[pump]!r} is a pump.")
            return links
        if self.valves is None and self.hydrants is not None:
            return np.zeros(0, dtype=np.int64)
        flow = np.abs(brief.at_rest.period.flow[0]) * network.is_pipe
        count, found = self._shortlist(brief), inlets(network)
        found = found[np.argsort(-flow[found], kind="stable")[: count // 2]]
        for group in brief.clusters(min(count, len(brief.sites))):
            near = np.isin(network.start, group) | np.isin(network.end, group)
            near[found] = False
            found = np.append(found, np.argmax(flow * near))
        return np.unique(found[flow[found] > 1e-6])

    def _hydrants(self, brief: Brief) -> Indices:
        network = brief.network
        if isinstance(self.hydrants, tuple):
            return network.junctions(dict.fromkeys(self.hydrants), "manoeuvre.hydrants")
        if self.hydrants is None and self.valves is not None:
            return np.zeros(0, dtype=np.int64)
        mains = network.is_pipe & (network.diameter >= _SMALLEST_HYDRANT_MAIN)
        sites = np.intersect1d(brief.sites, [network.start[mains], network.end[mains]])
        return centres(brief, self._shortlist(brief), sites if sites.size else brief.sites)


@component("sensors", "designed")
class DesignedLoggers(Loggers):
    """The loggers that leave a leak least likely to be mistaken for a distant one.

    ``count`` includes those at ``installed`` and in ``data.sensors``. ``allowed`` are the junctions
    at which a new one can go.
    """

    installed: tuple[Id, ...] = ()
    allowed: tuple[Id, ...] | None = None

    def __post_init__(self) -> None:
        if self.allowed == ():
            raise InputError("allowed cannot be an empty list; null allows any junction.")

    def known(self, brief: Brief) -> tuple[Sensor, ...]:
        network, own = brief.network, brief.installed
        probes = probes_of(network, own)
        nodes = network.junctions(dict.fromkeys(self.installed), "sensors.installed")
        links = self.metered_links(network, Schedule())
        links = links[:0] if self.meters is None and probes.links.size else links
        nodes, links = nodes[~np.isin(nodes, probes.nodes)], links[~np.isin(links, probes.links)]
        return (*own, *named_sensors(network, nodes, links, taken=own))

    def _sites(self, brief: Brief) -> Indices:
        if self.allowed is None:
            return brief.sites
        return np.unique(brief.network.junctions(self.allowed, "sensors.allowed"))

    def logger_count(self, brief: Brief) -> int:
        there = probes_of(brief.network, self.known(brief)).nodes
        room, count = len(np.union1d(there, self._sites(brief))), brief.logger_count(self.count)
        if self.count is not None and not len(there) <= count <= max(room, len(there)):
            raise InputError(
                f"sensors.count is {count}, but {len(there)} loggers are installed and there is "
                f"room for {room} in all."
            )
        return max(min(count, room), len(there))

    def place(self, brief: Brief, schedule: Schedule) -> tuple[Sensor, ...]:
        network, known = brief.network, self.known(brief)
        probes = probes_of(network, known)
        more = self.logger_count(brief) - len(probes.nodes)
        added = best_loggers(Targets(brief), schedule, probes, more, self._sites(brief))
        sensors = (*known, *named_sensors(network, added, added[:0], taken=known))
        return tuple(sorted(sensors, key=lambda sensor: sensor.reads_flow))
