"""What the three storage formats have in common: channels, and messages in blocks of bounded size.

The readers of rosbags refuse a file that was cut short, and hold an index of every ROS 1 message in
memory. So the containers are walked here, and the tests compare the result with theirs.
"""

import sqlite3
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, NamedTuple

from kalman_ros.errors import InputError
from kalman_ros.formats.bags.compression import decompress
from kalman_ros.formats.bags.system_codecs import DamagedError

BLOCK_BYTES = 2**20
MAX_BLOCK_BYTES = 2**30

# What reading damaged bytes can raise.
DAMAGE = (OSError, EOFError, ValueError, KeyError, struct.error, sqlite3.Error, DamagedError)

Message = tuple[int, int, bytes]
"""The channel's number, the receive time in nanoseconds, and the payload."""


class Channel(NamedTuple):
    topic: str
    type: str
    encoding: str
    latched: bool
    definition: str = ""
    """The fields of its type and of those inside it, where the bag has them as .msg text."""


@dataclass
class Block:
    """A run of messages. `read` yields those of the given channels, or all of them for None."""

    read: Callable[[Collection[int] | None], Iterable[Message]]
    start_ns: int = 0
    end_ns: int = 0
    counts: dict[int, int] = field(default_factory=dict)

    def count(self, messages: Iterable[tuple[int, int, object]]) -> None:
        """Set the counts and the times from the messages themselves."""
        found = [message[:2] for message in messages]
        self.counts = Counter(channel for channel, _ in found)
        self.start_ns = min((time for _, time in found), default=0)
        self.end_ns = max((time for _, time in found), default=0)


@dataclass
class Storage:
    """The contents of one file."""

    channels: dict[int, Channel] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    intact: bool = False

    def salvage(self, block: Block, channels: Collection[int] | None) -> Iterator[Message]:
        """Yield a block's messages as far as they can be read."""
        try:
            yield from block.read(channels)
        except InputError:  # a missing library, which is no fault of the file
            raise
        except DAMAGE:
            self.intact = False


def is_latched(offered_qos_profiles: str) -> bool:
    """Tell whether a publisher was transient-local. Old bags give the policy as a number."""
    return any(f"durability: {policy}" in offered_qos_profiles for policy in ("1", "transient_local"))


def written_size(file: BinaryIO) -> int:
    """Return a file's size without the zeros that a power loss leaves in place of its last writes."""
    end = file.seek(0, 2)
    file.seek(max(end - 64, 0))
    if any(file.read()):
        return end
    while end:
        start = file.seek(max(end - BLOCK_BYTES, 0))
        if written := file.read(end - start).rstrip(b"\0"):
            return start + len(written)
        end = start
    return 0


def read_exactly(file: BinaryIO, size: int, end: int) -> bytes:
    """Read `size` bytes that must lie before the offset `end`."""
    if not 0 <= size <= min(end - file.tell(), MAX_BLOCK_BYTES):
        raise EOFError
    return file.read(size)


def load(path: Path, start: int, end: int, compression: str = "") -> bytes:
    """Return a range of a file, decompressed. A stream that was cut short gives its beginning."""
    with path.open("rb") as file:
        file.seek(start)
        data = read_exactly(file, end - start, end)
    return decompress(data, compression, MAX_BLOCK_BYTES) if compression else data
