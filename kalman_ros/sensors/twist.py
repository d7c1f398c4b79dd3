"""A measured twist."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kalman_ros.aiding.direct import DirectAid
from kalman_ros.aiding.rates import RateAid, SpeedAid, TurnAid
from kalman_ros.aiding.side_speed import SideSpeedAid
from kalman_ros.aiding.standstill import StandstillAid
from kalman_ros.bodies.vehicle import VehicleBody
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import Floats
from kalman_ros.maths import Array, rotate
from kalman_ros.records import Readings, Record
from kalman_ros.sensors.base import Sensor
from kalman_ros.sensors.mounting import AT_BASE, Mounting


class TwistSensor(Sensor):
    """A model with `vx` and `vy` and no heading gets the twist turned by the latest odometry's orientation."""

    message_types: tuple[str, ...] = (kinds.TWIST_WITH_COVARIANCE, kinds.TWIST_STAMPED)
    is_rate = True

    @property
    def _in_map_axes(self) -> bool:
        return self.body.index("speed") is None and self.body.index("vx") is not None

    def _offered(self) -> Sequence[str]:
        in_map = [name for name in ("vx", "vy") if self._in_map_axes and self.body.index(name) is not None]
        return [*in_map, *super()._offered()]

    def _default_use(self, offered: Sequence[str]) -> Sequence[str]:
        # Side speed comes last, so that a list of standard deviations can stop before it.
        return sorted(offered, key=lambda quantity: quantity == "side_speed")

    def add_aids(self) -> None:
        name, settings, body = self.name, self.settings, self.body
        rates: list[RateAid] = []
        for quantity in self.use:
            state = body.index(quantity)
            if quantity == "side_speed" and isinstance(body, VehicleBody):
                rates += [SideSpeedAid(name, settings, body)] if body.config.features.side_speed else []
            elif quantity in ("speed", "side_speed", "vx", "vy"):
                rates.insert(0, SpeedAid(name, settings, body, quantity))
            elif quantity == "yaw_rate":
                rates.append(TurnAid(name, settings, body, is_gyro=False))
            elif quantity == "vz" and state is not None:
                self.aids.append(DirectAid(name, settings, body, quantity, {state: 1.0}))
        rates.sort(key=lambda aid: aid.state)
        if body.config.features.standstill and isinstance(body, VehicleBody) and {"speed", "yaw_rate"} <= {*self.use}:
            self.aids.append(StandstillAid(name, settings, body, rates))
        self.aids += rates

    def read(self, message: Any, record: Record) -> None:
        in_map = message.frame == self.body.config.frames.map
        mounting = AT_BASE if in_map else self._mount(message.frame, record.arrival)
        yaw = 0.0 if in_map else self.surroundings.odometry_yaw
        self._read_twist(record.readings, message.linear, message.angular, message.covariance, mounting, yaw)

    def _read_twist(
        self, readings: Readings, linear: Floats, angular: Floats, covariance: Floats, mounting: Mounting, yaw: float
    ) -> None:
        if mounting is AT_BASE:
            var_x, var_y, var_turn = self._variances(covariance, (0, 1, 5))
            var_z = self._variances(covariance, (2,))[0] if "vz" in self.use else None
        else:
            spin = mounting.rotation @ angular
            linear = tuple((mounting.rotation @ linear - np.cross(spin, mounting.offset)).tolist())
            angular = tuple(spin.tolist())
            noise = self._variances(covariance, (0, 1, 2, 3, 4, 5))
            var_x, var_y, var_z = (turned_variance(row, noise[:3]) for row in mounting.rotation)
            var_turn = turned_variance(mounting.rotation[2], noise[3:])
        scale, turn_scale = self.settings.scale, self.settings.yaw_rate_scale
        forward, side = scale * linear[0], scale * linear[1]
        var_x, var_y = var_x and var_x * scale**2, var_y and var_y * scale**2
        if "vx" in self.use or "vy" in self.use:
            # A base that cannot slide sideways knows that at least as well as its forward speed.
            variance = var_x if var_y in (None, math.inf) or var_x is None else max(var_x, var_y or 0.0)
            vx, vy = rotate(forward, 0.0 if var_y == math.inf else side, yaw)
            self._put(readings, "vx", vx, variance)
            self._put(readings, "vy", vy, variance)
        else:
            self._put(readings, "speed", forward, var_x)
            self._put(readings, "side_speed", side, var_y)
        self._put(readings, "vz", linear[2], var_z)
        self._put(readings, "yaw_rate", turn_scale * angular[2], var_turn and var_turn * turn_scale**2)


def turned_variance(direction: Array | Floats, noise: Sequence[float | None]) -> float | None:
    """Return the variance along a direction, from the axes that take a real part in it."""
    parts = [(share * share, variance) for share, variance in zip(direction, noise, strict=True) if abs(share) > 0.3]
    if any(variance is None for _, variance in parts):
        return None
    return float(sum(share * (variance or 0.0) for share, variance in parts) / sum(share for share, _ in parts))
