"""The arguments of kalman-ros, and its exit status."""

import argparse
import math
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from kalman_ros import __version__
from kalman_ros.errors import InputError
from kalman_ros.threads import use_one_blas_thread
from kalman_ros.tools.cli.terminal import say

BAD_INPUT, INTERRUPTED = 2, 130
EXAMPLES = ("building", "train", "falling-body", "car-2d", "growth")
SCENARIOS = ("ground_vehicle", "car_2d", "train", "beacons", "balises", "drone", "hills")
_RECORDING = "a ROS 2 or ROS 1 bag, or a CSV, GPX or NMEA log"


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


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="kalman-ros", description="Tell a robot where it is.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *, configured: bool = False) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if configured:
            added.add_argument("-c", "--config", type=Path, help="a ROS 2 parameter file")
            added.add_argument(
                "--set", action="append", default=[], metavar="KEY=VALUE", help="set a parameter, such as rate=10"
            )
        return added

    command("node", "run the filter as a ROS 2 node; --ros-args may follow")

    play = command("play", "publish a bag on its topics, with /clock")
    play.add_argument("bag", type=Path)
    play.add_argument("--rate", type=_number(0.001, 1000), default=1.0, help="times real time (default: 1)")
    play.add_argument("--loop", action="store_true", help="start again at the end")
    play.add_argument(
        "--wait", type=_number(0, 3600), default=5.0, metavar="S", help="how long to wait for a listener (default: 5)"
    )

    replay = command("replay", "filter a bag or a log, with no ROS", configured=True)
    replay.add_argument("bag", type=Path, help=_RECORDING)
    replay.add_argument(
        "-o", "--output", type=Path, help="a .csv, .tum, .gpx, .kml, .geojson or .mcap file, or else a bag folder"
    )
    replay.add_argument("--smooth", action="store_true", help="let later measurements correct earlier rows")
    replay.add_argument("--truth", type=Path, metavar="FILE", help="print the errors against this")
    replay.add_argument("--report", type=Path, metavar="HTML", help="write a page on the filter's health")
    replay.add_argument("--json", action="store_true", help="print the summary as one JSON object")

    simulate = command("simulate", "write a simulated drive as a bag, and its truth as BAG_truth.csv")
    simulate.add_argument("scenario", choices=SCENARIOS, type=lambda name: name.replace("-", "_"))
    simulate.add_argument("-o", "--output", type=Path, required=True, metavar="BAG")
    simulate.add_argument("--seed", type=int, default=0)
    simulate.add_argument("--duration", type=_number(1, 1e6), default=120.0, help="in seconds (default: 120)")
    simulate.add_argument(
        "--fault", action="append", default=[], metavar="NAME", help="inject a fault; a wrong name lists them all"
    )

    example = command("example", "work through a textbook problem")
    example.add_argument("name", choices=EXAMPLES, type=lambda name: name.replace("_", "-"))
    example.add_argument("--plot", type=Path, metavar="PNG")

    check = command("check", "find faults in a bag or a log, in a parameter file, or in both", configured=True)
    check.add_argument("bag", type=Path, nargs="?", help=_RECORDING)

    tune = command("tune", "fit the noise and calibration to a bag or a log", configured=True)
    tune.add_argument("bag", type=Path, help=_RECORDING)
    tune.add_argument("--truth", type=Path, metavar="FILE", help="fit the errors against this as well")
    tune.add_argument("-o", "--output", type=Path, required=True, metavar="CONFIG")

    convert = command("import", "convert a robot_localization parameter file")
    convert.add_argument("file", type=Path, metavar="ROBOT_LOCALIZATION_YAML")
    convert.add_argument("-o", "--output", type=Path, required=True, metavar="CONFIG")

    for writing in (replay, simulate, tune, convert):
        writing.add_argument("--force", action="store_true", help="replace an output that kalman-ros did not write")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    ros_from = words.index("--ros-args") if "--ros-args" in words and words[0] in ("node", "play") else len(words)
    arguments = _parser().parse_args(words[:ros_from])
    arguments.ros_arguments = words[ros_from:]
    use_one_blas_thread()
    # As an exception, so that no half-written output is left.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from kalman_ros.tools.cli.commands import COMMANDS

        return COMMANDS[arguments.command](arguments)
    except InputError as error:
        say(f"kalman-ros: {error}", aside=True)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        sys.stdout = None  # the reader has left, so there is nothing to flush at exit
        return 0
