"""The messages that the sensors of a scenario in three dimensions send."""

import math
from collections import deque
from collections.abc import Iterator
from random import Random

import numpy as np

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import NO_COVARIANCE, Fix, Imu, Motion, Odometry, Pose, Scalar, Transform
from kalman_ros.geo.datum import Datum
from kalman_ros.geo.plane import ORIGIN, PlanarPose
from kalman_ros.geo.rotation import Vector
from kalman_ros.geo.space import SPATIAL_ORIGIN, SpatialPose
from kalman_ros.geo.transforms import (
    compose,
    conjugate,
    euler_to_quaternion,
    rotation_vector_to_quaternion,
    yaw_to_quaternion,
)
from kalman_ros.maths import rotate
from kalman_ros.tools.simulation.drive import GPS, IMU, ODOM, STATIC, TRUTH, TRUTH_RATE, Sent, drive
from kalman_ros.tools.simulation.scenario import START_TIME, Scenario, SpatialScenario
from kalman_ros.tools.simulation.spatial_world import SpatialWorld
from kalman_ros.tools.simulation.world import within

GPS_VELOCITY, HEIGHT = "gps/vel", "height"
_ZERO = (0.0, 0.0, 0.0)
_DILUTION = (1.0, 1.0, 2.0)  # a receiver is twice as unsure upwards
_ATTITUDE_NOISE = 0.02
_SPIN = 2.0  # m/s
_LEAST_STEP_RATE = 50.0


def _diagonal(*stddevs: float) -> Vector:
    return tuple(np.diag(np.square(stddevs)).ravel().tolist())


class _Sensors:
    def __init__(self, scenario: SpatialScenario, world: SpatialWorld, random: Random) -> None:
        self._scenario, self._world, self._gauss = scenario, world, random.gauss
        self._datum, self._odometry = Datum(*scenario.datum), ORIGIN
        self.imu_turn = euler_to_quaternion(*scenario.imu_rotation)
        self._to_imu = SpatialPose(_ZERO, conjugate(self.imu_turn))
        self._gyro_bias = self._noisy(_ZERO, scenario.gyro_bias)
        self._force_bias = self._noisy(_ZERO, scenario.accelerometer_bias)
        self._drift = self._noisy(_ZERO, scenario.gps_drift)
        noises = (_ATTITUDE_NOISE, scenario.gyro_noise, scenario.accelerometer_noise)
        self._imu_covariances = [_diagonal(*[stddev] * 3) for stddev in noises]
        self._twist_covariance = _diagonal(*[scenario.speed_noise] * 3, *[scenario.wheel_turn_noise] * 3)
        self.past_poses: deque[SpatialPose] = deque()

    def _noisy(self, vector: Vector, stddev: float, bias: Vector = _ZERO) -> Vector:
        return tuple(self._gauss(value + offset, stddev) for value, offset in zip(vector, bias, strict=True))

    def imu(self, now: float) -> Sent:
        scenario, world = self._scenario, self._world
        angular_rate = self._noisy(self._to_imu.point(world.angular_rate), scenario.gyro_noise, self._gyro_bias)
        specific_force = self._to_imu.point(world.specific_force(scenario.imu_offset))
        force = self._noisy(specific_force, scenario.accelerometer_noise, self._force_bias)
        of_orientation, of_angular_rate, of_force = self._imu_covariances
        if scenario.compass_offset is None:
            orientation, of_orientation = SPATIAL_ORIGIN.orientation, (-1.0, *[0.0] * 8)
        else:
            error = rotation_vector_to_quaternion(self._noisy(_ZERO, _ATTITUDE_NOISE))
            turn = yaw_to_quaternion(scenario.compass_offset)
            orientation = compose(turn, error, world.pose.orientation, self.imu_turn)
        return Sent(
            now,
            IMU,
            kinds.IMU,
            Imu(now, "imu_link", orientation, of_orientation, angular_rate, of_angular_rate, force, of_force),
        )

    def odometry(self, now: float) -> Sent:
        """Wheels know nothing of hills, so their pose stays in a plane."""
        scenario, world, dt = self._scenario, self._world, 1 / self._scenario.odometry_rate
        speed = world.body_velocity[0] * scenario.wheel_scale + _SPIN * within(scenario.wheels_spin, world.time)
        turn = world.angular_rate[2]
        if speed:  # encoders that stand still count nothing
            speed, turn = self._gauss(speed, scenario.speed_noise), self._gauss(turn, scenario.wheel_turn_noise)
        x, y, yaw = self._odometry = self._odometry.then(PlanarPose(*rotate(speed * dt, 0.0, turn * dt / 2), turn * dt))
        pose = (x, y, 0.0), yaw_to_quaternion(yaw), NO_COVARIANCE
        twist = (speed, 0.0, 0.0), (0.0, 0.0, turn), self._twist_covariance
        return Sent(now, ODOM, kinds.ODOMETRY, Odometry(now, "odom", "base_link", *pose, *twist))

    def gps(self, now: float) -> Sent:
        scenario = self._scenario
        kept = math.exp(-1 / scenario.gps_rate / scenario.gps_drift_time)
        self._drift = self._noisy(tuple(kept * each for each in self._drift), scenario.gps_drift * (1 - kept**2) ** 0.5)
        errors, place = self._noisy(self._drift, scenario.gps_noise), self.past_poses[0].point(scenario.antenna)
        x, y, z = (true + error * factor for true, error, factor in zip(place, errors, _DILUTION, strict=True))
        covariance = _diagonal(*(math.hypot(scenario.gps_noise, scenario.gps_drift) * factor for factor in _DILUTION))
        fix = Fix(now, "gps", 0, *self._datum.to_geographic(x, y), self._datum.altitude + z, covariance, 2)
        return Sent(now, GPS, kinds.FIX, fix)

    def gps_velocity(self, now: float) -> Sent:
        stddevs = [self._scenario.gps_velocity_noise * factor for factor in _DILUTION]
        velocity = tuple(map(self._gauss, self._world.ground_velocity(self._scenario.antenna), stddevs))
        twist = Motion(now, "gps", velocity, _ZERO, _diagonal(*stddevs, *_ZERO))
        return Sent(now, GPS_VELOCITY, kinds.TWIST_WITH_COVARIANCE, twist)

    def height(self, now: float) -> Sent:
        height = self._gauss(self._world.pose.position[2], self._scenario.height_noise)
        return Sent(now, HEIGHT, kinds.FLOAT, Scalar(None, height))

    def truth(self, now: float) -> Sent:
        return Sent(now, TRUTH, kinds.POSE, Pose(now, "map", *self._world.pose, NO_COVARIANCE))


