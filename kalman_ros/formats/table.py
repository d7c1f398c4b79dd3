"""Read the named columns of a CSV file row by row, as people, loggers and spreadsheets write it.

Commas, semicolons, tabs, bars or spaces separate the columns. Decimal commas work unless they could be separators. A
title line, empty rows, comments and a repeated header are skipped.
"""

import csv
import math
import re
import unicodedata
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path

from kalman_ros.errors import InputError
from kalman_ros.formats.columns import choose_columns, recognise
from kalman_ros.formats.text import LineError

Row = dict[str, str]
"""Cells by their columns' standard names."""
Retitle = Callable[[list[str]], list[str]]
"""Takes the cells of a line that may be the header, and returns them as titles that are understood here."""

_MAX_TITLE_LINES = 100
_MAX_CELL_LINES = 100
_MAX_HEADER_LENGTH = 60_000
_LARGEST = 1e10
_TUM = ["t", "x", "y", "z", "qx", "qy", "qz", "qw"]
_MISSING = {"", "-", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
# A spreadsheet's #N/A, #DIV/0! or #### in the first column is a value, not a comment.
_COMMENT = re.compile(r" *#(?![A-Z/0]+[!?]|N/A|#+[,;\t])")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# A point or a comma is taken to group thousands only where the other one follows it.
_GROUPED = re.compile(
    r"[-+]?[1-9][0-9]{0,2}(?:(?:(?:,[0-9]{3})+\.|(?:\.[0-9]{3})+,)[0-9]+|(?:[\s'\u2019][0-9]{3})+(?:[.,][0-9]+)?)"
)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _plain(cell: str) -> str | None:
    """Return a number without its thousands separators, but with its own decimal mark. None for anything else."""
    if _NUMBER.fullmatch(cell):
        return cell
    text = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    if _GROUPED.fullmatch(text):
        text = re.sub(r"[\s'\u2019]|[.,](?=.*[.,])", "", text)
    return text if _NUMBER.fullmatch(text.replace(",", ".")) else None


def loose_number(cell: str) -> float:
    """Return a cell's number, or NaN for anything else."""
    text = _plain(cell)
    return value if text and math.isfinite(value := float(text.replace(",", "."))) else math.nan


def check_place(latitude: float, longitude: float) -> str | None:
    """Return what is wrong with a place on Earth, if anything."""
    if abs(latitude) <= 90 and abs(longitude) <= 180:
        return None
    found = f"lat is {latitude:.10g} and lon is {longitude:.10g}"
    if abs(longitude) <= 90 and abs(latitude) <= 180:
        return f"{found}, so the two seem to be swapped. Swap them, or their names"
    if 1e5 < min(abs(latitude), abs(longitude)) < 1e6:
        return f"{found}, which look like UTM metres. Convert them to WGS-84 degrees"
    return f"{found}, beyond ±90 and ±180. Write them as decimal WGS-84 degrees"


class Table:
    """The columns lat and lon, or else x and y, and those of `strict` and `lenient` that the file has.

    With `instead`, a time and one of those columns will do in place of a position.
    """

    def __init__(
        self,
        lines: Iterable[str],
        path: Path,
        strict: Collection[str] = (),
        lenient: Collection[str] = (),
        instead: Collection[str] = (),
        retitle: Retitle = list,
    ) -> None:
        self.path, self._lines, self._retitle = path, enumerate(lines, 1), retitle
        self._ahead: deque[tuple[int, str]] = deque()
        self.line, self._delimiter, self.header = self._find_header(instead)
        self._marks = (",", ".") if self._delimiter == ";" else (".", ",")  # the likelier decimal mark first
        self._strict = {*strict, "lat", "lon", "x", "y"}
        self.columns = choose_columns(retitle(self.header), {*strict, *lenient}, strict, f"{path}: line {self.line}")
        self._first_with: dict[str, dict[str, tuple[int, str]]] = {name: {} for name in self.columns}
        self._surely_decimal: set[str] = set()

    @property
    def geographic(self) -> bool:
        return "lat" in self.columns

    def error(self, problem: str, line: int | None = None) -> LineError:
        return LineError(self.path, line or self.line, problem)

    def no_header_error(self, wanted: str, advice: str) -> InputError:
        return InputError(f"{self.path}: no line names the columns {wanted}. {advice or 'Add one at the top.'}")

    def _find_header(self, instead: Collection[str]) -> tuple[int, str, list[str]]:
        """Return the line, the delimiter and the cells of the header, and leave the lines after it to be read."""
        head, candidates = list(islice(self._lines, _MAX_TITLE_LINES)), []
        if not any(line.strip() for _, line in head):
            raise InputError(f"{self.path}: the file is empty.")
        for number, line in head:
            comment = line.startswith("#")
            if header := _as_header(line, instead, self._retitle):
                candidates.append((not comment, number, *header))
            elif not candidates and _is_tum(line):
                candidates.append((True, number - 1, " ", _TUM))
                break
            elif candidates and not comment and re.search(r"(^|[,;\t|])[\s\"]*[-+\u2212]?[0-9.]", line):
                break
        if not candidates:
            wanted = (
                f"t, and {' or '.join(['lat and lon', 'x and y', *instead])}" if instead else "lat and lon, or x and y"
            )
            is_utm = any(re.search("easting|utm", line, re.IGNORECASE) for _, line in head)
            raise self.no_header_error(wanted, "UTM is not read: convert it to WGS-84 degrees." if is_utm else "")
        # A title may name the columns too, so take the last such line above the numbers, comments aside.
        _, number, delimiter, cells = max(candidates)
        self._ahead.extend(head[number:])
        return number, delimiter, cells

    def rows(self, skip: Callable[[LineError], None] | None = None) -> Iterator[Row]:
        """Yield each row, with `line` set to its place. A malformed one is raised, or else handed to `skip`."""
        header_line, width, is_first = self.line, len(self.header), True
        while item := self._ahead.popleft() if self._ahead else next(self._lines, None):
            self.line, text = item
            # Comments go before parsing, since one may hold a lone quote.
            if _COMMENT.match(text):
                continue
            try:
                cells = [cell.strip() for cell in self._split(text)]
                if not any(cells) or cells == self.header or (is_first and self._take_units(cells)):
                    continue
                # Columns that spaces separate shift when a cell is empty, so there each one must be filled.
                if any(cells[width:]) or (self._delimiter == " " and len(cells) < width):
                    raise self.error(
                        f"{len(cells)} values under {width} column names. "
                        "If its numbers have decimal commas, write points or put semicolons between columns"
                    )
                if skip and len(cells) < width and not text.endswith("\n") and '"' not in text:
                    raise self.error("the last line is incomplete")
            except LineError as error:
                if skip is None:
                    raise
                skip(error)
                is_first = False
                continue
            is_first = False
            cells += [""] * (width - len(cells))
            yield {name: cells[column.place] for name, column in self.columns.items()}
        if is_first:
            raise InputError(f"{self.path}: there are no rows under the column names on line {header_line}.")
        self._check_marks()

    def _split(self, text: str) -> list[str]:
        if '"' not in text:
            return text.split() if self._delimiter == " " else text.split(self._delimiter)
        # A quoted cell may go on over several lines. A quote that is never closed must not swallow them.
        self._ahead.extend(islice(self._lines, _MAX_CELL_LINES - len(self._ahead)))
        lines = (_tidy(line, self._delimiter) for _, line in [(0, text), *self._ahead])
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        try:
            cells = next(reader)
        except csv.Error as error:
            raise self.error(f"not valid CSV: {error}. Check the quotes") from None
        for _ in range(reader.line_num - 1):
            self._ahead.popleft()
        return cells

    def _take_units(self, cells: list[str]) -> bool:
        """Tell whether this is a row of units, and if so apply them."""
        texts = {name: "".join(cells[column.place : column.place + 1]) for name, column in self.columns.items()}
        read = {name: self.columns[name].with_unit(text) for name, text in texts.items()}
        if not all(read[name] for name in read if name in self._strict) or not any(texts.values()):
            return False
        if not any(texts[name] for name in read if name in self._strict) and any(map(_plain, texts.values())):
            return False  # readings without their time
        for name, column in read.items():
            if column and name in self._strict:
                column.check_unit(f"{self.path}: line {self.line}")
            if column and column.unit is not None:
                self.columns[name] = column
            else:
                del self.columns[name]
        return True

    def decimal(self, row: Row, name: str) -> str | None:
        """Return a cell's number as text with a decimal point, so that no digit is lost. None if it is missing."""
        if is_missing(cell := row.get(name, "")):
            return None
        if (text := _plain(cell)) is None:
            raise self.error(f"{name} is {cell[:40]!r}, not a number. Correct it or remove the row")
        if mark := "," if "," in text else "." if "." in text else "":
            self._first_with[name].setdefault(mark, (self.line, cell))
            if mark not in self._surely_decimal and not _MAYBE_THOUSANDS.fullmatch(cell):
                self._surely_decimal.add(mark)
        return text.replace(",", ".")

    def number(self, row: Row, name: str) -> float:
        """Return a cell in metres, seconds or radians, but a place in degrees. NaN if it is missing."""
        if (text := self.decimal(row, name)) is None:
            return math.nan
        if abs(value := float(text)) > _LARGEST:
            raise self.error(f"{name} is {row[name][:40]}, which is too large. Check the column names and units")
        return value * self.columns[name].factor

    def extra(self, row: Row, name: str) -> float:
        """Return the same for a lenient column, but NaN also where the cell is wrong or unclear."""
        if not (cell := row.get(name)):
            return math.nan
        if _MAYBE_THOUSANDS.fullmatch(cell) and cell[-4] not in (self._marks[0], *self._surely_decimal):
            return math.nan
        return value * self.columns[name].factor if abs(value := loose_number(cell)) <= _LARGEST else math.nan

    def point(self, row: Row) -> tuple[float, float] | None:
        """Return latitude and longitude, or x and y, unless one is missing."""
        first, second = (self.number(row, name) for name in (("lat", "lon") if self.geographic else ("x", "y")))
        if math.isnan(first + second):
            return None
        if self.geographic and (problem := check_place(first, second)):
            raise self.error(problem)
        return first, second

    def _check_marks(self) -> None:
        """Only the whole file shows whether its points and commas mark decimals."""
        usual, unusual = self._marks
        has_unusual = any(unusual in marks for marks in self._first_with.values())
        for name, marks in self._first_with.items():
            if len(marks) > 1:
                line, cell = max(marks.values())
                advice = "Write decimal points and no thousands separators"
                raise self.error(f"at {cell!r}, {name} mixes points and commas. {advice}", line)
            for mark, (line, cell) in marks.items():
                if name not in ("lat", "lon") and mark not in self._surely_decimal and (mark != usual or has_unusual):
                    advice = "Save the file with commas between the columns and decimal points"
                    raise self.error(f"in {cell!r}, the {mark!r} may mark decimals or thousands. {advice}", line)


def _tidy(line: str, delimiter: str) -> str:
    return line.replace("\t", " ").strip() if delimiter == " " else line.rstrip(" \n") + "\n"


def _is_tum(line: str) -> bool:
    values = [loose_number(cell) for cell in line.split()]
    return len(values) == len(_TUM) and abs(math.hypot(*values[4:]) - 1) < 0.01


def _as_header(line: str, instead: Collection[str], retitle: Retitle) -> tuple[str, list[str]] | None:
    for delimiter in ",;\t| ":
        tidy = _tidy(line[:_MAX_HEADER_LENGTH].lstrip("#% ").replace("\0", ""), delimiter)
        cells = [cell.strip() for cell in next(csv.reader([tidy], delimiter=delimiter, skipinitialspace=True))]
        titles = retitle(cells)
        names = {column.name for cell in titles if cell[:1] not in "-0123456789" and (column := recognise(cell))}
        if {"lat", "lon"} <= names or {"x", "y"} <= names or ("t" in names and names.intersection(instead)):
            return delimiter, cells
    return None
