"""robot_localization's inputs as our sensors."""

from dataclasses import dataclass, field
from itertools import count, takewhile

from kalman_ros.config.migration.source import SENSOR_KEY, Section

MASK = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "vroll", "vpitch", "vyaw", "ax", "ay", "az")
_TYPES = {"odom": "odometry", "imu": "imu", "pose": "pose", "twist": "twist"}
_VELOCITIES = {"vx": "speed", "vyaw": "yaw_rate", "vy": "side_speed"}
_POSES = {"x": "x", "y": "y", "yaw": "yaw"}
_DIFFERENCED = {"x": "speed", "yaw": "yaw_rate", "y": "side_speed"}
_LEAST_GATE = 3.0


@dataclass
class Input:
    name: str
    type: str
    topic: str
    use: set[str] = field(default_factory=set)
    gate: float | None = None


def read_inputs(section: Section, is_global: bool, has_navsat: bool) -> list[Input]:
    """Return the inputs of one filter node that measure something in the plane."""
    inputs = []
    for prefix in _TYPES:
        for key in takewhile(section.values.__contains__, (f"{prefix}{number}" for number in count())):
            found = _read_input(section, key, _TYPES[prefix], is_global, has_navsat)
            inputs += [found] if found else []
    for key in section.values:
        match = SENSOR_KEY.fullmatch(key)
        if match and any(f"{match[1]}{number}" not in section.values for number in range(min(int(match[2]), 100))):
            section.drop(key, "robot_localization stops at the first gap in the numbers, so it never read it")
    return inputs


def _read_input(section: Section, key: str, kind: str, is_global: bool, has_navsat: bool) -> Input | None:
    topic = section.text(key, "")
    chosen = [name for name, flag in zip(MASK, section.flags(f"{key}_config", len(MASK)), strict=True) if flag]
    differential, relative = section.flag(f"{key}_differential"), section.flag(f"{key}_relative")
    meanings = {"imu": {"yaw": "yaw", "vyaw": "yaw_rate"}, "twist": _VELOCITIES, "pose": _POSES}.get(kind, {})
    if kind == "odometry" and (topic.endswith("odometry/gps") or (has_navsat and "gps" in topic and "x" in chosen)):
        kind, topic, meanings = "gps", topic.rpartition("odometry/gps")[0] + "gps/fix", {"x": "x", "y": "y"}
    elif kind == "odometry":
        # Only a pose in the map is worth fusing as a pose. One that drifts is its own velocities added up.
        is_absolute = is_global and not (differential or relative) and "x" in chosen and "vx" not in chosen
        meanings = {**_VELOCITIES, **(_POSES if is_absolute else _DIFFERENCED)}
    elif kind == "pose" and (differential or relative):
        section.drop(key, "a pose topic is fused only as a pose in the map; publish it as an Odometry instead")
        return None
    if not differential or kind != "odometry":
        section.leave(f"{key}_differential")
    section.leave(f"{key}_relative")

    found = Input("gps" if kind == "gps" else key, kind, topic, {meanings[name] for name in chosen if name in meanings})
    if left_out := [name for name in chosen if name not in meanings]:
        section.drop(f"{key}_config", f"{', '.join(left_out)} left out, since only motion in the plane is estimated")
    if not found.use:
        section.drop(key, "it measures nothing that is estimated")
        return None
    names = ("pose_rejection_threshold", "twist_rejection_threshold") if key[0] in "oi" else ("rejection_threshold",)
    for threshold in (f"{key}_{name}" for name in names if f"{key}_{name}" in section.values):
        gate = section.number(threshold, 0.0)
        if _LEAST_GATE <= gate < 1e6:
            found.gate = max(gate, found.gate or 0.0)
        else:
            section.drop(threshold, f"a gate of {gate:g} standard deviations would set aside good readings, or none")
    return found


def merge(inputs: list[Input]) -> list[Input]:
    """Make one sensor of a topic that two filters both read."""
    merged: dict[tuple[str, str], Input] = {}
    for item in inputs:
        if (known := merged.get((item.type, item.topic.lstrip("/")))) is not None:
            known.use |= item.use
            known.gate = known.gate or item.gate
        else:
            while any(other.name == item.name for other in merged.values()):
                item.name += "_b"
            merged[item.type, item.topic.lstrip("/")] = item
    return list(merged.values())
