"""The sensors file."""

from dataclasses import dataclass
from typing import cast, get_args

import numpy as np

from leakexp.errors import InputError, suggestion, warn
from leakexp.measurements.files.format import DETECT, FileFormat, FilePath
from leakexp.measurements.files.numbers import read_numbers
from leakexp.measurements.files.series import ID
from leakexp.measurements.files.table import Column, key_of, read_table
from leakexp.measurements.files.units import CHOICES, factor_of
from leakexp.measurements.model import Sensor, SensorKind

_REQUIRED = (ID, ("kind", "type"), ("element", "element id"), ("unit", "units"))
_OPTIONAL = ("sigma", "elevation")


@dataclass(frozen=True)
class SensorFile:
    """Sensors in SI. A reading in ``units[i]`` times ``factors[i]`` is in m or m³/s."""

    sensors: tuple[Sensor, ...]
    units: tuple[str, ...]
    factors: tuple[float, ...]


def read_sensors(path: FilePath, fmt: FileFormat = DETECT) -> SensorFile:
    """Read ``id, kind, element, unit``, and ``sigma`` and ``elevation`` if they are there."""
    table = read_table(path, fmt, _REQUIRED)
    if not len(table):
        raise InputError(f"{table.path} lists no sensors.")
    required = [table[names] for names in _REQUIRED]
    optional = {name: column for name in _OPTIONAL if (column := table.find(name))}
    for column in table.columns:
        if hint := suggestion(column.name, set(_OPTIONAL) - set(optional)):
            warn(f"{table.path}: the column {column.heading!r} is not used.{hint}")
    numbers = {
        name: read_numbers(table, column, list(optional.values()))
        for name, column in optional.items()
    }
    found: dict[str, tuple[Sensor, str, float]] = {}
    for row, cells in enumerate(zip(*(column.cells for column in required), strict=True)):
        given = {
            name: (float(numbers[name][row]), column)
            for name, column in optional.items()
            if not np.isnan(numbers[name][row])
        }
        try:
            entry = _sensor(cells, given)
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
        if found.setdefault(cells[0], entry) != entry:
            raise InputError(f"{table.place(row)}: there is already a sensor {cells[0]!r}.")
    return SensorFile(*zip(*found.values(), strict=True))


def _sensor(
    cells: tuple[str, ...], given: dict[str, tuple[float, Column]]
) -> tuple[Sensor, str, float]:
    for names, cell in zip(_REQUIRED, cells, strict=True):
        if not cell:
            raise InputError(f"the sensor has no {names[0]}.")
    name, written, element, unit = cells
    kind, kinds = key_of(written), get_args(SensorKind)
    if kind not in kinds:
        raise InputError(
            f"the kind {written!r} is not one of {', '.join(kinds)}.{suggestion(kind, kinds)}"
        )
    flow = kind in ("flow", "demand")
    factor = _factor(unit, flow, f"a {kind} sensor")
    sigma = elevation = None
    if "sigma" in given:
        value, column = given["sigma"]
        if value <= 0:
            raise InputError("sigma must be above zero, or left blank.")
        sigma = value * (_factor(column.unit, flow, "this sigma") if column.unit else factor)
    if "elevation" in given:
        value, column = given["elevation"]
        elevation = value * _factor(column.unit or "m", False, "an elevation")
    return Sensor(name, cast(SensorKind, kind), element, sigma, elevation), unit, factor


def _factor(unit: str, flow: bool, what: str) -> float:
    if (factor := factor_of(unit, flow)) is None:
        choices = CHOICES["flow" if flow else "pressure"]
        raise InputError(f"{unit!r} is not a unit for {what}. Use {choices}.")
    return factor
