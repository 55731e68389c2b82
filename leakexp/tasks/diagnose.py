from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pydantic

from leakexp.arrays import LITRE, Floats, Mask
from leakexp.errors import InputError, warn
from leakexp.hydraulics.schedule import Schedule
from leakexp.losses.diagnosis import records
from leakexp.losses.diagnosis.day import DWELLING, Day, model_day
from leakexp.losses.diagnosis.doubts import doubts
from leakexp.losses.diagnosis.example import record_days
from leakexp.losses.diagnosis.fit import Bands
from leakexp.losses.diagnosis.gauges import GaugeLog, tie_loggers, warn_of_thin_data
from leakexp.losses.diagnosis.procedure import Options, diagnose
from leakexp.losses.indicators import HOUR
from leakexp.measurements.files import read_measurements, read_series
from leakexp.registry import Count, Id, NonNegative, Number, Positive, Seed, component
from leakexp.reports.diagnosis_charts import FIGURES, draw_diagnosis
from leakexp.reports.diagnosis_summary import entries, summary_lines
from leakexp.reports.diagnosis_tables import TABLES, write_tables
from leakexp.tasks.job import Job, Outcome

_Exponent = Annotated[Positive, pydantic.Field(le=3)]


@component("task", "diagnose")
class Diagnose:
    """Calibrate demands to the loggers, and class the pipes for a leak survey (Palo 2010)."""

    mode: Literal["joint", "hourly"] = "joint"
    search: Literal["least_squares", "ga"] | None = None
    population: Annotated[Count, pydantic.Field(ge=4)] = 60
    generations: Count = 80
    groups: Annotated[Count, pydantic.Field(le=5000)] = 1000
    test_days: Seed = 1
    repeats: Seed | None = None
    most_throttles: Seed | None = 3
    throttles: dict[Id, NonNegative] | None = None
    pipes: Id | None = None
    billing: Id | None = None
    profile: Id | None = None
    leaks_found: Id | None = None
    connections_per_km: NonNegative | None = None
    n1: _Exponent | None = None
    n1_by_material: dict[Id, _Exponent] | None = None
    night_hour: Annotated[Seed, pydantic.Field(le=23)] | None = None
    night_use: NonNegative | None = None
    clock_shift: Annotated[Number, pydantic.Field(ge=-24, le=24)] = 0.0
    reversed: tuple[Id, ...] = ()
    accuracy: Annotated[NonNegative, pydantic.Field(lt=1)] = 0.02
    allocation: Literal["shared", "literal"] = "shared"
    trim: Annotated[NonNegative, pydantic.Field(lt=0.5)] = 0.05
    pressure_band: Positive = 2.0
    pressure_band_share: NonNegative = 0.1
    flow_band: Positive = 2.0
    outputs = (*TABLES, *FIGURES, "calibrated.inp")

    def run(self, job: Job, folder: Path) -> Outcome:
        network, data = job.network, job.settings.data
        if data.manoeuvres or data.baseline:
            raise InputError("task=diagnose takes plain days: no data.manoeuvres or data.baseline.")
        billing = records.read_billing(self.billing, network, data) if self.billing else None
        density, leaking = self.connections_per_km, None
        if density is None and not (data.readings or billing):
            density = records.USUAL_DENSITY  # part of the example
        n1 = self.n1 or (1.0 if data.readings else float(job.leak_law.terms[0][1]))
        pipes = records.describe_pipes(
            network, n1, self.pipes, data, self.n1_by_material, density, billing
        )
        if self.leaks_found:
            leaking = records.read_leaks_found(self.leaks_found, network, data)
        if data.readings:
            log = self._measured(job)
            day = self._day(job, log.clock, billing)
        else:
            day = self._day(job, None, billing)
            log, leaking = self._synthetic(job, day)
        if leaking is not None and not (leaking := leaking[pipes.links]).any() and data.readings:
            warn("task.leaks_found names no real pipe, so there is no score.")
        warn_of_thin_data(log)

        diagnosis = diagnose(day, log, pipes, self._options(job))
        for doubt in doubts(diagnosis):
            warn(doubt)
        text = diagnosis.calibrated_text()
        (folder / "calibrated.inp").write_text(text, encoding="utf-8")
        result = entries(diagnosis, leaking)
        result["synthetic"] = not data.readings
        result["metrics"]["epanet_difference_m"] = gap = diagnosis.epanet_difference(text)
        if gap > 0.01:
            warn(f"EPANET's heads for calibrated.inp differ from the calibrated by {gap:.2f} m.")
        write_tables(folder, diagnosis, leaking)
        draw_diagnosis(folder, diagnosis, leaking)
        made = "Data       synthetic: EPANET made them from the same model that explains them"
        return Outcome(result, [made] * (not data.readings) + summary_lines(result))

    def _options(self, job: Job) -> Options:
        search = self.search or ("ga" if self.mode == "hourly" else "least_squares")
        usual_repeats = 10 if (self.mode, search) == ("joint", "least_squares") else 0
        return Options(
            mode=self.mode,
            search=search,
            groups=self.groups,
            population=self.population,
            generations=self.generations,
            accuracy=self.accuracy,
            offset=job.settings.prior.offset,
            night_hour=self.night_hour,
            night_use=None if self.night_use is None else self.night_use * LITRE,
            allocation=self.allocation,
            trim=self.trim,
            bands=Bands(self.pressure_band, self.pressure_band_share, self.flow_band),
            test_days=self.test_days,
            repeats=usual_repeats if self.repeats is None else self.repeats,
            most_throttles=self.most_throttles,
            seed=job.settings.seed,
        )

    def _day(self, job: Job, clock: Floats | None, billing: records.Billing | None) -> Day:
        settings = job.settings
        day = model_day(job.network, clock, settings.demand_factor)
        if self.profile or billing or day.is_flat:
            if not self.profile and settings.data.readings:
                warn(
                    "Use follows the profile of one dwelling, so nearly all night flow counts as "
                    "leakage. Give task.profile or task.night_use."
                    if self.night_use is None
                    else "Outside the night hour, use follows the profile of one dwelling."
                )
            profile = (
                records.read_profile(self.profile, settings.data) if self.profile else DWELLING
            )
            mean = billing.flow * settings.demand_factor if billing else None
            if mean is None and day.is_flat and not settings.data.readings:
                # A model with no pattern is usually a design for the peak hour.
                mean = np.maximum(day.billed[0], 0.0) * profile.mean() / profile.max()
            day = day.with_use(mean, profile)
        return day.with_throttles(self.throttles or {})

    def _measured(self, job: Job) -> GaugeLog:
        data, network = job.settings.data, job.network
        if data.readings is None or data.sensors is None:
            raise InputError("data.readings needs data.sensors, to say where each logger is.")
        recordings = read_measurements(data.readings, data.sensors, fmt=data)
        origins = [recording.origin for recording in recordings if recording.origin]
        if not origins and len(recordings) == 1:
            clocks = [recordings[0].times + network.clock_start + job.settings.start_time]
        elif len(origins) < len(recordings):
            raise InputError("data.readings: several files can be joined only by their timestamps.")
        elif Path(data.readings).expanduser().is_file():  # the wall clock follows summer time
            names = [sensor.id for sensor in recordings[0].sensors]
            local = read_series(data.readings, data, names).clock.local
            clocks = [local]
        else:
            starts = [(origin - min(origins)).total_seconds() for origin in origins]
            clocks = [one.times + start for one, start in zip(recordings, starts, strict=True)]
        clocks = [clock + self.clock_shift * HOUR for clock in clocks]
        return tie_loggers(network, recordings, clocks, self.reversed)

    def _synthetic(self, job: Job, day: Day) -> tuple[GaugeLog, Mask]:
        settings, (case, *others) = job.settings, job.cases()
        if others or self.leaks_found:
            raise InputError(
                "Without data.readings, task=diagnose simulates one case and scores against it: "
                "leave out task.leaks_found, and use leak.at_once for several leaks."
            )
        errors = settings.model_errors, settings.instrument_errors
        sensors = job.placed_sensors(Schedule())
        recording = record_days(day, case, sensors, job.truth_leak_law, errors, settings.seed)
        points = [case.point(leak) for leak in range(len(case.nodes))]
        on_pipes = np.array([point[0] for point in points if point], dtype=np.int64)
        at_nodes = case.nodes[np.array([point is None for point in points], dtype=bool)]
        log = tie_loggers(job.network, [recording], [recording.times + self.clock_shift * HOUR])
        return log, records.leaking_links(job.network, on_pipes, at_nodes)
