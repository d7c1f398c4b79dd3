"""robot_localization's inputs, as its file declares them."""

from dataclasses import dataclass
from itertools import count, takewhile

from kalman_ros.config.migration.source import SENSOR_KEY, Filter

MASK = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "vroll", "vpitch", "vyaw", "ax", "ay", "az")
POSE, TWIST, ACCELERATIONS = frozenset(MASK[:6]), frozenset(MASK[6:12]), frozenset(MASK[12:])
ATTITUDE, TURN_RATES = frozenset(MASK[3:6]), frozenset(MASK[9:12])
_IN_MESSAGE = {"odom": POSE | TWIST, "imu": ATTITUDE | TURN_RATES | ACCELERATIONS, "pose": POSE, "twist": TWIST}


@dataclass(frozen=True)
class Input:
    """One `odomN`, `imuN`, `poseN` or `twistN` of one filter."""

    filter: Filter
    key: str
    kind: str
    topic: str
    mask: frozenset[str]
    """What it fuses, of what its message holds."""
    is_differential: bool
    is_relative: bool

    @property
    def label(self) -> str:
        return self.filter.label(self.key)

    @property
    def is_place_only(self) -> bool:
        """Whether it gives a place, but no heading or velocity."""
        return self.mask - {"z"} == {"x", "y"}

    @property
    def is_gauge(self) -> bool:
        """Whether it gives a depth or a height, and no horizontal position or speed."""
        return "z" in self.mask and not self.mask & {"x", "y", "vx", "vy"}

    @property
    def gives_speed(self) -> bool:
        return "vx" in self.mask or {"x", "yaw"} <= self.mask or ("x" in self.mask and self.is_differential)

    def leave_out(self, names: frozenset[str], reason: str) -> None:
        _leave_out(self.filter, self.key, names, reason)


def read_inputs(section: Filter) -> list[Input]:
    """Return the inputs that robot_localization would subscribe to."""
    inputs = [
        _read_input(section, key, kind)
        for kind in _IN_MESSAGE
        for key in takewhile(section.values.__contains__, (f"{kind}{number}" for number in count()))
    ]
    for item in inputs:
        if not item.mask:
            section.drop(
                item.key, f"{item.key}_config selects none of its fields, so robot_localization ignored it too"
            )
    for key in section.values.keys() - {item.key for item in inputs}:
        if SENSOR_KEY.fullmatch(key):
            section.drop(key, "robot_localization stops at the first gap in the numbers, so it never read it")
    return [item for item in inputs if item.mask]


def _read_input(section: Filter, key: str, kind: str) -> Input:
    topic = section.text(key, "")
    flags = section.flags(f"{key}_config", len(MASK))
    mask = frozenset(name for name, flag in zip(MASK, flags, strict=True) if flag)
    _leave_out(section, key, mask - _IN_MESSAGE[kind], "the message has no such field")
    mask &= _IN_MESSAGE[kind]
    is_differential, is_relative = (section.flag(f"{key}_{mode}") for mode in ("differential", "relative"))
    for mode, is_on in (("differential", is_differential), ("relative", is_relative)):
        if is_on and not mask & POSE:
            section.drop(f"{key}_{mode}", "it applies to a pose, and none is fused")
    return Input(section, key, kind, topic, mask, is_differential, is_relative)


def _leave_out(section: Filter, key: str, names: frozenset[str], reason: str) -> None:
    if names:
        section.drop(f"{key}_config", f"{', '.join(name for name in MASK if name in names)} left out, since {reason}")
