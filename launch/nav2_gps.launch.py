"""The filter and Nav2, for navigating by GPS with no map."""

from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.launch_description_sources import PythonLaunchDescriptionSource

from kalman_ros.errors import InputError
from kalman_ros.formats.yaml_file import load_yaml
from kalman_ros.ros.launching import (
    OWN_TF,
    filter_actions,
    is_on,
    leave_launch,
    parameter_files,
    rviz_argument,
    scoped,
    shipped,
    switch,
    temporary_yaml,
)


def _nav2_folder() -> Path:
    try:
        return Path(get_package_share_directory("nav2_bringup"))
    except PackageNotFoundError:
        raise InputError(
            "this launch file needs Nav2. Install it with: sudo apt install ros-$ROS_DISTRO-nav2-bringup"
        ) from None


def _overlaid(below: Any, above: Any) -> Any:
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return below | {key: _overlaid(below.get(key), value) for key, value in above.items()}


def _nav2_parameters(nav2: Path, overlays: list[str]) -> Any:
    """Start from the installed file, since its plugins and their names differ between distros."""
    tree = yaml.safe_load((nav2 / "params/nav2_params.yaml").read_text(encoding="utf-8"))
    for path in overlays:
        if not isinstance(overlay := load_yaml(Path(path).expanduser()), dict):
            raise InputError(f"{path}: it has no node section, so it is not a parameter file.")
        tree = _overlaid(tree, overlay)
    return tree


def _actions(context: LaunchContext) -> list[Action]:
    given, nav2, for_gps = context.launch_configurations, _nav2_folder(), shipped("nav2_gps.yaml")
    files, _ = parameter_files(context)
    clock = {"use_sim_time": True} if is_on(context, "use_sim_time") else {}
    overlays = [for_gps, given["params_file"]] if given["params_file"] else [for_gps]
    merged, removal = temporary_yaml(_nav2_parameters(nav2, overlays), ".yaml")
    # Newer releases of Nav2 turn these zones on by default, and their masks belong to a map.
    no_zones = {name: given.get(name, "False") for name in ("use_keepout_zones", "use_speed_zones")}
    return [
        removal,
        LogInfo(msg=f"Nav2's parameters are in {merged}"),
        *filter_actions(context, [for_gps, *files], clock, leave_launch, remappings=OWN_TF),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource(str(nav2 / "launch/navigation_launch.py")),
            launch_arguments=[("params_file", str(merged)), *no_zones.items()],
        ),
    ]


def generate_launch_description() -> LaunchDescription:
    return scoped(
        [
            DeclareLaunchArgument("config", default_value="", description="The filter's parameter file."),
            DeclareLaunchArgument("params_file", default_value="", description="Your changes to Nav2's parameters."),
            switch("use_sim_time", "Use simulation time from /clock."),
            rviz_argument(),
        ],
        _actions,
    )
