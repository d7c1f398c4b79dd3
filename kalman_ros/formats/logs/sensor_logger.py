"""The readings of an export of the app Sensor Logger (https://github.com/tszheichoi/awesome-sensor-logger).

Its Accelerometer.csv has gravity taken out. On iOS, every acceleration has the opposite sign to Android's and ROS's,
and the uncalibrated one is in g, unless the app's setting "Standardise Units & Frames" was on.

Metadata.csv gives the platform and that setting. If the platform is unknown, the accelerations are ignored with a
warning. They come from TotalAcceleration, or else Accelerometer plus Gravity, or else AccelerometerUncalibrated.
"""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import partial

from kalman_ros.errors import InputError
from kalman_ros.formats.columns import ONE_G
from kalman_ros.formats.logs.export import Export
from kalman_ros.formats.logs.readings import ACCELERATION, GRAVITY, Reading, Remarks
from kalman_ros.formats.table import loose_number

_METADATA, _TOTAL, _UNCALIBRATED = "Metadata.csv", "TotalAcceleration.csv", "AccelerometerUncalibrated.csv"
_LINEAR, _GRAVITY = "Accelerometer.csv", "Gravity.csv"
# Of each kind, the first choice that the export has is read.
_LOCATIONS = (["Location.csv"], ["LocationGps.csv"])
_GYROS = (["Gyroscope.csv"], ["GyroscopeUncalibrated.csv"])
_ACCELERATIONS = ([_TOTAL], [_LINEAR, _GRAVITY], [_UNCALIBRATED])
_OLDEST_FIX_NS = 2 * 10**9  # before the start. A phone first hands over the last fix that it has, however old.
_ROUNDED_TIME = re.compile(r"\d[.,]\d{1,9}E\+?18", re.IGNORECASE)


def is_sensor_logger(export: Export) -> bool:
    names = [name for choice in (*_LOCATIONS, *_GYROS, *_ACCELERATIONS) for name in choice]
    return any("seconds_elapsed" in map(str.lower, header) for name in names for header in export.head(name, 1))


def read_sensor_logger(export: Export, remarks: Remarks) -> Iterator[Reading]:
    location, gyro = _first_choice(export, _LOCATIONS), _first_choice(export, _GYROS)
    if not (location or gyro):
        raise InputError(f"{export.path}: this Sensor Logger export has no readings of Location or Gyroscope.")
    accelerations = _first_choice(export, _ACCELERATIONS) if gyro else []
    is_inverted = _is_inverted(export)
    if accelerations and is_inverted is None:
        accelerations = []
        remarks.warnings.append(
            f"the accelerations are not used, since their sign differs between iOS and Android, and no {_METADATA} "
            "names the platform. Keep that file with the others."
        )
    remarks.notes.append(export.describe_use("Sensor Logger", [*location, *gyro, *accelerations], [_METADATA]))
    for name in location:
        yield from _readings(export, name, "", remarks)
    for name in gyro:
        yield from _readings(export, name, "gyro_", remarks)
    for name in accelerations:
        factor = 1.0
        if is_inverted:
            factor = -ONE_G if name == _UNCALIBRATED else -1.0
        topic = GRAVITY if name == _GRAVITY else ACCELERATION
        for time_ns, _, values in _readings(export, name, "accel_", remarks):
            yield Reading(time_ns, topic, tuple(factor * value for value in values))


def _first_choice(export: Export, choices: tuple[list[str], ...]) -> list[str]:
    return next((names for names in choices if all(map(export.has_rows, names))), [])


def _first_row(export: Export, name: str) -> dict[str, str]:
    rows = export.head(name, 2)
    return dict(zip(map(str.lower, rows[0]), rows[1], strict=False)) if len(rows) == 2 else {}


def _is_inverted(export: Export) -> bool | None:
    """Tell whether the accelerations follow Apple's convention. None if the export does not show it."""
    metadata = _first_row(export, _METADATA)
    platform = metadata.get("platform", "").lower()
    if platform == "android" or metadata.get("standardisation", "").lower() == "true":
        return False
    if platform == "ios":
        return True
    return False if _TOTAL in export.names else None  # only Android has that file


def _readings(export: Export, name: str, prefix: str, remarks: Remarks) -> Iterator[Reading]:
    first = _first_row(export, name)
    start_ns = loose_number(first.get("time", "")) - 1e9 * loose_number(first.get("seconds_elapsed", ""))
    if _ROUNDED_TIME.fullmatch(first.get("time", "")):
        raise InputError(
            f"{export.path / name}: a spreadsheet has rounded its times, such as {first['time']}. "
            "Use the file as the app exported it."
        )

    def clock(time_ns: Decimal) -> int | None:
        return None if float(time_ns) < start_ns - _OLDEST_FIX_NS else int(time_ns)

    return export.readings(name, partial(_retitle, prefix), clock, remarks)


def _retitle(prefix: str, titles: list[str]) -> list[str]:
    standard = {"time": "t_ns", "seconds_elapsed": "", **{axis: prefix + axis for axis in "xyz"}}
    return [standard.get(title.lower(), title) for title in titles]
