"""What each command does. Each imports only what it needs, since most need neither ROS nor Matplotlib."""

import gc
import json
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kalman_ros.errors import InputError
from kalman_ros.formats.text import printable
from kalman_ros.tools.cli.terminal import BAD_INPUT, FOUND_FAULT, say

if TYPE_CHECKING:
    from kalman_ros.tools.findings import Finding
    from kalman_ros.tools.recording import Recording


def _require_ros(command: str) -> None:
    if find_spec("rclpy") is None:
        raise InputError(f"{command} needs ROS 2. Source one, or install this package with its [ros] extra.")


@contextmanager
def _recording(arguments: Namespace, path: Path) -> Iterator["Recording"]:
    from kalman_ros.config.load import load_values

    values, source = load_values(arguments.config, arguments.set)
    from kalman_ros.tools.check_estimate import recording_to_check
    from kalman_ros.tools.pose_topics import recording_without
    from kalman_ros.tools.recording import open_source

    with open_source(path) as bag:
        if arguments.command == "check":
            recording = recording_to_check(bag, values, source)
        else:
            recording = recording_without(bag, arguments.truth, values, source)
        for note in recording.notes:
            say(printable(note), to_stderr=getattr(arguments, "json", False))
        yield recording


def _explain_folder(output: Path, endings: Sequence[str]) -> None:
    if output.suffix[1:2].isalpha() and output.suffix.lower() not in endings:
        say(
            f"note: {output} will be a ROS 2 bag folder, since {output.suffix} is not a supported file extension. "
            f"For a single file, use {', '.join(endings)}.",
            to_stderr=True,
        )


def _node(arguments: Namespace) -> int:
    _require_ros("node")
    from kalman_ros.ros.main import main

    return main(arguments.ros_arguments)


def _play(arguments: Namespace) -> int:
    _require_ros("play")
    from kalman_ros.ros.player import play

    play(arguments.bag, arguments.rate, arguments.loop, arguments.wait, arguments.ros_arguments)
    return 0


def _replay(arguments: Namespace) -> int:
    with _recording(arguments, arguments.bag) as recording:
        from kalman_ros.tools.cli.summary import replay_summary
        from kalman_ros.tools.replay import ReplayOptions, replay
        from kalman_ros.tools.writers import ENDINGS

        for output in arguments.output:
            _explain_folder(output, ENDINGS)
        options = ReplayOptions(
            arguments.output,
            arguments.smooth,
            arguments.truth,
            arguments.report,
            arguments.config,
            arguments.force,
            arguments.compare,
            arguments.at,
        )
        gc.set_threshold(20_000)  # the filter makes many tuples and no cycles, so frequent collections find nothing
        summary = replay(recording, options)
    say(json.dumps(summary) if arguments.json else replay_summary(summary, [*arguments.output, arguments.report]))
    return 0


def _simulate(arguments: Namespace) -> int:
    from kalman_ros.tools.ownership import claim_outputs
    from kalman_ros.tools.simulate import truth_beside, write_drive
    from kalman_ros.tools.simulation.scenario import SCENARIOS

    claim_outputs([*arguments.output, *map(truth_beside, arguments.output)], force=arguments.force)
    scenario = replace(SCENARIOS[arguments.scenario], duration=arguments.duration)
    for output in arguments.output:
        _explain_folder(output, [".mcap"])
        truth = write_drive(output, scenario, arguments.fault, arguments.seed)
        say(f"Wrote {output}, and its ground truth as {truth}.")
    if scenario.beacons or scenario.balises or scenario.model == "inertial":
        say(f"Replay it with -c and this package's config/{arguments.scenario}.yaml.")
    elif scenario.model != "ground_vehicle":
        say(f"Replay it with --set model={scenario.model}.")
    return 0


def _example(arguments: Namespace) -> int:
    from kalman_ros.tools.examples.run import run_example

    say(run_example(arguments.name, arguments.plot))
    return 0


def _check(arguments: Namespace) -> int:
    from kalman_ros.config.load import load_values
    from kalman_ros.tools.check_bags import check_bags, checked, find_bags
    from kalman_ros.tools.check_parameters import check_calibration_file, check_parameters
    from kalman_ros.tools.cli.summary import check_summary, checks_summary
    from kalman_ros.tools.findings import Finding

    if not arguments.bags and not arguments.config:
        raise InputError("check needs a bag or a log, a parameter file (-c), or both.")
    findings = [Finding(text) for text in check_parameters(arguments.config, arguments.set)]
    bags = find_bags(arguments.bags)
    if len(bags) > 1:
        results = check_bags(bags, *load_values(arguments.config, arguments.set), findings)
    elif bags:
        results = [_check_one(arguments, bags[0], findings)]
    else:
        results = [checked(None, [*findings, *map(Finding, check_calibration_file(arguments.config, arguments.set))])]
    errors = [result["error"] for result in results if "error" in result]
    for error in errors:
        say(f"kalman-ros: {error}", to_stderr=True)
    if arguments.json:
        say(json.dumps(results))
    elif len(results) > 1:
        say(checks_summary(results))
    elif not errors:
        say(check_summary(results[0]))
    if errors:
        return BAD_INPUT
    return FOUND_FAULT if any(result["faults"] for result in results) else 0


def _check_one(arguments: Namespace, path: Path, of_parameters: Sequence["Finding"]) -> dict[str, Any]:
    """Check a bag in this process, and show its progress and the choice of its topics."""
    from kalman_ros.tools.check import check_recording
    from kalman_ros.tools.check_bags import checked, unchecked

    try:
        with _recording(arguments, path) as recording:
            return checked(path, [*of_parameters, *check_recording(recording)])
    except InputError as error:
        return unchecked(path, error)


def _tune(arguments: Namespace) -> int:
    from kalman_ros.tools.tune.run import tune

    with _recording(arguments, arguments.bag) as recording:
        say(tune(recording, arguments.output, arguments.truth, arguments.config, arguments.force))
    return 0


def _import(arguments: Namespace) -> int:
    from kalman_ros.config.migration.convert import import_file
    from kalman_ros.tools.ownership import claim_outputs

    claim_outputs(arguments.output, [arguments.file], force=arguments.force)
    for output in arguments.output:
        say(import_file(arguments.file, output))
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "node": _node,
    "play": _play,
    "replay": _replay,
    "simulate": _simulate,
    "example": _example,
    "check": _check,
    "tune": _tune,
    "import": _import,
}
