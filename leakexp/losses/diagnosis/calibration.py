"""Fitting leakage to the loggers: hour by hour as published, or as one map for the whole day."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from leakexp.arrays import LITRE, Floats, Indices
from leakexp.losses.diagnosis.day import HOURS
from leakexp.losses.diagnosis.district import District
from leakexp.losses.diagnosis.settings import DemandGenetics, Mode, Search
from leakexp.network.graph import adjacency
from leakexp.optimizers.genetic import evolve
from leakexp.progress import progress

_MOST_STEPS = 25
# The cost of putting all leakage at one junction, in squared errors: enough to share it among
# junctions that the loggers cannot tell apart, and little else.
_CONCENTRATION = 4.0
_BALANCE = 1e3  # the weight of a zone's total, over that of the strongest reading


@dataclass(frozen=True, eq=False)
class Method:
    """``lengths`` is the pipe that each junction stands for, and ``n1`` its leakage exponent."""

    lengths: Floats
    n1: Floats
    night_hour: int
    mode: Mode = "joint"
    search: Search = "least_squares"
    groups: int = 1000
    offset: float = 0.0  # m, the standard deviation of a logger's constant error
    genetic: DemandGenetics = field(default_factory=DemandGenetics)


def calibrate(district: District, method: Method, random: np.random.Generator) -> Floats:
    """Leakage (hours, junctions); `District.demands` turns it into demands."""
    basis = demand_groups(district, method)
    parts = [district] if method.mode == "joint" else (district.at(int(hour)) for hour in HOURS)
    count = 1 if method.mode == "joint" else len(HOURS)
    found = []
    for part in progress(parts, "Calibrating", count) if count > 1 else parts:
        problem = Problem(part, method, basis)
        sizes = problem.least_squares() if method.search != "ga" else problem.evolved(random)
        found.append(problem.leakage(sizes))
    return np.vstack(found)


def even_leakage(district: District, method: Method) -> Floats:
    """The night's excess spread by length of pipe: the answer without any pressure logger."""
    problem = Problem(district, method, demand_groups(district, method))
    return problem.leakage(problem.start)


def demand_groups(district: District, method: Method) -> sparse.csr_array:
    """(groups, junctions): how each unknown is shared out, by length. No group spans two zones."""
    network, sites = district.network, district.leak_sites
    labels = np.arange(len(sites))
    if len(sites) > method.groups:
        graph, nearest, labels = adjacency(network), np.full(len(sites), np.inf), labels * 0
        for group in range(method.groups):  # each seed is the junction farthest from the others
            seed = sites[nearest.argmax()]
            away = csgraph.dijkstra(graph, indices=seed, limit=nearest.max())[sites]
            labels[away < nearest] = group
            nearest = np.minimum(nearest, away)
        pairs = np.column_stack([labels, district.zone[sites]])
        labels = np.unique(pairs, axis=0, return_inverse=True)[1].ravel()
    lengths = _lengths(method)[sites]
    shares = lengths / np.bincount(labels, lengths)[labels]
    shape = labels.max(initial=-1) + 1, network.junction_count
    return sparse.csr_array((shares, (labels, sites)), shape=shape)


def _lengths(method: Method) -> Floats:
    return np.maximum(method.lengths, 0.01)  # a junction between two valves can still leak


def weighted(district: District, errors: Floats, offset: float = 0.0) -> Floats:
    """Errors (…, hours, gauges) over their uncertainties, flattened.

    A logger may be out by a constant of about ``offset`` times its uncertainty's unit, so the
    part of its errors that is constant counts for less.
    """
    precision = district.precision
    scaled = np.where(precision > 0, errors, 0.0) * precision
    total = np.maximum((precision**2).sum(axis=0), 1e-30)
    forgiven = (1 - (1 + offset**2 * total) ** -0.5) * district.is_pressure / total
    scaled = scaled - precision * forgiven * (scaled * precision).sum(axis=-2, keepdims=True)
    return scaled.reshape(*scaled.shape[:-2], -1)


def relative_offset(district: District, errors: Floats, offset: float) -> float:
    """``offset`` for `weighted`. The errors that vary show how noisy the loggers really are."""
    varying = weighted(district, errors, 1e9).reshape(errors.shape)[:, district.is_pressure]
    return offset / max(float(np.sqrt(np.mean(varying**2))), 1e-6)


