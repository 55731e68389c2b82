"""What all the weighed hypotheses say together: of a leak, its place and size, and the faults."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from leakexp.inference.faults import Fault, FurtherLeak
from leakexp.inference.neighbours import Estimate
from leakexp.inference.places import log_sum
from leakexp.inference.search import Pool
from leakexp.network.graph import adjacency
from leakexp.support.arrays import Floats

_LEAST_PROBABILITY, _LEAST_SHARE = 0.2, 0.05  # of a fault to report; of one alike, beside the first
_LOST = 1.5  # standard deviations of a flow, under which it cannot be told from none
_PLAIN = 4.0  # and at which it is called a leak as often as not
_ODDS_AGAINST = 0.75  # the logarithm of the odds against a leak, per level of neglect
_TEMPERATURE, _WARMING = 1.1, 0.04  # in a good model, and more per level of neglect
_BLUR = 0.15  # of a junction's probability, in a poor model
_SAMPLE = 500


@dataclass(frozen=True)
class LikelyFault:
    """``probability`` is that of this fault or one that is ``alike``, which could pass for it."""

    fault: Fault
    probability: float
    alike: tuple[Fault, ...]
    value: float


@dataclass(frozen=True, eq=False)
class Posterior:
    pool: Pool

    @cached_property
    def _weighed(self) -> list[tuple[Estimate, float]]:
        """Best first. A guess that there was no time to check cannot outweigh what was fitted."""
        pool = self.pool
        top, pairs = pool.likeliest.evidence, [(one, one.evidence) for one in pool.fits.values()]
        for hypothesis, guess in pool.guesses.items():
            if hypothesis not in pool.fits:
                pairs.append((guess, min(guess.evidence, top + 1 - min(guess.distance, 12.0) / 3)))
        return sorted(((e, w) for e, w in pairs if np.isfinite(w)), key=lambda pair: -pair[1])

    def _given(self, leaking: bool) -> list[tuple[Estimate, float]]:
        return [pair for pair in self._weighed if pair[0].hypothesis.leaking == leaking]

    @cached_property
    def leak_probability(self) -> float:
        """From even odds in a good model. The poorer it is, the more that can pass for a leak,
        unless its errors cancel against a baseline.

        A leak that is both small and lost in the errors is one of the background's.
        """
        leaking, sound = (
            log_sum(np.array([-1e300, *(weight for _, weight in self._given(own))]))
            for own in (True, False)
        )
        against = _ODDS_AGAINST * self._neglect * (len(self.pool.problem.study.recordings) == 1)
        chance = float(expit(leaking - sound - against))
        flows, (strength, match, weights) = self.pool.problem.flows, self._likeliest(self._joint)
        least = np.minimum(_LOST / np.sqrt(strength.clip(1e-30)), flows.typical)
        return chance * float(weights @ flows.beyond(strength, match, least))

    @cached_property
    def _joint(self) -> Floats:
        """(hypotheses with a leak, places): logarithms of probabilities, given a leak."""
        pairs = self._given(True)
        logs = np.array([e.scan.logs + w - e.evidence for e, w in pairs if w > pairs[0][1] - 12])
        return logs - log_sum(logs)

    @cached_property
    def places(self) -> Floats:
        """The logarithm of each one's probability, given a leak.

        The evidence takes each size of error as known, and each error as linear. That overstates
        the differences between junctions, the more so the poorer the model, so they are tempered
        and a little of each is given to its neighbours.
        """
        problem, logs = self.pool.problem, log_sum(self._joint, 0)
        places, sites = problem.places, problem.places.at_sites(logs)
        own = np.exp((sites - sites.max()) / (_TEMPERATURE + _WARMING * self._neglect))
        beside = adjacency(problem.study.network)[places.sites][:, places.sites].sign()
        given = _BLUR * min(self._neglect, 1.0)
        own = (1 - given) * own + given * (beside @ (own / np.maximum(beside.sum(axis=0), 1)))
        return logs + (np.log(own / own.sum() + 1e-300) - sites)[places.site]

    @cached_property
    def _neglect(self) -> float:
        best = self.pool.likeliest
        return max(best.linear.terms.level(best.scales)[0], 0.0)

    @cached_property
    def losses(self) -> Floats:
        """By site, in proportion to the leak's flow there times its probability."""
        problem, scans = self.pool.problem, [e.scan for e, _ in self._given(True)]
        total = np.zeros(len(problem.places.site))
        for logs, scan in zip(self._joint, scans, strict=False):
            variance = 1 / (scan.strength.clip(0.0) + problem.flows.typical**-2 / 4)
            total += np.exp(logs) * np.sqrt((scan.match.clip(0.0) * variance) ** 2 + variance / 2)
        return np.bincount(problem.places.site, total).astype(float)

    @property
    def unseen_flow(self) -> float:
        """The leak that would only just stand out, where it is harder to see than nine in ten."""
        strength = self.pool.likeliest.scan.strength[: len(self.pool.problem.places.sites)]
        return float(_PLAIN / np.sqrt(max(np.quantile(strength, 0.1), 1e-6)))

    def flows(self, levels: Floats, site: int | None = None) -> Floats:
        """Quantiles of the leak's flow at the usual pressure, wherever it is or at one junction."""
        problem, logs = self.pool.problem, self._joint
        if site is not None:
            logs = np.where(problem.places.site == site, logs, -np.inf)
        return problem.flows.quantiles(*self._likeliest(logs), levels)

    def _likeliest(self, logs: Floats) -> tuple[Floats, Floats, Floats]:
        """Strengths, matches and weights of an even sample of hypotheses and places."""
        sums = np.cumsum(np.exp(logs - logs.max()))
        drawn = np.searchsorted(sums, (np.arange(_SAMPLE) + 0.5) / _SAMPLE * sums[-1])
        drawn, counts = np.unique(drawn, return_counts=True)
        scans = [estimate.scan for estimate, _ in self._given(True)]
        pairs = zip(*np.unravel_index(drawn, logs.shape), strict=True)
        table = np.array([(scans[n].strength[place], scans[n].match[place]) for n, place in pairs])
        return table[:, 0], table[:, 1], counts / _SAMPLE

    @cached_property
    def faults(self) -> list[LikelyFault]:
        """Those of the likeliest hypothesis, each with its like, and any other that is likely."""
        logs = np.array([weight for _, weight in self._weighed])
        weights, found = np.exp(logs - log_sum(logs)), []
        chance, values = defaultdict[Fault, float](float), dict[Fault, float]()
        for (estimate, _), weight in zip(self._weighed, weights, strict=True):
            for fault in estimate.hypothesis.faults:
                chance[fault] += weight
                values.setdefault(fault, estimate.state.faults[fault])
        best = self._weighed[0][0].hypothesis
        leaders = [*best.faults, *sorted(chance, key=lambda fault: -chance[fault])]
        named: set[Fault] = set()
        for leader in leaders:
            if leader in named or isinstance(leader, FurtherLeak) or chance[leader] < 0.02:
                continue
            alike = [fault for fault in self._alike(leader) if fault not in named]
            named |= {leader, *alike}
            has = [not {leader, *alike}.isdisjoint(e.hypothesis.faults) for e, _ in self._weighed]
            if (probability := float(weights @ has)) >= _LEAST_PROBABILITY:
                found.append(LikelyFault(leader, probability, tuple(alike), values[leader]))
        return sorted(found, key=lambda one: -one.probability)

    def _alike(self, fault: Fault) -> list[Fault]:
        """Those that can take its place in its best hypothesis at little cost, the best first."""
        own, weight = next((e, w) for e, w in self._weighed if fault in e.hypothesis.faults)
        others, found = set(own.hypothesis.faults) - {fault}, []
        for estimate, other_weight in self._weighed:
            new = set(estimate.hypothesis.faults) - others
            swapped = len(new) == 1 and len(estimate.hypothesis.faults) == len(others) + 1
            if swapped and other_weight > weight + np.log(_LEAST_SHARE):
                found += [f for f in new if f != fault and not isinstance(f, FurtherLeak)]
        return list(dict.fromkeys(found))
