"""Find the named columns of a CSV file, as people and spreadsheets write it."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kalman_ros.errors import InputError

_MAX_TITLE_LINES = 100
_MAX_HEADER_LENGTH = 10_000
_NAMES = {
    "t": "t|timestamp|time ?stamp|date ?time|time|stamp|date",
    "lat": "latitude|lat",
    "lon": "longitude|long|lon|lng",
    "x": "x",
    "y": "y",
    "yaw": "yaw",
    "roll": "roll",
    "pitch": "pitch",
    "z": "z",
    "alt": "altitude|alt|height|elevation|ele",
}
_UNITS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "us": "[u\u03bc]s|usecs?|micros|microseconds?",
    "ns": "ns|nsecs?|nanos|nanosecs?|nanoseconds?",
    "m": "m|meters?|metres?",
    "deg": "°|deg|degrees?",
    "rad": "rad|radians?",
    "": "|utc|iso|wgs ?84",
    # Known only so that such a column is refused for its unit.
    "other": "mm|cm|km|ft|feet|min|h",
}
_ALLOWED_UNITS = {
    "t": ("s", "ms", "us", "ns"),
    "lat": ("deg",),
    "lon": ("deg",),
    "x": ("m",),
    "y": ("m",),
    "z": ("m",),
    "alt": ("m",),
    "yaw": ("rad", "deg"),
    "roll": ("rad", "deg"),
    "pitch": ("rad", "deg"),
}
# A spreadsheet's #N/A, #DIV/0! or #### in the first column is a bad value, not a comment.
_COMMENT = re.compile(r" *#(?![A-Z/0]+[!?]|N/A|#+[,;\t])")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# A point or a comma is taken to group thousands only where the other one follows it.
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?:(?:(?:,[0-9]{3})+\.|(?:\.[0-9]{3})+,)[0-9]+|(?:[\s'\u2019][0-9]{3})+(?:[.,][0-9]+)?)"
)


@dataclass(frozen=True)
class Table:
    """The cells of the columns that were asked for, under their standard names."""

    path: Path
    delimiter: str
    lines: list[int]
    cells: dict[str, list[str]]
    units: dict[str, str]

    @property
    def geographic(self) -> bool:
        return "lat" in self.cells

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}: line {self.lines[row]}: {problem}.")

    def decimals(self, name: str) -> list[str]:
        """Return a column's numbers as text with a decimal point, so that no digit is lost."""
        result = []
        first_with: dict[str, int] = {}
        for row, cell in enumerate(self.cells[name]):
            text = cell.replace("\N{MINUS SIGN}", "-")
            if not _NUMBER.fullmatch(text) and _GROUPED.fullmatch(text):
                text = re.sub(r"[\s'\u2019]|[.,](?=.*[.,])", "", text)
            if "," in text or "." in text:
                first_with.setdefault("," if "," in text else ".", row)
            result.append(text := text.replace(",", "."))
            if not _NUMBER.fullmatch(text):
                found = f"{cell[:40]!r}, not a number" if cell else "empty"
                raise self.error(row, f"{name} is {found}. Correct it or remove the row")
        if len(first_with) > 1:
            row = max(first_with.values())
            raise self.error(
                row,
                f"at {self.cells[name][row]!r}, {name} mixes points and commas. "
                "Write decimal points and no thousands separators",
            )
        for mark, row in first_with.items():
            if self._may_group_thousands(name, mark):
                cell = self.cells[name][row]
                raise self.error(
                    row,
                    f"in {cell!r}, the {mark!r} may mark decimals or thousands. "
                    "Save the file with commas between the columns and decimal points",
                )
        return result

    def _may_group_thousands(self, name: str, mark: str) -> bool:
        def ending_in(last_mark: str) -> Iterator[str]:
            pattern = re.compile(rf"[^:]*\{last_mark}[0-9eE+-]*")
            return (cell for column in self.cells.values() for cell in column if pattern.fullmatch(cell))

        if name in ("lat", "lon") or not all(map(_MAYBE_THOUSANDS.fullmatch, ending_in(mark))):
            return False
        usual, unusual = (",", ".") if self.delimiter == ";" else (".", ",")
        return mark != usual or any(ending_in(unusual))

    def numbers(self, name: str, limit: float) -> NDArray[np.float64]:
        """Return a column whose values lie within plus and minus `limit`."""
        values = np.array([float(text) for text in self.decimals(name)])
        for row in np.flatnonzero(np.abs(values) > limit)[:1]:
            cell = self.cells[name][row]
            raise self.error(row, f"{name} is {cell}, beyond ±{limit:g}. Check the column names and units")
        return values

    def points(self) -> NDArray[np.float64]:
        """Return rows of latitude and longitude, or of x and y."""
        if self.geographic:
            return np.column_stack([self.numbers("lat", 90), self.numbers("lon", 180)])
        return np.column_stack([self.numbers("x", 1e9), self.numbers("y", 1e9)])


