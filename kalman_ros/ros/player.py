"""Publishing recorded or simulated messages in real time."""

import math
import re
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rclpy.node import Node

from kalman_ros.errors import InputError
from kalman_ros.formats.wire.encode import Writer
from kalman_ros.ros.interfaces import LATCHED, find_interface
from kalman_ros.ros.log import warn
from kalman_ros.ros.process import ros_context
from kalman_ros.ros.stopping import is_running

_CLOCK = "rosgraph_msgs/msg/Clock"
_HEARD_BY_ALL = re.compile(r"(^|/)(tf|tf_static|clock)$")
_CLOCK_STEP = 0.005  # of the bag's time
_SHORTEST_SLEEP, _LONGEST_SLEEP = 0.002, 0.2
_SETTLING_TIME = 1.0  # for a listener that subscribes only once it has seen a topic's type
_LINGER = 0.3


def wait_for_listener(publishers: Iterable[Any], patience: float) -> None:
    """Wait until someone listens, so that the start is not lost to discovery."""
    deadline, publishers = time.monotonic() + patience, list(publishers)
    while is_running() and time.monotonic() < deadline:
        if any(publisher.get_subscription_count() for publisher in publishers):
            time.sleep(_SETTLING_TIME)
            return
        time.sleep(0.05)


def _play_once(
    messages: Iterable[tuple[str, int, bytes]], publishers: Mapping[str, Any], clock: Any, rate: float
) -> None:
    began, start_ns, now_ns, clock_ns = time.monotonic(), None, 0, 0
    step = max(_CLOCK_STEP / rate, _SHORTEST_SLEEP)

    def run_clock_to(target_ns: int, origin_ns: int) -> None:
        nonlocal now_ns, clock_ns
        while now_ns < target_ns and is_running():
            wall_ns = origin_ns + round((time.monotonic() - began) * rate * 1e9)
            if wall_ns < target_ns:
                time.sleep(min(step, _LONGEST_SLEEP, (target_ns - wall_ns) / 1e9 / rate))
            # The clock never passes a message that is still to be sent, however far behind the player is.
            now_ns = min(origin_ns + round((time.monotonic() - began) * rate * 1e9), target_ns)
            if clock is not None and now_ns - clock_ns >= 0.9 * step * rate * 1e9:
                clock_ns = now_ns
                clock.publish(Writer().numbers("i", 4, divmod(now_ns, 1_000_000_000)).finish())

    for topic, time_ns, data in messages:
        start_ns = time_ns if start_ns is None else start_ns
        run_clock_to(time_ns, start_ns)
        if not is_running():
            return
        if data:
            publishers[topic].publish(data)
    if start_ns is not None:
        run_clock_to(now_ns + math.ceil(_LINGER * 1e9), start_ns)  # so that the last messages are fused


def play(path: Path, rate: float, loop: bool, patience: float, ros_arguments: Sequence[str]) -> None:
    """Publish every topic of a bag whose type is installed, and /clock: the bag's own, if it has one."""
    from kalman_ros.formats.bags.reader import Bag

    with Bag(path) as bag, ros_context(ros_arguments):
        node, publishers = Node("kalman_player"), {}
        # A simulator's messages are stamped by its clock, while the bag's own times are usually the wall's.
        has_clock = "/clock" in bag.topics and bag.topics["/clock"].count > (bag.end_ns - bag.start_ns) / 1e9
        left_out = ("rosout", "parameter_events") if has_clock else ("rosout", "parameter_events", "clock")
        for topic in bag.topics.values():
            message_class = find_interface(topic.type)
            if topic.name.lstrip("/") in left_out:
                continue
            try:
                if message_class is None:
                    raise ValueError(f"{topic.type} is not installed")
                publishers[topic.name] = node.create_publisher(
                    message_class, topic.name, LATCHED if topic.latched else 100
                )
            except Exception as error:  # rclpy has several kinds for a name that it does not like
                warn(node, f"Skipping {topic.name}: {error}.")
        if not publishers:
            raise InputError(f"{path}: there is nothing to play.\n{bag.describe()}")
        clock = None if has_clock else node.create_publisher(find_interface(_CLOCK), "/clock", 10)
        wait_for_listener([out for name, out in publishers.items() if not _HEARD_BY_ALL.search(name)], patience)
        while is_running():
            _play_once(bag.messages(publishers), publishers, clock, rate)
            if not loop:
                break
        for warning in bag.warnings:
            warn(node, warning)
        time.sleep(_LINGER)  # for DDS to deliver the end
