"""The node's part in TF."""

import time
from collections import deque
from collections.abc import Sequence
from functools import cache
from struct import Struct

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DecodeError, decode_transforms
from kalman_ros.formats.wire.encode import Writer
from kalman_ros.formats.wire.messages import Transform
from kalman_ros.ros.earth import EarthLink
from kalman_ros.ros.fast_path import RawPublisher, RawQueue, publisher_counter
from kalman_ros.ros.frames import FrameTree
from kalman_ros.ros.interfaces import LATCHED, find_interface
from kalman_ros.ros.ownership import Link, Ownership
from kalman_ros.sensors.records import FUSED

_HEARING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_ODOMETRY_PATIENCE = 2.0
_REVIEW_INTERVAL = 0.45  # between two looks


class Transforms:
    """Reads /tf_static, looks at /tf now and then, and publishes the transforms that are this node's."""

    def __init__(self, node: Node, estimator: Estimator) -> None:
        self._node, self._estimator, self._class = node, estimator, find_interface(kinds.TRANSFORMS)
        self._frames, self._topic = estimator.config.frames, node.resolve_topic_name("/tf")
        self._count_publishers = publisher_counter(node)
        self.tree = FrameTree(estimator)
        self._mode = estimator.config.tf.mode if self.tree.has_place and self._class else "none"
        self.ownership = Ownership(self._frames, self._mode)
        self.is_in_odom = self._frames.world == "odom"
        """Whether the estimate is published in `odom`, and not in `map`."""
        self._static = RawQueue(node, self._class, "/tf_static", LATCHED) if self._class else None
        self._dynamic: RawQueue | None = None
        self._publisher = RawPublisher(node, self._class, "/tf", 100) if self._mode != "none" else None
        self._sent: deque[tuple[float, tuple[float, ...]]] = deque(maxlen=100 + round(3 * estimator.config.rate))
        self._fixed_links: dict[str, Transform] = {}
        self._reviewed, self._restarts = (0.0, time.monotonic()), estimator.restarts
        self._has_only_initial_pose = False
        self._has_noted_driver = False
        self._earth = EarthLink(node, estimator, is_allowed=self._mode != "none")

    def note_pose(self, is_for_localiser: bool) -> None:
        """Call this before a pose is set.

        A pose on `initialpose` may be meant for a localiser that has yet to start. If it earned this node
        `map → odom`, the robot would look localised, and nobody would send that localiser another.
        """
        self._has_only_initial_pose = is_for_localiser and not self._is_placed

    @property
    def _is_placed(self) -> bool:
        """Whether something other than a localiser's initial pose has placed the robot."""
        return self.tree.is_placed and not (self._has_only_initial_pose and self.sensor_in_map() is None)

    @property
    def publishes_map(self) -> bool:
        return self._mode == "map_to_base" or self.ownership.above_odom.is_ours

    def read_static(self) -> None:
        ownership = self.ownership
        for data, _ in self._static.drain() if self._static else ():
            self._estimator.receive_static_transforms(data)
            for transform in _decoded(data):
                ownership.add_static(transform.parent, transform.child)
                self._earth.hear(transform)
                if transform.child == self._frames.odom or transform.parent in (self._frames.odom, self._frames.map):
                    self._fixed_links[transform.child] = transform
            self.tree.set_root(ownership.root)

    def review(self, now: float, has_estimate: bool) -> None:
        """Decide who publishes what, and whether to listen to /tf."""
        ownership, tree, moment = self.ownership, self.tree, time.monotonic()
        ownership.count_publishers(self._count_publishers(self._topic) - (self._publisher is not None))
        if self._has_localiser:
            self._estimator.follow_localiser()
        self._earth.update(now)
        if ownership.is_at_rest and moment - self._reviewed[1] < _REVIEW_INTERVAL:
            return
        elapsed = max(min(now - self._reviewed[0], moment - self._reviewed[1], 1.0), 0.0)
        self._reviewed = (now, moment)
        if self._class is None or not tree.has_place:
            return
        if self._restarts != self._estimator.restarts:
            self._restarts = self._estimator.restarts
            ownership.above_odom.forget_if_stopped()
            ownership.above_base.forget_if_stopped()
        georeferencer = self._estimator.georeferencer
        if georeferencer is not None and georeferencer.datum is not None:
            ownership.above_odom.forget_if_stopped()  # the fixes carry on in the localiser's map
        self.read_others(now)
        for transform in self._fixed_links.values():
            self._hear(transform._replace(stamp=now), now)
        ownership.review(elapsed, has_estimate, self._is_placed, now - tree.odometry_time < _ODOMETRY_PATIENCE)
        tree.follows_driver = ownership.driver_owns_base
        uses_values = tree.follows_driver or (ownership.above_odom.is_ours and not ownership.above_base.is_ours)
        reads_localiser = georeferencer is not None and georeferencer.uses_transforms
        if ownership.decide_listening(reads_localiser or (uses_values and tree.needs_foreign)) != (
            self._dynamic is not None
        ):
            self._switch_listening()
        self._choose_world()

    @property
    def _has_localiser(self) -> bool:
        """A static `map → odom` is no localiser: its map drifts with the odometry."""
        link, frames = self.ownership.above_odom, self._frames
        return link.foreign_parent == frames.map and not link.is_forced and frames.odom not in self._fixed_links

    def _switch_listening(self) -> None:
        if self._dynamic is None:
            self._dynamic = RawQueue(self._node, self._class, "/tf", _HEARING)
        else:
            self._dynamic.close()
            self._dynamic = None

    def _choose_world(self) -> None:
        if self._frames.world is None:
            link, estimator = self.ownership.above_odom, self._estimator
            is_in_map = estimator.is_aligned if estimator.georeferencer else self.sensor_in_map() is not None
            self.is_in_odom = link.foreign_parent is not None and not link.is_forced and not is_in_map

    def sensor_in_map(self) -> str | None:
        """Return the name of a global sensor that has been fused, since one that is only configured may not exist."""
        estimator = self._estimator
        in_map = (name for name, channel in estimator.channels.items() if channel.sensor.is_global)
        return next((name for name in in_map if estimator.health[name].counts[FUSED]), None)

    def read_others(self, now: float) -> None:
        for data, _ in self._dynamic.drain() if self._dynamic else ():
            transforms = _decoded(data)
            for transform in transforms:
                self._earth.hear(transform)
            links = [transform for transform in transforms if self.ownership.link_of(transform.child)]
            if links and (links[0].stamp, links[0].translation) not in self._sent:
                for transform in links:
                    self._hear(transform, now)
                    if georeferencer := self._estimator.georeferencer:
                        georeferencer.take_transform(transform, now)

    def _hear(self, transform: Transform, now: float) -> None:
        if link := self.ownership.link_of(transform.child):
            is_new = link.foreign_parent is None
            link.hear(transform.parent)
            if link is self.ownership.above_base and transform.parent == self._frames.odom:
                self.tree.take_foreign(transform, now)
            if is_new:
                self._choose_world()

    def publish(self, estimate: Estimate, stamp_ns: int, extra: Transform | None = None) -> None:
        if self._publisher is None:
            return
        above_odom, above_base = self.ownership.above_odom, self.ownership.above_base
        if self._mode == "map_to_base":
            transforms = [self.tree.map_to_base(estimate)]
        else:
            is_known = above_odom.is_forced or self._is_placed  # a reset unplaces it between two reviews
            transforms = self.tree.update(estimate, above_odom.is_ours and is_known, above_base.is_ours)
            if (georeferencer := self._estimator.georeferencer) and above_base.is_ours and transforms:
                georeferencer.take_transform(transforms[-1]._replace(stamp=estimate.time), estimate.time)
        if extra is not None:
            transforms.append(extra)
        if transforms:
            stamp_ns += round(self._estimator.config.tf.postdate * 1e9)
            seconds, nanoseconds = divmod(stamp_ns, 1_000_000_000)
            self._sent.append((seconds + nanoseconds / 1e9, transforms[0].translation))
            self._publisher.send(packed(transforms, stamp_ns))

    def look_for_trouble(self) -> None:
        frames, problems, ownership = self._frames, self._estimator.problems, self.ownership
        for link, child in ((ownership.above_odom, frames.odom), (ownership.above_base, ownership.root)):
            if link.is_forced and link.foreign_parent is not None and not link.has_stopped:
                problems.report("filter", "two_publishers", parent=link.foreign_parent, child=child)
        parent = ownership.above_base.foreign_parent
        if self._mode in ("auto", "map_to_odom") and parent not in (None, frames.odom):
            problems.report("filter", "other_parent", parent=parent)
        if self._mode == "auto" and ownership.driver_owns_base and not self._has_noted_driver:
            self._has_noted_driver = True
            problems.report("filter", "driver_transform", parent=frames.odom, child=ownership.root)
        if self._has_localiser:
            self._estimator.follow_localiser()  # it, or the first fix, may have come since the last review
        parent = ownership.above_odom.foreign_parent
        is_other_map = parent is not None and self._estimator.georeferencer is None
        if self._mode == "auto" and is_other_map and (sensor := self.sensor_in_map()):
            problems.report("filter", "other_localiser", parent=parent, child=frames.odom, sensor=sensor)
        is_withheld = self._mode == "auto" and parent is None and self.tree.is_placed and not self._is_placed
        if is_withheld and ownership.is_at_rest:
            problems.report("filter", "left_to_localiser", parent=frames.map, child=frames.odom)

    def owners(self) -> dict[str, str]:
        """Return who publishes each transform, in words."""
        frames, ownership = self._frames, self.ownership
        if self._class is None or not self.tree.has_place:
            return {}
        above_base = frames.map if self._mode == "map_to_base" else frames.odom
        links = ((ownership.above_odom, frames.map, frames.odom), (ownership.above_base, above_base, ownership.root))
        return {
            f"{parent if link.is_ours else link.foreign_parent or parent} → {child}": self._owner(link, child)
            for link, parent, child in links
        }

    def _owner(self, link: Link, child: str) -> str:
        if link.is_ours or link.foreign_parent is None:
            return "this node" if link.is_ours else "nobody"
        if link.has_stopped:
            return "another node, which has stopped"
        if child in self._fixed_links:
            return "another node, on /tf_static"
        # A message does not say which of a topic's publishers sent it.
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        names = {f"{item.node_namespace.rstrip('/')}/{item.node_name}" for item in publishers}
        others = sorted(names - {self._node.get_fully_qualified_name()})
        return f"another node ({' or '.join(others)})" if others else "another node"

    def close(self) -> None:
        self._earth.close()
        for queue in (self._static, self._dynamic):
            if queue is not None:
                queue.close()
        if self._publisher is not None:
            self._publisher.close()


def _decoded(data: bytes) -> list[Transform]:
    try:
        return decode_transforms(data)
    except DecodeError:
        return []


@cache
def _layout(parent: str, child: str, is_first: bool) -> tuple[Struct, bytes]:
    """Return how to pack one transform, and its names as bytes. The first starts 4 bytes off the others' alignment."""
    writer = Writer().numbers("B", 1, (0,) * (8 + 4 * is_first)).text(parent).text(child).doubles((0.0,))
    names = writer.finish()[12 + 4 * is_first : -8]
    return Struct(f"<ii{len(names)}s7d"), names


@cache
def _opening(count: int) -> bytes:
    return Writer().count(count).finish()


def packed(transforms: Sequence[Transform], stamp_ns: int) -> bytes:
    """Return a TFMessage, with one call for each transform since this is done on every tick."""
    data, stamp = _opening(len(transforms)), divmod(stamp_ns, 1_000_000_000)
    for index, (_, parent, child, translation, rotation) in enumerate(transforms):
        layout, names = _layout(parent, child, index == 0)
        data += layout.pack(*stamp, names, *translation, *rotation)
    return data
