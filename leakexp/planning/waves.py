"""Whether pressure waves, which the quick solvers leave out, would matter in a test."""

import warnings
from dataclasses import replace

import numpy as np

from leakexp.arrays import Floats, Indices
from leakexp.errors import LeakexpError, LeakexpWarning, warn
from leakexp.hydraulics.operation import Probes, Scenarios
from leakexp.hydraulics.schedule import Schedule
from leakexp.hydraulics.solvers import ElasticSolver, quick_counterpart
from leakexp.hydraulics.stepping import movement_lengths
from leakexp.planning.brief import Brief
from leakexp.registry import name_of

_MOST_LINK_STEPS = 1.5e7  # a second or two
_TRIAL_LEAKS = 15
_TOO_MUCH = 0.5  # of what a leak changes, both as root mean squares
_LEAST_GAP = 0.02  # m


def warn_if_too_quick(
    brief: Brief, elastic: ElasticSolver, schedule: Schedule, loggers: Indices, times: Floats
) -> None:
    """A coarse elastic run beside the solver's own, at the loggers; of a long test, its start."""
    if isinstance(brief.solver, ElasticSolver) or not (schedule.ramps.size and loggers.size):
        return
    try:
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", LeakexpWarning
            )  # the run itself gives those that matter
            gaps, effects = _gaps(brief, elastic, schedule, Probes(loggers), times)
    except LeakexpError as error:
        warn(f"Whether the manoeuvre is slow enough could not be checked. {error}")
        return
    typical = np.nanmedian(np.sqrt(np.mean(effects**2, axis=(1, 2))))
    if gaps.max() > _LEAST_GAP and np.sqrt(np.mean(gaps**2)) > _TOO_MUCH * typical:
        warn(
            f"The manoeuvre is too quick for the {name_of(brief.solver)} model: pressure waves "
            f"move the loggers by up to {gaps.max():.2f} m, and a typical leak by "
            f"{np.nanmedian(np.abs(effects).max(axis=(1, 2))):.2f} m. For a real test, move more "
            "slowly and hold for longer, as manoeuvre=designed does."
        )


def _gaps(
    brief: Brief, elastic: ElasticSolver, schedule: Schedule, probes: Probes, times: Floats
) -> tuple[Floats, Floats]:
    """Elastic less quick heads (times, loggers), and what some leaks change in the quick ones."""
    network, begin = brief.network, schedule.ramps[0, 0]
    travel = (network.length / elastic.speeds(network))[network.is_pipe]
    step = np.sum(travel**2) / max(travel.sum(), 1e-9) / 3 + 1e-3
    affordable = _MOST_LINK_STEPS / network.link_count
    span = max(affordable * step, 1.5 * movement_lengths(schedule.ramps)[0])
    kept = times[(times >= begin - span / 10) & (times <= begin + span)]
    operation = brief.operation(schedule, kept if len(kept) > 1 else begin + np.array([0, span]))
    step = max(step, span / affordable / 4)
    interval = np.median(np.diff(operation.times))
    coarse = replace(elastic, step=float(interval / np.ceil(interval / step)))
    waves = coarse.prepare(network, operation).run(Scenarios.sound(), probes).heads[0]
    sites = brief.sites[:: -(-len(brief.sites) // _TRIAL_LEAKS)]
    sizes = np.append(0.0, np.full(len(sites), brief.coefficient))
    quick = quick_counterpart(brief.solver).prepare(network, operation)
    heads = quick.run(
        Scenarios.leaks(np.append(sites[0], sites), sizes), probes, strict=False
    ).heads
    return np.abs(waves - heads[0]), heads[1:] - heads[0]
