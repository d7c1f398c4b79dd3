"""Odometry from the joints of a differential, skid-steer or Ackermann base."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from kalman_ros.config.parse import suggestion
from kalman_ros.config.schema import SensorConfig
from kalman_ros.errors import InputError
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import Floats, Joints
from kalman_ros.sensors.aid import NEVER
from kalman_ros.sensors.base import Invalid
from kalman_ros.sensors.context import Context
from kalman_ros.sensors.increments import Sample, SampleBuffer, integrate_sample
from kalman_ros.sensors.layout import StatePrior
from kalman_ros.sensors.records import Readings, Record, WheelAngles
from kalman_ros.sensors.twist import TwistReader
from kalman_ros.tuning.inputs import JOINTS
from kalman_ros.tuning.sensors import LIMITS, SAMPLING


class WheelHistory(NamedTuple):
    """What the next positions of the wheels are differenced with."""

    time: float
    wheels: WheelAngles
    rates: Floats | None = None
    """Of each wheel when they last turned, in rad/s. None where that is unknown."""
    changed_at: float = NEVER
    has_wrapped: bool = False


class JointsSensor(TwistReader[Joints]):
    """speed = radius · (left + right) / 2, from the mean angular rate of the wheels on each side.

    yaw rate = radius · (right - left) / track, or on a car speed · tan(steering angle) / wheelbase.

    The scale of the speed corrects the radius, and that of the yaw rate corrects the track or the wheelbase. On a car,
    the bias of the yaw rate is the offset of the steering angle.

    Once the positions have changed, they are used in place of the velocities. They lose nothing with a lost message,
    and some drivers give velocities in other units.
    """

    message_types = (kinds.JOINTS,)

    def __init__(self, name: str, settings: SensorConfig, context: Context) -> None:
        _check_settings(name, settings)
        super().__init__(name, settings, context)
        self._left, self._steering = settings.left or [], settings.steering or []
        self._wheels, self._radius = [*self._left, *(settings.right or [])], settings.wheel_radius or 0.0
        self._steering_angles: dict[str, tuple[float, float]] = {}
        """The arrival time and the value of the latest angle of each steering joint."""
        self._incomplete_since = math.inf
        self._add_rates(self.use)
        if self._steering and "yaw_rate" in self.use:
            if "speed" not in self.use:
                raise InputError(
                    f"sensors.{name}.use needs speed as well as yaw_rate, since a car's yaw rate is computed from its "
                    "speed."
                )
            self.sources[1] = replace(self.sources[1], bias_gain=self._yaw_rate_of_offset)

    def _offered(self) -> Sequence[str]:
        # A base whose origin is ahead of the axle, or behind it, moves sideways in a turn.
        quantities = ("speed", "yaw_rate", "side_speed") if self.settings.offset else ("speed", "yaw_rate")
        return [quantity for quantity in quantities if self.vehicle.can_predict(quantity)]

    def _add_yaw_rate_bias(self) -> int:
        if not self._steering:
            return super()._add_yaw_rate_bias()
        noises = JOINTS.steering_offset_stddev, JOINTS.steering_offset_random_walk, JOINTS.steering_offset_fault_noise
        return self._add_state("steering_offset", StatePrior(0.0, *noises, persistent=True))

    def _yaw_rate_of_offset(self, time: float) -> float:
        """Return speed / wheelbase: what one radian of a small steering offset adds to the yaw rate."""
        assert self.buffer is not None and self.settings.wheelbase is not None
        speed = self.buffer.sample_at(time).rates[0]
        return 0.0 if speed is None else speed.smooth / self.settings.wheelbase

    # Reading a message

    def read(self, message: Joints, record: Record) -> None:
        positions = dict(zip(message.names, message.positions, strict=False))
        velocities = dict(zip(message.names, message.velocities, strict=False))
        self._steering_angles |= {
            name: (record.arrival, positions.get(name, math.nan)) for name in self._steering if name in message.names
        }
        self._require_joints(message.names, record.arrival)
        angles, rates = _values(positions, self._wheels), _values(velocities, self._wheels)
        if angles is None and rates is None:
            lacking = (
                name for name in self._wheels if _values(positions, [name]) is _values(velocities, [name]) is None
            )
            joint = next(lacking, self._wheels[0])
            raise Invalid("empty_joint", joint=joint, lacks="no usable position or velocity", key=self._key_of(joint))
        curvature = self._curvature()
        if angles is not None:
            record.readings.wheels = WheelAngles(angles, curvature)
        if rates is not None:
            for quantity, value in self._motion(rates, curvature).items():
                self._put(record.readings, quantity, value, None)

    def _require_joints(self, names: Sequence[str], arrival: float) -> None:
        """Raise Invalid unless the message has every wheel, and every steering angle is recent."""
        steered = [
            name for name, (time, _) in self._steering_angles.items() if arrival - time < JOINTS.max_steering_age
        ]
        missing = [name for name in (*self._wheels, *self._steering) if name not in names and name not in steered]
        if not missing:
            self._incomplete_since = math.inf
            return
        self._incomplete_since = min(self._incomplete_since, arrival)
        has_some_wheels = 0 < len({*self._wheels} & {*missing}) < len({*self._wheels})
        if not has_some_wheels and arrival - self._incomplete_since < JOINTS.missing_time:
            raise Invalid("other_joints", missing=" or ".join(missing))
        free = [name for name in names if name not in (*self._wheels, *self._steering)]
        found, hint = ", ".join(names)[: LIMITS.max_error_length] or "none", suggestion(missing[0], free)
        raise Invalid(
            "missing_joint", missing=" or ".join(missing), hint=hint, found=found, key=self._key_of(missing[0])
        )

    def _key_of(self, joint: str) -> str:
        return "steering" if joint in self._steering else "left" if joint in self._left else "right"

    def _curvature(self) -> float:
        """Return tan(steering angle) / wheelbase, for a virtual wheel in the middle of the front axle."""
        tangents = []
        for name in self._steering:
            angle = self._steering_angles[name][1]
            if not (abs(angle) < LIMITS.max_value and abs(math.remainder(angle, math.tau)) < JOINTS.max_steering):
                raise Invalid("empty_joint", joint=name, lacks="no position within ±90°", key="steering")
            tangents.append(math.tan(angle))
        if not tangents or self.settings.wheelbase is None:
            return 0.0
        # The inner wheel is steered further than the outer one. The mean of their cotangents is the middle wheel's.
        first, last = tangents[0], tangents[-1]
        tangent = 2 * first * last / (first + last) if first * last > 0 else (first + last) / 2
        return tangent / self.settings.wheelbase

    def _motion(self, turns: Floats, curvature: float) -> dict[str, float]:
        """Return the motion of the base. The angular rates of the wheels give rates, and their angles increments."""
        settings, count = self.settings, len(self._left)
        left, right = (self._radius * sum(side) / len(side) for side in (turns[:count], turns[count:]))
        forward = (left + right) / 2
        turn = forward * curvature if self._steering else (right - left) / (settings.track or math.inf)
        forward, turn = settings.scale * forward, settings.yaw_rate_scale * turn
        axle_x, axle_y, _ = self._lever()
        return {"speed": forward + turn * axle_y, "yaw_rate": turn, "side_speed": -turn * axle_x}

    # Differencing the positions

    def buffers_of(self, readings: Readings) -> tuple[SampleBuffer, ...]:
        return self.buffers if readings.wheels is not None else super().buffers_of(readings)

    def integrate(self, last: Sample, time: float, readings: Readings) -> Sample:
        wheels, history = readings.wheels, last.memory
        if wheels is None or not isinstance(history, WheelHistory) or time - history.time >= SAMPLING.max_gap:
            return Sample(super().integrate(last, time, readings).rates, wheels and WheelHistory(time, wheels))
        usual = last.rates[0].interval if last.rates[0] else 0.0
        turns = changes = tuple(new - old for old, new in zip(history.wheels.angles, wheels.angles, strict=True))
        # After lost messages, a large change is more likely motion than the first wrap.
        if history.has_wrapped or not 0 < JOINTS.lost_intervals * usual < time - history.time:
            turns = _unwrapped(history, time, changes)
        if not any(turns) and history.changed_at == NEVER and readings:  # the driver may leave the positions at zero
            return Sample(super().integrate(last, time, readings).rates, WheelHistory(time, wheels, turns))
        if self._is_reset(history, time, turns):
            return Sample(last.rates, history._replace(time=time, wheels=wheels, rates=None), "joint_reset")

        dt = max(time - history.time, JOINTS.min_interval_share * usual, JOINTS.min_interval)
        steps, rates = self._motion(turns, (wheels.curvature + history.wheels.curvature) / 2), list(last.rates)
        for source in self.sources:
            step, variance = steps[source.quantity], self._set_variances.get(source.quantity)
            rates[source.slot] = integrate_sample(
                rates[source.slot], time, step / dt, variance, step, source.noise_model
            )
        if any(turns):
            history = history._replace(rates=tuple(turn / dt for turn in turns), changed_at=time)
        elif time - history.changed_at > JOINTS.stale_time:
            history = history._replace(rates=turns)
        has_wrapped = history.has_wrapped or turns != changes
        return Sample(tuple(rates), history._replace(time=time, wheels=wheels, has_wrapped=has_wrapped))

    def _is_reset(self, history: WheelHistory, time: float, turns: Floats) -> bool:
        """Say whether a wheel has turned further than it can have."""
        seconds = max(time - history.time, min(time - history.changed_at, JOINTS.stale_time))
        max_speed = JOINTS.max_speed
        if history.rates is not None:
            last_speed = self._radius * max(map(abs, history.rates))
            max_speed = min(JOINTS.reset_speed_factor * last_speed + JOINTS.reset_acceleration * seconds, max_speed)
        return self._radius * max(map(abs, turns)) > max_speed * seconds + JOINTS.reset_margin


def _unwrapped(history: WheelHistory, time: float, changes: Floats) -> Floats:
    """Return how far each wheel has turned. A position that wraps is taken to have kept its rate most nearly."""
    turns = []
    for before, change, rate in zip(
        history.wheels.angles, changes, history.rates or (0.0,) * len(changes), strict=True
    ):
        may_wrap = change and max(abs(before), abs(before + change)) < JOINTS.max_wrapped_angle
        wraps = round((change - rate * (time - history.time)) / math.tau) if may_wrap else 0
        turns.append(change - math.tau * wraps)
    return tuple(turns)


def _values(by_name: dict[str, float], names: Sequence[str]) -> Floats | None:
    """Return the value of each joint, or None if one has none. ros2_control fills in NaN for what it does not have."""
    values = tuple(by_name.get(name, math.nan) for name in names)
    return values if all(abs(value) < LIMITS.max_value for value in values) else None


def _check_settings(name: str, settings: SensorConfig) -> None:
    key, base = f"sensors.{name}", "a base with steering" if settings.steering else "a base without steering"
    for needed in ("left", "right", "wheel_radius", "wheelbase" if settings.steering else "track"):
        if getattr(settings, needed) is None:
            raise InputError(f"{key}.{needed} is missing, and the joints of {base} need it.")
    if len(settings.steering or ()) > 2:
        raise InputError(f"{key}.steering names too many joints. Give the one or two that steer the front axle.")
    if not settings.steering and (shared := {*(settings.left or ())} & {*(settings.right or ())}):
        raise InputError(f"{key}.left and {key}.right both name {min(shared)}, so they cannot measure the yaw rate.")
    if settings.steering and settings.yaw_rate_bias:
        raise InputError(f"{key}.yaw_rate_bias does not apply to a car, whose steering offset is learned. Remove it.")
