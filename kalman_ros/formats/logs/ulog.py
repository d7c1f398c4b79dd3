"""The readings of a PX4 ULog file, turned from its axes (forward, right, down; north, east, down) into ROS's.

Unlike other logs, its topics are read into memory: sensor_combined, and vehicle_gps_position or else sensor_gps. Two
antennas also give a heading. Times are UTC once the receiver has had a fix, and otherwise count from the boot.
"""

import io
import math
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from kalman_ros.errors import InputError
from kalman_ros.formats.logs import readings
from kalman_ros.formats.logs.readings import DIFFERENTIAL_FIX, HAS_FIX, NO_FIX, RTK_FIX, Reading, Remarks
from kalman_ros.formats.optional import require

MAGIC = b"ULog\x01\x12\x35"
_IMU = "sensor_combined"
_RECEIVERS = ("vehicle_gps_position", "sensor_gps")  # the one that the autopilot used, then the driver's own
_FIX_2D = 2
_STATUSES = {_FIX_2D: HAS_FIX, 3: HAS_FIX, 4: DIFFERENTIAL_FIX, 5: RTK_FIX, 6: RTK_FIX}  # by fix_type
_NO_TIME = 2**31 - 1  # as a relative time, it marks a reading that is not valid

_Row = dict[str, Any]


def read_ulog(path: Path, remarks: Remarks) -> Iterator[Reading]:
    topics = _load(path, remarks)
    receiver = next((name for name in _RECEIVERS if name in topics), "")
    if not (used := [name for name in (receiver, _IMU) if name in topics]):
        raise InputError(f"{path}: this ULog holds none of the topics {', '.join((*_RECEIVERS, _IMU))}.")
    remarks.notes.append(
        f"Reading {' and '.join(used)} of PX4. "
        "For a vehicle that flies, set model=inertial and inertial.constraint=none."
    )
    try:
        # Times count from the boot, and the receiver tells when that was.
        dated = (row for row in _rows(topics, receiver) if row.get("time_utc_usec") and row["fix_type"] in _STATUSES)
        boot_us = next(map(_boot_us, dated), 0)
        for row in _rows(topics, receiver):
            yield from _receiver((boot_us + row["timestamp"]) * 1000, row)
        for row in _rows(topics, _IMU):
            yield from _imu((boot_us + row["timestamp"]) * 1000, row)
    except KeyError as error:
        raise InputError(f"{path}: its version of PX4 is not supported, since the field {error} is missing.") from None


def _load(path: Path, remarks: Remarks) -> dict[str, dict[str, Any]]:
    """Return the arrays of each topic's first instance."""
    pyulog = require("pyulog", "a PX4 ULog file", pip="pyulog")
    try:
        with path.open("rb") as file, redirect_stdout(io.StringIO()):  # pyulog prints its warnings
            log = pyulog.ULog(file, [_IMU, *_RECEIVERS])
    except Exception as error:  # pyulog raises whatever the damaged bytes cause
        raise InputError(f"{path}: this ULog is damaged or truncated ({str(error)[:100]}).") from None
    if log.file_corruption:
        remarks.warnings.append("it is damaged. Using the messages that can be read.")
    return {topic.name: topic.data for topic in sorted(log.data_list, key=lambda topic: -topic.multi_id)}


def _rows(topics: dict[str, dict[str, Any]], name: str) -> Iterator[_Row]:
    fields = topics.get(name, {})
    for values in zip(*fields.values(), strict=True):
        yield {field: value.item() for field, value in zip(fields, values, strict=True)}


def _boot_us(row: _Row) -> int:
    return row["time_utc_usec"] - row["timestamp"] - row.get("timestamp_time_relative", 0)


def _receiver(time_ns: int, row: _Row) -> Iterator[Reading]:
    if "latitude_deg" in row:
        latitude, longitude = row["latitude_deg"], row["longitude_deg"]
        altitude, above_sea = row["altitude_ellipsoid_m"], row["altitude_msl_m"]
    else:  # older versions have integers
        latitude, longitude = row["lat"] / 1e7, row["lon"] / 1e7
        altitude, above_sea = row.get("alt_ellipsoid", 0) / 1e3, row["alt"] / 1e3
    altitude = altitude or above_sea  # some drivers leave the first at zero
    status, has_height = _STATUSES.get(row["fix_type"], NO_FIX), row["fix_type"] != _FIX_2D
    stddevs = row["eph"], row["eph"], row["epv"]
    yield Reading(time_ns, readings.FIX, (latitude, longitude, altitude if has_height else math.nan, status, *stddevs))
    if status == NO_FIX:
        return
    if altitude != above_sea and math.isfinite(altitude - above_sea):
        yield Reading(time_ns, readings.GEOID_HEIGHT, (altitude - above_sea,))
    if row["vel_ned_valid"]:
        up = -row["vel_d_m_s"] if has_height else math.nan
        # Despite its name, s_variance_m_s is a standard deviation.
        yield Reading(time_ns, readings.VELOCITY, (row["vel_e_m_s"], row["vel_n_m_s"], up, row["s_variance_m_s"]))
    # From two antennas. A driver without them writes NaN, or leaves it at zero.
    if (heading := row.get("heading", 0.0)) and math.isfinite(heading):
        yield Reading(time_ns, readings.HEADING, (math.pi / 2 - heading,))


def _imu(time_ns: int, row: _Row) -> Iterator[Reading]:
    yield Reading(time_ns, readings.IMU, _forward_left_up(row, "gyro_rad"))
    if (delay_us := row["accelerometer_timestamp_relative"]) != _NO_TIME:
        yield Reading(time_ns + delay_us * 1000, readings.ACCELERATION, _forward_left_up(row, "accelerometer_m_s2"))


def _forward_left_up(row: _Row, field: str) -> tuple[float, float, float]:
    return row[f"{field}[0]"], -row[f"{field}[1]"], -row[f"{field}[2]"]
