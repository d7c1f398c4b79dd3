"""Find how a column of headings counts: from its title, its size, or the way that the positions move."""

import cmath
import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from kalman_ros.errors import InputError
from kalman_ros.formats.logs.readings import FIX, HEADING, NO_FIX, Reading

_STRIDE = 5.0  # m, over which the noise of two fixes leaves a fair course
_LONGEST_STRIDE_NS = 20 * 10**9
_FEWEST_STRIDES = 5
_METRES_PER_DEGREE = 111_200.0
# As the mean cosine of the angle between the heading and the course.
_AGREEMENT, _LEAD = 0.7, 0.1


class Convention(NamedTuple):
    words: str
    zero: float
    factor: float

    def yaw(self, heading: float) -> float:
        return self.zero + self.factor * heading


AS_YAW = Convention("counter-clockwise from east", 0.0, 1.0)
_AS_COMPASS = Convention("clockwise from north", math.pi / 2, -1.0)


def find_convention(column: str, readings: Iterable[Reading], path: Path) -> Convention:
    """`column` is a standard name and any unit, such as heading_ned_deg. With a unit, the headings are in radians."""
    name, *words = column.split("_")
    ways = [AS_YAW] if "enu" in words else [_AS_COMPASS] if "ned" in words else [AS_YAW, _AS_COMPASS]
    has_unit = "deg" in words or "rad" in words
    if not has_unit:
        units = (("radians", 1.0), ("degrees", math.pi / 180))
        ways = [Convention(f"{unit} {way.words}", way.zero, way.factor * size) for unit, size in units for way in ways]
    if len(ways) == 1:
        return ways[0]
    agreements, largest = _agreements(ways, readings)
    (best, way), (second, _) = sorted(zip(agreements, ways, strict=True), reverse=True)[:2]
    if best > _AGREEMENT and best - second > _LEAD:
        return way
    if name == "yaw" and (has_unit or largest <= math.tau + 0.01):  # as in ROS, and in ground truth
        return ways[0]
    raise InputError(
        f"{path}: neither the column name nor the positions show the convention of the {name}. "
        "Name the column heading_ned_deg if "
        "it is clockwise from north, or heading_enu_deg if it is counter-clockwise from east. Use _rad for radians."
    )


def _agreements(ways: list[Convention], readings: Iterable[Reading]) -> tuple[list[float], float]:
    """Return how well each convention follows the course, and the largest heading."""
    sums, strides, largest = [0.0] * len(ways), 0, 0.0
    start: Reading | None = None
    facing = [0j] * len(ways)
    for reading in readings:
        if reading.topic == HEADING:
            largest = max(largest, abs(reading.values[0]))
            facing = [
                total + cmath.rect(1, way.yaw(reading.values[0])) for total, way in zip(facing, ways, strict=True)
            ]
            continue
        if reading.topic == FIX and reading.values[3] == NO_FIX:
            continue
        if start and reading.time_ns - start.time_ns < _LONGEST_STRIDE_NS:
            stride = stride_between(start, reading)
            if abs(stride) < _STRIDE:
                continue
            if all(facing):
                strides += 1
                sums = [total + math.cos(cmath.phase(stride / way)) for total, way in zip(sums, facing, strict=True)]
        start, facing = reading, [0j] * len(ways)
    return [total / strides if strides >= _FEWEST_STRIDES else 0.0 for total in sums], largest


def stride_between(start: Reading, end: Reading) -> complex:
    """Return the way from one position to another, as east + i north."""
    first, second = (end.values[axis] - start.values[axis] for axis in (0, 1))
    if end.topic != FIX:
        return complex(first, second)
    return complex(math.remainder(second, 360) * math.cos(math.radians(end.values[0])), first) * _METRES_PER_DEGREE
