"""Logging, without the control characters that a frame's or a topic's name may hold."""

from typing import Any

from kalman_ros.formats.text import printable


def warn(node: Any, text: str) -> None:
    node.get_logger().warning(printable(text))


def inform(node: Any, text: str) -> None:
    node.get_logger().info(printable(text))
