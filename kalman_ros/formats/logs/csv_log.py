"""The readings of a CSV log."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.formats.logs import readings
from kalman_ros.formats.logs.readings import HAS_FIX, METRES_PER_HDOP, NO_FIX, Reading, Remarks
from kalman_ros.formats.table import Row, Table, is_missing, loose_number
from kalman_ros.formats.text import LineError
from kalman_ros.formats.times import DIGITS, LATEST, LONGEST, time_of, unit_from_size

_HEADINGS = ("heading_enu", "heading_ned", "heading", "yaw")
_STRICT = ("t", "speed", "yaw_rate", *_HEADINGS)
_LENIENT = ("stamp", "alt", "z", "course", "accuracy", "hdop", "status")
_RADIUS_PER_STDDEV = 1.5  # A phone's accuracy is the radius that holds 68% of its fixes.
_SLOWEST_STEP = 10
_MOST_TITLES = 8


def open_table(lines: Iterable[str], path: Path) -> Table:
    return Table(lines, path, _STRICT, _LENIENT, instead=("speed", "yaw_rate", "heading"))


def read_csv(lines: Iterable[str], path: Path, remarks: Remarks) -> Iterator[Reading]:
    table = open_table(lines, path)
    if "t" not in table.columns:
        raise InputError(f"{path}: there is no time column. Name it t, time or timestamp.")
    log = _CsvLog(table)
    for row in table.rows(remarks.skip):
        try:
            yield from list(log.read(row))
        except LineError as error:
            remarks.skip(error)
    log.check_time_unit()
    if log.heading in table.columns:
        remarks.heading_column = log.heading + f"_{table.columns[log.heading].unit}".rstrip("_")
    used = {column.place for name, column in table.columns.items() if name not in log.unused}
    if unused := [title for place, title in enumerate(table.header) if title and place not in used]:
        more = f" and {len(unused) - _MOST_TITLES} more" * (len(unused) > _MOST_TITLES)
        remarks.notes.append(f"Not using the columns {', '.join(unused[:_MOST_TITLES])}{more}.")


class _CsvLog:
    def __init__(self, table: Table) -> None:
        self._table, names = table, table.columns.keys()
        self.heading = next((name for name in _HEADINGS if name in names), "")
        # Beside a course, a speed is the receiver's. Beside a yaw rate, it is the vehicle's own.
        self._is_receiver = {"speed", "course"} <= names and "yaw_rate" not in names
        self.unused = {*_HEADINGS, *(() if self._is_receiver else ["course"])} - {self.heading}
        self._last_time, self._least_step, self._steps = math.nan, math.inf, 0

    def read(self, row: Row) -> Iterator[Reading]:
        table, time_ns = self._table, self._time(row)
        if point := table.point(row):
            yield self._place(time_ns, point, row)
        elif not all(is_missing(row.get(name, "")) for name in ("lat", "lon", "x", "y")):
            raise table.error("it has only one of its two coordinates")
        speed, yaw_rate = table.number(row, "speed"), table.number(row, "yaw_rate")
        if self._is_receiver:
            course = loose_number(row["course"])
            course = course if table.columns["course"].unit == "rad" else math.radians(course)
            # Phones write -1 for a course that they do not know.
            yield from readings.velocity(time_ns, speed, math.nan if loose_number(row["course"]) == -1 else course)
        elif not (math.isnan(speed) and math.isnan(yaw_rate)):
            yield Reading(time_ns, readings.TWIST, (speed, yaw_rate))
        if not math.isnan(heading := table.number(row, self.heading)):
            yield Reading(time_ns, readings.HEADING, (heading,))

    def _place(self, time_ns: int, point: tuple[float, float], row: Row) -> Reading:
        extra = partial(self._table.extra, row)
        if not self._table.geographic:
            return Reading(time_ns, readings.POSITION, (*point, extra("z" if "z" in row else "alt")))
        stddev = extra("accuracy") / _RADIUS_PER_STDDEV
        stddev = stddev if stddev > 0 else extra("hdop") * METRES_PER_HDOP
        status = NO_FIX if extra("status") == NO_FIX else HAS_FIX
        return Reading(time_ns, readings.FIX, (*point, extra("alt" if "alt" in row else "z"), status, stddev, stddev))

    def _time(self, row: Row) -> int:
        if (time := time_of(self._table, row)) is None:
            raise self._table.error("it has no time")
        value, named = time
        size = float(value)
        unit = named or unit_from_size(size, size)
        if not unit or not 0 <= size <= LATEST * 10 ** DIGITS[unit]:
            advice = "Times start at zero or later. Name the column t_s, t_ms, t_us or t_ns"
            raise self._table.error(f"cannot tell the unit of the time {row['t'][:40]}. {advice}")
        if not named and size < LONGEST and size != self._last_time:
            step = abs(size - self._last_time) if size.is_integer() else 0.0
            self._last_time, self._least_step, self._steps = size, min(self._least_step, step), self._steps + 1
        return int(value.scaleb(9 - DIGITS[unit]))

    def check_time_unit(self) -> None:
        """A logger's count of milliseconds would pass for a very slow log in seconds."""
        if self._steps > _SLOWEST_STEP and self._least_step >= _SLOWEST_STEP:
            raise InputError(
                f"{self._table.path}: its times go up by {self._least_step:g} or more, so they may not be seconds. "
                "Name the column t_s, t_ms, t_us or t_ns."
            )
