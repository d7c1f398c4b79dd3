"""What the launch files share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnShutdown
from launch.substitutions import LaunchConfiguration
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from kalman_ros.config.file import WrongNodeError, names_this_node, node_sections, read_parameters
from kalman_ros.config.parse import parse_config
from kalman_ros.config.schema import NODE_NAME, Config
from kalman_ros.errors import InputError
from kalman_ros.formats.yaml_file import load_yaml
from kalman_ros.ros.view import adapted
from kalman_ros.tools.simulation.scenario import DATUM

OWN_TF = (("/tf", "tf"), ("/tf_static", "tf_static"))
"""Remappings to the namespace's own transforms, which Nav2 applies to all its nodes."""
_RESPAWN_DELAY = 0.5


def shipped(name: str) -> str:
    """Return the path of a file in the package's config folder."""
    return str(Path(get_package_share_directory("kalman_ros"), "config", name))


def switch(name: str, description: str) -> Any:
    return DeclareLaunchArgument(name, default_value="false", description=description)


def rviz_argument() -> Any:
    return switch("rviz", "Show the estimate in RViz.")


def is_on(context: Any, name: str) -> bool:
    return bool(IfCondition(LaunchConfiguration(name)).evaluate(context))


def shows_rviz(context: Any) -> bool:
    """The `rviz` of an including file is for its own RViz."""
    return is_passed(context, "rviz") and is_on(context, "rviz")


def scoped(arguments: Sequence[Any], actions: Callable[[Any], list[Any]]) -> Any:
    """Return a launch description whose arguments' defaults do not leak into a file that includes it."""
    return LaunchDescription([GroupAction([*arguments, OpaqueFunction(function=actions)])])


def is_passed(context: Any, name: str) -> bool:
    """Say whether an argument was given to this file, and not just inherited from a file that includes it.

    launch keeps no record of that. But it visits actions by recursion, so the including action is on the call stack.
    """
    frame = inspect.currentframe()
    while frame is not None:
        for value in frame.f_locals.values():
            if isinstance(value, IncludeLaunchDescription):
                keys = (normalize_to_list_of_substitutions(key) for key, _ in value.launch_arguments)
                return name in (perform_substitutions(context, key) for key in keys)
        frame = frame.f_back
    return True


def own_namespace(context: Any) -> str:
    """Return the argument `namespace`, unless an including file has already pushed it, as Nav2's bringup does."""
    namespace: str = context.launch_configurations.get("namespace", "")
    pushed = context.launch_configurations.get("ros_namespace", "")
    return "" if not namespace.startswith("/") and f"/{namespace}/" in f"/{pushed}/" else namespace


def _full_name(context: Any, namespace: str) -> str:
    pushed = "" if namespace.startswith("/") else context.launch_configurations.get("ros_namespace", "")
    return "".join(f"/{part}" for part in f"{pushed}/{namespace}/{NODE_NAME}".split("/") if part)


def parameter_files(context: Any) -> tuple[list[str], list[Any]]:
    """Return the files that `params_file` and `config` give this node, the weaker first, and what to log about them.

    `params_file` is Nav2's name for the file of a whole robot, so it may hold nothing for this node.
    """
    given, node = context.launch_configurations, _full_name(context, own_namespace(context))
    own, shared = config_files(given["config"]), Path(given["params_file"]).expanduser()
    for file in own:
        read_parameters(Path(file), node)  # beside a file that fits it, the node would skip one for another node
    if not given["params_file"]:
        return own, []
    with suppress(InputError):
        if names_this_node(node_sections(load_yaml(shared))):
            return [str(shared.absolute()), *own], []
    if not is_passed(context, "params_file"):
        return own, []
    try:
        read_parameters(shared, node)
    except WrongNodeError as error:
        return own, [LogInfo(msg=f"{NODE_NAME} does not use params_file. {error}")]
    return [str(shared.absolute()), *own], []


def config_files(config: str) -> list[str]:
    """Return the parameter file as a list, and refuse a missing one, which launch would only warn of."""
    if config and not Path(config).expanduser().is_file():
        raise FileNotFoundError(f"config:={config} is not a file.")
    return [str(Path(config).expanduser().absolute())] if config else []


def _fail(context: Any, event: Any) -> None:
    """Make the launch's status 1. Raising would too, but would skip the other handlers of the same event."""
    context.asyncio_loop.call_exception_handler(
        {"message": f"{event.process_name} failed with exit status {event.returncode}."}
    )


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
    if not shows_rviz(context):
        return [node]
    try:
        get_package_prefix("rviz2")
    except PackageNotFoundError:
        raise InputError("rviz:=true needs rviz2. Install it with: sudo apt install ros-$ROS_DISTRO-rviz2") from None
    template = yaml.safe_load(Path(shipped("kalman_ros.rviz")).read_text(encoding="utf-8"))
    layout, removal = temporary_yaml(adapted(template, _config(context, files, namespace)), ".rviz")
    clock = {"use_sim_time": values.get("use_sim_time", False)}
    return [
        node,
        Node(package="rviz2", executable="rviz2", arguments=["-d", str(layout)], parameters=[clock], **place),
        removal,
    ]


def _config(context: Any, files: Sequence[str], namespace: str) -> Config:
    node = _full_name(context, namespace)
    with suppress(InputError):  # the node will say what is wrong
        return parse_config({key: value for file in files for key, value in read_parameters(Path(file), node).items()})
    return Config()


def temporary_yaml(tree: Any, suffix: str) -> tuple[Path, Any]:
    """Write a file, and return its path with the action that removes it when the launch ends."""
    with NamedTemporaryFile("w", prefix="kalman_ros_", suffix=suffix, delete=False) as file:
        yaml.safe_dump(tree, file, sort_keys=False)
    path = Path(file.name)
    return path, RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: path.unlink(missing_ok=True)))


def simulation(model: str) -> Any:
    """Return the simulator and a filter with the model's shipped parameters."""

    def actions(context: Any) -> list[Any]:
        simulator = Node(
            package="kalman_ros", executable="kalman_simulator", parameters=[{"scenario": model}], output="screen"
        )
        # With the simulator's own datum, the truth and the estimate are in one frame.
        return [*filter_actions(context, [shipped(f"{model}.yaml")], {"datum": list(DATUM)}, end_launch), simulator]

    return scoped([rviz_argument()], actions)
