"""ROS 2's `qos_overrides.TOPIC.ENTITY.POLICY` parameters.

rclpy's own support declares read-only parameters, which `ros2 param load` then refuses.
"""

import re
from contextlib import suppress
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, LivelinessPolicy, QoSProfile, ReliabilityPolicy

_CHOICES = {
    "reliability": ReliabilityPolicy,
    "durability": DurabilityPolicy,
    "history": HistoryPolicy,
    "liveliness": LivelinessPolicy,
}
_DURATIONS = ("deadline", "lifespan", "liveliness_lease_duration")
_DEEPEST = 100_000
_NAME = re.compile(r"/[\w/]+\.(publisher|subscription)\.(\w+)")


def _checked(policy: str, value: Any) -> Any:
    """Return the value as a QoSProfile holds it, or raise ValueError with what it must be."""
    if policy in _CHOICES:
        choices = [name.lower() for name in _CHOICES[policy].__members__ if name != "UNKNOWN"]
        if str(value).lower() not in choices:
            raise ValueError(f"it must be one of {', '.join(choices)}")
        return _CHOICES[policy][value.upper()]
    if policy == "depth":
        if type(value) is not int or not 1 <= value <= _DEEPEST:
            raise ValueError(f"it must be a whole number from 1 to {_DEEPEST}")
        return value
    if policy in _DURATIONS:
        if type(value) is not int or value < 0:
            raise ValueError("it must be a whole number of nanoseconds")
        return Duration(nanoseconds=value)
    raise ValueError(f"the policies are {', '.join([*_CHOICES, 'depth', *_DURATIONS])}")


def unusable_overrides(node: Node) -> list[str]:
    """Return a sentence for each override that will have no effect."""
    sentences = []
    for name, parameter in node.get_parameters_by_prefix("qos_overrides").items():
        try:
            if not (parts := _NAME.fullmatch(name)):
                raise ValueError("write it as qos_overrides./FULL/TOPIC.publisher.POLICY, or with subscription")
            _checked(parts[2], parameter.value)
        except ValueError as error:
            sentences.append(f"qos_overrides.{name} is ignored: {error}.")
    return sentences


def overridden(node: Node, topic: str, entity: str, default: Any) -> Any:
    """Return the profile of a `publisher` or a `subscription`. The default is a profile or a depth."""
    profile = QoSProfile(depth=default) if isinstance(default, int) else default
    given = node.get_parameters_by_prefix(f"qos_overrides.{node.resolve_topic_name(topic)}.{entity}")
    if given:
        profile = QoSProfile(**{name: getattr(profile, name) for name in (*_CHOICES, "depth")})
    for policy, parameter in given.items():
        with suppress(ValueError):  # said at the start
            setattr(profile, policy, _checked(policy, parameter.value))
    return profile
