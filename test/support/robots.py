"""The commonest robots, and what their TF tree must be with no parameter file.

Each scene is given a `look_up(parent, child)` that returns the latest planar pose or None, so that it runs with a
real tf2 tree under launch and without one under plain subprocesses.
"""

import math
import time

import pytest

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.encode import encode, encode_transforms
from kalman_ros.formats.wire.messages import Imu, Transform
from kalman_ros.geo.plane import ORIGIN, PlanarPose
from kalman_ros.geo.rotation import yaw_of
from kalman_ros.ros.interfaces import LATCHED
from kalman_ros.ros.ownership import CLAIM_AFTER
from support import messages
from support.graph import seconds

MAP_ODOM, ODOM_BASE = ("map", "odom"), ("odom", "base_link")
SPEED, YAW_RATE = 2.0, 0.2
LOCALISED = PlanarPose(100.0, 50.0, 1.0)
_OURS = 1e-9  # a height that marks the transforms which the test itself sends


def planar(place, turn):
    return PlanarPose(place.x, place.y, yaw_of((turn.x, turn.y, turn.z, turn.w)))


def transform_pose(stamped):
    return planar(stamped.transform.translation, stamped.transform.rotation)


def odometry_pose(message):
    return planar(message.pose.pose.position, message.pose.pose.orientation)


def level_imu(now, yaw_rate=0.0, frame="base_link"):
    zeros, spin = (0.0,) * 9, (0.0, 0.0, yaw_rate + 1e-4 * math.sin(1e3 * now))
    imu = Imu(now, frame, messages.heading(0.0), (-1.0, *zeros[1:]), spin, zeros, (0.0, 0.0, 9.8), zeros)
    return kinds.IMU, encode(kinds.IMU, imu)


class Robot:
    """Drives a circle with wheels and an IMU. Its attributes say what else it sends."""

    def __init__(self, graph, gps=False, driver=None, root="base_link", prefix=""):
        self.graph, self.gps, self.root, self._prefix = graph, gps, root, prefix
        self.driver = driver
        """Where the frame of the driver's transform is in that of its odometry, if it sends one."""
        self.localiser, self.gyro_scale = None, 1.0
        self.heard = graph.listen(f"{prefix}/tf", kinds.TRANSFORMS)
        self.estimates = graph.listen(f"{prefix}/odometry/filtered", kinds.ODOMETRY)
        self._diagnostics, self._began = graph.diagnostics(), time.time()
        mountings = [("base_link", "imu_link", ORIGIN), (root, "base_link", PlanarPose(0.5, 0.0, 0.0))]
        self.send_transforms("/tf_static", self._began, mountings[: 1 + (root != "base_link")], LATCHED)
        graph.keep_sending(self._send)

    def pose(self, now):
        yaw, radius = YAW_RATE * (now - self._began), SPEED / YAW_RATE
        return PlanarPose(radius * math.sin(yaw), radius * (1 - math.cos(yaw)), yaw)

    def send_transforms(self, topic, now, links, qos=100):
        transforms = [Transform(0.0, *link[:2], (*link[2][:2], _OURS), messages.heading(link[2].yaw)) for link in links]
        self.graph.publish(self._prefix + topic, kinds.TRANSFORMS, encode_transforms(transforms, round(now * 1e9)), qos)

    def _send(self, now):
        publish, pose = self.graph.publish, self.pose(now)
        publish(f"{self._prefix}/odom", *messages.odometry(now, SPEED, YAW_RATE, pose))
        publish(f"{self._prefix}/imu/data", *level_imu(now, self.gyro_scale * YAW_RATE, "imu_link"))
        if self.gps:
            publish(f"{self._prefix}/gps/fix", *messages.fix(now, pose.x, pose.y, 0.1))
        links = [("base_link", "wheel", ORIGIN)]  # as robot_state_publisher does, so /tf is never empty
        links += [(*ODOM_BASE, self.driver.then(pose))] if self.driver else []
        links += [(*MAP_ODOM, self.localiser)] if self.localiser else []
        for link in links:
            self.send_transforms("/tf", now, [link])

    def published(self, since=0):
        """Return the links that the node has sent, from this index of `heard` on."""
        sent = [item for message in self.heard[since:] for item in message.transforms]
        return {(item.header.frame_id, item.child_frame_id) for item in sent if item.transform.translation.z != _OURS}

    def published_over(self, duration):
        """Return the links that the node sends while its estimates move on by this many seconds."""
        since, start = len(self.heard), seconds(self.graph.wait_for_more(self.estimates, 1)[-1])
        self.graph.wait(lambda: seconds(self.estimates[-1]) > start + duration)
        return self.published(since)

    def wait_until_it_publishes(self, *links):
        self.graph.wait(lambda: self.published_over(0.3) == set(links))

    def wait_for_owner(self, link, owner):
        def owners():
            return {item.key: item.value for item in self._diagnostics["filter"].values} if self._diagnostics else {}

        self.graph.wait(lambda: owners().get(" → ".join(link)) == owner)
        return self._diagnostics["filter"]

    def set_initial_pose(self, topic="initialpose", pose=LOCALISED):
        self.graph.publish(topic, *messages.pose(time.time(), *pose))

    def assert_tree_gives_the_estimate(self, look_up, frame):
        """`look_up` gives the latest pose, which must be the estimate's of a moment ago."""
        self.graph.wait(lambda: look_up(frame, "base_link") and self.estimates[-1].header.frame_id == frame)
        pose = look_up(frame, "base_link")
        self.graph.wait_for_more(self.estimates, 5)
        gaps = [odometry_pose(estimate).inverse().then(pose) for estimate in self.estimates[-100:]]
        assert min(math.hypot(gap.x, gap.y) + abs(gap.yaw) for gap in gaps) < 0.15

    def wait_for_heading(self):
        self.graph.wait(lambda: self.estimates and 0 < self.estimates[-1].pose.covariance[35] < 0.01)


