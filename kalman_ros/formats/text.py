"""Read a text file, whichever editor or spreadsheet saved it."""

import codecs
import re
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
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: Path, max_bytes: int) -> str:
    """Return the text of a file, with plain line ends and no byte-order marks."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes:,} bytes. Is it the right file?")
    try:
        # Joined files have marks in the middle, and some Windows tools end a file with Ctrl-Z.
        text = _decode(data).replace("\ufeff", "").removesuffix("\x1a")
    except UnicodeDecodeError:
        raise InputError(f"{path}: its text is damaged or cut short. Save it again as UTF-8.") from None
    if _CONTROL_CHARACTER.search(text):
        raise InputError(f"{path}: this is a binary file, not text. Save or export it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # UTF-16 without a mark shows in the zero byte beside each ASCII letter.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return data.decode("utf-16-le")
    if even.count(0) > len(even) / 2 > odd.count(0):
        return data.decode("utf-16-be")
    # A byte that is not UTF-8 is taken as Windows-1252, which has every printable letter of Latin-1.
    # Byte by byte, since a file that two editors have touched holds both.
    text = data.decode("utf-8", errors="surrogateescape")
    return _STRAY_BYTES.sub(
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace"), text
    )
