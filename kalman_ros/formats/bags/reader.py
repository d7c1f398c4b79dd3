"""Read a ROS 1 or ROS 2 bag as one stream of CDR messages.

Messages come in order of receive time. Unused topics are not decoded, so their types may be unknown. Reading creates no
files next to the bag. A ROS 1 bag may be plain, bz2 or lz4, and its messages are converted to their ROS 2 types.
Truncation loses the last compressed block: up to 128 kB of messages for zstd, and up to a whole chunk for bz2 and lz4.
"""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterator
from operator import itemgetter
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.formats.bags import mcap_file, ros1_file, sqlite_file
from kalman_ros.formats.bags.compression import ZSTD_MAGIC, unpack_zstd_file
from kalman_ros.formats.bags.layout import find_files
from kalman_ros.formats.bags.payload import converter, ros2_type
from kalman_ros.formats.bags.storage import Block, Storage
from kalman_ros.formats.source import Source, Topic

_RECEIVE_TIME = itemgetter(1)


class Bag(Source):
    """A bag folder or file."""

    def _open(self) -> None:
        self._files: dict[Path, Storage] = {}
        self._open_files()
        self.topics = self._list_topics()
        blocks = [block for storage in self._files.values() for block in storage.blocks if block.counts]
        self.start_ns = min((block.start_ns for block in blocks), default=0)
        self.end_ns = max((block.end_ns for block in blocks), default=0)

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        work: list[tuple[Block, Path, set[int]]] = []
        for file, storage in self._files.items():
            channels = {number for number, channel in storage.channels.items() if channel.topic in topics}
            work += [(block, file, channels) for block in storage.blocks if channels & block.counts.keys()]
        work.sort(key=lambda item: item[0].start_ns)
        # Blocks may overlap in time, so a message waits until no unread block starts before it.
        waiting: list[tuple[str, int, bytes]] = []
        for index, item in enumerate(work, 1):
            waiting += self._read(*item)
            waiting.sort(key=_RECEIVE_TIME)
            horizon = work[index][0].start_ns if index < len(work) else math.inf
            ready = bisect_right(waiting, horizon, key=_RECEIVE_TIME)
            yield from waiting[:ready]
            del waiting[:ready]

    def definition(self, topic: str) -> str:
        channels = (channel for storage in self._files.values() for channel in storage.channels.values())
        return next((channel.definition for channel in channels if channel.topic == topic), "")

    def _read(self, block: Block, file: Path, channels: set[int]) -> list[tuple[str, int, bytes]]:
        storage = self._files[file]
        topics = {number: storage.channels[number].topic for number in channels}
        convert = {number: converter(storage.channels[number]) for number in channels}
        messages = [
            (topics[number], time, convert[number](data)) for number, time, data in storage.salvage(block, channels)
        ]
        if not storage.intact or len(messages) < sum(block.counts.get(number, 0) for number in channels):
            self._warn_of_damage(file)
        return messages

    def _warn_of_damage(self, file: Path) -> None:
        warning = f"{file}: truncated or damaged, for example by a power loss. Using the messages that can be read."
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _open_files(self) -> None:
        file = self.path
        try:
            files = find_files(self.path, self.warnings)
            for number, file in enumerate(files):
                storage = _open_file(file, Path(self._scratch.name, str(number)))
                # A recorder that loses power just after a split leaves a last file with nothing in it.
                if storage is None or not storage.intact:
                    self._warn_of_damage(file)
                if storage is not None:
                    self._files[file] = storage
        except OSError as error:
            raise InputError(f"{error.filename or file}: cannot be read: {error.strerror}.") from None
        if not self._files:
            problem = "is not a bag, or its start is damaged" if files[0].stat().st_size else "is empty"
            raise InputError(f"{files[0]}: this file {problem}. Give a ROS 2 bag (mcap, sqlite3) or a ROS 1 bag.")

    def _list_topics(self) -> dict[str, Topic]:
        counts: Counter[tuple[str, str]] = Counter()
        latched = set()
        for file, storage in self._files.items():
            for block in storage.blocks:
                for number, count in block.counts.items():
                    if channel := storage.channels.get(number):
                        counts[channel.topic, ros2_type(channel.type)] += count
                    else:
                        self._warn_of_damage(file)
            latched |= {channel.topic for channel in storage.channels.values() if channel.latched}
        topics: dict[str, Topic] = {}
        for (name, message_type), count in counts.most_common():
            if name in topics:
                self.warnings.append(
                    f"{self.path}: {name} has several types. Skipped {count:,} messages of {message_type}."
                )
            elif count:
                topics[name] = Topic(name, message_type, count, name in latched or name.endswith("tf_static"))
        for storage in self._files.values():
            storage.channels = {
                number: channel
                for number, channel in storage.channels.items()
                if channel.topic in topics and topics[channel.topic].type == ros2_type(channel.type)
            }
        return dict(sorted(topics.items()))


def is_bag_file(file: Path) -> bool:
    """Tell by its first bytes whether a file is a bag, or a part of one."""
    return _first_bytes(file).startswith((ZSTD_MAGIC, mcap_file.MAGIC, ros1_file.MAGIC, sqlite_file.MAGIC))


def _open_file(file: Path, scratch: Path) -> Storage | None:
    """Open a file by what its first bytes say that it is. Return None if it is no bag."""
    magic = _first_bytes(file)
    whole = True
    if magic.startswith(ZSTD_MAGIC):
        unpacked = scratch.with_suffix(".unpacked")
        whole = unpack_zstd_file(file, unpacked)
        file, magic = unpacked, _first_bytes(unpacked)
    if magic.startswith(mcap_file.MAGIC):
        storage = mcap_file.open_mcap(file)
    elif magic.startswith(ros1_file.MAGIC):
        storage = ros1_file.open_ros1(file)
    elif magic.startswith(sqlite_file.MAGIC):
        storage = sqlite_file.open_sqlite(file, scratch)
    else:
        return None
    storage.intact &= whole
    return storage


def _first_bytes(file: Path) -> bytes:
    if not file.is_file():
        return b""
    with file.open("rb") as stream:
        return stream.read(16)
