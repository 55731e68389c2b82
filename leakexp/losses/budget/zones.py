"""What is known of each zone, and its yearly water balance in m³."""

import math
from dataclasses import asdict, dataclass, fields
from typing import Annotated, Any

import numpy as np
import pydantic

from leakexp.errors import InputError, warn
from leakexp.losses.balance import WaterBalance
from leakexp.losses.budget.assumptions import Rules
from leakexp.losses.indicators import warn_if_in_km
from leakexp.registry import NonNegative, Number, Positive, Seed, Share, schema

Fraction = Annotated[Number, pydantic.Field(ge=0, le=1)]
UNBILLED = 0.05  # authorised but not billed, as a share of what is billed
_PEOPLE_PER_CONNECTION, _EMPLOYEES_PER_PERSON = 4, 0.0013484
_USUAL = {"use": 150.0, "condition": 1.0, "metered": 0.3, "target_pressure": 15.0, "valves": 1}
_CLASSES = ((0.15, 0.50), (0.35, 0.35), (1.0, 0.15))  # shares of the leaks, and of their water


@schema
class ZoneFacts:
    """The columns of a zones file. conf/task/budget.yaml gives each one's meaning and unit."""

    length: Positive | None = None
    pressure: Positive | None = None
    population: Positive | None = None
    use: Positive | None = None
    billed: Positive | None = None
    connections: Positive | None = None
    loss_fraction: Share | None = None
    system_input: Positive | None = None
    real_share: Fraction | None = None
    condition: Positive | None = None
    metered: Fraction | None = None
    reported_leaks: Seed | None = None
    findable_leaks: Seed | None = None
    employees: NonNegative | None = None
    target_pressure: Positive | None = None
    valves: Seed | None = None
    budget: NonNegative | None = None

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


COLUMNS = tuple(column.name for column in fields(ZoneFacts))


@dataclass(frozen=True)
class Zone:
    name: str
    balance: WaterBalance
    length: float  # m
    connections: int
    meters: int
    employees: float
    pressure: float
    target_pressure: float
    valves: int
    background: float  # leakage that no survey finds
    reported: float  # the water of reported leaks
    reported_leaks: int
    findable: tuple[tuple[int, float], ...]  # a survey's leaks and their water, largest first
    meter_ageing: float
    flat_rate: float
    fraud: float  # with errors in the customer records
    assumed: tuple[str, ...]  # the facts that were not given


def make_zone(name: str, facts: ZoneFacts, rules: Rules) -> Zone:
    """Split a zone's losses as Lira (2025) does, filling in the facts that are missing."""
    known, assumed = facts.given, []

    def fact(key: str, usual: float | None = None) -> Any:
        if key not in known:
            usual = _USUAL.get(key, usual)
            if usual is None:
                raise InputError(
                    f"Zone {name} needs {key}: a column in task.zones, or task.zone.{key}."
                )
            known[key] = usual
            assumed.append(key)
        return known[key]

    length, pressure = fact("length"), fact("pressure")
    if "billed" in known:
        billed = known["billed"]
    elif "population" in known or not {"system_input", "loss_fraction"} <= known.keys():
        billed = 0.365 * fact("population") * fact("use")
    else:
        billed = known["system_input"] * (1 - known["loss_fraction"]) / (1 + UNBILLED)
    authorised = (1 + UNBILLED) * billed
    supplied = known.get("system_input") or authorised / (1 - fact("loss_fraction"))
    if supplied < authorised:
        raise InputError(
            f"Zone {name}: system_input is {supplied:,.0f} m³ a year, which is below the "
            f"authorised use of {authorised:,.0f}."
        )
    people = known.get("population") or _PEOPLE_PER_CONNECTION * known.get("connections", 0)
    people = people or billed / 0.365 / fact("use")
    connections = round_up(fact("connections", people / _PEOPLE_PER_CONNECTION))
    warn_if_in_km(length, connections, f"The length of zone {name}")
    daily = 1000 * (supplied - authorised) / 365 / connections
    real_share = fact("real_share", 0.35 if daily < 200 else 0.5 if daily < 500 else 0.7)
    balance = WaterBalance(
        supplied, billed, UNBILLED * billed, real_share * (supplied - authorised)
    )

    background = 0.365 * fact("condition") * (9.6 * length / 1000 + 0.6 * connections) * pressure
    if background > 0.75 * balance.real_loss:
        raise InputError(
            f"Zone {name}: background leakage of {background:,.0f} m³ a year is over 75 % of the "
            f"real loss of {balance.real_loss:,.0f}. Check condition, pressure, loss_fraction "
            f"and real_share, which is {real_share:g}."
        )
    extent = length if rules.leak_rates_per == "m" else length / 1000
    visible = round_up(0.066 * extent)
    reported = round_up(0.3 * visible)
    findable = fact("findable_leaks", visible - reported + round_up(0.4 * extent))

    metered = fact("metered")
    meters = round_up(metered * connections)
    on_flat_rate = connections - meters * (rules.flat_rate_on == "unmetered")
    ageing, flat = (
        0.16 * metered * billed,
        max(0.95 * ((1 - metered) * billed - 120 * on_flat_rate), 0),
    )
    avoidable = max(balance.apparent_loss - 0.05 * billed, 0.0)
    if ageing + flat > avoidable:
        warn(
            f"Zone {name}: old meters and flat rates would explain more than the avoidable "
            "apparent loss. They are cut to fit it, which leaves none to fraud."
        )
        ageing = min(ageing, avoidable)
        flat = avoidable - ageing
    return Zone(
        name=name,
        balance=balance,
        length=length,
        connections=connections,
        meters=meters,
        employees=fact("employees", _EMPLOYEES_PER_PERSON * people),
        pressure=pressure,
        target_pressure=fact("target_pressure"),
        valves=fact("valves"),
        background=background,
        reported=0.25 * balance.real_loss,
        reported_leaks=fact("reported_leaks", reported),
        findable=_size_classes(findable, 0.75 * balance.real_loss - background),
        meter_ageing=ageing,
        flat_rate=flat,
        fraud=max(avoidable - ageing - flat, 0.0),
        assumed=tuple(assumed),
    )


def round_up(count: float) -> int:
    """0.066 × 4500 is 297, whatever floating point makes of it."""
    return math.ceil(round(count, 9))


def _size_classes(leaks: int, water: float) -> tuple[tuple[int, float], ...]:
    """With very few leaks a class may be empty, and its water goes to the class before it."""
    ends = np.minimum(np.cumsum([round_up(share * leaks) for share, _ in _CLASSES]), leaks)
    classes: list[tuple[int, float]] = []
    for count, (_, share) in zip(np.diff(ends, prepend=0).tolist(), _CLASSES, strict=True):
        if count:
            classes.append((count, share * water))
        elif classes:
            classes[-1] = classes[-1][0], classes[-1][1] + share * water
    return tuple(sorted(classes, key=lambda each: -each[1] / each[0]))
