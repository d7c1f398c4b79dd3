"""Who publishes which transform."""

import gc
import itertools
import math
import weakref
from pathlib import Path

import numpy as np
import pytest
import yaml
from rclpy.qos import QoSProfile
from support import messages
from support.graph import clock_bytes, seconds
from support.robots import MAP_ODOM, ODOM_BASE, SCENES, Robot, level_imu, odometry_pose, transform_pose

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.encode import encode_transforms
from kalman_ros.formats.wire.messages import Transform
from kalman_ros.geo.plane import ORIGIN, PlanarPose
from kalman_ros.ros.fast_path import RawQueue
from kalman_ros.ros.interfaces import LATCHED, find_interface
from kalman_ros.ros.ownership import CLAIM_AFTER
from kalman_ros.tools.simulation.scenario import DATUM, SCENARIOS

PATH = "nav_msgs/msg/Path"
RVIZ = yaml.safe_load((Path(__file__).parents[2] / "config/kalman_ros.rviz").read_text())
PARKED_AT = PlanarPose(3.0, -2.0, 1.0)


def by_edge(received):
    return {(item.header.frame_id, item.child_frame_id): item for message in received for item in message.transforms}


def send_fix(graph, now, x=20.0):
    graph.publish("gps/fix", *messages.fix(now, x + 0.01 * math.sin(1e3 * now), 10.0))


def send_odometry(graph, now):
    graph.publish("odom", *messages.odometry(now, speed=0.0, pose=PARKED_AT))


@pytest.mark.parametrize(
    ("mode", "edges"),
    [
        ("map_to_odom", {MAP_ODOM}),
        ("both", {MAP_ODOM, ODOM_BASE}),
        ("odom_to_base", {ODOM_BASE}),
        ("map_to_base", {("map", "base_link")}),
        ("none", set()),
    ],
)
def test_each_mode_publishes_its_own_edges_post_dated(graph, mode, edges):
    graph.start_filter(tf__mode=mode, tf__postdate=0.5, datum=list(DATUM))
    transforms, fixes = graph.listen("/tf", kinds.TRANSFORMS), graph.listen("gps/filtered", kinds.FIX)
    estimates = graph.listen("odometry/filtered", kinds.ODOMETRY)
    graph.keep_sending(lambda now: (send_odometry(graph, now), send_fix(graph, now)))
    graph.wait(lambda: len(fixes) > 25 and estimates and (len(transforms) > 10 or not edges))
    latest = by_edge(transforms)
    assert set(latest) == edges
    graph.wait_for_more(estimates, 5)
    stamps = np.array([seconds(estimate) for estimate in estimates])
    assert all(np.abs(stamps + 0.5 - seconds(transform)).min() < 1e-6 for transform in latest.values())
    if MAP_ODOM in edges:
        assert transform_pose(latest[MAP_ODOM]).then(PARKED_AT)[:2] == pytest.approx((20, 10), abs=0.2)


def test_without_odometry_the_tree_is_connected_until_another_node_takes_over(graph):
    graph.start_filter(datum=list(DATUM))
    transforms = graph.listen("/tf", kinds.TRANSFORMS)
    graph.keep_sending(lambda now: send_fix(graph, now))
    latest = graph.wait(lambda: len(by_edge(transforms)) == 2 and by_edge(transforms))
    assert transform_pose(latest[MAP_ODOM]).then(transform_pose(latest[ODOM_BASE]))[:2] == pytest.approx(
        (20, 10), abs=0.2
    )

    theirs = [Transform(0.0, *ODOM_BASE, (*PARKED_AT[:2], 0.0), messages.heading(PARKED_AT.yaw))]
    graph.keep_sending(lambda now: graph.publish("/tf", kinds.TRANSFORMS, encode_transforms(theirs, round(now * 1e9))))
    graph.wait(lambda: [len(message.transforms) for message in transforms[-40:]] == [1] * 40)
    assert transform_pose(by_edge(transforms)[MAP_ODOM]).then(PARKED_AT)[:2] == pytest.approx((20, 10), abs=0.2)


@pytest.mark.parametrize("scene", SCENES)
def test_the_tree_is_whole_and_no_transform_has_two_publishers(graph, scene):
    graph.start_filter()
    heard = graph.listen("/tf", kinds.TRANSFORMS), graph.listen("/tf_static", kinds.TRANSFORMS, LATCHED)

    def look_up(parent, child):
        above = {item.child_frame_id: item for message in heard[1] + heard[0][-50:] for item in message.transforms}
        pose = ORIGIN
        while child != parent and child in above:
            pose, child = transform_pose(above[child]).then(pose), above[child].header.frame_id
        return pose if child == parent else None

    scene(graph, look_up)


