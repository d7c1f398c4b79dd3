"""Errors against a truth."""

from array import array
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.truth import Truth
from kalman_ros.geo.datum import Datum
from kalman_ros.maths import CHI_SQUARE_95, Array
from kalman_ros.records import Record

START_UP = 10.0
"""Seconds at the start of the truth that are left out, so that a filter can start."""
_FRESH = 1.0


@dataclass(frozen=True)
class Errors:
    """Distances from the truth, at its own times for the estimate and at the fixes' for the GPS."""

    times: Array
    distances: Array
    squared_deviations: Array | None = None
    """eᵀ P⁻¹ e."""
    radii: Array | None = None
    answered: float = 1.0
    log_determinants: Array | None = None

    def figures(self) -> dict[str, float]:
        errors = self.distances
        figures = {
            "rmse": np.sqrt(np.mean(errors**2)),
            "mean": errors.mean(),
            "median": np.median(errors),
            "max": errors.max(),
        }
        if self.squared_deviations is not None and self.radii is not None:
            figures["inside_95"] = np.mean(self.squared_deviations < CHI_SQUARE_95)
            figures["claimed"] = np.median(self.radii) / max(float(np.median(errors)), 1e-9)
            figures["answered"] = np.float64(self.answered)
        return {name: float(value) for name, value in figures.items()}


class Scorer:
    """Keeps the positions of a replay, and compares them with a truth that the filter never sees."""

    def __init__(self, truth: Truth, path: Path, estimator: Estimator) -> None:
        self._truth, self._path, self._estimator = truth, path, estimator
        self._estimates: array[float] = array("d")
        self._fixes: array[float] = array("d")
        sensors = estimator.config.sensors
        self._gps = next((name for name, sensor in sensors.items() if sensor.type == "gps"), None)
        self._datum: Datum | None = None
        estimator.listeners.append(self._note_fix)

    def _note_fix(self, record: Record) -> None:
        if record.sensor == self._gps and "x" in record.readings:
            self._fixes.extend([record.time, *(record.readings.get(axis, (np.nan, None))[0] for axis in "xy")])

    def add(self, _: int, estimate: Estimate) -> None:
        if self._truth.geographic and estimate.datum is not self._datum:
            self._datum, self._estimates = estimate.datum, array("d")  # earlier places were on another map
        if self._datum is not None or not self._truth.geographic:
            motion, covariance = estimate.kinematics, estimate.kinematics.pose_covariance
            self._estimates.extend((estimate.time, motion.x, motion.y, covariance[0], covariance[1], covariance[7]))

    def truth_in_map(self) -> tuple[Array, Array]:
        """Return the truth's times, and its x and y."""
        truth = self._truth
        if not truth.geographic:
            return truth.times, truth.points
        if self._datum is None:
            raise InputError(f"{self._path}: it has lat and lon, but the replay had no fix. Give t,x,y instead.")
        return truth.times, self._datum.all_to_map(truth.points)

    def _scored(self) -> tuple[Array, Array]:
        times, points = self.truth_in_map()
        kept = times >= times[0] + (START_UP if times[-1] - times[0] > 2 * START_UP else 0.0)
        return times[kept], points[kept]

    def of_estimate(self) -> Errors:
        times, points = self._scored()
        t, x, y, *covariance = np.reshape(self._estimates, (-1, 6)).T
        row = np.searchsorted(t, times, side="right") - 1
        fresh = max(_FRESH, 1 / self._estimator.config.rate)
        answered = (row >= 0) & (times - t[row] < fresh) if len(t) else np.zeros(len(times), dtype=bool)
        if not answered.any():
            span = f"from {t[0]:.1f} to {t[-1]:.1f} s" if len(t) else "empty"
            raise InputError(
                f"{self._path}: its times run from {times[0]:.1f} to {times[-1]:.1f} s, but the estimate is {span}. "
                "Put the truth on the bag's clock."
            )
        times, points = times[answered], points[answered]
        east, north = np.interp(times, t, x) - points[:, 0], np.interp(times, t, y) - points[:, 1]
        xx, xy, yy = (column[row[answered]] for column in covariance)
        determinants = np.maximum(xx * yy - xy**2, 1e-300)
        deviations = (yy * east**2 - 2 * xy * east * north + xx * north**2) / determinants
        share = float(answered.mean())
        return Errors(times, np.hypot(east, north), deviations, np.sqrt(xx + yy), share, np.log(determinants))

    def of_gps(self) -> Errors | None:
        times, points = self._scored()
        t, x, y = np.reshape(self._fixes, (-1, 3)).T
        kept = (times[0] <= t) & (t <= times[-1])
        if not kept.any():
            return None
        east, north = (values[kept] - np.interp(t[kept], times, points[:, axis]) for axis, values in enumerate((x, y)))
        return Errors(t[kept], np.hypot(east, np.nan_to_num(north)))

    def figures(self) -> dict[str, dict[str, float]]:
        gps = self.of_gps()
        return {"estimate": self.of_estimate().figures(), **({"gps": gps.figures()} if gps else {})}
