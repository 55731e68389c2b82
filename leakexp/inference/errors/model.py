"""Ways in which a model is wrong by degrees. Factors are logarithms, so nothing turns negative.

``where`` (elements, groups) and ``when`` (steps, times) say what shares an unknown. Without them
each element has its own, which lasts.
"""

from dataclasses import dataclass, replace

import numpy as np

from leakexp.hydraulics.conditions import Conditions
from leakexp.hydraulics.resistance import loss_per_k
from leakexp.inference.covariance import Size
from leakexp.inference.errors.base import Simulated
from leakexp.inference.study import Tangent
from leakexp.support.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Grouped(Simulated):
    name: str
    size: Size
    where: Floats | None = None
    when: Floats | None = None
    each: bool = False

    def spread(self, values: Floats) -> Floats:
        """(steps or 1, elements)."""
        table = values[None]
        if self.when is not None:
            table = self.when @ values.reshape(self.when.shape[1], -1)
        return table if self.where is None else table @ self.where.T

    def gathered(self, tangent: Tangent, terms: Floats) -> Floats:
        return tangent.rows(terms if self.where is None else terms @ self.where, self.when)


class Demands(Grouped):
    def applied(self, conditions: Conditions, values: Floats) -> Conditions:
        return replace(conditions, demand=conditions.demand * np.exp(self.spread(values)))

    def effects(self, tangent: Tangent, values: Floats | None) -> Floats:
        return self.gathered(tangent, tangent.use)


class Roughness(Grouped):
    supple = True

    def applied(self, conditions: Conditions, values: Floats) -> Conditions:
        return replace(conditions, roughness=conditions.roughness * np.exp(self.spread(values)[0]))

    def effects(self, tangent: Tangent, values: Floats | None) -> Floats:
        return self.gathered(tangent, tangent.friction)


class SourceHeads(Grouped):
    reach = 5.0

    def applied(self, conditions: Conditions, values: Floats) -> Conditions:
        return replace(conditions, source_head=conditions.source_head + self.spread(values))

    def effects(self, tangent: Tangent, values: Floats | None) -> Floats:
        return self.gathered(tangent, tangent.terms.source_head)


@dataclass(frozen=True, eq=False)
class Settings(Grouped):
    """Of the PRVs and PSVs, which are the ``links``."""

    links: Indices | None = None
    reach = 5.0

    def applied(self, conditions: Conditions, values: Floats) -> Conditions:
        setting = conditions.setting.copy()
        setting[:, self.links] += self.spread(values)
        return replace(conditions, setting=setting)

    def effects(self, tangent: Tangent, values: Floats | None) -> Floats:
        return self.gathered(tangent, tangent.terms.setting)


@dataclass(frozen=True, eq=False)
class EachDemand(Simulated):
    """A logarithm below zero, so that no demand turns negative, and a share above.

    There a logarithm's long tail would let one junction swallow a whole leak.
    """

    name: str
    size: Size
    reach, supple = 2.0, True

    def possible(self, values: Floats) -> Floats:
        return values.clip(-6.0, 20.0)

    def factors(self, values: Floats) -> Floats:
        return np.exp(values.clip(max=0.0)) + values.clip(0.0)

    def rates(self, values: Floats | None) -> Floats | float:
        """Of the factors' logarithms."""
        return 1.0 if values is None else 1 / (1 + values.clip(0.0))

    def applied(self, conditions: Conditions, values: Floats) -> Conditions:
        return replace(conditions, demand=conditions.demand * self.factors(values))

    def effects(self, tangent: Tangent, values: Floats | None) -> Floats:
        return tangent.rows(tangent.use * self.rates(values))


class UnevenBackground(EachDemand):
    def applied(self, conditions: Conditions, values: Floats) -> Conditions:
        return replace(conditions, background=conditions.background * self.factors(values))

    def effects(self, tangent: Tangent, values: Floats | None) -> Floats:
        rates = tangent.conditions.background * self.rates(values)
        return tangent.rows(tangent.drawing(rates * tangent.pressure))


@dataclass(frozen=True, eq=False)
class Background(Simulated):
    """The share of the least demand that is really leakage, and so follows the pressure."""

    name: str
    size: Size
    whole: Floats  # each junction's leakage per metre, if all of that demand were
    part: Floats  # (steps, 1): the least demand over each step's
    reach = 0.4

    def possible(self, values: Floats) -> Floats:
        return values.clip(0.0, 0.8)

    def applied(self, conditions: Conditions, values: Floats) -> Conditions:
        demand = conditions.demand * (1 - values * self.part)
        return replace(conditions, demand=demand, background=values * self.whole)

    def effects(self, tangent: Tangent, values: Floats | None) -> Floats:
        share = 0.0 if values is None else values[0]
        leakage = tangent.conditions.background / share if share else self.whole
        less_use = (self.part / (1 - share * self.part))[tangent.terms.step, 0]
        terms = tangent.drawing(leakage * tangent.pressure).sum(axis=1)
        return tangent.rows((terms - less_use * tangent.use.sum(axis=1))[:, None])


@dataclass(frozen=True, eq=False)
class Positions(Simulated):
    """What the crew set: one unknown for each position of each of the ``elements``."""

    name: str
    size: Size
    elements: Indices
    when: Floats  # (steps, positions): 1 while a position is held

    def factors(self, values: Floats, count: int) -> Floats:
        return np.exp((self.when * values) @ (self.elements[:, None] == np.arange(count)))


class Throttles(Positions):
    def applied(self, conditions: Conditions, values: Floats) -> Conditions:
        factors = self.factors(values, conditions.throttle.shape[1])
        return replace(conditions, throttle=conditions.throttle * factors)

    def effects(self, tangent: Tangent, values: Floats | None) -> Floats:
        links = self.elements
        flow, per_k = tangent.solution.flow[:, links], loss_per_k(tangent.study.network)[links]
        lost = np.minimum(tangent.conditions.throttle[:, links], 1e15) * per_k * flow * np.abs(flow)
        return tangent.rows(tangent.losing(lost * self.when, links))


class Hydrants(Positions):
    def applied(self, conditions: Conditions, values: Floats) -> Conditions:
        factors = self.factors(values, conditions.draw.shape[1])
        return replace(conditions, draw=conditions.draw * factors)

    def effects(self, tangent: Tangent, values: Floats | None) -> Floats:
        flows = tangent.conditions.draw[:, self.elements] * self.when
        return tangent.rows(tangent.terms.draw[:, self.elements] * flows[tangent.terms.step])


class ValveLosses(Positions):
    """Of the model's own part-shut valves."""

    each = True

    def applied(self, conditions: Conditions, values: Floats) -> Conditions:
        factors = self.factors(values, conditions.setting.shape[1])
        return replace(conditions, setting=conditions.setting * factors)

    def effects(self, tangent: Tangent, values: Floats | None) -> Floats:
        flow = tangent.solution.flow[:, self.elements]
        lost = np.nan_to_num(tangent.conditions.setting[:, self.elements]) * flow * np.abs(flow)
        return tangent.rows(tangent.losing(lost * self.when, self.elements))


class MeteredValves(ValveLosses):
    """Of valves that may stand anywhere at any time. A meter holds each, so it can move far."""

    each, reach = False, 2.0
