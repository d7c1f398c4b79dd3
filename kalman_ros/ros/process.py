"""Starting and stopping a ROS process."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module

import rclpy
from rclpy.signals import SignalHandlerOptions

from kalman_ros.errors import InputError
from kalman_ros.ros.stopping import catch_signals, ignore_signals

_GENERATOR = "rosidl_generator_py.generate_py_impl"


def _leave_out_code_generator() -> None:
    """Every message class imports a package that also loads the code generator, if it can. That takes 7 MB."""
    if _GENERATOR in sys.modules:
        return
    sys.modules[_GENERATOR] = None  # type: ignore[assignment]  # importing it now raises ImportError
    with suppress(ImportError):  # should a distro need it, the first message class will import it as usual
        import_module("rosidl_generator_py")
    del sys.modules[_GENERATOR]


@contextmanager
def ros_context(arguments: Sequence[str]) -> Iterator[None]:
    """Run the block with ROS up. It must return once `stopping.is_running` says no."""
    catch_signals()
    _leave_out_code_generator()
    try:
        rclpy.init(args=["kalman_ros", *arguments], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS rejected these arguments: {error}") from None
    try:
        yield
    finally:
        ignore_signals()
        rclpy.get_default_context().try_shutdown()
