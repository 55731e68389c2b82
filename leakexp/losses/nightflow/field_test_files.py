"""The settings and files of the field tests."""

from typing import Annotated

import pydantic

from leakexp.errors import InputError
from leakexp.losses.nightflow.field_tests import (
    VISCOSITY,
    HeadLossTest,
    StepTest,
    aged_roughness,
    fit_head_loss_test,
    fit_step_test,
)
from leakexp.measurements.files import FileFormat, read_table
from leakexp.measurements.files.quantities import read_quantity
from leakexp.registry import Id, NonNegative, Number, Positive, schema


@schema
class StepTestSettings:
    path: Id | None = None
    length: Positive | None = None
    connections: NonNegative | None = None

    def __post_init__(self) -> None:
        if (self.length is None) != (self.connections is None):
            raise InputError("the condition factor needs both length and connections.")

    def fit(self, fmt: FileFormat) -> StepTest | None:
        if self.path is None:
            return None
        table = read_table(self.path, fmt, ("pressure", "flow"))
        readings = read_quantity(table, "pressure"), read_quantity(table, "flow", flow=True)
        try:
            return fit_step_test(*readings)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


@schema
class HeadLossTestSettings:
    path: Id | None = None
    length: Positive | None = None
    diameter: Positive | None = None
    fall: Number = 0.0
    viscosity: Positive = VISCOSITY

    def __post_init__(self) -> None:
        if self.diameter is not None and self.diameter > 5:
            raise InputError(f"diameter is in m, and {self.diameter:g} is too wide.")

    def fit(self, fmt: FileFormat) -> HeadLossTest | None:
        if self.path is None:
            return None
        if self.length is None or self.diameter is None:
            raise InputError("Set task.head_loss_test.length and .diameter, both in m.")
        table = read_table(self.path, fmt, ("flow", ("head loss", "upstream")))
        if table.find("head loss"):
            losses = read_quantity(table, "head loss")
        else:
            losses = read_quantity(table, "upstream") - read_quantity(table, "downstream")
            losses += self.fall
        flows = read_quantity(table, "flow", flow=True)
        try:
            return fit_head_loss_test(flows, losses, self.length, self.diameter, self.viscosity)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None


@schema
class AgeingSettings:
    ph: Annotated[Number, pydantic.Field(ge=4, le=11)] | None = None
    years: NonNegative | None = None
    new_roughness: NonNegative = 0.00085

    def __post_init__(self) -> None:
        if (self.ph is None) != (self.years is None):
            raise InputError("give both ph and years.")

    def roughness(self) -> float | None:
        if self.ph is None or self.years is None:
            return None
        return aged_roughness(self.new_roughness, self.ph, self.years)
