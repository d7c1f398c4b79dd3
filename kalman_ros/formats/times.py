"""Times as files write them: ISO dates, or numbers in a unit that their size shows."""

import re
from datetime import datetime, timezone
from decimal import Decimal

from kalman_ros.formats.table import Row, Table, is_missing

DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
# Seconds since 1970 in the years 1985 to 2128. No number falls in this range in two of the units.
EARLIEST, LATEST = 5e8, 5e9
LONGEST = 1e7
"""Of a recording or a simulation, in seconds."""
_DATE_LIKE = re.compile(r":|\d[-/]\d")
_ISO_DATE = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d?):(\d\d):(\d\d)(?:[.,](\d+))? ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)


def seconds_since_1970(date: str) -> Decimal:
    """Read an ISO date, or raise a ValueError that says what is wrong."""
    # Before Python 3.11, datetime.fromisoformat reads neither Z nor nanoseconds.
    if match := _ISO_DATE.fullmatch(date):
        year, month, day, hour, minute, second = map(int, match.groups()[:6])
        fraction, sign, zone_hours, zone_minutes = match.groups("0")[6:]
        try:
            whole = int(datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc).timestamp())
        except ValueError:
            pass
        else:
            whole -= (int(zone_hours) * 3600 + int(zone_minutes) * 60) * (-1 if sign == "-" else 1)
            return whole + Decimal(f"0.{fraction}")
    raise ValueError(
        f"the time {date[:40]!r} is not an ISO 8601 date. Write it like 2024-03-01T12:30:05.2Z, or in seconds"
    )


def time_of(table: Table, row: Row) -> tuple[Decimal, str] | None:
    """Return a row's time, and its unit if the file names one. Decimal scales exactly, so no unit loses a digit."""
    if (stamp := table.decimal(row, "stamp")) and Decimal(stamp):  # nearer the truth than when it was received
        return Decimal(stamp), table.columns["stamp"].unit or ""
    if is_missing(cell := row["t"]):
        return None
    if "date" in row and not _ISO_DATE.fullmatch(cell) and ":" in cell:
        cell = f"{row['date']} {cell}"
    if not _DATE_LIKE.search(cell):
        return Decimal(table.decimal(row, "t") or 0), table.columns["t"].unit or ""
    try:
        return seconds_since_1970(cell), "s"
    except ValueError as error:
        raise table.error(str(error)) from None


def are_spreadsheet_days(first: float, last: float, count: int) -> bool:
    """Say whether these would be dates from 2000 to 2050, and as seconds would come over a thousand times a second."""
    return 36_526 < first < last < min(54_789, first + 0.9e-3 * (count - 1), first + 30)


def unit_from_size(low: float, high: float) -> str | None:
    if high < LONGEST:
        return "s"
    for unit, digits in DIGITS.items():
        first, last = low / 10**digits, high / 10**digits
        # A count of nanoseconds from the start of a simulation would seem to last for years.
        if first >= EARLIEST and last <= min(LATEST, first + LONGEST):
            return unit
    return None
