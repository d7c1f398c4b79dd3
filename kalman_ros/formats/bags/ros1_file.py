"""Walk a ROS 1 bag (format 2.0), with or without its index."""

import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from kalman_ros.formats.bags.storage import DAMAGE, Block, Channel, Message, Storage, load, read_exactly, written_size

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _BAG_HEADER, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\2", b"\3", b"\5", b"\6", b"\7"
_NUMBER = struct.Struct("<I")
_PAIR = struct.Struct("<II")


def open_ros1(path: Path) -> Storage:
    """Return the channels and the blocks of a file. Only a file without an index has its chunks read."""
    storage = Storage()
    with path.open("rb") as file, suppress(*DAMAGE):
        _walk(path, file, storage)
    if not storage.intact:
        for block in storage.blocks:
            block.count(storage.salvage(block, None))
    return storage


def _walk(path: Path, file: BinaryIO, storage: Storage) -> None:
    size = written_size(file)
    chunks: dict[int, Block] = {}
    unindexed = None
    position = len(MAGIC)
    while position < size:
        file.seek(position)
        header = _fields(read_exactly(file, _number(read_exactly(file, 4, size)), size))
        length = _number(read_exactly(file, 4, size))
        start = file.tell()
        end = min(start + length, size)
        kind = header[b"op"]
        if kind == _BAG_HEADER and _number(header[b"index_pos"]):
            unindexed = _number(header[b"chunk_count"])
        elif kind == _CHUNK:
            # The recorder fills in a chunk's length only when it finishes the chunk.
            if not length and unindexed is None:
                end = size
            compression = header[b"compression"].decode().replace("none", "")
            chunks[position] = Block(partial(_read, path, start, end, compression, storage))
            storage.blocks.append(chunks[position])
        elif kind == _CONNECTION:
            _define(header, read_exactly(file, length, size), storage)
        elif kind == _CHUNK_INFO and unindexed:
            block = chunks[_number(header[b"chunk_pos"])]
            block.start_ns, block.end_ns = _time(header[b"start_time"]), _time(header[b"end_time"])
            block.counts = dict(_PAIR.iter_unpack(read_exactly(file, length, size)))
            unindexed -= 1
        position = end
    storage.intact = unindexed == 0


def _read(
    path: Path, first: int, last: int, compression: str, storage: Storage, channels: Collection[int] | None
) -> Iterator[Message]:
    data = load(path, first, last, compression)
    end, size = 0, len(data)
    while end < size:
        header_end = end + 4 + _NUMBER.unpack_from(data, end)[0]
        start = header_end + 4
        header_start, end = end + 4, start + _NUMBER.unpack_from(data, header_end)[0]
        if end > size:
            raise EOFError
        header = _fields(data[header_start:header_end])
        if header[b"op"] == _MESSAGE:
            channel = _number(header[b"conn"])
            if channels is None or channel in channels:
                yield channel, _time(header[b"time"]), data[start:end]
        elif header[b"op"] == _CONNECTION and channels is None:
            _define(header, data[start:end], storage)


def _define(header: dict[bytes, bytes], data: bytes, storage: Storage) -> None:
    fields = _fields(data)
    topic, message_type = header[b"topic"].decode(errors="replace"), fields[b"type"].decode(errors="replace")
    latched = fields.get(b"latching") == b"1"
    definition = fields.get(b"message_definition", b"").decode(errors="replace")
    storage.channels[_number(header[b"conn"])] = Channel(topic, message_type, "ros1", latched, definition)


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields = {}
    end = 0
    while end < len(header):
        start = end + 4
        end = start + _NUMBER.unpack_from(header, end)[0]
        name, _, value = header[start:end].partition(b"=")
        fields[name] = value
    return fields


def _number(value: bytes) -> int:
    return int.from_bytes(value, "little")


def _time(value: bytes) -> int:
    seconds, nanoseconds = _PAIR.unpack(value)
    return int(seconds * 10**9 + nanoseconds)
