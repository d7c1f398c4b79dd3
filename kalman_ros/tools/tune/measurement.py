"""The calibration and the noise that the first part of a recording shows."""

import math
from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.maths import Array
from kalman_ros.sensors.records import FUSED, Record
from kalman_ros.tools.scoring import Scorer
from kalman_ros.tools.tune.calibration import as_parameters
from kalman_ros.tools.tune.trial import Trials

_LEAST_READINGS = 100
_DENSE_INTERVAL = 0.15  # s. Between slower readings, the motion changes by more than the noise.
_DRIFTS_TO_TELL = 10  # correlation times that the fitted part must hold
_RATE_GROUPS = (("speed",), ("vx", "vy"), ("vx",), ("yaw_rate",))
_MEDIAN_OF_NORMAL = 0.6745  # of |x| for a standard normal x
_MEDIAN_OF_RAYLEIGH = math.sqrt(2 * math.log(2))  # of |x + iy| for standard normal x and y


@dataclass
class Measured:
    calibration: dict[str, float] = field(default_factory=dict)
    noise: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The parameters of each sensor."""
    kept: list[str] = field(default_factory=list)
    """What is left as it was, and why."""


def measure(trials: Trials, changes: Mapping[str, Any]) -> Measured:
    series: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))

    def add(record: Record) -> None:
        for part in record.parts if record.verdict == FUSED else ():
            series[record.sensor, part.quantity].extend((record.time, part.measured))

    recording = trials.with_changes(changes)
    for channel in recording.estimator.channels.values():
        channel.sensor.averager = None  # `stddev` is the noise of one message, and not of a mean
    last, scorer = trials.replay_fitted_part(recording, add)
    if last is None or not series:
        raise InputError(f"{recording.bag.path}: no measurement could be used. Run kalman-ros check to see why.")
    is_slow = any(
        _is_slow(np.array(values[::2]))
        for (_, quantity), values in series.items()
        if any(quantity in group for group in _RATE_GROUPS)
    )
    measured = Measured(as_parameters(recording.estimator, last, is_slow))
    for name, sensor in recording.config.sensors.items():
        rows = {quantity: np.reshape(values, (-1, 2)) for (owner, quantity), values in series.items() if owner == name}
        rows = {quantity: table for quantity, table in rows.items() if len(table) >= _LEAST_READINGS}
        if not rows:
            noise, reason = {}, f"it has fewer than {_LEAST_READINGS} readings to fit"
        elif sensor.type == "gps":
            noise = _noise_of_fixes(scorer) if scorer and scorer.gps == name else {}
            reason = "GPS noise and drift can be fitted only with --truth, and only for the first receiver"
        else:
            noise = _noise_of_rates(rows, recording.estimator.channels[name].sensor.use, sensor.stddev)
            reason = "fitting needs a speed or yaw rate that has a high message rate and is not smoothed"
        if noise:
            measured.noise[name] = {f"sensors.{name}.{key}": value for key, value in noise.items()}
        else:
            measured.kept.append(f"Did not fit the noise of {name}: {reason}.")
    return measured


def _is_slow(times: Array) -> bool:
    return len(times) > 1 and bool(np.median(np.diff(times)) > _DENSE_INTERVAL)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _noise_of_rates(rows: Mapping[str, Array], use: tuple[str, ...], given: list[float] | None) -> dict[str, Any]:
    """White noise of standard deviation s gives second differences of standard deviation √6 s."""
    found: dict[str, float] = {}
    for group in _RATE_GROUPS:
        if set(group) <= (rows.keys() & use) - found.keys() and not _is_slow(rows[group[0]][:, 0]):
            differences = np.abs(_second_differences([rows[quantity][:, 1] for quantity in group]))
            if len(differences) >= _LEAST_READINGS and (median := float(np.median(differences))) > 0:
                found |= dict.fromkeys(group, _rounded(median / _MEDIAN_OF_NORMAL / math.sqrt(6)))
    others = np.broadcast_to(given or 0.0, len(use)).tolist()
    return (
        {"stddev": [found.get(quantity, other) for quantity, other in zip(use, others, strict=True)]} if found else {}
    )


def _second_differences(axes: list[Array]) -> Array:
    """Return those of a rate, or of a velocity in the map along its own direction, where the wheels' noise lies."""
    values = axes[0] + 1j * axes[1] if len(axes) == 2 and len(axes[0]) == len(axes[1]) else axes[0]
    middle = values[1:-1]
    moving = middle != 0  # encoders at rest have no noise to show
    along: Array = (np.diff(values, 2)[moving] * np.abs(middle[moving]) / middle[moving]).real
    return along


def _noise_of_fixes(scorer: Scorer) -> dict[str, Any]:
    """Split the errors against the ground truth into what changes from fix to fix, and the drift that is left."""
    times, errors = scorer.gps_offsets()
    if len(times) < _LEAST_READINGS:
        return {}
    total = float(np.median(np.abs(errors))) / _MEDIAN_OF_RAYLEIGH
    white = float(np.median(np.abs(np.diff(errors)))) / _MEDIAN_OF_RAYLEIGH / math.sqrt(2)
    if total <= white or not white:
        return {"stddev": _rounded(total)} if total else {}
    noise = {"stddev": _rounded(white), "drift_stddev": _rounded(math.sqrt(total**2 - white**2))}
    # The drift's autocorrelation falls to 1/e in its correlation time. White noise adds nothing after a lag of one.
    correlation = np.fft.ifft(np.abs(np.fft.fft(errors, 2 * len(errors))) ** 2).real[1 : len(errors) // _DRIFTS_TO_TELL]
    if len(fallen := np.flatnonzero(correlation < correlation[0] / math.e)) and fallen[0] > 1:
        noise["drift_time"] = _rounded(fallen[0] * float(np.median(np.diff(times))))
    return noise
