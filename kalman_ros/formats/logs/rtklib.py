"""The readings of a solution file of RTKLIB (.pos), in each of its forms of time and of position.

Times are GPST, UTC or JST, and are converted to UTC with the leap seconds up to 2017. Positions are degrees, degrees
with minutes and seconds, ECEF, or a baseline from the `ref pos` line. Without that line, a baseline goes to /pose. The
noise is the standard deviations east, north and up, without their correlations.
"""

import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from datetime import datetime, timezone
from decimal import Decimal
from pathlib import Path

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.formats.logs import readings
from kalman_ros.formats.logs.readings import DIFFERENTIAL_FIX, HAS_FIX, NO_FIX, RTK_FIX, Reading, Remarks
from kalman_ros.formats.table import check_place
from kalman_ros.formats.text import LineError
from kalman_ros.formats.times import seconds_since_1970
from kalman_ros.geo.ecef import east_north_up, from_ecef, to_ecef
from kalman_ros.maths import Array

_DEGREES, _DMS, _ECEF, _BASELINE = "latitude(deg)", "latitude(d'\")", "x-ecef(m)", "e-baseline(m)"
HEADER = re.compile(
    rf"^% *(\w+)[\s,;|]+({'|'.join(map(re.escape, (_DEGREES, _DMS, _ECEF, _BASELINE)))})[\s,;|].*\bQ\b.*", re.MULTILINE
)
SOLUTION = re.compile(
    r"(?:\d{4}/\d\d/\d\d [\d:.]+|\d{4}[ ,]+\d+\.\d+)(?:[ ,]+-?[\d.]+){3}(?:[ ,]+\d+){2}(?:[ ,]+-?[\d.]+){8}"
)
_SEPARATOR = re.compile(r"[\s,;|]+")
_STATUSES = {1: RTK_FIX, 2: RTK_FIX, 3: DIFFERENTIAL_FIX, 4: DIFFERENTIAL_FIX, 5: HAS_FIX, 6: HAS_FIX}
"""By Q: fixed, float, SBAS, DGPS, single and PPP. Any other is no measurement."""
_QUALITY_CELLS = 10  # after the position: Q, ns, three standard deviations, three covariances, age and ratio
_VELOCITY_CELLS = 9

