"""Among other people's nodes: their QoS, their frame names, their clocks and their signals."""

import signal

import pytest
import yaml
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from support import messages
from support.graph import clock_bytes, program, seconds

from kalman_ros.formats.bags.writer import BagWriter
from kalman_ros.formats.wire import messages as kinds

CLOCK = "rosgraph_msgs/msg/Clock"
OVERRIDES = """/**:
  ros__parameters:
    qos_overrides:
      /rover/odom: {subscription: {reliability: reliable}}
      /rover/odometry/filtered: {publisher: {reliability: best_effort, depth: 3}}
      /tf: {publisher: {durability: transient_local, reliability: sometimes}}
"""


def test_qos_overrides_apply_and_a_wrong_one_is_named(graph, tmp_path):
    (tmp_path / "robot.yaml").write_text(OVERRIDES)
    node, test = graph.start_filter("-r", "__ns:=/rover", "--params-file", tmp_path / "robot.yaml"), graph.node

    def profile(ask, topic):
        return graph.wait(lambda: ask(topic))[0].qos_profile

    assert profile(test.get_subscriptions_info_by_topic, "/rover/odom").reliability == ReliabilityPolicy.RELIABLE
    assert profile(test.get_subscriptions_info_by_topic, "/rover/gps/fix").reliability == ReliabilityPolicy.BEST_EFFORT
    estimates = profile(test.get_publishers_info_by_topic, "/rover/odometry/filtered")
    assert estimates.reliability == ReliabilityPolicy.BEST_EFFORT
    assert profile(test.get_publishers_info_by_topic, "/tf").durability == DurabilityPolicy.TRANSIENT_LOCAL
    assert "qos_overrides./tf.publisher.reliability is ignored: it must be one of" in node.output
    change = [Parameter("qos_overrides./rover/odometry/filtered.publisher.depth", value=4).to_parameter_msg()]
    result = graph.call("rover/kalman_node/set_parameters", "rcl_interfaces/srv/SetParameters", parameters=change)
    assert "cannot change while the node runs" in result.results[0].reason


def test_a_dump_loads_and_starts_a_node(graph, tmp_path):
    pytest.importorskip("ros2param", reason="the ros2 command line is not installed")

    def ros2_param(verb, *words):
        def ask():
            command = graph.start(["ros2", "param", verb, "--no-daemon", "/kalman_node", *words])
            return command.popen.wait() == 0 and command.output

        return graph.wait(ask)  # it gives discovery only a second

    def dump():
        graph.call("kalman_node/get_state", "lifecycle_msgs/srv/GetState")
        return ros2_param("dump")

    node, file = graph.start_filter(sensors__imu__stddev="[0.00001, 0.5]", rate=20), tmp_path / "dump.yaml"
    file.write_text(first := dump())
    loaded = ros2_param("load", file).splitlines()
    assert len(loaded) > 50
    assert [line for line in loaded if not line.endswith("successful")] == []
    file.write_text(dump())  # now with the texts that loading left
    node.stop()
    graph.start_filter("--params-file", file)
    assert yaml.safe_load(dump()) == yaml.safe_load(first)


def test_a_noise_goes_back_to_automatic_as_a_dump_asks(graph):
    graph.start_filter(sensors__wheels__stddev=30.0)
    innovations = graph.listen("kalman_node/innovations", kinds.INNOVATION)
    graph.keep_sending(lambda now: graph.publish("odom", *messages.odometry(now)))
    graph.wait(lambda: innovations and innovations[-1].covariance and innovations[-1].covariance[0] > 900)
    changes = [Parameter(name, value="None").to_parameter_msg() for name in ("sensors.wheels.stddev", "datum")]
    answer = graph.call("kalman_node/set_parameters", "rcl_interfaces/srv/SetParameters", parameters=changes)
    assert [result.successful for result in answer.results] == [True, True]
    graph.wait(lambda: innovations[-1].covariance[0] < 100)


def test_control_characters_in_a_frame_reach_neither_the_log_nor_diagnostics(graph):
    node, diagnostics = graph.start_filter(), graph.diagnostics()
    graph.keep_sending(lambda now: graph.publish("odom", *messages.odometry(now, child="axle\x1b[2J\x07")))
    graph.wait(lambda: "wheels" in diagnostics and "axle" in diagnostics["wheels"].message)
    for text in (diagnostics["wheels"].message, node.output):
        assert r"axle\x1b[2J\x07" in text
        assert "\x1b[2J" not in text


@pytest.mark.parametrize("module", ["ros.main", "ros.simulator"])
def test_a_hail_of_signals_ends_it_with_status_0(graph, module):
    process = graph.start(program(module))
    graph.wait(lambda: graph.node.count_publishers("/tf"))
    for _ in range(200):
        process.popen.send_signal(signal.SIGINT)
        process.popen.send_signal(signal.SIGTERM)
    assert process.stop() == 0
    assert "terminate" not in process.output


def test_a_bag_with_a_clock_is_played_on_that_clock_alone(graph, tmp_path):
    """As a simulator's is: stamped from zero, and recorded on the wall's time."""
    with BagWriter(tmp_path / "bag") as bag:
        for step in range(100):
            recorded, simulated = (1_700_000_000 * 50 + step) * 20_000_000, 10 + step / 50
            bag.write("/clock", CLOCK, recorded, clock_bytes(simulated))
            bag.write("/odom", kinds.ODOMETRY, recorded, messages.odometry(simulated)[1])
    graph.start_filter(use_sim_time=True)
    clocks, estimates = graph.listen("/clock", CLOCK), graph.listen("odometry/filtered", kinds.ODOMETRY)
    player = graph.start([*program("tools.cli.main"), "play", tmp_path / "bag", "--wait", 60])
    graph.wait(lambda: player.popen.poll() is not None and estimates and clocks)
    assert {message.clock.sec for message in clocks} <= {10, 11}  # this listener may be discovered late
    assert all(10 <= seconds(estimate) < 12 for estimate in estimates)
