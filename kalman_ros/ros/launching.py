"""What the launch files share."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from kalman_ros.config.file import read_parameters
from kalman_ros.config.parse import parse_config
from kalman_ros.config.schema import NODE_NAME, Config
from kalman_ros.errors import InputError
from kalman_ros.ros.view import adapted
from kalman_ros.tools.simulation.scenario import DATUM

_RESPAWN_DELAY = 2.0


def shipped(name: str) -> str:
    """Return the path of a file in the package's config folder."""
    return str(Path(get_package_share_directory("kalman_ros"), "config", name))


def switch(name: str, description: str) -> Any:
    return DeclareLaunchArgument(name, default_value="false", description=description)


def rviz_argument() -> Any:
    return switch("rviz", "Show the estimate in RViz.")


def is_on(context: Any, name: str) -> bool:
    return bool(IfCondition(LaunchConfiguration(name)).evaluate(context))


def config_files(config: str) -> list[str]:
    """Return the parameter file as a list, and refuse a missing one, which launch would only warn of."""
    if config and not Path(config).expanduser().is_file():
        raise FileNotFoundError(f"config:={config} is not a file.")
    return [str(Path(config).expanduser().absolute())] if config else []


def _fail(context: Any, event: Any) -> None:
    """Make the launch's status 1. Raising would too, but would skip the other handlers of the same event."""
    context.asyncio_loop.call_exception_handler({"message": f"{event.process_name} failed with {event.returncode}."})


def end_launch(event: Any, context: Any) -> list[Any]:
    """An `on_exit` for a launch that is nothing without this process."""
    if context.is_shutdown:
        return []
    if event.returncode:
        _fail(context, event)
    return [Shutdown(reason=f"{event.process_name} has ended")]


def end_launch_on_failure(event: Any, context: Any) -> list[Any]:
    return end_launch(event, context) if event.returncode else []


def leave_launch(event: Any, context: Any) -> list[Any]:
    """An `on_exit` that stops nobody else. If nothing else is running, the launch ends with this failure."""

    def fail_if_idle(shutdown: Any, context: Any) -> None:
        if shutdown.reason == "idle":
            _fail(context, event)

    return [RegisterEventHandler(OnShutdown(on_shutdown=fail_if_idle))] if event.returncode else []


def filter_actions(
    context: Any,
    files: Sequence[str],
    values: Mapping[str, Any],
    on_exit: Any,
    namespace: str = "",
    remappings: Sequence[tuple[str, str]] = (),
    respawn: bool = False,
) -> list[Any]:
    """Return the filter, and RViz if it is asked for. The node itself tidies and checks its files."""
    place = {"namespace": namespace, "remappings": list(remappings)}
    node = Node(
        package="kalman_ros",
        executable="kalman_node",
        name=NODE_NAME,
        parameters=[*files, *([dict(values)] if values else [])],
        output="screen",
        on_exit=on_exit,
        respawn=respawn,
        respawn_delay=_RESPAWN_DELAY,
        **place,
    )
    if not is_on(context, "rviz"):
        return [node]
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise InputError("rviz:=true needs rviz2. Install it with: sudo apt install ros-$ROS_DISTRO-rviz2") from None
    layout = _rviz_file(_config(context, files, namespace))
    clock = {"use_sim_time": values.get("use_sim_time", False)}
    return [
        node,
        Node(package="rviz2", executable="rviz2", arguments=["-d", str(layout)], parameters=[clock], **place),
        RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: layout.unlink(missing_ok=True))),
    ]


def _config(context: Any, files: Sequence[str], namespace: str) -> Config:
    pushed = "" if namespace.startswith("/") else context.launch_configurations.get("ros_namespace", "")
    node = "".join(f"/{part}" for part in f"{pushed}/{namespace}/{NODE_NAME}".split("/") if part)
    with suppress(InputError):  # the node will say what is wrong
        return parse_config({key: value for file in files for key, value in read_parameters(Path(file), node).items()})
    return Config()


def _rviz_file(config: Config) -> Path:
    layout = yaml.safe_load(Path(shipped("kalman_ros.rviz")).read_text(encoding="utf-8"))
    with NamedTemporaryFile("w", prefix="kalman_ros_", suffix=".rviz", delete=False) as file:
        yaml.safe_dump(adapted(layout, config), file, sort_keys=False)
    return Path(file.name)


def simulation(model: str) -> Any:
    """Return the simulator and a filter with the model's shipped parameters."""

    def actions(context: Any) -> list[Any]:
        simulator = Node(
            package="kalman_ros", executable="kalman_simulator", parameters=[{"scenario": model}], output="screen"
        )
        # With the simulator's own datum, the truth and the estimate are in one frame.
        return [*filter_actions(context, [shipped(f"{model}.yaml")], {"datum": list(DATUM)}, end_launch), simulator]

    return LaunchDescription([rviz_argument(), OpaqueFunction(function=actions)])
