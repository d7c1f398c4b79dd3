"""The filter, on a robot."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration

from kalman_ros.ros.launching import config_files, filter_actions, rviz_argument


def _actions(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    use_sim_time = IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context)
    return filter_actions(config_files(given["config"]), use_sim_time, given["namespace"])


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", default_value="", description="A parameter file. None is needed."),
            DeclareLaunchArgument("namespace", default_value="", description="The robot's namespace."),
            DeclareLaunchArgument("use_sim_time", default_value="false", description="Follow /clock."),
            rviz_argument(),
            OpaqueFunction(function=_actions),
        ]
    )
