"""The pose that is published in the odom frame.

It is the filter's dead-reckoned pose, seen from the origin of `odom`. Late messages change that pose after it has been
published. So the published pose moves by the twist, and closes any remaining difference at a limited rate.
"""

import math
from abc import ABC, abstractmethod
from typing import Generic, TypeVar, cast

from kalman_ros.estimator.dead_reckoning.state import DeadReckoned
from kalman_ros.estimator.dead_reckoning.steps import arc, spatial_move, tilt_error
from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.estimator import CLOCK_FORWARD, Estimator
from kalman_ros.geo.plane import ORIGIN, PlanarPose
from kalman_ros.geo.rotation import Vector, from_rotation_vector, inverse, product, to_rotation_vector, turned, yaw_of
from kalman_ros.geo.space import SPATIAL_ORIGIN, SpatialPose, normalised
from kalman_ros.maths import UNKNOWN_ANGLE_VARIANCE, heading_quaternion, rotate, wrap
from kalman_ros.models.kinematics import Kinematics, planar_covariance
from kalman_ros.sensors.aid import HEIGHT
from kalman_ros.tuning.odom_frame import DRIFT, ODOM_FRAME

_Pose = TypeVar("_Pose", PlanarPose, SpatialPose)
_CERTAIN: Vector = (DRIFT.initial_variance, 0.0, DRIFT.initial_variance, 0.0, 0.0, DRIFT.initial_variance)


class _LocalPose(ABC, Generic[_Pose]):
    """What the planar and the spatial pose share."""

    def __init__(self, estimator: Estimator, origin: _Pose) -> None:
        self._estimator, self._restarts = estimator, estimator.restarts
        self._identity: _Pose = origin
        self.pose: _Pose = origin
        self._origin: _Pose = origin
        """Where dead reckoning began, in `odom`."""
        self._reckoned = DeadReckoned(origin)
        self._last: tuple[float, Kinematics] | None = None
        self._reset_covariance()

    @property
    def has_timed_out(self) -> bool:
        """Whether it has come to rest because nothing measures the speed any more."""
        return not self._reckoned.has_speed

    def advance(self, estimate: Estimate, start: _Pose | None = None) -> None:
        """Move on to this estimate. It begins at `start`, and does so again when time goes back."""
        time = estimate.time
        if self._last is not None and time < self._last[0]:
            self.start_again()
        if estimate.dead_reckoning is not None:
            self._reckoned = estimate.dead_reckoning()
        motion, is_first = self._with_timeouts(estimate.kinematics), self._last is None
        (last_time, last), self._last = self._last or (time, motion), (time, motion)
        dt = time - last_time if time - last_time < CLOCK_FORWARD else 0.0
        if estimate.dead_reckoning is None:  # the smoother and the textbook filter give only a twist
            summed = self._by_twist(cast(_Pose, self._reckoned.pose), last, motion, dt)
            self._reckoned = DeadReckoned(self._levelled(summed, motion, math.inf if is_first else dt))
        has_restarted, self._restarts = self._restarts != self._estimator.restarts, self._estimator.restarts
        if is_first:
            self._origin = self._identity
            self.set_pose(self._target() if start is None else start)
            return
        before, expected = self.pose, self._by_twist(self.pose, last, motion, dt)
        if has_restarted:
            self.follow(expected)
        self.pose = self._towards(expected, self._target(), dt)
        self._grow_covariance(before, motion, dt)

    def start_again(self) -> None:
        """Let the next estimate be the first."""
        self._last, self._reckoned = None, DeadReckoned(self._identity)

    def follow(self, pose: _Pose) -> None:
        """Go on from this pose, which is of the latest estimate's time."""
        self.pose, self._origin = pose, self._origin_for(pose)

    def set_pose(self, pose: _Pose) -> None:
        """Go on from this position and heading, and count the drift from here."""
        self.follow(pose)
        self.pose = self._target()
        self._reset_covariance()

    def _with_timeouts(self, motion: Kinematics) -> Kinematics:
        if not self._reckoned.has_speed:
            motion = motion._replace(speed=0.0, side_speed=0.0, vz=0.0)
        if not self._reckoned.has_yaw_rate:
            motion = motion._replace(roll_rate=0.0, pitch_rate=0.0, yaw_rate=0.0)
        return motion

    def _reset_covariance(self) -> None:
        self._covariance = _CERTAIN

    def _levelled(self, pose: _Pose, motion: Kinematics, dt: float) -> _Pose:
        """Return the pose after its tilt has eased towards the estimate's for `dt`."""
        return pose

    @abstractmethod
    def kinematics(self, motion: Kinematics) -> Kinematics:
        """Return the local pose with the estimate's twist."""

    @abstractmethod
    def _target(self) -> _Pose:
        """Return the dead-reckoned pose in `odom`."""

    @abstractmethod
    def _origin_for(self, pose: _Pose) -> _Pose:
        """Return the origin that puts the target at this pose."""

    @abstractmethod
    def _by_twist(self, pose: _Pose, last: Kinematics, motion: Kinematics, dt: float) -> _Pose:
        """Return the pose after `dt` at the mean of two twists."""

    @abstractmethod
    def _towards(self, pose: _Pose, target: _Pose, dt: float) -> _Pose:
        """Return the pose after it has approached the target for `dt`."""

    @abstractmethod
    def _grow_covariance(self, before: _Pose, motion: Kinematics, dt: float) -> None:
        """Allow for the drift on the way from `before` to the present pose."""


