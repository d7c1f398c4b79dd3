"""A robot_localization file, and what became of each of its keys."""

import math
import re
from pathlib import Path
from typing import Any

from kalman_ros.config.file import flatten, node_sections
from kalman_ros.errors import InputError
from kalman_ros.formats.yaml_file import load_yaml

SENSOR_KEY = re.compile(r"(odom|imu|pose|twist)(\d+)")
_NAVSAT_KEYS = ("magnetic_declination_radians", "zero_altitude", "use_odometry_yaw", "wait_for_datum")
_REASONS = {
    r"process_noise_covariance|dynamic_process_noise_covariance|initial_estimate_covariance": (
        "noise is estimated while the filter runs, and kalman-ros tune can fit it"
    ),
    r".*_queue_size": "one parameter, `queue_size`, applies to all topics",
    r".*_nodelay|(odom|imu)\d+_rejection_threshold": "robot_localization for ROS 2 ignores it too",
    r".*_remove_gravitational_acceleration|gravitational_acceleration|publish_acceleration|.*_linear_acceleration_.*": (
        "only the inertial model fuses accelerations; it needs gravity included, and does not publish them"
    ),
    r".*_pose_use_child_frame": "an odometry's pose is always taken as that of its child frame",
    r"tf_prefix": "robot_localization for ROS 2 declares it, but never applies it. Put it into `frames`",
    r"invert_tf": "transforms always go from the world to the robot",
    r"silent_tf_failure": "a frame that is missing from /tf_static is named in /diagnostics",
    r"qos_overrides\..*": "it refers to the old node's topics. Copy it by hand for topics that keep their name",
    r"sensor_timeout|predict_to_current_time|permit_corrected_publication": "the output is always predicted to the "
    "current time",
    r"reset_on_time_jump": "the filter always restarts when the clock jumps back",
    r"print_diagnostics|debug|debug_out_file": "/diagnostics and ~/innovations are always available",
    r"transform_timeout": "only /tf_static is read, so nothing waits for a transform",
    r"stamped_control": "whichever type of command is published is used",
    r"control_config|control_timeout|(ac|de)celeration_(limits|gains)": (
        "commands are used only while nothing measures the speed, through `command.response_time`"
    ),
    r"smooth_lagged_data|history_length": "late messages are always fused at their stamps, within `history`",
    r"frequency|delay": "this node converts each GPS fix when it arrives",
    r"zero_altitude": "only the inertial model has a height, and it takes it from the fixes",
    r"publish_filtered_gps": "gps/filtered is always available",
    r"broadcast_(utm|cartesian)_transform.*|use_local_cartesian|cartesian_frame_id": (
        "the map is a local east-north frame at the datum, not UTM"
    ),
    r"use_odometry_yaw|magnetic_declination_radians|yaw_offset": "the heading is found from motion",
    r"datum": "robot_localization reads it only with wait_for_datum",
    r"wait_for_datum": "without a datum the first good fix is taken",
    r"alpha|beta|kappa": "the EKF is used; set filter: ukf for the UKF",
    r"(odom|imu|pose|twist)\d+_.*": "it has no effect on a sensor that is used",
}


class Section:
    """One node's parameters. Each key is either taken or dropped with a reason."""

    def __init__(self, path: Path, name: str, values: dict[str, Any]) -> None:
        self.name, self._path, self.values = name, path, values
        self._taken: set[str] = set()
        self._reasons: dict[str, list[str]] = {}

    def label(self, key: str) -> str:
        return f"{self.name}.{key}" if self.name else key

    @property
    def is_navsat(self) -> bool:
        return "navsat" in self.name or any(key in self.values for key in _NAVSAT_KEYS)

    def error(self, key: str, wanted: str) -> InputError:
        found = "but it has no value" if (value := self.values.get(key)) is None else f"not {value!r:.60}"
        return InputError(f"{self._path}: {self.label(key)} must be {wanted}, {found}.")

    def drop(self, key: str, reason: str) -> None:
        if key in self.values:
            self._reasons.setdefault(key, []).append(reason)

    def leave(self, key: str) -> None:
        """Have a key that was read count as dropped, for its usual reason."""
        self._taken.discard(key)

    def _take(self, key: str, default: Any) -> Any:
        self._taken.add(key)
        return self.values.get(key, default)

    def text(self, key: str, default: str) -> str:
        value = self._take(key, default)
        if not isinstance(value, str) or not value:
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
        return [
            f"{self.label(key)}: {'; '.join(self._reasons.get(key) or [self._usual_reason(key)])}"
            for key in self.values
            if key in self._reasons or key not in self._taken
        ]

    def _usual_reason(self, key: str) -> str:
        if not (isinstance(self, Filter) or self.is_navsat):
            return "it is for another node"
        usual = (reason for pattern, reason in _REASONS.items() if re.fullmatch(pattern, key))
        return next(usual, "it is not a parameter of robot_localization")


class Filter(Section):
    """The section of an `ekf_node` or a `ukf_node`."""

    def __init__(self, path: Path, name: str, values: dict[str, Any], is_ros1: bool) -> None:
        super().__init__(path, name, values)
        if values.get("tf_prefix", "") in ("", None):
            self._prefix = self._take("tf_prefix", "") or ""
        else:
            self._prefix = self.text("tf_prefix", "").strip("/") if is_ros1 else ""
        self.is_planar = self.flag("two_d_mode")
        self.map, self.odom = self.frame("map_frame", "map"), self.frame("odom_frame", "odom")
        self.world = self.frame("world_frame", self.text("odom_frame", "odom"))
        self.is_global = self.world != self.odom

    def frame(self, key: str, default: str) -> str:
        return f"{self._prefix}/{self.text(key, default).lstrip('/')}".lstrip("/")


def _names_sensors(values: dict[str, Any]) -> bool:
    return any(SENSOR_KEY.fullmatch(key) for key in values)


def read_sections(path: Path) -> list[Section]:
    """Return the file's nodes, in the ROS 2 or the ROS 1 layout."""
    tree = load_yaml(path)
    found = {name.strip("/").removeprefix("**/"): values for name, values in node_sections(tree).items()}
    is_ros1 = not found
    if is_ros1 and isinstance(tree, dict):
        found = {name: values for name, values in tree.items() if isinstance(values, dict)}
        found[""] = {key: value for key, value in tree.items() if not isinstance(value, dict)}
    flat = {name: flatten(values) for name, values in found.items() if isinstance(values, dict) and values}
    shared = flat.pop("**") if "**" in flat and len(flat) > 1 and not _names_sensors(flat["**"]) else {}
    if is_ros1 and "tf_prefix" in flat.get("", {}) and not _names_sensors(flat[""]):
        shared = {"tf_prefix": flat[""].pop("tf_prefix")}  # a ROS 1 node looks for it in the namespaces above
    sections: list[Section] = []
    for pattern, own in flat.items():
        name, values = pattern.replace("**", ""), {**shared, **own}
        if own:
            sections.append(Filter(path, name, values, is_ros1) if _names_sensors(own) else Section(path, name, values))
    if not any(isinstance(section, Filter) for section in sections):
        raise InputError(f"{path}: it names no sensor such as odom0 or imu0, so it is not a robot_localization file.")
    return sections
