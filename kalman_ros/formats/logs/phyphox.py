"""The readings of a CSV export of the app phyphox (https://phyphox.org).

The names of its files and columns depend on the experiment, the platform and the language, but their units and order
do not. So those tell what a file holds. Accelerations have the sign of ROS's on both platforms.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator
from decimal import Decimal
from statistics import median

from kalman_ros.errors import InputError
from kalman_ros.formats.columns import recognise
from kalman_ros.formats.logs.csv_log import Clock
from kalman_ros.formats.logs.export import Export
from kalman_ros.formats.logs.readings import ACCELERATION, GRAVITY, Reading, Remarks
from kalman_ros.formats.table import loose_number

_TIMES, _DEVICE = "meta/time.csv", "meta/device.csv"
_USUAL_FILES = {"Raw Data.csv", "Location.csv", "Gyroscope.csv", "Accelerometer.csv"}
_UNIT = re.compile(r".*\((.*)\)")
_LAYOUTS = {
    # The experiment "Location (GPS)", with and without the altitude above the ellipsoid, then a "simple experiment".
    "s ° ° m m m/s ° km m m": ("t_s", "lat", "lon", "", "alt", "speed", "course", "", "accuracy", "vertical_accuracy"),
    "s ° ° m m/s ° km m m": ("t_s", "lat", "lon", "alt", "speed", "course", "", "accuracy", "vertical_accuracy"),
    "s ° ° m m/s ° m m": ("t_s", "lat", "lon", "alt", "speed", "course", "accuracy", "vertical_accuracy"),
    "s ° ° m m/s ° m °": ("t_s", "lat", "lon", "alt", "speed", "course", "accuracy", "vertical_accuracy"),  # iOS
}
"""The standard titles of a file of locations, by the units of its columns."""
_AXES = {"rad/s": "gyro", "m/s^2": "accel", "m/s²": "accel"}
_LOCATION, _GYRO, _TOTAL, _LINEAR, _GRAVITY = "location", "gyro", "acceleration", "linear acceleration", "gravity"
_LEAST_WITH_GRAVITY = 6.0  # m/s², the median size of accelerations
_GRAVITY_SPREAD = 0.005  # m/s², between the least and the largest size of the gravity that a phone works out


def is_phyphox(export: Export) -> bool:
    if _TIMES in export.names or _DEVICE in export.names:
        return True
    headers = [header for name in _USUAL_FILES for header in export.head(name, 1)]
    return any(_units(header)[0] == "s" and _kind_of(header) for header in headers)


def read_phyphox(export: Export, remarks: Remarks) -> Iterator[Reading]:
    files: dict[str, str] = {}
    for name in filter(export.has_rows, export.names):
        rows = export.head(name)
        if kind := _kind_of(rows[0]):
            kind = _kind_of_acceleration(name, rows) if kind == _TOTAL else kind
            if files.setdefault(kind, name) != name:
                raise InputError(f"{export.path}: both {files[kind]} and {name} hold the {kind}. Keep one.")
    kinds = [kind for kind in (_LOCATION, _GYRO) if kind in files]
    if not kinds:
        held = [
            name if export.has_rows(name) else f"{name} (no rows)"
            for name in export.names
            if name not in (_TIMES, _DEVICE)
        ]
        raise InputError(
            f"{export.path}: this phyphox export has no readings of the location or the gyroscope. "
            f"It holds {', '.join(held) or 'nothing else'}."
        )
    if _GYRO in files:
        kinds += next((choice for choice in ([_TOTAL], [_LINEAR, _GRAVITY]) if files.keys() >= set(choice)), [])
    remarks.notes.append(export.describe_use("phyphox", [files[kind] for kind in kinds], [_TIMES, _DEVICE]))
    clock = _clock(export)
    for kind in kinds:
        for reading in export.readings(files[kind], _retitle, clock, remarks):
            yield reading._replace(topic=GRAVITY) if kind == _GRAVITY and reading.topic == ACCELERATION else reading


def _units(titles: list[str]) -> list[str]:
    return [match[1] if (match := _UNIT.fullmatch(title)) else "" for title in titles]


def retitle_location(titles: list[str]) -> list[str]:
    """Return standard titles for a file of locations in any language, and other titles as they are."""
    units = " ".join(_units(titles)).rstrip() if titles and titles[0].endswith("(s)") else ""
    if (standard := _LAYOUTS.get(units)) is None:
        return titles
    # A file of another origin may have the same units in another order, as with the longitude first.
    for title, name in zip(titles[1:3], ("lat", "lon"), strict=True):
        if (column := recognise(title)) and column.name != name:
            return titles
    return [*standard, *titles[len(standard) :]]


def has_only_axes(header: str) -> bool:
    """Tell whether a line has the titles that phyphox gives a sensor on iOS, which do not name it."""
    return bool(re.search(r"\bX \((rad/s|m/s\^2|µT)\)\W+Y \(\1\)", header))


def _retitle(titles: list[str]) -> list[str]:
    time, *units = _units(titles) or [""]
    if time == "s" and len(units) >= 3 and len(set(units[:3])) == 1 and units[0] in _AXES:
        axes = [re.findall(r"\b[xyz]\b", title.lower()) for title in titles[1:4]]
        if sorted(axes) == [["x"], ["y"], ["z"]]:
            return ["t_s", *(f"{_AXES[units[0]]}_{axis}" for (axis,) in axes), *[""] * (len(units) - 3)]
    return retitle_location(titles)


def _kind_of(titles: list[str]) -> str:
    """Return what a file holds, or nothing if it is of no use. Any acceleration counts as the total one."""
    names = {column.name for title in _retitle(titles) if (column := recognise(title))}
    wanted = {_LOCATION: {"t", "lat", "lon"}, _GYRO: {"t", "gyro_z"}, _TOTAL: {"t", "accel_x", "accel_y", "accel_z"}}
    return next((kind for kind, needed in wanted.items() if needed <= names), "")


def _kind_of_acceleration(name: str, rows: list[list[str]]) -> str:
    """Tell the three accelerations apart by an English name, or else by their sizes."""
    if "gravity" in name.lower():
        return _GRAVITY
    if "linear" in f"{name} {rows[0][1]}".lower():
        return _LINEAR
    if name == "Accelerometer.csv":
        return _TOTAL
    sizes = [size for row in rows[1:] if (size := math.hypot(*map(loose_number, row[1:4]))) > 0]
    if not sizes or median(sizes) < _LEAST_WITH_GRAVITY:
        return _LINEAR
    return _GRAVITY if max(sizes) - min(sizes) < _GRAVITY_SPREAD else _TOTAL


def _clock(export: Export) -> Clock:
    """An experiment's time stands still in a pause. meta/time.csv gives the time of day at each start."""
    starts: list[Decimal] = []
    offsets: list[Decimal] = []
    titles, *events = export.head(_TIMES) or [[]]
    for event in events:
        if "START" in map(str.upper, event):
            cells = dict(zip(map(str.lower, titles), event, strict=False))
            times = [loose_number(cells.get(title, "")) for title in ("experiment time", "system time")]
            if not math.isfinite(sum(times)):
                raise InputError(f"{export.path / _TIMES}: a START has no times. Export it again, or remove this file.")
            start, system_time = (Decimal(repr(time)) for time in times)
            starts.append(start)
            offsets.append(system_time - start)

    def clock(seconds: Decimal) -> int | None:
        if not starts:
            return int(seconds.scaleb(9)) if seconds >= 0 else None  # a reading from just before the start
        return int((seconds + offsets[max(bisect_right(starts, seconds) - 1, 0)]).scaleb(9))

    return clock
