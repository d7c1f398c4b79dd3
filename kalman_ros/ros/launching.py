"""What the launch files share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from kalman_ros.config.schema import NODE_NAME
from kalman_ros.tools.simulation.scenario import DATUM


def shipped(name: str) -> str:
    """Return the path of a file in the package's config folder."""
    return str(Path(get_package_share_directory("kalman_ros"), "config", name))


def rviz_argument() -> Any:
    return DeclareLaunchArgument("rviz", default_value="false", description="Show the estimate in RViz.")


def filter_actions(parameters: Sequence[Any], use_sim_time: bool, namespace: str = "") -> list[Any]:
    """Return the filter, and RViz if it is asked for. The node itself tidies and checks its files."""
    clock = {"use_sim_time": use_sim_time}
    return [
        Node(
            package="kalman_ros",
            executable="kalman_node",
            name=NODE_NAME,
            namespace=namespace,
            parameters=[*parameters, *([clock] if use_sim_time else [])],
            output="screen",
            on_exit=Shutdown(),
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace,
            arguments=["-d", shipped("kalman_ros.rviz")],
            parameters=[clock],
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]


def config_files(config: str) -> list[str]:
    """Return the parameter file as a list, and refuse a missing one, which launch would only warn of."""
    if config and not Path(config).expanduser().is_file():
        raise FileNotFoundError(f"config:={config} is not a file.")
    return [str(Path(config).expanduser().absolute())] if config else []


def simulation(model: str) -> Any:
    """Return the simulator and a filter with the model's shipped parameters."""
    simulator = Node(
        package="kalman_ros", executable="kalman_simulator", parameters=[{"scenario": model}], output="screen"
    )
    # With the simulator's own datum, the truth and the estimate are in one frame.
    parameters = [shipped(f"{model}.yaml"), {"datum": list(DATUM)}]
    return LaunchDescription([rviz_argument(), simulator, *filter_actions(parameters, use_sim_time=False)])