class LocalOdometry(_LocalPose[PlanarPose]):
    def __init__(self, estimator: Estimator) -> None:
        super().__init__(estimator, ORIGIN)
        # Such a model's heading is only the direction of its velocity, and may flip at a stop.
        self._in_map_axes = estimator.vehicle.index("yaw") is None and estimator.vehicle.index("vx") is not None

    def kinematics(self, motion: Kinematics) -> Kinematics:
        (x, y, yaw), motion = self.pose, self._with_timeouts(motion)
        if self._in_map_axes:
            speed, side = rotate(motion.speed, 0.0, motion.yaw - yaw)
            motion = motion._replace(speed=speed, side_speed=side)
        return motion._replace(x=x, y=y, yaw=yaw, pose_covariance=planar_covariance(*self._covariance))

    def _target(self) -> PlanarPose:
        origin, reckoned = self._origin, cast(PlanarPose, self._reckoned.pose)
        if self._in_map_axes:
            return PlanarPose(origin.x + reckoned.x, origin.y + reckoned.y, origin.yaw)
        return origin.then(reckoned)

    def _origin_for(self, pose: PlanarPose) -> PlanarPose:
        reckoned = cast(PlanarPose, self._reckoned.pose)
        if self._in_map_axes:
            return PlanarPose(pose.x - reckoned.x, pose.y - reckoned.y, pose.yaw)
        return pose.then(reckoned.inverse())

    def _by_twist(self, pose: PlanarPose, last: Kinematics, motion: Kinematics, dt: float) -> PlanarPose:
        half = dt / 2
        if self._in_map_axes:
            before, after = rotate(last.speed, 0.0, last.yaw), rotate(motion.speed, 0.0, motion.yaw)
            return PlanarPose(pose.x + (before[0] + after[0]) * half, pose.y + (before[1] + after[1]) * half, pose.yaw)
        forward, left = (last.speed + motion.speed) * half, (last.side_speed + motion.side_speed) * half
        return pose.then(arc(forward, left, (last.yaw_rate + motion.yaw_rate) * half))

    def _towards(self, pose: PlanarPose, target: PlanarPose, dt: float) -> PlanarPose:
        dx, dy, turn = target.x - pose.x, target.y - pose.y, wrap(target.yaw - pose.yaw)
        moving = _share_to_close(math.hypot(dx, dy), ODOM_FRAME.catch_up_speed, dt)
        turning = _share_to_close(abs(turn), ODOM_FRAME.catch_up_turn_rate, dt)
        if moving == turning == 1.0:
            return target
        return PlanarPose(pose.x + moving * dx, pose.y + moving * dy, wrap(pose.yaw + turning * turn))

    def _grow_covariance(self, before: PlanarPose, motion: Kinematics, dt: float) -> None:
        x, y, yaw = self.pose
        self._covariance = _grown(self._covariance, x - before.x, y - before.y, wrap(yaw - before.yaw))


