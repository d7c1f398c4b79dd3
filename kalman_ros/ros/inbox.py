"""The node's subscriptions to sensors and commands."""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from operator import itemgetter

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from kalman_ros.config.schema import DEFAULT_TOPICS
from kalman_ros.discovery.chooser import pinning_yaml
from kalman_ros.estimator.command_reader import COMMAND_TYPES
from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.estimator.health import Health
from kalman_ros.estimator.textbook.channel import MissingNoise
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.problems import similar_topic_hint
from kalman_ros.ros.fast_path import RawQueue, publisher_counter
from kalman_ros.ros.interfaces import find_interface
from kalman_ros.ros.pace import Pace
from kalman_ros.ros.search import TopicSearch, own_topics

_BUSY_SHARE = 0.5  # of the time, for fusing; the rest keeps the output on time
_BURST = 0.25  # seconds of fusing that a backlog may take at once
_SILENT_AFTER = 3.0
_HINTS_KEPT_FOR = 4.0  # seconds, since it takes the whole graph to make one


@dataclass
class Source:
    """One topic, and who takes it: a sensor by name, or None for commands."""

    sensor: str | None
    topic: str
    types: tuple[str, ...]
    kind: str = ""
    queue: RawQueue | None = None
    heard_at: float = 0.0
    """On the monotonic clock."""
    received: int = 0
    dropped: int = 0

    @property
    def name(self) -> str:
        return self.sensor or "command"


Taken = list[tuple[Source, list[tuple[bytes, int]]]]


