"""The least that this node could cost: it takes the messages as bytes, and publishes two fixed ones at 50 Hz."""

import contextlib
import time

from kalman_ros.threads import use_one_blas_thread

use_one_blas_thread()

import rclpy
from geometry_msgs.msg import TransformStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu, NavSatFix
from tf2_msgs.msg import TFMessage

from kalman_ros.ros.fast_path import RawPublisher, RawQueue

PERIOD = 0.02
INPUTS = {"imu/data": Imu, "odom": Odometry, "cmd_vel": Twist, "gps/fix": NavSatFix}


def main():
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, qos = rclpy.create_node("floor"), QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
    queues = [RawQueue(node, kind, topic, qos) for topic, kind in INPUTS.items()]
    odometry, transforms = (
        RawPublisher(node, Odometry, "odometry/filtered", 10),
        RawPublisher(node, TFMessage, "/tf", 100),
    )
    pose, tree = serialize_message(Odometry()), serialize_message(TFMessage(transforms=[TransformStamped()] * 2))
    with contextlib.suppress(KeyboardInterrupt):
        while True:
            time.sleep(PERIOD - time.time() % PERIOD)
            for queue in queues:
                queue.drain()
            stamp = b"".join(part.to_bytes(4, "little") for part in divmod(time.time_ns(), 10**9))
            odometry.send(pose[:4] + stamp + pose[12:])
            transforms.send(tree)


if __name__ == "__main__":
    main()
