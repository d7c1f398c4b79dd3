"""The simulated 2D car, and the filter that follows it."""

from launch import LaunchDescription

from kalman_ros.ros.launching import simulation


def generate_launch_description() -> LaunchDescription:
    return simulation("car_2d")
