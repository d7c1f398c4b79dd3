"""Write a ROS 2 bag folder with MCAP storage."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType

from rosbags.interfaces import Connection, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from kalman_ros.formats.output import atomic_output

# A pip install has no msg/ folder, so the fields are repeated here.
OWN_TYPES = {
    "kalman_ros/msg/FilterState": (
        "std_msgs/Header header",
        "string status",
        "string[] names",
        "float64[] mean",
        "float64[] covariance",
    ),
    "kalman_ros/msg/Innovation": (
        "std_msgs/Header header",
        "string sensor",
        "string verdict",
        "string reason",
        "string[] names",
        "float64[] residual",
        "float64[] covariance",
        "float64 test_ratio",
    ),
}

_NO_LIMIT = QosTime(0, 0)
_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=_NO_LIMIT,
    lifespan=_NO_LIMIT,
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_NO_LIMIT,
    avoid_ros_namespace_conventions=False,
)


class BagWriter:
    """A context manager. The bag appears at `path` only when its block ends without an exception."""

    def __init__(self, path: Path, inputs: Iterable[Path] = ()) -> None:
        self._output = atomic_output(path, inputs)
        self._connections: dict[str, Connection] = {}
        self._types = get_typestore(Stores.ROS2_JAZZY)
        for name, fields in OWN_TYPES.items():
            self._types.register(get_types_from_msg("\n".join(fields), name))

    def __enter__(self) -> "BagWriter":
        with ExitStack() as stack:
            # Version 8 keeps QoS as text with numbered policies, which rosbag2 reads before and after
            # Jazzy. Version 9 has a list of named policies, on which the older ones fail.
            writer = Writer(stack.enter_context(self._output), version=8, storage_plugin=StoragePlugin.MCAP)
            writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            self._writer = stack.enter_context(writer)
            self._stack = stack.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._stack.__exit__(kind, error, traceback)

    def write(self, topic: str, type: str, time_ns: int, data: bytes) -> None:
        """Add one CDR message. A topic keeps the type of its first message."""
        if topic not in self._connections:
            profiles = [_LATCHED] if topic.rpartition("/")[2] == "tf_static" else []
            self._connections[topic] = self._writer.add_connection(
                topic, type, typestore=self._types, offered_qos_profiles=profiles
            )
        self._writer.write(self._connections[topic], time_ns, data)
