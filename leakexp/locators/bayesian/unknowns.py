"""Everything but the leak that may be wrong, as parts of the covariance of the rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from leakexp.arrays import Floats
from leakexp.hydraulics.operation import Scenarios
from leakexp.locators.base import UNIFORM, Prior
from leakexp.locators.bayesian.covariance import Covariance, Part, stated, unknown
from leakexp.locators.bayesian.recording import Recording
from leakexp.locators.bayesian.response import Response

MODEL_PARTS = ("demands", "total demand", "roughness", "valve positions")
_PROOF = 5.0  # that the model is better than the prior says
_HOUR = 3600.0
_CHANGED_SHARE = 0.25  # of a head's or an offset's own error: its usual drift since a baseline


class Unknowns:
    """Recordings share demands, roughness, heads and instruments, but not valve positions.

    The *model errors* are the shares by which the things in `MODEL_PARTS` are wrong, in that
    order. They can be simulated; the other unknowns act linearly enough as they are.
    """

    def __init__(
        self, prior: Prior, recordings: Sequence[Recording], responses: Sequence[Response]
    ) -> None:
        self.prior, self.recordings, self.responses = prior, recordings, responses
        demand = np.vstack([one.demand for one in responses])
        self.blocks = (
            demand,
            demand.sum(axis=1, keepdims=True),
            np.vstack([one.roughness for one in responses]),
            block_diag(*(one.position for one in responses)),
        )
        self.spreads = UNIFORM * np.array(
            [prior.demand, prior.total_demand, prior.roughness, prior.valve]
        )
        self._ends = np.cumsum([block.shape[1] for block in self.blocks])
        self.parts = [*self._model_parts(), *self._instrument_parts(), *self._restless_parts()]
        self.parts += self._changed_parts() if len(recordings) > 1 else []

    def _model_parts(self) -> list[Part]:
        parts = [
            replace(stated(name, spread**2 * (block @ block.T), 6.0, least=0.003), proof=_PROOF)
            for name, spread, block in zip(MODEL_PARTS, self.spreads, self.blocks, strict=True)
        ]
        heads = np.vstack([np.hstack([one.source, one.setting]) for one in self.responses])
        return [*parts, _pooled("heads", self.prior.head * heads)]

    def _instrument_parts(self) -> list[Part]:
        sensors = [r.model.observer.sensors[n] for r in self.recordings for n in r.sensor]
        ids = np.array([sensor.id for sensor in sensors])
        meters = np.array(list(dict.fromkeys(s.id for s in sensors if s.reads_flow)), dtype=str)
        readings = np.hstack([recording.sound for recording in self.recordings])
        gains = UNIFORM * self.prior.gain * readings[:, None] * (ids[:, None] == meters)
        parts = [_pooled("gains", gains)]
        for name in dict.fromkeys(sensor.id for sensor in sensors if not sensor.reads_flow):
            rows = np.flatnonzero(ids == name)
            matrix = np.full((len(rows), len(rows)), self.prior.offset**2)
            # A logger that is far out is flagged, and spoils nothing else.
            parts.append(replace(stated(f"offset {name}", matrix, 4.0, rows), credible=np.inf))
        return parts

    def _restless_parts(self) -> list[Part]:
        """What changes during a recording. Only the data can say how much."""
        each = [_restlessness(*pair) for pair in zip(self.recordings, self.responses, strict=True)]
        return [
            unknown(name, block_diag(*(one[name][0] for one in each)), usual**2)
            for name, (_, usual) in each[0].items()
        ]

    def _changed_parts(self) -> list[Part]:
        """What is no longer as it was in the baseline. Without these, more use would be a leak."""
        test, own = self.recordings[0], self.responses[0]
        loggers = (test.sensor[:, None] == np.unique(test.sensor)) & ~test.reads_flow[:, None]
        spread, later = UNIFORM * self.prior.change, ((0, len(self.recordings[1])), (0, 0))
        total, each, heads, offsets = (
            np.pad(effects, later) @ np.pad(effects, later).T
            for effects in (
                spread * own.demand.sum(axis=1, keepdims=True),
                spread * own.demand,
                _CHANGED_SHARE * self.prior.head * np.hstack([own.source, own.setting]),
                _CHANGED_SHARE * self.prior.offset * loggers,
            )
        )
        return [
            stated("changed total", total, 4.0),
            replace(stated("changed demands", each, 6.0, least=0.003), proof=_PROOF),
            unknown("changed heads", heads, 1.0),
            unknown("changed offsets", offsets, 1.0),
        ]

    def effect(self, errors: Floats) -> Floats:
        """(cases, rows) from model errors (cases, parameters)."""
        pieces = np.split(errors, self._ends[:-1], axis=1)
        return sum((p @ block.T for p, block in zip(pieces, self.blocks, strict=True)), np.zeros(1))

    def _variances(self, covariance: Covariance) -> Floats:
        scales = [covariance.scales.get(name, 1.0) for name in MODEL_PARTS]
        return np.repeat(scales * self.spreads**2, np.diff(self._ends, prepend=0))

    def likeliest(self, covariance: Covariance, residuals: Floats) -> Floats:
        """The model errors that best account for residuals (cases, rows)."""
        weights = covariance.solve(residuals.T).T
        return np.hstack([weights @ block for block in self.blocks]) * self._variances(covariance)

    def drawn(
        self, covariance: Covariance, residuals: Floats, random: np.random.Generator
    ) -> Floats:
        """Model errors from the posterior: a draw from the prior, corrected by the data."""
        spread = np.sqrt(self._variances(covariance))
        errors = spread * random.standard_normal((len(residuals), len(spread)))
        rest = random.standard_normal(residuals.shape) @ covariance.without(*MODEL_PARTS).root
        return errors + self.likeliest(covariance, residuals - self.effect(errors) - rest)

    def scenarios(self, errors: Floats, leaks: Scenarios) -> list[Scenarios]:
        """For each recording. The leaks are in the first alone."""
        demand, total, roughness, positions = np.split(errors, self._ends[:-1], axis=1)
        made: list[Scenarios] = []
        for recording in self.recordings:
            schedule = recording.model.operation.schedule
            own, positions = np.split(positions, [schedule.position_count], axis=1)
            schedules = tuple(schedule.with_positions_scaled(1 + row) for row in own)
            made.append(
                replace(
                    Scenarios.sound(len(errors)) if made else leaks,
                    demand_factor=(1 + demand + total)[:, None],
                    roughness_factor=1 + roughness,
                    schedules=schedules if own.size else None,
                )
            )
        return made


def _pooled(name: str, effects: Floats) -> Part:
    """Errors of one kind. Three or more can show that they are smaller than was feared."""
    sizes = np.abs(effects).max(axis=0)
    several = np.sum(sizes > 0.1 * sizes.max(initial=0.0)) >= 3
    return stated(name, effects @ effects.T, 4.0, least=0.02 if several else 1.0)


def _restlessness(recording: Recording, response: Response) -> dict[str, tuple[Floats, float]]:
    """Each kind's covariance per unit of variance, and a usual standard deviation for it."""
    model, total = recording.model, response.demand.sum(axis=1, keepdims=True)
    network = model.network
    logged = np.array(list(model.operation.logged_heads), dtype=int) - network.junction_count
    tanks = np.array(list(network.tanks), dtype=int) - network.junction_count

    def lasting(effects: Floats, memory: float) -> Floats:
        return (effects @ effects.T) * recording.likeness(memory)

    return {
        "wander": (response.wander, 0.3),
        "drift": (lasting(response.demand, _HOUR), 0.1),
        "quick swing": (lasting(total, 120.0), 0.05),
        "slow swing": (lasting(total, _HOUR), 0.1),
        "tank levels": (lasting(response.source[:, np.setdiff1d(tanks, logged)], 3 * _HOUR), 0.5),
        "logged heads": (lasting(response.source[:, logged], 0.0), 0.02),
        "travel": (lasting(response.position * recording.moving[:, None], 0.0), 0.3),
        "swelling": (response.storage @ response.storage.T, 5.0),
        "waves": (lasting(response.storage, 0.0), 1.0),
        "movement": (np.diag(recording.movement**2), 0.3),
        "switching": (lasting(response.switching, 0.0), 0.5),
    }
