"""Read a log as the stream of CDR messages that a bag would give.

Readings over 115 days from the median time are skipped. Accelerations may be in other rows than the gyro's readings.
They are interpolated to the gyro's times, from up to 0.5 s away.
"""

import math
import sqlite3
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.formats.logs.detect import read_log
from kalman_ros.formats.logs.export import Watch
from kalman_ros.formats.logs.headings import AS_YAW, find_convention
from kalman_ros.formats.logs.readings import (
    ACCELERATION,
    FIX,
    GEOID_HEIGHT,
    GRAVITY,
    HEADING,
    IMU,
    MESSAGES,
    POSITION,
    Reading,
    Remarks,
)
from kalman_ros.formats.logs.series import Series
from kalman_ros.formats.source import Source, Topic
from kalman_ros.formats.times import LATEST, LONGEST, are_spreadsheet_days

_ACCELERATION_REACH_NS = 500_000_000  # from a gyro's reading to the accelerations that go with it
_LAST_STAMP_NS = min(int(LATEST), 2**31) * 10**9  # a ROS stamp's seconds are an int32


class Log(Source):
    """The file is parsed once, into a scratch database that sorts it by time in flat memory.

    `watch` wraps the lines of that pass, to show its progress.
    """

    def __init__(self, path: Path, watch: Watch = iter) -> None:
        self._watch, self._convention = watch, AS_YAW
        self._kinds: set[str] = set()
        """Of its readings: the topics, and those that go into other messages."""
        super().__init__(path)

    def _open(self) -> None:
        path, remarks = self.path, Remarks()
        self._database = Path(self._scratch.name, "readings")
        try:
            with closing(sqlite3.connect(self._database)) as database, database:
                strays = self._store(database, self._parse(remarks))
        except sqlite3.OperationalError as error:
            raise InputError(f"{path}: cannot be sorted in {self._scratch.name}: {error}. Set TMPDIR.") from None
        if self._kinds == {ACCELERATION}:
            raise InputError(f"{path}: it holds only accelerations, which cannot be used without gyro_z.")
        if strays and not self.topics:
            raise InputError(
                f"{path}: its times are not between the years 1970 and 2038, which ROS time stamps require."
            )
        if not self.topics:
            raise InputError(f"{path}: it holds no usable reading. {remarks.first_cause}".strip())
        if are_spreadsheet_days(
            self.start_ns / 1e9, self.end_ns / 1e9, max(item.count for item in self.topics.values())
        ):
            raise InputError(
                f"{path}: its times, such as {self.start_ns / 1e9:.5f}, look like a spreadsheet's count of days. "
                "Format them as dates like 2024-03-01 12:30:05.2, or give seconds."
            )
        self.notes = remarks.notes
        self.warnings += [f"{path}: {text}" for text in remarks.warnings]
        if ACCELERATION in self._kinds and IMU not in self._kinds:
            self.notes.append("Not using the accelerations, since there is no gyro_z.")
        if remarks.skipped:
            lines = "1 bad line" if remarks.skipped == 1 else f"{remarks.skipped:,} bad lines, the first at"
            self.warnings.append(f"{path}: skipped {lines}{':' * (remarks.skipped == 1)} {remarks.first_cause}")
        if strays:
            self.warnings.append(f"{path}: skipped {strays:,} readings whose times are months away from the others.")
        if remarks.heading_column and HEADING in self.topics:
            self._convention = find_convention(remarks.heading_column, self._readings([FIX, POSITION, HEADING]), path)
            self.notes.append(f"Taking the {remarks.heading_column.split('_')[0]} as {self._convention.words}.")

    def _parse(self, remarks: Remarks) -> Iterator[Reading]:
        return read_log(self.path, remarks, self._watch)

    def _store(self, database: sqlite3.Connection, readings: Iterable[Reading]) -> int:
        """Fill the database, and set the topics and the times. Return how many readings were at stray times."""
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; CREATE TABLE log (t, topic, data)")
        total = database.executemany(
            "INSERT INTO log VALUES (?, ?, ?)",
            ((min(max(time, -1), 2**62), topic, array("d", values).tobytes()) for time, topic, values in readings),
        ).rowcount
        database.execute("CREATE INDEX by_time ON log (t)")
        (middle,) = database.execute("SELECT t FROM log ORDER BY t LIMIT 1 OFFSET ?", [total // 2]).fetchone() or [0]
        # A logger writes zeros until it has the time, and a line that was cut short has too few digits.
        kept = max(middle - int(LONGEST * 1e9), 0), min(middle + int(LONGEST * 1e9), _LAST_STAMP_NS - 1)
        database.execute("DELETE FROM log WHERE topic = ? AND (t < ? OR t > ?)", (GEOID_HEIGHT, *kept))
        strays = database.execute("DELETE FROM log WHERE t < ? OR t > ?", kept).rowcount
        for topic, count in database.execute("SELECT topic, count(*) FROM log GROUP BY topic ORDER BY topic"):
            self._kinds.add(topic)
            if topic in MESSAGES:
                self.topics[topic] = Topic(topic, MESSAGES[topic][0], count, latched=False)
        span = database.execute("SELECT min(t), max(t) FROM log WHERE topic LIKE '/%'")
        self.start_ns, self.end_ns = span.fetchone()
        return strays

    def _readings(self, topics: Collection[str]) -> Iterator[Reading]:
        query = f"SELECT t, topic, data FROM log WHERE topic IN ({', '.join('?' * len(topics))}) ORDER BY t, rowid"
        # A connection of its own, since `tune` reads from several processes.
        with closing(sqlite3.connect(self._database)) as database:
            for time_ns, topic, data in database.execute(query, list(topics)):
                yield Reading(time_ns, topic, tuple(array("d", data)))

    def _series(self, kind: str, reach_ns: float = math.inf) -> Series:
        return Series(self._readings([kind]) if kind in self._kinds else iter(()), reach_ns)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        # An accelerometer's readings, or its two parts where gravity was taken out, are added up.
        kinds = [kind for kind in (ACCELERATION, GRAVITY) if kind in self._kinds and IMU in topics]
        accelerations = [self._series(kind, _ACCELERATION_REACH_NS) for kind in kinds]
        for time_ns, topic, values in self._readings(topics):
            if topic == HEADING:
                values = (self._convention.yaw(values[0]),)
            elif topic == IMU and all(parts := [series.at(time_ns) for series in accelerations]):
                values += tuple(map(sum, zip(*parts, strict=True)))
            yield topic, time_ns, MESSAGES[topic][1](time_ns, *values)

    def geoid_heights(self) -> Callable[[int], float | None]:
        series = self._series(GEOID_HEIGHT)
        return lambda time_ns: next(iter(series.at(time_ns)), None)
