"""What `check` finds in parameters alone."""

from collections.abc import Sequence
from pathlib import Path

from kalman_ros.config.file import is_mixed_list, read_parameters
from kalman_ros.config.load import load_route, load_values, naming_source
from kalman_ros.config.parse import parse_config
from kalman_ros.estimator.factory import make_estimator
from kalman_ros.remembering import Keeper


def check_parameters(paths: Sequence[Path], settings: Sequence[str]) -> list[str]:
    """Raise InputError where the node would refuse to start. Return what it accepts but ROS does not."""
    values, source = load_values(paths, settings)
    with naming_source(source):
        config = parse_config(values)
        make_estimator(config, load_route(config))
    return [
        f"{path}: {key} mixes types, as in [0, 0.5]. This node accepts that, but ROS's own tools and other nodes "
        "that read the file do not. Write every number with a decimal point."
        for path in paths
        for key, value in read_parameters(path).items()
        if is_mixed_list(value)
    ]


def check_calibration_file(paths: Sequence[Path], settings: Sequence[str]) -> list[str]:
    """Return why the node would not start from it."""
    config = parse_config(load_values(paths, settings)[0])
    return Keeper(config, load_route(config)).estimator.problems.texts() if config.calibration_file else []
