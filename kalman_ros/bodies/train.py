"""The train: along x, or along a track."""

import math
from typing import Any

import numpy as np

from kalman_ros.bodies.base import Body
from kalman_ros.bodies.kinematics import FLAT_VARIANCE, Kinematics, Sighting, planar_covariance
from kalman_ros.config.schema import Config
from kalman_ros.formats.wire.messages import Motion, Scalar
from kalman_ros.geo.track import Track
from kalman_ros.maths import Array, wrap
from kalman_ros.models.base import Model

TRACK_STDDEV = 1.5
"""How far a mapped line may be from the rails, in metres."""
_TRACK_HEADING_STDDEV = 0.02
_POSITION, _VELOCITY = 0, 1


class TrainBody(Body):
    """Wheels count forwards whichever way the train stands on the line, so the fixes must show which."""

    can_swerve = False

    def __init__(self, config: Config, model: Model, track: Track | None) -> None:
        super().__init__(config, model)
        self.track = track
        self._facing = 1.0
        self._facing_known = True
        self._north, self._north_variance, self._fixes = 0.0, FLAT_VARIANCE, 0
        self._trial: tuple[float, float, float] | None = None  # time, starting position, distance by the wheels

    def velocity_states(self) -> list[int | None]:
        return [_VELOCITY]

    def sight(self, x: float, y: float, lever: tuple[float, float], stddev: float) -> Sighting:
        mean, off_track = self.belief.mean, 0.0
        position = mean[_POSITION] + self._facing * lever[0]
        if self.track is not None:
            spread = math.sqrt(self.belief.covariance[_POSITION, _POSITION] + stddev**2) if self.anchored else 1e9
            x, left = self.track.project(x, y, position, spread, math.hypot(stddev, TRACK_STDDEV))
            off_track = abs(left - self._facing * lever[1])
        rows = np.eye(2, len(mean))
        return Sighting(
            ("position",), [_POSITION], np.array([x]), np.array([position]), rows[:1], mean[1:2], rows[1:], off_track
        )

    def note_fix(self, y: float, variance: float) -> None:
        """Without a track or a set datum, the line is only as far north as the first fix's error. Average that out."""
        if self.track is None and self.config.datum is None and math.isfinite(y):
            self._fixes += 1
            reach = 2 * math.sqrt(variance) if self._fixes > 1 else math.inf
            self._north += min(max(y - self._north, -reach), reach) / min(self._fixes, 1000)
            self._north_variance = variance

    def lose_heading(self, time: float) -> None:
        self._facing_known, self._trial, self._fixes = False, None, 0
        with self.edit() as edit:
            edit.reset(_VELOCITY, 0.0, self._unknown_stddev(_VELOCITY) ** 2)

    def is_dead_reckoning(self, time: float) -> bool:
        return self._facing_known and time < self.speed_until

    def is_measured(self, state: int, time: float) -> bool:
        return time < self.speed_until or not self._facing_known

    def after_fix(self, time: float) -> None:
        velocity, variance = self.belief.mean[_VELOCITY], self.belief.covariance[_VELOCITY, _VELOCITY]
        if not self._facing_known and time > self.speed_until and velocity**2 > 9 * variance:
            self._facing = math.copysign(1.0, velocity)

    def oriented_speed(self, time: float, speed: float) -> float | None:
        if not self._facing_known:
            position, velocity = self.belief.mean[:2].tolist()
            last, start, rolled = self._trial or (time, position, 0.0)
            rolled += speed * (time - last)
            self._trial = (time, start, rolled)
            enough = max(2.0, 3 * math.sqrt(self.belief.covariance[_POSITION, _POSITION]))
            if abs(rolled) > enough and abs(position - start) > abs(rolled) / 2:
                self._facing = math.copysign(1.0, rolled * (position - start))
            elif time > self.fix_until and speed:
                self._facing = math.copysign(1.0, speed * velocity or 1.0)  # the fixes have stopped
            else:
                return None if speed else 0.0
            self._facing_known = True
        return self._facing * speed

    def command(self, message: Motion | Scalar) -> tuple[Array | None, dict[int, float]]:
        if isinstance(message, Motion) and not message.is_acceleration:
            return None, {_VELOCITY: self._facing * message.linear[0]}
        forward = message.value if isinstance(message, Scalar) else message.linear[0]
        return np.array([forward * (self._facing if self.track is not None else 1.0)]), {}

    def outlook(self) -> tuple[float, float, float]:
        return self._facing, self._north, self._north_variance

    def kinematics(self, mean: Array, covariance: Array, outlook: Any) -> Kinematics:
        facing, north, north_variance = outlook
        position, velocity = mean[:2].tolist()
        along, velocity_variance = covariance.diagonal()[:2].tolist()
        twist = planar_covariance(velocity_variance, 0.0, FLAT_VARIANCE, 0.0, 0.0, FLAT_VARIANCE)
        if self.track is None:
            pose = planar_covariance(along, 0.0, north_variance, 0.0, 0.0, FLAT_VARIANCE)
            return Kinematics(position, north, 0.0, 0.0, pose, velocity, 0.0, 0.0, 0.0, twist)
        x, y, heading = self.track.place(position)
        # Within the uncertain stretch the line may bend, which widens the ellipse and the heading.
        reach = max(math.sqrt(along), 5.0)
        bend = wrap(self.track.place(position + reach)[2] - self.track.place(position - reach)[2]) / (2 * reach)
        across = TRACK_STDDEV**2 + min((bend * along) ** 2, along)
        yaw_variance = min(_TRACK_HEADING_STDDEV**2 + bend**2 * along, 1.0)
        cos, sin = math.cos(heading), math.sin(heading)
        xx, yy = along * cos**2 + across * sin**2, along * sin**2 + across * cos**2
        pose = planar_covariance(xx, (along - across) * cos * sin, yy, 0.0, 0.0, yaw_variance)
        turn_variance = bend**2 * velocity_variance + (0.001 * velocity) ** 2 + FLAT_VARIANCE
        twist = (*twist[:35], turn_variance)
        yaw = wrap(heading + (0.0 if facing > 0 else math.pi))
        return Kinematics(x, y, 0.0, yaw, pose, facing * velocity, 0.0, 0.0, bend * velocity, twist)
