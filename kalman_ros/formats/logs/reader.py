"""Read a CSV, GPX or NMEA log as the stream of CDR messages that a bag would give."""

import sqlite3
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.formats.logs.csv_log import read_csv
from kalman_ros.formats.logs.gpx_log import read_gpx
from kalman_ros.formats.logs.headings import AS_YAW, find_convention
from kalman_ros.formats.logs.nmea_log import SENTENCE, read_nmea
from kalman_ros.formats.logs.readings import FIX, HEADING, MESSAGES, POSITION, Reading, Remarks
from kalman_ros.formats.source import Source, Topic
from kalman_ros.formats.text import CONTROL_CHARACTER, read_lines
from kalman_ros.formats.times import LATEST, LONGEST, are_spreadsheet_days

MAX_BYTES = 1_000_000_000
_HEAD_LINES = 200
_LAST_STAMP_NS = min(int(LATEST), 2**31) * 10**9  # a ROS stamp's seconds are an int32


class Log(Source):
    """The file is parsed once, into a scratch database that sorts it by time in flat memory.

    `watch` wraps the lines of that pass, to show its progress.
    """

    def __init__(self, path: Path, watch: Callable[[Iterator[str]], Iterable[str]] = iter) -> None:
        self._watch, self._convention = watch, AS_YAW
        super().__init__(path)

    def _open(self) -> None:
        path, remarks = self.path, Remarks()
        self._database = Path(self._scratch.name, "readings")
        try:
            with closing(sqlite3.connect(self._database)) as database, database:
                strays = self._store(database, self._parse(remarks))
        except sqlite3.OperationalError as error:
            raise InputError(f"{path}: cannot be sorted in {self._scratch.name}: {error}. Set TMPDIR.") from None
        if not self.topics:
            raise InputError(f"{path}: it holds no reading with a time. {remarks.first_cause}".strip())
        if are_spreadsheet_days(
            self.start_ns / 1e9, self.end_ns / 1e9, max(item.count for item in self.topics.values())
        ):
            raise InputError(
                f"{path}: its times, such as {self.start_ns / 1e9:.5f}, look like a spreadsheet's count of days. "
                "Format them as dates like 2024-03-01 12:30:05.2, or give seconds."
            )
        self.notes = remarks.notes
        if remarks.skipped:
            lines = "1 bad line" if remarks.skipped == 1 else f"{remarks.skipped:,} bad lines, the first at"
            self.warnings.append(f"{path}: skipped {lines}{':' * (remarks.skipped == 1)} {remarks.first_cause}")
        if strays:
            self.warnings.append(f"{path}: skipped {strays:,} readings whose times are months from the rest.")
        if remarks.heading_column and HEADING in self.topics:
            self._convention = find_convention(remarks.heading_column, self._readings([FIX, POSITION, HEADING]), path)
            self.notes.append(f"Taking the {remarks.heading_column.split('_')[0]} as {self._convention.words}.")

    def _parse(self, remarks: Remarks) -> Iterator[Reading]:
        path = self.path
        head = "".join(islice(read_lines(path, MAX_BYTES), _HEAD_LINES))
        lines = self._watch(read_lines(path, MAX_BYTES))
        if head.lstrip().startswith("<"):
            return read_gpx(lines, path, remarks)
        if any(match[1] for match in SENTENCE.finditer(head)):
            return read_nmea(lines, read_lines(path, MAX_BYTES), path, remarks)
        if CONTROL_CHARACTER.search(head.partition("\n")[0]) or not head:
            problem = "is not a bag or a log, or its start is damaged" if head else "is empty"
            raise InputError(f"{path}: this file {problem}. Name a bag, or a CSV, GPX or NMEA log.")
        return read_csv(lines, path, remarks)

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
        strays = database.execute("DELETE FROM log WHERE t < ? OR t > ?", kept).rowcount
        for topic, count in database.execute("SELECT topic, count(*) FROM log GROUP BY topic ORDER BY topic"):
            self.topics[topic] = Topic(topic, MESSAGES[topic][0], count, latched=False)
        self.start_ns, self.end_ns = database.execute("SELECT min(t), max(t) FROM log").fetchone()
        return strays

    def _readings(self, topics: Collection[str]) -> Iterator[Reading]:
        # A connection of its own, since `tune` reads from several processes.
        with closing(sqlite3.connect(self._database)) as database:
            for time_ns, topic, data in database.execute("SELECT t, topic, data FROM log ORDER BY t, rowid"):
                if topic in topics:
                    yield Reading(time_ns, topic, tuple(array("d", data)))

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        for time_ns, topic, values in self._readings(topics):
            if topic == HEADING:
                values = (self._convention.yaw(values[0]),)
            yield topic, time_ns, MESSAGES[topic][1](time_ns, *values)