class Inbox:
    """Subscribes in whichever type is published, and hands what has come to the estimator."""

    def __init__(
        self,
        node: Node,
        estimator: Estimator,
        has_default_sensors: bool,
        unfound: Collection[str],
        searched: Collection[str],
    ) -> None:
        """`searched` are the sensors whose topics are looked for. Of those, `unfound` are left out until found."""
        self._node, self._estimator, self._has_default_sensors = node, estimator, has_default_sensors
        self._count_publishers, self._own, self._searched = publisher_counter(node), own_topics(node), searched
        self._search = TopicSearch(node, estimator.config, searched) if searched else None
        self._others: dict[str, list[str]] = {}
        self._others_read_at = -math.inf
        config = estimator.config
        # Best effort hears reliable and best-effort publishers alike.
        self._qos = QoSProfile(depth=config.queue_size, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.sources = [
            Source(name, channel.sensor.settings.topic, channel.sensor.message_types)
            for name, channel in estimator.channels.items()
            if name not in unfound
        ]
        if config.command.topic:
            self.sources.append(Source(None, config.command.topic, COMMAND_TYPES))
        self._opened = self._credited_at = time.monotonic()
        self._last_tick = (0.0, 0.0)
        self._credit, self._spent, self._fused = _BURST, 0.01, 200.0
        for source in self.sources:
            if len(source.types) == 1 or source.types[0] == kinds.FIX:  # a GPSFix is rare, and can wait
                self._subscribe(source, source.types[0])

    def find_sensors(self) -> list[str]:
        """Follow the search for topics. Return the sensors that now have another."""
        changes = self._search.look() if self._search else {}
        for name, found in changes.items():
            settings = self._estimator.config.sensors[name]
            usual = DEFAULT_TOPICS[settings.type]
            is_usual = found is None or found.topic == self._node.resolve_topic_name(usual)
            settings.topic = found.topic if found and not is_usual else usual
            self._listen(name, found.type if found else "")
        return list(changes)

    def _listen(self, name: str, kind: str) -> None:
        """Hear a sensor on the topic that its settings now name. `kind` is the type of message, if it is known."""
        estimator = self._estimator
        sensor = estimator.channels[name].sensor
        source = next((each for each in self.sources if each.sensor == name), None)
        if source is None:
            source = Source(name, "", sensor.message_types)
            self.sources.append(source)
        if source.topic == sensor.settings.topic:
            return
        if source.received:  # its calibration and its last pose are another device's
            estimator.health[name] = Health()
            estimator.restart()
        source.topic, source.heard_at, source.received = sensor.settings.topic, time.monotonic(), 0
        self._subscribe(source, kind or source.types[0])

    def _subscribe(self, source: Source, kind: str) -> None:
        if source.queue is not None:
            source.queue.close()
        source.kind, source.queue = kind, None
        if self._node.resolve_topic_name(source.topic) in self._own:
            return  # the filter would only confirm itself; `look_for_trouble` says so
        if (message_class := find_interface(kind)) is None:
            return  # `look_for_trouble` says so
        try:
            source.queue = RawQueue(self._node, message_class, source.topic, self._qos)
        except RuntimeError:  # this node already has the topic in another type; `look_for_trouble` says so
            source.kind = ""

    def _published_types(self, source: Source) -> list[str]:
        resolved = self._node.resolve_topic_name(source.topic)
        if not self._count_publishers(resolved):  # which is much quicker to ask
            return []
        return [publisher.topic_type for publisher in self._node.get_publishers_info_by_topic(resolved)]

    def follow_types(self) -> None:
        """Subscribe to each quiet topic in the type that it is now published in."""
        now = time.monotonic()
        for source in self.sources:
            if len(source.types) > 1 and now - source.heard_at > 1.0:
                usable = [kind for kind in self._published_types(source) if kind in source.types]
                if usable and source.kind not in usable:
                    self._subscribe(source, usable[0])

    def is_enabled(self, source: Source) -> bool:
        return source.sensor is None or self._estimator.config.sensors[source.sensor].enabled

    def is_optional(self, source: Source) -> bool:
        """Say whether it is no fault that nothing has ever come from this source."""
        if source.received:
            return False
        anything_heard = any(other.received for other in self.sources)
        return source.topic == "cmd_vel" if source.sensor is None else self._has_default_sensors and anything_heard

    def look_for_trouble(self) -> None:
        """Report topics that are silent, have the wrong type or are the node's own, and choices left to the user."""
        now, problems = time.monotonic(), self._estimator.problems
        ties = self._search.ties if self._search else {}
        for name, topics in ties.items():
            example = pinning_yaml({name: topics[0]})
            problems.report(name, "several_topics", topics=" and ".join(topics), example=example)
        for source in self.sources:
            interval = self._estimator.health[source.sensor].interval if source.sensor else 0.0
            is_silent = now - max(source.heard_at, self._opened) >= max(_SILENT_AFTER, 3 * interval)
            if is_silent and source.sensor not in ties and self.is_enabled(source):
                self._explain_silence(source)

    def _explain_silence(self, source: Source) -> None:
        problems, found = self._estimator.problems, self._published_types(source)
        topic = self._node.resolve_topic_name(source.topic)
        key = f"sensors.{source.sensor}.topic" if source.sensor else "command.topic"
        # The search has looked at every similar topic, and has logged why it took none.
        is_absent = source.sensor in self._searched and self.is_optional(source)
        if topic in self._own:
            if len(found) > 1 or not is_absent:
                problems.report(source.name, "own_output", topic=topic, hint=self._hint(source, topic), key=key)
            return
        if source.kind in found and find_interface(source.kind) is None:
            package = source.kind.partition("/")[0]
            problems.report(source.name, "not_installed", topic=topic, kind=source.kind, package=package)
            return
        if found and source.kind not in found:
            details = {"found": found[0], "wanted": " or ".join(source.types), "hint": self._hint(source, topic)}
            problems.report(source.name, "wrong_type", topic=topic, key=key, **details)
            return
        if source.sensor is None and (source.received or self.is_optional(source)):
            return  # commands come and go
        if found and source.sensor and self._estimator.channels[source.sensor].may_be_silent:
            return
        if is_absent and not found:
            return
        hint = self._hint(source, topic)
        if hint or not self.is_optional(source):
            problems.report(source.name, "silent", topic=topic, hint=hint, key=key)

    def _hint(self, source: Source, topic: str) -> str:
        """Name similar topics that others publish, and that no source here already takes."""
        node, now = self._node, time.monotonic()
        if now - self._others_read_at > _HINTS_KEPT_FOR:
            topics = [each for each in node.get_topic_names_and_types() if each[0] not in self._own]
            self._others = {name: types for name, types in topics if self._count_publishers(name)}
            self._others_read_at = now
        taken = {node.resolve_topic_name(each.topic) for each in self.sources if each.received}
        free = {name: types for name, types in self._others.items() if name not in taken}
        return similar_topic_hint(topic, source.types, free)

    def take(self) -> Taken:
        return [(source, batch) for source in self.sources if source.queue and (batch := source.queue.drain())]

    def deliver(self, taken: Taken, now: float, on_system_clock: bool, watch: Pace) -> Estimate | None:
        """Fuse as much as there is time for, drop the oldest of the rest, and return the estimate."""
        estimator, moment = self._estimator, time.monotonic()
        self._credit = min(self._credit + _BUSY_SHARE * (moment - self._credited_at), _BURST)
        self._credited_at = moment
        limit = _fair_share([len(batch) for _, batch in taken], self._credit * self._fused / self._spent)
        # DDS notes arrivals on the system clock, so a simulated clock's pace since the last tick converts them.
        wall, (last_now, last_wall) = time.time(), self._last_tick
        pace = (
            1.0 if on_system_clock else max(now - last_now, 0.0) / max(wall - last_wall, 1e-6) * (now - last_now < 60)
        )
        self._last_tick, wall, arrivals = (now, wall), now if on_system_clock else wall, []
        for source, batch in taken:
            source.heard_at, source.received = moment, source.received + len(batch)
            if len(batch) > limit or (source.queue and len(batch) == source.queue.depth > 1):
                source.dropped += max(len(batch) - limit, 0)
                estimator.problems.report(source.name, "overload")
            for data, received_ns in batch[-limit:]:
                age = wall - received_ns / 1e9
                arrivals.append((now - age * pace if 0 <= age < 60 else now, source, data))
        arrivals.sort(key=itemgetter(0))
        for arrival, source, data in arrivals:
            if source.sensor is None:
                estimator.receive_command(source.kind, data, arrival)
            else:
                try:
                    estimator.receive(source.sensor, source.kind, data, arrival)
                except MissingNoise:
                    continue  # it ends a replay, but the node goes on, and its diagnostics show it
        watch.catch_up(now)
        estimate = estimator.estimate(now, may_defer_fixes=True)
        if arrivals:
            spent = watch.spent()
            self._credit -= spent
            self._spent, self._fused = 0.95 * self._spent + spent, 0.95 * self._fused + len(arrivals)
        return estimate

    def close(self) -> None:
        if self._search is not None:
            self._search.close()
        for source in self.sources:
            if source.queue is not None:
                source.queue.close()


def _fair_share(counts: list[int], affordable: float) -> int:
    """Return how many messages each topic may keep, so that a flood on one does not starve the others."""
    for position, count in enumerate(sorted(counts)):
        share = affordable / (len(counts) - position)
        if count > share:
            return max(int(share), 1)
        affordable -= count
    return max(counts, default=1)
