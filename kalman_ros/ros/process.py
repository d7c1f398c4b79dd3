"""Starting and stopping a ROS process."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import rclpy
from rclpy.signals import SignalHandlerOptions

from kalman_ros.errors import InputError
from kalman_ros.ros.stopping import catch_signals, ignore_signals


@contextmanager
def ros_context(arguments: Sequence[str]) -> Iterator[None]:
    """Run the block with ROS up. It must return once `stopping.is_running` says no."""
    catch_signals()
    try:
        rclpy.init(args=["kalman_ros", *arguments], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS refuses these arguments: {error}") from None
    try:
        yield
    finally:
        ignore_signals()
        rclpy.get_default_context().try_shutdown()
