"""robot_localization's inputs as our sensors."""

from dataclasses import dataclass, field
from typing import Any

from kalman_ros.config.migration.inputs import ACCELERATIONS, ATTITUDE, MASK, POSE, TURN_RATES, TWIST, Input
from kalman_ros.config.migration.receivers import fix_topic, receiver_types

_TYPES = {"odom": "odometry", "imu": "imu", "pose": "pose", "twist": "twist"}
_IN_PLANE = {"vx": "speed", "vy": "side_speed", "vyaw": "yaw_rate", "x": "x", "y": "y", "yaw": "yaw"}
_IN_SPACE = {**_IN_PLANE, "vz": "vz", "z": "z", "roll": "roll", "pitch": "pitch"}
_RATES = {"x": "speed", "y": "side_speed", "yaw": "yaw_rate"}
_OFF_PLANE = frozenset(("z", "roll", "pitch"))
_ORDER = ("speed", "side_speed", "vz", "yaw_rate", *MASK[:6])
_LEAST_GATE, _NO_GATE = 3.0, 1e6


@dataclass
class ImportedSensor:
    name: str
    type: str
    topic: str
    use: set[str] = field(default_factory=set)
    """Empty for all that the type offers."""
    differential: bool | None = None
    gate: float | None = None
    enabled: bool = True

    @property
    def is_in_map(self) -> bool:
        """Whether it is sure to place the robot, whatever frame its messages name."""
        return self.type == "gps" or self.differential is False

    def values(self) -> dict[str, Any]:
        use = [name for name in _ORDER if name in self.use] or None
        own = {"type": self.type, "topic": self.topic, "use": use, "differential": self.differential, "gate": self.gate}
        own["enabled"] = None if self.enabled else False
        return {f"sensors.{self.name}.{key}": value for key, value in own.items() if value is not None}


