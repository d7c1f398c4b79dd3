"""The pose in the odom frame, on a real node whose link stalls or whose wheels fall silent."""

import math
import signal
import time

import pytest
from support import messages
from support.graph import seconds
from support.robots import MAP_ODOM, ODOM_BASE, Robot, level_imu, odometry_pose, transform_pose

from kalman_ros.estimator.dead_reckoning.steps import arc
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.geo.plane import ORIGIN, PlanarPose
from kalman_ros.ros.interfaces import find_interface

SPEED, YAW_RATE, INTERVAL = 1.0, 0.8, 0.02
SET_POSE = "robot_localization/srv/SetPose"


class Base:
    """Drives straight until it is told to turn. Its readings are exact, however unevenly the test is scheduled."""

    def __init__(self, graph):
        self._graph, self._held, self.poses = graph, [], {}
        self._time, self._pose = time.time(), ORIGIN
        self.yaw_rate, self.is_stalled, self.has_wheels = 0.0, False, True
        self.local = graph.listen("odometry/local", kinds.ODOMETRY)
        graph.keep_sending(self._send, rate=1 / INTERVAL)

    def _send(self, now):
        while self._time + INTERVAL <= now:
            self._time, self._pose = (
                self._time + INTERVAL,
                self._pose.then(arc(SPEED * INTERVAL, 0.0, self.yaw_rate * INTERVAL)),
            )
            self.poses[self._time] = self._pose, self.yaw_rate
            if self.has_wheels:
                self._held.append(("odom", *messages.odometry(self._time, SPEED, self.yaw_rate, self._pose)))
            self._held.append(("imu/data", *level_imu(self._time, self.yaw_rate)))
        while self._held and not self.is_stalled:
            self._graph.publish(*self._held.pop(0), qos=500)

    def drive(self, duration, yaw_rate=0.0):
        self.yaw_rate, end = yaw_rate, self._time + duration
        self._graph.wait(lambda: self._time >= end)

    def error(self, message):
        """Return the metres and degrees by which a published pose is off."""
        then = max(each for each in self.poses if each <= seconds(message))
        (pose, yaw_rate), age = self.poses[then], seconds(message) - then
        step = pose.then(arc(SPEED * age, 0.0, yaw_rate * age)).inverse().then(odometry_pose(message))
        return math.hypot(step.x, step.y), abs(math.degrees(step.yaw))

    def assert_settles_at_the_truth(self):
        self.drive(2.5)
        end = self._time  # a fixed time, since a busy test may never catch up with the present
        self._graph.wait(lambda: seconds(self.local[-1]) > end)
        metres, degrees = self.error(self.local[-1])
        assert metres < 0.05
        assert degrees < 1.0


def started(graph, **parameters):
    node, base = graph.start_filter(**parameters), Base(graph)
    graph.wait(lambda: base.local)
    base.drive(1.5)
    return node, base


@pytest.mark.parametrize("length", [0.8, 3.0])
def test_a_stall_of_the_link_as_a_turn_begins_costs_nothing(graph, length):
    _, base = started(graph)
    base.is_stalled = True
    base.drive(length, YAW_RATE)
    base.is_stalled = False
    base.assert_settles_at_the_truth()
    assert max(base.error(message)[1] for message in base.local) > 20.0


def test_a_pause_of_the_node_costs_nothing(graph):
    node, base = started(graph)
    node.popen.send_signal(signal.SIGSTOP)
    try:
        base.drive(2.0, YAW_RATE)
        base.drive(3.0, -YAW_RATE / 4)
    finally:
        node.popen.send_signal(signal.SIGCONT)
    base.assert_settles_at_the_truth()


