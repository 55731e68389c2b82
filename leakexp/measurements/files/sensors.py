"""The sensors file."""

import re
from dataclasses import dataclass
from typing import cast, get_args

import numpy as np

from leakexp.errors import InputError, suggestion, warn
from leakexp.measurements.files.format import DETECT, FileFormat, FilePath
from leakexp.measurements.files.header import key_of
from leakexp.measurements.files.numbers import read_numbers
from leakexp.measurements.files.series import ID, UNIT
from leakexp.measurements.files.table import Column, read_table
from leakexp.measurements.files.units import CHOICES, factor_of
from leakexp.measurements.model import Sensor, SensorKind

_KIND = ("kind", "type")
_OTHER_KINDS = {"amr": "demand", "inflow": "flow", "tanklevel": "level"}
_REQUIRED = (ID, _KIND, ("element", "element id"), UNIT)
_OPTIONAL = ("sigma", "elevation")


@dataclass(frozen=True)
class SensorFile:
    """Sensors in SI. A reading in ``units[i]`` times ``factors[i]`` is in m or m³/s."""

    sensors: tuple[Sensor, ...]
    units: tuple[str, ...]
    factors: tuple[float, ...]


@dataclass(frozen=True)
class Listed:
    """A sensor in work without a model. ``sigma`` is in ``sigma_unit``, or else in ``unit``."""

    kind: str = ""
    unit: str = ""
    sigma: float = np.nan
    sigma_unit: str = ""
    elevation: float = np.nan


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


def read_sensor_list(path: FilePath, fmt: FileFormat) -> dict[str, Listed]:
    """A sensors file, of which only ``id`` and ``kind`` are needed."""
    table = read_table(path, fmt, (ID, _KIND))
    units, sigmas = table.find(UNIT), table.find("sigma")
    spread = read_numbers(table, sigmas) if sigmas else np.full(len(table), np.nan)
    heights = np.full(len(table), np.nan)
    if column := table.find("elevation"):
        heights = read_numbers(table, column) * _factor(column.unit or "m", False, "an elevation")
    written_units = units.cells if units else [""] * len(table)
    sigma_unit = sigmas.unit if sigmas else ""
    listed: dict[str, Listed] = {}
    for row, (name, written) in enumerate(zip(table[ID].cells, table[_KIND].cells, strict=True)):
        try:
            kind = _kind(written)
        except InputError as error:
            raise InputError(f"{table.place(row)}: {error}") from None
        entry = Listed(kind, written_units[row], spread[row], sigma_unit, heights[row])
        # A node may have a pressure logger and a meter under one name; neither is then guessed.
        listed[name] = entry if listed.get(name, entry).kind == kind else Listed()
    return listed


def _kind(written: str) -> SensorKind:
    kind, kinds = re.sub(r"(sensor|logger|meter)?s?$", "", key_of(written)), get_args(SensorKind)
    kind = _OTHER_KINDS.get(kind, kind)
    if kind not in kinds:
        raise InputError(
            f"the kind {written!r} is not one of {', '.join(kinds)}.{suggestion(kind, kinds)}"
        )
    return cast(SensorKind, kind)


def _sensor(
    cells: tuple[str, ...], given: dict[str, tuple[float, Column]]
) -> tuple[Sensor, str, float]:
    for names, cell in zip(_REQUIRED, cells, strict=True):
        if not cell:
            raise InputError(f"the sensor has no {names[0]}.")
    name, written, element, unit = cells
    kind = _kind(written)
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
    return Sensor(name, kind, element, sigma, elevation), unit, factor


def _factor(unit: str, flow: bool, what: str) -> float:
    if (factor := factor_of(unit, flow)) is None:
        choices = CHOICES["flow" if flow else "pressure"]
        raise InputError(f"{unit!r} is not a unit for {what}. Use {choices}.")
    return factor