_GPS_EPOCH, _WEEK = 315_964_800, 604_800  # s
_ZONES = {"UTC": 0, "JST": 9 * 3600}
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7), (1994, 7),
    (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
_LEAPS = [
    datetime(year, month, 1, tzinfo=timezone.utc).timestamp() + count
    for count, (year, month) in enumerate(_LEAP_MONTHS, 1)
]
"""The GPS times from which it is one more second ahead of UTC."""


class _Format:
    """What the comments have said so far."""

    def __init__(self, path: Path, remarks: Remarks) -> None:
        self._path, self._remarks = path, remarks
        self.time_system = self.position = ""
        self.has_velocity = False
        self.base: list[str] = []

    def take(self, comment: str) -> None:
        if header := HEADER.match(comment):
            self.time_system, self.position = header.groups()
            self.has_velocity = "(m/s)" in comment
            if self.time_system not in ("GPST", *_ZONES):
                raise InputError(f"{self._path}: its times are in {self.time_system}. Write them in GPST, UTC or JST.")
            if self.position == _BASELINE and not self.base:
                self._note("No 'ref pos' line gives the base station, so the baselines are read as x, y and z.")
        elif match := re.match(r"% *ref pos *:(.*)", comment):
            self.base = _cells(match[1])
        elif match := re.search(r"lat/lon/height=(\w+)/(\w+)", comment):
            if match[1] != "WGS84":
                raise InputError(f"{self._path}: its positions are in the {match[1]} datum. Write them in WGS84.")
            if match[2] == "geodetic":
                self._note("The heights are above sea level, and are not converted. ROS expects ellipsoidal heights.")

    def _note(self, text: str) -> None:
        if text not in self._remarks.notes:
            self._remarks.notes.append(text)


def read_rtklib(lines: Iterable[str], path: Path, remarks: Remarks) -> Iterator[Reading]:
    form = _Format(path, remarks)
    for number, line in enumerate(lines, 1):
        if (line := line.strip()).startswith("%"):
            form.take(line)
        elif (cells := _cells(line)) and not line.startswith("#"):
            try:
                yield from list(_solution(cells, form))
            except (ValueError, ArithmeticError) as error:
                cause = str(error) if isinstance(error, InputError) else "a cell is not a number or a time"
                remarks.skip(LineError(path, number, cause))


def _cells(text: str) -> list[str]:
    return [cell for cell in _SEPARATOR.split(text) if cell]


def _numbers(cells: list[str]) -> list[float]:
    numbers = [float(cell) for cell in cells]
    if not all(abs(number) < 1e10 for number in numbers):
        raise ValueError
    return numbers


def _solution(cells: list[str], form: _Format) -> Iterator[Reading]:
    size = 7 if form.position == _DMS else 3
    expected = 2 + size + _QUALITY_CELLS
    # RTKLIB names the velocity's columns above baselines too, but does not write them there.
    if not form.position or len(cells) < expected or (not form.has_velocity and len(cells) > expected):
        raise InputError(f"it has {len(cells)} values, which does not match the header")
    time_ns, numbers = _time_ns(cells[0], cells[1], form.time_system), _numbers(cells[2:])
    status = _STATUSES.get(int(numbers[size]), NO_FIX)
    if form.position == _BASELINE and not form.base:
        if status != NO_FIX:
            yield Reading(time_ns, readings.POSITION, tuple(numbers[:3]))
        return
    place = _place(numbers[:size], form)
    if problem := check_place(*place[:2]):
        raise InputError(problem)
    axes = _axes(form, place)
    yield Reading(time_ns, readings.FIX, (*place, status, *_stddevs(axes, numbers[size + 2 : size + 8])))
    velocity = numbers[size + _QUALITY_CELLS :]
    # Where RTKLIB has not estimated the velocity, it writes zeros.
    if status != NO_FIX and len(velocity) >= _VELOCITY_CELLS and any(velocity[:3]):
        stddev = max(_stddevs(axes, velocity[3:_VELOCITY_CELLS])[:2])
        yield Reading(time_ns, readings.VELOCITY, (*axes.dot(velocity[:3]).tolist(), stddev))


def _time_ns(first: str, second: str, time_system: str) -> int:
    """Take a date and a time of day, or a week and its seconds. Return UTC, as every other log has."""
    if "/" in first or "-" in first:
        seconds = seconds_since_1970(f"{first} {second}")
    else:
        seconds = _GPS_EPOCH + int(first) * _WEEK + Decimal(second)
    seconds -= bisect_right(_LEAPS, float(seconds)) if time_system == "GPST" else _ZONES[time_system]
    return int(seconds.scaleb(9))


def _place(numbers: list[float], form: _Format) -> tuple[float, float, float]:
    if form.position == _ECEF:
        return from_ecef(*numbers)
    if form.position == _BASELINE:
        base = _geographic(_numbers(form.base))
        return from_ecef(*(to_ecef(*base) + east_north_up(*base[:2]).T.dot(numbers)).tolist())
    return _geographic(numbers)


def _geographic(numbers: list[float]) -> tuple[float, float, float]:
    """Take a latitude, a longitude and a height, with the angles in degrees or in degrees, minutes and seconds."""
    if len(numbers) == 7:
        # The sign stands on the degrees, also where they are -0.
        angles = [math.copysign(abs(d) + m / 60 + s / 3600, d) for d, m, s in (numbers[:3], numbers[3:6])]
        numbers = [*angles, numbers[6]]
    latitude, longitude, height = numbers
    return latitude, longitude, height


def _axes(form: _Format, place: tuple[float, float, float]) -> Array:
    """Return the matrix that turns the file's three axes into east, north and up."""
    if form.position == _ECEF:
        return east_north_up(*place[:2])
    return np.eye(3) if form.position == _BASELINE else np.eye(3)[[1, 0, 2]]


def _stddevs(axes: Array, roots: list[float]) -> list[float]:
    """Return those east, north and up. RTKLIB writes each element of a covariance as its signed square root."""
    aa, bb, cc, ab, bc, ca = (root * abs(root) for root in roots)
    covariance = axes @ np.array([[aa, ab, ca], [ab, bb, bc], [ca, bc, cc]]) @ axes.T
    return np.sqrt(np.maximum(covariance.diagonal(), 0.0)).tolist()
