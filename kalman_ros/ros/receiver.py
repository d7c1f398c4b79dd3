"""Finding the velocity that a receiver's driver publishes with its fixes, when no sensors are listed."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from kalman_ros.config.parse import configures_sensors, parse_config
from kalman_ros.config.schema import DEFAULT_TOPICS
from kalman_ros.config.topic_names import NO_MEASUREMENT, RECEIVER_SENSORS, folder_of, is_ground_velocity
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DECODERS, DecodeError
from kalman_ros.ros.fast_path import RawQueue
from kalman_ros.ros.interfaces import find_interface
from kalman_ros.sensors.gps_velocity import GpsVelocitySensor

VELOCITY = "gps_velocity"
"""The sensor's name and its type."""
_UNKNOWN = "_NODE_NAME_UNKNOWN_"  # a publisher can be discovered before its node
_SAMPLING = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_CALLS_BETWEEN_LOOKS = 10  # after as many looks: a driver starts its topics together, and the graph is slow to read


def room_for_velocity(values: Mapping[str, Any]) -> dict[str, str]:
    """Return what adds the sensor, if it is to be searched for. It is there from the start, to need no restart."""
    key = f"sensors.{VELOCITY}.topic"
    if (
        configures_sensors(values)
        or key in values
        or VELOCITY not in RECEIVER_SENSORS.get(parse_config(values).model, ())
    ):
        return {}
    return {key: DEFAULT_TOPICS[VELOCITY]}


class VelocitySearch:
    """Samples each twist that may belong to these fixes, until one proves to be a receiver's."""

    def __init__(self, node: Node, fix_topic: str) -> None:
        self._node, self._fix = node, node.resolve_topic_name(fix_topic)
        self._usual = node.resolve_topic_name(DEFAULT_TOPICS[VELOCITY])
        self._samples: dict[str, tuple[str, RawQueue]] = {}
        self._judged: set[str] = set()
        self._calls = 0

    def look(self) -> tuple[str, str] | None:
        """Return the topic and its type, once a message has come there."""
        self._calls += 1
        if self._calls <= _CALLS_BETWEEN_LOOKS or self._calls % _CALLS_BETWEEN_LOOKS == 0:
            for topic, kind in self._candidates().items():
                with suppress(RuntimeError):  # this node already has the topic in another type
                    self._samples[topic] = (kind, RawQueue(self._node, find_interface(kind), topic, _SAMPLING))
        for topic in sorted(self._samples, key=lambda topic: (topic != self._usual, topic)):
            kind, queue = self._samples[topic]
            for data, _ in queue.drain():
                self._judged.add(topic)
                self._samples.pop(topic)[1].close()
                with suppress(*DecodeError):
                    if self._is_a_receivers(topic, DECODERS[kind](data).frame):
                        return topic, kind
                break
        return None

    def _is_a_receivers(self, topic: str, frame: str) -> bool:
        robot = self._node.get_namespace().rstrip("/") + "/"  # its name may well hold "gps"
        name, fix = ("/" + each.removeprefix(robot).lstrip("/") for each in (topic, self._fix))
        return topic == self._usual or is_ground_velocity(name, frame.removeprefix(robot[1:]), [fix])

    def _candidates(self) -> dict[str, str]:
        topics = dict(self._node.get_topic_names_and_types())
        twists = {
            topic: kind
            for topic, types in topics.items()
            for kind in types
            if kind in GpsVelocitySensor.message_types and topic not in self._judged and topic not in self._samples
        }
        fixes = [topic for topic, types in topics.items() if kinds.FIX in types]
        return {topic: kind for topic, kind in twists.items() if topic == self._usual or self._belongs(topic, fixes)}

    def _belongs(self, topic: str, fixes: list[str]) -> bool:
        """Another robot's velocity, or a second receiver's, must not be taken for this one's."""
        if NO_MEASUREMENT.search(topic):
            return False
        drivers = self._publishers(topic)
        if not drivers or any(name == _UNKNOWN for _, name in drivers):
            return False
        theirs = [fix for fix in fixes if drivers & self._publishers(fix)]
        is_beside = folder_of(topic) == folder_of(self._fix)
        # A launch file often remaps the fix alone, which leaves the velocity elsewhere.
        return theirs == [self._fix] or (is_beside and (not theirs or self._fix in theirs))

    def _publishers(self, topic: str) -> set[tuple[str, str]]:
        return {(item.node_namespace, item.node_name) for item in self._node.get_publishers_info_by_topic(topic)}

    def close(self) -> None:
        for _, queue in self._samples.values():
            queue.close()