def test_a_static_map_is_left_alone_and_a_forced_transform_is_warned_of(graph):
    node, robot = graph.start_filter(tf__mode="odom_to_base"), Robot(graph, driver=ORIGIN)
    robot.send_transforms("/tf_static", 0.0, [(*MAP_ODOM, ORIGIN)])
    robot.wait_for_owner(MAP_ODOM, "another node, on /tf_static")
    graph.wait(lambda: "another node also publishes odom → base_link" in node.output)
    assert graph.wait_for_more(robot.estimates, 1)[-1].header.frame_id == "odom"


@pytest.mark.parametrize("model", ["ground_vehicle", "inertial"])
def test_after_a_restart_the_odom_frame_is_the_drivers_even_if_the_imu_is_heard_first(graph, model):
    graph.start_filter(model=model, use_sim_time=True)
    estimates, local = (graph.listen(f"odometry/{name}", kinds.ODOMETRY) for name in ("filtered", "local"))
    transforms, ticks = graph.listen("/tf", kinds.TRANSFORMS), itertools.count()

    def send(_):
        now = 100.0 + next(ticks) / 50
        graph.publish("/clock", "rosgraph_msgs/msg/Clock", clock_bytes(now))
        graph.publish("imu/data", *level_imu(now))
        if len(estimates) > 10:
            send_odometry(graph, now)

    graph.keep_sending(send, rate=50.0)
    graph.wait(lambda: local and transforms)
    assert odometry_pose(local[0]) == pytest.approx(PARKED_AT, abs=0.01)
    assert transform_pose(by_edge(transforms[:1])[ODOM_BASE]) == pytest.approx(PARKED_AT, abs=0.01)


def test_the_base_is_in_tf_soon_after_the_first_estimate(graph):
    """On the node's own clock, which the test drives."""
    graph.start_filter(use_sim_time=True)
    estimates, ticks = graph.listen("odometry/filtered", kinds.ODOMETRY), itertools.count()
    transforms = graph.listen("/tf", kinds.TRANSFORMS)

    def send(_):
        now = 100.0 + next(ticks) / 50
        graph.publish("/clock", "rosgraph_msgs/msg/Clock", clock_bytes(now))
        send_odometry(graph, now)

    graph.wait(lambda: graph.node.count_publishers("/tf") and graph.node.count_publishers("odometry/filtered"))
    graph.keep_sending(send, rate=25.0)
    graph.wait(lambda: estimates and transforms)
    assert seconds(transforms[0].transforms[0]) - seconds(estimates[0]) < CLAIM_AFTER / 2


@pytest.mark.parametrize("offset", [ORIGIN, PlanarPose(3.0, -2.0, 1.0)], ids=["of its odometry", "of its own"])
def test_poses_in_odom_follow_a_driver_that_owns_the_transform(graph, offset):
    node, robot = graph.start_filter(frames__world="odom"), Robot(graph, driver=offset)
    robot.gyro_scale = 1.5  # so the fused pose turns away from the driver's
    local = graph.listen("odometry/local", kinds.ODOMETRY)
    robot.wait_for_owner(ODOM_BASE, "another node (/test)")
    robot.published_over(3.0)
    for message in (robot.estimates[-1], graph.wait(lambda: local)[-1]):
        assert message.header.frame_id == "odom"
        gap = offset.then(robot.pose(seconds(message))).inverse().then(odometry_pose(message))
        assert gap == pytest.approx(ORIGIN, abs=0.05)
    assert node.output.count("the fused transform is not in use") == 1


def test_the_level_is_warn_until_the_heading_is_known(graph):
    graph.start_filter(datum=list(DATUM))
    transforms, diagnostics = graph.listen("/tf", kinds.TRANSFORMS), graph.diagnostics()
    graph.keep_sending(lambda now: (send_odometry(graph, now), send_fix(graph, now)))
    graph.wait(lambda: MAP_ODOM in by_edge(transforms))
    diagnostics.clear()
    status = graph.wait(lambda: diagnostics.get("filter"))
    assert status.level == status.WARN
    assert "yaw_offset" in status.message
    setting = graph.keep_sending(lambda now: graph.publish("set_pose", *messages.pose(now, 20.0, 10.0, 1.0)), rate=2.0)
    graph.wait(lambda: diagnostics["filter"].message.startswith("tracking"))
    setting.cancel()
    graph.wait(lambda: diagnostics["filter"].level == status.OK)


