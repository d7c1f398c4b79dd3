"""The one way from a command to the terminal."""

import sys

from kalman_ros.formats.text import printable


def say(text: str, *, aside: bool = False) -> None:
    """Print lines that may hold names from a user's files. `aside` is for standard error."""
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr if aside else sys.stdout, flush=True)
