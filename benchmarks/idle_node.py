"""The yardstick: an ordinary rclpy node with the same topics, which computes nothing."""

import contextlib

import rclpy
from geometry_msgs.msg import TransformStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import Imu, NavSatFix
from tf2_msgs.msg import TFMessage


def main():
    rclpy.init()
    node = rclpy.create_node("idle")
    for kind, topic in ((Imu, "imu/data"), (Odometry, "odom"), (Twist, "cmd_vel"), (NavSatFix, "gps/fix")):
        node.create_subscription(kind, topic, lambda _: None, 100)
    odometry = node.create_publisher(Odometry, "odometry/filtered", 10)
    transforms = node.create_publisher(TFMessage, "/tf", 100)

    def tick():
        message = Odometry()
        message.header.stamp = node.get_clock().now().to_msg()
        odometry.publish(message)
        transforms.publish(TFMessage(transforms=[TransformStamped(header=message.header)]))

    node.create_timer(0.02, tick)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
