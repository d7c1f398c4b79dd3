"""Ctrl-C and SIGTERM, as a request that the program answers when it is ready.

rclpy's own handlers shut ROS down on another thread, in the middle of whatever call is under way, which can abort.
"""

import signal
import time
from typing import Any

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_PATIENCE = 4.0  # seconds after which one more signal ends a program that is stuck
_asked_at: float | None = None


def _note(number: int, _: Any) -> None:
    global _asked_at
    if _asked_at is None:
        _asked_at = time.monotonic()
    elif time.monotonic() - _asked_at > _PATIENCE:
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)


def catch_signals() -> None:
    for number in _SIGNALS:
        signal.signal(number, _note)


def ignore_signals() -> None:
    """For the way out, where Python puts the default handlers back. A terminal and a launcher may each send one."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)


def is_running() -> bool:
    return _asked_at is None
