"""Where one leak may be, and how likely each place is once the leak's size is integrated out."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp

from leakexp.arrays import Floats, Indices
from leakexp.locators.bayesian.recording import Recording
from leakexp.network.model import Status

_POINTS = (np.arange(7) + 0.5) / 7  # along each pipe; the middle is one of them
# The prior of a leak's flow mixes half-normals, of these multiples of the typical flow.
_WIDTHS, _WEIGHTS = np.array([0.3, 1.2, 5.0, 25.0]), np.array([0.15, 0.45, 0.3, 0.1])


class SizePrior:
    """Flows enter through ``strength = s·s`` and ``match = s·r``, for whitened signature s and
    residual r: the log-likelihood of a flow q, beside no leak, is ``match·q − strength·q²/2``.
    """

    def __init__(self, typical: float) -> None:
        self.widths = typical * _WIDTHS

    def _terms(self, strength: Floats, match: Floats) -> tuple[Floats, Floats, Floats]:
        """Each half-normal's log-evidence, and the mean and spread that it truncates."""
        spread = (np.maximum(strength, 0.0)[..., None] + self.widths**-2.0) ** -0.5
        score = match[..., None] * spread
        evidence = np.log(2 * _WEIGHTS * spread / self.widths) + score**2 / 2 + log_ndtr(score)
        return evidence, score * spread, spread

    def evidence(self, strength: Floats, match: Floats) -> Floats:
        return logsumexp(self._terms(strength, match)[0], axis=-1)

    def quantiles(self, strength: Floats, match: Floats, weights: Floats, levels: Floats) -> Floats:
        """Of the flow, over places that have the given probabilities."""
        evidence, mean, spread = self._terms(strength, match)
        weights = weights[:, None] * np.exp(evidence - logsumexp(evidence, axis=1, keepdims=True))
        kept = weights > 1e-5 * weights.max()
        mean, spread, weights = mean[kept], spread[kept], weights[kept] / weights[kept].sum()
        low = np.zeros(len(levels))
        high = np.full(len(levels), np.max(np.maximum(mean, 0) + 6 * spread))
        for _ in range(40):
            middle = (low + high) / 2
            beyond = log_ndtr((mean - middle[:, None]) / spread) - log_ndtr(mean / spread)
            short = 1 - np.exp(beyond) @ weights < levels
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high


@dataclass(frozen=True, eq=False)
class Places:
    """The junctions that can leak, then points along pipes.

    A leak at a point acts, to first order, like two at the pipe's ends that share its flow. So a
    place's signature is ``(1 − share)·first + share·second``, of the columns of `signatures`.
    """

    sites: Indices
    first: Indices
    second: Indices
    share: Floats
    site: Indices  # the nearest, as a position in ``sites``
    pipe: Indices  # -1 at a junction
    log_prior: Floats
    metered: Indices  # sensors whose pipe has a column of its own, after the sites and a zero

    def signatures(self, recording: Recording, at_sites: Floats) -> Floats:
        """A meter at a pipe's start also reads the share of a leak that the start stands for."""
        observer, extra = recording.model.observer, np.zeros((len(at_sites), 1 + len(self.metered)))
        for column, sensor in enumerate(self.metered, 1):
            start = self.sites == recording.model.network.start[observer.elements[sensor]]
            extra[:, column] = at_sites[:, start].sum(axis=1)
            extra[np.flatnonzero(recording.sensor == sensor), column] += 1.0
        return np.hstack([at_sites, extra])

    def blend(self, columns: Floats, chosen: Indices | slice = slice(None)) -> Floats:
        share = self.share[chosen]
        return (
            columns[..., self.first[chosen]] * (1 - share)
            + columns[..., self.second[chosen]] * share
        )

    def strengths(self, columns: Floats) -> Floats:
        pairs, which = np.unique([self.first, self.second], axis=1, return_inverse=True)
        own = np.einsum("ij,ij->j", columns, columns)
        mixed = np.einsum("ij,ij->j", columns[:, pairs[0]], columns[:, pairs[1]])[which.ravel()]
        near, far = 1 - self.share, self.share
        return near**2 * own[self.first] + 2 * near * far * mixed + far**2 * own[self.second]


def places_of(recording: Recording, on_pipes: float) -> Places:
    """``on_pipes`` of the prior is spread over the pipes by length, and the rest over junctions."""
    simulation, observer = recording.simulation, recording.model.observer
    network, sites = simulation.network, simulation.leak_sites
    count = len(sites)
    column = np.full(network.node_count, count)  # the zero: a source yields to no draw
    column[: network.junction_count] = -1
    column[sites] = np.arange(count)
    first, second = column[network.start], column[network.end]
    ends = np.sort([first, second], axis=0)
    pipes = np.flatnonzero(network.is_pipe & (ends[0] >= 0) & (ends[0] < count) & (on_pipes > 0))

    share = np.tile(_POINTS, len(pipes))
    points = np.repeat(pipes, len(_POINTS))
    nearer = np.where(share <= 0.5, first[points], second[points])
    nearer = np.where(nearer < count, nearer, ends[0, points])
    # A valve is at its pipe's start, so a leak on that pipe is behind it.
    shut = simulation.period.status.min(axis=0) < Status.OPEN
    shut[simulation.valves] = True
    first = np.where(shut, second, first)
    metered = np.flatnonzero(observer.reads_flow)
    metered = metered[~shut[observer.elements[metered]]]
    first[observer.elements[metered]] = count + 1 + np.arange(len(metered))

    lengths = network.length[points]
    prior = np.append(
        np.full(count, (1 - on_pipes) / count), on_pipes * lengths / (lengths.sum() or 1)
    )
    own = np.arange(count)
    return Places(
        sites,
        np.append(own, first[points]),
        np.append(own, second[points]),
        np.append(np.zeros(count), share),
        np.append(own, nearer),
        np.append(np.full(count, -1), points),
        np.log(prior / prior.sum()),
        metered,
    )
