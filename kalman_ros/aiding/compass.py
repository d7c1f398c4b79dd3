"""An IMU's heading: used, but not believed."""

import math

import numpy as np

from kalman_ros.aiding.base import ALIVE_FOR, Aid
from kalman_ros.bodies.base import KNOWN, NEVER
from kalman_ros.bodies.vehicle import VehicleBody
from kalman_ros.config.schema import SensorConfig
from kalman_ros.maths import wrap
from kalman_ros.models.ground_vehicle import SPEED, YAW, YAW_RATE
from kalman_ros.records import FUSED, Part, Record

WHITE_STDDEV = 0.02
DISTURBANCE_STDDEV = 0.15  # steel nearby, and the robot's own iron
DISTURBANCE_DISTANCE = 20.0
DISTURBANCE_TURN = 6.0
DISTURBANCE_TIME = 300.0
OFFSET_WANDER = 0.002
COMPASS_INTERVAL = 0.25  # an IMU smooths its heading, so closer readings add nothing
_HOPELESS, _HOPELESS_FOR = 0.5, 30.0


class CompassAid(Aid):
    """reading = yaw + offset + disturbance + white noise.

    The offset may be anything, so a compass holds the heading but does not set it, unless
    `yaw_offset` is given. The disturbance belongs to the place, so it changes with the way driven.
    """

    body: VehicleBody

    def __init__(self, name: str, settings: SensorConfig, body: VehicleBody) -> None:
        super().__init__(name, settings, body)
        self._offset = body.add_state(f"{name}_yaw_offset", settings.yaw_offset or 0.0, 0.05)
        self._disturbance = body.add_state(f"{name}_yaw_disturbance", 0.0, DISTURBANCE_STDDEV)
        if settings.yaw_offset is None:
            body.compass_offsets.append(self._offset)
        self._last_time, self._disturbed_for, self._hinted = NEVER, 0.0, 0

    def apply(self, record: Record) -> None:
        reading = record.readings.get("yaw")
        if reading is None:
            return
        record.verdict = FUSED
        body, time, value = self.body, record.time, reading[0]
        elapsed = time - self._last_time
        if time // COMPASS_INTERVAL == self._last_time // COMPASS_INTERVAL:
            return
        self._last_time = time
        body.compass_until = body.turn_until = time + ALIVE_FOR
        white = WHITE_STDDEV**2 if reading[1] is None else min(max(reading[1], 1e-6), 1.0)
        if self.settings.yaw_offset is not None:
            body.heading_until = time + ALIVE_FOR
            if not body.heading_known:
                body.set_heading(0.0, KNOWN)
                self._solve_for(YAW, value, white)
                return
        elif elapsed == math.inf:
            self._solve_for(self._offset, value, white)
        if body.mode.searching and self._hinted != body.searches:
            self._hinted = body.searches
            body.hint_heading(float(body.belief.mean[self._offset]))
        if elapsed < math.inf:
            self._fuse(record, value, white, min(elapsed, DISTURBANCE_TIME))

    def _solve_for(self, state: int, value: float, white: float) -> None:
        """Set one of the three terms to what the reading and the other two make it."""
        with self.body.edit() as edit:
            edit.reset(state, value, white)
            for other in {YAW, self._offset, self._disturbance} - {state}:
                edit.add(state, other, -1.0)
            edit.mean[state] = wrap(edit.mean[state])

    def _fuse(self, record: Record, value: float, white: float, elapsed: float) -> None:
        belief = self.body.belief
        speed, turn, disturbance = np.abs(belief.mean[[SPEED, YAW_RATE, self._disturbance]]).tolist()
        kept = math.exp(-elapsed * (speed / DISTURBANCE_DISTANCE + turn / DISTURBANCE_TURN + 1 / DISTURBANCE_TIME))
        row = np.zeros(len(belief.mean))
        row[[YAW, self._offset, self._disturbance]] = 1.0
        # A strong disturbance is close by, so it also changes fast.
        fresh = (DISTURBANCE_STDDEV**2 + disturbance**2) * (1 - kept**2)
        with self.body.edit() as edit:
            edit.decay(self._disturbance, kept, fresh)
            edit.widen(self._offset, OFFSET_WANDER**2 * elapsed)
            residual = wrap(value - float(row.dot(edit.mean)))
            variance = float(row @ belief.covariance @ row) + fresh + white
            edit.widen(self._disturbance, max(0.0, residual**2 - 9 * variance))
        cross = belief.covariance.dot(row)
        spread = float(row.dot(cross))
        belief.correct(residual, row, white, cross, spread)
        record.parts.append(Part("yaw", value, residual, variance, white, float(cross[YAW]) / (spread + white)))

        self._disturbed_for = self._disturbed_for + elapsed if disturbance > _HOPELESS else 0.0
        if self._disturbed_for > _HOPELESS_FOR and speed > 0.1:
            with self.body.edit() as edit:
                edit.reset(self._disturbance, 0.0, disturbance**2)
            self._solve_for(self._offset, value, white)
            record.reason = "compass_disturbed"