class Problem:
    """The unknowns are each group's leakage: in the one hour, or at night for a whole day.

    In a metered zone they sum to the inflow beyond billed use. Over a day they follow pressure.
    """

    def __init__(self, district: District, method: Method, basis: sparse.csr_array) -> None:
        self.district, self.method = district, method
        self.whole_day = len(district.hours) > 1
        hour = method.night_hour if self.whole_day else district.hours[0]
        excess = district.available[hour] - district.use[hour] @ district.members
        zone: Indices = district.zone[basis.indices[basis.indptr[:-1]]]
        # An unmetered part has no total; a loss as large as its use is the scale instead.
        totals = np.append(excess, max(district.use.mean(axis=0).sum(), LITRE))
        free = np.flatnonzero(totals[zone] > 1e-9)
        self.basis, self.zone, self.scale = basis[free], zone[free], totals[zone[free]]
        self.members = (self.zone[:, None] == np.unique(self.zone[self.zone >= 0])).astype(float)
        lengths = (self.basis > 0) @ _lengths(method)
        self.share = lengths / np.bincount(self.zone + 1, lengths)[self.zone + 1]
        self.start = self.share * (self.zone >= 0)  # unknowns are shares of ``scale``
        self.shape = np.ones((len(district.hours), basis.shape[1]))
        self._errors(self.start)

    def leakage(self, sizes: Floats) -> Floats:
        return ((sizes * self.scale) @ self.basis)[..., None, :] * self.shape

    def _errors(self, sizes: Floats) -> Floats:
        """Also brings the leakage's course over the day up to date with the pressures."""
        district, network = self.district, self.district.network
        for _ in range(2 * self.whole_day):
            heads = district.state(district.demands(self.leakage(sizes)))[1]
            pressures = (heads - network.elevation)[:, : network.junction_count]
            night = np.maximum(pressures[self.method.night_hour], 1e-3)
            self.shape = (np.maximum(pressures, 1e-3) / night).clip(max=10.0) ** self.method.n1
        return district.state(district.demands(self.leakage(sizes)))[0] - district.measured

    def _offset(self, errors: Floats) -> float:
        return relative_offset(self.district, errors, self.method.offset) if self.whole_day else 0.0

    def _costs(self, batch: Floats, offset: float, alterations: Floats | None = None) -> Floats:
        district = self.district
        readings = district.readings(district.demands(self.leakage(batch)), alterations)
        return (weighted(district, readings - district.measured, offset) ** 2).sum(axis=-1)

    def _balanced(self, batch: Floats) -> Floats:
        batch = batch + 1e-12 * self.start
        return batch / np.where(self.zone >= 0, batch @ self.members @ self.members.T, 1.0)

    def least_squares(self, limits: Floats | None = None) -> Floats:
        """Gauss-Newton steps, each a non-negative least-squares problem.

        ``limits`` (lowest and highest, for each) lets the district's alterations be fitted too.
        """
        if limits is None and not self.start.size:
            return self.start
        # Forgiving constant errors from the start can end in a false minimum beside the leak.
        sizes = self._descend(self.start, limits, forgiving=False)
        if self.whole_day and self.method.offset:
            sizes = self._descend(sizes, limits, forgiving=True)
        self._errors(sizes)
        return sizes

    def _descend(self, sizes: Floats, limits: Floats | None, forgiving: bool) -> Floats:
        steps = np.append(0.0, 0.5 ** np.arange(7))[:, None]
        ridge = np.sqrt(_CONCENTRATION / (self.share * np.bincount(self.zone + 1)[self.zone + 1]))
        for _ in range(_MOST_STEPS):
            district, errors = self.district, self._errors(sizes)
            offset, now = forgiving * self._offset(errors), district.alterations
            residuals = weighted(district, errors, offset)
            leakage, _, altered = district.slopes(district.demands(self.leakage(sizes)))
            leakage = weighted(district, leakage * self.shape.T[..., None], offset)
            matrix = (self.basis @ leakage).T * self.scale
            # The floor keeps the problem well posed when the readings are fitted exactly.
            noise = max(np.sqrt(np.mean(residuals**2)), 1e-6 * np.abs(matrix).max(initial=0.0))
            low, high = (now, now) if limits is None else limits.T
            low, high = np.maximum(low, now / 3), np.minimum(high, now * 3)
            others = weighted(district, altered, offset).T
            wanted = matrix @ sizes - residuals
            aim, change = self._aim(
                matrix, others, wanted, ridge * noise, np.log([low, high] / now)
            )
            tried, changed = sizes + steps * (aim - sizes), now * np.exp(steps * change)
            costs = self._costs(tried, offset, changed) + ((tried * ridge * noise) ** 2).sum(axis=1)
            best = int(np.nanargmin(costs))
            sizes, self.district = tried[best], district.realtered(changed[best])
            if costs[best] >= (1 - 1e-3) * costs[0]:
                break
        return sizes

    def _aim(
        self, matrix: Floats, others: Floats, wanted: Floats, penalty: Floats, reach: Floats
    ) -> tuple[Floats, Floats]:
        """The best sizes, and changes of the other unknowns within ``reach``, were all linear."""
        from scipy.optimize import nnls

        free, count = reach[1] - reach[0] > 1e-9, len(penalty)
        columns = np.hstack([matrix, others[:, free]])
        balance = _BALANCE * max(np.linalg.norm(columns, axis=0).max(), penalty.max(initial=1e-12))
        own = np.pad(
            np.vstack([balance * self.members.T, np.diag(penalty)]), ((0, 0), (0, free.sum()))
        )
        sides = [np.full(self.members.shape[1], balance), np.zeros(count)]
        sides.append(wanted - others[:, free] @ reach[0, free])
        rows = np.vstack([own, columns])
        found = nnls(rows, np.concatenate(sides), maxiter=30 * rows.shape[1])[0]
        change = np.zeros(len(free))
        change[free] = np.minimum(reach[0, free] + found[count:], reach[1, free])
        return self._balanced(found[:count]), change

    def evolved(self, random: np.random.Generator) -> Floats:
        """A real-coded, elitist genetic algorithm on the squared errors alone."""
        count, genetic = len(self.start), self.method.genetic
        if not count:
            return self.start
        offset = self._offset(self._errors(self.start))
        # Uniform draws, once rescaled, are all nearly even; real leakage is not.
        uneven = random.dirichlet(np.full(count, 2 / count), genetic.population - 1)
        sizes = evolve(
            lambda batch: self._costs(batch, offset),
            np.zeros(count),
            np.ones(count),
            random,
            population=genetic.population,
            generations=genetic.generations,
            start=self._balanced(np.vstack([self.start, uneven])),
            repair=self._balanced,
            patience=genetic.patience,
            tolerance=1e-3,
        ).best
        self._errors(sizes)
        return sizes
