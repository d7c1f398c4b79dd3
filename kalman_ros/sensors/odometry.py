"""Odometry: its twist, and on request its pose."""

import math
from collections.abc import Sequence
from typing import Any

from kalman_ros.bodies.base import Body
from kalman_ros.config.schema import SensorConfig
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import NO_COVARIANCE, Odometry
from kalman_ros.geo.plane import ORIGIN, PlanarPose
from kalman_ros.records import Record
from kalman_ros.sensors.base import Invalid, Surroundings
from kalman_ros.sensors.mounting import AT_BASE, is_rotation, yaw_of
from kalman_ros.sensors.pose import PoseSensor
from kalman_ros.sensors.twist import TwistSensor

_POSE = ("x", "y", "z", "yaw")
_ZERO = (0.0, 0.0, 0.0)


class OdometrySensor(TwistSensor, PoseSensor):
    message_types = (kinds.ODOMETRY,)

    def __init__(self, name: str, settings: SensorConfig, body: Body, surroundings: Surroundings) -> None:
        super().__init__(name, settings, body, surroundings)
        self._uses_pose = any(quantity in _POSE for quantity in self.use)
        self._uses_twist = any(quantity not in _POSE for quantity in self.use)
        self.is_rate = not self._uses_pose
        self._previous: tuple[float, PlanarPose, float] | None = None  # stamp or arrival, pose, speed
        self._stitch = ORIGIN
        self._has_twist, self._moves_without_twist = False, 0
        self.latest: tuple[Record, str, PlanarPose] | None = None
        """The last message's record, its frame, and the base's pose in that frame."""

    def _default_use(self, offered: Sequence[str]) -> Sequence[str]:
        return super()._default_use([quantity for quantity in offered if quantity not in _POSE])

    def add_aids(self) -> None:
        TwistSensor.add_aids(self)
        PoseSensor.add_aids(self)

    def read(self, message: Any, record: Record) -> None:
        mounting = self._mount(message.child_frame, record.arrival)
        x, y, z = message.position
        linear, angular, covariance = message.linear, message.angular, message.twist_covariance
        if linear != _ZERO or angular != _ZERO:
            self._has_twist, self._moves_without_twist = True, 0
        yaw = None
        if abs(x) + abs(y) < 1e12:
            is_turned = is_rotation(message.orientation)
            pose = PlanarPose(x, y, yaw_of(message.orientation) if is_turned else 0.0)
            self.latest = (record, message.frame, mounting.base_pose(pose))
            motion = self._follow(message, record, pose)
            if motion is not None:
                linear, angular, covariance = (motion.x, motion.y, 0.0), (0.0, 0.0, motion.yaw), NO_COVARIANCE
            if self._stitch is not ORIGIN:
                pose = self._stitch.then(pose)
            x, y, yaw = pose.x, pose.y, pose.yaw if is_turned else self._heading(message.orientation)
            self.surroundings.odometry_yaw = pose.yaw if mounting is AT_BASE else pose.yaw - mounting.yaw
        if self._uses_twist:
            self._read_twist(record.readings, linear, angular, covariance, mounting, self.surroundings.odometry_yaw)
        if self._uses_pose:
            self._read_pose(record, (x, y, z), yaw, message.pose_covariance)

    def _follow(self, message: Odometry, record: Record, pose: PlanarPose) -> PlanarPose | None:
        """Stitch the pose over resets. Return its rate of change, where the twist is missing."""
        time, previous = message.stamp or record.arrival, self._previous
        speed = math.hypot(message.linear[0], message.linear[1])
        if previous is not None and -1.0 < time - previous[0] <= 0:
            if self._moves_without_twist and self._uses_twist:
                raise Invalid("no_twist")
            return None  # out of order
        self._previous = (time, pose, speed)
        if previous is None:
            return None
        last_time, last_pose, last_speed = previous
        interval, distance = abs(time - last_time), math.hypot(pose.x - last_pose.x, pose.y - last_pose.y)
        known_speed = max(speed, last_speed) if self._has_twist or self._moves_without_twist else 50.0
        if distance > 0.5 + (2 * known_speed + 2) * interval:
            if message.frame != self.body.config.frames.map:  # a pose in the map may rightly jump
                self._stitch = self._stitch.then(last_pose).then(pose.inverse())
                self.report("pose_reset")
            if self._moves_without_twist and self._uses_twist:
                self._previous = (time, pose, last_speed)
                raise Invalid("pose_reset")
            return None
        if self._has_twist or not self._uses_twist:
            return None
        step = last_pose.inverse().then(pose)
        self._moves_without_twist += step != ORIGIN
        if not self._moves_without_twist:
            return None  # it is simply parked
        if self._moves_without_twist > 5:
            self.report("no_twist")
        self._previous = (time, pose, distance / interval)
        chord = PlanarPose(0.0, 0.0, -step.yaw / 2).then(step)  # in the frame halfway through the turn
        return PlanarPose(chord.x / interval, chord.y / interval, step.yaw / interval)
