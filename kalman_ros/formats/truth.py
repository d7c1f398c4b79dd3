"""Read where the vehicle really was, from CSV, TUM, GPX or a solution of RTKLIB.

Rows are sorted by time, and the first of those that share a time is kept. An ambiguous roll, pitch or height is
ignored.
"""

import io
import math
from array import array
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kalman_ros.errors import InputError
from kalman_ros.formats.logs import rtklib
from kalman_ros.formats.logs.csv_log import refuse_sensor_axes
from kalman_ros.formats.logs.gpx_log import read_gpx
from kalman_ros.formats.logs.readings import FIX, NO_FIX, Reading, Remarks
from kalman_ros.formats.table import Table
from kalman_ros.formats.text import read_text
from kalman_ros.formats.times import DIGITS, LATEST, time_of, unit_from_size
from kalman_ros.geo.transforms import quaternion_to_euler

MAX_BYTES = 256_000_000
MAX_ROWS = 2_000_000
_NORM_TOLERANCE = 0.02  # of a quaternion's squared norm, which a file may have rounded

_MOST_REPEATS = 0.05  # the share of rows that may repeat a time with another position. More means rounded times.
_HEAD_LENGTH = 20_000

_QUATERNION = ("qx", "qy", "qz", "qw")
# A file is never refused for these, since its position serves without them.
_EXTRAS = ("roll", "pitch", "z", "alt", "status", *_QUATERNION)
_FULL_TURN = math.tau + 0.01

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Truth:
    """True poses. Times are in seconds and strictly ascend, and angles are in radians."""

    times: _Floats
    points: _Floats
    """Shape (n, 2): latitude and longitude in degrees if `geographic`, else x and y in metres."""
    geographic: bool
    yaws: _Floats | None = None
    """Like the three below: None if the file has none, and NaN in a row that has none."""
    rolls: _Floats | None = None
    pitches: _Floats | None = None
    heights: _Floats | None = None
    """In metres: the altitude if `geographic`, else z."""


def read_truth(path: Path) -> Truth:
    """Read a track, or a table with the columns t, lat, lon or t, x, y. Rows that lack one are left out."""
    text = read_text(path, MAX_BYTES)
    if text[:1000].lstrip().startswith("<"):
        return _from_fixes(read_gpx, text, path, "it holds no GPX track points.")
    if rtklib.HEADER.search(text[:_HEAD_LENGTH]):
        return _from_fixes(rtklib.read_rtklib, text, path, "it holds no solution with a latitude and a longitude.")
    table = Table(io.StringIO(text), path, strict=("t", "yaw"), lenient=("stamp", *_EXTRAS))
    refuse_sensor_axes(table)
    if "t" not in table.columns:
        raise InputError(f"{path}: there is no time column. Name it t, time or timestamp.")
    lines, stamps, numbers = array("l"), [], array("d")
    for row in table.rows():
        if (time := time_of(table, row)) and table.extra(row, "status") != NO_FIX and (point := table.point(row)):
            if len(lines) == MAX_ROWS:
                raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows. Downsample it.")
            yaw = table.number(row, "yaw")
            if abs(yaw) > _FULL_TURN and not table.columns["yaw"].unit:
                raise table.error(f"a yaw of {yaw:g} may be degrees or radians. Name the column yaw_deg or yaw_rad")
            lines.append(table.line)
            stamps.append(time)
            numbers.extend((*point, yaw, *(table.extra(row, name) for name in _EXTRAS)))
    if not lines:
        raise InputError(f"{path}: no row has both a time and a position.")
    values = np.reshape(numbers, (len(lines), -1))
    points = values[:, :2]
    times, first, group = np.unique(_seconds(stamps, path), return_index=True, return_inverse=True)
    repeats = np.flatnonzero((points != points[first][group]).any(axis=1))
    if len(repeats) > max(1, _MOST_REPEATS * len(points)) or (len(repeats) and len(times) == 1):
        index = repeats[0]
        raise table.error(
            f"the time {stamps[index][0]} is also on line {lines[first[group[index]]]}, with "
            "another position. If a spreadsheet rounded the times, export all their digits",
            lines[index],
        )
    columns = dict(zip(("yaw", *_EXTRAS), values[first, 2:].T, strict=True))
    return Truth(times, points[first], table.geographic, *_attitude_and_height(table, columns))


def _from_fixes(
    read: Callable[[Iterable[str], Path, Remarks], Iterator[Reading]], text: str, path: Path, if_empty: str
) -> Truth:
    remarks, numbers = Remarks(), array("d")
    for time_ns, topic, values in read(io.StringIO(text), path, remarks):
        if topic == FIX and values[3] != NO_FIX:
            numbers.extend((time_ns / 10**9, *values[:3]))
    if remarks.skipped or not numbers:
        raise InputError(f"{path}: {remarks.first_cause or if_empty}")
    rows = np.reshape(numbers, (-1, 4))
    times, first = np.unique(rows[:, 0], return_index=True)  # many apps stamp whole seconds
    return Truth(times, rows[first, 1:3], True, heights=_if_any(rows[first, 3]))


def _seconds(stamps: list[tuple[Decimal, str]], path: Path) -> list[float]:
    low, high = float(min(stamps)[0]), float(max(stamps)[0])
    units = {unit for _, unit in stamps}
    unit = (units.pop() or unit_from_size(low, high)) if len(units) == 1 else None
    if not unit or max(-low, high) > LATEST * 10 ** DIGITS[unit]:
        raise InputError(
            f"{path}: cannot tell the unit of times that run from {low:g} to {high:g}. "
            "Remove any stray row, or name the column t_s, t_ms, t_us or t_ns to match them."
        )
    return [float(value.scaleb(-DIGITS[unit])) for value, _ in stamps]


def _if_any(values: _Floats) -> _Floats | None:
    return None if np.isnan(values).all() else values


def _euler_angles(quaternions: _Floats) -> _Floats:
    """Return roll, pitch and yaw for each row, or NaN where that is no unit quaternion."""
    angles = np.full((len(quaternions), 3), np.nan)
    is_unit = np.abs(np.square(quaternions).sum(axis=1) - 1) < _NORM_TOLERANCE
    for row in np.flatnonzero(is_unit):
        angles[row] = quaternion_to_euler(quaternions[row].tolist())
    return angles


def _attitude_and_height(table: Table, columns: dict[str, _Floats]) -> list[_Floats | None]:
    """Return yaw, roll, pitch and height, in radians and metres."""
    found = {"yaw": _if_any(columns["yaw"])}
    in_degrees = "yaw" in table.columns and table.columns["yaw"].unit == "deg"
    for name in table.columns.keys() & {"roll", "pitch", "z", "alt"}:
        unit, values = table.columns[name].unit, columns[name]
        if unit or name in ("z", "alt") or not (in_degrees or (np.abs(values) > _FULL_TURN).any()):
            found[name] = _if_any(values)
    quaternions = np.column_stack([columns[name] for name in _QUATERNION])
    # Drivers and converters that have no attitude fill in the identity.
    if (np.abs(quaternions[:, :3]).sum(axis=1) > 0).any():
        for name, values in zip(("roll", "pitch", "yaw"), _euler_angles(quaternions).T, strict=True):
            if found.get(name) is None:
                found[name] = _if_any(values)
    heights = [found.get(name) for name in (("alt", "z") if table.geographic else ("z", "alt"))]
    return [*map(found.get, ("yaw", "roll", "pitch")), next((item for item in heights if item is not None), None)]
