"""A pose in the map."""

from typing import Any

from kalman_ros.aiding.direct import DirectAid
from kalman_ros.aiding.position import PositionAid
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import Floats
from kalman_ros.maths import wrap
from kalman_ros.records import Record
from kalman_ros.sensors.base import Sensor
from kalman_ros.sensors.covariance import xy_covariance
from kalman_ros.sensors.mounting import is_rotation, yaw_of


class PoseSensor(Sensor):
    message_types: tuple[str, ...] = (kinds.POSE_WITH_COVARIANCE, kinds.POSE)

    def add_aids(self) -> None:
        # The heading goes first: with it known, the position needs no search.
        for quantity in ("yaw", "z"):
            if quantity in self.use and (state := self.body.index(quantity)) is not None:
                self.aids.append(DirectAid(self.name, self.settings, self.body, quantity, {state: 1.0}))
        if self.is_global:
            self.aids.append(PositionAid(self.name, self.settings, self.body, self._lever))

    def read(self, message: Any, record: Record) -> None:
        self._read_pose(record, message.position, self._heading(message.orientation), message.covariance)

    def _heading(self, orientation: Floats) -> float | None:
        if is_rotation(orientation):
            return yaw_of(orientation)
        if "yaw" in self.use:
            self.report("bad_quaternion")
        return None

    def _read_pose(self, record: Record, position: Floats, yaw: float | None, covariance: Floats) -> None:
        var_x, var_y, var_yaw = self._variances(covariance, (0, 1, 5))
        self._put(record.readings, "x", position[0], var_x)
        self._put(record.readings, "y", position[1], var_y)
        if "z" in self.use:
            self._put(record.readings, "z", position[2], self._variances(covariance, (2,))[0])
        if yaw is not None:
            self._put(record.readings, "yaw", wrap(yaw - self.mounting.yaw), var_yaw)
        if not self.configured:
            record.reported_xy = xy_covariance(covariance, var_x, var_y)
