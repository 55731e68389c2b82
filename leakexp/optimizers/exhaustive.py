import numpy as np

from leakexp.optimizers.objective import Objective
from leakexp.registry import component


@component("optimizer", "exhaustive")
class Exhaustive:
    """Fits the leak's size at every candidate, for two or three simulations each.

    It cannot miss the best fit. Choose it up to a few thousand junctions, and as the yardstick
    for the other optimizers.
    """

    def search(self, objective: Objective, random: np.random.Generator) -> None:
        objective.at_best_size(np.arange(len(objective.candidates)))
