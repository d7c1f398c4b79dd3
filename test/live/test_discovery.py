"""With no parameter file, among the topics that real drivers publish."""

import time

import pytest
from support.drivers import Circle

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.ros.interfaces import find_interface


@pytest.fixture
def circle():
    return Circle(time.time())


def send(graph, topics, node=None):
    node = node or graph.node
    outs = {topic: node.create_publisher(find_interface(make(0.0)[0]), topic, 10) for topic, make in topics.items()}
    graph.keep_sending(lambda now: [outs[topic].publish(make(now)[1]) for topic, make in topics.items()], 10.0)


def value(statuses, name, key):
    return next(item.value for item in statuses[name].values if item.key == key) if name in statuses else None


def wait_for_topics(graph, statuses, **topics):
    for name, topic in topics.items():
        graph.wait(lambda: value(statuses, name, "topic") == topic and int(value(statuses, name, "fused")) > 3)  # noqa: B023


def subscriptions(graph, topic):
    return graph.node.count_subscribers(topic)


def test_drivers_that_start_later_are_heard_and_the_logged_file_pins_the_choice(graph, circle, tmp_path):
    node, statuses = graph.start_filter(), graph.diagnostics()
    estimates = graph.listen("odometry/filtered", kinds.ODOMETRY)
    graph.wait(lambda: "nothing arrives on /odom" in node.output)
    send(graph, circle.ros2_control() | circle.realsense())
    wait_for_topics(graph, statuses, wheels="/diff_drive_controller/odom", gps="/fix")
    wait_for_topics(graph, statuses, imu="/imu_sensor_broadcaster/imu")
    assert graph.wait_for_more(estimates, 1)[-1].twist.twist.linear.x == pytest.approx(circle.speed, abs=0.3)
    assert value(statuses, "filter", "restarts") == "0"
    graph.wait(lambda: [subscriptions(graph, topic) for topic in (*circle.realsense(), "/fix")] == [0, 0, 1])
    answer = graph.call("kalman_node/get_parameters", "rcl_interfaces/srv/GetParameters", names=["sensors.gps.topic"])
    assert answer.values[0].string_value == "/fix"

    (tmp_path / "pinned.yaml").write_text(node.output.rpartition("parameter file: ")[2].splitlines()[0])
    node.stop()
    node = graph.start_filter("--params-file", tmp_path / "pinned.yaml")
    graph.wait(lambda: "from /diff_drive_controller/odom, /fix, /imu_sensor_broadcaster/imu." in node.output)


def test_a_default_topic_takes_over_when_it_gets_a_publisher(graph, circle):
    node, statuses = graph.start_filter(), graph.diagnostics()
    send(graph, {"/camera/odom": circle.odometry(origin=(50.0, 0.0, 0.0))})
    wait_for_topics(graph, statuses, wheels="/camera/odom")
    send(graph, {"/odom": circle.odometry()})
    wait_for_topics(graph, statuses, wheels="/odom")
    assert "Using /odom for wheels, in place of /camera/odom." in node.output
    assert (value(statuses, "filter", "restarts"), subscriptions(graph, "/camera/odom")) == ("1", 0)


def test_topics_that_nothing_decides_between_are_listed_but_a_late_rival_changes_nothing(graph, circle):
    send(graph, {"/front/fix": circle.fix(), "/rear/fix": circle.fix(), "/left/odom": circle.odometry()})
    node, statuses = graph.start_filter(), graph.diagnostics()
    graph.wait(lambda: "gps" in statuses and "match (/front/fix and /rear/fix)" in statuses["gps"].message)
    wait_for_topics(graph, statuses, wheels="/left/odom")
    send(graph, {"/right/odom": circle.odometry(), "/imu": circle.imu()})
    wait_for_topics(graph, statuses, imu="/imu", wheels="/left/odom")
    assert (value(statuses, "gps", "received"), statuses["gps"].level) == ("0", statuses["gps"].WARN)
    assert "/right/odom" not in node.output


