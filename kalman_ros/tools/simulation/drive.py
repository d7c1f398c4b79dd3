"""The messages that a scenario's sensors send."""

import cmath
import math
from collections import deque
from collections.abc import Iterator
from random import Random
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.encode import encode, encode_transforms
from kalman_ros.formats.wire.messages import NO_COVARIANCE, Fix, Floats, Imu, Motion, Odometry, Pose, Transform
from kalman_ros.geo.datum import Datum
from kalman_ros.geo.transforms import compose, euler_to_matrix, euler_to_quaternion, yaw_to_quaternion
from kalman_ros.tools.simulation.landmarks import BALISE, HEADER, RANGES, Landmarks, Passed, Ranged
from kalman_ros.tools.simulation.scenario import START_TIME, Scenario
from kalman_ros.tools.simulation.world import World, within

ODOM, GPS, IMU, TRUTH, STATIC = "odom", "gps/fix", "imu/data", "truth", "/tf_static"
TRUTH_RATE = 10.0
_NO_ROTATION: Floats = (0.0, 0.0, 0.0, 1.0)
_RTK_STDDEV = 0.02
_SPIN = 2.0  # m/s
_LEAST_STEP_RATE = 100.0


class Sent(NamedTuple):
    """A message, and when it arrives."""

    arrival: float
    topic: str
    kind: str
    message: Any

    def encoded(self) -> bytes:
        if self.kind == kinds.TRANSFORMS:
            return encode_transforms(self.message, round(self.arrival * 1e9))
        return self.message.encoded() if isinstance(self.message, Ranged | Passed) else encode(self.kind, self.message)


def _diagonal(*stddevs: float) -> Floats:
    return tuple(np.diag(np.square(stddevs)).ravel().tolist())


class _Sensors:
    def __init__(self, scenario: Scenario, world: World, random: Random) -> None:
        self._scenario, self._world, self._gauss = scenario, world, random.gauss
        self._datum = Datum(*scenario.datum)
        self._odometry_place, self._last_twist = 0j, (0j, 0.0)
        self._odometry_heading = world.heading if scenario.odometry_knows_heading else 0.0
        self._drift = self._white(scenario.gps_drift)
        self._to_imu = euler_to_matrix(*scenario.imu_rotation).T
        self._imu_turn = euler_to_quaternion(*scenario.imu_rotation)
        speed, turn = scenario.speed_noise, max(scenario.wheel_turn_noise, 1e-3)
        self._twist_covariance = _diagonal(speed, speed, speed, turn, turn, turn)
        self._imu_covariances = [_diagonal(*[stddev] * 3) for stddev in (0.02, scenario.gyro_noise, 0.1)]
        self.antenna_places: deque[complex] = deque()

    def _white(self, stddev: float) -> complex:
        return complex(self._gauss(0.0, stddev), self._gauss(0.0, stddev))

    def odometry(self, now: float) -> Sent:
        scenario, world = self._scenario, self._world
        velocity, yaw_rate = world.velocity * scenario.wheel_scale, world.yaw_rate
        velocity += _SPIN * within(scenario.wheels_spin, world.time)
        if velocity or yaw_rate:  # encoders that stand still count nothing
            velocity += self._gauss(0.0, scenario.speed_noise)
            yaw_rate += self._gauss(0.0, scenario.wheel_turn_noise)
            yaw_rate += scenario.wheel_turn_bias * min(max(world.velocity.real, -1.0), 1.0)
        # Encoders count the whole way, which the latest speed would overstate while the robot speeds up.
        gained, gained_turn = world.velocity - self._last_twist[0], world.yaw_rate - self._last_twist[1]
        self._last_twist = (world.velocity, world.yaw_rate)
        turn = (yaw_rate - gained_turn / 2) / scenario.odometry_rate
        self._odometry_place += (
            (velocity - gained * scenario.wheel_scale / 2)
            / scenario.odometry_rate
            * cmath.exp(1j * (self._odometry_heading + turn / 2))
        )
        self._odometry_heading = world.heading if scenario.odometry_knows_heading else self._odometry_heading + turn
        pose = (self._odometry_place.real, self._odometry_place.imag, 0.0), yaw_to_quaternion(self._odometry_heading)
        twist = (velocity.real, velocity.imag, 0.0), (0.0, 0.0, yaw_rate), self._twist_covariance
        return Sent(now, ODOM, kinds.ODOMETRY, Odometry(now, "odom", "base_link", *pose, NO_COVARIANCE, *twist))

    def imu(self, now: float) -> Sent:
        scenario, world = self._scenario, self._world
        rate = world.yaw_rate + scenario.gyro_bias + self._gauss(0.0, scenario.gyro_noise)
        specific_force = world.acceleration + world.jolt + 1j * world.yaw_rate * world.velocity + self._white(0.1)
        angular_rate, force = (
            self._to_imu @ ((0.0, specific_force.real), (0.0, specific_force.imag), (rate, 9.81))
        ).T.tolist()
        of_orientation, of_angular_rate, of_force = self._imu_covariances
        if scenario.compass_offset is None:
            orientation, of_orientation = _NO_ROTATION, (-1.0, *[0.0] * 8)
        else:
            yaw = world.heading + scenario.compass_offset + self._gauss(0.0, 0.02)
            orientation = compose(yaw_to_quaternion(yaw), self._imu_turn)
        message = Imu(
            now, "imu_link", orientation, of_orientation, tuple(angular_rate), of_angular_rate, tuple(force), of_force
        )
        return Sent(now, IMU, kinds.IMU, message)

    def gps(self, now: float) -> Sent:
        scenario = self._scenario
        kept = math.exp(-1 / scenario.gps_rate / scenario.gps_drift_time)
        self._drift = kept * self._drift + self._white(scenario.gps_drift * math.sqrt(1 - kept**2))
        if any(within(window, self._world.time) for window in scenario.rtk):
            status, error, stddev = 2, self._white(_RTK_STDDEV), _RTK_STDDEV
        else:
            status, error = 0, self._drift + self._white(scenario.gps_noise)
            stddev = math.hypot(scenario.gps_noise, scenario.gps_drift)
        place = self.antenna_places[0] + error
        latitude, longitude = self._datum.to_geographic(place.real, place.imag)
        covariance = _diagonal(stddev, stddev, 2 * stddev)
        return Sent(now, GPS, kinds.FIX, Fix(now, "gps", status, latitude, longitude, scenario.datum[2], covariance, 2))

    def command(self, now: float) -> Sent:
        world, model = self._world, self._scenario.model
        if model == "ground_vehicle":
            leg = world.leg
            twist = Motion(None, "", (leg.speed, leg.side_speed, 0.0), (0.0, 0.0, leg.yaw_rate))
            return Sent(now, "cmd_vel", kinds.TWIST, twist)
        push = world.acceleration
        if model == "car_2d":
            push = (push + 1j * world.yaw_rate * world.velocity) * cmath.exp(1j * world.heading)
        message = Motion(now, "map", (push.real, push.imag, 0.0), (0.0, 0.0, 0.0), is_acceleration=True)
        return Sent(now, "cmd_accel", kinds.ACCEL_STAMPED, message)

    def truth(self, now: float) -> Sent:
        place = (self._world.place.real, self._world.place.imag, 0.0)
        return Sent(
            now, TRUTH, kinds.POSE, Pose(now, "map", place, yaw_to_quaternion(self._world.heading), NO_COVARIANCE)
        )


