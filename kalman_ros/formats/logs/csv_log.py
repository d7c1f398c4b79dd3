"""The readings of a CSV log."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from functools import partial
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.formats.logs import readings
from kalman_ros.formats.logs.readings import HAS_FIX, METRES_PER_HDOP, NO_FIX, RADIUS_PER_STDDEV, Reading, Remarks
from kalman_ros.formats.table import Retitle, Row, Table, is_missing, loose_number
from kalman_ros.formats.text import LineError
from kalman_ros.formats.times import DIGITS, LATEST, LONGEST, time_of, unit_from_size

Clock = Callable[[Decimal], int | None]
"""Turns the number in a row's time column into nanoseconds. None leaves the row out."""

_HEADINGS = ("heading_enu", "heading_ned", "heading", "yaw")
_STRICT = ("t", "speed", "yaw_rate", *_HEADINGS)
_OF_A_FIX = ("accuracy", "vertical_accuracy", "hdop", "status")
_OF_A_VELOCITY = ("course", "speed_accuracy", "course_accuracy")
_GROUPS = {
    readings.IMU: ("gyro_x", "gyro_y", "gyro_z"),
    readings.ACCELERATION: ("accel_x", "accel_y", "accel_z"),
    readings.VALUE: ("value",),
    readings.COMMAND: ("command",),
}
"""The columns that are read as they stand. A log may well have text under such a title, so that spoils no row."""
_GROUPED = tuple(name for names in _GROUPS.values() for name in names)
_LENIENT = ("stamp", "alt", "z", *_OF_A_FIX, *_OF_A_VELOCITY, *_GROUPED)
_INSTEAD_OF_A_POSITION = ("speed", "yaw_rate", "heading", "gyro_z", "accel_z", "value")
_SENSOR_FILE = re.compile(
    r"(accelerometer|(linear|total) ?accel\w+|gravity|gyroscope|magnetometer|compass)(uncalibrated)?", re.IGNORECASE
)
_SLOWEST_STEP = 10
_MOST_TITLES = 8


def open_table(lines: Iterable[str], path: Path, retitle: Retitle = list, kind: type[Table] = Table) -> Table:
    return kind(lines, path, _STRICT, _LENIENT, _INSTEAD_OF_A_POSITION, retitle)


def refuse_sensor_axes(table: Table) -> None:
    """Phone apps name the axes of every sensor x, y and z, which would pass for a position."""
    is_sensor_logger = [title.lower() for title in table.header[1:]] == ["seconds_elapsed", "z", "y", "x"]
    if {"x", "z"} <= table.columns.keys() and (is_sensor_logger or _SENSOR_FILE.fullmatch(table.path.stem)):
        raise one_sensor_error(table.path)


def one_sensor_error(path: Path) -> InputError:
    return InputError(
        f"{path}: its x, y and z are the axes of one of a phone's sensors, not a position. Give the whole folder or "
        "zip that Sensor Logger or phyphox exported, or name the columns like gyro_x or accel_x."
    )


def read_table(table: Table, remarks: Remarks, clock: Clock | None = None) -> Iterator[Reading]:
    refuse_sensor_axes(table)
    if "t" not in table.columns:
        raise InputError(f"{table.path}: there is no time column. Name it t, time or timestamp.")
    log = _CsvLog(table, clock)
    for row in table.rows(remarks.skip):
        try:
            yield from list(log.read(row))
        except LineError as error:
            remarks.skip(error)
    log.check_time_unit()
    for topic, (count, first) in log.bad_cells.items():
        if topic in log.topics or not log.topics:
            remarks.skipped += count
            remarks.first_cause = remarks.first_cause or first.cause
    if log.heading in table.columns:
        remarks.heading_column = log.heading + f"_{table.columns[log.heading].unit}".rstrip("_")
    used = {column.place for name, column in table.columns.items() if name not in log.unused()}
    if unused := [title for place, title in enumerate(table.header) if title and place not in used]:
        more = f" and {len(unused) - _MOST_TITLES} more" * (len(unused) > _MOST_TITLES)
        remarks.notes.append(f"Not using the columns {', '.join(unused[:_MOST_TITLES])}{more}.")


