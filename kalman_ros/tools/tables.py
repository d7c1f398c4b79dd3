"""Tables for a terminal."""

from collections.abc import Sequence

from kalman_ros.formats.text import printable


def text_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Return columns padded with spaces: the first to the left, the others to the right."""
    cells = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells
    )
