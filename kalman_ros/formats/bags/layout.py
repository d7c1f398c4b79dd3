"""Find the files that make up a bag.

If there is a metadata.yaml, it lists the files, and any others are skipped with a warning.
"""

import re
from pathlib import Path, PureWindowsPath
from typing import Any

from kalman_ros.errors import InputError
from kalman_ros.formats.yaml_file import load_yaml

_RECORDING = re.compile(r"(?!\._)(.+)\.(mcap|db3|bag|bag\.active)(\.zstd)?")
# The parts of a ROS 1 recording differ in their date as well as in their number.
_PART_NUMBER = re.compile(r"(\d{4}(-\d\d){5})?_\d+$")


def find_files(path: Path, warnings: list[str]) -> list[Path]:
    """Return the storage files of a bag in their order, and add to `warnings` what is amiss."""
    if not path.exists():
        raise InputError(f"{path}: there is no such bag or file. Check the path.")
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir():
        return [path]
    # Where compression was interrupted, the plain file is the whole one. It sorts first, and stays.
    found: dict[str, Path] = {}
    for file in sorted(path.iterdir(), key=_natural_order):
        if _RECORDING.fullmatch(file.name) and file.is_file():
            found.setdefault(file.name.removesuffix(".zstd"), file)
    if not found:
        inside = sorted(metadata.parent for metadata in path.glob("*/metadata.yaml"))
        advice = f"Did you mean {inside[0]}?" if inside else "Give the path of the bag's own folder."
        raise InputError(f"{path}: this folder holds no .mcap, .db3 or .bag file. {advice}")
    listed = _listed_files(path / "metadata.yaml")
    if any(name in found for name in listed):
        if missing := [name for name in listed if name not in found]:
            warnings.append(f"{path}: parts of the bag are missing: {_some(missing)}. Reading the rest.")
        if unlisted := [name for name in found if name not in listed]:
            warnings.append(f"{path}: skipped {_some(unlisted)}, which metadata.yaml does not list.")
        return [file for name, file in found.items() if name in listed]
    recordings = {(_PART_NUMBER.sub("", match[1]), match[2][:3]) for match in map(_RECORDING.match, found) if match}
    if len(recordings) > 1:
        raise InputError(f"{path}: this folder holds several recordings: {_some(list(found))}. Give the path of one.")
    if len(found) > 1:
        warnings.append(f"{path}: no usable metadata.yaml. Reading {_some(list(found))} as one recording.")
    return list(found.values())


def _listed_files(metadata: Path) -> list[str]:
    try:
        document: Any = load_yaml(metadata)
        paths = document["rosbag2_bagfile_information"]["relative_file_paths"]
        # Old bags put the folder's name in front, with either kind of slash.
        return [PureWindowsPath(path).name.removesuffix(".zstd") for path in paths]
    except (InputError, KeyError, TypeError):
        return []


def _natural_order(file: Path) -> str:
    return re.sub(r"[0-9]+", lambda number: number[0].zfill(20), file.name)


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
