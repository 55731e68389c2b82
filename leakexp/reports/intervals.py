"""A group of runs' figures, each with its 95 % confidence interval."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from leakexp.reports.cases import Entry, located_cases, reports_leak
from leakexp.reports.groups import Group, is_number

_RESAMPLES = 2000


class Estimate(NamedTuple):
    value: float
    low: float | None = None
    high: float | None = None


def wilson(hits: Sequence[bool]) -> Estimate:
    from scipy.stats import binomtest

    low, high = binomtest(sum(hits), len(hits)).proportion_ci(method="wilson")
    return Estimate(sum(hits) / len(hits), float(low), float(high))


def bootstrap(values: Sequence[float], statistic: Callable[..., Any] = np.mean) -> Estimate:
    """Percentiles of resamples. Sorted and seeded, so that the order of the runs is no matter."""
    from scipy import stats

    sample = np.sort(np.asarray(values, dtype=float))
    if len(sample) < 2:
        return Estimate(float(sample[0]))
    low, high = stats.bootstrap(
        (sample,),
        statistic,
        n_resamples=_RESAMPLES,
        batch=100,
        method="percentile",
        random_state=np.random.default_rng(0),
    ).confidence_interval
    return Estimate(float(statistic(sample)), float(low), float(high))


def student(values: Sequence[float]) -> Estimate:
    """For one figure per run, of which there are too few to resample."""
    from scipy import stats

    mean = float(np.mean(values))
    if len(values) < 2:
        return Estimate(mean)
    half = float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)) if np.ptp(values) else 0.0
    return Estimate(mean, mean - half, mean + half)


def cases_of(group: Group) -> list[Entry]:
    return [case for run in group.runs for case in located_cases(run.result)]


def distances(group: Group) -> list[float]:
    return [case["distance_m"] for case in cases_of(group) if case.get("distance_m") is not None]


def estimates(group: Group) -> dict[str, Estimate]:
    """What can be pooled case by case, then the mean over runs of every other metric."""
    found = _pooled(cases_of(group), distances(group))
    per_run: dict[str, list[float]] = {}
    for run in group.runs:
        figures = (run.result.get("metrics") or {}) | (run.result.get("timings") or {})
        for name, value in figures.items():
            if name not in found and name != "cases" and is_number(value):
                per_run.setdefault(name, []).append(value)
    return found | {name: student(values) for name, values in per_run.items()}


def _pooled(cases: list[Entry], apart: list[float]) -> dict[str, Estimate]:
    leaking = [case for case in cases if case.get("true_node") is not None]
    sound = [case for case in cases if case.get("true_node", "unknown") is None]

    def having(key: str, among: list[Entry]) -> list[Entry]:
        return [case for case in among if case.get(key) is not None]

    def column(key: str) -> list[Any]:
        return [case[key] for case in having(key, leaking)]

    samples: dict[str, tuple[Callable[[Any], Estimate], list[Any]]] = {
        "exact_rate": (wilson, [case["node"] == case["true_node"] for case in leaking]),
        "within_300m_rate": (wilson, [distance <= 300 for distance in apart]),
        "mean_distance_m": (bootstrap, apart),
        "median_distance_m": (lambda values: bootstrap(values, np.median), apart),
        "credible_set_rate": (wilson, column("in_credible_set")),
        "detection_rate": (wilson, list(map(reports_leak, having("leak_probability", leaking)))),
        "false_alarm_rate": (wilson, list(map(reports_leak, having("leak_probability", sound)))),
        "mean_survey_length_m": (bootstrap, column("survey_length_m")),
        "mean_hops": (bootstrap, column("hops")),
        "mean_flow_error_lps": (bootstrap, list(map(abs, column("flow_error_lps")))),
    }
    return {name: estimate(values) for name, (estimate, values) in samples.items() if values}
