"""The schema of every config key that is not a component's. conf/config.yaml explains each."""

from dataclasses import field
from typing import Annotated

from pydantic import Field

from leakexp.arrays import LITRE
from leakexp.errors import InputError
from leakexp.hydraulics.leak_laws import FavadLeak, LeakLaw, PowerLeak
from leakexp.hydraulics.solvers import ElasticSolver
from leakexp.locators.base import Prior
from leakexp.measurements.files import FileFormat
from leakexp.measurements.synthetic import InstrumentErrors, ModelErrors
from leakexp.planning.brief import Planning
from leakexp.registry import (
    Count,
    Id,
    NonNegative,
    Number,
    Positive,
    Seed,
    Share,
    components,
    schema,
)


@schema
class LeakSettings:
    node: Id | tuple[Id, ...] | None = None
    pipe: Id | tuple[Id, ...] | None = None
    position: Annotated[Number, Field(ge=0, le=1)] | None = None
    coefficient: NonNegative | tuple[NonNegative, ...] = 0.33
    flow: NonNegative | tuple[NonNegative, ...] | None = None
    at_once: Annotated[Count, Field(le=3)] = 1
    cases: Annotated[Count, Field(le=1_000_000)] = 1

    def __post_init__(self) -> None:
        if self.node is not None and self.pipe is not None:
            raise InputError("give node or pipe, not both.")
        if self.position is not None and self.pipe is None:
            raise InputError("position is a share of a pipe's length, so needs leak.pipe.")

    @property
    def is_named(self) -> bool:
        return self.node is not None or self.pipe is not None


@schema
class TruthSettings:
    solver: str | None = None
    leak_exponent: Positive | None = None
    leak_expansion: NonNegative | None = None
    baseline: bool = False
    keep_totals: bool = False
    total_demand_error: Share = 0.0
    valve_error: Share = 0.0
    wander: Share = 0.0
    wander_time: Positive = 60.0
    offset: NonNegative = 0.0
    meter_gain: Share = 0.0
    resolution: NonNegative = 0.0
    flow_resolution: NonNegative = 0.0

    def __post_init__(self) -> None:
        if self.solver not in (None, *components("solver")):
            raise InputError(
                f"solver is one of {', '.join(components('solver'))}, not {self.solver!r}."
            )
        if self.leak_exponent is not None and self.leak_expansion is not None:
            raise InputError("give leak_exponent or leak_expansion, not both.")

    @property
    def own_leak_law(self) -> LeakLaw | None:
        if self.leak_expansion is not None:
            return FavadLeak(self.leak_expansion)
        return None if self.leak_exponent is None else PowerLeak(self.leak_exponent)


@schema
class DataSettings(FileFormat):
    readings: Id | None = None
    sensors: Id | None = None
    manoeuvres: Id | None = None
    baseline: Id | None = None


@schema
class ReportSettings:
    crs: Id | None = None


@schema
class TrackingSettings:
    enabled: bool = True
    experiment: Id = "leakexp"


@schema
class Settings:
    seed: Seed = 0
    out: Id | None = None
    overwrite: bool = False
    demand_factor: Positive = 1.0
    start_time: NonNegative = 0.0
    duration: NonNegative | None = None
    sampling_interval: Positive | None = None
    time_step: Positive | None = None
    noise: NonNegative = 0.0
    flow_noise: NonNegative | None = None
    relative_noise: Share = 0.0
    calibration_error: Share = 0.0
    demand_error: Share | None = None
    roughness_error: Share | None = None
    leak: LeakSettings = field(default_factory=LeakSettings)
    truth: TruthSettings = field(default_factory=TruthSettings)
    elastic: ElasticSolver = field(default_factory=ElasticSolver)
    planning: Planning = field(default_factory=Planning)
    prior: Prior = field(default_factory=Prior)
    data: DataSettings = field(default_factory=DataSettings)
    report: ReportSettings = field(default_factory=ReportSettings)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)

    def __post_init__(self) -> None:
        followers = {
            "flow_noise": 10 * self.noise,
            "demand_error": self.calibration_error,
            "roughness_error": self.calibration_error,
        }
        for name, value in followers.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, value)

    @property
    def model_errors(self) -> ModelErrors:
        return ModelErrors(
            demand=self.demand_error or 0.0,
            roughness=self.roughness_error or 0.0,
            total_demand=self.truth.total_demand_error,
            valve=self.truth.valve_error,
            keep_totals=self.truth.keep_totals,
            wander=self.truth.wander,
            wander_time=self.truth.wander_time,
        )

    @property
    def instrument_errors(self) -> InstrumentErrors:
        return InstrumentErrors(
            noise=self.noise,
            flow_noise=(self.flow_noise or 0.0) * LITRE,
            relative_noise=self.relative_noise,
            offset=self.truth.offset,
            gain=self.truth.meter_gain,
            resolution=self.truth.resolution,
            flow_resolution=self.truth.flow_resolution * LITRE,
        )
