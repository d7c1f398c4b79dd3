"""All that leans on rclpy's insides, because its executor costs more than the filter.

The executor rebuilds its wait set from every entity of a node each time it wakes. So messages are
taken straight from their subscriptions on the tick, the timers are waited for directly, and the
many services wait on a thread of their own. KALMAN_ROS_PLAIN_CALLBACKS=1 turns all that off,
should a distro break it.
"""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from threading import Thread
from typing import Any

from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

_POLLED = "polled_by_kalman_ros"
_LONGEST_SLEEP = 0.5


def is_available() -> bool:
    needed = (("Subscription", "take_message"), ("Timer", "call_timer"))
    has_all = all(hasattr(getattr(rclpy_implementation, kind, None), call) for kind, call in needed)
    return has_all and os.environ.get("KALMAN_ROS_PLAIN_CALLBACKS", "0") == "0"


class RawQueue:
    """A subscription whose messages wait as bytes, in a bounded queue that drops the oldest."""

    def __init__(self, node: Node, message_class: Any, topic: str, qos: Any) -> None:
        self._node, self._class, self._depth = node, message_class, qos.depth
        self._waiting: deque[bytes] = deque(maxlen=qos.depth)
        self._subscription = node.create_subscription(
            message_class, topic, lambda data: self._waiting.append(data), qos, raw=True
        )
        self._polled = is_available()
        setattr(self._subscription, _POLLED, self._polled)

    def drain(self) -> list[tuple[bytes, int]]:
        """Return what has come, each with the system time of its arrival in nanoseconds, or zero."""
        taken = []
        if self._polled:
            take = self._subscription.handle.take_message
            while (message := take(self._class, True)) is not None:
                taken.append((message[0], message[1]["received_timestamp"]))
                if len(taken) == self._depth:
                    break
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


def _spin(target: Any, node: Node, step: Callable[[Any], None]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(target)
    try:
        while node.context.ok():
            step(executor)
    except ExternalShutdownException:
        pass
    except Exception:
        if node.context.ok():  # otherwise Ctrl-C merely came in the middle of a call
            raise


def _run_timers(timers: list[Any]) -> None:
    """For a short while, sleep until a timer is due and run it, as an executor with no other work would."""
    now = began = time.monotonic()
    due = [now] * len(timers)
    while now - began < _LONGEST_SLEEP:
        index = due.index(min(due))
        time.sleep(max(due[index] - time.monotonic(), 0.0))
        handle = timers[index].handle
        if handle.is_timer_ready():
            handle.call_timer()
            timers[index].callback()
        wait, now = handle.time_until_next_call() / 1e9, time.monotonic()
        due[index] = now + min(wait, _LONGEST_SLEEP)


def spin(node: Node) -> None:
    """Run the node until it is shut down."""
    if not is_available():
        _spin(node, node, SingleThreadedExecutor.spin_once)
        return
    timers, clock = list(node.timers), node.get_clock()

    def watched() -> list[Any]:
        return [item for item in list(node.subscriptions) if not getattr(item, _POLLED, False)]

    def step(executor: Any) -> None:
        if clock.ros_time_is_active:
            executor.spin_once()  # only /clock can say when a timer is due
        else:
            _run_timers(timers)

    serving = (_Part(services=lambda: node.services), node, SingleThreadedExecutor.spin_once)
    services = Thread(target=_spin, args=serving, daemon=True)
    services.start()
    try:
        _spin(_Part(timers=lambda: timers, subscriptions=watched), node, step)
    finally:
        with suppress(RuntimeError):  # the signal handler may be doing the same
            node.context.try_shutdown()
        services.join(timeout=5.0)
