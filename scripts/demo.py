"""Drive the simulated vehicle past the real node over DDS, and print how far off the GPS and the estimate are."""

import os
import signal
import subprocess
import sys
import time

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["ROS_DOMAIN_ID"] = os.environ.get("ROS_DOMAIN_ID") or str(1 + os.getpid() % 100)

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import NavSatFix

from kalman_ros.geo.datum import Datum
from kalman_ros.tools.simulation.scenario import DATUM

DURATION = 20.0
START_UP = 3.0


def seconds(message: PoseStamped | NavSatFix) -> float:
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def record() -> tuple[list[PoseStamped], list[NavSatFix], list[NavSatFix]]:
    """Run the node and the simulator, and return the truth, the fixes and the estimates."""
    rclpy.init()
    node = rclpy.create_node("demo")
    truth, fixes, estimates = [], [], []
    node.create_subscription(PoseStamped, "truth", truth.append, 100)
    node.create_subscription(NavSatFix, "gps/fix", fixes.append, 100)
    node.create_subscription(NavSatFix, "gps/filtered", estimates.append, 100)
    # The domain may be the user's own, where a robot would obey cmd_vel.
    aside = ["--ros-args", "-r", "cmd_vel:=demo/cmd_vel"]
    commands = (["kalman_node", *aside], ["kalman_simulator", *aside, "-p", f"duration:={DURATION}"])
    processes = [subprocess.Popen(command) for command in commands]
    deadline = time.monotonic() + DURATION + 40
    try:
        while all(process.poll() is None for process in processes) and time.monotonic() < deadline:
            rclpy.spin_once(node, timeout_sec=0.1)
    finally:
        for process in processes:
            process.send_signal(signal.SIGINT)
            process.wait()
        rclpy.try_shutdown()
    return truth, fixes, estimates


def rmse(places: list[NavSatFix], truth: list[PoseStamped]) -> float:
    datum = Datum(*DATUM)
    t, x, y = np.array([(seconds(pose), pose.pose.position.x, pose.pose.position.y) for pose in truth]).T
    rows = np.array([(seconds(fix), *datum.to_map(fix.latitude, fix.longitude)) for fix in places])
    when, east, north = rows[(rows[:, 0] > t[0] + START_UP) & (rows[:, 0] < t[-1])].T
    return float(np.sqrt(np.mean((east - np.interp(when, t, x)) ** 2 + (north - np.interp(when, t, y)) ** 2)))


def main() -> int:
    print(f"Driving a simulated robot past the node for {DURATION:.0f} s.", flush=True)
    truth, fixes, estimates = record()
    if min(len(truth), len(fixes), len(estimates)) < DURATION * 5:
        print(f"Only {len(fixes)} fixes and {len(estimates)} estimates arrived. See the log above.", file=sys.stderr)
        return 1
    print(f"GPS error (RMSE):      {rmse(fixes, truth):.2f} m over {len(fixes)} fixes")
    print(f"Estimate error (RMSE): {rmse(estimates, truth):.2f} m over {len(estimates)} estimates")
    return 0


if __name__ == "__main__":
    sys.exit(main())