def test_no_other_robot_filter_or_ground_truth_is_adopted(graph, circle):
    fuser = graph.other_node("localiser")
    for topic, kind in (("/imu", kinds.IMU), ("/robot2/fix", kinds.FIX)):
        fuser.create_subscription(find_interface(kind), topic, lambda _: None, 1)
    send(graph, {"/estimate": circle.odometry()}, fuser)
    send(graph, {"/smooth": circle.odometry()}, graph.other_node("ekf_node"))
    send(graph, {"/exact": circle.odometry()}, graph.other_node("p3d_base_controller"))
    send(graph, {"/imu": circle.imu(), "/robot2/fix": circle.fix(), "/wheel/twist": circle.twist("body")})
    node, statuses = graph.start_filter(), graph.diagnostics()
    wait_for_topics(graph, statuses, imu="/imu")
    for sentence in (
        "Not using /estimate for wheels: it is the output of a filter.",
        "Not using /smooth for wheels: it is the output of a filter.",
        "Not using /exact for wheels: it is a simulator's ground truth.",
        "Not using /robot2/fix for gps: it belongs to the robot in the namespace /robot2.",
        "There is no odometry, but /wheel/twist could be used instead.",
    ):
        graph.wait(lambda: sentence in node.output)  # noqa: B023
    assert [value(statuses, name, "received") for name in ("wheels", "gps")] == ["0", "0"]


def test_in_a_namespace_it_looks_nowhere_else(graph, circle):
    send(graph, circle.ros2_control() | {"/robot1/base/odom": circle.odometry()})
    node, statuses = graph.start_filter("-r", "__ns:=/robot1"), graph.diagnostics()
    wait_for_topics(graph, statuses, wheels="/robot1/base/odom")
    assert (node.output.count("Using "), subscriptions(graph, "/fix")) == (1, 0)


def test_among_mavros_topics_it_takes_those_that_replay_takes(graph, circle):
    send(graph, circle.mavros())
    node, statuses = graph.start_filter(), graph.diagnostics()
    wait_for_topics(graph, statuses, wheels="/mavros/local_position/odom", imu="/mavros/imu/data")
    raw = "/mavros/global_position/raw"
    wait_for_topics(graph, statuses, gps=f"{raw}/fix", gps_velocity=f"{raw}/gps_vel")
    graph.wait(lambda: sum(subscriptions(graph, topic) for topic in circle.mavros()) == 4)
    assert node.output.count("Using ") == 4


def test_the_fixes_show_that_a_twist_is_a_velocity_over_the_ground(graph, circle):
    send(graph, circle.xsens())
    graph.start_filter()
    wait_for_topics(graph, graph.diagnostics(), gps="/gnss", gps_velocity="/filter/twist")


def test_an_odometry_is_dropped_when_the_motion_shows_that_it_is_in_the_worlds_axes(graph, circle):
    circle.speed = 0.0
    send(graph, {"/ins/odom": circle.odometry("map", "enu")})
    node, statuses = graph.start_filter(), graph.diagnostics()
    wait_for_topics(graph, statuses, wheels="/ins/odom")
    circle.speed = 2.0
    graph.wait(lambda: "Not using /ins/odom for wheels: its twist is in a world-fixed frame" in node.output)
    graph.wait(lambda: subscriptions(graph, "/ins/odom") == 0)


def test_with_its_output_remapped_to_odom_it_finds_the_driver(graph, circle):
    graph.start_filter("-r", "odometry/filtered:=odom")
    statuses = graph.diagnostics()
    send(graph, {"/imu/data": circle.imu()})
    wait_for_topics(graph, statuses, imu="/imu/data")
    assert subscriptions(graph, "/odom") == 0
    estimates = graph.listen("odom", kinds.ODOMETRY)
    send(graph, {"/odom/unfiltered": circle.odometry()})
    wait_for_topics(graph, statuses, wheels="/odom/unfiltered")
    assert graph.wait_for_more(estimates, 1)[-1].twist.twist.linear.x == pytest.approx(circle.speed, abs=0.3)


def test_a_configured_topic_that_is_its_own_output_is_named_and_not_read(graph, circle):
    send(graph, {"/wheel/odom": circle.odometry()})
    node = graph.start_filter("-r", "odometry/filtered:=odom", sensors__wheels__type="odometry")
    graph.wait(lambda: "/odom is this node's own output, so it is not read. Did you mean /wheel/odom?" in node.output)
    assert subscriptions(graph, "/odom") == 0


def test_the_calibration_of_a_topic_that_it_found_is_used_at_the_next_start(graph, circle, tmp_path):
    (tmp_path / "learned.yaml").write_text(
        "version: 1\nmodel: ground_vehicle\nsensors: {wheels: {type: odometry, topic: /base/wheels}}\n"
        "values: {wheels_scale: {value: 0.9, stddev: 0.001}}\n"
    )
    send(graph, {"/base/wheels": circle.odometry()})
    graph.start_filter(calibration_file=tmp_path / "learned.yaml")
    wait_for_topics(graph, statuses := graph.diagnostics(), wheels="/base/wheels")
    assert value(statuses, "filter", "wheels_scale").startswith("0.90")
