"""A user's sensor and the calibration file, in the running node."""

import math
import sys
from pathlib import Path

import pytest
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from support import messages
from support.graph import program

from kalman_ros.formats.calibration_file import read_calibration
from kalman_ros.formats.wire import messages as kinds

PARAMETERS = """
/**:
  ros__parameters:
    calibration_file: learned.yaml
    sensors:
      wheels: {type: odometry}
      camera: {type: "support.own_sensors:Landmarks", places: {a: [10, 0.5], b: [0, 20], c: [-8, 3]}}
"""
LEARNED = """
version: 1
model: ground_vehicle
sensors: {wheels: {type: odometry, topic: /robot/odom}}
values: {wheels_scale: {value: 0.9, stddev: 0.001}}
"""


def test_the_node_runs_a_users_class_on_any_message_and_remembers_its_calibration(graph, tmp_path):
    (tmp_path / "robot.yaml").write_text(PARAMETERS)
    (tmp_path / "learned.yaml").write_text(LEARNED)
    path = ":".join([str(Path(__file__).parents[1]), *sys.path])
    node = graph.start([*program("ros.main"), "--ros-args", "--params-file", tmp_path / "robot.yaml"], PYTHONPATH=path)
    estimates, statuses = graph.listen("odometry/filtered", kinds.ODOMETRY), graph.diagnostics()
    offsets = [(8.0, -4.5), (-2.0, 15.0), (-10.0, -2.0), (1.0, 1.0)]
    seen = JointState(
        name=["a", "b", "c", "unknown"],
        position=[math.hypot(x, y) for x, y in offsets],
        velocity=[math.atan2(y, x) - 1.0 for x, y in offsets],
    )

    def send(now):
        graph.publish("odom", *messages.odometry(now, speed=0.0))
        seen.header.stamp = graph.node.get_clock().now().to_msg()
        graph.publish("camera", "sensor_msgs/msg/JointState", serialize_message(seen))

    graph.keep_sending(send, 10.0)
    graph.wait(lambda: estimates and "camera" in statuses and "KeyError: 'unknown'" in statuses["camera"].message)
    place = graph.wait_for_more(estimates, 1)[0].pose.pose.position
    assert (place.x, place.y) == pytest.approx((2.0, 5.0), abs=0.1)
    values = {item.key: item.value for item in statuses["filter"].values}
    assert (values["restarts"], values["wheels_scale"][:4]) == ("0", "0.90")
    assert node.stop() == 0
    stored = read_calibration(tmp_path / "learned.yaml")
    assert (stored.sensors["wheels"]["topic"], stored.values["wheels_scale"][0]) == (
        "odom",
        pytest.approx(0.9, abs=0.01),
    )
