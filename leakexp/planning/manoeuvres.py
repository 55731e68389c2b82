"""One valve, throttled once: chosen as Souza (2025) does, or given."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from leakexp.arrays import Floats, Indices, Mask
from leakexp.errors import InputError
from leakexp.hydraulics.operation import Probes, Scenarios
from leakexp.hydraulics.responses import OverTime, over_time
from leakexp.hydraulics.schedule import Manoeuvre, Schedule
from leakexp.hydraulics.valve_laws import LinearValve
from leakexp.planning.brief import Brief
from leakexp.planning.limits import PressureLimits, largest_safe, warn_of_breach
from leakexp.progress import progress
from leakexp.registry import Count, Id, NonNegative, Positive, component, schema

_FEWEST_PIPES = 40  # a network with no more than these has all of its pipes tried
_LEAST_K = 0.1


@schema
class _Ramp:
    """Seconds before the valve moves, while it moves, and afterwards."""

    wait: NonNegative = 2.0
    ramp: Annotated[Positive, Field(ge=1e-3)] = 15.0
    hold: NonNegative = 3.0

    def throttling(self, brief: Brief, links: Indices, losses: Floats) -> Schedule:
        """Each valve travels at a steady rate to the opening that gives its K."""
        law, moves = brief.valve_law, []
        times = tuple(np.unique(np.cumsum([self.wait, self.ramp, self.hold])).tolist())
        for link, k in zip(links, losses.tolist(), strict=True):
            name = brief.network.link_ids[link]
            if isinstance(law, LinearValve):
                moves.append(Manoeuvre(name, "k", times, (0.0, k, k)[: len(times)]))
            else:
                opening = float(law.opening(k))
                moves.append(
                    Manoeuvre(name, "opening", times, (1.0, opening, opening)[: len(times)])
                )
        return Schedule(tuple(moves), law)


@component("manoeuvre", "none")
class NoManoeuvre:
    """Nothing is moved."""

    def plan(self, brief: Brief, loggers: int) -> Schedule:
        return Schedule()


@component("manoeuvre", "given")
class GivenManoeuvre(_Ramp):
    """``link`` is throttled to ``k``; without one, to the most that the pressure limits allow."""

    link: Id | None = None
    k: Positive | None = None
    max_k: Positive = 1000.0

    def plan(self, brief: Brief, loggers: int) -> Schedule:
        if self.link is None:
            raise InputError("manoeuvre=given needs manoeuvre.link, or a file in data.manoeuvres.")
        link = brief.network.links([self.link], "manoeuvre.link")
        k = self.k or _safe_with_leaks(self, brief, link, self.max_k, trial_leaks(brief, loggers))
        schedule = self.throttling(brief, link, np.array([k]))
        warn_of_breach(brief, schedule)
        return schedule


@component("manoeuvre", "sensitivity")
class MostSensitiveValve(_Ramp):
    """The pipe whose throttling makes trial leaks show most, closed as far as the limits allow.

    ``variant`` takes a leak's largest effect over time, or its sum. ``shortlist`` is the share of
    the pipes that is tried, by flow and velocity, up to ``max_pipes``. The trial leaks are at the
    highest and lowest pressure of each logger's cluster, or at all junctions.
    """

    variant: OverTime = "max"
    trial_leaks: Literal["clusters", "all"] = "clusters"
    shortlist: Annotated[Positive, Field(le=1)] = 0.1
    max_pipes: Count = 50
    max_k: Positive = 1000.0

    def plan(self, brief: Brief, loggers: int) -> Schedule:
        leaks = trial_leaks(brief, loggers)
        pipes, losses, _ = self.ranking(brief, brief.sites if self.trial_leaks == "all" else leaks)
        k = _safe_with_leaks(self, brief, pipes[:1], losses[0], leaks)
        return self.throttling(brief, pipes[:1], np.array([k]))

    def ranking(self, brief: Brief, leaks: Indices) -> tuple[Indices, Floats, Floats]:
        """The shortlisted pipes that can be throttled, best first, with their K and ``S_M``."""
        scores, count = flow_scores(brief), int(brief.network.is_pipe.sum())
        count = count if count <= _FEWEST_PIPES else max(math.ceil(self.shortlist * count), 1)
        pipes = np.argsort(-scores, kind="stable")[: min(count, self.max_pipes)]
        pipes = pipes[scores[pipes] > 0]
        if not pipes.size:
            raise InputError("No pipe carries any flow, so no valve can help. Use manoeuvre=none.")
        limits = PressureLimits(brief, self.throttling(brief, pipes, np.ones(len(pipes))))

        def one_each(losses: Floats) -> list[Schedule]:
            return [self.throttling(brief, pipes, row) for row in np.diag(losses)]

        most = np.full(len(pipes), self.max_k)
        losses = largest_safe(lambda tried: limits.kept_by(one_each(tried)), _LEAST_K, most)
        simulation = brief.rehearsal(limits.simulation.operation.schedule)
        sizes = np.append(0.0, np.full(len(leaks), brief.coefficient))
        scenarios, totals = Scenarios.leaks(np.append(leaks[0], leaks), sizes), []
        for schedule in progress(one_each(losses), "Trying valves"):
            moved, probes = (
                replace(scenarios, schedules=(schedule,) * len(scenarios)),
                Probes(limits.junctions),
            )
            sound = simulation.run(moved[:1], probes, strict=False).heads
            parts = simulation.chunks(moved[1:], probes, strict=False)
            totals.append(
                sum(over_time(sound - part.heads, self.variant).sum() for _, part in parts)
            )
        order = np.argsort(-np.array(totals), kind="stable")
        order = order[(losses[order] > 0) & np.isfinite(totals)[order]]
        if not order.size:
            raise _no_room(brief)
        return pipes[order], losses[order], np.array(totals)[order]


def flow_scores(brief: Brief) -> Floats:
    """``S_QV``: half each pipe's share of the largest flow, and half of the largest velocity."""
    network = brief.network
    flow = np.abs(brief.at_rest.period.flow[0]) * network.is_pipe
    flow[flow < 1e-7] = 0.0
    velocity = flow / np.where(network.is_pipe, network.area, 1.0)
    return 0.5 * flow / (flow.max() or 1.0) + 0.5 * velocity / (velocity.max() or 1.0)


def trial_leaks(brief: Brief, loggers: int) -> Indices:
    """The junctions of highest and of lowest pressure in each logger's cluster."""
    pressure = brief.at_rest.first_pressures
    ends = [group[np.argsort(pressure[group])[[0, -1]]] for group in brief.clusters(loggers)]
    return np.unique(ends)


def _safe_with_leaks(
    ramp: _Ramp, brief: Brief, link: Indices, most: float, leaks: Indices
) -> float:
    """The largest K that keeps the limits with no leak and with each trial leak."""
    limits = PressureLimits(brief, ramp.throttling(brief, link, np.array([most])))
    sizes = np.append(0.0, np.full(len(leaks), brief.coefficient))
    scenarios = Scenarios.leaks(np.append(leaks[0], leaks), sizes)

    def safe(k: Floats) -> Mask:
        schedules = (ramp.throttling(brief, link, k),) * len(scenarios)
        return np.array([limits.kept(replace(scenarios, schedules=schedules)).all()])

    k = float(largest_safe(safe, _LEAST_K, np.array([most]))[0])
    if not k:
        raise _no_room(brief)
    return k


def _no_room(brief: Brief) -> InputError:
    return InputError(
        f"Any throttling takes {brief.network.name} beyond the pressure limits. Change "
        "planning.min_pressure or planning.max_pressure, or use manoeuvre=none."
    )
