"""Decode CDR of any type, from its definition. The built-in types have quicker decoders of their own."""

import ast
import os
import re
import struct
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.formats.bags.definitions import FIELDS

_CODES = {
    "bool": "?", "byte": "B", "char": "B", "int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i",
    "uint32": "I", "int64": "q", "uint64": "Q", "float32": "f", "float64": "d",
}  # fmt: skip
_ROS1_NAMES = {
    "Header": "std_msgs/Header",
    "time": "builtin_interfaces/Time",
    "duration": "builtin_interfaces/Duration",
}
# ROS 1's header has a sequence number, which the conversion to CDR drops.
_FIXED = {
    "std_msgs/Header": "builtin_interfaces/Time stamp\nstring frame_id",
    "builtin_interfaces/Time": "int32 sec\nuint32 nanosec",
    "builtin_interfaces/Duration": "int32 sec\nuint32 nanosec",
}
_LINE = re.compile(r"([\w/]+)(?:<=\d+)?(\[(\d*)(?:<=\d+)?\])?\s+(\w+)\s*(?:=\s*(.*))?")
_PREFIX, _DEEPEST = 4, 32


class _Field(NamedTuple):
    name: str
    kind: "str | _Type"
    length: int | None
    """None for one value, and zero where the message gives the length."""


class _Type(NamedTuple):
    make: Callable[..., object]
    fields: list[_Field]


def decoder(message_type: str, definition: str = "") -> Callable[[bytes], object]:
    """Return a decoder whose messages have the attributes that rclpy's would. `definition` is the bag's, if any."""
    name = message_type.replace("/msg/", "/")
    first, *others = re.split(r"^=+\s*\nMSG: *(\S+) *\n", definition, flags=re.MULTILINE)
    texts = {inner.replace("/msg/", "/"): text for inner, text in zip(others[::2], others[1::2], strict=True)}
    kind = _compiled(name, {**texts, **({name: first} if definition else {}), **_FIXED}, 0)
    padding = bytes(4) if name == "sensor_msgs/Range" else b""  # Humble's ends before the variance
    return lambda data: _Reader(data + padding).one(kind)


def _known_text(name: str) -> str:
    """Bags of Humble and before hold no definitions."""
    package, _, leaf = name.partition("/")
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        with suppress(OSError):
            return Path(prefix, "share", package, "msg", f"{leaf}.msg").read_text(encoding="utf-8", errors="replace")
    if name in FIELDS:
        return FIELDS[name].replace(", ", "\n")
    with suppress(Exception):  # rosbags may be missing, and has an error of its own for a type that it does not know
        from rosbags.typesys import Stores, get_typestore

        text = get_typestore(Stores.ROS2_HUMBLE).generate_msgdef(f"{package}/msg/{leaf}", ros_version=2)[0]
        return str(text.partition("\n===")[0])
    raise InputError(f"the bag does not define {name}. Source the workspace that has that type, and try again.")


def _compiled(name: str, texts: dict[str, str], depth: int) -> _Type:
    if depth > _DEEPEST:
        raise InputError(f"the definition of {name} contains itself.")
    fields, constants = [], dict[str, object]()
    for line in (texts[name] if name in texts else _known_text(name)).splitlines():
        if not (line := line.partition("#")[0].strip()):
            continue
        if not (match := _LINE.match(line)) or match[1] == "wstring":
            raise InputError(f"the definition of {name} has a line that cannot be used: {line[:60]!r}.")
        kind, brackets, length, field, constant = match.groups()
        if constant is not None:
            constants[field] = constant
            with suppress(ValueError, SyntaxError):
                constants[field] = ast.literal_eval(constant)
            continue
        if kind not in _CODES and kind != "string":
            kind = _ROS1_NAMES.get(kind, kind).replace("/msg/", "/")
            kind = _compiled(kind if "/" in kind else f"{name.partition('/')[0]}/{kind}", texts, depth + 1)
        fields.append(_Field(field, kind, int(length or 0) if brackets else None))
    shown = {key: value for key, value in constants.items() if not key.startswith("_")}
    return _Type(type(name.partition("/")[2], (SimpleNamespace,), shown), fields)


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._order, self._offset = data, "><"[data[1]], _PREFIX

    def _take(self, size: int, count: int) -> int:
        """Return where this many values start, and move past them."""
        start = self._offset + (_PREFIX - self._offset) % size * (count > 0)
        self._offset = start + size * count
        if self._offset > len(self._data):
            raise struct.error("the message is too short")
        return start

    def one(self, kind: "str | _Type") -> Any:
        if isinstance(kind, _Type):
            self._take(1, not kind.fields)  # an empty message has one byte
            return kind.make(**{field.name: self._field(field) for field in kind.fields})
        if kind == "string":
            start = self._take(1, self.one("uint32"))
            return self._data[start : self._offset].rstrip(b"\0").decode(errors="replace")
        code = self._order + _CODES[kind]
        return struct.unpack_from(code, self._data, self._take(struct.calcsize(code), 1))[0]

    def _field(self, field: _Field) -> Any:
        if field.length is None:
            return self.one(field.kind)
        count = field.length or self.one("uint32")
        if isinstance(field.kind, _Type) or field.kind in ("string", "bool"):
            return [self.one(field.kind) for _ in range(count)]
        number = np.dtype(self._order + _CODES[field.kind])
        return np.frombuffer(self._data, number, count, self._take(number.itemsize, count))
