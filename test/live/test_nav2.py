"""Beside Nav2's own programs. Each test skips where what it needs is not installed."""

import math
import re
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from geometry_msgs.msg import Point
from lifecycle_msgs.msg import Transition
from rclpy.action import ActionClient, ActionServer
from sensor_msgs.msg import LaserScan
from support.apt_only import ROOT
from support.graph import ros_arguments, seconds
from support.robots import MAP_ODOM, ODOM_BASE, Robot, odometry_pose

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.geo.plane import PlanarPose
from kalman_ros.ros.interfaces import find_interface

DATUM = [47.0, 8.0, 400.0]
ROOM, CELL = (30.0, 26.0), 0.1  # metres
START = PlanarPose(15.0, 3.0, 0.0)  # the robot's circle fits the room from here


def installed(package):
    try:
        return Path(get_package_prefix(package))
    except PackageNotFoundError:
        pytest.skip(f"{package} is not installed")


def start(graph, package, program, **parameters):
    return graph.start([installed(package) / "lib" / package / program, "--ros-args", *ros_arguments(**parameters)])


def manage(graph, *names):
    for name in names:
        graph.call(f"{name}/get_state", "lifecycle_msgs/srv/GetState")
    manager = start(graph, "nav2_lifecycle_manager", "lifecycle_manager", autostart=True, node_names=list(names))
    graph.processes.insert(0, graph.processes.pop())  # stopped first, since it waits for nodes that have gone
    graph.wait(lambda: "Managed nodes are active" in manager.output)
    return manager


def write_room(folder):
    """Write the map of an empty room whose walls are the outermost cells."""
    width, height = (round(side / CELL) for side in ROOM)
    cells = np.pad(np.full((height - 2, width - 2), 254, np.uint8), 1)
    (folder / "room.pgm").write_bytes(f"P5 {width} {height} 255\n".encode() + cells.tobytes())
    description = {"image": "room.pgm", "resolution": CELL, "origin": [0.0, 0.0, 0.0], "negate": 0}
    (folder / "room.yaml").write_text(yaml.safe_dump(description | {"occupied_thresh": 0.65, "free_thresh": 0.2}))
    return folder / "room.yaml"


def scan(now, pose):
    angles = np.linspace(-3.0, 3.0, 60)
    directions, ranges = np.array([np.cos(angles + pose.yaw), np.sin(angles + pose.yaw)]), []
    for along, position, side in zip(directions, pose[:2], ROOM, strict=True):
        ranges.append((np.where(along > 0, side - CELL / 2, CELL / 2) - position) / along)
    message = LaserScan(angle_min=-3.0, angle_max=3.0, angle_increment=6.0 / 59, range_min=0.1, range_max=50.0)
    message.ranges, message.header.frame_id = np.min(ranges, axis=0).tolist(), "base_link"
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(now * 1e9), 10**9)
    return "sensor_msgs/msg/LaserScan", message


def test_amcl_localises_on_our_transform_after_a_pose_that_came_too_early(graph, tmp_path):
    start(graph, "nav2_amcl", "amcl", base_frame_id="base_link", max_particles=600)
    start(graph, "nav2_map_server", "map_server", yaml_filename=write_room(tmp_path))
    node, robot = graph.start_filter(), Robot(graph)
    graph.keep_sending(lambda now: graph.publish("scan", *scan(now, START.then(robot.pose(now)))), rate=5.0)

    def click():
        robot.set_initial_pose(pose=START.then(robot.pose(time.time())).then(PlanarPose(0.2, 0.0, 0.0)))

    robot.wait_until_it_publishes(ODOM_BASE)
    graph.wait(lambda: click() or odometry_pose(robot.estimates[-1]).x > 4 + abs(robot.pose(time.time()).x))
    graph.wait(lambda: "is left to a localiser" in node.output)
    assert robot.published() == {ODOM_BASE}

    poses = graph.listen("amcl_pose", kinds.POSE_WITH_COVARIANCE)
    manage(graph, "map_server", "amcl")
    clicking = graph.keep_sending(lambda _: click(), rate=1.0)
    graph.wait(lambda: poses)
    clicking.cancel()
    last = graph.wait_for_more(poses, 15)[-1]
    error = START.then(robot.pose(seconds(last))).inverse().then(odometry_pose(last))
    assert math.hypot(error.x, error.y) < 0.5
    assert abs(error.yaw) < 0.05
    assert robot.wait_for_owner(MAP_ODOM, "another node (/amcl or /test)").level == b"\0"
    assert robot.estimates[-1].header.frame_id == "odom"


def test_the_lifecycle_manager_bonds_with_the_node_and_notices_its_death(graph):
    installed("nav2_lifecycle_manager")
    node, robot = graph.start_filter(autostart=False), Robot(graph)
    manager = manage(graph, "kalman_node")
    assert "kalman_node connected with bond" in manager.output
    # One client for both calls: DDS can lose a call of a client that the manager has not discovered yet.
    service = find_interface("nav2_msgs/srv/ManageLifecycleNodes")
    client = graph.node.create_client(service, "lifecycle_manager/manage_nodes")
    graph.wait(client.service_is_ready)
    robot.wait_until_it_publishes(ODOM_BASE)
    for command in (1, 2):  # pause, and resume with a new bond
        reply = client.call_async(service.Request(command=command))
        graph.wait(reply.done)
        assert reply.result().success
    assert robot.published_over(5.0) == {ODOM_BASE}  # longer than the manager's bond_timeout
    assert "IS DOWN" not in manager.output
    node.popen.kill()
    graph.wait(lambda: "kalman_node IS DOWN" in manager.output)
    manager.popen.kill()  # it would wait for the dead node's services


