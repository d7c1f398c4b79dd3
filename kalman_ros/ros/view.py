"""What RViz needs to draw the robot and to follow it."""

from typing import Any

from kalman_ros.config.schema import Config
from kalman_ros.formats.wire.messages import Floats

POSE_TOPIC = "~/_pose"
"""Hidden, by its underscore, from `ros2 topic list` and `ros2 bag record --all`."""
_UNESTIMATED = 1e-6
_Z_ROLL_PITCH = (14, 21, 28)
_ORBIT = {"Class": "rviz_default_plugins/Orbit", "Name": "Current View", "Distance": 45, "Pitch": 0.45, "Yaw": 4.0}


def followed_frame(config: Config) -> str:
    """Return the frame for RViz's camera. The base will not do, since with no GPS nothing joins it to the map."""
    return config.frames.base if config.tf.mode == "none" else f"{config.frames.base}_estimate"


def drawable(covariance: Floats) -> Floats:
    """RViz draws a flat ellipse and a heading wedge only if the variances of z, roll and pitch are zero."""
    if any(covariance[index] > _UNESTIMATED for index in _Z_ROLL_PITCH):
        return covariance
    return tuple(0.0 if index in _Z_ROLL_PITCH else value for index, value in enumerate(covariance))


def adapted(layout: dict[str, Any], config: Config) -> dict[str, Any]:
    """Return the content of an RViz file, with this robot's frames. A model with a height is seen from the side."""
    manager, frames = layout["Visualization Manager"], config.frames
    manager["Global Options"]["Fixed Frame"] = frames.odom if frames.world == "odom" else frames.map
    if config.model == "inertial":
        manager["Views"]["Current"] = dict(_ORBIT)
    manager["Views"]["Current"]["Target Frame"] = followed_frame(config)
    return layout