class Sensors:
    """One sensor for each topic, however many filters read it."""

    def __init__(self, inputs: list[Input], has_navsat: bool, is_inertial: bool) -> None:
        self.notes: list[str] = []
        self._receivers, self._is_inertial = receiver_types(inputs, has_navsat), is_inertial
        self.others = [item for item in inputs if item not in self._receivers]
        """The inputs that are not a receiver's."""
        self._has_map = "gps" in self._receivers.values() or any(item.filter.is_global for item in inputs)
        self._by_topic: dict[tuple[str, str], ImportedSensor] = {}
        waiting = [item for item in inputs if item.filter.flag("disabled_at_startup")]
        for item in inputs:
            if (sensor := self._convert(item)) is not None:
                sensor.gate, sensor.enabled = _gate(item), item not in waiting or waiting == inputs
                self._merge(sensor)
        self.all = list(self._by_topic.values())
        for sensor in self.all:
            self._finish(sensor)

    def _convert(self, item: Input) -> ImportedSensor | None:
        if item in self._receivers:
            return self._of_receiver(item, self._receivers[item])
        meanings = dict(_IN_SPACE if self._is_inertial else _IN_PLANE)
        meanings |= self._turned_axes(item)
        sensor = ImportedSensor(
            item.key, _TYPES[item.kind], item.topic, {meanings[x] for x in item.mask & meanings.keys()}
        )
        left_out = item.mask - meanings.keys()
        if not self._is_inertial:
            item.leave_out(left_out, "only motion in the plane is estimated")
        elif item.kind != "imu":
            item.leave_out(left_out, "angular rates come from the IMU's gyro")
        elif left_out:
            sensor.use.add("yaw_rate")
        if item.kind == "imu":
            self._adapt_imu(item, sensor)
        elif sensor.use & POSE:
            sensor.differential = self._is_differential(item)
            if sensor.differential:
                item.leave_out(item.mask & sensor.use & _OFF_PLANE, "only x, y and yaw can be fused differentially")
                sensor.use -= _OFF_PLANE
        if not sensor.use:
            item.filter.drop(item.key, "it measures nothing that is estimated")
            return None
        if not sensor.use & POSE:
            sensor.differential = None
        return sensor

    def _of_receiver(self, item: Input, kind: str) -> ImportedSensor:
        sensor = ImportedSensor(kind, kind, fix_topic(item) if kind == "gps" else item.topic)
        if kind == "gps":
            self.notes.append(
                f"GPS is read directly from {sensor.topic}, not from {item.topic}. "
                "If the input of navsat_transform was remapped, change that topic. "
                "Each further receiver needs a sensor of its own."
            )
            for mode in ("differential", "relative"):
                if item.filter.flag(f"{item.key}_{mode}"):
                    item.filter.drop(
                        f"{item.key}_{mode}", "GPS fixes are absolute positions, and their drift is modelled"
                    )
            item.leave_out(item.mask - {"x", "y", "z"}, "a GPS fix contains only a position")
            if self._is_inertial and "z" not in item.mask and any("z" in other.mask for other in self.others):
                sensor.use = {"x", "y"}
        elif kind == "gps_velocity":
            self.notes.append(
                f"{item.topic} is treated as GPS velocity, east and north. "
                "If it is in the body frame, change its type to twist."
            )
            item.leave_out(item.mask & TURN_RATES, "a GPS receiver measures no angular rate")
        if not self._is_inertial:
            item.leave_out(item.mask & {"z", "vz"}, "only motion in the plane is estimated")
        return sensor

    def _turned_axes(self, item: Input) -> dict[str, str]:
        """A mask is in the sensor's axes, and `use` in the base's. Find the masks that only fit a turned sensor."""
        mask, is_planar, turned = item.mask, item.filter.is_planar, dict[str, str]()
        rates = mask & TURN_RATES
        if "vyaw" not in rates and (is_planar or len(rates) == 1):
            turned |= dict.fromkeys(rates, "yaw_rate")
        # Beside a forward speed, a lone vy is more likely a constraint, and its vx an empty field.
        if not any(other.gives_speed for other in self.others):
            turned |= dict.fromkeys(["vz"] if "vz" in mask and is_planar else mask & {"vy"}, "speed")
        elif turned and "vz" in mask and is_planar and "vy" not in mask:  # an optical frame: z ahead, y down
            turned["vz"] = "speed"
        if turned.get("vz") and "vx" in mask:
            turned["vx"] = "side_speed"
        if turned:
            changes = ", ".join(f"{axis} as {turned[axis]}" for axis in MASK if axis in turned)
            self.notes.append(
                f"The fields selected for {item.topic} suggest a rotated sensor, so it uses {changes}. "
                "Its frame must be in /tf_static."
            )
        return turned

    def _adapt_imu(self, item: Input, sensor: ImportedSensor) -> None:
        for mode, is_on in (("differential", item.is_differential), ("relative", item.is_relative)):
            if is_on and item.mask & ATTITUDE:
                item.filter.drop(f"{item.key}_{mode}", "the IMU's heading offset is estimated")
        if not self._is_inertial:
            return
        if item.is_differential and sensor.use & {"roll", "pitch"}:  # only their changes were trusted
            sensor.use = (sensor.use - {"roll", "pitch"}) | {"yaw_rate"}
        if not item.mask & ACCELERATIONS:
            self.notes.append(f"The accelerometer of {item.topic} is now used. At rest it must read 9.8 m/s^2 upwards.")
        elif not item.filter.flag(f"{item.key}_remove_gravitational_acceleration"):
            self.notes.append(
                f"{item.label}_remove_gravitational_acceleration is off, which suggests that the driver removes "
                "gravity. "
                f"The inertial model needs gravity included: at rest, {item.topic} must read 9.8 m/s^2 upwards."
            )

    def _is_differential(self, item: Input) -> bool | None:
        """None leaves it to each message's frame: robot_localization moved a pose into its world through TF."""
        if item.is_differential:
            return True
        # A beacon's places have no heading to difference them by. Wheels that give only x and y are the sole speed.
        is_beacon = item.is_place_only and (item.kind == "pose" or any(other.gives_speed for other in self.others))
        if not item.mask & {"x", "y", "yaw"}:  # a height or a tilt, which has no changes to fuse
            return None
        is_sole_height = self._is_inertial and "z" in item.mask and "vz" not in item.mask
        is_place = bool(item.mask & {"x", "y"}) and not item.is_relative and (item.kind == "pose" or is_sole_height)
        if not self._has_map and (is_beacon or is_place):
            self.notes.append(
                f"{item.topic} is treated as an absolute position in the map, whatever its frame. "
                "If it drifts, as a scan "
                f"matcher's does, set sensors.{item.key}.differential: true and frames.world: odom."
            )
            return False
        if item.is_relative or (item.kind == "odom" and not item.filter.is_global):
            return True
        self.notes.append(
            f"The pose on {item.topic} is absolute only if it is in the map frame; otherwise it is fused "
            "differentially. "
            "If it never drifts, set its `differential` to false."
        )
        return None

    def _merge(self, sensor: ImportedSensor) -> None:
        known = self._by_topic.get((sensor.type, sensor.topic.lstrip("/")))
        if known is None:
            while any(other.name == sensor.name for other in self._by_topic.values()):
                sensor.name += "_b"
            self._by_topic[sensor.type, sensor.topic.lstrip("/")] = sensor
            return
        if sensor.use & POSE and (not known.use & POSE or known.differential):
            known.differential = sensor.differential
        known.use |= sensor.use
        known.gate, known.enabled = known.gate or sensor.gate, known.enabled or sensor.enabled

    def _finish(self, sensor: ImportedSensor) -> None:
        if not sensor.enabled:
            self.notes.append(
                f"Only a filter with disabled_at_startup reads {sensor.topic}, so that sensor starts disabled. "
                f"Instead of the enable service, run `ros2 param set kalman_node sensors.{sensor.name}.enabled true`."
            )
        if sensor.type == "imu" and "yaw_rate" not in sensor.use:
            sensor.use.add("yaw_rate")
            self.notes.append(
                f"The gyro of {sensor.topic} is fused too, since the IMU's orientation is computed from it."
            )
        axes = sensor.use & POSE
        if sensor.type == "odometry" and sensor.differential and all(_RATES.get(x) in sensor.use for x in axes):
            sensor.use, sensor.differential = sensor.use - axes, None  # its rates already follow its pose


def _gate(item: Input) -> float | None:
    parts = {"_pose": POSE, "_twist": TWIST} if item.kind in ("odom", "imu") else {"": POSE | TWIST}
    gates = []
    for part, quantities in parts.items():
        key = f"{item.key}{part}_rejection_threshold"
        if key in item.filter.values and item.mask & quantities:
            gate = item.filter.number(key, 0.0)
            if _LEAST_GATE <= gate < _NO_GATE:
                gates.append(gate)
            else:
                item.filter.drop(
                    key, f"a gate of {gate:g} standard deviations would reject either good readings or nothing at all"
                )
    return max(gates, default=None)
