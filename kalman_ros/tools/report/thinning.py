"""Fewer points of a long series, with every peak among them."""

from array import array

import numpy as np

from kalman_ros.maths import Array

MOST_KEPT = 8000
_FINEST_BUCKET = 2.0**-10  # s


def thin(rows: Array, most: int, watched: int | None = None) -> Array:
    """Return at most `most` of the rows, in the order of their first column, the time.

    Time is cut into equal buckets. Each keeps the rows where a watched column is least and greatest: by default all
    columns are watched, else that many after the time. Widths are powers of two, so a bucket is made of whole finer
    ones, and thinning twice loses no more than thinning once. `most` must leave room for two buckets and both ends.
    """
    rows = rows[np.isfinite(rows).all(axis=1)]
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    if len(rows) <= most:
        return rows
    columns, width = rows.T[1:][:watched], _FINEST_BUCKET
    while True:
        starts = np.flatnonzero(np.diff(np.floor(rows[:, 0] / width), prepend=-np.inf))
        if len(starts) <= most:
            kept = np.unique(np.concatenate([[0, len(rows) - 1], *(_extremes(column, starts) for column in columns)]))
            if len(kept) <= most or len(starts) <= 2:
                return rows[kept]
        width *= 2


def _extremes(values: Array, starts: Array) -> Array:
    """Return where each bucket first has its least and its greatest value."""
    sizes, found = np.diff(starts, append=len(values)), []
    for pick in (np.minimum, np.maximum):
        hits = np.flatnonzero(values == np.repeat(pick.reduceat(values, starts), sizes))
        found.append(hits[np.searchsorted(hits, starts)])
    return np.concatenate(found)


class Series:
    """Rows of a time and some values, from a stream of any length, in a bounded space."""

    def __init__(self, values: int = 1, watched: int | None = None) -> None:
        self._width, self._watched = 1 + values, watched
        self._cells: array[float] = array("d")
        self._room = 2 * MOST_KEPT * self._width

    def __bool__(self) -> bool:
        return bool(self._cells)

    def add(self, *row: float) -> None:
        self._cells.extend(row)
        if len(self._cells) > self._room:
            self._make_room()

    def extend(self, rows: Array) -> None:
        self._cells.frombytes(np.asarray(rows, dtype=float).tobytes())
        if len(self._cells) > self._room:
            self._make_room()

    def _make_room(self) -> None:
        self._cells = array("d", self.rows().tobytes())

    def rows(self, most: int = MOST_KEPT) -> Array:
        return thin(np.array(self._cells).reshape(-1, self._width), most, self._watched)
