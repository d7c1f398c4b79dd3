"""The schema as ROS parameters."""

from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from kalman_ros.config.parse import checked_value, is_ros_parameter, means_default, parameters
from kalman_ros.config.reference import constraints
from kalman_ros.config.schema import Config
from kalman_ros.errors import InputError
from kalman_ros.estimator.estimator import Estimator

_READ_ONLY = "start_type_description_service"


def given_values(node: Node) -> dict[str, Any]:
    """Return what the user set, on a node that declared all its overrides."""
    given = node.get_parameters_by_prefix("")
    return {name: parameter.value for name, parameter in given.items() if not is_ros_parameter(name)}


def declare(node: Node, config: Config, is_wanted: Callable[[str], bool]) -> None:
    """Declare these parameters with their checked values and their descriptions."""
    for key, owner, attribute, rule in (item for item in parameters(config) if is_wanted(item[0])):
        descriptor = ParameterDescriptor(
            description=rule.description, additional_constraints=constraints(rule), dynamic_typing=True
        )
        if node.has_parameter(key):
            node.undeclare_parameter(key)
        node.declare_parameter(key, getattr(owner, attribute), descriptor, ignore_override=True)
    if node.has_parameter(_READ_ONLY):  # which refuses even its own value, when a dump is loaded
        node.describe_parameter(_READ_ONLY).read_only = False


def check_ros_own(node: Node, changes: Sequence[Any]) -> None:
    """Raise InputError on a change to those of ROS's own parameters that are read only at the start."""
    for parameter in changes:
        is_fixed = is_ros_parameter(parameter.name) and parameter.name != "use_sim_time"
        if is_fixed and parameter.value != node.get_parameter(parameter.name).value:
            raise InputError(f"{parameter.name} cannot change while the node runs. Restart it with the new value.")


def change(estimator: Estimator, changes: Sequence[Any]) -> None:
    """Apply all these parameters to the running filter, or none and raise InputError."""
    known = {key: (owner, attribute, rule) for key, owner, attribute, rule in parameters(estimator.config)}
    undo = []
    try:
        for parameter in changes:
            if is_ros_parameter(parameter.name):
                continue
            owner, attribute, rule = known[parameter.name]
            old = getattr(owner, attribute)
            # rclpy undeclares a parameter that is set to nothing, so only `None` as text returns one to automatic.
            if means_default(parameter.value, owner, attribute) and (parameter.value or old is None):
                value = getattr(type(owner), attribute)
            else:
                value = checked_value(parameter.name, parameter.value, rule)
            if value != old and not rule.live:
                raise InputError(
                    f"{parameter.name} cannot change while the node runs, since the filter's structure depends on it. "
                    "Only noise, gates, `enabled` and `min_fix` can. Restart the node with the new value."
                )
            undo.append((owner, attribute, old))
            setattr(owner, attribute, value)
        estimator.apply_settings()
    except InputError:
        for owner, attribute, old in reversed(undo):
            setattr(owner, attribute, old)
        estimator.apply_settings()
        raise
