"""ROS 2 parameter files: finding our section in one, and writing one."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from kalman_ros.config.parse import is_ros_parameter, suggestion
from kalman_ros.config.schema import NODE_NAME
from kalman_ros.errors import InputError
from kalman_ros.formats.yaml_file import load_yaml, parse_yaml

SECTION = "ros__parameters"
_ROBOT_LOCALIZATION_SENSOR = re.compile(r"(odom|imu|pose|twist)\d+_config")


class WrongNodeError(InputError):
    """A valid parameter file, but for other nodes."""


def flatten(tree: Mapping[Any, Any], prefix: str = "") -> dict[str, Any]:
    """Return nested mappings as dotted names."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, dict):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def node_sections(tree: Any, prefix: str = "") -> dict[str, Any]:
    """Return what stands under each `ros__parameters`, by the node name or pattern above it."""
    sections: dict[str, Any] = {}
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key == SECTION:
            sections[prefix] = value
        else:
            sections.update(node_sections(value, f"{prefix}/{str(key).strip('/')}"))
    return sections


def names_this_node(sections: Mapping[str, Any]) -> bool:
    """Say whether a section is for this node by name, in any namespace, and not just by a wildcard."""
    return any(name.rpartition("/")[2] == NODE_NAME for name in sections)


def _matches(pattern: str, node: str | None) -> bool:
    """Match as ROS does. Offline there is no namespace, so any will do."""
    if node is None:
        return pattern.rpartition("/")[2] in ("**", "*", NODE_NAME)
    wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
    parts = pattern.split("/")[1:]
    return bool(re.fullmatch("".join(wildcards.get(part, "/" + re.escape(part)) for part in parts), node))


def _is_for_robot_localization(tree: Any) -> bool:
    keys = flatten(tree) if isinstance(tree, dict) else ()
    return any(_ROBOT_LOCALIZATION_SENSOR.fullmatch(key.rpartition(".")[2]) for key in keys)


def _import_advice(path: Path) -> str:
    return f"{path}: this file is for robot_localization. Convert it with: kalman-ros import {path} -o robot.yaml"


def read_parameters(path: Path, node: str | None = None) -> dict[str, Any]:
    """Return the file's values for the node of this full name, by dotted name."""
    tree = load_yaml(path)
    sections = node_sections(tree)
    ours = [name for name in sections if name and _matches(name, node)]
    if any(_is_for_robot_localization(sections[name]) for name in ours):
        raise InputError(_import_advice(path))
    our_keys = [key for name in ours if isinstance(sections[name], dict) for key in flatten(sections[name])]
    if all(map(is_ros_parameter, our_keys)) and _is_for_robot_localization(tree) and not names_this_node(sections):
        raise WrongNodeError(_import_advice(path))
    if not sections or "" in sections:
        keys = [part for key in flatten(tree) for part in key.split(".")] if isinstance(tree, dict) else []
        misspelt = next((key for key in keys if key != SECTION and key.lower().startswith("ros_")), None)
        cause = f"{misspelt} is not a section. Did you mean {SECTION}?" if misspelt else "it has no node section."
        raise InputError(f"{path}: {cause} A parameter file starts with '/**:' and, under that, '{SECTION}:'.")
    if not ours:
        name = node or NODE_NAME
        raise WrongNodeError(
            f"{path}: its parameters are for {', '.join(key.lstrip('/') for key in sections)}, "
            f"but this node is {name}.{suggestion(next(iter(sections)), [name])} Use /** to match any node name."
        )
    if node is None and len(named := [name for name in ours if "*" not in name]) > 1:
        raise InputError(f"{path}: it holds several robots, {' and '.join(named)}. Give a file with one.")
    values: dict[str, Any] = {}
    for name in ours:
        if not isinstance(sections[name] or {}, dict):
            raise InputError(f"{path}: {SECTION} must hold 'name: value' lines.")
        values.update(flatten(sections[name] or {}))
    for key in ("track", "calibration_file"):
        if isinstance(values.get(key), str) and values[key] not in ("", "None"):
            values[key] = str(path.absolute().parent / Path(values[key]).expanduser())
    return values


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """Return the values of KEY=VALUE words from the command line."""
    values: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not key:
            raise InputError(f"--set {setting}: write it as KEY=VALUE, such as --set rate=10.")
        values.update(flatten({key.rstrip(":").strip(): parse_yaml(text, f"--set {key}") if text else ""}))
    return values


def is_mixed_list(value: Any) -> bool:
    """Say whether ROS itself would refuse this value, as it does [0, 0.5]."""
    return isinstance(value, list) and len({type(item) for item in value}) > 1


def _format_value(value: Any) -> str:
    if isinstance(value, list):
        numeric = is_mixed_list(value) and all(type(item) in (int, float) for item in value)
        return "[" + ", ".join(_format_value(float(item) if numeric else item) for item in value) + "]"
    if isinstance(value, float):
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))  # PyYAML reads 1e-05 as text
    return json.dumps(value, ensure_ascii=False)  # quoted, since ROS reads a bare y as true


def format_parameters(
    values: Mapping[str, Any], heading: Sequence[str] = (), comments: Mapping[str, str] | None = None
) -> str:
    """Return a parameter file that ROS reads as it is."""
    tree: dict[str, Any] = {}
    for key, value in values.items():
        *groups, leaf = key.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[leaf] = value

    def lines(branch: dict[str, Any], prefix: str, indent: str) -> list[str]:
        result = []
        for name, value in branch.items():
            if isinstance(value, dict):
                result += [f"{indent}{name}:", *lines(value, f"{prefix}{name}.", indent + "  ")]
            else:
                comment = " ".join((comments or {}).get(prefix + name, "").split())
                result.append(f"{indent}{name}: {_format_value(value)}" + (f"  # {comment}" if comment else ""))
        return result

    top = [f"# {' '.join(line.splitlines())}".rstrip() for line in heading]
    return "\n".join([*top, "/**:", f"  {SECTION}:", *lines(tree, "", "    ")]) + "\n"
