"""The simulated car on hills, and the filter that follows it."""

from launch import LaunchDescription

from kalman_ros.ros.launching import simulation


def generate_launch_description() -> LaunchDescription:
    return simulation("hills")
