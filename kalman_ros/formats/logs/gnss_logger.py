"""The readings of a log of Android's GNSS Logger (https://github.com/google/gps-measurement-tools).

Each row starts with its kind, and comments at the top name the columns of each kind.

The IMU comes from the rows Gyro and Accel, or else from the uncalibrated values minus their biases.
"""

import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.formats.logs import readings
from kalman_ros.formats.logs.readings import HAS_FIX, RADIUS_PER_STDDEV, Reading, Remarks
from kalman_ros.formats.table import check_place
from kalman_ros.formats.text import LineError

HEADER = re.compile(r"^# *(?:Fix, *Provider|Raw, *\w+, *TimeNanos),", re.MULTILINE)
_PROVIDERS = ("gps", "flp", "fused", "nlp", "network")  # the receiver's own first, then those that Android works out
_MOST_KINDS = 20
_OLD_TITLES = {
    "Latitude": "LatitudeDegrees",
    "Longitude": "LongitudeDegrees",
    "Altitude": "AltitudeMeters",
    "Speed": "SpeedMps",
    "Accuracy": "AccuracyMeters",
    "(UTC)TimeInMs": "UnixTimeMillis",
}
_SENSORS = {
    "Gyro": (readings.IMU, "Gyro{}RadPerSec", ""),
    "UncalGyro": (readings.IMU, "UncalGyro{}RadPerSec", "Drift{}RadPerSec"),
    "Accel": (readings.ACCELERATION, "Accel{}Mps2", ""),
    "UncalAccel": (readings.ACCELERATION, "UncalAccel{}Mps2", "Bias{}Mps2"),
}
"""By the kind of row: the topic, the title of each axis, and that of the phone's estimate of its bias."""


class _Row:
    def __init__(self, kind: str, titles: list[str], cells: list[str], path: Path, line: int) -> None:
        self.kind, self._path, self._line = kind, path, line
        self._cells = dict(zip(titles, cells, strict=False))
        self.is_whole = len(cells) >= len(titles) > 0 and not any(cells[len(titles) :])
        self.provider = self._cells.get("Provider", "").lower()

    def error(self, problem: str) -> LineError:
        return LineError(self._path, self._line, problem)

    def number(self, title: str, is_needed: bool = False) -> float:
        if not (cell := self._cells.get(title, "")) and not is_needed:
            return math.nan
        try:
            if math.isfinite(value := float(cell)):
                return value
        except ValueError:
            pass
        raise self.error(f"{title} is {cell[:40]!r}, not a number")

    def utc_ns(self) -> int:
        return int(self.number("UnixTimeMillis" if self.kind == "Fix" else "utcTimeMillis", is_needed=True)) * 10**6

    def boot_ns(self) -> int | None:
        """Return the time at which the phone was started, by this row's two clocks."""
        elapsed = self.number("elapsedRealtimeNanos")
        return self.utc_ns() - int(elapsed) if elapsed > 0 else None


def _rows(lines: Iterable[str], path: Path, kinds: set[str]) -> Iterator[_Row]:
    """Yield the fixes and the sensors' rows, and add the kind of every row to `kinds`."""
    titles: dict[str, list[str]] = {}
    for number, line in enumerate(lines, 1):
        kind, _, rest = line.partition(",")
        if (kind := kind.strip()) and not kind.startswith("#") and len(kinds) < _MOST_KINDS:
            kinds.add(kind[:20])
        if kind == "Fix" or kind in _SENSORS or kind.startswith("#"):
            cells = [cell.strip() for cell in rest.split(",")]
            if kind.startswith("#"):
                titles[kind.lstrip("# ")] = [_OLD_TITLES.get(cell, cell) for cell in cells if cell]
            else:
                yield _Row(kind, titles.get(kind, []), cells, path, number)


def has_fixes(lines: Iterable[str]) -> bool:
    return any(line.startswith("Fix,") for line in lines)


def read_gnss_logger(lines: Iterable[str], again: Iterable[str], path: Path, remarks: Remarks) -> Iterator[Reading]:
    """`again` gives the same lines, in which to look ahead for the kinds of row."""
    kinds: set[str] = set()
    boot_times = _survey(_rows(again, path, kinds))
    provider = next((name for name in _PROVIDERS if name in boot_times), None)
    gyro = next((kind for kind in ("Gyro", "UncalGyro") if kind in boot_times), None)
    accelerometer = next((kind for kind in ("Accel", "UncalAccel") if gyro and kind in boot_times), None)
    if not (provider or gyro):
        raise InputError(
            f"{path}: this GNSS Logger file has no Fix rows that can be read, and raw measurements are not supported. "
            "Turn on Location in the app, or process them with RTKLIB and give its .pos file. "
            "If a spreadsheet has saved this file, use the original from the app."
        )
    used = [f"the fixes of the provider {provider.upper()}" if provider else None, gyro, accelerometer]
    others = ", ".join(sorted(kinds - {"Fix", gyro, accelerometer}))
    remarks.notes.append(
        f"Reading {', '.join(filter(None, used))} of GNSS Logger." + (f" Not using {others}." if others else "")
    )
    # A fix has the satellites' time, and a sensor the phone's, which can be a second off. Both count from the boot.
    boot_ns = boot_times.get(provider or "") or boot_times.get(gyro or "")
    for row in _rows(lines, path, kinds):
        try:
            if not row.is_whole:
                raise row.error(f"its cells do not match the {row.kind} columns at the top of the file")
            if row.kind == "Fix" and row.provider not in _PROVIDERS:
                raise row.error(f"the provider {row.provider[:40]!r} is none of {', '.join(_PROVIDERS)}")
            if row.kind == "Fix" and row.provider == provider:
                yield from list(_fix(row))
            elif row.kind in (gyro, accelerometer):
                yield _sensor(row, boot_ns)
        except LineError as error:
            remarks.skip(error)


def _survey(rows: Iterable[_Row]) -> dict[str, int | None]:
    """Return the providers and the sensors that have rows, each with the time of the boot by its first."""
    found: dict[str, int | None] = {}
    for row in rows:
        if row.is_whole and (name := row.provider or row.kind) not in found:
            try:
                found[name] = row.boot_ns()
            except LineError:
                continue
    return found


def _fix(row: _Row) -> Iterator[Reading]:
    time_ns, place = row.utc_ns(), [row.number(f"{name}Degrees", is_needed=True) for name in ("Latitude", "Longitude")]
    if problem := check_place(*place):
        raise row.error(problem)
    stddev = row.number("AccuracyMeters") / RADIUS_PER_STDDEV
    altitude, vertical_stddev = row.number("AltitudeMeters"), row.number("VerticalAccuracyMeters")
    yield Reading(time_ns, readings.FIX, (*place, altitude, HAS_FIX, stddev, stddev, vertical_stddev))
    course, course_stddev = (math.radians(row.number(f"{name}Degrees")) for name in ("Bearing", "BearingAccuracy"))
    yield from readings.phone_velocity(
        time_ns, row.number("SpeedMps"), course, row.number("SpeedAccuracyMps"), course_stddev
    )


def _sensor(row: _Row, boot_ns: int | None) -> Reading:
    topic, title, bias_title = _SENSORS[row.kind]
    values = []
    for axis in "XYZ":
        bias = row.number(bias_title.format(axis))
        values.append(row.number(title.format(axis), is_needed=True) - (0.0 if math.isnan(bias) else bias))
    elapsed = row.number("elapsedRealtimeNanos")
    return Reading(boot_ns + int(elapsed) if boot_ns and elapsed > 0 else row.utc_ns(), topic, tuple(values))
