"""Message and service classes by name, since some may not be installed."""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message

from kalman_ros.errors import InputError

LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


@cache
def find_interface(kind: str) -> Any:
    """Return the class of a type such as nav_msgs/msg/Odometry, or None if it is not installed."""
    module, _, name = kind.replace("/", ".").rpartition(".")
    try:
        found = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError):
        return None
    return found if isinstance(found, type) and hasattr(type(found), "__import_type_support__") else None


def decoder_of(sensor: str, kind: str) -> Callable[[bytes], object]:
    """Return what makes a message of the type that a user's sensor names."""
    if (message_class := find_interface(kind)) is None:
        raise InputError(
            f"sensors.{sensor}: its message type {kind} is not installed. Source the workspace that has it."
        )
    return partial(deserialize_message, message_type=message_class)