def test_the_bond_beats_only_while_the_node_is_active(graph):
    pytest.importorskip("bond.msg", reason="the bond package is not installed")
    graph.start_filter()
    beats = graph.listen("bond", "bond/msg/Status")
    assert {(beat.id, beat.active) for beat in graph.wait_for_more(beats, 2)} == {("kalman_node", True)}
    deactivate = Transition(id=Transition.TRANSITION_DEACTIVATE)
    graph.call("kalman_node/change_state", "lifecycle_msgs/srv/ChangeState", transition=deactivate)
    graph.wait(lambda: not beats[-1].active)


def geo_point(latitude, longitude, altitude):
    pytest.importorskip("robot_localization.srv", reason="robot_localization's service types are not installed")
    from geographic_msgs.msg import GeoPoint

    return GeoPoint(latitude=latitude, longitude=longitude, altitude=altitude)


def test_places_convert_through_robot_localizations_types_with_their_altitude(graph):
    place = geo_point(47.001, 8.001, 412.0)
    graph.start_filter(datum=DATUM)
    point = graph.call("fromLL", "robot_localization/srv/FromLL", ll_point=place).map_point
    assert (point.x, point.y, point.z) == pytest.approx((76.06, 111.18, 12.0), abs=0.01)
    back = graph.call("toLL", "robot_localization/srv/ToLL", map_point=point).ll_point
    assert (back.latitude, back.longitude, back.altitude) == pytest.approx((47.001, 8.001, 412.0), abs=1e-9)
    assert math.isnan(graph.call("toLL", "robot_localization/srv/ToLL", map_point=Point(x=1e9)).ll_point.latitude)


def test_an_array_of_places_keeps_its_order_past_a_bad_one(graph):
    places = [geo_point(47.001, 8.001, 412.0), geo_point(math.nan, 8.0, 0.0), geo_point(47.0, 8.0, math.nan)]
    if not hasattr(pytest.importorskip("robot_localization.srv"), "FromLLArray"):
        pytest.skip("this robot_localization has no FromLLArray")
    node = graph.start_filter(datum=DATUM)
    points = graph.call("fromLLArray", "robot_localization/srv/FromLLArray", ll_points=places).map_points
    expected = [(76.06, 111.18, 12.0), (math.nan,) * 3, (0.0, 0.0, 0.0)]
    np.testing.assert_allclose([(point.x, point.y, point.z) for point in points], expected, atol=0.01)
    assert "1 of 3 points were not converted" in node.output


def test_the_waypoint_follower_sends_the_robot_to_a_gps_waypoint_in_our_map(graph):
    follower = start(graph, "nav2_waypoint_follower", "waypoint_follower")
    from geographic_msgs.msg import GeoPose
    from nav2_msgs import action

    if not hasattr(action, "FollowGPSWaypoints"):
        pytest.skip("this Nav2 follows no GPS waypoints")
    graph.start_filter(datum=DATUM, autostart=False)
    goals = []

    def navigate(goal):
        goals.append(goal.request.pose)
        goal.succeed()
        return action.NavigateToPose.Result()

    navigator = ActionServer(graph.node, action.NavigateToPose, "navigate_to_pose", navigate)
    client = ActionClient(graph.node, action.FollowGPSWaypoints, "follow_gps_waypoints")
    manage(graph, "kalman_node", "waypoint_follower")
    graph.wait(client.server_is_ready)
    client.send_goal_async(
        action.FollowGPSWaypoints.Goal(gps_poses=[GeoPose(position=geo_point(47.001, 8.001, 400.0))])
    )
    goal = graph.wait(lambda: goals)[0]
    assert goal.header.frame_id == "map"
    assert (goal.pose.position.x, goal.pose.position.y) == pytest.approx((76.06, 111.18), abs=0.01)
    follower.popen.kill()  # it would wait for its goal to end
    client.destroy()
    navigator.destroy()


def test_the_gps_launch_file_localises_the_robot_and_gives_nav2_no_static_map(graph, tmp_path):
    installed("nav2_bringup")
    (tmp_path / "mine.yaml").write_text(
        "global_costmap: {global_costmap: {ros__parameters: {width: 60}}}\nkalman_node: {ros__parameters: {rate: 17}}"
    )
    # Nav2's servers then wait for a container that nobody starts, so that they need not be installed.
    words = [f"params_file:={tmp_path / 'mine.yaml'}", "use_composition:=True"]
    launch = graph.start(["ros2", "launch", ROOT / "launch/nav2_gps.launch.py", *words])
    Robot(graph, gps=True).wait_until_it_publishes(MAP_ODOM, ODOM_BASE)
    assert "at 17 Hz" in launch.output
    merged = Path(re.search(r"Nav2's parameters are in (\S+)", launch.output)[1])
    nav2 = yaml.safe_load(merged.read_text())
    costmap = nav2["global_costmap"]["global_costmap"]["ros__parameters"]
    assert (costmap["rolling_window"], costmap["width"], costmap["height"]) == (True, 60, 100)
    layers = [costmap[name]["plugin"].rpartition("::")[2] for name in costmap["plugins"]]
    assert layers == ["ObstacleLayer", "InflationLayer"]
    assert nav2["controller_server"]["ros__parameters"]["odom_topic"] == "odometry/local"
    assert "FollowPath" in nav2["controller_server"]["ros__parameters"]
    launch.stop()
    assert not merged.exists()
