"""A receiver's velocity and heading, as nmea_navsat_driver and ublox_gps publish them, in the running node."""

import math
import time

import pytest
from support import messages
from support.graph import seconds
from support.robots import odometry_pose

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.encode import encode
from kalman_ros.formats.wire.messages import NO_COVARIANCE, Imu, Motion
from kalman_ros.ros.interfaces import find_interface

COURSE, SPEED = 2.2, 3.0
EAST, NORTH = SPEED * math.cos(COURSE), SPEED * math.sin(COURSE)
UBLOX_COVARIANCE = tuple({0: 0.01, 7: 0.01, 14: 0.01, 21: -1.0}.get(index, 0.0) for index in range(36))
NMEA, UBLOX = kinds.TWIST_STAMPED, kinds.TWIST_WITH_COVARIANCE


def twist(kind, now, x=EAST, y=NORTH, frame="gps"):
    covariance = UBLOX_COVARIANCE if kind == UBLOX else NO_COVARIANCE
    return kind, encode(kind, Motion(now, frame, (x, y, 0.0), (0.0, 0.0, 0.0), covariance))


def drive(graph, fix_topic, prefix=""):
    """Go straight, with fixes too vague to show the course."""
    began = time.time()

    def send(now):
        graph.publish(f"{prefix}/odom", *messages.odometry(now, SPEED))
        graph.publish(fix_topic, *messages.fix(now, EAST * (now - began), NORTH * (now - began), stddev=30.0))

    graph.keep_sending(send, 10.0)


def values(status):
    return {item.key: item.value for item in status.values}


def fused(statuses, sensor):
    return int(values(statuses[sensor])["fused"]) if sensor in statuses else 0


def parameter_names(graph):
    return graph.call("kalman_node/list_parameters", "rcl_interfaces/srv/ListParameters").result.names


@pytest.mark.parametrize(
    ("fix", "topic", "kind"),
    [
        ("/gps/fix", "/gps/vel", NMEA),
        ("/gps/fix", "/vel", NMEA),
        ("/rover/fix", "/rover/fix_velocity", UBLOX),
    ],
    ids=["nmea in the namespace gps", "nmea with its fix remapped", "ublox"],
)
def test_with_no_parameter_file_a_receivers_velocity_gives_the_course(graph, fix, topic, kind):
    node = graph.start_filter("-r", f"gps/fix:={fix}")
    estimates, statuses = graph.listen("odometry/filtered", kinds.ODOMETRY), graph.diagnostics()
    drive(graph, fix)
    graph.wait(lambda: fused(statuses, "gps"))
    assert "gps_velocity" not in statuses
    assert [name for name in parameter_names(graph) if "gps_velocity" in name] == []

    graph.keep_sending(lambda now: graph.publish(topic, *twist(kind, now)), 10.0)
    graph.wait(lambda: fused(statuses, "gps_velocity") >= 10)
    estimate = graph.wait_for_more(estimates, 1)[-1]
    assert odometry_pose(estimate).yaw == pytest.approx(COURSE, abs=0.05)
    assert estimate.pose.covariance[35] < 0.1**2
    assert estimate.twist.twist.linear.x == pytest.approx(SPEED, abs=0.15)
    assert (values(statuses["gps_velocity"])["topic"], values(statuses["filter"])["restarts"]) == (topic, "0")
    assert f"Using {topic} as the receiver's velocity" in node.output
    assert "sensors.gps_velocity.stddev" in parameter_names(graph)


def test_no_other_twist_is_taken_for_the_receivers(graph):
    node = graph.start_filter("-r", "__ns:=/gps_robot")
    statuses, neighbour = graph.diagnostics(), graph.other_node("neighbour")
    drive(graph, "/gps_robot/gps/fix", "/gps_robot")
    fixes = neighbour.create_publisher(find_interface(kinds.FIX), "/other/gps/fix", 10)
    velocities = neighbour.create_publisher(find_interface(NMEA), "/other/gps/vel", 10)

    def send_others(now):
        graph.publish("/gps_robot/vel", *twist(NMEA, now, SPEED, 0.0, frame="base_link"))
        graph.publish("/gps_robot/gps/cmd_vel", *twist(NMEA, now, SPEED, 0.0))
        fixes.publish(messages.fix(now)[1])
        velocities.publish(twist(NMEA, now)[1])

    graph.keep_sending(send_others, 10.0)
    graph.wait(lambda: fused(statuses, "gps") >= 30)
    graph.keep_sending(lambda now: graph.publish("/gps_robot/fix_velocity", *twist(UBLOX, now)), 10.0)
    graph.wait(lambda: "Using " in node.output)
    assert "Using /gps_robot/fix_velocity " in node.output


def ublox_heading(now, yaw, variance):
    unknown, zeros = (-1.0, *(0.0,) * 8), (0.0,) * 3
    covariance = (1000.0, 0.0, 0.0, 0.0, 1000.0, 0.0, 0.0, 0.0, variance)
    return kinds.IMU, encode(
        kinds.IMU, Imu(now, "gps", messages.heading(yaw), covariance, zeros, unknown, zeros, unknown)
    )


def nmea_heading(now, yaw):
    bearing = messages.heading(math.pi / 2 - yaw)
    return kinds.QUATERNION, encode(kinds.QUATERNION, Imu(now, "gps", bearing, *((),) * 5))


@pytest.mark.parametrize("driver", ["ublox", "nmea"])
def test_two_antennas_give_the_heading_at_rest(graph, driver):
    clockwise = {"sensors__heading__scale": -1.0, "sensors__heading__yaw_offset": -1.570796}
    graph.start_filter(sensors__heading__topic="antennas", **(clockwise if driver == "nmea" else {}))
    estimates, statuses = graph.listen("odometry/filtered", kinds.ODOMETRY), graph.diagnostics()
    valid_from = math.inf if driver == "ublox" else 0.0

    def send(now):
        graph.publish("odom", *messages.odometry(now, speed=0.0))
        graph.publish("gps/fix", *messages.fix(now, 0.01 * math.sin(9 * now)))
        if driver == "nmea":
            graph.publish("antennas", *nmea_heading(now, COURSE))
        else:  # until it has a heading, it sends north with a variance of 1000
            graph.publish(
                "antennas", *ublox_heading(now, *((COURSE, 1e-4) if now > valid_from else (math.pi / 2, 1e3)))
            )

    graph.keep_sending(send, 10.0)
    if driver == "ublox":
        graph.wait(lambda: estimates and "heading" in statuses and int(values(statuses["heading"])["received"]) >= 10)
        assert estimates[-1].pose.covariance[35] > 1.0
        assert (fused(statuses, "heading"), "has no heading" in statuses["heading"].message) == (0, True)
    valid_from = time.time()
    graph.wait(lambda: estimates and seconds(estimates[-1]) > valid_from and estimates[-1].pose.covariance[35] < 0.01)
    assert odometry_pose(estimates[-1]).yaw == pytest.approx(COURSE, abs=0.03)
    assert graph.wait(lambda: fused(statuses, "heading"))
