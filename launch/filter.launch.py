"""The filter, on a robot."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from kalman_ros.ros.launching import config_files, filter_actions, is_on, leave_launch, rviz_argument, switch


def _actions(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    return filter_actions(
        context,
        config_files(given["config"]),
        {"use_sim_time": True} if is_on(context, "use_sim_time") else {},
        on_exit=leave_launch,
        namespace=given["namespace"],
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static")] if is_on(context, "remap_tf") else [],
        respawn=is_on(context, "respawn"),
    )


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("config", default_value="", description="A parameter file. None is needed."),
            DeclareLaunchArgument("namespace", default_value="", description="The robot's namespace."),
            switch("remap_tf", "Use the namespace's own tf and tf_static, as Nav2 does for several robots."),
            switch("use_sim_time", "Follow /clock."),
            switch("respawn", "Start the node again if it dies."),
            rviz_argument(),
            OpaqueFunction(function=_actions),
        ]
    )
