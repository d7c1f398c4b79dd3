"""Read where the vehicle really was, from CSV."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timezone
from decimal import Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kalman_ros.errors import InputError
from kalman_ros.formats.table import Table, parse_table
from kalman_ros.formats.text import read_text

MAX_BYTES = 256_000_000
MAX_ROWS = 2_000_000

_DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
# Seconds since 1970 in the years 1985 to 2128. No number falls in this range in two of the units.
_EARLIEST, _LATEST = 5e8, 5e9
_LONGEST_SIMULATION = 1e7
_ISO_DATE = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d?):(\d\d):(\d\d)(?:[.,](\d+))? ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Truth:
    """True poses. Times are in seconds and strictly ascend, and angles are in radians."""

    times: NDArray[np.float64]
    points: NDArray[np.float64]
    """Shape (n, 2): latitude and longitude in degrees if `geographic`, else x and y in metres."""
    geographic: bool
    yaws: NDArray[np.float64] | None = None
    """Like the three below: None if the file has none, and NaN in a row that has none."""
    rolls: NDArray[np.float64] | None = None
    pitches: NDArray[np.float64] | None = None
    heights: NDArray[np.float64] | None = None
    """In metres: the altitude if `geographic`, else z."""


def read_truth(path: Path) -> Truth:
    """Read a CSV file with the columns t, lat, lon or t, x, y, and perhaps yaw."""
    table = parse_table(read_text(path, MAX_BYTES), path, MAX_ROWS, extra=("t", "yaw", "roll", "pitch", "z", "alt"))
    if "t" not in table.cells:
        raise InputError(f"{path}: there is no time column. Name it t, time or timestamp.")
    are_dates = re.search(r":|\d[-/]\d", table.cells["t"][0])
    times = _times_from_dates(table) if are_dates else _times_from_numbers(table)
    points = table.points()
    height = next((name for name in (("alt", "z") if table.geographic else ("z", "alt")) if name in table.cells), "")
    optional = [_angles(table, name) for name in ("yaw", "roll", "pitch")]
    optional.append(table.numbers(height, 1e9) if any(table.cells.get(height, ())) else None)
    times, first, group = np.unique(times, return_index=True, return_inverse=True)
    for row in np.flatnonzero((points != points[first][group]).any(axis=1))[:1]:
        raise table.error(
            row,
            f"the time {table.cells['t'][row]} is also on line {table.lines[first[group[row]]]}, with "
            "another position. If a spreadsheet rounded the times, export all their digits",
        )
    return Truth(times, points[first], table.geographic, *(None if item is None else item[first] for item in optional))


def _times_from_dates(table: Table) -> NDArray[np.float64]:
    times = []
    for row, cell in enumerate(table.cells["t"]):
        try:
            times.append(_seconds_since_1970(cell))
        except ValueError:
            raise table.error(
                row, f"the time {cell[:40]!r} is no ISO date. Write it like 2024-03-01T12:30:05.2Z, or in seconds"
            ) from None
    return np.array(times)


def _seconds_since_1970(date: str) -> float:
    # Before Python 3.11, datetime.fromisoformat reads neither Z nor nanoseconds.
    match = _ISO_DATE.fullmatch(date)
    if not match:
        raise ValueError(date)
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    fraction, sign, zone_hours, zone_minutes = match.groups("0")[6:]
    whole = int(datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc).timestamp())
    whole -= (int(zone_hours) * 3600 + int(zone_minutes) * 60) * (-1 if sign == "-" else 1)
    return float(whole + Decimal(f"0.{fraction}"))


def _times_from_numbers(table: Table) -> NDArray[np.float64]:
    # Decimal scales exactly, so that each unit gives the very same seconds.
    values = [Decimal(text) for text in table.decimals("t")]
    low, high = float(min(values)), float(max(values))
    unit = table.units["t"] or _unit_from_size(low, high)
    if not unit or max(-low, high) > _LATEST * 10 ** _DIGITS[unit]:
        raise InputError(
            f"{table.path}: cannot tell the unit of times that run from {low:g} to {high:g}. "
            "Remove any stray row, or name the column t_s, t_ms, t_us or t_ns to match them."
        )
    return np.array([float(value.scaleb(-_DIGITS[unit])) for value in values])


def _unit_from_size(low: float, high: float) -> str | None:
    if high < _LONGEST_SIMULATION:
        return "s"
    for unit, digits in _DIGITS.items():
        first, last = low / 10**digits, high / 10**digits
        # A count of nanoseconds from the start of a simulation would seem to last for years.
        if first >= _EARLIEST and last <= min(_LATEST, first + _LONGEST_SIMULATION):
            return unit
    return None


def _angles(table: Table, name: str) -> NDArray[np.float64] | None:
    if not any(table.cells.get(name, ())):
        return None
    angles = table.numbers(name, 1e9)
    if table.units[name] == "deg":
        return np.radians(angles)
    if not table.units[name]:
        for row in np.flatnonzero(np.abs(angles) > math.tau + 0.01)[:1]:
            raise table.error(
                row, f"a {name} of {angles[row]:g} may be degrees or radians. Name the column {name}_deg or {name}_rad"
            )
    return angles
