"""What each command does. Each imports only what it needs, since most need neither ROS nor Matplotlib."""

import json
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from kalman_ros.errors import InputError
from kalman_ros.formats.text import printable
from kalman_ros.tools.cli.terminal import say

if TYPE_CHECKING:
    from kalman_ros.tools.recording import Recording

FOUND_FAULT = 1


def _require_ros(command: str) -> None:
    if find_spec("rclpy") is None:
        raise InputError(f"{command} needs ROS 2. Source one, or install this package with its [ros] extra.")


@contextmanager
def _recording(arguments: Namespace) -> Iterator["Recording"]:
    from kalman_ros.config.load import load_values

    values, source = load_values(arguments.config, arguments.set)
    from kalman_ros.tools.recording import Recording, open_source

    with open_source(arguments.bag) as bag:
        recording = Recording(bag, values, source)
        for note in recording.notes:
            say(printable(note), aside=getattr(arguments, "json", False))
        yield recording


def _explain_folder(output: Path | None, endings: Sequence[str]) -> None:
    if output and output.suffix[1:2].isalpha() and output.suffix.lower() not in endings:
        say(
            f"note: {output} will be a ROS 2 bag folder, since {output.suffix} is not an ending that is written here. "
            f"For a single file, use {', '.join(endings)}.",
            aside=True,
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
    with _recording(arguments) as recording:
        from kalman_ros.tools.cli.summary import replay_summary
        from kalman_ros.tools.replay import ReplayOptions, replay
        from kalman_ros.tools.writers import ENDINGS

        _explain_folder(arguments.output, ENDINGS)
        others = [arguments.config] if arguments.config else []
        options = ReplayOptions(
            arguments.output, arguments.smooth, arguments.truth, arguments.report, others, arguments.force
        )
        summary = replay(recording, options)
    say(json.dumps(summary) if arguments.json else replay_summary(summary, [arguments.output, arguments.report]))
    return 0


def _simulate(arguments: Namespace) -> int:
    from kalman_ros.tools.ownership import claim_output
    from kalman_ros.tools.simulate import truth_beside, write_drive
    from kalman_ros.tools.simulation.scenario import SCENARIOS

    claim_output(arguments.output, force=arguments.force)
    claim_output(truth_beside(arguments.output), force=arguments.force)
    _explain_folder(arguments.output, [".mcap"])
    scenario = replace(SCENARIOS[arguments.scenario], duration=arguments.duration)
    truth = write_drive(arguments.output, scenario, arguments.fault, arguments.seed)
    say(f"Wrote {arguments.output}, and its truth as {truth}.")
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
    from kalman_ros.tools.check_parameters import check_calibration_file, check_parameters
    from kalman_ros.tools.cli.summary import check_summary
    from kalman_ros.tools.findings import Finding

    if arguments.bag is None and arguments.config is None:
        raise InputError("check needs a bag or a log, a parameter file (-c), or both.")
    findings = [Finding(text) for text in check_parameters(arguments.config, arguments.set)]
    if arguments.bag is None:
        findings += map(Finding, check_calibration_file(arguments.config, arguments.set))
    else:
        from kalman_ros.tools.check import check_recording

        with _recording(arguments) as recording:
            findings += check_recording(recording)
    say(check_summary(findings))
    return 0 if all(finding.is_note for finding in findings) else FOUND_FAULT


def _tune(arguments: Namespace) -> int:
    from kalman_ros.tools.tune.run import tune

    with _recording(arguments) as recording:
        others = [arguments.config] if arguments.config else []
        say(tune(recording, arguments.output, arguments.truth, others, arguments.force))
    return 0


def _import(arguments: Namespace) -> int:
    from kalman_ros.config.migration.convert import import_file
    from kalman_ros.tools.ownership import claim_output

    claim_output(arguments.output, [arguments.file], force=arguments.force)
    say(import_file(arguments.file, arguments.output))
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
