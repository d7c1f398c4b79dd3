"""Starting and stopping a ROS process."""

import signal
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import rclpy

from kalman_ros.errors import InputError


@contextmanager
def ros_context(arguments: Sequence[str]) -> Iterator[None]:
    """Run the block with ROS up. Ctrl-C and SIGTERM end it quietly, wherever they land."""
    try:
        rclpy.init(args=["kalman_ros", *arguments])
    except RuntimeError as error:
        raise InputError(f"ROS refuses these arguments: {error}") from None
    try:
        yield
    except KeyboardInterrupt:
        pass
    except Exception:
        if rclpy.ok():
            raise
    finally:
        # A terminal and a launcher may each send one.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        with suppress(RuntimeError):
            rclpy.get_default_context().try_shutdown()