def parse_table(text: str, path: Path, max_rows: int, extra: Collection[str] = ()) -> Table:
    """Read the columns lat and lon, or else x and y, and those of `extra` that the file has."""
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty.")
    stream = io.StringIO(text)
    header_line, delimiter, header = _find_header(stream, path)
    columns = _choose_columns(header, extra, f"{path}: line {header_line}")
    table = Table(
        path, delimiter, [], {name: [] for name in columns}, {name: unit for name, (_, unit) in columns.items()}
    )
    # Comments are blanked before parsing, since one may hold a lone quote.
    lines = ("" if _COMMENT.match(line) else _tidy(line, delimiter) for line in stream)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = header_line
    try:
        for row in reader:
            line = header_line + reader.line_num
            row = [cell.strip() for cell in row]
            if not any(row) or row == header:
                continue
            # Columns that spaces separate shift when a cell is empty, so there each one must be filled.
            if any(row[len(header) :]) or (delimiter == " " and len(row) < len(header)):
                raise InputError(
                    f"{path}: line {line}: {len(row)} values under {len(header)} column names. "
                    "If its numbers have decimal commas, write points or put semicolons between columns."
                )
            if len(table.lines) == max_rows:
                raise InputError(f"{path}: more than the limit of {max_rows:,} rows. Thin it out.")
            table.lines.append(line)
            for name, (index, _) in columns.items():
                table.cells[name].append(row[index] if index < len(row) else "")
    except csv.Error as error:
        raise InputError(f"{path}: after line {line}: not valid CSV: {error}. Check the quotes.") from None
    if not table.lines:
        raise InputError(f"{path}: there are no rows under the column names on line {header_line}.")
    return table


def _tidy(line: str, delimiter: str) -> str:
    return line.replace("\t", " ").strip() if delimiter == " " else line.rstrip(" \n") + "\n"


def _find_header(stream: io.StringIO, path: Path) -> tuple[int, str, list[str]]:
    """Return the line, the delimiter and the cells of the header, and leave the stream just after it."""
    candidates = []
    for number, line in enumerate(islice(iter(stream.readline, ""), _MAX_TITLE_LINES), 1):
        comment = line.startswith("#")
        if header := _as_header(line):
            candidates.append((not comment, number, stream.tell(), header))
        elif candidates and not comment and re.search(r"(^|[,;\t|])[\s\"]*[-+\u2212]?[0-9.]", line):
            break
    if not candidates:
        raise InputError(f"{path}: no line names the columns lat and lon, or x and y. Add one at the top.")
    # A title may name the columns too, so take the last such line above the numbers, comments aside.
    _, number, position, (delimiter, cells) = max(candidates)
    stream.seek(position)
    return number, delimiter, cells


def _as_header(line: str) -> tuple[str, list[str]] | None:
    for delimiter in ",;\t| ":
        tidy = _tidy(line[:_MAX_HEADER_LENGTH].lstrip("#% "), delimiter)
        cells = [cell.strip() for cell in next(csv.reader([tidy], delimiter=delimiter, skipinitialspace=True))]
        names = {column[0] for cell in cells if (column := _recognise(cell))}
        if {"lat", "lon"} <= names or {"x", "y"} <= names:
            return delimiter, cells
    return None


def _recognise(title: str) -> tuple[str, str] | None:
    """Return the standard name and the unit of a title such as 'Latitude (deg)' or 't_ns'."""
    words = " ".join(re.sub(r"[_()\[\]/]", " ", title.casefold()).split())
    for name, spellings in _NAMES.items():
        if match := re.fullmatch(f"(?:{spellings})(?: (?:in )?(.*))?", words):
            for unit, pattern in _UNITS.items():
                if re.fullmatch(pattern, match[1] or ""):
                    return name, unit
    return None


def _choose_columns(header: list[str], extra: Collection[str], place: str) -> dict[str, tuple[int, str]]:
    """Return the index and the unit of each column to read."""
    known = [(index, *column) for index, title in enumerate(header) if (column := _recognise(title))]
    geographic = {"lat", "lon"} <= {name for _, name, _ in known}
    wanted = {*extra, *(("lat", "lon") if geographic else ("x", "y"))}
    columns: dict[str, tuple[int, str]] = {}
    for index, name, unit in known:
        if name not in wanted:
            continue
        if name in columns:
            other = header[columns[name][0]]
            raise InputError(f"{place}: both {other!r} and {header[index]!r} could be {name}. Keep one.")
        if unit and unit not in _ALLOWED_UNITS[name]:
            allowed = " or ".join(_ALLOWED_UNITS[name])
            raise InputError(f"{place}: the unit of {header[index]!r} is not supported. Convert it to {allowed}.")
        columns[name] = index, unit
    return columns
