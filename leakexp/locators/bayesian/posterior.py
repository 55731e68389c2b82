"""From a whitened residual and whitened signatures to how many leaks there are, and where."""

from dataclasses import dataclass
from math import lgamma

import numpy as np
from scipy.special import expit, logsumexp

from leakexp.arrays import Floats, Indices
from leakexp.locators.bayesian.places import Places, SizePrior

_MOST_TRIED = 1500  # places that sets of leaks are made from
_SETS_KEPT, _SETS_WEIGHED = 600, 20
# A further leak is added when it makes the readings this much likelier.
_CALLED_FOR = np.log(100.0)
Companies = dict[tuple[int, ...], float]  # the places of further leaks, and their log-probability


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of the largest leak, given that there is one. Arrays are per place."""

    log_probability: Floats
    strength: Floats
    match: Floats
    leak_probability: float
    others: Indices  # the places of the further leaks
    other_flows: Floats  # (other leaks, places): their best flows, if the first is at each place
    flows: Floats

    @property
    def probability(self) -> Floats:
        return np.exp(self.log_probability)


class Scan:
    def __init__(self, places: Places, sizes: SizePrior, columns: Floats, residual: Floats) -> None:
        self.places, self.sizes, self.columns, self.residual = places, sizes, columns, residual
        self.strength, self.match = places.strengths(columns), places.blend(residual @ columns)
        self._ridge = sizes.widths[-1] ** -2.0

    def posterior(self, most_leaks: int) -> Posterior:
        alone = self.places.log_prior + self.sizes.evidence(self.strength, self.match)
        evidence = logsumexp(alone)
        companies: Companies = {(): 0.0}
        if most_leaks > 1:
            evidence, companies = self._several(alone, most_leaks)
        given = [self._given(np.array(company, dtype=np.int64)) for company in companies]
        logs = np.array([self.places.log_prior + self.sizes.evidence(*one[:2]) for one in given])
        logs += (np.array(list(companies.values())) - logsumexp(logs, axis=1))[:, None]
        total = logsumexp(logs, axis=0)
        strength, match, own, shift = given[0]
        flows = np.maximum(match, 0.0) / (strength + self._ridge)
        return Posterior(
            total - logsumexp(total),
            strength,
            match,
            float(expit(evidence)),
            np.array(next(iter(companies)), dtype=np.int64),
            np.maximum(own[:, None] - shift * flows, 0.0),
            flows,
        )

    def _given(self, others: Indices) -> tuple[Floats, Floats, Floats, Floats]:
        """Each place's strength and match with leaks of any size at ``others``; their flows with
        no further leak, and what each unit of flow at each place takes from those.
        """
        places, fixed = self.places, self.places.blend(self.columns, others)
        overlap = places.blend(fixed.T @ self.columns)
        inverse = np.linalg.inv(fixed.T @ fixed + self._ridge * np.eye(len(others)))
        own, shift = inverse @ self.match[others], inverse @ overlap
        strength = np.maximum(self.strength - (overlap * shift).sum(axis=0), 0.0)
        return strength, self.match - own @ overlap, own, shift

    def _several(self, alone: Floats, most_leaks: int) -> tuple[float, Companies]:
        """The evidence for the best number of leaks, and the likely places of all but the largest,
        best first, with log-probabilities. Every pair is tried, and each good pair with a third.
        """
        places = self.places
        tried = np.flatnonzero((places.pipe < 0) | (places.share == 0.5))
        if len(tried) > _MOST_TRIED:
            best = tried[np.argsort(-alone[tried])[: _MOST_TRIED // 3]]
            tried = np.union1d(best, tried[:: -(-len(tried) * 3 // (2 * _MOST_TRIED))])
        signatures = places.blend(self.columns, tried)
        gram = signatures.T @ signatures + self._ridge * np.eye(len(tried))
        match, ends = self.match[tried], np.array([places.first[tried], places.second[tried]])
        # Two places that share a junction are one leak on a pipe.
        apart = (ends[:, None, :, None] != ends[None, :, None, :]).all(axis=(0, 1))
        evidence, companies = float(logsumexp(alone)), Companies({(): 0.0})
        sets = np.arange(len(tried))[:, None]
        for count in range(2, most_leaks + 1):
            sets = _grown(sets, gram, match, apart)
            if not len(sets):
                break
            logs, flows = self._weigh(sets, gram, match)
            logs += lgamma(count + 1) - count * np.log(len(tried))
            if logsumexp(logs) > evidence + _CALLED_FOR * (count - len(next(iter(companies))) - 1):
                evidence = float(logsumexp(logs))
                companies = _companies(tried, sets, logs, flows, gram)
        return evidence, companies

    def _weigh(self, sets: Indices, gram: Floats, match: Floats) -> tuple[Floats, Floats]:
        """Each set's log-evidence, with the size prior applied to each leak's own uncertainty."""
        inverse = np.linalg.inv(gram[sets[:, :, None], sets[:, None, :]])
        flows = np.einsum("sij,sj->si", inverse, match[sets])
        variance = np.einsum("sii->si", inverse)
        own = self.sizes.evidence(1 / variance, flows / variance) - flows**2 / variance / 2
        volume = np.linalg.slogdet(inverse)[1] - np.log(variance).sum(axis=1)
        return ((flows * match[sets]).sum(axis=1) + volume) / 2 + own.sum(axis=1), flows


def _grown(sets: Indices, gram: Floats, match: Floats, apart: np.ndarray) -> Indices:
    """The best-fitting sets that have one leak more, and no negative flow."""
    inverse, overlap = np.linalg.inv(gram[sets[:, :, None], sets[:, None, :]]), gram[sets]
    own, shift = np.einsum("sij,sj->si", inverse, match[sets]), inverse @ overlap
    strength = np.maximum(gram.diagonal() - (overlap * shift).sum(axis=1), 1e-9 * gram.diagonal())
    flow = (match - np.einsum("si,sic->sc", own, overlap)) / strength
    gain = (own * match[sets]).sum(axis=1)[:, None] + flow**2 * strength
    possible = (flow > 0) & (own[..., None] > shift * flow[:, None]).all(axis=1)
    found = np.flatnonzero(possible & apart[sets].all(axis=1))
    if len(found) > 2 * _SETS_KEPT:
        found = found[np.argpartition(-gain.ravel()[found], 2 * _SETS_KEPT)[: 2 * _SETS_KEPT]]
    parent, added = np.divmod(found, len(match))
    return np.unique(np.sort(np.column_stack([sets[parent], added]), axis=1), axis=0)


def _companies(
    tried: Indices, sets: Indices, logs: Floats, flows: Floats, gram: Floats
) -> Companies:
    order = np.argsort(-logs)
    largest = sets[order[0], flows[order[0]].argmax()]
    alike = gram[largest] / np.sqrt(gram.diagonal())
    companies: Companies = {}
    for index in order:
        company = tuple(tried[np.delete(sets[index], alike[sets[index]].argmax())].tolist())
        if company in companies or len(companies) < _SETS_WEIGHED:
            companies[company] = np.logaddexp(companies.get(company, -np.inf), logs[index])
    return companies