def test_a_pose_for_a_localiser_earns_no_map_transform_but_one_for_this_node_does(graph):
    node, robot = graph.start_filter(), Robot(graph)
    robot.wait_until_it_publishes(ODOM_BASE)
    graph.wait(lambda: robot.set_initial_pose() or robot.estimates[-1].pose.pose.position.x > 90)
    graph.wait(lambda: "is left to a localiser" in node.output)
    robot.published_over(CLAIM_AFTER / 2)
    assert robot.published() == {ODOM_BASE}
    graph.wait(lambda: robot.set_initial_pose("set_pose", ORIGIN) or robot.estimates[-1].pose.pose.position.x < 50)
    robot.wait_until_it_publishes(MAP_ODOM, ODOM_BASE)


def test_looks_at_tf_leave_nothing_behind(graph):
    def look():
        RawQueue(graph.node, find_interface(kinds.TRANSFORMS), "/tf", QoSProfile(depth=1)).close()

    def weak_references():
        gc.collect()
        return sum(type(item) is weakref.ref for item in gc.get_objects())

    look()
    before = weak_references()
    for _ in range(100):
        look()
    assert weak_references() - before < 20


def test_the_world_can_be_odom_whatever_the_fixes_say(graph):
    graph.start_filter(frames__world="odom", datum=list(DATUM))
    estimates = graph.listen("odometry/filtered", kinds.ODOMETRY)
    others = graph.listen("pose/filtered", kinds.POSE_WITH_COVARIANCE), graph.listen("kalman_node/path", PATH)
    fixes = graph.listen("gps/filtered", kinds.FIX)
    graph.keep_sending(lambda now: send_odometry(graph, now))
    graph.wait(lambda: estimates)
    graph.keep_sending(lambda now: send_fix(graph, now))
    graph.wait(lambda: len(fixes) > 5 and all(others))
    assert {message.header.frame_id for message in estimates + others[0] + others[1]} == {"odom"}
    assert odometry_pose(estimates[-1]) == pytest.approx(PARKED_AT, abs=0.01)
    assert odometry_pose(others[0][-1]) == pytest.approx(PARKED_AT, abs=0.01)


def test_rviz_can_follow_a_robot_that_is_not_in_the_map_and_draw_its_heading(graph):
    graph.start_filter()
    robot, view = Robot(graph), RVIZ["Visualization Manager"]
    robot.wait_for_owner(MAP_ODOM, "nobody")
    followed = (view["Global Options"]["Fixed Frame"], view["Views"]["Current"]["Target Frame"])
    assert followed not in robot.published()
    topic = next(display["Topic"]["Value"] for display in view["Displays"] if display["Name"] == "Estimate")
    drawn = graph.listen(topic, kinds.POSE_WITH_COVARIANCE)
    graph.wait(lambda: drawn and followed in robot.published())
    graph.wait_for_more(robot.estimates, 5)
    same = next(estimate for estimate in robot.estimates if estimate.header == drawn[0].header)
    assert drawn[0].pose.pose == same.pose.pose
    assert np.flatnonzero(drawn[0].pose.covariance != same.pose.covariance).tolist() == [14, 21, 28]
    assert (drawn[0].pose.covariance[[14, 21, 28]] == 0).all()


def test_the_local_estimate_holds_still_while_the_global_one_jumps(graph):
    graph.start_filter(tf__mode="both", datum=list(DATUM))
    local, estimates = (
        graph.listen("odometry/local", kinds.ODOMETRY),
        graph.listen("odometry/filtered", kinds.ODOMETRY),
    )
    graph.keep_sending(lambda now: graph.publish("odom", *messages.odometry(now, speed=1.0)))
    graph.wait(lambda: len(local) > 20 and estimates)
    graph.keep_sending(lambda now: send_fix(graph, now, x=500.0))
    graph.wait(lambda: estimates[-1].pose.pose.position.x > 400)
    graph.wait_for_more(local, 20)
    times, x = np.array([(seconds(message), message.pose.pose.position.x) for message in local]).T
    assert local[0].header.frame_id == "odom"
    assert np.diff(x) / np.diff(times) == pytest.approx(1.0, abs=0.3)


def test_the_drone_knows_its_heading_from_its_first_transform(graph):
    graph.start_filter("--params-file", Path(__file__).parents[2] / "config/drone.yaml", datum=list(DATUM))
    transforms, estimates = graph.listen("/tf", kinds.TRANSFORMS), graph.listen("odometry/filtered", kinds.ODOMETRY)
    graph.wait(lambda: graph.node.count_publishers("odometry/filtered"))
    graph.start_simulator(scenario="drone")
    graph.wait(lambda: estimates and any(len(message.transforms) == 2 for message in transforms))
    assert odometry_pose(estimates[-1]).yaw == pytest.approx(SCENARIOS["drone"].heading, abs=0.1)
    assert estimates[-1].pose.covariance[35] < 0.3**2
