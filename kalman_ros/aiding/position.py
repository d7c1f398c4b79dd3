"""A measured position, from a GPS or from any other source."""

import math
from collections.abc import Callable

import numpy as np

from kalman_ros.aiding.base import ALIVE_FOR, Aid
from kalman_ros.aiding.fix_noise import FixNoise
from kalman_ros.aiding.watchdogs import RECOVERY_TIME, DriftWatch, HeadingWatch, Lockout
from kalman_ros.bodies.base import NEVER, Body
from kalman_ros.bodies.kinematics import Sighting
from kalman_ros.bodies.train import TRACK_STDDEV
from kalman_ros.bodies.vehicle import VehicleBody
from kalman_ros.config.schema import SensorConfig
from kalman_ros.maths import Array
from kalman_ros.records import FUSED, Part, Record

OUTAGE_TIME = 5.0
SOFT_LIMIT = 3.5  # standard deviations beyond which a residual is put down to a jump in the drift
LAG_STDDEV_PER_INTERVAL = 1.0  # a receiver that reports seldom also takes long
YAW_DOUBT = 0.002  # rad² of heading slip for each m² of slide
PARKED_PACE = 0.25  # reflections change mostly as one moves
_LEAST_OUTLIER = 0.5  # metres: less is the antenna swaying, however precise the receiver
_DISPUTED_GATE = 3.0
_LOST_VARIANCE = 1e8


def _as_complex(vector: Array) -> complex:
    return complex(*vector.tolist())


