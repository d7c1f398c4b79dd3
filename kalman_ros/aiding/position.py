"""A measured position, from a GPS or from any other source."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kalman_ros.aiding.base import ALIVE_FOR, Aid
from kalman_ros.aiding.fix_error import FixError
from kalman_ros.aiding.fix_noise import FixNoise
from kalman_ros.aiding.watchdogs import RECOVERY_TIME, DriftWatch, HeadingWatch, Lockout
from kalman_ros.bodies.base import NEVER, Body
from kalman_ros.bodies.edit import Edit
from kalman_ros.bodies.kinematics import Sighting
from kalman_ros.bodies.train import TRACK_STDDEV
from kalman_ros.bodies.vehicle import VehicleBody
from kalman_ros.config.schema import SensorConfig
from kalman_ros.maths import Array
from kalman_ros.records import FUSED, Part, Record

_OUTAGE_TIME = 5.0
_SOFT_LIMIT = 3.5  # standard deviations beyond which a residual loses weight
_DISPUTED_GATE = 3.0
_LEAST_OUTLIER = 0.5  # metres: less is the antenna swaying, however precise the receiver
_HARDEST_ACCELERATION = 8.0  # m/s²: what tyres can do
_YAW_DOUBT = 0.002  # rad² of heading slip for each m² of slide
_PARKED_PACE = 0.25  # reflections change mostly as one moves
_LOST_VARIANCE, _LOST_SPEED = 1e8, 30.0


class _Fix(NamedTuple):
    record: Record
    x: float
    y: float
    elapsed: float
    """Since the sensor's last one."""
    shape: Array
    """Its covariance over its mean variance."""


def _as_complex(vector: Array) -> complex:
    return complex(*vector.tolist())


