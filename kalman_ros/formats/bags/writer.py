"""Write a ROS 2 bag: a folder with MCAP storage, or a bare .mcap file.

Chunks are compressed with zstd. Each bag includes its message definitions, and /tf_static is transient-local.
"""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import Any

import yaml

from kalman_ros.formats.bags.definitions import type_hash
from kalman_ros.formats.bags.mcap_writer import LIBRARY, McapWriter
from kalman_ros.formats.output import atomic_output

# Version 8 keeps QoS as text with numbered policies, which rosbag2 reads before and after
# Jazzy. Version 9 has a list of named policies, on which the older ones fail.
_VERSION = 8
_LATCHED = """\
- history: 1
  depth: 1
  reliability: 1
  durability: 1
  deadline: {sec: 0, nsec: 0}
  lifespan: {sec: 0, nsec: 0}
  liveliness: 1
  liveliness_lease_duration: {sec: 0, nsec: 0}
  avoid_ros_namespace_conventions: false"""


def is_bare(path: Path) -> bool:
    """Tell whether a bag of this name is one file."""
    return path.suffix.lower() == ".mcap"


class BagWriter:
    """A context manager. The bag appears at `path` only when its block ends without an exception."""

    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        self._output, self._bare = atomic_output(path, inputs, any_kind=True), is_bare(path)
        self._channels: dict[str, int] = {}
        self._topics: dict[int, dict[str, str]] = {}

    def __enter__(self) -> "BagWriter":
        with ExitStack() as stack:
            self._file = draft = stack.enter_context(self._output)
            if not self._bare:
                draft.mkdir()
                self._file = draft / f"{draft.name}.mcap"
            self._mcap = McapWriter(stack.enter_context(self._file.open("wb")))
            stack.push(self._finish)
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._stack.__exit__(kind, error, traceback)

    def write(self, topic: str, type: str, time_ns: int, data: bytes) -> None:
        """Add one CDR message. A topic keeps the type of its first message."""
        if topic not in self._channels:
            qos = _LATCHED if topic.rpartition("/")[2] == "tf_static" else ""
            self._channels[topic] = channel = self._mcap.add_channel(topic, type, qos)
            self._topics[channel] = {
                "name": topic,
                "type": type,
                "serialization_format": "cdr",
                "offered_qos_profiles": qos,
                "type_description_hash": type_hash(type),
            }
        self._mcap.write(self._channels[topic], time_ns, data)

    def _finish(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            self._mcap.flush()
            metadata = self._metadata()
            self._mcap.finish(yaml.safe_dump(metadata))
            if not self._bare:
                text = yaml.safe_dump({"rosbag2_bagfile_information": metadata}, allow_unicode=True)
                self._file.with_name("metadata.yaml").write_text(text, encoding="utf-8")

    def _metadata(self) -> dict[str, Any]:
        counts, (first, last) = self._mcap.counts, self._mcap.span

        def extent() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": first},
                "duration": {"nanoseconds": last - first},
                "message_count": counts.total(),
            }

        return {
            "version": _VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": counts[channel]} for channel, topic in self._topics.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._file.name],
            "files": [{"path": self._file.name, **extent()}],
            "custom_data": None,
            "ros_distro": LIBRARY,
        }
