"""The models and sensors of the full estimator, without what they add to the textbook filter."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from kalman_ros.config.schema import Config, Features
from kalman_ros.errors import InputError
from kalman_ros.estimator.vehicles import make_vehicle_model
from kalman_ros.formats.wire.messages import Fix, Imu, Joints, Motion, Scalar
from kalman_ros.geo.track import Track
from kalman_ros.maths import Array
from kalman_ros.models.ground_vehicle import GroundVehicle
from kalman_ros.models.kinematics import Kinematics
from kalman_ros.models.train import RailVehicle
from kalman_ros.models.vehicle import VehicleModel
from kalman_ros.models.wheeled import WheeledVehicle
from kalman_ros.sensors.base import Invalid, SensorModel
from kalman_ros.sensors.covariance import ABSENT
from kalman_ros.sensors.gnss import GnssSensor
from kalman_ros.sensors.imu import PlanarImu
from kalman_ros.sensors.increments import Sample
from kalman_ros.sensors.joints import JointsSensor
from kalman_ros.sensors.records import Record


class PlainGroundVehicle(VehicleModel):
    """The five states of `GroundVehicle`, with no side speed and no antenna offset."""

    def __init__(self) -> None:
        super().__init__(GroundVehicle())
        self._full = WheeledVehicle()

    def command(self, message: Motion | Scalar) -> tuple[Sequence[float] | None, dict[str, float]]:
        return self._full.command(message)


class PlainTrain(RailVehicle):
    """Position and velocity alone. Without a track, the line is the map's x axis."""

    extras = ()  # type: ignore[assignment]

    def position_xy(self, mean: Array) -> tuple[float, float]:
        return super().position_xy(np.append(mean, 0.0))

    def kinematics(self, mean: Array, covariance: Array, direction: float) -> Kinematics:
        padded = np.zeros((self.size + 1, self.size + 1))
        padded[:-1, :-1] = covariance[: self.size, : self.size]
        return super().kinematics(np.append(mean[: self.size], 0.0), padded, direction)


class TextbookGnss(GnssSensor):
    """Takes every fix, also one that repeats the last."""

    def _reject_repeat(self, fix: Fix, arrival: float) -> None:
        pass


class TextbookImu(PlanarImu):
    """Takes every yaw rate and every heading, and does not guess its mounting from gravity."""

    def read(self, message: Imu, record: Record) -> None:
        self.last_arrival, self._last_message = record.arrival, message
        rotation = self._mount(message.frame, record.arrival).rotation
        self._axes = tuple(map(tuple, rotation.tolist()))
        self._has_orientation = True  # so a yaw of exactly zero is a reading too
        if message.angular_covariance[0] != ABSENT:
            self._read_rates(message, record.readings)
        if message.orientation_covariance[0] != ABSENT:
            self._read_orientation(message, record.readings, is_due=True)


class TextbookJoints(JointsSensor):
    """Takes the velocities of the joints. Where a message has none, it takes the change of their positions."""

    _last: Sample | None = None

    def read(self, message: Joints, record: Record) -> None:
        super().read(message, record)
        last = self._last or Sample((None,) * len(self.sources))
        self._last = self.integrate(last, message.stamp or record.arrival, record.readings)
        if not any(value for value, _ in record.readings.values()):
            for source, rate in zip(self.sources, self._last.rates, strict=True):
                self._put(record.readings, source.quantity, rate.value if rate else 0.0, None)
            if last.memory is None and not message.velocities:
                raise Invalid("first_position")


PLAIN_SENSOR_TYPES: dict[str, type[SensorModel[Any]]] = {
    "gps": TextbookGnss,
    "imu": TextbookImu,
    "joints": TextbookJoints,
}


def plain_vehicle(config: Config, track: Track | None) -> VehicleModel:
    if config.model == "ground_vehicle":
        return PlainGroundVehicle()
    if config.model == "train":
        return PlainTrain(track, has_datum=True)
    return make_vehicle_model(config, track)


def plain_config(config: Config) -> Config:
    """Return the parameters with every feature off, or raise InputError for one that needs the full estimator.

    The groups of parameters are shared with `config`, so a noise that changes while the node runs is followed.
    """
    if config.model == "inertial":
        raise InputError(
            "textbook does not work with the model inertial, which uses the IMU for prediction, not as a measurement. "
            "Use the model ground_vehicle, or remove textbook."
        )
    if config.calibration_file:
        raise InputError(
            "calibration_file does not work with textbook, which estimates no calibration. Remove one of them."
        )
    for name, sensor in config.sensors.items():
        if sensor.type == "barometer":
            raise InputError(
                f"sensors.{name}: a barometer does not work with textbook, which has no state for its offset. "
                "Publish the height as a scalar, or remove textbook."
            )
        if sensor.differential:
            raise InputError(
                f"sensors.{name}.differential does not work with textbook, which fuses every pose as absolute. "
                "Remove one of them."
            )
        if sensor.type in ("odometry", "pose"):
            sensor.differential = False
    return replace(config, features=Features(**{feature.name: False for feature in fields(Features)}))
