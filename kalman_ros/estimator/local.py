"""The pose in the odom frame."""

import math

from kalman_ros.geo.plane import ORIGIN, PlanarPose
from kalman_ros.maths import UNKNOWN_ANGLE_VARIANCE, rotate, wrap
from kalman_ros.models.kinematics import Kinematics, planar_covariance
from kalman_ros.models.platform import Platform

_LONGEST_STEP = 5.0
_CERTAIN = (1e-9, 0.0, 1e-9, 0.0, 0.0, 1e-9)
_SLIDE = 0.01  # m² for each metre driven
_YAW_SLIP = 1e-4  # rad² for each metre or radian


class LocalOdometry:
    """Adds up the calibrated twist, which no fix can make jump."""

    def __init__(self, platform: Platform) -> None:
        # Such a model's heading is only the direction of its velocity, and may flip at a stop.
        self._in_map_axes = platform.index("yaw") is None and platform.index("vx") is not None
        self.pose = ORIGIN
        self._last: tuple[float, Kinematics] | None = None
        self._covariance = _CERTAIN

    def advance(self, time: float, motion: Kinematics, start: PlanarPose = ORIGIN) -> None:
        """Move on to this time. It begins at `start`, and does so again when time goes back."""
        if self._last is None or time < self._last[0]:
            self.pose, self._covariance = start, _CERTAIN
        last_time, last = self._last or (time, motion)
        self._last = (time, motion)
        dt = time - last_time
        if not 0 < dt < _LONGEST_STEP:
            return
        x, y, yaw = self.pose
        if self._in_map_axes:
            turn = 0.0
            before, after = rotate(last.speed, 0.0, last.yaw), rotate(motion.speed, 0.0, motion.yaw)
            dx, dy = (before[0] + after[0]) * dt / 2, (before[1] + after[1]) * dt / 2
        else:
            turn = (last.yaw_rate + motion.yaw_rate) * dt / 2
            forward, side = ((last.speed + motion.speed) * dt / 2, (last.side_speed + motion.side_speed) * dt / 2)
            dx, dy = rotate(forward, side, yaw + turn / 2)
        self.pose = PlanarPose(x + dx, y + dy, wrap(yaw + turn))
        xx, xy, yy, x_yaw, y_yaw, yaw_yaw = self._covariance
        way = math.hypot(dx, dy)
        self._covariance = (
            xx - 2 * dy * x_yaw + dy * dy * yaw_yaw + _SLIDE * way,
            xy + dx * x_yaw - dy * y_yaw - dx * dy * yaw_yaw,
            yy + 2 * dx * y_yaw + dx * dx * yaw_yaw + _SLIDE * way,
            x_yaw - dy * yaw_yaw,
            y_yaw + dx * yaw_yaw,
            min(yaw_yaw + _YAW_SLIP * (way + abs(turn)), UNKNOWN_ANGLE_VARIANCE),
        )

    def kinematics(self, motion: Kinematics) -> Kinematics:
        """Return the local pose with the estimate's twist."""
        x, y, yaw = self.pose
        if self._in_map_axes:
            speed, side = rotate(motion.speed, 0.0, motion.yaw - yaw)
            motion = motion._replace(speed=speed, side_speed=side)
        return motion._replace(x=x, y=y, yaw=yaw, pose_covariance=planar_covariance(*self._covariance))
