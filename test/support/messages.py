"""Single messages, and an estimator to hand them to."""

import math

from kalman_ros.config.parse import parse_config
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.encode import encode
from kalman_ros.formats.wire.messages import NO_COVARIANCE, Fix, Motion, Odometry, Pose, Scalar
from kalman_ros.geo.datum import Datum
from kalman_ros.tools.simulation.scenario import DATUM


def heading(yaw):
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def odometry(stamp, speed=1.0, yaw_rate=0.0, pose=(0.0, 0.0, 0.0), frame="odom", child="base_link"):
    twist = (speed, 0.0, 0.0), (0.0, 0.0, yaw_rate), NO_COVARIANCE
    message = Odometry(stamp, frame, child, (*pose[:2], 0.0), heading(pose[2]), NO_COVARIANCE, *twist)
    return kinds.ODOMETRY, encode(kinds.ODOMETRY, message)


def fix(stamp, x=0.0, y=0.0, stddev=1.0):
    covariance = (stddev**2, 0, 0, 0, stddev**2, 0, 0, 0, 9.0)
    return kinds.FIX, encode(
        kinds.FIX, Fix(stamp, "base_link", 0, *Datum(*DATUM).to_geographic(x, y), DATUM[2], covariance, 2)
    )


def pose(stamp, x, y, yaw, kind=kinds.POSE_WITH_COVARIANCE, frame="map"):
    return kind, encode(kind, Pose(stamp, frame, (x, y, 0.0), heading(yaw), NO_COVARIANCE))


def motion(kind, stamp, x=0.0, y=0.0, z=0.0, turn=0.0):
    return kind, encode(kind, Motion(stamp, "", (x, y, z), (0.0, 0.0, turn)))


def number(value):
    return kinds.FLOAT, encode(kinds.FLOAT, Scalar(None, value))


def estimator(**values):
    """Two underscores in a name stand for a dot."""
    return Estimator(parse_config({key.replace("__", "."): value for key, value in values.items()}))


def states(estimate):
    return dict(zip(estimate.names, estimate.mean.tolist(), strict=True))
