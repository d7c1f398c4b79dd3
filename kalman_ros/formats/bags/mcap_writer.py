"""Write an indexed MCAP file (https://mcap.dev/spec). apt has no Python library that does."""

import struct
import zlib
from collections import Counter, defaultdict
from typing import BinaryIO

from kalman_ros import __version__
from kalman_ros.formats.bags.compression import zstd_compress
from kalman_ros.formats.bags.definitions import definition
from kalman_ros.formats.bags.mcap_file import MAGIC, Kind
from kalman_ros.formats.bags.storage import BLOCK_BYTES

LIBRARY = "kalman_ros"
"""How a file's header names this program, before its version."""

_MESSAGE_HEAD = struct.Struct("<BQHIQQ")


def _sized(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def _texts(*texts: str) -> bytes:
    return b"".join(_sized(text.encode()) for text in texts)


def _record(kind: Kind, *parts: bytes) -> bytes:
    return b"".join([struct.pack("<BQ", kind, sum(map(len, parts))), *parts])


def _by_channel(values: dict[int, int]) -> bytes:
    return _sized(b"".join(struct.pack("<HQ", *item) for item in sorted(values.items())))


class McapWriter:
    """Messages go into zstd chunks. The file is whole only after `finish`."""

    def __init__(self, file: BinaryIO) -> None:
        self.counts: Counter[int] = Counter()
        self._file = file
        self._schemas: dict[str, int] = {}
        self._summary: dict[Kind, list[bytes]] = defaultdict(list)
        self._spans: list[tuple[int, int]] = []
        self._chunk = bytearray()
        self._index: dict[int, list[int]] = defaultdict(list)  # Times and offsets, in turn.
        file.write(MAGIC + _record(Kind.HEADER, _texts("ros2", f"{LIBRARY} {__version__}")))

    def add_channel(self, topic: str, message_type: str, qos: str) -> int:
        if message_type not in self._schemas:
            number = self._schemas[message_type] = len(self._schemas) + 1
            text = definition(message_type)
            self._define(Kind.SCHEMA, struct.pack("<H", number), _texts(message_type, "ros2msg" if text else "", text))
        channel = len(self._summary[Kind.CHANNEL]) + 1
        numbers = struct.pack("<HH", channel, self._schemas[message_type])
        self._define(Kind.CHANNEL, numbers, _texts(topic, "cdr"), _sized(_texts("offered_qos_profiles", qos)))
        return channel

    def _define(self, kind: Kind, *parts: bytes) -> None:
        self._summary[kind].append(record := _record(kind, *parts))
        self._chunk += record

    def write(self, channel: int, time_ns: int, data: bytes) -> None:
        self._index[channel] += time_ns, len(self._chunk)
        self._chunk += _MESSAGE_HEAD.pack(
            Kind.MESSAGE, _MESSAGE_HEAD.size - 9 + len(data), channel, 0, time_ns, time_ns
        )
        self._chunk += data
        if len(self._chunk) > BLOCK_BYTES:
            self.flush()

    def flush(self) -> None:
        """Write the waiting messages, so that `counts` and `span` include them."""
        if not self._index:
            return
        file, chunk = self._file, bytes(self._chunk)
        times = [time for entries in self._index.values() for time in entries[::2]]
        self._spans.append((min(times), max(times)))
        span, packed, start = struct.pack("<QQ", *self._spans[-1]), zstd_compress(chunk), file.tell()
        sizes = struct.pack("<QI", len(chunk), zlib.crc32(chunk))
        file.write(_record(Kind.CHUNK, span, sizes, _texts("zstd"), struct.pack("<Q", len(packed)), packed))
        end, offsets = file.tell(), {}
        for channel, entries in self._index.items():
            offsets[channel] = file.tell()
            self.counts[channel] += len(entries) // 2
            table = _sized(struct.pack(f"<{len(entries)}Q", *entries))
            file.write(_record(Kind.MESSAGE_INDEX, struct.pack("<H", channel), table))
        place = struct.pack("<QQ", start, end - start) + _by_channel(offsets) + struct.pack("<Q", file.tell() - end)
        self._summary[Kind.CHUNK_INDEX].append(
            _record(Kind.CHUNK_INDEX, span, place, _texts("zstd"), struct.pack("<QQ", len(packed), len(chunk)))
        )
        self._chunk.clear()
        self._index.clear()

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last time, in nanoseconds."""
        return min((first for first, _ in self._spans), default=0), max((last for _, last in self._spans), default=0)

    def finish(self, metadata: str) -> None:
        """Write rosbag2's metadata, and the summary."""
        self.flush()
        file, summary = self._file, self._summary
        record = _record(Kind.METADATA, _texts("rosbag2"), _sized(_texts("serialized_metadata", metadata)))
        place = struct.pack("<QQ", file.tell(), len(record))
        summary[Kind.METADATA_INDEX].append(_record(Kind.METADATA_INDEX, place, _texts("rosbag2")))
        totals = self.counts.total(), len(self._schemas), len(summary[Kind.CHANNEL]), 0, 1, len(self._spans)
        statistics = struct.pack("<QHIIIIQQ", *totals, *self.span)
        summary[Kind.STATISTICS].append(_record(Kind.STATISTICS, statistics, _by_channel(self.counts)))
        file.write(record + _record(Kind.DATA_END, bytes(4)))
        start, groups = file.tell(), []
        for kind, records in sorted(summary.items()):
            if group := b"".join(records):
                groups.append(_record(Kind.SUMMARY_OFFSET, struct.pack("<BQQ", kind, file.tell(), len(group))))
                file.write(group)
        footer = _record(Kind.FOOTER, struct.pack("<QQI", start, file.tell(), 0))
        file.write(b"".join([*groups, footer, MAGIC]))
