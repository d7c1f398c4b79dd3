"""The incoming messages as plain tuples. Stamps are seconds, and quaternions are x, y, z, w."""

from typing import NamedTuple

Floats = tuple[float, ...]

ODOMETRY = "nav_msgs/msg/Odometry"
FIX = "sensor_msgs/msg/NavSatFix"
IMU = "sensor_msgs/msg/Imu"
RANGE = "sensor_msgs/msg/Range"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
TWIST = "geometry_msgs/msg/Twist"
TWIST_STAMPED = "geometry_msgs/msg/TwistStamped"
TWIST_WITH_COVARIANCE = "geometry_msgs/msg/TwistWithCovarianceStamped"
ACCEL = "geometry_msgs/msg/Accel"
ACCEL_STAMPED = "geometry_msgs/msg/AccelStamped"
FLOAT = "std_msgs/msg/Float64"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
FILTER_STATE = "kalman_ros/msg/FilterState"
INNOVATION = "kalman_ros/msg/Innovation"

NO_COVARIANCE: Floats = (0.0,) * 36


class Odometry(NamedTuple):
    stamp: float
    frame: str
    child_frame: str
    position: Floats
    orientation: Floats
    pose_covariance: Floats
    linear: Floats
    angular: Floats
    twist_covariance: Floats


class Fix(NamedTuple):
    stamp: float
    frame: str
    status: int
    latitude: float
    longitude: float
    altitude: float
    covariance: Floats
    covariance_type: int


class Imu(NamedTuple):
    stamp: float
    frame: str
    orientation: Floats
    orientation_covariance: Floats
    angular: Floats
    angular_covariance: Floats
    acceleration: Floats
    acceleration_covariance: Floats


class Pose(NamedTuple):
    stamp: float
    frame: str
    position: Floats
    orientation: Floats
    covariance: Floats


class Motion(NamedTuple):
    """Any twist or acceleration."""

    stamp: float | None
    frame: str
    linear: Floats
    angular: Floats
    covariance: Floats = NO_COVARIANCE
    is_acceleration: bool = False


class Scalar(NamedTuple):
    """A bare number, or a range with its limits."""

    stamp: float | None
    value: float
    lowest: float = float("-inf")
    highest: float = float("inf")
    variance: float = 0.0


class Transform(NamedTuple):
    stamp: float
    parent: str
    child: str
    translation: Floats
    rotation: Floats


Message = Odometry | Fix | Imu | Pose | Motion | Scalar
