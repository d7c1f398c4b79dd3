"""The node's part in TF."""

import time
from collections import deque

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.estimator.messages import transforms_bytes
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DecodeError, decode_transforms
from kalman_ros.ros.fast_path import RawQueue
from kalman_ros.ros.frames import FrameTree
from kalman_ros.ros.interfaces import LATCHED, find_interface

_LISTEN_FOR = 10.0
_HEARING = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class Transforms:
    """Reads /tf_static and publishes /tf.

    /tf is busy, so it is read only while this node may be the one to give the base its parent.
    """

    def __init__(self, node: Node, estimator: Estimator) -> None:
        self._node, self._estimator, self._class = node, estimator, find_interface(kinds.TRANSFORMS)
        self.tree = FrameTree(estimator)
        self._static: RawQueue | None = None
        self._dynamic: RawQueue | None = None
        self._publisher = None
        self._sent: deque[tuple[float, tuple[float, ...]]] = deque(maxlen=500)
        self._opened = time.monotonic()
        if self._class is not None:
            self._static = RawQueue(node, self._class, "/tf_static", LATCHED)
            if estimator.config.tf.mode != "none":
                self._publisher = node.create_publisher(self._class, "/tf", 100)
        self.review_listening()

    def read_static(self) -> None:
        for data, _ in self._static.drain() if self._static else ():
            self._estimator.receive_static_transforms(data)

    def review_listening(self) -> None:
        mode = self._estimator.config.tf.mode
        if mode in ("auto", "map_to_odom"):
            wanted = not self.tree.has_odometry
        else:
            wanted = mode != "none" and time.monotonic() - self._opened < _LISTEN_FOR
        if wanted and self._dynamic is None and self._class is not None:
            self._dynamic = RawQueue(self._node, self._class, "/tf", _HEARING)
        elif not wanted and self._dynamic is not None:
            self._dynamic.close()
            self._dynamic = None

    def read_others(self) -> None:
        for data, _ in self._dynamic.drain() if self._dynamic else ():
            try:
                transforms = decode_transforms(data)
            except DecodeError:
                continue
            for transform in transforms:
                if (transform.stamp, transform.translation) not in self._sent:
                    self.tree.take_foreign(transform)

    def publish(self, estimate: Estimate, stamp_ns: int) -> None:
        transforms = self.tree.update(estimate)
        if transforms and self._publisher is not None:
            stamp_ns += round(self._estimator.config.tf.postdate * 1e9)
            self._publisher.publish(transforms_bytes(transforms, stamp_ns))
            if self._dynamic is not None:
                seconds, nanoseconds = divmod(stamp_ns, 1_000_000_000)
                self._sent.append((seconds + nanoseconds / 1e9, transforms[-1].translation))

    def close(self) -> None:
        for queue in (self._static, self._dynamic):
            if queue is not None:
                queue.close()
        if self._publisher is not None:
            self._node.destroy_publisher(self._publisher)