class SpatialOdometry(_LocalPose[SpatialPose]):
    """A barometer or a depth gauge shows the height in any frame. So with one, the height eases to the estimate's."""

    def __init__(self, estimator: Estimator) -> None:
        super().__init__(estimator, SPATIAL_ORIGIN)
        # Beside a receiver, a barometer's height has the receiver's zero, and jumps when that is found.
        heights = {each.settings.type for each in estimator.context.aids if each.role == HEIGHT}
        self._has_gauge = "scalar" in heights or heights == {"barometer"}

    def advance(self, estimate: Estimate, start: SpatialPose | None = None) -> None:
        dt = estimate.time - self._last[0] if self._last else 0.0
        super().advance(estimate, start)
        if self._has_gauge and dt > 0:
            climb = (1 - math.exp(-dt / ODOM_FRAME.easing_time)) * (estimate.kinematics.z - self.pose.position[2])
            limit = ODOM_FRAME.max_height_easing * dt
            lift = SpatialPose((0.0, 0.0, min(max(climb, -limit), limit)), SPATIAL_ORIGIN.orientation)
            self._origin, self.pose = lift.then(self._origin), lift.then(self.pose)

    def kinematics(self, motion: Kinematics) -> Kinematics:
        (x, y, z), orientation = self.pose
        covariance, in_map = list(planar_covariance(*self._covariance)), motion.pose_covariance
        covariance[0] += self._velocity_drift[0]
        covariance[7] += self._velocity_drift[0]
        covariance[14] += in_map[14] + (z - motion.z) ** 2 if self._has_gauge else self._velocity_drift[1]
        lag = math.hypot(*tilt_error(orientation, motion.orientation))
        covariance[21] = covariance[28] = max(in_map[21], in_map[28]) + lag * lag
        return self._with_timeouts(motion)._replace(
            x=x, y=y, z=z, yaw=yaw_of(orientation), attitude=orientation, pose_covariance=tuple(covariance)
        )

    def _target(self) -> SpatialPose:
        return self._origin.then(cast(SpatialPose, self._reckoned.pose))

    def _origin_for(self, pose: SpatialPose) -> SpatialPose:
        """The origin is only turned about the vertical, so that `odom` stays level."""
        reckoned = cast(SpatialPose, self._reckoned.pose)
        _, _, z, w = product(pose.orientation, inverse(reckoned.orientation))
        turn = heading_quaternion(2 * math.atan2(z, w))
        way = turned(turn, reckoned.position)
        return SpatialPose(tuple(end - length for end, length in zip(pose.position, way, strict=True)), turn)

    def _by_twist(self, pose: SpatialPose, last: Kinematics, motion: Kinematics, dt: float) -> SpatialPose:
        half, quarter = dt / 2, dt / 4
        half_turn = from_rotation_vector(
            (last.roll_rate + motion.roll_rate) * quarter,
            (last.pitch_rate + motion.pitch_rate) * quarter,
            (last.yaw_rate + motion.yaw_rate) * quarter,
        )
        way = (last.speed + motion.speed) * half, (last.side_speed + motion.side_speed) * half
        step = SpatialPose(turned(half_turn, (*way, (last.vz + motion.vz) * half)), product(half_turn, half_turn))
        return pose.then(step)

    def _levelled(self, pose: SpatialPose, motion: Kinematics, dt: float) -> SpatialPose:
        return spatial_move(pose, SPATIAL_ORIGIN, motion.orientation, dt)

    def _towards(self, pose: SpatialPose, target: SpatialPose, dt: float) -> SpatialPose:
        turn = to_rotation_vector(product(inverse(pose.orientation), target.orientation))
        moving = _share_to_close(math.dist(pose.position, target.position), ODOM_FRAME.catch_up_speed, dt)
        turning = _share_to_close(math.hypot(*turn), ODOM_FRAME.catch_up_turn_rate, dt)
        if moving == turning == 1.0:
            return target
        return SpatialPose(
            tuple(old + moving * (new - old) for old, new in zip(pose.position, target.position, strict=True)),
            normalised(product(pose.orientation, from_rotation_vector(*(turning * angle for angle in turn)))),
        )

    def _reset_covariance(self) -> None:
        super()._reset_covariance()
        self._velocity_drift = [0.0, 0.0]
        """The variance that the velocity's own error has added: on each level axis, and upwards."""

    def _grow_covariance(self, before: SpatialPose, motion: Kinematics, dt: float) -> None:
        (x, y, _), (old_x, old_y, _), twist = self.pose.position, before.position, motion.twist_covariance
        turn = math.hypot(motion.roll_rate, motion.pitch_rate, motion.yaw_rate) * dt
        self._covariance = _grown(self._covariance, x - old_x, y - old_y, turn)
        for axis, variance in enumerate((max(twist[0], twist[7], 0.0), max(twist[14], 0.0))):
            shared = math.sqrt(variance * self._velocity_drift[axis]) + variance * dt / 2
            self._velocity_drift[axis] += 2 * dt * min(shared, variance * DRIFT.velocity_error_time)


def _share_to_close(difference: float, least_rate: float, dt: float) -> float:
    """Return the share of a difference that is closed in `dt`. A large one decays, and a small one goes at once."""
    if difference <= least_rate * dt:
        return 1.0
    return min(max(least_rate * dt / difference, dt / ODOM_FRAME.catch_up_time), 1.0)


def _grown(covariance: Vector, dx: float, dy: float, turn: float) -> Vector:
    """Return the planar covariance after one more step."""
    xx, xy, yy, x_yaw, y_yaw, yaw_yaw = covariance
    way = math.hypot(dx, dy)
    return (
        xx - 2 * dy * x_yaw + dy * dy * yaw_yaw + DRIFT.position * way,
        xy + dx * x_yaw - dy * y_yaw - dx * dy * yaw_yaw,
        yy + 2 * dx * y_yaw + dx * dx * yaw_yaw + DRIFT.position * way,
        x_yaw - dy * yaw_yaw,
        y_yaw + dx * yaw_yaw,
        min(yaw_yaw + DRIFT.yaw * (way + abs(turn)), UNKNOWN_ANGLE_VARIANCE),
    )


def local_odometry(estimator: Estimator) -> LocalOdometry | SpatialOdometry:
    return SpatialOdometry(estimator) if estimator.vehicle.is_3d else LocalOdometry(estimator)
