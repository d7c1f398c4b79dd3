"""Who publishes which transform."""

import math

import numpy as np
import pytest
from support import messages
from support.graph import seconds

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.encode import encode_transforms
from kalman_ros.formats.wire.messages import Transform
from kalman_ros.geo.plane import PlanarPose
from kalman_ros.sensors.mounting import yaw_of
from kalman_ros.tools.simulation.scenario import DATUM

MAP_ODOM, ODOM_BASE = ("map", "odom"), ("odom", "base_link")
PARKED_AT = PlanarPose(3.0, -2.0, 1.0)


def by_edge(received):
    return {(item.header.frame_id, item.child_frame_id): item for message in received for item in message.transforms}


def planar(transform):
    place, turn = transform.transform.translation, transform.transform.rotation
    return PlanarPose(place.x, place.y, yaw_of((turn.x, turn.y, turn.z, turn.w)))


def send_fix(graph, now, x=20.0):
    graph.publish("gps/fix", *messages.fix(now, x + 0.01 * math.sin(1e3 * now), 10.0))


def send_odometry(graph, now):
    graph.publish("odom", *messages.odometry(now, speed=0.0, pose=PARKED_AT))


@pytest.mark.parametrize(
    ("mode", "edges"),
    [
        ("auto", {MAP_ODOM}),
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
        assert planar(latest[MAP_ODOM]).then(PARKED_AT)[:2] == pytest.approx((20, 10), abs=0.2)


def test_without_odometry_the_tree_is_connected_until_another_node_takes_over(graph):
    graph.start_filter(datum=list(DATUM))
    transforms = graph.listen("/tf", kinds.TRANSFORMS)
    graph.keep_sending(lambda now: send_fix(graph, now))
    latest = by_edge(graph.wait(lambda: transforms))
    assert planar(latest[MAP_ODOM]).then(planar(latest[ODOM_BASE]))[:2] == pytest.approx((20, 10), abs=0.2)

    theirs = [Transform(0.0, *ODOM_BASE, (*PARKED_AT[:2], 0.0), messages.heading(PARKED_AT.yaw))]
    graph.keep_sending(lambda now: graph.publish("/tf", kinds.TRANSFORMS, encode_transforms(theirs, round(now * 1e9))))
    graph.wait(lambda: [len(message.transforms) for message in transforms[-40:]] == [1] * 40)
    assert planar(by_edge(transforms)[MAP_ODOM]).then(PARKED_AT)[:2] == pytest.approx((20, 10), abs=0.2)


def test_without_a_global_sensor_map_to_odom_is_left_to_others(graph):
    graph.start_filter()
    transforms, estimates = (graph.listen("/tf", kinds.TRANSFORMS), graph.listen("odometry/filtered", kinds.ODOMETRY))
    graph.keep_sending(lambda now: send_odometry(graph, now))
    graph.wait_for_more(estimates, 130)
    assert transforms == []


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
