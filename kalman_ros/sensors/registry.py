"""The kinds of sensor, by the `type` that parameters give."""

from kalman_ros.sensors.base import Sensor
from kalman_ros.sensors.gps import GpsSensor
from kalman_ros.sensors.gps_velocity import GpsVelocitySensor
from kalman_ros.sensors.heading import HeadingSensor
from kalman_ros.sensors.imu import ImuSensor
from kalman_ros.sensors.odometry import OdometrySensor
from kalman_ros.sensors.own import OwnSensor
from kalman_ros.sensors.pose import PoseSensor
from kalman_ros.sensors.scalar import ScalarSensor
from kalman_ros.sensors.twist import TwistSensor

SENSOR_TYPES: dict[str, type[Sensor]] = {
    "odometry": OdometrySensor,
    "gps": GpsSensor,
    "imu": ImuSensor,
    "pose": PoseSensor,
    "twist": TwistSensor,
    "scalar": ScalarSensor,
    "gps_velocity": GpsVelocitySensor,
    "heading": HeadingSensor,
}


def sensor_class(kind: str) -> type[Sensor]:
    return OwnSensor if ":" in kind else SENSOR_TYPES[kind]
