"""A robot_localization file, and what became of each of its keys."""

import math
import re
from pathlib import Path
from typing import Any

from kalman_ros.config.file import flatten, node_sections
from kalman_ros.errors import InputError
from kalman_ros.formats.yaml_file import load_yaml

SENSOR_KEY = re.compile(r"(odom|imu|pose|twist)(\d+)")
_NAVSAT_KEYS = ("magnetic_declination_radians", "yaw_offset", "zero_altitude", "use_odometry_yaw", "wait_for_datum")
_REASONS = {
    r"process_noise_covariance|dynamic_process_noise_covariance|initial_estimate_covariance": (
        "noise is learned as the filter runs, and kalman-ros tune can fit it"
    ),
    r".*_queue_size": "every topic has one deep queue, `queue_size`",
    r".*_nodelay|(odom|imu)\d+_rejection_threshold": "robot_localization for ROS 2 ignores it too",
    r".*_remove_gravitational_acceleration|gravitational_acceleration|publish_acceleration|.*_linear_acceleration_.*": (
        "accelerations are not estimated"
    ),
    r".*_relative|.*_differential": "velocities are fused, and a compass's zero is learned",
    r"sensor_timeout|predict_to_current_time|permit_corrected_publication": "every tick predicts to now",
    r"reset_on_time_jump": "the filter always restarts when the clock jumps back",
    r"print_diagnostics|debug|debug_out_file": "/diagnostics and ~/innovations are always there",
    r"transform_timeout": "only /tf_static is read, so nothing waits for a transform",
    r"stamped_control": "whichever type of command is published is used",
    r"control_config|control_timeout|(ac|de)celeration_(limits|gains)": (
        "commands count only while nothing measures the speed, through `command.response_time`"
    ),
    r"smooth_lagged_data|history_length": "late messages are always fused at their stamps, within `history`",
    r"frequency|delay": "fixes are converted as they come, by the one node",
    r"zero_altitude": "the map is a plane",
    r"publish_filtered_gps": "gps/filtered is always there",
    r"broadcast_(utm|cartesian)_transform.*|use_local_cartesian": "the map is east and north of the datum, not UTM",
    r"use_odometry_yaw|magnetic_declination_radians|yaw_offset": "the heading is found from motion",
    r"datum": "robot_localization reads it only with wait_for_datum",
    r"wait_for_datum": "without a datum the first good fix is taken",
    r"alpha|beta|kappa": "the ekf is used; set filter: ukf for the other",
    r"(odom|imu|pose|twist)\d+_.*": "it has no effect on a sensor that is used",
}


class Section:
    """One node's parameters. Each key is either taken or dropped with a reason."""

    def __init__(self, path: Path, name: str, values: dict[str, Any]) -> None:
        self.name, self._where, self.values = name, f"{path}: {name + '.' if name else ''}", values
        self._taken: set[str] = set()
        self._reasons: dict[str, str] = {}

    @property
    def is_filter(self) -> bool:
        return any(SENSOR_KEY.fullmatch(key) for key in self.values)

    @property
    def is_navsat(self) -> bool:
        return "navsat" in self.name or any(key in self.values for key in _NAVSAT_KEYS)

    def error(self, key: str, wanted: str) -> InputError:
        return InputError(f"{self._where}{key} must be {wanted}, not {repr(self.values.get(key))[:60]}.")

    def drop(self, key: str, reason: str) -> None:
        if key in self.values:
            self._taken.discard(key)
            self._reasons[key] = reason

    def leave(self, key: str) -> None:
        """Have a key that was read count as dropped, for its usual reason."""
        self._taken.discard(key)

    def _take(self, key: str, default: Any) -> Any:
        self._taken.add(key)
        return self.values.get(key, default)

    def text(self, key: str, default: str) -> str:
        value = self._take(key, default)
        if not isinstance(value, str):
            raise self.error(key, "a name")
        return value

    def flag(self, key: str, default: bool = False) -> bool:
        return self._flag(key, self._take(key, default))

    def _flag(self, key: str, value: Any) -> bool:
        word = str(value).lower()
        if word not in ("true", "false", "1", "0", "yes", "no", "on", "off"):
            raise self.error(key, "true or false")
        return word in ("true", "1", "yes", "on")

    def flags(self, key: str, count: int) -> list[bool]:
        values = self._take(key, [False] * count)
        if not isinstance(values, list) or len(values) != count:
            raise self.error(key, f"a list of {count} true or false values")
        return [self._flag(key, value) for value in values]

    def numbers(self, key: str, default: list[float], least: int = 1) -> list[float]:
        """Return the first `least` numbers of a list, or one number as a list."""
        values = self._take(key, default)
        try:
            numbers = [float(value) for value in (values if isinstance(values, list) else [values])[:least]]
        except (TypeError, ValueError):
            numbers = []
        if len(numbers) < least or not all(map(math.isfinite, numbers)):
            raise self.error(key, "a number" if least == 1 else f"a list of at least {least} numbers")
        return numbers

    def number(self, key: str, default: float) -> float:
        return self.numbers(key, [default])[0]

    def dropped(self) -> list[str]:
        """Return each key that was not carried over whole, and why."""
        lines = []
        for key in self.values:
            if key in self._reasons or key not in self._taken:
                usual = (reason for pattern, reason in _REASONS.items() if re.fullmatch(pattern, key))
                other = (
                    "it is not a parameter of robot_localization"
                    if self.is_filter or self.is_navsat
                    else "it is for another node"
                )
                lines.append(
                    f"{self.name + '.' if self.name else ''}{key}: {self._reasons.get(key) or next(usual, other)}"
                )
        return lines


def read_sections(path: Path) -> list[Section]:
    """Return the file's nodes, in the ROS 2 or the ROS 1 layout."""
    tree = load_yaml(path)
    found = {name.strip("/").removeprefix("**/"): values for name, values in node_sections(tree).items()}
    if not found and isinstance(tree, dict):
        found = {name: values for name, values in tree.items() if isinstance(values, dict)}
        found[""] = {key: value for key, value in tree.items() if not isinstance(value, dict)}
    flat = {name: flatten(values) for name, values in found.items() if isinstance(values, dict) and values}
    shared = flat.pop("**") if "**" in flat and len(flat) > 1 and not Section(path, "", flat["**"]).is_filter else {}
    sections = [Section(path, name.replace("**", ""), {**shared, **values}) for name, values in flat.items()]
    if not any(section.is_filter for section in sections):
        raise InputError(f"{path}: it names no sensor such as odom0 or imu0, so it is no robot_localization filter.")
    return sections
