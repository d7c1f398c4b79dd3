"""What a topic's name says about it, in a recording and on a robot alike."""

import re
from collections.abc import Iterable

COMMAND = re.compile(r"cmd|command")
NO_MEASUREMENT = re.compile(r"cmd|command|goal|initial|set_pose|truth|desired|setpoint")
DERIVED = re.compile(r"filtered|odometry/(local|global|gps)|raw")
RECEIVER = re.compile(r"gps|gnss|ublox|navsat|fix_vel", re.IGNORECASE)
RECEIVER_SENSORS = {
    "ground_vehicle": ("gps_velocity", "heading"),
    "inertial": ("gps_velocity", "heading"),
    "car_2d": ("gps_velocity",),
}
"""What each model can take from a receiver besides its fixes."""


def folder_of(topic: str) -> str:
    return topic.rpartition("/")[0]


def is_ground_velocity(topic: str, frame: str, fix_topics: Iterable[str]) -> bool:
    """Say whether a stamped twist is a receiver's east, north and up, which comes in the same message as a body's."""
    # ublox_gps has fix_velocity. nmea_navsat_driver has vel beside fix, in the frame gps unless that is changed.
    is_beside_fix = topic.endswith("/vel") and f"{folder_of(topic)}/fix" in fix_topics
    return is_beside_fix or bool(RECEIVER.search(f"{topic} {frame}"))
