"""The CSV files that a phone app exports together, as a folder or a zip."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path, PurePosixPath

from kalman_ros.errors import InputError
from kalman_ros.formats.logs.csv_log import Clock, open_table, read_table
from kalman_ros.formats.logs.readings import Reading, Remarks
from kalman_ros.formats.table import Retitle
from kalman_ros.formats.text import decode_lines, read_lines, too_large

Watch = Callable[[Iterator[str]], Iterable[str]]
"""Wraps the lines of a file, to show the progress."""

ZIP_MAGIC = b"PK\x03\x04"
_META = "meta"  # the folder in which phyphox describes a recording
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, NotImplementedError)
_HEAD_LINES, _TITLE_LINES = 1000, 10
_WORD_CELL = re.compile(r"(?:^|[,;\t])[ \"]*[^\W\d]")
_WHOLE = ({"lat", "lon"}, {"gyro_x", "gyro_y", "gyro_z"}, {"accel_x", "accel_y", "accel_z"})


class Export:
    """Its files are named as they lie in the export's own folder, such as Location.csv or meta/time.csv."""

    def __init__(self, path: Path, max_bytes: int, watch: Watch = iter) -> None:
        self.path, self._max_bytes, self._watch = path, max_bytes, watch
        self._members: dict[str, zipfile.ZipInfo] = {} if path.is_dir() else self._list_zip()
        self.names = sorted(self._members or _list_folder(path))

    @contextmanager
    def _archive(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"{self.path}: this zip is damaged, truncated or encrypted ({error}). Export or copy it again."
            ) from None

    def _list_zip(self) -> dict[str, zipfile.ZipInfo]:
        with self._archive() as archive:
            members = {PurePosixPath(item.filename.replace("\\", "/")): item for item in archive.infolist()}
        if any(str(name) in ("[Content_Types].xml", "mimetype") for name in members):
            raise InputError(f"{self.path}: this is a spreadsheet or a document. Save or export it as CSV.")
        members = {name: item for name, item in members.items() if _is_csv(name.name)}
        folders = sorted({name.parent.parent if name.parent.name == _META else name.parent for name in members})
        if len(folders) != 1:
            found = f"CSV files in {len(folders)} folders" if folders else "no CSV file"
            raise InputError(f"{self.path}: this zip holds {found}. Unpack it, and give one bag, log or export.")
        return {str(name.relative_to(folders[0])): item for name, item in members.items()}

    def lines(self, name: str) -> Iterator[str]:
        if not self._members:
            yield from read_lines(self.path / name, self._max_bytes)
            return
        if self._members[name].file_size > self._max_bytes:
            raise too_large(self.path / name, self._max_bytes)
        with self._archive() as archive, archive.open(self._members[name]) as file:
            yield from decode_lines(io.BufferedReader(file))  # type: ignore[arg-type,type-var]

    def head(self, name: str, count: int = _HEAD_LINES) -> list[list[str]]:
        """Return the cells of a file's header and first rows, or nothing if there is no such file."""
        if name not in self.names:
            return []
        lines = [line.replace("\0", "") for line in islice(filter(str.strip, self.lines(name)), count + _TITLE_LINES)]
        # Someone may have put a title above the header, which is the line with the most words as cells.
        words = [len(_WORD_CELL.findall(line)) for line in lines[:_TITLE_LINES]]
        lines = lines[words.index(max(words)) :][:count] if lines else []
        delimiter = max(",;\t", key="".join(lines[:1]).count)
        try:
            rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
        except csv.Error as error:
            raise InputError(f"{self.path / name}: not valid CSV: {error}. Check the quotes.") from None
        return [row for row in rows if any(row)]

    def has_rows(self, name: str) -> bool:
        """An app also writes a file for a sensor that gave nothing."""
        return len(self.head(name, 2)) == 2

    def readings(self, name: str, retitle: Retitle, clock: Clock, remarks: Remarks) -> Iterator[Reading]:
        """Read one file as a CSV log."""
        table, own = open_table(self._watch(self.lines(name)), self.path / name, retitle), Remarks()
        if not any(names <= table.columns.keys() for names in _WHOLE):
            raise InputError(f"{table.path}: a coordinate or an axis is missing. Use the file as the app exported it.")
        yield from read_table(table, own, clock)
        if own.skipped:
            remarks.skipped += own.skipped
            remarks.first_cause = remarks.first_cause or f"{name}, {own.first_cause}"

    def describe_use(self, app: str, used: Iterable[str], descriptions: Iterable[str]) -> str:
        """Say which files are read, and which others hold readings."""
        used = list(used)
        others = [name for name in self.names if name not in (*used, *descriptions) and self.has_rows(name)]
        return f"Reading {', '.join(used)} of {app}." + (f" Not using {', '.join(others)}." if others else "")


def _is_csv(name: str) -> bool:
    return name.lower().endswith(".csv") and not name.startswith("._")  # macOS adds such a file beside each


def _list_folder(folder: Path) -> list[str]:
    files = [*folder.glob("*"), *folder.glob(f"{_META}/*")]
    return [file.relative_to(folder).as_posix() for file in files if _is_csv(file.name) and file.is_file()]
