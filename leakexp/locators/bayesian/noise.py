"""What the readings themselves say about their noise."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from leakexp.arrays import Floats
from leakexp.locators.base import USUAL_FLOW_NOISE, USUAL_NOISE
from leakexp.locators.bayesian.covariance import Part, stated, unknown
from leakexp.locators.bayesian.recording import Recording
from leakexp.locators.bayesian.windows import holds
from leakexp.measurements.model import Measurements

# No mean of readings is trusted beyond this, in m and m³/s.
FINEST_HEAD, FINEST_FLOW = 3e-4, 3e-6
_FEWEST_READINGS = 8


def jitter(residuals: Floats) -> float:
    """One sensor's noise, from second differences, which a slow change does not reach."""
    bends = np.abs(np.diff(residuals[np.isfinite(residuals)], 2))
    if len(bends) < _FEWEST_READINGS:
        return np.nan
    bends = np.minimum(bends, 3 * np.quantile(bends, 0.8))
    return float(np.sqrt(np.mean(bends**2) / 6))


def resolution(readings: Floats) -> float:
    """The step to which the readings are rounded, where repeated values show one."""
    readings = readings[np.isfinite(readings)]
    levels = np.unique(readings)
    return float(np.diff(levels).min()) if 1 < len(levels) < len(readings) / 2 else 0.0


def noise_levels(recording: Recording, measured: Measurements, residuals: Floats) -> Floats:
    """Each sensor's noise: what its readings show, or what is stated if that is more."""
    model = recording.model
    shown = np.array([jitter(column) for column in residuals[recording.label >= 0].T])
    given = np.array([measured.sensors[column].sigma or 0.0 for column in model.columns])
    return np.where(np.isnan(shown), model.stated_noise(measured), np.fmax(shown, given))


def noise_parts(
    recording: Recording, measured: Measurements, levels: Floats, first_row: int
) -> list[Part]:
    """Each sensor's own noise in its rows, which begin at ``first_row``."""
    parts = []
    for index, column in enumerate(recording.model.columns):
        sensor, rows = measured.sensors[column], np.flatnonzero(recording.sensor == index)
        level, step = levels[index], resolution(measured.values[:, column])
        # Rounding averages out only if there is noise enough to carry readings over its steps.
        rounding = step**2 / 12 * np.exp(-((2 * level / step) ** 4)) if step else 0.0
        finest = FINEST_FLOW if sensor.reads_flow else FINEST_HEAD
        variance = level**2 / recording.counts[rows] + rounding + finest**2
        # What looked like noise may be restless demand, which other parts describe better.
        own = (sensor.sigma or 0.3 * level) ** 2 / recording.counts[rows] + rounding + finest**2
        least = float(np.min(own / variance, initial=1.0))
        part = stated(f"noise {first_row} {sensor.id}", variance, 0.0, first_row + rows, least)
        usual = USUAL_FLOW_NOISE if sensor.reads_flow else USUAL_NOISE
        credible = part.credible * max(usual**2 / variance.mean(), 1.0) if rows.size else 1.0
        parts.append(replace(part, usual=1e4, credible=credible))
    return parts


def scatter(recording: Recording, residuals: Floats, levels: Floats) -> Floats:
    """The covariance of rows from the scatter within each hold that noise cannot account for.

    Waves ring more after some movements than after others, and on several sensors at once.
    """
    operation = recording.model.operation
    hold = holds(operation.times, operation.schedule)
    blocks, finest = [], np.where(recording.model.observer.reads_flow, FINEST_FLOW, FINEST_HEAD)
    for window in np.unique(recording.window):
        rows, own = recording.window == window, hold[recording.label == window]
        near = hold == own[0] if operation.schedule and own[0] >= 0 else recording.label == window
        values = np.ma.masked_invalid(residuals[near][:, recording.sensor[rows]])
        noise = np.hypot(levels, finest)[recording.sensor[rows]]
        centred = (values - values.mean(axis=0)).filled(0.0) / noise
        _, sizes, directions = np.linalg.svd(centred / np.sqrt(len(centred)), full_matrices=False)
        # Noise alone gives singular values up to this edge (Marchenko and Pastur).
        excess = np.maximum(sizes**2 - (1 + np.sqrt(len(noise) / len(centred))) ** 2, 0.0)
        directions *= noise / np.sqrt(recording.counts[rows])
        blocks.append((len(centred) >= _FEWEST_READINGS) * (directions.T * excess) @ directions)
    return block_diag(*blocks)


def scatter_part(matrices: list[Floats]) -> Part:
    return unknown("scatter", block_diag(*matrices), 2.0, 0.2)