def wheels_and_imu(graph, look_up):
    robot = Robot(graph)
    robot.wait_until_it_publishes(ODOM_BASE)
    graph.wait(lambda: look_up("odom", "imu_link"))
    yaw = look_up("odom", "imu_link").yaw
    assert look_up("odom", "imu_link")[:2] == pytest.approx((10 * math.sin(yaw), 10 - 10 * math.cos(yaw)), abs=0.3)
    robot.wait_for_owner(ODOM_BASE, "this node")
    robot.wait_for_owner(MAP_ODOM, "nobody")
    assert robot.published() == {ODOM_BASE}


def wheels_imu_and_gps_under_a_footprint(graph, look_up):
    robot = Robot(graph, gps=True, root="base_footprint")
    robot.wait_until_it_publishes(MAP_ODOM, ("odom", "base_footprint"))
    robot.wait_for_heading()
    robot.assert_tree_gives_the_estimate(look_up, "map")
    assert ODOM_BASE not in robot.published()


def a_driver_that_sends_its_transform(graph, look_up):
    robot = Robot(graph, gps=True, driver=ORIGIN)
    robot.wait_until_it_publishes(MAP_ODOM)
    robot.wait_for_heading()
    robot.assert_tree_gives_the_estimate(look_up, "map")
    robot.wait_for_owner(ODOM_BASE, "another node (/test)")
    assert robot.published() == {MAP_ODOM}


def a_driver_that_starts_later_with_a_pose_of_its_own(graph, look_up):
    robot = Robot(graph, gps=True)
    robot.wait_until_it_publishes(MAP_ODOM, ODOM_BASE)
    robot.driver = PlanarPose(3.0, -2.0, 1.0)
    robot.wait_until_it_publishes(MAP_ODOM)
    robot.wait_for_owner(ODOM_BASE, "another node (/test)")
    robot.assert_tree_gives_the_estimate(look_up, "map")


def amcl_that_waits_for_a_pose(graph, look_up):
    robot = Robot(graph)
    robot.wait_until_it_publishes(ODOM_BASE)
    graph.wait(lambda: robot.set_initial_pose() or robot.estimates[-1].pose.pose.position.x > 90)
    robot.localiser = LOCALISED
    status = robot.wait_for_owner(MAP_ODOM, "another node (/test)")
    assert (status.level, status.message) == (status.OK, "dead reckoning")
    robot.published_over(CLAIM_AFTER)
    assert robot.published() == {ODOM_BASE}
    robot.assert_tree_gives_the_estimate(look_up, "odom")
    assert look_up("map", "odom") == pytest.approx(LOCALISED)


def slam_beside_a_gps(graph, look_up):
    robot = Robot(graph, gps=True)
    robot.localiser = LOCALISED
    robot.wait_until_it_publishes(ODOM_BASE)
    status = robot.wait_for_owner(MAP_ODOM, "another node (/test)")
    assert "has no effect" not in status.message
    robot.assert_tree_gives_the_estimate(look_up, "map")
    assert robot.published() == {ODOM_BASE}


SCENES = [
    wheels_and_imu,
    wheels_imu_and_gps_under_a_footprint,
    a_driver_that_sends_its_transform,
    a_driver_that_starts_later_with_a_pose_of_its_own,
    amcl_that_waits_for_a_pose,
    slam_beside_a_gps,
]
