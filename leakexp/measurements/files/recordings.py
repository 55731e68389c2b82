"""Joining readings, sensors, manoeuvres and a baseline into `Measurements`."""

import glob
import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from leakexp.errors import FileError, InputError, listing, warn
from leakexp.files import expanded
from leakexp.hydraulics.schedule import Schedule
from leakexp.hydraulics.valve_laws import ValveLaw
from leakexp.measurements.files.clock import Clock
from leakexp.measurements.files.format import DETECT, FileFormat, FilePath
from leakexp.measurements.files.manoeuvres import LINEAR, schedule_on
from leakexp.measurements.files.sensors import SensorFile, read_sensors
from leakexp.measurements.files.series import read_series
from leakexp.measurements.files.stamps import DAY
from leakexp.measurements.files.units import factor_of, find_unit
from leakexp.measurements.model import Measurements
from leakexp.registry import as_component


def read_measurements(
    readings: FilePath,
    sensors: FilePath,
    manoeuvres: FilePath | None = None,
    baseline: FilePath | None = None,
    valve_law: ValveLaw | str = LINEAR,
    fmt: FileFormat = DETECT,
) -> list[Measurements]:
    """One recording for each file that ``readings``, a path or a glob, matches."""
    paths = matching_files(readings, [sensors, manoeuvres, baseline])
    listed, law = read_sensors(sensors, fmt), as_component("valve_law", valve_law)
    before = None if baseline is None else _recording(Path(baseline), listed, fmt)
    cases = []
    for path, name in zip(paths, _names(paths), strict=True):
        case, clock = _recording(path, listed, fmt)
        schedule = Schedule((), law)
        if manoeuvres is not None:
            schedule = schedule_on(clock, manoeuvres, law, fmt)
            _check_overlap(path, schedule, clock)
        case = replace(case, name=name, schedule=schedule)
        if before is not None:
            moved = _moved(schedule, clock, before[1], Path(baseline or ""))
            case = replace(case, baseline=replace(before[0], schedule=moved))
        cases.append(case)
    return cases


def matching_files(pattern: FilePath, others: list[FilePath | None]) -> list[Path]:
    """The file, or those that a glob matches apart from the ``others``."""
    path = expanded(pattern)
    if not any(sign in str(path) for sign in "*?[") or path.exists():
        return [path]
    # The pattern may lie in a folder that itself has a bracket in its name.
    folder = next((parent for parent in path.parents if parent.is_dir()), Path())
    found = glob.glob(str(path.relative_to(folder)), root_dir=folder, recursive=True)  # noqa: PTH207
    taken = {expanded(other).resolve() for other in others if other is not None}
    paths = [
        match
        for match in sorted(folder / name for name in found)
        if match.is_file() and match.resolve() not in taken and not match.name.startswith("~$")
    ]
    if not paths:
        raise FileError(pattern, "no file of readings matches")
    return paths


def _names(paths: list[Path]) -> list[str]:
    """Each file's name, with as many of its folders as tell it from the rest."""
    names = [path.name for path in paths]
    for depth in range(2, max(len(path.parts) for path in paths) + 1):
        counts = Counter(names)
        names = [
            name if counts[name] == 1 else Path(*path.parts[-depth:]).as_posix()
            for name, path in zip(names, paths, strict=True)
        ]
    return names


def _recording(path: Path, listed: SensorFile, fmt: FileFormat) -> tuple[Measurements, Clock]:
    series = read_series(path, fmt, [sensor.id for sensor in listed.sensors])
    columns, stated = series.columns, dict(zip(series.names, series.units, strict=True))
    sensors, values, silent = [], [], []
    for sensor, unit, factor in zip(listed.sensors, listed.units, listed.factors, strict=True):
        if sensor.id not in columns or np.isnan(columns[sensor.id]).all():
            silent.append(sensor.id)
            continue
        for other in stated[sensor.id]:
            if find_unit(other) is None:
                warn(f"{path}: {other!r} is no known unit, so {sensor.id!r} is read in {unit}.")
            elif not math.isclose(factor_of(other, sensor.reads_flow) or 0, factor):
                raise InputError(
                    f"{path} gives {sensor.id!r} in {other}, but the sensors file says {unit}."
                )
        sensors.append(sensor)
        values.append(columns[sensor.id] * factor)
    if not sensors:
        raise InputError(f"{path} holds no readings: every cell is a gap.")
    if silent:
        warn(f"{path}: no readings, so left out: {listing(silent)}.")
    recording = Measurements(
        path.name, tuple(sensors), series.times, np.column_stack(values), origin=series.origin
    )
    return recording, series.clock


def _check_overlap(path: Path, schedule: Schedule, clock: Clock) -> None:
    ramps = schedule.ramps
    if len(ramps) and (ramps.max() < clock.times[0] or ramps.min() > clock.times[-1]):
        warn(f"{path}: no manoeuvre falls within these readings. Check the times of both.")


def _moved(schedule: Schedule, source: Clock, target: Clock, path: Path) -> Schedule:
    """The schedule on the day that puts most of it inside the baseline."""
    if not schedule:
        return schedule
    if (source.kind == "seconds") != (target.kind == "seconds"):
        raise InputError(
            f"{path} and the readings share the manoeuvres, so need the same form of time."
        )
    if source.kind != "seconds":
        knots = schedule.knots
        during = knots[(source.times[0] <= knots) & (knots <= source.times[-1])]
        knots = during if len(during) else knots
        start, end = target.times[[0, -1]]
        days = np.arange((start - knots[-1]) // DAY, (end - knots[0]) // DAY + 2)
        shifted = knots + DAY * days[:, None]
        outside = np.abs(shifted - shifted.clip(start, end)).sum(axis=1)
        shift = float(DAY * days[np.lexsort((np.abs(days), outside))[0]])
        moves = [
            replace(move, times=tuple(time + shift for time in move.times))
            for move in schedule.manoeuvres
        ]
        schedule = replace(schedule, manoeuvres=tuple(moves))
        if np.ptp(source.offsets) or np.ptp(target.offsets):
            warn(f"{path}: the clocks change in a recording, so its manoeuvres may be an hour out.")
    _check_overlap(path, schedule, target)
    return schedule
