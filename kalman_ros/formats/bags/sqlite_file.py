"""Walk a rosbag2 SQLite file, without writing to it or beside it."""

import os
import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from kalman_ros.formats.bags.storage import BLOCK_BYTES, DAMAGE, Block, Channel, Message, Storage, is_latched

MAGIC = b"SQLite format 3\0"


def open_sqlite(path: Path, scratch: Path) -> Storage:
    """Return the channels and the blocks of a file. One that needs repair is first copied to `scratch`."""
    with path.open("rb") as file:
        header = file.read(32)
    page = int.from_bytes(header[16:18], "big")
    page = page if page > 1 else 65536
    size = path.stat().st_size
    logs = [log for suffix in ("-wal", "-journal") if (log := Path(f"{path}{suffix}")).is_file()]
    logs = [log for log in logs if log.stat().st_size]
    storage = Storage(intact=not logs and size >= page * int.from_bytes(header[28:32], "big"))
    if logs or size % page:
        for log in logs:
            shutil.copyfile(log, f"{scratch}{log.name.removeprefix(path.name)}")
        path = shutil.copyfile(path, scratch)
        # SQLite would fill a half-written page with zeros, and hand them out as data.
        os.truncate(path, size - size % page)
    try:
        if logs:
            with closing(sqlite3.connect(path)) as database:
                database.execute("PRAGMA writable_schema = ON")
                database.execute("PRAGMA journal_mode = DELETE")  # Moves the log into the copy.
        with _connect(path) as database:
            _read_channels(database, storage)
            _find_blocks(database, path, storage)
    except DAMAGE:
        storage.intact = False
    return storage


@contextmanager
def _connect(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        # Without this, SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        yield database


def _read_channels(database: sqlite3.Connection, storage: Storage) -> None:
    definitions = {}
    with suppress(sqlite3.Error):  # bags of Humble and before have no such table
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding = 'ros2msg'"
        definitions = dict(database.execute(query))
    rows = database.execute("SELECT * FROM topics")
    columns = [column[0] for column in rows.description]
    for row in rows:
        topic = dict(zip(columns, row, strict=True))
        storage.channels[topic["id"]] = Channel(
            str(topic["name"]),
            str(topic["type"]),
            str(topic["serialization_format"]),
            is_latched(str(topic.get("offered_qos_profiles"))),
            str(definitions.get(topic["type"], "")),
        )


def _find_blocks(database: sqlite3.Connection, path: Path, storage: Storage) -> None:
    # In the order of writing, since the index of times is the first thing that a power loss breaks.
    rows = database.execute("SELECT topic_id, timestamp, id, length(data) FROM messages ORDER BY id")
    run: list[tuple[int, int, int]] = []
    size = 0

    def close_run() -> None:
        if run:
            block = Block(partial(_read, path, run[0][2], run[-1][2]))
            block.count(run)
            storage.blocks.append(block)
            run.clear()

    try:
        for channel, time, number, length in rows:
            if not (isinstance(channel, int) and isinstance(time, int) and isinstance(length, int)):
                raise ValueError("damaged row")
            run.append((channel, time, number))
            size += length + 100  # The rest of the row counts too, so that tiny messages fill a block.
            if size > BLOCK_BYTES:
                close_run()
                size = 0
    finally:
        close_run()


def _read(path: Path, first: int, last: int, channels: Collection[int] | None) -> Iterator[Message]:
    wanted = "" if channels is None else f"AND topic_id IN ({','.join(map(str, channels))})"
    with _connect(path) as database:
        rows = database.execute(
            "SELECT topic_id, CAST(timestamp AS INTEGER), CAST(data AS BLOB) FROM messages "
            f"WHERE id BETWEEN ? AND ? {wanted} AND timestamp NOT NULL AND data NOT NULL ORDER BY id",
            (first, last),
        )
        yield from rows
