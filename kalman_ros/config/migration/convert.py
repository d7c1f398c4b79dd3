"""The import command."""

from pathlib import Path
from typing import Any

from kalman_ros.config.file import format_parameters
from kalman_ros.config.load import blaming
from kalman_ros.config.migration.sensors import MASK, Input, merge, read_inputs
from kalman_ros.config.migration.source import Section, read_sections
from kalman_ros.config.parse import parse_config
from kalman_ros.errors import InputError
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.output import atomic_output
from kalman_ros.formats.signature import signed
from kalman_ros.sensors.registry import SENSOR_TYPES

_TF_MODES = {(True, True): "both", (True, False): "map_to_odom", (False, True): "odom_to_base", (False, False): "none"}
_STATES = ("x", "y", "yaw", "vx", "vyaw")


class Conversion:
    """Our parameters, and what the user should know about them."""

    def __init__(self, sections: list[Section]) -> None:
        self.values: dict[str, Any] = {"model": "ground_vehicle"}
        self.notes: list[str] = []
        navsats = [section for section in sections if section.is_navsat and not section.is_filter]
        inputs, published = [], set()
        for section in (section for section in sections if section.is_filter):
            is_global = self._take_filter(section)
            published |= {is_global} if section.flag("publish_tf", True) else set()
            inputs += read_inputs(section, is_global, bool(navsats))
        self.values["tf.mode"] = _TF_MODES[True in published, False in published]
        self.values.setdefault("command.topic", "")
        for section in navsats:
            self._take_navsat(section)
        self.inputs = merge(inputs)
        for item in self.inputs:
            self._add_sensor(item)
        if False in published:
            self.notes.append(
                "The estimate in the odom frame is now on odometry/local; odometry/filtered is in the map."
            )

    def _take_filter(self, section: Section) -> bool:
        """Take what is not about one sensor. Return whether the filter's world is the map."""
        values = self.values
        values["rate"] = max(section.number("frequency", 30.0), values.get("rate", 0.0))
        for ours, theirs, default in (
            ("map", "map_frame", "map"),
            ("odom", "odom_frame", "odom"),
            ("base", "base_link_frame", "base_link"),
        ):
            name = section.text(theirs, default).lstrip("/")
            if values.setdefault(f"frames.{ours}", name) != name:
                section.drop(theirs, f"another filter of the file has {values[f'frames.{ours}']}")
        odom = section.text("odom_frame", "odom")
        is_global = section.text("world_frame", odom).lstrip("/") != odom.lstrip("/")
        if not section.flag("two_d_mode"):
            self.notes.append(
                f"{section.name or 'The filter'} is a 3D set-up (two_d_mode is off), but the result is planar: "
                "height, roll and pitch are not estimated, and are published as zero."
            )
        if (postdate := section.number("transform_time_offset", 0.0)) > 0:
            values["tf.postdate"] = max(postdate, values.get("tf.postdate", 0.0))
        elif postdate:
            section.drop("transform_time_offset", "transforms are never pre-dated")
        if section.flag("smooth_lagged_data") and (history := section.number("history_length", 0.0)) > 1.0:
            values["history"] = history
        if section.flag("use_control"):
            values["command.topic"], values["command.timeout"] = (
                "cmd_vel",
                section.number("control_timeout", 0.2) or 0.5,
            )
        if section.flag("use_sim_time"):
            values["use_sim_time"] = True
        start = dict(zip(MASK, section.numbers("initial_state", [0.0] * len(MASK), len(MASK)), strict=True))
        if any(start[name] for name in _STATES):
            values["initial.mean"] = [start[name] for name in _STATES]
        return is_global

    def _take_navsat(self, section: Section) -> None:
        section.flag("use_sim_time")
        if section.flag("wait_for_datum") and "datum" in section.values:
            latitude, longitude, yaw = section.numbers("datum", [], 3)
            self.values["datum"] = [latitude, longitude, 0.0]
            if yaw:
                section.drop("datum", f"its heading of {yaw:g} rad is left out, since the map's x axis is always east")
        else:
            section.leave("wait_for_datum")
        angles = ("magnetic_declination_radians", "yaw_offset")
        offset = -sum(section.number(key, 0.0) for key in angles) + 0.0
        for key in angles:
            section.drop(key, f"the compass's offset is learned; the IMU's `yaw_offset: {offset:.6g}` would set it")

    def _add_sensor(self, item: Input) -> None:
        key = f"sensors.{item.name}"
        self.values |= {f"{key}.type": item.type, f"{key}.topic": item.topic}
        if item.type == "gps":
            self.notes.append(
                f"The fixes are read from {item.topic}. If navsat's input was remapped, change {key}.topic."
            )
        else:
            self.values[f"{key}.use"] = [name for name in SENSOR_TYPES[item.type].quantities if name in item.use]
        if item.gate is not None:
            self.values[f"{key}.gate"] = item.gate


def import_file(path: Path, output: Path) -> str:
    """Write our parameter file, and return what to tell the user."""
    sections = read_sections(path)
    conversion = Conversion(sections)
    dropped = [line for section in sections for line in section.dropped()]
    if not conversion.inputs:
        raise InputError("\n  ".join([f"{path}: none of its sensors can be used.", *dropped]))
    with blaming(f"{path}, once converted"):
        Estimator(parse_config(conversion.values))
    lines = [*conversion.notes, *(["Dropped:", *(f"  {line}" for line in dropped)] if dropped else [])]
    with atomic_output(output, [path]) as draft:
        text = format_parameters(conversion.values, [f"Converted from {path.name} by kalman-ros import.", *lines])
        draft.write_text(signed(text), encoding="utf-8", errors="replace")
    sensors = ", ".join(f"{item.name} ({item.topic})" for item in conversion.inputs)
    return "\n".join([f"Sensors: {sensors}.", *lines, f"Wrote {output}."])
