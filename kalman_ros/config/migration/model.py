"""Which model stands in for the filters, and the state that it starts from."""

import re
from typing import Any

from kalman_ros.config.migration.inputs import ACCELERATIONS, MASK, Input
from kalman_ros.config.migration.source import Filter
from kalman_ros.geo.transforms import euler_to_matrix

_PLANAR_STATES = ("x", "y", "yaw", "vx", "vyaw")
_DOPPLER_LOG = re.compile(r"dvl|doppler", re.IGNORECASE)
_BAROMETER = re.compile(r"baro|altimeter", re.IGNORECASE)


def is_inertial(inputs: list[Input]) -> bool:
    """Say whether a filter that works in three dimensions fuses an accelerometer, or an IMU and a depth."""
    in_space = [item for item in inputs if not item.filter.is_planar]
    has_imu = any(item.kind == "imu" for item in in_space)
    return any(item.mask & ACCELERATIONS or (has_imu and _leaves_the_ground(item)) for item in in_space)


def _leaves_the_ground(item: Input) -> bool:
    """It is a gauge of depth or height, or a Doppler log. Wheels that fuse z or vz only hold those at zero."""
    is_doppler_log = {"vx", "vy", "vz"} <= item.mask and _DOPPLER_LOG.search(item.topic)
    return bool(item.is_gauge or is_doppler_log)


def planar_model(filters: list[Filter], inputs: list[Input], notes: list[str]) -> dict[str, Any]:
    for section in (section for section in filters if not section.is_planar):
        has_imu = any(item.kind == "imu" for item in inputs)
        notes.append(
            f"{section.name or 'The filter'} is a 3D set-up (two_d_mode is off) that fuses no accelerations, so the "
            "result is planar: height, roll and pitch are not estimated, and are published as zero. To keep them, "
            + ("set model: inertial, if the IMU has an accelerometer." if has_imu else "model: inertial needs an IMU.")
        )
    return {"model": "ground_vehicle"}


def inertial_model(inputs: list[Input], notes: list[str]) -> dict[str, Any]:
    """`inputs` are those that are not a receiver's."""
    fused = (
        "accelerations are"
        if any(item.mask & ACCELERATIONS for item in inputs)
        else "a depth or a vertical velocity is"
    )
    notes.append(
        f"two_d_mode is off and {fused} fused, so the model is inertial. It takes all three axes of each "
        "IMU's gyro and accelerometer, whatever imuN_config says. For a planar estimate, import with two_d_mode: true."
    )
    for item in (item for item in inputs if item.is_gauge and _BAROMETER.search(item.topic)):
        notes.append(
            f"If a node makes {item.topic} from a FluidPressure, a sensor of type barometer can read that instead, "
            "and follow the drift of its offset."
        )
    # `auto` takes any speed that comes without a climb for that of wheels, also one from a drone's pose.
    odometries = [item for item in inputs if item.kind == "odom" and not _DOPPLER_LOG.search(item.topic)]
    has_wheels = any("vx" in item.mask and "z" not in item.mask for item in odometries)
    if not has_wheels and any(map(_leaves_the_ground, inputs)):
        notes.append(
            "The robot seems to be an underwater or aerial vehicle. If it has wheels, set inertial.constraint: wheeled."
        )
        return {"model": "inertial", "inertial.constraint": "none"}
    if not has_wheels and any({"x", "z"} <= item.mask for item in inputs):
        notes.append("A pose has a height, so the robot may fly. If it has wheels, set inertial.constraint: wheeled.")
        return {"model": "inertial", "inertial.constraint": "none"}
    return {"model": "inertial"}


def initial_mean(filters: list[Filter], values: dict[str, Any], has_gps: bool, notes: list[str]) -> dict[str, Any]:
    """Return `initial_state` in our states, where it is in the frame of our estimate."""
    has_global, found = any(section.is_global for section in filters), dict[str, Any]()
    for section in filters:
        start = dict(zip(MASK, section.numbers("initial_state", [0.0] * len(MASK), len(MASK)), strict=True))
        mean = _inertial_mean(start) if values["model"] == "inertial" else [start[name] for name in _PLANAR_STATES]
        if not any(mean):
            continue
        if has_gps and "datum" not in values:
            section.drop("initial_state", "without a datum the map starts at the first fix")
        elif found or section.is_global != has_global:
            section.drop("initial_state", "another filter in the file sets the initial state")
        else:
            found["initial.mean"] = mean
            if values["frames.world"] == "odom":
                notes.append(
                    "initial_state is a pose in the map frame, but the odom frame starts at the odometry's own pose. "
                    "Set frames.world: map to see it in odometry/filtered."
                )
    return found


def _inertial_mean(start: dict[str, float]) -> list[float]:
    """robot_localization's velocity is in the body's axes, and the inertial model's in the map's."""
    place, angles, velocity = ([start[name] for name in MASK[first : first + 3]] for first in (0, 3, 6))
    return [*place, *(euler_to_matrix(*angles) @ velocity).tolist(), *angles]
