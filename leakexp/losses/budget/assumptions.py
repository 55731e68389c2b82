"""Prices, prerequisites, and the points on which the published method can be corrected."""

from dataclasses import fields, replace
from typing import Annotated, Literal

import pydantic

from leakexp.registry import NonNegative, Number, schema

ACTIONS = ("repair", "replace_meters", "install_meters", "fraud", "survey", "valves")
ENABLERS = ("training", "inventory", "district_metering", "monitoring")
Enabler = Literal["training", "inventory", "district_metering", "monitoring"]
Preset = Literal["corrected", "as_published"]


@schema
class Costs:
    """Lira's, in Brazilian reais of August 2024."""

    repair: NonNegative = 848.27
    meter: NonNegative = 433.04
    fraud_equipment: NonNegative = 100_000.0
    fraud_check: NonNegative = 32.16
    survey: NonNegative = 800.78
    survey_equipment: NonNegative = 0.0
    valve: NonNegative = 5000.0
    training: NonNegative = 2176.69
    inventory: NonNegative = 1.45
    district_metering: NonNegative = 87_740.81
    monitoring: NonNegative = 69_608.61


@schema
class Needs:
    """The enablers that each action needs. They save nothing, and are paid once in a zone."""

    repair: tuple[Enabler, ...] = ("training",)
    replace_meters: tuple[Enabler, ...] = ("training", "inventory")
    install_meters: tuple[Enabler, ...] = ("training", "inventory")
    fraud: tuple[Enabler, ...] = ("training", "inventory")
    survey: tuple[Enabler, ...] = ("training", "inventory", "district_metering", "monitoring")
    valves: tuple[Enabler, ...] = ("training", "inventory", "district_metering", "monitoring")


@schema
class Rules:
    """Each rule that is None follows the preset."""

    leak_rates_per: Literal["km", "m"] | None = None
    flat_rate_on: Literal["unmetered", "all"] | None = None
    fraud_equipment: Literal["fixed", "spread"] | None = None
    whole_units: bool | None = None
    survey_minimum: Annotated[Number, pydantic.Field(ge=1)] | None = None

    def under(self, preset: Preset) -> "Rules":
        given = {rule.name: getattr(self, rule.name) for rule in fields(self)}
        chosen = {name: value for name, value in given.items() if value is not None}
        published = Rules("m", "all", "spread", False, 2.0)
        corrected = Rules("km", "unmetered", "fixed", True, 1.0)
        return replace(published if preset == "as_published" else corrected, **chosen)
