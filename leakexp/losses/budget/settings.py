"""What a budget study is told. conf/task/budget.yaml gives each setting's meaning and unit."""

from dataclasses import field
from typing import Annotated

import pydantic

from leakexp.losses.budget.assumptions import Costs, Enabler, Needs, Preset, Rules
from leakexp.losses.budget.zones import Fraction, ZoneFacts
from leakexp.losses.settings import Exponent, GeneticSettings, Ids
from leakexp.registry import Id, NonNegative, Number, Seed, schema


@schema
class BudgetSettings:
    zones: Id | None = None
    budget: NonNegative = 250_000.0
    shared: bool = False
    currency: Id = "R$"
    preset: Preset = "corrected"
    rules: Rules = field(default_factory=Rules)
    n1: Exponent = 1.0
    owned: tuple[Enabler, ...] = ()
    training_need: Fraction = 1.0
    water_cost: NonNegative | None = None
    tariff: NonNegative | None = None
    curve_points: Annotated[Seed, pydantic.Field(le=1000)] = 40
    zone: ZoneFacts = field(default_factory=ZoneFacts)
    costs: Costs = field(default_factory=Costs)
    needs: Needs = field(default_factory=Needs)
    genetic: GeneticSettings = field(default_factory=GeneticSettings)
    use_model: bool | None = None
    zone_nodes: Id | None = None
    demands_include_losses: bool | None = None
    min_pressure: NonNegative = 10.0
    peak_factor: Annotated[Number, pydantic.Field(ge=1)] = 1.0
    valve_sites: Ids = ()
