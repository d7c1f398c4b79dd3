"""A reading of one state, or of a weighted sum of states."""

import numpy as np

from kalman_ros.aiding.base import ALIVE_FOR, SampledAid
from kalman_ros.bodies.base import Body
from kalman_ros.bodies.vehicle import VehicleBody
from kalman_ros.config.schema import SensorConfig
from kalman_ros.maths import wrap
from kalman_ros.records import FUSED, REJECTED, Part, Record

_STRIKES = 5  # outliers in a row after which it is the estimate that must be wrong
_LEARNING_SAMPLES = 10


class DirectAid(SampledAid):
    """For heights, absolute headings and the states of any other model."""

    def __init__(self, name: str, settings: SensorConfig, body: Body, quantity: str, weights: dict[int, float]) -> None:
        self._main = max(weights, key=lambda state: abs(weights[state]))
        self._is_angle = body.own_names[self._main] in body.model.angles
        super().__init__(name, settings, body, stddev=0.1 if self._is_angle else 1.0, floor=1e-3)
        self._quantity, self._weights, self._strikes = quantity, weights, 0

    def apply(self, record: Record) -> None:
        reading = record.readings.get(self._quantity)
        if reading is None:
            return
        body, time, (value, reported) = self.body, record.time, reading
        smooth = self._last_value + wrap(value - self._last_value) if self._is_angle else value
        noise = self._noise(time, smooth, reported, self._quantity in record.configured)
        if not body.position_states() or self._main in body.position_states():
            body.fix_until = time + ALIVE_FOR
        record.verdict = FUSED
        if self._start(time, value, noise):
            return
        row = np.zeros(len(body.names))
        row[list(self._weights)] = list(self._weights.values())
        belief = body.belief
        residual = value - float(row.dot(belief.mean))
        residual = wrap(residual) if self._is_angle else residual
        variance = float(row @ belief.covariance @ row) + noise
        judged = self.features.outlier_rejection and (reported is not None or self._samples > _LEARNING_SAMPLES)
        if judged and residual**2 > self.settings.gate**2 * variance:
            self._strikes += 1
            record.reason = "outlier" if self._strikes <= _STRIKES else "recovered"
            if self._strikes <= _STRIKES:
                record.parts.append(Part(self._quantity, value, residual, variance, noise, 0.0))
                record.verdict = FUSED if any(part.gain for part in record.parts) else REJECTED
                return
            with body.edit() as edit:
                for state in range(len(body.own_names)) if not body.position_states() else (self._main,):
                    edit.widen(state, (residual / self._weights[self._main]) ** 2)
        self._strikes = 0
        cross = belief.covariance.dot(row)
        spread = float(row.dot(cross))
        belief.correct(residual, row, noise, cross, spread)
        record.parts.append(Part(self._quantity, value, residual, variance, noise, spread / (spread + noise)))

    def _start(self, time: float, value: float, noise: float) -> bool:
        """Take a state's first value straight from the reading. Return whether that was done."""
        body = self.body
        if isinstance(body, VehicleBody) and self._is_angle:
            body.heading_until = time + ALIVE_FOR
            if not body.heading_known:
                body.set_heading(value, noise)
                return True
        elif len(self._weights) == 1 and self._main not in body.seeded and body.config.initial.stddev is None:
            body.seeded |= {self._main}
            body.anchored |= self._main in body.position_states() and body.seeded >= set(body.position_states())
            weight = self._weights[self._main]
            with body.edit() as edit:
                edit.reset(self._main, value / weight, noise / weight**2)
            return True
        return False
