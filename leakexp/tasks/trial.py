from collections.abc import Iterator
from functools import partial
from pathlib import Path

from leakexp.arrays import Floats
from leakexp.cache import cached
from leakexp.errors import InputError
from leakexp.locators.scoring import score
from leakexp.measurements.model import Measurements
from leakexp.planning.coverage import coverage
from leakexp.registry import component, name_of
from leakexp.reports.entries import set_up_entries
from leakexp.tasks.answers import FIGURES, Answers
from leakexp.tasks.job import Job, Outcome


@component("task", "trial")
class Trial:
    """Plan a test, simulate a leak with noise and model error, locate it and score the answer."""

    outputs = FIGURES

    def run(self, job: Job, folder: Path) -> Outcome:
        settings, network = job.settings, job.network
        if settings.data.readings or settings.data.baseline:
            raise InputError("A trial makes its own readings. For measured ones, use task=locate.")
        cases = job.cases()
        schedule = job.schedule()
        sensors = job.placed_sensors(schedule)
        job.check_speed(schedule, sensors, job.brief.times(schedule))
        truth = job.truth(job.brief.operation(schedule))
        true_flows: list[Floats] = []

        def recordings() -> Iterator[Measurements]:
            for measured, flows in truth.record(cases, sensors, settings.truth.baseline):
                true_flows.append(flows)
                yield measured

        answers = Answers(job, recordings(), [case.name for case in cases])
        for index, entry in enumerate(answers.entries):
            entry.update(score(network, cases[index], true_flows[index], answers.locations[index]))

        set_up, metrics = set_up_entries(schedule, sensors), {}
        set_up["truth_solver"] = name_of(job.truth_solver)
        if set_up["sensors"]:
            inputs = job.brief, schedule, network.nodes(set_up["sensors"])
            felt = cached("coverage", inputs, partial(coverage, *inputs))
            metrics = {"covered_junctions": float(felt.covered.sum())}
            set_up["areas"] = {
                logger: [network.node_ids[site] for site in felt.sites[felt.area == number]]
                for number, logger in enumerate(set_up["sensors"])
            }
        outcome = answers.report(folder, set_up, metrics)
        if job.truth_solver == job.solver:
            outcome.summary.append("Note       one solver both made and explained the data")
        return outcome
