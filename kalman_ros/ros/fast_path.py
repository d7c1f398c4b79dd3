"""The two places that lean on rclpy's insides, because its executor costs more than the filter.

The executor rebuilds its wait set from every entity of a node each time it wakes. So messages are
taken straight from their subscriptions on the tick, and the many services wait on a thread of
their own. KALMAN_ROS_PLAIN_CALLBACKS=1 turns both off, should a distro break them.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from threading import Thread
from typing import Any

from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.subscription import Subscription

_POLLED = "polled_by_kalman_ros"


def is_available() -> bool:
    return os.environ.get("KALMAN_ROS_PLAIN_CALLBACKS", "0") == "0" and hasattr(Subscription, "handle")


class RawQueue:
    """A subscription whose messages wait as bytes, in a bounded queue that drops the oldest."""

    def __init__(self, node: Node, message_class: Any, topic: str, qos: Any) -> None:
        self._node, self._class, self._depth = node, message_class, qos.depth
        self._waiting: deque[bytes] = deque(maxlen=qos.depth)
        self._subscription = node.create_subscription(
            message_class, topic, lambda data: self._waiting.append(data), qos, raw=True
        )
        self._polled = is_available() and hasattr(self._subscription.handle, "take_message")
        setattr(self._subscription, _POLLED, self._polled)

    def drain(self) -> list[tuple[bytes, int]]:
        """Return what has come, each with the system time of its arrival in nanoseconds, or zero."""
        taken = []
        if self._polled:
            with self._subscription.handle:
                take = self._subscription.handle.take_message
                while len(taken) < self._depth and (message := take(self._class, True)) is not None:
                    taken.append((message[0], message[1]["received_timestamp"]))
        while self._waiting:
            taken.append((self._waiting.popleft(), 0))
        return taken

    def close(self) -> None:
        self._node.destroy_subscription(self._subscription)


class _Part:
    """Some of a node's entities, in the shape that an executor reads."""

    def __init__(self, **entities: Callable[[], Iterable[Any]]) -> None:
        self._entities = entities

    subscriptions, timers, services, clients, guards, waitables = (
        property(lambda self, kind=kind: self._entities.get(kind, tuple)())  # type: ignore[misc]
        for kind in ("subscriptions", "timers", "services", "clients", "guards", "waitables")
    )


def _spin(target: Any, node: Node) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(target)
    try:
        executor.spin()
    except ExternalShutdownException:
        pass
    except Exception:
        if node.context.ok():  # otherwise Ctrl-C merely came in the middle of a call
            raise


def spin(node: Node) -> None:
    """Run the node until it is shut down."""
    if not is_available():
        _spin(node, node)
        return
    ticking = _Part(
        timers=lambda: list(node.timers),
        subscriptions=lambda: [item for item in node.subscriptions if not getattr(item, _POLLED, False)],
    )
    services = Thread(target=_spin, args=(_Part(services=lambda: node.services), node), daemon=True)
    services.start()
    try:
        _spin(ticking, node)
    finally:
        with suppress(RuntimeError):  # the signal handler may be doing the same
            node.context.try_shutdown()
        services.join(timeout=5.0)