def _spatial_drive(scenario: SpatialScenario, seed: int, start: float) -> Iterator[Sent]:
    step_rate = max(_LEAST_STEP_RATE, scenario.imu_rate, scenario.odometry_rate)
    world = SpatialWorld(scenario, 1 / step_rate)
    sensors = _Sensors(scenario, world, Random(f"sensors {seed}"))
    sensors.past_poses = deque(maxlen=round(scenario.gps_lag * step_rate) + 1)
    rates = {
        sensors.imu: scenario.imu_rate,
        sensors.odometry: scenario.odometry_rate,
        sensors.gps: scenario.gps_rate,
        sensors.gps_velocity: scenario.gps_velocity_rate,
        sensors.height: scenario.height_rate,
        sensors.truth: TRUTH_RATE,
    }
    antenna = Transform(start, "base_link", "gps", scenario.antenna, SPATIAL_ORIGIN.orientation)
    imu = Transform(start, "base_link", "imu_link", scenario.imu_offset, sensors.imu_turn)
    yield Sent(start, STATIC, kinds.TRANSFORMS, [antenna, imu])
    for step in range(round(scenario.duration * step_rate) + 1):
        sensors.past_poses.append(world.pose)
        yield from (send(start + step / step_rate) for send, rate in rates.items() if step * rate % step_rate < rate)
        world.step()


def any_drive(scenario: Scenario, seed: int = 0, start: float = START_TIME) -> Iterator[Sent]:
    """Yield every message of a drive in the plane or in space, and its truth, in the order of arrival."""
    return (
        _spatial_drive(scenario, seed, start) if isinstance(scenario, SpatialScenario) else drive(scenario, seed, start)
    )
