"""The readings of a receiver's NMEA 0183 sentences.

The position comes from GGA, or else GNS, RMC or GLL, and its noise from GST or the HDOP. The velocity comes from RMC,
or else VTG, and is ignored while its course is held (see `held_course.py`). The date comes from RMC or ZDA.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from kalman_ros.formats.columns import KNOT
from kalman_ros.formats.logs import readings
from kalman_ros.formats.logs.held_course import HeldCourse
from kalman_ros.formats.logs.readings import (
    DIFFERENTIAL_FIX,
    HAS_FIX,
    METRES_PER_HDOP,
    NO_FIX,
    RTK_FIX,
    Reading,
    Remarks,
)
from kalman_ros.formats.optional import require
from kalman_ros.formats.table import check_place
from kalman_ros.formats.text import CONTROL_CHARACTER, LineError

# Loggers put their own time before or after a sentence, and receivers put binary messages between them.
SENTENCE = re.compile(r"[$!](?:P[A-Z]{3,}|[A-Z]{2}([A-Z]{3})),[ -#%-)+-~]*(\*[0-9A-Fa-f]{2})?")
# Makers' own sentences have names such as PMTK010, and need not have fields.
_OTHER_SENTENCE = re.compile(r"\$(?:P[A-Z0-9]{3}|[A-Z]{3,5}[0-9]+,)")
_USED = ("GGA", "GNS", "RMC", "GLL", "GST", "VTG", "HDT", "THS", "ZDA")
_WITHOUT_TIME = ("VTG", "HDT", "THS")  # which belong to the sentences before them
# The parser hands on as text a field that it cannot read.
_BAD_FIELD = (ValueError, TypeError, AttributeError, OverflowError)
_DAY_NS = 86_400 * 10**9
# By GGA's quality: the status, and the error in metres at an HDOP of 1. The others are no measurement.
_QUALITIES = {
    1: (HAS_FIX, METRES_PER_HDOP),
    2: (DIFFERENTIAL_FIX, 1.0),
    3: (HAS_FIX, METRES_PER_HDOP),
    4: (RTK_FIX, 0.02),
    5: (RTK_FIX, 0.4),
    8: (HAS_FIX, METRES_PER_HDOP),
    9: (DIFFERENTIAL_FIX, 1.0),
}
# GNS has a mode for each constellation. These are the same as GGA's qualities, the best first.
_MODES = {"R": 4, "F": 5, "D": 2, "P": 3, "A": 1, "S": 8}
_MEASURED_HEADINGS = ("A", "S")  # THS's other modes are estimated, entered by hand, and not valid


@dataclass
class _Epoch:
    """What the sentences of one time of day say."""

    clock_ns: int
    day: int | None = None
    fix: tuple[float, ...] | None = None
    """Latitude, longitude, altitude, status and standard deviation."""
    has_gga: bool = False
    geoid_height: float = math.nan
    stddevs: tuple[float, float] | None = None
    motion: tuple[float, float] | None = None
    heading: float | None = None

    def readings(self, time_ns: int, held_course: HeldCourse) -> Iterator[Reading]:
        if self.fix:
            *fix, stddev = self.fix
            yield Reading(time_ns, readings.FIX, (*fix, *(self.stddevs or (stddev, stddev))))
        if self.fix and self.fix[3] != NO_FIX:
            speed, course = self.motion or (math.nan, math.nan)
            if not held_course.is_held(time_ns, self.fix[:2], speed, math.radians(course)):
                yield from readings.velocity(time_ns, speed, math.radians(course))
            if math.isfinite(self.geoid_height):
                yield Reading(time_ns, readings.GEOID_HEIGHT, (self.geoid_height,))
        if self.heading is not None:
            yield Reading(time_ns, readings.HEADING, (math.radians(90 - self.heading),))


def read_nmea(lines: Iterable[str], again: Iterable[str], path: Path, remarks: Remarks) -> Iterator[Reading]:
    """`again` gives the same lines, in which to look ahead for the date."""
    # Only some sentences have one. The others take the day that puts them nearest to the time before.
    dated = next((epoch for epoch in _epochs(again, path, Remarks()) if epoch.day is not None), None)
    if dated is None:
        remarks.notes.append("No RMC or ZDA sentence gives the date, so times count from the first midnight, UTC.")
    time_ns = None if dated is None or dated.day is None else dated.day * _DAY_NS + dated.clock_ns
    held_course = HeldCourse()
    for epoch in _epochs(lines, path, remarks):
        if epoch.day is not None or time_ns is None:
            time_ns = (epoch.day or 0) * _DAY_NS + epoch.clock_ns
        else:
            time_ns += (epoch.clock_ns - time_ns + _DAY_NS // 2) % _DAY_NS - _DAY_NS // 2
        yield from epoch.readings(time_ns, held_course)


def _epochs(lines: Iterable[str], path: Path, remarks: Remarks) -> Iterator[_Epoch]:
    pynmea2 = require("pynmea2", "an NMEA log", pip="pynmea2", apt="python3-nmea2")
    epoch, has_checksums = None, False
    for number, line in enumerate(lines, 1):
        matches = list(SENTENCE.finditer(line))
        if not matches and _is_damaged(line):
            remarks.skip(LineError(path, number, "this is not an NMEA sentence"))
        for match in (match for match in matches if match[1] in _USED):
            has_checksums |= bool(match[2])
            try:
                sentence = _parse(pynmea2, match[0].strip(), has_checksums)
                if match[1] not in _WITHOUT_TIME:
                    if not (time := sentence.timestamp):  # a receiver that has just been switched on
                        continue
                    clock_ns = (((time.hour * 60 + time.minute) * 60 + time.second) * 10**6 + time.microsecond) * 1000
                    clock_ns = round(clock_ns, -5)  # the parser rounds down
                    if epoch is None or clock_ns != epoch.clock_ns:
                        yield from [epoch] if epoch else []
                        epoch = _Epoch(clock_ns)
                if epoch:
                    _take(epoch, match[1], sentence)
            except pynmea2.ChecksumError:
                remarks.skip(LineError(path, number, "its checksum is wrong or missing"))
            except _BAD_FIELD:
                remarks.skip(LineError(path, number, f"a field of its {match[1]} sentence is wrong"))
    yield from [epoch] if epoch else []


def _is_damaged(line: str) -> bool:
    """Tell whether a line without a standard sentence is none of: empty, a comment, binary, or a maker's sentence."""
    return (
        bool(line.strip()) and line[0] != "#" and not (CONTROL_CHARACTER.search(line) or _OTHER_SENTENCE.search(line))
    )


