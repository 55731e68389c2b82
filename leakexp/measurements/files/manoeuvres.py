"""The manoeuvres file."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from leakexp.arrays import Floats
from leakexp.errors import InputError
from leakexp.hydraulics.schedule import Manoeuvre, Quantity, Schedule
from leakexp.hydraulics.valve_laws import LinearValve, ValveLaw
from leakexp.measurements.files.clock import Clock, join_clock, start_clock
from leakexp.measurements.files.clock_changes import StampedRows
from leakexp.measurements.files.format import DETECT, FileFormat, FilePath
from leakexp.measurements.files.header import TIME
from leakexp.measurements.files.numbers import read_numbers, without_percent
from leakexp.measurements.files.stamps import read_stamps, time_columns, without_footer
from leakexp.measurements.files.table import Column, Table, read_table
from leakexp.measurements.files.units import CHOICES, factor_of

LINEAR = LinearValve()
_LINK = ("link", "link id", "valve", "pipe", "pump", "element")
_NODE = ("node", "node id", "junction", "hydrant", "element")


@dataclass(frozen=True)
class _Step:
    element: str
    quantity: Quantity
    value: float


def read_schedule(
    path: FilePath, valve_law: ValveLaw = LINEAR, fmt: FileFormat = DETECT
) -> Schedule:
    """Manoeuvres without readings. Timestamps become seconds from the earliest row."""
    return schedule_on(None, path, valve_law, fmt)


def schedule_on(
    clock: Clock | None, path: FilePath, valve_law: ValveLaw, fmt: FileFormat
) -> Schedule:
    """The manoeuvres on the clock of some readings, or else on their own."""
    table = read_table(path, fmt, [TIME, _LINK + _NODE])
    if not len(table):
        return Schedule((), valve_law)
    table = without_footer(table)
    columns = {name: column for name in get_args(Quantity) if (column := table.find(name))}
    if not columns:
        raise InputError(f"{table.path} needs a column k, opening, speed or flow.")
    clocks = time_columns(table)
    peers = [without_percent(column)[0] for column in columns.values()]
    stamps = read_stamps(table, clocks, peers, clock.day_first if clock else None)
    peers += clocks if stamps.kind == "seconds" else []
    steps = _steps(table, {name: _values(table, name, c, peers) for name, c in columns.items()})
    labels = [f"{step.quantity} {step.element}" for step in steps]
    groups = np.unique(labels, return_inverse=True)[1]
    log = StampedRows(table, stamps.seconds, groups, np.array([step.value for step in steps]))
    if clock is not None:
        times = join_clock(stamps, log, clock, fmt.test_start)
    else:
        own, times = start_clock(stamps, log)
        if np.isnan(times).any():
            place = table.place(np.isnan(times).argmax())
            raise InputError(f"{place}: the clocks change in this hour. Add UTC offsets.")
        times = times if stamps.kind == "seconds" else (times - own.times[0]).round(6)
    manoeuvres = _manoeuvres(table, steps, times)
    try:
        return Schedule(manoeuvres, valve_law)
    except InputError as error:
        raise InputError(f"{table.path}: {error}") from None


def _values(table: Table, quantity: str, column: Column, peers: list[Column]) -> Floats:
    if quantity in ("opening", "speed"):
        bare, scale = without_percent(column)
        values = read_numbers(table, bare, peers) * scale
    else:
        values = read_numbers(table, column, peers)
    if quantity == "flow":
        if (factor := factor_of(column.unit or "L/s", flow=True)) is None:
            raise InputError(f"{table.path}: a flow is in {CHOICES['flow']}, not {column.unit!r}.")
        values = values * factor
    elif column.unit.casefold() not in ("", "-", "0-1", "0–1", "relative") and (
        quantity == "k" or (scale == 1).all()
    ):
        raise InputError(f"{table.path}: {quantity} cannot be in {column.unit!r}.")
    if (values < 0).any():
        raise table.fault(column, column.codes[(values < 0).argmax()], "is negative.")
    limit = {"opening": 1, "speed": 10}.get(quantity, np.inf)
    if (values > limit).any():
        full = "open" if quantity == "opening" else "full speed"
        cause = f"is too large: 1 is {full}. For percentages, write '{quantity} (%)'."
        raise table.fault(column, column.codes[(values > limit).argmax()], cause)
    return values


def _steps(table: Table, values: dict[Quantity, Floats]) -> list[_Step]:
    elements = {
        kind: [column.cells for name in names if (column := table.find(name))]
        for kind, names in (("link", _LINK), ("node", _NODE))
    }
    steps = []
    for row in range(len(table)):
        given = [quantity for quantity, column in values.items() if not np.isnan(column[row])]
        if len(given) != 1:
            has = " and ".join(given) or "none"
            raise InputError(
                f"{table.place(row)}: a row needs one of k, opening, speed or flow, and has {has}."
            )
        kind = "node" if given[0] == "flow" else "link"
        element = next((cells[row] for cells in elements[kind] if cells[row]), "")
        if not element:
            raise InputError(f"{table.place(row)}: the {given[0]} needs a {kind}.")
        steps.append(_Step(element, given[0], float(values[given[0]][row])))
    return steps


def _manoeuvres(table: Table, steps: list[_Step], times: Floats) -> tuple[Manoeuvre, ...]:
    courses: dict[tuple[str, Quantity], dict[float, float]] = {}
    for row, (step, time) in enumerate(zip(steps, times.tolist(), strict=True)):
        course = courses.setdefault((step.element, step.quantity), {})
        if course.setdefault(time, step.value) != step.value:
            raise InputError(
                f"{table.place(row)}: {step.element!r} already has another {step.quantity} at this "
                "time. Give the start and the end of a movement different times."
            )
    return tuple(
        Manoeuvre(element, quantity, *zip(*sorted(course.items()), strict=True))
        for (element, quantity), course in courses.items()
    )
