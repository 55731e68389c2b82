"""The kinds of setting that the three loss studies share."""

from typing import Annotated, Any

import pydantic

from leakexp.errors import InputError
from leakexp.registry import Count, Id, NonNegative, Number, Positive, Seed, schema

_N1_BY_MATERIAL = {"metal": 0.5, "mixed": 1.0, "plastic": 1.5}


def _of_material(value: Any) -> Any:
    if isinstance(value, str) and value not in _N1_BY_MATERIAL:
        raise ValueError(f"should be a number or one of {', '.join(_N1_BY_MATERIAL)}")
    return _N1_BY_MATERIAL[value] if isinstance(value, str) else value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Exponent = Annotated[Positive, pydantic.Field(le=4), pydantic.BeforeValidator(_of_material)]
Ids = Annotated[tuple[Id, ...], pydantic.BeforeValidator(_as_list)]
Population = Annotated[Count, pydantic.Field(ge=4, le=10_000)]


@schema
class GeneticSettings:
    population: Population = 100
    generations: Seed = 200
    patience: Count | None = 20


@schema
class AgeingSettings:
    ph: Annotated[Number, pydantic.Field(ge=4, le=11)] | None = None
    years: NonNegative | None = None
    new_roughness: NonNegative = 0.00085

    def __post_init__(self) -> None:
        if self.years is not None and self.ph is None:
            raise InputError("years needs ph.")
