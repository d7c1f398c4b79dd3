"""Ranges to beacons at known places, as UWB gives them. It uses only what any user's sensor can."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from kalman_ros.sensors.interface import Calibration, Pose, Sensor


class BeaconRange(Sensor):
    """range = |position - beacon| + bias + noise. The message's frame names the beacon."""

    message_type = "sensor_msgs/msg/Range"
    quantities = ("range",)
    stddev = 0.1
    bias = Calibration(0.0, 0.2, wander=1e-4, lasting=True)  # m: the delay in the tag's antenna

    def __init__(self, beacons: Mapping[str, Sequence[float]]) -> None:
        self._places = {name: (*place, 0.0)[:3] for name, place in beacons.items()}
        if odd := [name for name, place in beacons.items() if len(place) not in (2, 3)]:
            raise ValueError(f"beacons.{odd[0]} must be [x, y] or [x, y, z]")

    def read(self, message: Any) -> Mapping[str, object] | None:
        if message.min_range < message.max_range and not message.min_range <= message.range <= message.max_range:
            return None
        variance = getattr(message, "variance", 0.0)  # Humble's Range has none
        stddev = math.sqrt(variance) if variance > 0 else None
        return {"range": message.range, "stddev": stddev, "beacon": message.header.frame_id.lstrip("/"), "frame": ""}

    def predict(self, pose: Pose, beacon: str) -> float:
        return math.dist(pose.position, self._place(beacon)) + self.bias

    def jacobian(self, pose: Pose, beacon: str) -> Mapping[str, float]:
        x, y, z = self._place(beacon)
        distance = math.dist(pose.position, (x, y, z)) or 1.0
        return {"x": (pose.x - x) / distance, "y": (pose.y - y) / distance, "z": (pose.z - z) / distance, "bias": 1.0}

    def _place(self, beacon: str) -> tuple[float, ...]:
        if (name := str(beacon)) not in self._places:  # a number will do for a name
            raise LookupError(f"the beacon {beacon!r} is not in the parameter `beacons`")
        return self._places[name]