def _parse(pynmea2: Any, text: str, needs_checksum: bool) -> Any:
    try:
        return pynmea2.parse(text, check=needs_checksum)
    except pynmea2.SentenceTypeError:  # it has tested the checksum, but does not know THS
        return pynmea2.TalkerSentence(text[1:3], text[3:6], text.partition("*")[0].split(",")[1:])


def _number(field: Any) -> float:
    return math.nan if field in (None, "") else float(field)


def _place(sentence: Any, is_valid: bool) -> tuple[float, float]:
    if not is_valid:
        return math.nan, math.nan
    place = sentence.latitude, sentence.longitude
    if sentence.lat_dir not in ("N", "S") or sentence.lon_dir not in ("E", "W") or check_place(*place):
        raise ValueError
    return place


def _take(epoch: _Epoch, kind: str, sentence: Any) -> None:
    if kind == "GGA":
        _take_fix(epoch, sentence, int(sentence.gps_qual or 0), _number(sentence.horizontal_dil))
        epoch.has_gga = bool(sentence.gps_qual)
    elif kind == "GNS":
        quality = next((quality for mode, quality in _MODES.items() if mode in sentence.mode_indicator), 0)
        # Further sentences, for single constellations, have no position.
        if not epoch.has_gga and (sentence.lat or not epoch.fix):
            _take_fix(epoch, sentence, quality if sentence.lat else 0, _number(sentence.hdop))
    elif kind in ("RMC", "GLL"):
        is_valid = sentence.status == "A"
        epoch.fix = epoch.fix or (*_place(sentence, is_valid), math.nan, HAS_FIX if is_valid else NO_FIX, math.nan)
        if kind == "RMC" and is_valid:  # until then, the date is the receiver's default
            epoch.motion = _number(sentence.spd_over_grnd) * KNOT, _number(sentence.true_course)
            epoch.day = _day(sentence.datestamp) if sentence.datestamp else epoch.day
    elif kind == "ZDA" and sentence.year:
        epoch.day = _day(date(_full_year(sentence.year), sentence.month, sentence.day))
    elif kind == "GST":
        stddevs = _number(sentence.std_dev_longitude), _number(sentence.std_dev_latitude)
        epoch.stddevs = stddevs if all(stddev > 0 for stddev in stddevs) else None
    elif kind == "VTG" and epoch.motion is None:
        knots, kmh = _number(sentence.spd_over_grnd_kts), _number(sentence.spd_over_grnd_kmph)
        epoch.motion = kmh / 3.6 if kmh >= 0 else knots * KNOT, _number(sentence.true_track)
    elif kind == "HDT" and epoch.heading is None and math.isfinite(heading := _number(sentence.heading)):
        epoch.heading = heading
    elif kind == "THS" and epoch.heading is None:
        degrees, mode = sentence.data[:2]
        if mode in _MEASURED_HEADINGS and math.isfinite(heading := _number(degrees)):
            epoch.heading = heading


def _take_fix(epoch: _Epoch, sentence: Any, quality: int, hdop: float) -> None:
    status, stddev = _QUALITIES.get(quality, (NO_FIX, math.nan))
    if status == NO_FIX and epoch.fix and epoch.fix[3] != NO_FIX and math.isfinite(epoch.fix[2]):
        return  # a GGA for GPS alone, after a GNS that has a fix from other constellations
    # ROS counts altitude from the ellipsoid, and NMEA from the sea.
    altitude = _number(sentence.altitude) + _number(sentence.geo_sep or 0)
    epoch.fix = (*_place(sentence, status != NO_FIX), altitude, status, stddev * hdop)
    epoch.geoid_height = _number(sentence.geo_sep)


def _full_year(year: int) -> int:
    """Some receivers write two digits. GPS began in 1980."""
    if year >= 100:
        return year
    return year + (1900 if year >= 80 else 2000)


def _day(day: date) -> int:
    return (day - date(1970, 1, 1)).days
