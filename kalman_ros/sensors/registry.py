"""The kinds of sensor, by the `type` that parameters give."""

from kalman_ros.sensors.barometer import BarometerSensor
from kalman_ros.sensors.base import SensorModel
from kalman_ros.sensors.gnss import GnssSensor
from kalman_ros.sensors.gps_velocity import GpsVelocitySensor
from kalman_ros.sensors.heading import HeadingSensor
from kalman_ros.sensors.imu import PlanarImu
from kalman_ros.sensors.joints import JointsSensor
from kalman_ros.sensors.magnetometer import MagnetometerSensor
from kalman_ros.sensors.odometry import OdometrySensor
from kalman_ros.sensors.pose import PoseSensor
from kalman_ros.sensors.scalar import ScalarSensor
from kalman_ros.sensors.strapdown_imu import StrapdownImu
from kalman_ros.sensors.twist import TwistSensor
from kalman_ros.sensors.user_sensor import UserSensor

SENSOR_TYPES: dict[str, type[SensorModel]] = {
    "odometry": OdometrySensor,
    "gps": GnssSensor,
    "imu": PlanarImu,
    "pose": PoseSensor,
    "twist": TwistSensor,
    "scalar": ScalarSensor,
    "gps_velocity": GpsVelocitySensor,
    "heading": HeadingSensor,
    "joints": JointsSensor,
    "magnetometer": MagnetometerSensor,
    "barometer": BarometerSensor,
}


def sensor_class(kind: str, is_3d: bool) -> type[SensorModel]:
    """A `kind` with a colon names a user's class."""
    if ":" in kind:
        return UserSensor
    return StrapdownImu if kind == "imu" and is_3d else SENSOR_TYPES[kind]
