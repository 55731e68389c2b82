"""Locating a leak when the model is known to be wrong."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from leakexp.arrays import LITRE
from leakexp.errors import InputError, warn
from leakexp.hydraulics.solvers import ElasticSolver
from leakexp.locators.base import Context, Location
from leakexp.locators.bayesian.windows import well_inside_holds
from leakexp.locators.pairing import without_optimizer
from leakexp.measurements.model import Measurements
from leakexp.registry import Count, Positive, Share, component


@component("locator", "bayes")
class BayesLocator:
    """A probability for each junction, with the model's and the instruments' errors as unknowns.

    Choose it for measured data. ``prior.*`` says how wrong the model may be; noise and restless
    demand are estimated from the readings. ``typical_flow`` (L/s) centres a broad prior on the
    leak's size, and ``on_pipes`` is the prior probability that it lies between junctions. It
    finds up to ``max_leaks``, adding one only when that makes the readings 100 times as likely.
    """

    typical_flow: Positive = 2.0
    on_pipes: Share = 0.5
    max_leaks: Annotated[Count, Field(le=3)] = 3

    def locate(self, context: Context, measurements: Measurements) -> Location:
        from leakexp.locators.bayesian.answer import answer
        from leakexp.locators.bayesian.inference import Inference

        without_optimizer(self, context)
        if isinstance(context.solver, ElasticSolver):
            raise InputError(
                "locator=bayes needs sensitivities, so use solver=rigid or solver=steady. "
                "truth.solver=elastic makes a trial's data with waves."
            )
        settings = self.typical_flow * LITRE, self.on_pipes, self.max_leaks
        inference = Inference(context, measurements, *settings)
        inference.settle()
        if inference.crew_strayed and (held := _in_holds(measurements)) is not measurements:
            warn(
                f"{measurements.name}: the movements were not quite as the manoeuvres say, so only "
                "the readings between them are used."
            )
            inference = Inference(context, held, *settings)
            inference.settle()
        return answer(inference, measurements)


def _in_holds(measured: Measurements) -> Measurements:
    """The recording itself, if it has too little else."""
    inside = well_inside_holds(measured.times, measured.schedule)
    begun = measured.times > measured.schedule.ramps[:, 0].min(initial=np.inf)
    if np.sum(inside & begun) <= 0.1 * begun.sum():
        return measured
    values = np.where(inside[:, None], measured.values, np.nan)
    return replace(
        measured, values=values, baseline=measured.baseline and _in_holds(measured.baseline)
    )
