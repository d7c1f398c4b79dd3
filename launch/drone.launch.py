"""The simulated drone, and the filter that follows it."""

from launch import LaunchDescription

from kalman_ros.ros.launching import simulation


def generate_launch_description() -> LaunchDescription:
    return simulation("drone")
