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
from kalman_ros.maths import CHI_SQUARE_95, Array, wrap
from kalman_ros.sensors.records import Record

START_UP = 10.0
"""Seconds at the start of the truth that are left out, so that a filter can start."""
BAND_95 = 1.96
"""The standard deviations that hold 95% of one quantity."""
_FRESH = 1.0
_AXIS_STATES = {"height": "z", "roll": "roll", "pitch": "pitch"}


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
        figures = _sizes(self.distances)
        if self.squared_deviations is not None and self.radii is not None:
            figures["inside_95"] = float(np.mean(self.squared_deviations < CHI_SQUARE_95))
            figures["claimed"] = float(np.median(self.radii)) / max(figures["median"], 1e-9)
            figures["answered"] = self.answered
        return figures


@dataclass(frozen=True)
class AxisErrors:
    """The estimate minus the truth in one angle or in height, and the standard deviation that was claimed."""

    times: Array
    errors: Array
    stddevs: Array
    unit: str

    @property
    def inside(self) -> Array:
        return np.abs(self.errors) <= BAND_95 * self.stddevs

    def figures(self) -> dict[str, float]:
        return {**_sizes(np.abs(self.errors)), "inside_95": float(self.inside.mean())}


def _sizes(errors: Array) -> dict[str, float]:
    sizes = np.sqrt(np.mean(errors**2)), errors.mean(), np.median(errors), errors.max()
    return dict(zip(("rmse", "mean", "median", "max"), map(float, sizes), strict=True))


class Scorer:
    """Keeps the poses of a replay, and compares them with a truth that the filter never sees."""

    def __init__(self, truth: Truth, path: Path, estimator: Estimator) -> None:
        self._truth, self._path, self._estimator = truth, path, estimator
        self.times = array("d", truth.times)
        """When an estimate is needed."""
        self._estimates: array[float] = array("d")
        self._fixes: array[float] = array("d")
        true_axes = {"yaw": truth.yaws, "height": truth.heights, "roll": truth.rolls, "pitch": truth.pitches}
        self._true_axes = {axis: values for axis, values in true_axes.items() if values is not None}
        self._axes: dict[str, array[float]] = {axis: array("d") for axis in self._true_axes}
        """A value and a variance for each row of `_estimates`. Empty for an axis that the model lacks."""
        sensors = estimator.config.sensors
        self._gps = next((name for name, sensor in sensors.items() if sensor.type == "gps"), None)
        self._datum: Datum | None = None
        estimator.fix_listeners.append(self._note_fix)

    def _note_fix(self, record: Record) -> None:
        if record.sensor == self._gps and "x" in record.readings:
            self._fixes.extend([record.time, *(record.readings.get(axis, (np.nan, None))[0] for axis in "xy")])

    def add(self, _: int, estimate: Estimate) -> None:
        if self._truth.geographic and estimate.datum is not self._datum:
            self._datum, self._estimates = estimate.datum, array("d")  # earlier places were on another map
            self._axes = {axis: array("d") for axis in self._axes}
        if self._datum is not None or not self._truth.geographic:
            motion, covariance = estimate.kinematics, estimate.kinematics.pose_covariance
            self._estimates.extend((estimate.time, motion.x, motion.y, covariance[0], covariance[1], covariance[7]))
            for axis, kept in self._axes.items():
                if axis == "yaw":  # also of the models that publish their direction of travel
                    kept.extend((motion.yaw, covariance[35]))
                elif axis == "height" and "z" in estimate.names and self._datum and (altitude := estimate.altitude):
                    kept.extend((altitude[0] - self._datum.altitude, altitude[1]))
                elif _AXIS_STATES[axis] in estimate.names:
                    state = estimate.names.index(_AXIS_STATES[axis])
                    kept.extend((estimate.mean[state], estimate.covariance[state, state]))

    def truth_in_map(self) -> tuple[Array, Array]:
        """Return the truth's times, and its x and y."""
        truth = self._truth
        if not truth.geographic:
            return truth.times, truth.points
        if self._datum is None:
            raise InputError(f"{self._path}: it has lat and lon, but the replay had no fix. Give t,x,y instead.")
        return truth.times, self._datum.all_to_map(truth.points)

    def _after_start_up(self) -> Array:
        times = self._truth.times
        return times >= times[0] + (START_UP if times[-1] - times[0] > 2 * START_UP else 0.0)

    def _scored(self) -> tuple[Array, Array]:
        times, points = self.truth_in_map()
        return times[self._after_start_up()], points[self._after_start_up()]

    def _latest(self, t: Array, times: Array) -> tuple[Array, Array]:
        """Return the last row of `t` before each of `times`, and whether it is fresh enough to be an answer."""
        row = np.searchsorted(t, times, side="right") - 1
        fresh = max(_FRESH, 1 / self._estimator.config.rate)
        return row, (row >= 0) & (times - t[row] < fresh) if len(t) else np.zeros(len(times), dtype=bool)

    def of_estimate(self) -> Errors:
        times, points = self._scored()
        t, x, y, *covariance = np.reshape(self._estimates, (-1, 6)).T
        row, answered = self._latest(t, times)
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

    def at_times(self, wanted: Array) -> Errors:
        """Return the estimate's errors at other times than the truth's."""
        (times, points), (t, *places) = self._scored(), np.reshape(self._estimates, (-1, 6)).T[:3]
        offsets = (np.interp(wanted, t, places[axis]) - np.interp(wanted, times, points[:, axis]) for axis in (0, 1))
        return Errors(wanted, np.hypot(*offsets))

    def of_axes(self) -> dict[str, AxisErrors]:
        """Return the errors in yaw, height, roll and pitch, as far as both the estimate and the truth have them."""
        t, times, found = np.asarray(self._estimates)[::6], self._truth.times, {}
        row, answered = self._latest(t, times)
        for axis, truth in self._true_axes.items():
            kept = answered & self._after_start_up() & np.isfinite(truth)
            if not (self._axes[axis] and kept.any()):
                continue
            values, variances = np.reshape(self._axes[axis], (-1, 2)).T
            stddevs = np.sqrt(variances[row[kept]].clip(0))
            if axis == "height":
                origin = self._datum.altitude if self._datum else 0.0
                errors = np.interp(times[kept], t, values) + origin - truth[kept]
                found[axis] = AxisErrors(times[kept], errors, stddevs, "m")
            else:
                errors = wrap(np.interp(times[kept], t, np.unwrap(values)) - truth[kept])
                found[axis] = AxisErrors(times[kept], np.degrees(errors), np.degrees(stddevs), "deg")
        return found

    def figures(self) -> dict[str, dict[str, float]]:
        estimate, gps = self.of_estimate().figures(), self.of_gps()
        for axis, errors in self.of_axes().items():
            estimate[f"{axis}_rmse_{errors.unit}"] = errors.figures()["rmse"]
        return {"estimate": estimate, **({"gps": gps.figures()} if gps else {})}