class _CsvLog:
    def __init__(self, table: Table, clock: Clock | None) -> None:
        self._table, self._clock, names = table, clock, table.columns.keys()
        self.heading = next((name for name in _HEADINGS if name in names), "")
        # Beside a course, a speed is the receiver's. Beside a yaw rate, it is the vehicle's own.
        self._is_receiver = {"speed", "course"} <= names and "yaw_rate" not in names
        self._has_position = not names.isdisjoint(("lat", "x"))
        # A robot on the ground needs only the gyro about z.
        self._groups = {
            topic: group
            for topic, group in _GROUPS.items()
            if names >= ({"gyro_z"} if topic == readings.IMU else set(group))
        }
        self.topics: set[str] = set()
        """Those that have had a reading."""
        self.bad_cells: dict[str, tuple[int, LineError]] = {}
        """For each group of columns, how many rows were wrong, and the first."""
        self._last_time, self._least_step, self._steps = math.nan, math.inf, 0

    def unused(self) -> set[str]:
        unused = {*_HEADINGS, *(() if self._is_receiver else _OF_A_VELOCITY)} - {self.heading}
        if not self._has_position:
            unused |= {"alt", "z", *_OF_A_FIX}
        return unused.union(*(group for topic, group in _GROUPS.items() if topic not in self.topics))

    def read(self, row: Row) -> Iterator[Reading]:
        if (time_ns := self._time(row)) is None:
            return
        for reading in (*self._place(time_ns, row), *self._motion(time_ns, row), *self._grouped(time_ns, row)):
            self.topics.add(reading.topic)
            yield reading

    def _place(self, time_ns: int, row: Row) -> Iterator[Reading]:
        table = self._table
        if not self._has_position:
            return
        if not (point := table.point(row)):
            if not all(is_missing(row.get(name, "")) for name in ("lat", "lon", "x", "y")):
                raise table.error("it has only one of its two coordinates")
            return
        extra = partial(table.extra, row)
        if not table.geographic:
            yield Reading(time_ns, readings.POSITION, (*point, extra("z" if "z" in row else "alt")))
            return
        stddev = extra("accuracy") / RADIUS_PER_STDDEV
        stddev = stddev if stddev > 0 else extra("hdop") * METRES_PER_HDOP
        status = NO_FIX if extra("status") == NO_FIX else HAS_FIX
        altitude = extra("alt" if "alt" in row else "z")
        yield Reading(time_ns, readings.FIX, (*point, altitude, status, stddev, stddev, extra("vertical_accuracy")))

    def _motion(self, time_ns: int, row: Row) -> Iterator[Reading]:
        table = self._table
        speed, yaw_rate = table.number(row, "speed"), table.number(row, "yaw_rate")
        if self._is_receiver:
            # Phones write -1 for a course that they do not know.
            course = math.nan if loose_number(row["course"]) == -1 else self._compass_angle(row, "course")
            stddevs = table.extra(row, "speed_accuracy"), self._compass_angle(row, "course_accuracy")
            yield from readings.phone_velocity(time_ns, speed, course, *stddevs)
        elif not (math.isnan(speed) and math.isnan(yaw_rate)):
            yield Reading(time_ns, readings.TWIST, (speed, yaw_rate))
        if not math.isnan(heading := table.number(row, self.heading)):
            yield Reading(time_ns, readings.HEADING, (heading,))

    def _compass_angle(self, row: Row, name: str) -> float:
        """Return radians, from a column that is in degrees unless it says otherwise."""
        if name not in row:
            return math.nan
        angle = loose_number(row[name])
        return angle if self._table.columns[name].unit == "rad" else math.radians(angle)

    def _grouped(self, time_ns: int, row: Row) -> Iterator[Reading]:
        for topic, group in self._groups.items():
            try:
                values = tuple(self._table.number(row, name) for name in group)
                empty = [name for name, value in zip(group, values, strict=True) if math.isnan(value)]
                if len(empty) == len(group):
                    continue
                if empty and (topic != readings.IMU or "gyro_z" in empty):
                    raise self._table.error(f"{empty[-1]} is missing")
            except LineError as error:
                count, first = self.bad_cells.get(topic, (0, error))
                self.bad_cells[topic] = count + 1, first
            else:
                yield Reading(time_ns, topic, values)

    def _time(self, row: Row) -> int | None:
        if (time := time_of(self._table, row)) is None:
            raise self._table.error("it has no time")
        value, named = time
        if self._clock:
            return self._clock(value)
        size = float(value)
        unit = named or unit_from_size(size, size)
        if not unit or not 0 <= size <= LATEST * 10 ** DIGITS[unit]:
            advice = "Times must not be negative. Name the column t_s, t_ms, t_us or t_ns"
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
