"""The calibration file: YAML that a person can read, and that a power cut cannot leave half written."""

import json
import math
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from kalman_ros.errors import InputError
from kalman_ros.formats.yaml_file import load_yaml
from kalman_ros.geo.datum import Datum, Uncertainty

VERSIONS = ("1", "2")
"""Version 2 adds the datum. A file without one is written as version 1, so that older releases still read it."""
_DATUM_KEYS = ("latitude", "longitude", "altitude", "yaw", "yaw_stddev", "stddev", "at_x", "at_y")
_DATUM_LIMITS = (90.0, 180.0, 1e5, 6.3, 6.3, 1e5, 1e6, 1e6)
_HEADING = "# The calibration that kalman_ros has estimated for this robot, in SI units. Delete the file to reset it."


class Stored(NamedTuple):
    model: str
    sensors: Mapping[str, Mapping[str, object]]
    """The parameters of each sensor that the values depend on."""
    values: Mapping[str, tuple[float, float]]
    datum: Datum | None = None
    """Of a localiser's map."""


def read_calibration(path: Path) -> Stored:
    """Raise InputError, which starts with the path, unless the file is sound."""
    if not path.is_file():
        raise InputError(f"{path}: this is not a regular file.")
    tree = load_yaml(path)
    if not isinstance(tree, dict) or "version" not in tree:
        raise InputError(f"{path}: this is not a calibration file, or it is damaged.")
    if str(tree["version"]) not in VERSIONS:
        raise InputError(
            f"{path}: its version is {tree['version']!r:.20}, and this release reads {' and '.join(VERSIONS)}."
        )
    model, sensors, values = (tree.get(key) for key in ("model", "sensors", "values"))
    is_whole = isinstance(sensors, dict) and all(isinstance(each, dict) for each in sensors.values())
    if not (isinstance(model, str) and isinstance(sensors, dict) and isinstance(values, dict) and is_whole):
        raise InputError(f"{path}: it is damaged, and lacks its model, sensors or values.")
    datum = _datum(path, tree["datum"]) if "datum" in tree else None
    return Stored(model, sensors, {name: _pair(path, name, entry) for name, entry in values.items()}, datum)


def _datum(path: Path, entry: object) -> Datum:
    with suppress(ValueError):
        numbers = [float(str(entry.get(key))) for key in _DATUM_KEYS] if isinstance(entry, dict) else []
        if numbers and all(abs(number) <= limit for number, limit in zip(numbers, _DATUM_LIMITS, strict=True)):
            latitude, longitude, altitude, yaw, yaw_stddev, stddev, x, y = numbers
            return Datum(latitude, longitude, altitude, yaw, Uncertainty(x, y, stddev**2, yaw_stddev**2))
    raise InputError(f"{path}: it is damaged: datum needs a valid number for each of {', '.join(_DATUM_KEYS)}.")


def _datum_lines(datum: Datum) -> list[str]:
    x, y, variance, yaw_variance = datum.uncertainty or Uncertainty(0.0, 0.0, 0.0, 0.0)
    place = f"{datum.latitude:.9f}", f"{datum.longitude:.9f}", f"{datum.altitude:.2f}", f"{datum.yaw:.6f}"
    spread = f"{math.sqrt(yaw_variance):.6f}", f"{math.sqrt(variance):.3f}", f"{x:.1f}", f"{y:.1f}"
    return ["datum:", *(f"  {key}: {text}" for key, text in zip(_DATUM_KEYS, (*place, *spread), strict=True))]


def _pair(path: Path, name: str, entry: object) -> tuple[float, float]:
    if isinstance(entry, dict) and entry.keys() <= {"value", "stddev"}:
        with suppress(ValueError):
            value, stddev = float(str(entry.get("value"))), abs(float(str(entry.get("stddev", 0.0))))
            if math.isfinite(value + stddev):
                return value, stddev
    raise InputError(f"{path}: it is damaged: {name:.60} must be like {{value: 1.0, stddev: 0.01}}.")


def format_calibration(stored: Stored) -> str:
    lines = [_HEADING, f"version: {2 if stored.datum else 1}", f"model: {json.dumps(stored.model)}"]
    lines += _datum_lines(stored.datum) if stored.datum else []
    lines.append("sensors:" if stored.sensors else "sensors: {}")
    for name, settings in stored.sensors.items():
        pairs = (f"{json.dumps(key) if '.' in key else key}: {json.dumps(value)}" for key, value in settings.items())
        lines.append(f"  {name}: {{{', '.join(pairs)}}}")
    lines.append("values:" if stored.values else "values: {}")
    for name, (value, stddev) in stored.values.items():
        lines.append(f"  {name}: {{value: {value:.6g}{f', stddev: {stddev:.2g}' if stddev else ''}}}")
    return "\n".join(lines) + "\n"


def write_durably(path: Path, data: bytes) -> None:
    """Replace the file whole, or raise OSError and leave it as it was. Robots are switched off at any moment."""
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(prefix=f".{target.name}.", dir=target.parent)
    try:
        with open(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        os.chmod(draft, target.stat().st_mode & 0o777 if target.exists() else 0o644)
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            os.unlink(draft)
