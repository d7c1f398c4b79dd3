"""`kalman-ros replay` for a notebook."""

import os
from array import array
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kalman_ros.api.parameters import Parameters, load_parameters
from kalman_ros.errors import InputError
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.maths import Array
from kalman_ros.sensors.records import Record


@dataclass(frozen=True, eq=False, repr=False)
class ReplayResult:
    columns: dict[str, Array]
    """Named as the columns of the command's CSV, with NaN for its empty cells."""
    warnings: list[str]
    """The errors and the faults, the worst first, in the command's words."""
    notes: list[str]
    """Which topics and columns were used and which were not, and then the problems that were brief or harmless."""
    _states: tuple[str, ...]
    """The model's own, without the calibration."""
    _measured: "_Measured"

    def __repr__(self) -> str:
        times = self.columns["t"]
        title = f"Replay: {len(times):,} rows over {times[-1] - times[0]:.1f} s, with {len(self.columns)} columns."
        return "\n".join([title, *self.notes, *(f"warning: {text}" for text in self.warnings)])

    def to_pandas(self) -> Any:
        """Return the columns as a DataFrame."""
        from kalman_ros.formats.optional import require

        return require("pandas", "to_pandas", pip="pandas", apt="python3-pandas").DataFrame(self.columns)

    def plot(self) -> Any:
        """Draw the path, and the main states with their 95% bands. Return the Matplotlib figure."""
        from kalman_ros.formats.optional import require

        require("matplotlib", "plot", pip="matplotlib", apt="python3-matplotlib")
        from kalman_ros.api.plots import plot_replay

        return plot_replay(self.columns, self._states, self._measured.fixes, self._measured.of_states)


def replay(source: Any, parameters: Parameters = None, smooth: bool = False, *, at: str = "ticks") -> ReplayResult:
    """Filter a recording, as the command `kalman-ros replay` does.

    `source` is the path of a bag or a log, or a DataFrame or a dict of arrays with the columns of a CSV log, in which
    NaN is no reading. `parameters` is the path of a parameter file, or its keys as a dict. With `smooth`, later
    readings correct earlier rows. `at="readings"` gives a row for each position reading, not for each tick.

    Times may be dates, and may be the DataFrame's index. If the parameters list no sensors, these are detected in the
    source. All rows are held in memory. The result's `columns` are named as in the command's CSV, with NaN for empty
    cells. Its `warnings` are the errors and faults, the worst first. Its `notes` say what was used or ignored, and list
    the brief and harmless problems.
    """
    # Imported here, so that importing the library loads neither YAML nor the readers of files.
    from kalman_ros.tools.findings import findings_as_json
    from kalman_ros.tools.playback import filtered
    from kalman_ros.tools.progress import with_progress
    from kalman_ros.tools.reading_times import AT, ReadingTimes
    from kalman_ros.tools.recording import Recording
    from kalman_ros.tools.replay import no_estimate_error
    from kalman_ros.tools.smoothing import smoothed
    from kalman_ros.tools.writers import csv_sink

    if at not in AT:
        raise InputError(f"at must be {' or '.join(map(repr, AT))}, not {at!r:.60}.")
    values, origin = load_parameters(parameters)
    with _open(source) as bag:
        recording, table = Recording(bag, values, origin), _Table()
        estimator, readings = recording.estimator, ReadingTimes(recording, at)
        measured = _Measured(estimator)
        sink = readings.only(csv_sink(table.add, estimator))
        arrivals, needed = readings.watching(recording.arrivals()), () if readings else None
        run = smoothed if smooth else filtered
        estimates = run(estimator, recording.wiring, arrivals, needed, readings.times)
        for tick, estimate in with_progress(estimates, "Smoothing", "rows") if smooth else estimates:
            sink(tick, estimate)
        if not table.cells:
            raise no_estimate_error(recording)
        states, found = tuple(estimator.vehicle.own_names), findings_as_json(recording.findings())
        return ReplayResult(table.columns(), found["faults"], [*recording.notes, *found["notes"]], states, measured)


def _open(source: Any) -> Any:
    from kalman_ros.formats.logs.arrays import ArrayLog, is_table
    from kalman_ros.tools.progress import with_progress
    from kalman_ros.tools.recording import open_source

    if isinstance(source, str | os.PathLike):
        return open_source(Path(source).expanduser())
    if is_table(source):
        return ArrayLog(source, lambda rows: with_progress(rows, "Reading", "rows"))
    raise InputError(f"source must be a path, a DataFrame or a dict of arrays, not a {type(source).__name__}.")


class _Measured:
    """The readings that the plot shows beside the estimate."""

    def __init__(self, estimator: Estimator) -> None:
        self.fixes: list[tuple[float, float]] = []
        self.of_states: dict[str, list[tuple[float, float]]] = {name: [] for name in estimator.vehicle.own_names}
        """The times and values of the readings that are named after a state."""
        if {"x", "y"} <= self.of_states.keys():
            estimator.fix_listeners.append(self._add_fix)
        else:
            estimator.listeners.append(self._add_states)

    def _add_fix(self, record: Record) -> None:
        if "y" in record.readings:
            self.fixes.append((record.readings["x"][0], record.readings["y"][0]))

    def _add_states(self, record: Record) -> None:
        for name in self.of_states.keys() & record.readings.keys():
            self.of_states[name].append((record.time, record.readings[name][0]))


class _Table:
    """Takes the lines of the command's own CSV, so that the two cannot differ in a column or a digit."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self.cells = array("d")

    def add(self, line: str) -> None:
        cells = line.rstrip("\n").split(",")
        if self._names:
            self.cells.extend([float(cell or "nan") for cell in cells])
        else:
            self._names = cells

    def columns(self) -> dict[str, Array]:
        rows = np.frombuffer(self.cells).reshape(-1, len(self._names))
        return {name: rows[:, index].copy() for index, name in enumerate(self._names)}
