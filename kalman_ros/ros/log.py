"""Text for the log and for /diagnostics."""

from typing import Any


def printable(text: str) -> str:
    """Escape control characters, which a frame's or a topic's name could send to a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def warn(node: Any, text: str) -> None:
    node.get_logger().warning(printable(text))


def inform(node: Any, text: str) -> None:
    node.get_logger().info(printable(text))