def test_a_low_rate_gives_the_same_pose(graph):
    node, base = graph.start_filter(rate=0.1, queue_size=100), Base(graph)
    transforms = graph.listen("/tf", kinds.TRANSFORMS)
    graph.wait(lambda: graph.node.count_publishers("odometry/local"))
    base.drive(3.0)
    base.drive(3.0, YAW_RATE)
    base.drive(0.5)
    before = len(base.local)
    graph.wait(lambda: len(base.local) > max(before, 1) and transforms)
    assert seconds(base.local[-1]) - seconds(base.local[-2]) == pytest.approx(10.0, abs=1.0)
    metres, degrees = base.error(base.local[-1])
    assert metres < 0.15
    assert degrees < 1.0
    assert "oldest are dropped" not in node.output


def test_silent_wheels_bring_it_to_rest_with_an_error(graph):
    diagnostics, (_, base) = graph.diagnostics(), started(graph)
    base.has_wheels, last_heard = False, base.poses[max(base.poses)][0]
    graph.wait(lambda: "wheels" in diagnostics and diagnostics["wheels"].level == diagnostics["wheels"].ERROR)
    assert "has stopped moving" in diagnostics["wheels"].message
    base.drive(1.0)
    assert odometry_pose(base.local[-1]).x - last_heard.x == pytest.approx(SPEED * 1.0, abs=0.1)
    assert base.local[-1].twist.twist.linear.x == 0.0
    base.has_wheels = True
    base.assert_settles_at_the_truth()


def parked_in_the_map(graph):
    graph.start_filter(tf__mode="both")
    local, transforms = graph.listen("odometry/local", kinds.ODOMETRY), graph.listen("/tf", kinds.TRANSFORMS)
    graph.keep_sending(lambda now: graph.publish("odom", *messages.odometry(now, 0.0, pose=(3.0, -2.0, 1.0))))
    graph.wait(lambda: local and transforms)
    return local, transforms


def test_set_pose_in_odom_sets_it_and_leaves_the_pose_in_the_map(graph):
    (local, transforms), wanted = parked_in_the_map(graph), PlanarPose(-7.0, 4.0, 2.0)
    graph.keep_sending(lambda now: graph.publish("set_pose", *messages.pose(now, *wanted, frame="odom")), rate=2.0)
    graph.wait(lambda: odometry_pose(local[-1]).x < 0)
    above_odom, above_base = map(transform_pose, graph.wait_for_more(transforms, 20)[-1].transforms)
    assert above_base == pytest.approx(wanted, abs=1e-3)
    assert above_odom.then(above_base) == pytest.approx(ORIGIN, abs=1e-3)


def test_set_pose_in_odom_is_refused_while_the_driver_owns_the_transform(graph):
    node, robot = graph.start_filter(), Robot(graph, driver=ORIGIN)
    robot.wait_for_owner(ODOM_BASE, "another node (/test)")
    graph.keep_sending(
        lambda now: graph.publish("set_pose", *messages.pose(now, 1.0, 2.0, 0.0, frame="odom")), rate=2.0
    )
    graph.wait(lambda: "a pose in 'odom' cannot be set" in node.output)
    assert MAP_ODOM not in robot.published()


@pytest.mark.skipif(find_interface(SET_POSE) is None, reason="robot_localization is not installed")
def test_robot_localizations_service_sets_either_frame(graph):
    (local, _), estimates = parked_in_the_map(graph), graph.listen("odometry/filtered", kinds.ODOMETRY)
    graph.call("set_pose", SET_POSE)
    graph.wait(lambda: odometry_pose(local[-1]) == pytest.approx(ORIGIN, abs=1e-3))
    pose = find_interface(kinds.POSE_WITH_COVARIANCE)()
    pose.header.frame_id, pose.pose.pose.position.x = "map", 50.0
    graph.call("set_pose", SET_POSE, pose=pose)
    graph.wait(lambda: estimates and odometry_pose(estimates[-1]).x == pytest.approx(50.0, abs=0.1))
    assert odometry_pose(graph.wait_for_more(local, 5)[-1]) == pytest.approx(ORIGIN, abs=1e-3)
