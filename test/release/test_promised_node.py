"""The topics, services and parameters of a real node that was told nothing."""

import pytest
from geometry_msgs.msg import Twist
from rclpy.parameter import Parameter, parameter_value_to_python
from release.recordings import TYPES, Drive
from release.user import PROMISES
from support.graph import Graph

SENSORS = {"wheels": ("odometry", "odom"), "gps": ("gps", "gps/fix"), "imu": ("imu", "imu/data")}


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    graph = Graph(tmp_path_factory.mktemp("node"))
    graph.start(["kalman_node"])
    try:
        graph.wait(lambda: ("kalman_node", "/") in graph.node.get_node_names_and_namespaces())
        yield graph
    finally:
        graph.close()


def missing(promised, ask):
    offered = dict(ask("kalman_node", "/"))
    return [name for name, kind in promised.items() if kind not in offered.get(name, [])]


def parameters():
    """Yield the name and the rule of each parameter of the default sensors, and of all the others."""
    for key, rule in PROMISES["parameters"].items():
        if "NAME" not in key:
            yield key, rule
        for name, (kind, topic) in SENSORS.items():
            if "NAME" in key and kind in rule.get("types", [kind]):
                default = {"type": kind, "topic": topic}.get(key.rpartition(".")[2], rule["default"])
                yield key.replace("NAME", name), {**rule, "default": default}


def test_it_keeps_its_topics_and_services(graph):
    node, messages = graph.node, {topic: item for _, topic, item in Drive(0.1).messages()}
    node.create_publisher(Twist, "cmd_vel", 1)  # it listens for whichever kind of command is published
    estimates = graph.listen("odometry/filtered", "nav_msgs/msg/Odometry")
    odometry = bytes(TYPES.serialize_cdr(messages["/odom"], "nav_msgs/msg/Odometry"))
    graph.keep_sending(lambda _: graph.publish("odom", "nav_msgs/msg/Odometry", odometry))
    graph.wait(lambda: estimates)
    assert (estimates[0].header.frame_id, estimates[0].child_frame_id) == ("map", "base_link")
    graph.wait(lambda: not missing(PROMISES["inputs"], node.get_subscriber_names_and_types_by_node))
    assert missing(PROMISES["outputs"], node.get_publisher_names_and_types_by_node) == []
    assert missing(PROMISES["services"], node.get_service_names_and_types_by_node) == []


def test_it_declares_every_parameter_with_its_default(graph):
    declared = graph.call("kalman_node/list_parameters", "rcl_interfaces/srv/ListParameters").result.names
    assert [key for key, _ in parameters() if key not in declared] == []
    defaults = {key: rule["default"] for key, rule in parameters() if rule["default"] is not None}
    values = graph.call("kalman_node/get_parameters", "rcl_interfaces/srv/GetParameters", names=list(defaults)).values
    assert dict(zip(defaults, map(parameter_value_to_python, values), strict=True)) == defaults


def test_noise_and_gates_can_change_while_it_runs(graph):
    live = {key: rule["default"] or 0.5 for key, rule in parameters() if rule.get("live")}
    del live["process_noise.value"]  # the default model has no such noise
    changes = [Parameter(key, value=value).to_parameter_msg() for key, value in live.items()]
    results = graph.call("kalman_node/set_parameters", "rcl_interfaces/srv/SetParameters", parameters=changes).results
    assert [result.reason for result in results if not result.successful] == []
    assert len(results) == len(live) > 0