class PositionAid(Aid):
    """Fuses a fix, sets it aside, or gives way to it. FixError has the equation, and FixNoise the noise."""

    def __init__(self, name: str, settings: SensorConfig, body: Body, lever: Callable[[], tuple[float, float]]) -> None:
        super().__init__(name, settings, body)
        self._lever = lever
        self._error = body.remember(FixError(name, settings, body))
        self._noise = body.remember(FixNoise(settings, self.features, bool(self._error.drift)))
        self._lockout, self._drift_watch = body.remember(Lockout()), body.remember(DriftWatch())
        self._heading_watch = body.remember(HeadingWatch())
        self._last_time = self._aged = self._on_track = NEVER
        self._last_position = 0j

    def apply(self, record: Record) -> None:
        (x, var_x), (y, var_y) = (record.readings.get(axis, (math.nan, None)) for axis in "xy")
        body, noise, time = self.body, self._noise, record.time
        if math.isnan(x) and math.isnan(y):
            return
        elapsed, self._last_time = time - self._last_time, time
        if elapsed > _OUTAGE_TIME:
            noise.forget_trend()
            self._lockout.withdraw_support()
            self._heading_watch.restart()
        reported = (var_x + var_y) / 2 if var_x and var_y else var_x or var_y
        noise.take_report(reported)
        body.before_fix(time)
        sighting = body.sight(x, y, self._lever(), math.sqrt(noise.white + noise.drift))
        sighting = self._error.with_recent_velocity(sighting, elapsed)
        shape = np.eye(len(sighting.states))
        if reported and var_x and var_y and len(shape) == 2:
            shape = np.array([[var_x, record.reported_xy], [record.reported_xy, var_y]]) / reported
        fix = _Fix(record, x, y, elapsed, shape)
        white = self._white(fix, sighting)
        if white is None or np.isnan(sighting.measured).all():
            return
        if not body.anchored or body.belief.covariance[sighting.states[0], sighting.states[0]] > _LOST_VARIANCE:
            self._anchor(fix, white, keep_heading=self._has_compass(time))
        else:
            self._age(fix, sighting)
            self._weigh(fix, sighting, white)
        self._last_position = _as_complex(body.belief.mean[sighting.states])

    def _white(self, fix: _Fix, sighting: Sighting) -> Array | None:
        """Return the white noise, counting the distance from a track against the fix: None if too far."""
        record, white = fix.record, self._noise.white * fix.shape
        across = self._noise.white + self._noise.drift + TRACK_STDDEV**2
        is_far = sighting.off_track**2 > self.settings.gate**2 * across
        if self._on_track == NEVER or not is_far:
            self._on_track = record.time
        excess = sighting.off_track**2 - 4 * across
        if excess <= 0 or not self.features.outlier_rejection:
            return white
        if is_far and record.time - self._on_track < 2 * RECOVERY_TIME:
            record.reason, record.details = "off_track", {"distance": sighting.off_track}
            return None
        # A fix is as likely to be wrong along the line as across it, and stays wrong for seconds.
        return white + excess * max(1.0, 2.0 / max(fix.elapsed, 0.01))

    def _pace(self, time: float, sighting: Sighting) -> float:
        """Return how fast the error changes, as a share of how fast it does on the move."""
        speed = abs(_as_complex(sighting.velocity)) if self.body.is_dead_reckoning(time) else 1.0
        return min(_PARKED_PACE + speed, 1.0)

    def _age(self, fix: _Fix, sighting: Sighting) -> None:
        """Let the drift wander since the last fix, and the dead reckoning by as much as it is doubted."""
        body, time = self.body, fix.record.time
        since, self._aged = time - self._aged, time
        body.doubt = self._noise.doubt
        span = min(since, _OUTAGE_TIME)
        slide = body.doubt * span
        with body.edit() as edit:
            pace = self._pace(time, sighting) if since < _OUTAGE_TIME else 1.0
            self._error.age(edit, since * pace, self._noise.drift, fix.shape)
            self._error.age_lag(edit, sighting, time, fix.elapsed)
            for state in sighting.states:
                edit.widen(state, slide)
            if not body.is_dead_reckoning(time):
                self._push(edit, sighting, span, self._noise.manoeuvring * span)
            if (yaw := body.index("yaw")) is not None and not body.still:
                edit.widen(yaw, _YAW_DOUBT * slide)

    def _weigh(self, fix: _Fix, sighting: Sighting, white: Array) -> None:
        body, noise, record, time = self.body, self._noise, fix.record, fix.record.time
        residual, rows = self._error.linearise(sighting, time)
        seen = np.flatnonzero(np.isfinite(residual)).tolist()
        if len(seen) < len(residual):
            residual, rows, white = residual[seen], rows[seen], white[seen][:, seen]
        covariance = rows.dot(body.belief.covariance).dot(rows.T) + white
        record.parts[:0] = [
            Part(
                sighting.names[axis],
                sighting.measured.item(axis),
                residual.item(row),
                covariance.item(row, row),
                white.item(row, row),
                0.0,
            )
            for row, axis in enumerate(seen)
        ]
        record.xy = covariance.item(0, 1) if len(seen) == 2 else 0.0
        error = _as_complex(residual)
        if self._gives_way(fix, sighting) or self._is_outlier(fix, sighting, error, covariance.trace() / len(seen)):
            return

        self._lockout.agree(min(fix.elapsed, ALIVE_FOR))
        scaled = complex(*(value / math.sqrt(variance) for value, variance in record.independent_parts()[: len(seen)]))
        noise.learn(
            scaled, len(seen), min(fix.elapsed, ALIVE_FOR), self._pace(time, sighting), body.predicts_well(time)
        )
        if noise.is_troubled:
            record.reason, body.calibration_doubted_at = "parting", time
        if self.features.outlier_rejection and abs(scaled) > _SOFT_LIMIT:
            white = white + np.eye(len(seen)) * self._soften(fix, sighting, abs(error) ** 2 / len(seen), abs(scaled))
        self._correct(record, residual, rows, white, [sighting.states[axis] for axis in seen])
        self._accept(fix)

    def _soften(self, fix: _Fix, sighting: Sighting, square: float, deviations: float) -> float:
        """Spread a surprise over its likely causes, and return the variance that is put down to a mere spike."""
        body, precise, span = self.body, self._noise.wheels_share, max(fix.elapsed, 0.05)
        jump = square * (1 - (_SOFT_LIMIT / deviations) ** 2)
        step = jump / 2 * (1 - precise) if self._error.drift else 0.0
        swerve = jump * precise if body.can_swerve and not body.is_dead_reckoning(fix.record.time) else 0.0
        with body.edit() as edit:
            for state in self._error.drift:
                edit.widen(state, step)
            self._push(edit, sighting, span, swerve / span**2)
        return jump - step - swerve

    def _push(self, edit: Edit, sighting: Sighting, elapsed: float, variance: float) -> None:
        """Allow that the velocity has changed by this variance over `elapsed`."""
        for state, velocity in zip(sighting.states, self.body.velocity_states(), strict=True):
            if variance and velocity is not None and self.body.can_swerve:
                edit.widen(state, variance * elapsed**2 / 12)
                edit.widen_together({state: elapsed / 2, velocity: 1.0}, variance)

    def _gives_way(self, fix: _Fix, sighting: Sighting) -> bool:
        """Start again from this fix if the watchdogs find that it is the estimate that is wrong."""
        body, noise, record = self.body, self._noise, fix.record
        position = _as_complex(body.belief.mean[sighting.states])
        driven, stddev = position - self._last_position, math.sqrt(noise.white + noise.calm_drift)
        if not (isinstance(body, VehicleBody) and body.heading_known and self.features.heading_search):
            self._heading_watch.restart()
        elif self._heading_watch.is_lost(record.time, _as_complex(sighting.measured), driven, stddev):
            record.reason, body.heading_until, body.calibration_doubted_at = "heading_lost", NEVER, record.time
            self._anchor(fix, noise.white * fix.shape, keep_heading=False)
            return True
        if self._error.drift and self.features.outlier_rejection:
            drift = _as_complex(body.belief.mean[self._error.drift])
            moving = max(min(abs(_as_complex(sighting.velocity)), 1.0), noise.wheels_share)
            if self._drift_watch.is_stuck(
                abs(drift), stddev, position + drift, driven, min(fix.elapsed, ALIVE_FOR) * moving
            ):
                record.reason = "recovered"
                self._anchor(fix, noise.white * fix.shape, keep_heading=True)
                return True
        return False

    def _is_outlier(self, fix: _Fix, sighting: Sighting, error: complex, variance: float) -> bool:
        """Set aside a fix that is beyond the receiver's whole error, or start again from it if such fixes persist."""
        record, white = fix.record, self._noise.white
        # Once fixes have jumped, a covariance that merely grows must not let the jump in as a drift.
        gate = min(self.settings.gate, _DISPUTED_GATE) if self._lockout.is_disputed else self.settings.gate
        reach = gate * math.sqrt(variance + self._error.drift_variance) + _LEAST_OUTLIER
        if self.body.can_swerve and not (self.body.is_dead_reckoning(record.time) or self._lockout.is_disputed):
            # With nothing else to go by, setting a swerve aside would lose the vehicle.
            reach = 2 * reach + _HARDEST_ACCELERATION * min(max(fix.elapsed, 0.5), 2.0) ** 2
        if abs(error) <= reach or not self.features.outlier_rejection:
            return False
        record.reason = "outlier"
        tolerance = 8 * math.sqrt(white) + (2 * abs(_as_complex(sighting.velocity)) + 3) * fix.elapsed
        if self._lockout.disagree(record.time, error, tolerance):
            record.reason = "recovered"
            self._anchor(fix, white * fix.shape, keep_heading=self._has_compass(record.time))
        return True

    def _correct(self, record: Record, residual: Array, rows: Array, white: Array, states: list[int]) -> None:
        """Fuse one axis after the other, with what their noises share taken out of the second."""
        belief, noises = self.body.belief, white.diagonal().tolist()
        if len(noises) == 2 and white[0, 1]:
            shared = white[0, 1] / white[0, 0]
            residual[1] -= shared * residual[0]
            rows[1] -= shared * rows[0]
            noises[1] -= shared * white[0, 1]
        before = belief.mean
        for axis, (row, variance) in enumerate(zip(rows, noises, strict=True)):
            cross = belief.covariance.dot(row)
            spread = float(row.dot(cross))
            moved = belief.mean - before
            for angle in belief.angles:
                moved[angle] = math.remainder(moved[angle], math.tau)
            belief.correct(float(residual[axis] - row.dot(moved)), row, variance, cross, spread)
            record.parts[axis] = record.parts[axis]._replace(gain=cross.item(states[axis]) / (spread + variance))

    def _accept(self, fix: _Fix) -> None:
        fix.record.verdict = FUSED
        self.body.fix_until = fix.record.time + ALIVE_FOR
        self.body.note_fix(fix.y, self._noise.white + self._noise.drift)
        self.body.after_fix(fix.record.time)

    def _has_compass(self, time: float) -> bool:
        return isinstance(self.body, VehicleBody) and self.body.heading_known and time < self.body.compass_until

    def _anchor(self, fix: _Fix, white: Array, keep_heading: bool) -> None:
        """Forget the position, and take it from this fix."""
        body, time = self.body, fix.record.time
        if not keep_heading:
            body.lose_heading(time)
        body.anchored, body.doubt, self._aged = False, 0.0, time
        with body.edit() as edit:
            self._error.age(edit, math.inf, self._noise.calm_drift, fix.shape)
            for velocity in body.velocity_states() if fix.record.reason else ():
                if velocity is not None and not body.is_dead_reckoning(time):
                    edit.widen(velocity, _LOST_SPEED**2)
        sighting = body.sight(fix.x, fix.y, self._lever(), math.sqrt(white[0, 0]))
        residual, rows = self._error.linearise(sighting, time)
        with body.edit() as edit:
            edit.noise[np.ix_(sighting.states, sighting.states)] = white
            for axis, state in enumerate(sighting.states):
                if math.isfinite(residual[axis]):
                    edit.mean[state] += residual[axis]
                    edit.jacobian[state] -= rows[axis]
                else:
                    edit.widen(state, _LOST_VARIANCE / 100)
        body.anchored = True
        self._noise.calm_down()
        for watchdog in (self._lockout, self._drift_watch, self._heading_watch):
            watchdog.restart()
        self._accept(fix)
