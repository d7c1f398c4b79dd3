"""Which transforms to publish, and their values (REP 105)."""

import cmath
import math

from kalman_ros.bodies.base import NEVER
from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.estimator.local import LocalOdometry
from kalman_ros.formats.wire.messages import Transform
from kalman_ros.geo.plane import ORIGIN, PlanarPose
from kalman_ros.maths import heading_quaternion
from kalman_ros.sensors.mounting import is_rotation, yaw_of
from kalman_ros.sensors.odometry import OdometrySensor

_WAIT_FOR_ODOMETRY = 2.0


class FrameTree:
    """By default it publishes only what nothing else does.

    `odom → base` belongs to an odometry source if there is one. `map → odom` is left to another
    localiser until a global sensor has placed the robot.
    """

    def __init__(self, estimator: Estimator) -> None:
        self._estimator, self._frames, self._mode = (estimator, estimator.config.frames, estimator.config.tf.mode)
        self.local = LocalOdometry(estimator.body)
        has_place = estimator.body.position_states() or estimator.body.index("z") is not None
        self._is_silent = self._mode == "none" or not has_place
        self.has_odometry = False
        self._has_other_parent = False
        self._owner: tuple[float, PlanarPose] | None = None
        self._correction: PlanarPose | None = None
        self._corrected_at, self._first_time, self._restarts = NEVER, math.inf, -1
        self._odometries: list[OdometrySensor] = []

    def take_foreign(self, transform: Transform) -> None:
        """Note another node's transform, in case it is one that moves the base."""
        mounting = self._estimator.surroundings.frames.find(transform.child)
        x, y, _ = transform.translation
        if mounting is None or not (is_rotation(transform.rotation) and abs(x) + abs(y) < 1e12):
            return
        if self._mode not in ("auto", "map_to_odom"):
            self._estimator.problems.report("filter", "two_publishers", parent=transform.parent, child=transform.child)
        elif transform.parent != self._frames.odom:
            self._has_other_parent = True
            self._estimator.problems.report("filter", "other_parent", parent=transform.parent)
        elif not self.has_odometry:
            self._owner = (transform.stamp, mounting.base_pose(PlanarPose(x, y, yaw_of(transform.rotation))))

    @property
    def owns_odom(self) -> bool:
        """Whether this node is the one to publish `odom → base`."""
        if self._mode == "auto":
            return self._owner is None and not self._has_other_parent
        return self._mode in ("both", "odom_to_base")

    def update(self, estimate: Estimate) -> list[Transform]:
        """Move on to this estimate, and return the transforms that are due."""
        self._follow_odometry()
        body, frames, motion = self._estimator.body, self._frames, estimate.kinematics
        self.local.advance(estimate.time, motion, self._owner[1] if self._owner else ORIGIN)
        self._first_time = min(self._first_time, estimate.time)
        if self._is_silent:
            return []
        pose = PlanarPose(motion.x, motion.y, motion.yaw)
        if self._mode == "map_to_base":
            return [_transform(frames.map, frames.base, pose, motion.z)]
        transforms = []
        if self.owns_odom:
            if self._mode == "auto" and estimate.time - self._first_time < _WAIT_FOR_ODOMETRY:
                return []
            self._correction = pose.then(self.local.pose.inverse())
            transforms.append(_transform(frames.odom, frames.base, self.local.pose, 0.0))
        elif self._owner is not None and self._owner[0] != self._corrected_at:
            self._correct(estimate, *self._owner)
        placed = body.anchored or bool(body.seeded) or self._mode != "auto"
        if self._correction is not None and placed and self._mode != "odom_to_base":
            transforms.insert(0, _transform(frames.map, frames.odom, self._correction, motion.z))
        return transforms

    def _follow_odometry(self) -> None:
        estimator = self._estimator
        if self._restarts != estimator.restarts:
            self._restarts, self._correction = estimator.restarts, None
            self._corrected_at = NEVER if self._owner is None else self._owner[0]  # wait for a new one
            sensors = [channel.sensor for channel in estimator.channels.values()]
            self._odometries = [sensor for sensor in sensors if isinstance(sensor, OdometrySensor)]
        for sensor in self._odometries:
            if sensor.latest is not None and sensor.latest[1] in (self._frames.odom, ""):
                self._owner, self.has_odometry = (sensor.latest[0].time, sensor.latest[2]), True
                break

    def _correct(self, estimate: Estimate, time: float, odometry: PlanarPose) -> None:
        """Compare the odometry with the estimate of the same instant. If it stops, the last result holds."""
        if time > estimate.time and self._correction is not None:
            return
        motion, age = estimate.kinematics, estimate.time - time
        if age > 0.05:
            past = self._estimator.recall(time)
            if past is None:
                return
            motion, age = past.kinematics, past.time - time
        yaw = motion.yaw - motion.yaw_rate * age
        place = complex(motion.x, motion.y) - complex(motion.speed, motion.side_speed) * cmath.rect(
            age, (yaw + motion.yaw) / 2
        )
        origin = place - complex(odometry.x, odometry.y) * cmath.rect(1.0, yaw - odometry.yaw)
        self._correction = PlanarPose(origin.real, origin.imag, yaw - odometry.yaw)
        self._corrected_at = time


def _transform(parent: str, child: str, pose: PlanarPose, z: float) -> Transform:
    return Transform(0.0, parent, child, (pose.x, pose.y, z), heading_quaternion(pose.yaw))
