"""The import command."""

from pathlib import Path
from typing import Any

from kalman_ros.config.file import format_parameters
from kalman_ros.config.load import naming_source
from kalman_ros.config.migration import frames, model
from kalman_ros.config.migration.inputs import read_inputs
from kalman_ros.config.migration.sensors import Sensors
from kalman_ros.config.migration.source import Filter, Section, read_sections
from kalman_ros.config.parse import parse_config
from kalman_ros.errors import InputError
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.output import atomic_output
from kalman_ros.formats.signature import signed

_USUAL_HISTORY, _LONGEST_HISTORY = 1.0, 60.0


class Conversion:
    """Our parameters, and what the user should know about them."""

    def __init__(self, path: Path) -> None:
        sections = read_sections(path)
        filters = [section for section in sections if isinstance(section, Filter)]
        navsats = [section for section in sections if section.is_navsat and section not in filters]
        inputs = [item for section in filters for item in read_inputs(section)]
        is_inertial, notes = model.is_inertial(inputs), list[str]()
        converted = Sensors(inputs, bool(navsats), is_inertial)
        self.sensors = sensors = converted.all
        if is_inertial:
            values = model.inertial_model(converted.others, notes)
        else:
            values = model.planar_model(filters, inputs, notes)
        values |= _running(filters, notes) | frames.frame_names(filters, notes)
        values |= frames.transforms(filters, any(sensor.is_in_map for sensor in sensors), notes)
        has_gps = any(sensor.type == "gps" for sensor in sensors)
        for section in navsats:
            values |= _datum(section, values)
        if navsats and not has_gps:
            notes.append("No filter in the file reads odometry/gps from navsat_transform, so no GPS is fused.")
        values |= model.initial_mean(filters, values, has_gps, notes)
        for sensor in sensors:
            values |= sensor.values()
        self.values: dict[str, Any] = values
        self.notes = list(dict.fromkeys([*notes, *converted.notes]))
        self.dropped = [line for section in sections for line in section.dropped()]
        if not sensors:
            raise InputError("\n  ".join([f"{path}: none of its sensors can be used.", *self.dropped]))
        with naming_source(f"{path}, once converted"):
            Estimator(parse_config(values))


def _running(filters: list[Filter], notes: list[str]) -> dict[str, Any]:
    """Return when the node runs, how often, and whether it follows commands."""
    values: dict[str, Any] = {"rate": max(section.number("frequency", 30.0) for section in filters)}
    values["command.topic"] = ""
    for section in filters:
        history = abs(section.number("history_length", 0.0))
        if section.flag("smooth_lagged_data") and history > values.get("history", _USUAL_HISTORY):
            values["history"] = min(history, _LONGEST_HISTORY)
            if history > _LONGEST_HISTORY:
                section.drop("history_length", f"`history` is at most {_LONGEST_HISTORY:g} s")
        if section.flag("use_control"):
            values |= {"command.topic": "cmd_vel", "command.timeout": section.number("control_timeout", 0.2) or 0.5}
        if section.flag("use_sim_time"):
            values["use_sim_time"] = True
    waiting = [section for section in filters if section.flag("disabled_at_startup")]
    if waiting == filters:
        values["autostart"] = False
        notes.append("Instead of the enable service, run `ros2 lifecycle set kalman_node configure`, then `activate`.")
    else:
        for section in waiting:
            section.drop("disabled_at_startup", "this node also replaces a filter that starts immediately")
    return values


def _datum(navsat: Section, taken: dict[str, Any]) -> dict[str, Any]:
    navsat.flag("use_sim_time")
    angles = ("magnetic_declination_radians", "yaw_offset")
    offset = -sum(navsat.number(key, 0.0) for key in angles) + 0.0
    for key in angles:
        navsat.drop(key, f"the compass offset is estimated; to set it, give the IMU `yaw_offset: {offset:.6g}`")
    if not (navsat.flag("wait_for_datum") and "datum" in navsat.values):
        navsat.leave("wait_for_datum")
        return {}
    latitude, longitude, yaw = navsat.numbers("datum", [], 3)
    datum = taken.get("datum", [latitude, longitude, 0.0])
    if datum[:2] != [latitude, longitude]:
        navsat.drop("datum", "there is only one datum, and another navsat_transform in the file sets it")
    elif yaw:
        navsat.drop(
            "datum", f"its heading of {yaw:g} rad is left out; `datum_yaw` is the angle from east to the map's x axis"
        )
    return {"datum": datum}


def import_file(path: Path, output: Path) -> str:
    """Write our parameter file, and return what to tell the user."""
    conversion = Conversion(path)
    dropped = conversion.dropped
    lines = [*conversion.notes, *(["Dropped:", *(f"  {line}" for line in dropped)] if dropped else [])]
    with atomic_output(output, [path]) as draft:
        text = format_parameters(conversion.values, [f"Converted from {path.name} by kalman-ros import.", *lines])
        draft.write_text(signed(text), encoding="utf-8", errors="replace")
    sensors = ", ".join(f"{item.name} ({item.topic})" for item in conversion.sensors)
    return "\n".join([f"Sensors: {sensors}.", *lines, f"Wrote {output}."])
