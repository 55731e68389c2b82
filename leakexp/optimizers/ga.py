from functools import partial
from typing import Annotated, Literal

import numpy as np
import pydantic

from leakexp.optimizers.genetic import evolve
from leakexp.optimizers.objective import Objective
from leakexp.optimizers.spaces import MapSpace, costs_by_index
from leakexp.registry import Count, NonNegative, component

_Chance = Annotated[NonNegative, pydantic.Field(le=1)]


@component("optimizer", "ga")
class GeneticAlgorithm:
    """A population that breeds. Choose it on large networks, as a second opinion to the swarm.

    ``space`` and ``polish`` are as for the swarm; Ferreira et al. search the ``index`` space.
    ``crossover`` is the chance that two parents mix, and ``mutation`` that a variable changes.
    """

    population: Count = 32
    generations: Count = 60
    patience: Count = 8
    tolerance: NonNegative = 1e-6
    crossover: _Chance = 0.9
    mutation: _Chance = 0.5
    space: Literal["map", "index"] = "map"
    polish: Annotated[int, pydantic.Field(ge=0)] = 12

    def search(self, objective: Objective, random: np.random.Generator) -> None:
        breed = partial(
            evolve,
            lower=np.zeros(2),
            upper=np.ones(2),
            random=random,
            population=self.population,
            generations=self.generations,
            crossover=self.crossover,
            mutation=self.mutation,
            patience=self.patience,
            tolerance=self.tolerance,
        )
        if self.space == "map":
            # Snapping makes twins of children on one junction, and twins are bred anew.
            space = MapSpace(objective)
            breed(space.costs, start=space.sample(random, self.population), repair=space.snapped)
        else:
            breed(partial(costs_by_index, objective))
        objective.polish(self.polish)
