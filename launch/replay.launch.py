"""A bag, played into the filter."""

import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.substitutions import ExecutableInPackage

from kalman_ros.config.file import read_parameters
from kalman_ros.ros.launching import config_files, filter_actions, rviz_argument


def _rosbag2_reads(bag: Path) -> bool:
    if bag.suffix == ".bag" or shutil.which("ros2") is None or find_spec("ros2bag") is None:
        return False
    return subprocess.run(["ros2", "bag", "info", str(bag)], capture_output=True, check=False).returncode == 0


def _picked_topics(bag: Path, files: list[str]) -> tuple[dict[str, str], list[str]]:
    """Choose topics from the bag as `kalman-ros replay` does, where its reader is installed."""
    if find_spec("rosbags") is None:
        return {}, []
    from kalman_ros.formats.bags.reader import Bag
    from kalman_ros.tools.topics import pick_topics

    given = read_parameters(Path(files[0])) if files else {}
    with Bag(bag) as opened:
        values, notes = pick_topics(opened, given)
    return {key: value for key, value in values.items() if key not in given}, notes


def _actions(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    bag, rate, files = Path(given["bag"]).expanduser(), given["rate"], config_files(given["config"])
    picked, notes = _picked_topics(bag, files)
    if _rosbag2_reads(bag):
        command = ["ros2", "bag", "play", str(bag), "--rate", rate, "--delay", "3", "--clock", "200"]
    else:
        command = [ExecutableInPackage("kalman-ros", "kalman_ros"), "play", str(bag), "--rate", rate, "--wait", "60"]
    stays = IfCondition(LaunchConfiguration("rviz")).evaluate(context)  # to look at the result
    return [
        *(LogInfo(msg=note.partition(" Choose with")[0]) for note in notes),
        *filter_actions([*files, *([picked] if picked else [])], use_sim_time=True),
        ExecuteProcess(cmd=command, name="player", output="screen", on_exit=None if stays else Shutdown()),
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A ROS 2 or ROS 1 bag."),
            DeclareLaunchArgument("config", default_value="", description="A parameter file. None is needed."),
            DeclareLaunchArgument("rate", default_value="1.0", description="Times real time."),
            rviz_argument(),
            OpaqueFunction(function=_actions),
        ]
    )
