"""What a command has to say about a recording."""

from typing import NamedTuple


class Finding(NamedTuple):
    text: str
    is_note: bool = False
    """Whether it is harmless, so that `check` does not fail for it."""
