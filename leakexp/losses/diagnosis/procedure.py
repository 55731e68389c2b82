"""The whole diagnosis, from a day's model and a log to classed pipes."""

from dataclasses import dataclass, field, replace

import numpy as np

from leakexp.arrays import Floats, random_stream
from leakexp.errors import InputError
from leakexp.hydraulics.period import run_period
from leakexp.losses.diagnosis.calibration import Method, Mode, Search, calibrate, even_leakage
from leakexp.losses.diagnosis.classes import classify
from leakexp.losses.diagnosis.day import Day
from leakexp.losses.diagnosis.day_file import day_text
from leakexp.losses.diagnosis.district import District
from leakexp.losses.diagnosis.fit import Bands, Fit, compare
from leakexp.losses.diagnosis.gauges import GaugeLog
from leakexp.losses.diagnosis.rivals import Explanation, explain
from leakexp.losses.diagnosis.worksheet import (
    Allocation,
    Pipes,
    Worksheet,
    allocation,
    fill_worksheet,
    pipe_pressures,
)
from leakexp.losses.model_text import reread
from leakexp.progress import progress


@dataclass(frozen=True)
class Options:
    """In SI. docs/diagnose.md explains each."""

    mode: Mode = "joint"
    search: Search = "least_squares"
    groups: int = 1000
    population: int = 60
    generations: int = 80
    accuracy: float = 0.02
    offset: float = 0.2
    night_hour: int | None = None
    night_use: float | None = None
    allocation: Allocation = "shared"
    trim: float = 0.05
    bands: Bands = field(default_factory=Bands)
    test_days: int = 1
    repeats: int = 0
    most_throttles: int | None = 3  # None tests no rival to leakage
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Fits:
    """The model as given; with the metered inflow shared out evenly; and calibrated."""

    before: Fit
    even: Fit
    after: Fit


@dataclass(frozen=True, eq=False)
class Diagnosis:
    district: District
    night_hour: int
    demands: Floats  # (hours, junctions)
    heads: Floats
    sheet: Worksheet
    classes: np.ndarray
    class_a_share: Floats  # of the repeated runs; NaN without any
    fitted: Fits
    tested: Fits | None  # on the days left out
    explanations: list[Explanation]

    def calibrated_text(self) -> str:
        day = self.district.day
        loss = self.demands - day.billed
        demands = {"billed": day.billed, "loss": np.where(np.abs(loss) > 1e-12, loss, 0.0)}
        return day_text(day, demands, "An average day, with demands calibrated by leakexp")

    def epanet_difference(self, text: str) -> float:
        """The most by which EPANET's heads for that model differ from the calibrated ones."""
        times = self.district.simulation.operation.times
        period = run_period(reread(text, "calibrated.inp"), 1.0, times)
        supplied = np.flatnonzero(self.district.simulation.supplied)
        heads = period.head[period.index(times)]
        return float(np.abs(heads - self.heads)[:, supplied].max())


def diagnose(day: Day, log: GaugeLog, pipes: Pipes, options: Options) -> Diagnosis:
    fitted_log, test_log = log.split(options.test_days)
    district = District(day, fitted_log, options.accuracy)
    night_hour = district.night_hour if options.night_hour is None else options.night_hour
    if options.night_use is not None:
        day = day.with_night_use(night_hour, options.night_use)
        district = District(day, fitted_log, options.accuracy)
    if not district.leak_sites.size:
        raise InputError(f"No junction of {day.network.name} is under pressure all day.")
    held_out = None if test_log is None else District(day, test_log, options.accuracy)
    method = _method(district, pipes, night_hour, options)

    leakage = calibrate(district, method, random_stream(options.seed, "diagnose"))
    even = even_leakage(district, method)

    def fits(of: District) -> Fits:
        stages = of.day.billed, of.demands(even), of.demands(leakage)
        return Fits(*(compare(of, demands, options.bands) for demands in stages))

    demands = district.demands(leakage)
    heads = district.state(demands)[1]
    sheet = _sheet(district, demands, pipes, night_hour, options)
    explanations = []
    if options.most_throttles is not None:
        explanations = explain(district, held_out, method, options.most_throttles)
    return Diagnosis(
        district,
        night_hour,
        demands,
        heads,
        sheet,
        classify(sheet.real, sheet.unavoidable, options.trim),
        _class_a_share(day, fitted_log, pipes, method, options),
        fits(district),
        None if held_out is None else fits(held_out),
        explanations,
    )


def _method(district: District, pipes: Pipes, night_hour: int, options: Options) -> Method:
    ends = allocation(district.network, pipes.links, "literal")
    lengths = pipes.length / ends.sum(axis=1) @ ends
    n1 = pipes.n1 @ allocation(district.network, pipes.links)
    n1 = np.where(lengths > 0, n1, np.median(pipes.n1))
    method = Method(lengths, n1, night_hour, options.mode, options.search, options.groups)
    return replace(
        method,
        offset=options.offset,
        population=options.population,
        generations=options.generations,
    )


def _sheet(
    district: District, demands: Floats, pipes: Pipes, night_hour: int, options: Options
) -> Worksheet:
    shares = allocation(district.network, pipes.links, options.allocation).T
    heads = district.state(demands)[1]
    # The head of a junction that is cut off means nothing.
    dry = np.flatnonzero(~district.simulation.supplied)
    heads[:, dry] = district.network.elevation[dry]
    pressures = pipe_pressures(district.network, pipes.links, heads)
    billed = district.day.billed @ shares
    return fill_worksheet(pipes, demands @ shares, billed, pressures, night_hour)


def _class_a_share(
    day: Day, log: GaugeLog, pipes: Pipes, method: Method, options: Options
) -> Floats:
    """Over runs on days drawn again with replacement, each with a random start of its own."""
    days = [np.flatnonzero(log.day_numbers == number) for number in np.unique(log.day_numbers)]
    in_a = []
    varied = len(days) > 1 or method.search == "ga"
    for repeat in progress(range(options.repeats * varied), "Repeating"):
        random = random_stream(options.seed, "diagnose", str(repeat))
        drawn = log.take(np.concatenate([days[n] for n in random.choice(len(days), len(days))]))
        if drawn.lacking():
            continue
        district = District(day, drawn, options.accuracy)
        demands = district.demands(calibrate(district, method, random))
        sheet = _sheet(district, demands, pipes, method.night_hour, options)
        in_a.append(classify(sheet.real, sheet.unavoidable, options.trim) == "A")
    return np.mean(in_a, axis=0) if in_a else np.full(len(pipes.links), np.nan)
