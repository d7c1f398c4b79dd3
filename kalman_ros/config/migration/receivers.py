"""Which inputs come from a GPS receiver. A file has only their names and masks to say so."""

import re

from kalman_ros.config.migration.inputs import TURN_RATES, Input

_RECEIVER = re.compile(r"gps|gnss|ublox|navsat|fix_vel|navheading", re.IGNORECASE)
_NAVSAT_OUTPUT = "odometry/gps"


def receiver_types(inputs: list[Input], has_navsat: bool) -> dict[Input, str]:
    """Return the sensor type of each input that is a receiver's fix, velocity or heading."""
    places = [item for item in inputs if item.kind == "odom" and item.mask & {"x", "y"}]
    fixes = [item for item in places if item.topic.endswith(_NAVSAT_OUTPUT)]
    if has_navsat:  # its output may have been remapped to any name
        fixes += [item for item in places if _RECEIVER.search(item.topic) and (not fixes or item.is_place_only)]
        unnamed = [item for item in places if item.is_place_only]
        fixes = fixes or (unnamed if len({item.topic for item in unnamed}) == 1 else [])
    types = dict.fromkeys(fixes, "gps")
    for item in inputs:
        leaf, is_named = item.topic.rpartition("/")[2], bool(_RECEIVER.search(item.topic))
        if item.kind == "twist" and item.mask & {"vx", "vy"}:
            # ublox_gps and nmea_navsat_driver give east and north. A twist with a turn rate is an INS's, in the body.
            is_of_driver = leaf == "fix_velocity" or (leaf == "vel" and (is_named or (item.topic == leaf and fixes)))
            if is_of_driver or (is_named and not item.mask & TURN_RATES):
                types[item] = "gps_velocity"
        is_absolute_yaw = item.mask == {"yaw"} and not (item.is_differential or item.is_relative)
        if item.kind == "imu" and is_named and "heading" in leaf and is_absolute_yaw:
            types[item] = "heading"
    return types


def fix_topic(item: Input) -> str:
    """Return the topic that navsat reads, unless its launch file remaps it."""
    return item.topic.rpartition(_NAVSAT_OUTPUT)[0] + "gps/fix"
