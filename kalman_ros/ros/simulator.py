"""The kalman_simulator executable: a simulated drive, published live."""

import sys
import time
from dataclasses import replace

from kalman_ros.errors import InputError
from kalman_ros.ros.executable import exit_status
from kalman_ros.ros.stopping import is_running

_PATIENCE = 10.0
_DAY = 86_400.0


def main() -> int:
    """Drive until `duration` is over or the process is stopped, and return the exit status."""
    return exit_status("kalman_simulator", _run)


def _run() -> None:
    import rclpy
    from rcl_interfaces.msg import ParameterDescriptor

    from kalman_ros.formats.wire import messages as kinds
    from kalman_ros.ros.interfaces import LATCHED, find_interface
    from kalman_ros.ros.log import warn
    from kalman_ros.ros.player import wait_for_listener
    from kalman_ros.ros.process import ros_context
    from kalman_ros.tools.simulation.drive import IMU, ODOM, STATIC, odometry_transform
    from kalman_ros.tools.simulation.scenario import SCENARIOS
    from kalman_ros.tools.simulation.spatial_drive import any_drive

    with ros_context(sys.argv[1:]):
        node = rclpy.create_node("kalman_simulator")
        name, seed, duration = (
            node.declare_parameter(key, default, ParameterDescriptor(dynamic_typing=True)).value
            for key, default in (("scenario", "ground_vehicle"), ("seed", 0), ("duration", _DAY))
        )
        if name not in SCENARIOS or not isinstance(duration, int | float) or not 0 < duration <= _DAY:
            raise InputError(
                f"scenario must be one of {', '.join(SCENARIOS)}, and duration must be at most {_DAY:.0f} s."
            )
        scenario = replace(SCENARIOS[name], duration=duration)
        types = {sent.topic: sent.kind for sent in any_drive(replace(scenario, duration=0.0))} | {
            "/tf": kinds.TRANSFORMS
        }
        publishers = {
            topic: node.create_publisher(find_interface(kind), topic, LATCHED if topic == STATIC else 100)
            for topic, kind in types.items()
            if find_interface(kind) is not None
        }
        if "/tf" not in publishers:
            warn(node, "Running without /tf and /tf_static (tf2_msgs is not installed).")
        wait_for_listener([publishers[ODOM if ODOM in publishers else IMU]], _PATIENCE)
        for sent in any_drive(scenario, seed, time.time()):
            time.sleep(max(sent.arrival - time.time(), 0.0))
            if not is_running():
                return
            if sent.topic in publishers:
                publishers[sent.topic].publish(sent.encoded())
            if sent.topic == ODOM and "/tf" in publishers:  # as a base's driver does
                publishers["/tf"].publish(odometry_transform(sent).encoded())
