"""Checking and timing the messages of the command topic."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from kalman_ros.config.schema import Config
from kalman_ros.estimator.stamps import StampChecker
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DECODERS, DecodeError
from kalman_ros.formats.wire.messages import Motion, Scalar, Steering
from kalman_ros.models.vehicle import VehicleModel
from kalman_ros.problems import Problems
from kalman_ros.tuning.estimator import TIMELINE

COMMAND_TYPES = (kinds.TWIST, kinds.TWIST_STAMPED, kinds.ACCEL, kinds.ACCEL_STAMPED, kinds.FLOAT, kinds.ACKERMANN)


class Command(NamedTuple):
    time: float
    control: Sequence[float] | None
    """The process model's control input, if the command is one."""
    targets: dict[str, float]
    """The rates that it asks for."""


class CommandReader:
    def __init__(self, config: Config, vehicle: VehicleModel, problems: Problems) -> None:
        self._history, self._vehicle, self._report = config.history, vehicle, partial(problems.report, "command")
        self._stamps = StampChecker(config.history, self._report)
        self._wheelbase = next((sensor.wheelbase for sensor in config.sensors.values() if sensor.wheelbase), None)

    def read(self, kind: str, data: bytes, arrival: float, horizon: float) -> Command | None:
        """Return the command, or report why it cannot be used. One from before `horizon` is too late."""
        try:
            message = DECODERS[kind](data)
        except DecodeError:
            self._report("undecodable")
            return None
        if is_steering := isinstance(message, Steering):
            message = _as_twist(message, self._wheelbase)
        values = (message.value,) if isinstance(message, Scalar) else message.linear + message.angular
        if not math.hypot(*values) < TIMELINE.max_command:
            self._report("not_finite")
            return None
        time = self._stamps.time_of(message.stamp or None, arrival)  # many teleop nodes leave it zero
        if time < max(horizon, arrival - self._history):
            self._report("late", lag=arrival - time)
            return None
        control, targets = self._vehicle.command(message)
        if is_steering and self._wheelbase is None and targets.pop("yaw_rate", None) is not None:
            self._report("no_wheelbase")
        if control is None and not targets:
            self._report("command_ignored")
            return None
        return Command(time, control, targets)


def _as_twist(command: Steering, wheelbase: float | None) -> Motion:
    """Apply the bicycle model. Without a wheelbase, the command gives no turn."""
    angle = command.angle if math.isfinite(command.angle) else math.nan
    yaw_rate = command.speed * math.tan(angle) / (wheelbase or math.inf)
    return Motion(command.stamp, command.frame, (command.speed, 0.0, 0.0), (0.0, 0.0, yaw_rate))
