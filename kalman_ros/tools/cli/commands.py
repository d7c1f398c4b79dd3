"""What each command does. Each imports only what it needs, since most need neither ROS nor Matplotlib."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING

from kalman_ros.errors import InputError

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
    from kalman_ros.formats.bags.reader import Bag
    from kalman_ros.tools.recording import Recording

    with Bag(arguments.bag) as bag:
        recording = Recording(bag, values, source)
        for note in recording.notes:
            print(note, file=sys.stderr if getattr(arguments, "json", False) else sys.stdout, flush=True)
        yield recording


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

        others = [arguments.config] if arguments.config else []
        options = ReplayOptions(arguments.output, arguments.smooth, arguments.truth, arguments.report, others)
        summary = replay(recording, options)
    print(json.dumps(summary) if arguments.json else replay_summary(summary, [arguments.output, arguments.report]))
    return 0


def _simulate(arguments: Namespace) -> int:
    from kalman_ros.tools.simulate import write_drive
    from kalman_ros.tools.simulation.scenario import SCENARIOS

    scenario = replace(SCENARIOS[arguments.scenario], duration=arguments.duration)
    truth = write_drive(arguments.output, scenario, arguments.fault, arguments.seed)
    print(f"Wrote {arguments.output}, and its truth as {truth}.")
    if scenario.model != "ground_vehicle":
        print(f"Replay it with --set model={scenario.model}.")
    return 0


def _example(arguments: Namespace) -> int:
    from kalman_ros.tools.examples.run import run_example

    print(run_example(arguments.name, arguments.plot))
    return 0


def _check(arguments: Namespace) -> int:
    from kalman_ros.tools.check_parameters import check_parameters

    if arguments.bag is None and arguments.config is None:
        raise InputError("check needs a bag, a parameter file (-c), or both.")
    findings = check_parameters(arguments.config, arguments.set)
    if arguments.bag is not None:
        from kalman_ros.tools.check import check_recording

        with _recording(arguments) as recording:
            findings += check_recording(recording)
    print(
        "\n".join([f"Found {len(findings)}:", *(f"- {text}" for text in findings)])
        if findings
        else "Found nothing wrong."
    )
    return FOUND_FAULT if findings else 0


def _tune(arguments: Namespace) -> int:
    from kalman_ros.tools.tune.run import tune

    with _recording(arguments) as recording:
        print(tune(recording, arguments.output, arguments.truth, [arguments.config] if arguments.config else []))
    return 0


def _import(arguments: Namespace) -> int:
    from kalman_ros.config.migration.convert import import_file

    print(import_file(arguments.file, arguments.output))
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
