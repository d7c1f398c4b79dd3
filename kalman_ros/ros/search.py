"""Finding the sensors' topics in the ROS graph, when no sensors are listed."""

import math
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from kalman_ros.config.parse import configures_sensors, parse_config
from kalman_ros.config.schema import DEFAULT_TOPICS, Config
from kalman_ros.discovery.candidate import Candidate
from kalman_ros.discovery.chooser import LIVE_TYPES, VELOCITY, Choice, Chooser, Role, pinning_yaml, roles_of
from kalman_ros.discovery.names import folder_of, leaf_of
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.ros.fast_path import RawQueue, publisher_counter
from kalman_ros.ros.interfaces import find_interface
from kalman_ros.ros.log import inform

_SAMPLING = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_SETTLING_TIME = 1.4  # s without news before a decision, since drivers that start together are discovered one by one
_BUSY_TIME = 10.0  # s after any news, for which the graph is read on every call
_QUIET_INTERVAL = 3.0  # s between two readings of the graph after that
_UNKNOWN = "_NODE_NAME_UNKNOWN_"  # a publisher can be discovered before its node
_FILTER_INPUTS = (kinds.ODOMETRY, kinds.FIX, kinds.GPS_FIX, kinds.IMU)


def searched_sensors(node: Node, values: Mapping[str, Any]) -> set[str]:
    """Return the sensors whose topic the user has neither set nor remapped."""
    if configures_sensors(values):
        return set()
    roles = [role for role in roles_of(parse_config(values).model) if role.type in LIVE_TYPES]
    return {role.name for role in roles if role.key not in values and not _is_remapped(node, DEFAULT_TOPICS[role.type])}


def room_for_velocity(values: Mapping[str, Any]) -> dict[str, str]:
    """Return what adds the sensor, if it is to be searched for. It is there from the start, to need no restart."""
    role = Role(VELOCITY, VELOCITY)
    if configures_sensors(values) or role.key in values or role not in roles_of(parse_config(values).model):
        return {}
    return {role.key: DEFAULT_TOPICS[VELOCITY]}


def own_topics(node: Node) -> set[str]:
    return {publisher.topic_name for publisher in node.publishers}


def _is_remapped(node: Node, topic: str) -> bool:
    return bool(node.resolve_topic_name(topic) != node.resolve_topic_name(topic, only_expand=True))


