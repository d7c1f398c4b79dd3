"""All printing by the commands, and their exit statuses."""

import os
import sys

from kalman_ros.errors import InputError
from kalman_ros.formats.text import printable

FOUND_FAULT, BAD_INPUT = 1, 2


def say(text: str, *, to_stderr: bool = False) -> None:
    """Print lines that may hold names from a user's files."""
    stream = sys.stderr if to_stderr else sys.stdout
    encoding, lines = getattr(stream, "encoding", None) or "utf-8", "\n".join(map(printable, text.split("\n")))
    try:
        print(lines.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        # Python would try to flush the stream again at exit, and fail with an exit status of its own.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not to_stderr:
            raise InputError(f"the standard output cannot be written: {error.strerror}. Redirect it.") from None