class PositionAid(Aid):
    """fix = the antenna's position - lag · velocity + drift + white noise.

    A receiver's error lasts for a minute or so, and averaging cannot remove it. It is a state, so
    that the covariance knows this.
    """

    def __init__(
        self, name: str, settings: SensorConfig, body: Body, lever: Callable[[], tuple[float, float]]
    ) -> None:
        super().__init__(name, settings, body)
        self._lever = lever
        is_gps = settings.type == "gps"
        axes = ("_x", "_y") if len(body.position_states()) == 2 else ("",)
        drifts = is_gps and self.features.gps_drift
        self._drift = [body.add_state(f"{name}_drift{axis}", 0.0, 0.0) for axis in axes] if drifts else []
        self._lag = (
            body.add_state(f"{name}_lag", settings.lag, 0.0) if is_gps and self.features.gps_lag else None
        )
        self._noise = body.remember(FixNoise(settings, self.features, drifts))
        self._lockout, self._watch = body.remember(Lockout()), body.remember(HeadingWatch())
        self._drift_watch = body.remember(DriftWatch())
        self._last_time = self._aged = self._on_track = NEVER
        self._drift_variance, self._lag_open = 0.0, False
        self._last_position, self._velocity = 0j, np.zeros(len(axes))

    def apply(self, record: Record) -> None:
        (x, var_x), (y, var_y) = (record.readings.get(axis, (math.nan, None)) for axis in "xy")
        if math.isnan(x) and math.isnan(y):
            return
        body, noise, time = self.body, self._noise, record.time
        elapsed, self._last_time = time - self._last_time, time
        reported = (var_x + var_y) / 2 if var_x and var_y else var_x or var_y
        if OUTAGE_TIME < elapsed < math.inf:
            noise.forget_trend()
            self._lockout.withdraw_support()
            self._watch.restart()
        noise.take_report(reported)
        body.before_fix(time)
        sighting = body.sight(x, y, self._lever(), math.sqrt(noise.white + noise.drift))
        sighting = self._with_recent_velocity(sighting, elapsed)
        seen = np.flatnonzero(np.isfinite(sighting.measured))
        shape = np.eye(len(sighting.states))
        if reported and var_x and var_y and len(shape) == 2:
            shape = np.array([[var_x, record.reported_xy], [record.reported_xy, var_y]]) / reported
        white = self._white(record, sighting, shape, elapsed)
        if white is None or not len(seen):
            return

        if (
            not body.anchored
            or body.belief.covariance[sighting.states[0], sighting.states[0]] > _LOST_VARIANCE
        ):
            self._anchor(record, x, y, white, shape)
        else:
            self._age(time, elapsed, sighting, shape)
            self._fuse(record, sighting, seen, white, shape, elapsed)
        self._last_position = _as_complex(body.belief.mean[sighting.states])

    def _white(self, record: Record, sighting: Sighting, shape: Array, elapsed: float) -> Array | None:
        """Return the white noise, counting the distance from a track against the fix: None if too far."""
        white = self._noise.white * shape
        across = self._noise.white + self._noise.drift + TRACK_STDDEV**2
        excess = sighting.off_track**2 - 4 * across
        if self._on_track == NEVER or sighting.off_track**2 <= self.settings.gate**2 * across:
            self._on_track = record.time
        if excess <= 0 or not self.features.outlier_rejection:
            return white
        if (
            sighting.off_track**2 > self.settings.gate**2 * across
            and record.time - self._on_track < 2 * RECOVERY_TIME
        ):
            record.reason, record.details = "off_track", {"distance": sighting.off_track}
            return None
        # A fix is as likely to be wrong along the line as across it, and stays wrong for seconds.
        return white + excess * max(1.0, 2.0 / max(elapsed, 0.01))

    def _with_recent_velocity(self, sighting: Sighting, elapsed: float) -> Sighting:
        """A late fix trails by the velocity over its lag. The last reading's noise would hide that lag."""
        fresh = 1 - math.exp(-elapsed / (1.5 * max(elapsed, 0.1))) if elapsed < ALIVE_FOR else 1.0
        self._velocity = self._velocity + (sighting.velocity - self._velocity) * fresh
        return sighting._replace(velocity=self._velocity, velocity_rows=sighting.velocity_rows * fresh)

    def _pace(self, sighting: Sighting, elapsed: float) -> float:
        """Return how fast the error has been changing, as a share of how fast it does on the move."""
        if elapsed > OUTAGE_TIME or not self.body.is_dead_reckoning(self._last_time):
            return 1.0
        return min(PARKED_PACE + abs(_as_complex(sighting.velocity)), 1.0)

    def _linearise(self, sighting: Sighting) -> tuple[Array, Array]:
        """Return the residual and its rows of H."""
        mean = self.body.belief.mean
        lag = self.settings.lag if self._lag is None else mean[self._lag]
        residual = sighting.measured - sighting.position + lag * sighting.velocity
        rows = sighting.position_rows - lag * sighting.velocity_rows
        if self._lag is not None and self.body.is_dead_reckoning(self._last_time):
            rows[:, self._lag] = -sighting.velocity
        for axis, state in enumerate(self._drift):
            residual[axis] -= mean[state]
            rows[axis, state] = 1.0
        return residual, rows

    def _age(self, time: float, elapsed: float, sighting: Sighting, shape: Array) -> None:
        """Let the drift wander since the last fix, and the dead reckoning by as much as it is doubted."""
        body, noise = self.body, self._noise
        since, self._aged = time - self._aged, time
        old, new = self._drift_variance, noise.drift
        if 0.8 * old < new < 1.25 * old:
            new = old  # a report that flickers is not a new error each time
        # A smaller error keeps only its share of the old one, so nothing of a plain fix is left under RTK.
        kept = math.exp(-since * self._pace(sighting, since) / self.settings.drift_time) * (
            min(1.0, new / old) if old else 0.0
        )
        body.doubt, self._drift_variance = noise.doubt, new
        slide = noise.doubt * min(since, OUTAGE_TIME)
        with body.edit() as edit:
            for state in self._drift:
                edit.decay(state, kept, 0.0)
            if self._drift:
                block = slice(self._drift[0], self._drift[-1] + 1)
                edit.noise[block, block] += (new - kept**2 * old) * shape
            for state in sighting.states:
                edit.widen(state, slide)
            if (yaw := body.index("yaw")) is not None and not body.still:
                edit.widen(yaw, YAW_DOUBT * slide)
            if (
                self._lag is not None
                and not self._lag_open
                and body.is_dead_reckoning(time)
                and elapsed < ALIVE_FOR
            ):
                self._lag_open = True
                moved = dict(zip(sighting.states, sighting.velocity.tolist(), strict=True))
                stddev = LAG_STDDEV_PER_INTERVAL * min(max(elapsed, 0.1), 1.0)
                edit.widen_together({self._lag: 1.0, **moved}, stddev**2)

    def _fuse(
        self, record: Record, sighting: Sighting, seen: Array, white: Array, shape: Array, elapsed: float
    ) -> None:
        body, noise, time = self.body, self._noise, record.time
        residual, rows = self._linearise(sighting)
        if len(seen) < len(residual):
            residual, rows, white = residual[seen], rows[seen], white[seen][:, seen]
        covariance = rows.dot(body.belief.covariance).dot(rows.T) + white
        variances, error = covariance.diagonal(), _as_complex(residual)
        record.parts[:0] = [
            Part(sighting.names[axis], sighting.measured[axis].item(), *values, 0.0)
            for axis, *values in zip(
                seen, residual.tolist(), variances.tolist(), white.diagonal().tolist(), strict=True
            )
        ]
        record.xy = float(covariance[0, 1]) if len(seen) == 2 else 0.0
        scaled = complex(
            *(value / math.sqrt(variance) for value, variance in record.independent_parts()[: len(seen)])
        )
        point = [record.readings.get(axis, (math.nan, None))[0] for axis in "xy"]

        if self._is_heading_lost(time, sighting):
            record.reason = "heading_lost"
            body.heading_until = NEVER
            self._anchor(record, point[0], point[1], noise.white * shape, shape)
            return
        if self._is_drift_stuck(sighting, elapsed):
            record.reason = "recovered"
            self._anchor(record, point[0], point[1], noise.white * shape, shape, keep_heading=True)
            return
        # An outlier is beyond the receiver's whole error, not just beyond the part that is new since the last fix.
        # Once fixes have jumped, a covariance that merely grows must not let the jump in as a drift.
        gate = min(self.settings.gate, _DISPUTED_GATE) if self._lockout.is_disputed else self.settings.gate
        reach = gate * math.sqrt(variances.mean() + self._drift_variance) + _LEAST_OUTLIER
        if self.features.outlier_rejection and abs(error) > reach:
            tolerance = 8 * math.sqrt(noise.white) + (2 * abs(_as_complex(sighting.velocity)) + 3) * elapsed
            record.reason = "outlier"
            if self._lockout.disagree(time, error, tolerance):
                record.reason = "recovered"
                self._anchor(record, point[0], point[1], noise.white * shape, shape)
            return

        self._lockout.agree(min(elapsed, ALIVE_FOR))
        noise.learn(
            scaled, len(seen), min(elapsed, ALIVE_FOR), self._pace(sighting, 0.0), body.predicts_well(time)
        )
        if noise.is_troubled:
            record.reason = "parting"
        if self.features.outlier_rejection and abs(scaled) > SOFT_LIMIT:
            jump = abs(error) ** 2 * (1 - (SOFT_LIMIT / abs(scaled)) ** 2) / len(seen)
            lasting = jump / 2 * (1 - noise.wheels_share) if self._drift else 0.0
            with body.edit() as edit:
                for state in self._drift:
                    edit.widen(state, lasting)
            white = white + np.eye(len(seen)) * (jump - lasting)
        self._correct(record, residual, rows, white, [sighting.states[axis] for axis in seen])
        self._accept(record)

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
            record.parts[axis] = record.parts[axis]._replace(
                gain=float(cross[states[axis]]) / (spread + variance)
            )

    def _accept(self, record: Record) -> None:
        record.verdict = FUSED
        self.body.fix_until = record.time + ALIVE_FOR
        self.body.note_fix(record.readings.get("y", (math.nan,))[0], self._noise.white + self._noise.drift)
        self.body.after_fix(record.time)

    def _is_drift_stuck(self, sighting: Sighting, elapsed: float) -> bool:
        if not (self._drift and self.features.outlier_rejection):
            return False
        noise, drift = self._noise, _as_complex(self.body.belief.mean[self._drift])
        moving = max(min(abs(_as_complex(sighting.velocity)), 1.0), noise.wheels_share)
        stddev = math.sqrt(noise.white + noise.calm_drift)
        position = _as_complex(self.body.belief.mean[sighting.states])
        driven, moving_time = position - self._last_position, min(elapsed, ALIVE_FOR) * moving
        return self._drift_watch.is_stuck(abs(drift), stddev, position + drift, driven, moving_time)

    def _is_heading_lost(self, time: float, sighting: Sighting) -> bool:
        body = self.body
        if not (isinstance(body, VehicleBody) and body.heading_known and self.features.heading_search):
            self._watch.restart()
            return False
        driven = _as_complex(body.belief.mean[sighting.states]) - self._last_position
        stddev = math.sqrt(self._noise.white + self._noise.calm_drift)
        return self._watch.is_lost(time, _as_complex(sighting.measured), driven, stddev)

    def _anchor(
        self, record: Record, x: float, y: float, white: Array, shape: Array, keep_heading: bool = False
    ) -> None:
        """Forget the position, and take it from this fix."""
        body = self.body
        held_by_compass = (
            isinstance(body, VehicleBody) and record.time < body.compass_until and body.heading_known
        )
        if record.reason == "heading_lost" or not (keep_heading or held_by_compass):
            body.lose_heading(record.time)
        body.anchored, body.doubt = False, 0.0
        self._noise.calm_down()
        self._aged, self._drift_variance = record.time, self._noise.calm_drift
        if self._drift:
            with body.edit() as edit:
                for state in self._drift:
                    edit.reset(state, 0.0, 0.0)
                edit.noise[np.ix_(self._drift, self._drift)] = self._drift_variance * shape
        sighting = body.sight(x, y, self._lever(), math.sqrt(white[0, 0]))
        residual, rows = self._linearise(sighting)
        with body.edit() as edit:
            edit.noise[np.ix_(sighting.states, sighting.states)] = white
            for axis, state in enumerate(sighting.states):
                if math.isfinite(residual[axis]):
                    edit.mean[state] += residual[axis]
                    edit.jacobian[state] -= rows[axis]
                else:
                    edit.widen(state, _LOST_VARIANCE / 100)
        body.anchored = True
        self._drift_watch.restart()
        self._lockout.withdraw_support()
        self._watch.restart()
        self._accept(record)
