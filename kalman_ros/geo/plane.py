"""Poses in the plane."""

from typing import NamedTuple

from kalman_ros.maths import rotate, wrap


class PlanarPose(NamedTuple):
    x: float
    y: float
    yaw: float

    def then(self, step: "PlanarPose") -> "PlanarPose":
        """Return the pose reached by taking `step` from this one."""
        x, y = rotate(step.x, step.y, self.yaw)
        return PlanarPose(self.x + x, self.y + y, wrap(self.yaw + step.yaw))

    def inverse(self) -> "PlanarPose":
        return PlanarPose(*rotate(-self.x, -self.y, -self.yaw), -self.yaw)


ORIGIN = PlanarPose(0.0, 0.0, 0.0)