class TopicSearch:
    """Shows the chooser the graph, and samples of the topics that it asks for."""

    def __init__(self, node: Node, config: Config, searched: Collection[str]) -> None:
        self._node, self._count_publishers, self._own = node, publisher_counter(node), own_topics(node)
        given = {name: node.resolve_topic_name(item.topic) for name, item in config.sensors.items()}
        given = {name: topic for name, topic in given.items() if name not in searched}
        # The node cannot add a twist while it runs, but it can say that there is one.
        roles = [role for role in roles_of(config.model) if role.type in (*LIVE_TYPES, "twist")]
        self._chooser = Chooser(config, roles, node.get_namespace().rstrip("/"), given)
        self._wanted_types = {kind for role in roles for kind in role.message_types}
        self._types = set(filter(find_interface, self._wanted_types))
        self._topics: Mapping[str, list[str]] = {}
        self._published: dict[tuple[str, str], int] = {}
        self._candidates: dict[tuple[str, str], Candidate] = {}
        self._queues: dict[Candidate, RawQueue] = {}
        self._said: set[tuple[str, str]] = set()
        self._news_at, self._looked_at = time.monotonic(), -math.inf
        self._held: dict[str, Candidate | None] = dict.fromkeys(searched)
        self.ties: dict[str, list[str]] = {}
        """For each sensor that has no topic: those that nothing decides between."""

    def look(self) -> dict[str, Candidate | None]:
        """Return the sensors whose topic has changed, with None for one that has proved wrong."""
        now, has_samples = time.monotonic(), bool(self._queues)
        for candidate, queue in self._queues.items():
            for data, arrival_ns in queue.drain():
                is_first = not candidate.samples
                candidate.add(arrival_ns / 1e9, data)
                if is_first and candidate.samples:
                    self._news_at = now
        if now - self._news_at > _BUSY_TIME and now - self._looked_at < _QUIET_INTERVAL:
            return {}
        self._looked_at = now
        if self._read_graph():
            self._news_at = now
        if now - self._news_at <= _BUSY_TIME:
            self._describe_publishers()
        elif not has_samples:
            return {}
        choices = self._chooser.choose(self._candidates.values(), self._topics)
        is_settled = now - self._news_at >= _SETTLING_TIME
        self._watch(choices, is_settled)
        return self._decide(choices) if is_settled else {}

    def _read_graph(self) -> bool:
        """Bring the candidates up to date, and say whether any publisher has come or gone."""
        topics = self._topics = dict(self._node.get_topic_names_and_types())
        counts = {
            (topic, kind): self._count_publishers(topic)
            for topic, types in topics.items()
            for kind in types
            if kind in self._wanted_types and topic not in self._own
        }
        published = {key: count for key, count in counts.items() if count}
        is_news, self._published = published != self._published, published
        return is_news

    def _describe_publishers(self) -> None:
        # A topic in use is kept while its driver restarts.
        kept = {(each.topic, each.type): each for each in self._held.values() if each is not None}
        for topic, kind in self._published:
            infos = [each for each in self._node.get_publishers_info_by_topic(topic) if each.topic_type == kind]
            if infos and kind in self._types and not _is_remapped(self._node, topic):
                candidate = kept[topic, kind] = self._candidates.get((topic, kind)) or Candidate(topic, kind)
                candidate.publishers = frozenset(map(_node_name, infos))
        self._candidates = kept
        for candidate in kept.values():
            candidate.is_fused = candidate.type in _FILTER_INPUTS and any(map(self._is_filter, candidate.publishers))

    def _is_filter(self, name: str) -> bool:
        """Say whether a node reads two or more sensors of other nodes."""
        try:
            read = dict(self._node.get_subscriber_names_and_types_by_node(leaf_of(name), folder_of(name) or "/"))
        except RuntimeError:  # it has just ended, or is not known yet
            return False
        inputs = [each for each in self._candidates.values() if each.topic in read and each.type in _FILTER_INPUTS]
        return sum(name not in each.publishers for each in inputs) >= 2

    def _watch(self, choices: Mapping[Role, Choice], is_settled: bool) -> None:
        """Sample the topics that are still in question, and no others."""
        wanted = {
            candidate
            for role, choice in choices.items()
            for candidate in choice.watched
            if role.name in self._held or not candidate.samples
        }
        for candidate in wanted - self._queues.keys():
            with suppress(RuntimeError):  # this node already has the topic in another type
                kind = find_interface(candidate.type)
                self._queues[candidate] = RawQueue(self._node, kind, candidate.topic, _SAMPLING)
        for candidate in self._queues.keys() - wanted if is_settled else ():
            self._queues.pop(candidate).close()

    def _decide(self, choices: Mapping[Role, Choice]) -> dict[str, Candidate | None]:
        changes: dict[str, Candidate | None] = {}
        self.ties = {}
        for role, choice in choices.items():
            if role.name not in self._held:
                self._advise(role, choice)
                continue
            held = self._held[role.name]
            if len(choice.best) == 1:
                chosen: Candidate | None = choice.best[0]
            else:
                chosen = held if held in (*choice.best, *choice.others) else None
            if chosen is not held:
                changes[role.name] = self._held[role.name] = chosen
                if chosen is not None:
                    self._announce(role, held, chosen)
            if chosen is None and choice.best:
                self.ties[role.name] = sorted(each.topic for each in choice.best)
            if chosen is None:
                self._name_missing_packages(role)
            for topic, reason in choice.refused.items() if chosen is None else ():
                # Most twists are a body's, so it is no news that one is not the receiver's.
                if role.type != VELOCITY or (held is not None and held.topic == topic):
                    self._say_once(role, topic, f"Not using {topic} for {role.name}: {reason}.")
        adopted = {name: each.topic for name, each in self._held.items() if each and not self._is_default(name, each)}
        if adopted.keys() & changes.keys():
            inform(self._node, f"To always use these topics, put this in a parameter file: {pinning_yaml(adopted)}")
        return changes

    def _name_missing_packages(self, role: Role) -> None:
        for kind in set(role.message_types) - self._types:
            for topic in [topic for topic, types in self._topics.items() if kind in types]:
                package = kind.partition("/")[0]
                self._say_once(role, topic, f"Not using {topic} for {role.name}: {package} is not installed.")

    def _is_default(self, sensor: str, candidate: Candidate) -> bool:
        usual = DEFAULT_TOPICS[self._chooser.config.sensors[sensor].type]
        return candidate.topic == f"{self._chooser.namespace}/{usual}"

    def _announce(self, role: Role, before: Candidate | None, chosen: Candidate) -> None:
        if role.type == VELOCITY:
            inform(self._node, f"Using {chosen.topic} as the receiver's velocity, in east, north and up.")
        elif before is not None:
            inform(self._node, f"Using {chosen.topic} for {role.name}, in place of {before.topic}.")
        elif not self._is_default(role.name, chosen):
            inform(self._node, f"Using {chosen.topic} for {role.name}.")

    def _advise(self, role: Role, choice: Choice) -> None:
        for topic in [each.topic for each in choice.best]:
            advice = f"If it is in the body frame, put this in a parameter file: {pinning_yaml({role.name: topic})}"
            self._say_once(role, topic, f"There is no odometry, but {topic} could be used instead. {advice}")

    def _say_once(self, role: Role, topic: str, text: str) -> None:
        if (role.name, topic) not in self._said:
            self._said.add((role.name, topic))
            inform(self._node, text)

    def close(self) -> None:
        for queue in self._queues.values():
            queue.close()


def _node_name(publisher: Any) -> str:
    if publisher.node_name == _UNKNOWN:
        return f"/unknown_{bytes(publisher.endpoint_gid).hex()}"
    return f"{publisher.node_namespace.rstrip('/')}/{publisher.node_name}"
