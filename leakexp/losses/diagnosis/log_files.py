"""A district's logger files as one recording on the local clock."""

import warnings

import numpy as np

from leakexp.errors import InputError, listing, warn
from leakexp.losses.indicators import DAY
from leakexp.measurements.files import FileFormat, read_measurements, read_sensors, read_series
from leakexp.measurements.files.recordings import matching_files
from leakexp.measurements.model import Measurements


def read_days(readings: str, sensors: str, fmt: FileFormat, start: float = 0.0) -> Measurements:
    """Join the files by time and by logger. Times without a date count from ``start``, in s."""
    with warnings.catch_warnings():  # a logger that one file lacks may be in another
        warnings.filterwarnings("ignore", ".*no readings, so left out")
        parts = read_measurements(readings, sensors, fmt=fmt)
    listed = read_sensors(sensors, fmt).sensors
    names = [sensor.id for sensor in listed]
    if all(part.origin for part in parts):  # use follows the wall clock, through summer time
        paths = matching_files(readings, [sensors])
        clocks = [read_series(path, fmt, names).clock.local for path in paths]
        clocks = [clock - min(map(np.min, clocks)) // DAY * DAY for clock in clocks]
    elif len(parts) == 1:
        clocks = [parts[0].times + start]
    else:
        raise InputError("data.readings: several files can be joined only by their timestamps.")
    times = np.unique(np.concatenate(clocks))
    values = np.full((len(times), len(listed)), np.nan)
    for part, clock in zip(parts, clocks, strict=True):
        for sensor, read in zip(part.sensors, part.values.T, strict=True):
            known = np.isfinite(read)
            values[np.searchsorted(times, clock[known]), names.index(sensor.id)] = read[known]
    heard = np.isfinite(values).any(axis=0)
    if not heard.all():
        warn(f"{readings}: no readings, so left out: {listing(np.array(names)[~heard])}.")
    return Measurements(readings, listed, times, values).select(np.flatnonzero(heard))
