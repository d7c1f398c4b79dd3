"""Tell what this program wrote, and may replace, from what a user would miss."""

import math
import re
import sys
from collections.abc import Collection, Iterable, Sequence
from itertools import islice, permutations
from pathlib import Path
from typing import Any

from kalman_ros.errors import InputError
from kalman_ros.formats.bags.mcap_file import library_of
from kalman_ros.formats.bags.mcap_writer import LIBRARY
from kalman_ros.formats.bags.reader import Bag, is_bag_file
from kalman_ros.formats.logs.csv_log import open_table
from kalman_ros.formats.output import check_output
from kalman_ros.formats.signature import is_unedited
from kalman_ros.formats.text import read_lines
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DECODERS, DecodeError

_HEAD_LINES = 2000
_SIMULATED_TRUTH = re.compile(r"t,lat,lon,yaw[\w,]*\n1700000000\.000000(,-?\d+\.\d{10}){2},")
_OUR_TABLE = re.compile(r"t,.*,var_|\d+\.\d{9}( -?\d+\.\d{9}){7}\n")
_OUR_MAP = re.compile(rf'.{{0,200}}?(creator="|<!-- |"generator": "){LIBRARY} ', re.DOTALL)

# Version 1.0 wrote its bags through rosbags, as many converters do, so they are known by what they hold.
_OLD_ESTIMATES = {
    "/odometry/filtered", "/odometry/local", "/pose/filtered", "/gps/filtered", "/tf",
    "/kalman_node/state", "/kalman_node/innovations",
}  # fmt: skip
_OLD_SIMULATED = {"/odom", "/gps/fix", "/imu/data", "/cmd_vel", "/cmd_accel", "/tf_static"}
_OLD_START_NS, _OLD_PLACES = 1_700_000_000 * 10**9, ((47.0, 8.0), (0.0, 180.0))


def claim_output(path: Path, inputs: Iterable[Path] = (), *, force: bool = False, is_result: bool = False) -> None:
    """Refuse an output that cannot be written, or that would replace a user's own file without `force`.

    A table or a page of results bears no mark. So with `is_result`, any file may go that is not an input of some kind.
    """
    check_output(path, inputs)
    if force or not path.exists():
        return
    try:
        what = _foreign_folder(path) if path.is_dir() else _foreign_file(path, is_result)
    except (OSError, InputError):
        what = "a file that cannot be read"
    if what:
        raise InputError(f"{path}: this is {what}. Choose another output, or replace it with --force.")


def claim_outputs(
    paths: Sequence[Path], inputs: Sequence[Path] = (), *, force: bool = False, results: Collection[Path] = ()
) -> None:
    """Claim all before any is written, and refuse two that would overwrite each other."""
    for path, other in permutations(paths, 2):
        if path.resolve().is_relative_to(other.resolve()):
            raise InputError(f"{path}: this output would overwrite the output {other}. Choose another name.")
    for path in paths:
        claim_output(path, inputs, force=force, is_result=path in results)


def _foreign_folder(path: Path) -> str | None:
    files = [file for file in path.iterdir() if file.name != "metadata.yaml"]
    is_ours = len(files) == 1 and _is_our_bag(files[0])
    return "a bag that kalman-ros did not write" if files and not is_ours else None


def _foreign_file(path: Path, is_result: bool) -> str | None:
    if is_bag_file(path):
        return None if _is_our_bag(path) else "a bag that kalman-ros did not write"
    text = "".join(islice(read_lines(path, sys.maxsize), _HEAD_LINES))
    if not text or is_unedited(text) or _SIMULATED_TRUTH.match(text) or _OUR_MAP.match(text):
        return None
    if is_result and path.suffix.lower() not in (".yaml", ".yml") and not _is_recorded(text, path):
        return None
    return "a file that kalman-ros did not write, or that has been edited since"


def _is_recorded(text: str, path: Path) -> bool:
    """Tell whether a text is a log, ground truth or a track, and not a table of estimates."""
    if _OUR_TABLE.match(text):
        return False
    try:
        table = open_table(text.splitlines(keepends=True), path)
        return any(True for _ in table.rows(skip=lambda _: None))
    except InputError:
        return False


def _is_our_bag(file: Path) -> bool:
    library = library_of(file)
    if not library.startswith("rosbags-"):
        return library.startswith(f"{LIBRARY} ")
    try:
        with Bag(file) as bag:
            return _is_old_estimate(bag) or _is_old_simulation(bag)
    except (InputError, *DecodeError):
        return False


def _first(bag: Bag, topic: str, kind: str) -> tuple[int, Any]:
    _, time_ns, data = next(bag.messages([topic]), (topic, 0, b""))
    return time_ns, DECODERS[kind](data)


def _is_old_estimate(bag: Bag) -> bool:
    if not {"/odometry/filtered", "/kalman_node/state"} <= bag.topics.keys() <= _OLD_ESTIMATES:
        return False
    # A recording of the live node has the same topics, but receives each after its stamp, and at its own time.
    time_ns, odometry = _first(bag, "/odometry/filtered", kinds.ODOMETRY)
    return time_ns == bag.start_ns and abs(odometry.stamp - time_ns / 1e9) < 1e-6


def _is_old_simulation(bag: Bag) -> bool:
    if not {"/odom", "/gps/fix"} <= bag.topics.keys() <= _OLD_SIMULATED or abs(bag.start_ns - _OLD_START_NS) > 10**9:
        return False
    _, fix = _first(bag, "/gps/fix", kinds.FIX)
    return fix.frame == "gps" and any(math.dist((fix.latitude, abs(fix.longitude)), at) < 0.003 for at in _OLD_PLACES)