def odometry_transform(sent: Sent) -> Sent:
    """Return an odometry message as the transform that goes with it."""
    odometry = sent.message
    transform = Transform(odometry.stamp, odometry.frame, odometry.child_frame, odometry.position, odometry.orientation)
    return Sent(sent.arrival, "/tf", kinds.TRANSFORMS, [transform])


def drive(
    scenario: Scenario, seed: int = 0, start: float = START_TIME, sensor_seed: int | None = None
) -> Iterator[Sent]:
    """Yield every message of a drive, and its truth, in the order of arrival.

    With `sensor_seed`, the motion is the same, and the sensors have other errors.
    """
    world = World(scenario, Random(f"world {seed}"))
    sensors = _Sensors(scenario, world, Random(f"sensors {seed if sensor_seed is None else sensor_seed}"))
    landmarks = Landmarks(scenario, world, Random(f"landmarks {seed}"))
    schedule = [
        (sensors.imu, scenario.imu_rate),
        (sensors.odometry, scenario.odometry_rate),
        (sensors.gps, scenario.gps_rate),
        (lambda now: Sent(now, RANGES, kinds.RANGE, landmarks.ranged(now)), scenario.range_rate),
        (sensors.command, scenario.command_rate),
        (sensors.truth, TRUTH_RATE),
    ]
    step_rate = max(_LEAST_STEP_RATE, *(rate for _, rate in schedule))
    sensors.antenna_places = deque(maxlen=round(scenario.gps_lag * step_rate) + 1)
    mountings = [
        Transform(start, "base_link", "gps", scenario.antenna, _NO_ROTATION),
        Transform(start, "base_link", "imu_link", (0.0, 0.0, 0.2), euler_to_quaternion(*scenario.imu_rotation)),
    ]
    yield Sent(start, STATIC, kinds.TRANSFORMS, mountings)
    for step in range(round(scenario.duration * step_rate) + 1):
        sensors.antenna_places.append(world.place + complex(*scenario.antenna[:2]) * cmath.exp(1j * world.heading))
        for send, rate in schedule:
            if rate and (step * rate) % step_rate < rate:
                yield send(start + step / step_rate)
        for passed in landmarks.passed(start + step / step_rate) if scenario.balises else ():
            yield Sent(start + step / step_rate, BALISE, HEADER, passed)
        world.step(1 / step_rate)
