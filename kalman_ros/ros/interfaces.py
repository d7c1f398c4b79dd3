"""Message and service classes by name, since some may not be installed."""

from functools import cache
from importlib import import_module
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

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
