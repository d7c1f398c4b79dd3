"""Read a text file, whichever editor or spreadsheet saved it."""

import codecs
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kalman_ros.errors import InputError

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = re.compile(r"[\udc80-\udcff]+")
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_LONGEST_LINE = 2**16


class LineError(InputError):
    """One line of a file is wrong. The reader of a log skips it, and other readers refuse the file."""

    def __init__(self, path: Path, line: int, problem: str, counting: str = "line") -> None:
        self.cause = f"{counting} {line}: {problem}."
        super().__init__(f"{path}: {self.cause}")


def printable(text: str) -> str:
    """Return a text with escapes such as \\x1b for whatever a terminal would act on, line ends included."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def read_text(path: Path, max_bytes: int) -> str:
    """Return the text of a file, with plain line ends and no byte-order marks."""
    with _opened(path, max_bytes) as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:  # a pipe has no size until it is read
        raise too_large(path, max_bytes)
    return decode_text(data, path)


def decode_text(data: bytes, path: Path) -> str:
    encoding = _encoding(data)
    try:
        text = _mend(data.decode(encoding, errors="surrogateescape" if encoding == "utf-8" else "strict"))
    except UnicodeDecodeError:
        raise InputError(f"{path}: its text is damaged or truncated. Save it again as UTF-8.") from None
    if CONTROL_CHARACTER.search(text):
        raise InputError(f"{path}: this is a binary file, not text. Save or export it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path, max_bytes: int) -> Iterator[str]:
    """Yield the same text line by line, in flat memory: a very long line comes in pieces. Damage is left in."""
    with _opened(path, max_bytes) as file:
        yield from decode_lines(file)


def read_start(path: Path, max_bytes: int) -> bytes:
    """Return the first bytes of a file, which show its format if that is binary."""
    with _opened(path, max_bytes) as file:
        return file.read(16)


def decode_lines(file: io.BufferedReader) -> Iterator[str]:
    encoding = _encoding(file.peek(400))
    text = io.TextIOWrapper(file, encoding, errors="surrogateescape" if encoding == "utf-8" else "replace")
    while line := text.readline(_LONGEST_LINE):
        yield line.removesuffix("\x1a") if line.isascii() else _mend(line)


@contextmanager
def _opened(path: Path, max_bytes: int) -> Iterator[io.BufferedReader]:
    try:
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size > max_bytes:
                raise too_large(path, max_bytes)
            yield file
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Give the path of a file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def too_large(path: Path, max_bytes: int) -> InputError:
    return InputError(f"{path}: larger than the limit of {max_bytes:,} bytes. Is it the right file?")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero byte beside each ASCII letter.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"


def _mend(text: str) -> str:
    # A byte that is not UTF-8 is taken as Windows-1252, which has every printable letter of Latin-1.
    # Byte by byte, since a file that two editors have touched holds both.
    text = _STRAY_BYTES.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace"), text
    )
    # Joined files have marks in the middle, and some Windows tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")
