"""Turn a recorded message into ROS 2 CDR."""

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING

from kalman_ros.formats.bags.compression import ZSTD_MAGIC, decompress
from kalman_ros.formats.bags.storage import MAX_BLOCK_BYTES, Channel
from kalman_ros.formats.bags.system_codecs import DamagedError
from kalman_ros.formats.optional import require

if TYPE_CHECKING:
    from rosbags.typesys.store import Typestore


def ros2_type(recorded: str) -> str:
    """Return the ROS 2 name of a type, such as nav_msgs/msg/Odometry for nav_msgs/Odometry."""
    if recorded == "tf/tfMessage":
        return "tf2_msgs/msg/TFMessage"
    return recorded.replace("/", "/msg/") if recorded.count("/") == 1 else recorded


def converter(channel: Channel) -> Callable[[bytes], bytes]:
    """Return a function from a channel's payload to CDR, or to b"" where that cannot be done."""
    if channel.encoding == "cdr":
        return _from_cdr
    if channel.encoding == "ros1":
        return partial(_from_ros1, ros2_type(channel.type), channel.definition)
    return lambda _: b""


def _from_cdr(data: bytes) -> bytes:
    # CDR starts with a zero, so a compressed message can be told without the bag's metadata.
    if not data.startswith(ZSTD_MAGIC):
        return data
    try:
        return decompress(data, "zstd", MAX_BLOCK_BYTES)
    except DamagedError:
        return b""


def _from_ros1(message_type: str, definition: str, data: bytes) -> bytes:
    if message_type == "sensor_msgs/msg/Range":
        data += bytes(4)  # ROS 2 added a variance, for which zero means unknown.
    store = _typestore()
    try:
        if message_type not in store.fielddefs:
            from rosbags.typesys import get_types_from_msg

            found = get_types_from_msg(definition, message_type)
            store.register({name: fields for name, fields in found.items() if name not in store.fielddefs})
        return bytes(store.ros1_to_cdr(data, message_type))
    except Exception:  # The generated converters raise many kinds, AssertionError among them.
        return b""


@cache
def _typestore() -> "Typestore":
    # Imported here because it is slow, and only ROS 1 bags need it.
    typesys = require("rosbags.typesys", "a ROS 1 bag", pip="rosbags")
    return typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
