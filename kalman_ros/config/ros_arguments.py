"""Tidying the parameter files on a ROS command line, before ROS's stricter parser sees them."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from kalman_ros.config.file import WrongNodeError, format_parameters, read_parameters
from kalman_ros.config.load import naming_source
from kalman_ros.config.parse import is_ros_parameter, parameters, parse_config
from kalman_ros.config.schema import NODE_NAME
from kalman_ros.formats.yaml_file import parse_yaml


def _node_name(words: Sequence[str]) -> str:
    remapped: dict[str, str] = {}
    for flag, rule in pairwise(words):
        if flag in ("-r", "--remap"):
            name, _, value = rule.removeprefix(f"{NODE_NAME}:").partition(":=")
            remapped.setdefault("__node" if name == "__name" else name, value)
    return remapped.get("__ns", "").rstrip("/") + "/" + remapped.get("__node", NODE_NAME)


def tidy_arguments(words: Sequence[str], folder: Path) -> list[str]:
    """Return the arguments with all their parameters checked, and gathered into one tidy file in `folder`.

    ROS refuses [0, 0.5], reads y as true, and silently ignores a file that is for another node.
    """
    node, kept, values, sources = _node_name(words), [], {}, []
    remaining = iter(words)
    mismatch: WrongNodeError | None = None
    for word in remaining:
        if word == "--params-file" and (path := next(remaining, None)):
            try:
                found = read_parameters(Path(path), node)
            except WrongNodeError as error:
                mismatch = error
                continue
            values.update(found)
            sources += [path] if any(not is_ros_parameter(key) for key in found) else []
        elif word in ("-p", "--param") and (rule := next(remaining, None)):
            target, _, text = rule.partition(":=")
            owner, _, key = target.rpartition(":")
            if owner in ("", node.rpartition("/")[2]):
                values[key] = parse_yaml(text, f"-p {key}") if text else ""
        else:
            kept.append(word)
    if mismatch is not None and not sources:  # a file for other nodes is fine beside one for this
        raise mismatch
    with naming_source(" with ".join(sources) or None):
        config = parse_config(values)
    checked = {key: getattr(owner, attribute) for key, owner, attribute, _ in parameters(config) if key in values}
    if not values:
        return kept
    tidy = folder / "parameters.yaml"
    given = {key: value for key, value in {**values, **checked}.items() if value is not None}
    tidy.write_text(format_parameters(given), encoding="utf-8")
    return [*kept, "--ros-args", "--params-file", str(tidy)]
