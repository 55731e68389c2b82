"""Whether something other than leakage explains the loggers better.

A demand calibration turns any missing head loss into false leakage. So two rivals are fitted too,
each with a leakage map of its own: one factor on every pipe's roughness, and a few throttled links.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from leakexp.arrays import Floats, Indices
from leakexp.hydraulics.resistance import loss_per_k
from leakexp.losses.diagnosis.calibration import (
    Method,
    Problem,
    demand_groups,
    even_leakage,
    relative_offset,
    weighted,
)
from leakexp.losses.diagnosis.day import can_throttle
from leakexp.losses.diagnosis.district import District
from leakexp.losses.diagnosis.fit import Fit, compare

Cause = Literal["leakage", "roughness", "throttle"]

_ROUGHNESS = {"hazen_williams": (0.3, 1.6), "darcy_weisbach": (0.02, 50), "chezy_manning": (0.6, 3)}
_LOSSES = np.logspace(1, 7, 7)  # from a valve half open to one that is as good as shut
_SHORTLIST = 24
_ALIKE = 0.9999  # the cosine between the effects of links that the loggers cannot tell apart
# A rival must halve the misfit and gain 5 cm; a throttle must take half a metre.
_DECISIVE, _LEAST_GAIN, _LEAST_HEAD_LOSS = 0.5, 0.05, 0.5
_WORTHWHILE = 0.8  # what is left of the misfit, at most, for one more unknown to be kept


@dataclass(frozen=True)
class Throttle:
    link: int
    k: float
    head_loss: float  # the day's largest, in m
    flow_share: float  # of what the link would carry unthrottled
    alike: tuple[int, ...]  # links whose throttling would look the same


@dataclass(frozen=True, eq=False)
class Explanation:
    cause: Cause
    fitted: Fit
    tested: Fit | None  # on the days left out
    roughness: float = 1.0
    throttles: tuple[Throttle, ...] = ()

    def beats(self, other: "Explanation") -> bool:
        """The misfit that varies must fall too: a wrong logger level is no sign of a throttle."""
        own, theirs = self.fitted, other.fitted
        if self.tested and other.tested and self.tested.misfit >= other.tested.misfit:
            return False
        halved = own.misfit < min(_DECISIVE * theirs.misfit, theirs.misfit - _LEAST_GAIN)
        return halved and own.varying_misfit < _WORTHWHILE * theirs.varying_misfit


def likeliest(explanations: list[Explanation]) -> Explanation:
    """Leakage, unless a rival is decisively better; then the simplest that is near the best."""
    leakage, *rivals = explanations
    if not any(rival.beats(leakage) for rival in rivals):
        return leakage
    least = min(rival.fitted.misfit for rival in rivals)
    return next(rival for rival in rivals if _WORTHWHILE * rival.fitted.misfit <= least)


def explain(
    district: District, held_out: District | None, method: Method, max_throttles: int
) -> list[Explanation]:
    """Leakage alone; then, if that leaves a misfit, with roughness and with throttles."""
    method = replace(method, mode="joint")

    def explanation(cause: Cause, fitted: District, leakage: Floats) -> Explanation:
        demands, tested = fitted.demands(leakage), None
        if held_out is not None:
            later = held_out.altered(fitted.throttles, fitted.roughness)
            tested = compare(later, held_out.demands(leakage))
        throttles = _described(fitted, demands) if fitted.throttles else ()
        return Explanation(cause, compare(fitted, demands), tested, fitted.roughness, throttles)

    found = [explanation("leakage", *_refitted(district, method))]
    if found[0].fitted.misfit > _LEAST_GAIN:  # otherwise no rival could win
        found.append(explanation("roughness", *_with_roughness(district, method)))
        if throttled := _with_throttles(district, method, max_throttles):
            found.append(explanation("throttle", *throttled))
    return found


def _refitted(
    district: District, method: Method, limits: Floats | None = None
) -> tuple[District, Floats]:
    problem = Problem(district, method, demand_groups(district, method))
    sizes = problem.least_squares(limits)
    return problem.district, problem.leakage(sizes)


class _Judge:
    """Weighted errors of other roughness or throttles, with the demands held."""

    def __init__(self, district: District, method: Method, leakage: Floats) -> None:
        self.district, self.demands = district, district.demands(leakage)
        errors = district.state(self.demands)[0] - district.measured
        self.offset = relative_offset(district, errors, method.offset)

    def residuals(self, district: District, alterations: Floats | None = None) -> Floats:
        errors = district.readings(self.demands[None], alterations) - district.measured
        return np.nan_to_num(weighted(district, errors, self.offset), nan=1e6)

    def costs(self, district: District, alterations: Floats | None = None) -> Floats:
        return (self.residuals(district, alterations) ** 2).sum(axis=1)

    def tuned(self, losses: dict[int, float]) -> dict[int, float]:
        from scipy.optimize import least_squares

        district = self.district.altered(losses)
        logs = least_squares(
            lambda logs: self.residuals(district, np.append(np.exp(logs), 1.0)[None])[0],
            np.log(list(losses.values())).clip(0.1, 16),
            bounds=(0.0, np.log(_LOSSES[-1])),
            diff_step=1e-3,
            ftol=1e-4,
        ).x
        return dict(zip(losses, np.exp(logs).tolist(), strict=True))

    def extended(self, losses: dict[int, float]) -> dict[int, float]:
        """With the one more throttle that helps most: shortlisted by slope, then simulated."""
        district = self.district.altered(losses)
        effects, links = _effects(district, self.demands, self.offset)
        promise, shortlist = -effects @ self.residuals(district)[0], list[int]()
        for row in np.argsort(-promise.round(6), kind="stable"):
            new = links[row] not in losses and (effects[shortlist] @ effects[row] < _ALIKE).all()
            if promise[row] > 0 and len(shortlist) < _SHORTLIST and new:
                shortlist.append(int(row))
        if not shortlist:
            return losses
        tried = links[shortlist].tolist()
        added = np.kron(np.eye(len(tried)), _LOSSES[:, None])
        batch = np.hstack(
            [np.tile(list(losses.values()), (len(added), 1)), added, np.ones((len(added), 1))]
        )
        costs = self.costs(self.district.altered(losses | dict.fromkeys(tried, 0.0)), batch)
        costs = costs.reshape(len(tried), -1)
        options = [
            self.tuned(losses | {tried[row]: _LOSSES[costs[row].argmin()]})
            for row in np.argsort(costs.min(axis=1), kind="stable")[:4]
        ]
        return min(options, key=self.cost)

    def cost(self, losses: dict[int, float]) -> float:
        return float(self.costs(self.district.altered(losses))[0])


def _effects(district: District, demands: Floats, offset: float) -> tuple[Floats, Indices]:
    """The direction in which a throttle moves the readings, for each link that matters.

    Valves come first, as the likelier of links that look alike.
    """
    network = district.network
    effects = weighted(district, district.slopes(demands)[1], offset)
    sizes = np.linalg.norm(effects, axis=1)
    links = np.flatnonzero(can_throttle(network) & (sizes > 1e-9 * sizes.max()))
    links = links[np.argsort(network.is_pipe[links], kind="stable")]
    return effects[links] / sizes[links, None], links


def _with_roughness(district: District, method: Method) -> tuple[District, Floats]:
    limits = _ROUGHNESS[district.network.formula]
    factors = np.geomspace(*limits, 16)[:, None]
    costs = _Judge(district, method, even_leakage(district, method)).costs(district, factors)
    return _refitted(district.realtered(factors[costs.argmin()]), method, np.array([limits]))


def _with_throttles(
    district: District, method: Method, most: int
) -> tuple[District, Floats] | None:
    """Add one at a time, and after each let the earlier ones move."""
    best, losses, leakage = None, dict[int, float](), even_leakage(district, method)
    misfit = compare(district, district.demands(leakage)).misfit
    for _ in range(most):
        judge = _Judge(district, method, leakage)
        more = judge.extended(losses)
        if len(more) == len(losses):
            break
        for link in losses:
            moved = judge.extended({other: k for other, k in more.items() if other != link})
            more = min(more, moved, key=judge.cost)
        limits = np.array([(1.0, _LOSSES[-1])] * len(more) + [(1.0, 1.0)])
        altered, leakage = _refitted(district.altered(more), method, limits)
        demands = altered.demands(leakage)
        before, misfit = misfit, compare(altered, demands).misfit
        if misfit > _WORTHWHILE * before or _head_losses(altered, demands).min() < _LEAST_HEAD_LOSS:
            break
        best, losses = (altered, leakage), altered.throttles
    return best


def _head_losses(district: District, demands: Floats) -> Floats:
    links, losses = list(district.throttles), np.array(list(district.throttles.values()))
    flows = district.state(demands)[2][:, links]
    return losses * loss_per_k(district.network)[links] * (flows**2).max(axis=0)


def _described(district: District, demands: Floats) -> tuple[Throttle, ...]:
    effects, links = _effects(district, demands, 0.0)
    found, flows = [], np.abs(district.state(demands)[2]).sum(axis=0)
    free = np.maximum(np.abs(district.altered({}).state(demands)[2]).sum(axis=0), 1e-12)
    for link, lost in zip(district.throttles, _head_losses(district, demands), strict=True):
        alike = links[(effects @ effects[links == link].T >= _ALIKE).any(axis=1)]
        others = tuple(alike[alike != link].tolist())
        share = float(flows[link] / free[link])
        found.append(Throttle(link, district.throttles[link], float(lost), share, others))
    return tuple(sorted(found, key=lambda throttle: -throttle.head_loss))
