"""The arguments of kalman-ros, and its exit status."""

import argparse
import math
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from kalman_ros import __version__
from kalman_ros.errors import InputError
from kalman_ros.threads import use_one_blas_thread
from kalman_ros.tools.cli.terminal import BAD_INPUT, say

INTERRUPTED = 130
EXAMPLES = ("building", "train", "falling-body", "car-2d", "growth")
SCENARIOS = ("ground_vehicle", "car_2d", "train", "beacons", "balises", "drone", "hills")
_RECORDING = "a ROS 2 or ROS 1 bag, or a log: CSV, GPX, NMEA, RTKLIB, ULog, or from a phone app"
_COMMAND_EXAMPLES = {
    "node": "--ros-args --params-file robot.yaml",
    "play": "drive --rate 2",
    "replay": "drive -o estimate.csv --report drive.html",
    "simulate": "ground_vehicle --fault gps-outage -o drive",
    "example": "train --plot train.png",
    "check": "drive -c robot.yaml",
    "tune": "drive --truth drive_truth.csv -o robot.yaml",
    "import": "ekf.yaml -o robot.yaml",
}


def _number(lowest: float, highest: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {lowest:g} to {highest:g}")
        return value

    return parse


class _Once(argparse.Action):
    """Refuses a second value, which would silently replace the first."""

    def __call__(self, parser: argparse.ArgumentParser, namespace: object, value: object, flag: Any = None) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"{flag} may be given only once")
        setattr(namespace, self.dest, value)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="kalman-ros",
        description="A Kalman filter node for ROS 2, and tools for recorded data.",
        epilog="example:\n  kalman-ros replay --help",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *, configured: bool = False) -> argparse.ArgumentParser:
        added = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=f"example:\n  kalman-ros {name} {_COMMAND_EXAMPLES[name]}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if configured:
            added.add_argument(
                "-c",
                "--config",
                type=Path,
                action="append",
                default=[],
                help="a ROS 2 parameter file; may be repeated, and later files override earlier ones",
            )
            added.add_argument(
                "--set", action="append", default=[], metavar="KEY=VALUE", help="set a parameter, such as rate=10"
            )
        return added

    command("node", "run the filter as a ROS 2 node; --ros-args may follow")

    play = command("play", "publish a bag on its topics, with /clock")
    play.add_argument("bag", type=Path, help="a ROS 2 or ROS 1 bag")
    play.add_argument(
        "--rate", type=_number(0.001, 1000), default=1.0, help="playback speed, as a multiple of real time (default: 1)"
    )
    play.add_argument("--loop", action="store_true", help="start again at the end")
    play.add_argument(
        "--wait", type=_number(0, 3600), default=5.0, metavar="S", help="seconds to wait for a subscriber (default: 5)"
    )

    replay = command("replay", "run the filter on a bag or a log, without ROS", configured=True)
    replay.add_argument("bag", type=Path, help=_RECORDING)
    replay.add_argument(
        "-o",
        "--output",
        type=Path,
        action="append",
        default=[],
        help="write a .csv, .tum, .gpx, .kml, .geojson or .mcap file, or else a bag folder; may be repeated",
    )
    replay.add_argument(
        "--at",
        choices=("ticks", "readings"),
        default="ticks",
        help="write a row at the output rate (ticks, the default) or for each position measurement (readings)",
    )
    replay.add_argument(
        "--smooth", action="store_true", help="smooth the output: use later measurements to correct earlier rows"
    )
    replay.add_argument(
        "--truth", type=Path, action=_Once, help="print the errors against this ground truth file or topic"
    )
    replay.add_argument(
        "--compare",
        action="append",
        default=[],
        metavar="OTHER",
        help="also evaluate and plot a topic, a trajectory file or another parameter file; may be repeated",
    )
    replay.add_argument(
        "--report", type=Path, action=_Once, metavar="HTML", help="write an HTML report on the filter's health"
    )
    replay.add_argument("--json", action="store_true", help="print the summary as one JSON object")

    simulate = command("simulate", "write a simulated drive as a bag, and its ground truth as BAG_truth.csv")
    simulate.add_argument(
        "scenario", choices=SCENARIOS, type=lambda name: name.replace("-", "_"), help="what to simulate"
    )
    simulate.add_argument(
        "-o",
        "--output",
        type=Path,
        action="append",
        required=True,
        metavar="BAG",
        help="the bag folder or .mcap file to write",
    )
    simulate.add_argument("--seed", type=int, default=0, help="the seed of the random noise (default: 0)")
    simulate.add_argument(
        "--duration", type=_number(1, 1e6), default=120.0, help="the duration in seconds (default: 120)"
    )
    simulate.add_argument(
        "--fault",
        action="append",
        default=[],
        metavar="NAME",
        help="inject a fault, such as gps-outage; may be repeated; an unknown name prints the list of faults",
    )

    example = command("example", "run a textbook example")
    example.add_argument("name", choices=EXAMPLES, type=lambda name: name.replace("_", "-"), help="the example to run")
    example.add_argument(
        "--plot", type=Path, action=_Once, metavar="PNG", help="save a plot of the results to this file"
    )

    check = command("check", "find faults in bags or logs, in a parameter file, or in both", configured=True)
    check.add_argument("bags", type=Path, nargs="*", metavar="bag", help=f"{_RECORDING}, or a folder of bags")
    check.add_argument("--json", action="store_true", help="print a JSON list, with one object for each bag")

    tune = command("tune", "fit the noise and calibration to a bag or a log", configured=True)
    tune.add_argument("bag", type=Path, help=_RECORDING)
    tune.add_argument(
        "--truth", type=Path, action=_Once, help="also fit the errors against this ground truth file or topic"
    )

    convert = command("import", "convert a robot_localization parameter file")
    convert.add_argument("file", type=Path, metavar="ROBOT_LOCALIZATION_YAML", help="the parameter file to convert")

    for configuring in (tune, convert):
        configuring.add_argument(
            "-o",
            "--output",
            type=Path,
            action="append",
            required=True,
            metavar="CONFIG",
            help="the parameter file to write",
        )

    for writing in (replay, simulate, tune, convert):
        writing.add_argument(
            "--force", action="store_true", help="overwrite an output file that kalman-ros did not write"
        )
    return parser


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = _parser()
    arguments, rest = parser.parse_known_args(words)
    if arguments.command == "check" and not any(word.startswith("-") for word in rest):
        arguments.bags = [*arguments.bags, *map(Path, rest)]  # argparse stops a list at the first option
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return arguments


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    ros_from = words.index("--ros-args") if "--ros-args" in words and words[0] in ("node", "play") else len(words)
    arguments = _parse(words[:ros_from])
    arguments.ros_arguments = words[ros_from:]
    use_one_blas_thread()
    # As an exception, so that no half-written output is left.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from kalman_ros.tools.cli.commands import COMMANDS

        return COMMANDS[arguments.command](arguments)
    except InputError as error:
        say(f"kalman-ros: {error}", to_stderr=True)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        sys.stdout = None  # the reader has left, so there is nothing to flush at exit
        return 0
