"""Mark a parameter file as written by this program, in a way that any edit undoes."""

import re
import zlib

_SIGNED = re.compile(r"(#.*) \[unedited: ([0-9a-f]{8})\](\n.*)", re.DOTALL)
# Version 1.0 wrote no checksum. Its files are known by their heading, and by holding only lines of its own making.
_UNSIGNED = re.compile(
    r"# (?:Fitted by kalman-ros tune to .* On the rest:|Converted from .* by kalman-ros import\.)\n"
    r"(?:#.*\n)*/\*\*:\n  ros__parameters:\n(?: {4,}\w+:(?: (?:[-\d\"\[]|true|false|null).*)?\n)+"
)


def signed(text: str) -> str:
    """Return a text that starts with a comment, with a checksum at the end of that line."""
    first, rest = text.split("\n", 1)
    return f"{first} [unedited: {_checksum(text)}]\n{rest}"


def is_unedited(text: str) -> bool:
    """Tell whether `tune` or `import` wrote this text, and no one has changed it since."""
    if match := _SIGNED.fullmatch(text):
        return match[2] == _checksum(match[1] + match[3])
    return bool(_UNSIGNED.fullmatch(text))


def _checksum(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"
