"""Check several recordings, or a folder of them."""

import re
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from kalman_ros.errors import InputError
from kalman_ros.formats.logs.detect import is_export
from kalman_ros.tools.check import check_recording
from kalman_ros.tools.check_estimate import recording_to_check
from kalman_ros.tools.findings import Finding, findings_as_json
from kalman_ros.tools.progress import Progress
from kalman_ros.tools.recording import open_source
from kalman_ros.tools.workers import in_parallel

_BAG_FILE = re.compile(r".+\.(mcap|db3|bag|bag\.active)(\.zstd)?")
_NUMBERED_PART = re.compile(r"(.+)_\d+\.(mcap|db3)(\.zstd)?")


def find_bags(paths: Sequence[Path]) -> list[Path]:
    """Replace each folder by the bags and phone exports in it, at any depth. Any other path is left to its reader."""
    return list(dict.fromkeys(bag for path in paths for bag in _bags_in(path, set()) or [path]))


def _bags_in(folder: Path, visited: set[Path]) -> list[Path]:
    try:
        if not folder.is_dir() or folder.resolve() in visited:
            return []
        visited.add(folder.resolve())
        entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
        files = [entry for entry in entries if _BAG_FILE.fullmatch(entry.name) and not entry.is_dir()]
        is_log = is_export(folder)
    except (OSError, InputError):
        return [folder]  # so that it is reported, and not passed over
    if folder / "metadata.yaml" in entries:
        return [folder]
    inside = [bag for entry in entries for bag in _bags_in(entry, visited)]
    if is_log:
        return [folder, *inside]
    is_one_bag = _are_parts(files, folder) or (len(files) == 1 and not inside)
    return sorted([*([folder] if is_one_bag else files), *inside])


def _are_parts(files: Sequence[Path], folder: Path) -> bool:
    """Say whether these are the parts of a ROS 2 bag that has lost its metadata. The recorder names them after it."""
    names = {match[1] if (match := _NUMBERED_PART.fullmatch(file.name)) else "" for file in files}
    return len(names) == 1 and all(name == folder.resolve().name or name.startswith("rosbag2_") for name in names)


def check_bags(
    paths: Sequence[Path], values: dict[str, Any], source: str | None, of_parameters: Sequence[Finding]
) -> list[dict[str, Any]]:
    """Return what `check --json` prints. A bag that cannot be checked gets an `error`, and does not stop the rest."""
    with closing(Progress("Checking", "bags", len(paths))) as progress:
        results = in_parallel(partial(_check_bag, values, source, of_parameters), paths, progress)
    return [
        result if isinstance(result, dict) else unchecked(path, result)
        for path, result in zip(paths, results, strict=True)
    ]


def _check_bag(values: dict[str, Any], source: str | None, known: Sequence[Finding], path: Path) -> dict[str, Any]:
    with open_source(path) as bag:
        return checked(path, [*known, *check_recording(recording_to_check(bag, values, source), shows_progress=False)])


def checked(path: Path | None, findings: Sequence[Finding]) -> dict[str, Any]:
    return {"bag": None if path is None else str(path), **findings_as_json(findings)}


def unchecked(path: Path, error: InputError | None) -> dict[str, Any]:
    """The cause is a fault as well, so that a script which reads only those does not take the bag for healthy."""
    cause = str(error or f"{path}: its check ended early, perhaps because memory ran out. Check this bag on its own.")
    finding = {"text": cause, "severity": "error", "count": 1, "first_time": 0.0, "evidence": ""}
    return {"bag": str(path), "faults": [cause], "notes": [], "findings": [finding], "error": cause}
