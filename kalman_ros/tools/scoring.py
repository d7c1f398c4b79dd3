"""Errors against the ground truth."""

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
from kalman_ros.tools.localiser import in_other_map, in_plane_of
from kalman_ros.tools.relative_error import delta_for, relative_errors, rms
from kalman_ros.tools.trajectory import Trajectory, as_positions, residuals_after_fit

START_UP = 10.0
"""Seconds at the start of the ground truth that are left out, so that a filter can start."""
BAND_95 = 1.96
"""The standard deviations that hold 95% of one quantity."""
_AXIS_STATES = {"height": "z", "roll": "roll", "pitch": "pitch"}


@dataclass(frozen=True)
class Errors:
    """Distances from the ground truth, at its own times for the estimate and at the fixes' for the GPS."""

    times: Array
    distances: Array
    squared_deviations: Array | None = None
    """eᵀ P⁻¹ e."""
    radii: Array | None = None
    answered: float = 1.0

    def figures(self) -> dict[str, float]:
        figures = _sizes(self.distances)
        if self.squared_deviations is not None and self.radii is not None:
            figures["inside_95"] = float(np.mean(self.squared_deviations < CHI_SQUARE_95))
            figures["claimed"] = float(np.median(self.radii)) / max(figures["median"], 1e-9)
        return figures


@dataclass(frozen=True)
class AxisErrors:
    """The estimate minus the ground truth in one angle or in height, and the reported standard deviation."""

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


def squared_deviations(estimate: Trajectory, truth: Trajectory) -> Array:
    """Return eᵀ P⁻¹ e, for two trajectories with the same times."""
    assert estimate.covariances is not None
    errors, (xx, xy, yy) = estimate.positions - truth.positions, estimate.covariances.T
    east, north, determinants = errors.real, errors.imag, np.maximum(xx * yy - xy**2, 1e-100)
    return (yy * east**2 - 2 * xy * east * north + xx * north**2) / determinants


def position_errors(estimate: Trajectory, truth: Trajectory) -> Errors:
    """Compare at those of the ground truth's times for which the estimate has an answer. There must be some."""
    answered = estimate.covers(truth.times)
    truth = truth.rows(answered)
    estimate = estimate.at(truth.times)
    distances, share = np.abs(estimate.positions - truth.positions), float(answered.mean())
    if estimate.covariances is None:
        return Errors(truth.times, distances, answered=share)
    return Errors(truth.times, distances, squared_deviations(estimate, truth), estimate.radii, share)


class Scorer:
    """Keeps the poses of a replay, and compares them with ground truth, which the filter never sees."""

    def __init__(self, truth: Truth, path: Path, estimator: Estimator) -> None:
        self._truth, self._path = truth, path
        self.times = array("d", truth.times)
        """When an estimate is needed."""
        self._estimates: array[float] = array("d")
        self._fixes: array[float] = array("d")
        true_axes = {"yaw": truth.yaws, "height": truth.heights, "roll": truth.rolls, "pitch": truth.pitches}
        self._true_axes = {axis: values for axis, values in true_axes.items() if values is not None}
        self._axes: dict[str, array[float]] = {axis: array("d") for axis in self._true_axes}
        """A value and a variance for each row of `_estimates`. Empty for an axis that the model lacks."""
        sensors = estimator.config.sensors
        self.gps = next((name for name, sensor in sensors.items() if sensor.type == "gps"), None)
        self._datum: Datum | None = None
        self._plane: Datum | None = None
        """The rows are kept in its plane. Where the datum is estimated, this is its first value and that its last."""
        self._origin = estimator.origin
        estimator.fix_listeners.append(self._note_fix)

    def _note_fix(self, record: Record) -> None:
        if record.sensor == self.gps and "x" in record.readings:
            x, y = (record.readings.get(axis, (np.nan, None))[0] for axis in "xy")
            if self._truth.geographic and (datum := self._origin.datum) and datum.uncertainty:
                self._plane = self._plane or datum
                x, y = self._plane.to_map(*datum.to_geographic(x, y))
            self._fixes.extend([record.time, x, y])

    def add(self, _: int, estimate: Estimate) -> None:
        if self._truth.geographic and self._origin.is_estimated:
            if estimate.datum is None:
                return
            self._datum, self._plane = estimate.datum, self._plane or estimate.datum
            estimate = in_plane_of(estimate, self._plane)
        elif self._truth.geographic and estimate.datum is not self._datum:
            self._datum, self._estimates = estimate.datum, array("d")  # earlier places were on another map
            self._plane = self._datum
            self._axes = {axis: array("d") for axis in self._axes}
        if self._datum is not None or not self._truth.geographic:
            motion, covariance = estimate.kinematics, estimate.kinematics.pose_covariance
            self._estimates.extend((estimate.time, motion.x, motion.y, motion.yaw, *covariance[:2], covariance[7]))
            for axis, kept in self._axes.items():
                if axis == "yaw":  # also of the models that publish their direction of travel
                    kept.extend((motion.yaw, covariance[35]))
                elif axis == "height" and "z" in estimate.names and self._plane and (altitude := estimate.altitude):
                    kept.extend((altitude[0] - self._plane.altitude, altitude[1]))
                elif _AXIS_STATES[axis] in estimate.names:
                    state = estimate.names.index(_AXIS_STATES[axis])
                    kept.extend((estimate.mean[state], estimate.covariance[state, state]))

    def truth_in_map(self) -> tuple[Array, Array]:
        """Return the ground truth's times, and its x and y."""
        truth = self._truth
        if not truth.geographic:
            return truth.times, truth.points
        if self._datum is None:
            raise InputError(f"{self._path}: it has lat and lon, but the replay had no GPS fix. Give t,x,y instead.")
        return truth.times, self._datum.all_to_map(truth.points)

    def _after_start_up(self) -> Array:
        times = self._truth.times
        return times >= times[0] + (START_UP if times[-1] - times[0] > 2 * START_UP else 0.0)

    def truth_trajectory(self) -> Trajectory:
        """Return the part of the ground truth that is scored."""
        times, points = self.truth_in_map()
        yaws = self._truth.yaws
        if yaws is not None and self._datum is not None:
            yaws = yaws - self._datum.yaw
        return Trajectory(times, as_positions(points), yaws).rows(self._after_start_up())

    def _trajectory(self) -> Trajectory:
        rows = np.array(self._estimates).reshape(-1, 7)
        trajectory = Trajectory(rows[:, 0], as_positions(rows[:, 1:3]), rows[:, 3], rows[:, 4:])
        return in_other_map(trajectory, self._plane, self._datum)

    def of_estimate(self) -> Errors:
        truth, estimate = self.truth_trajectory(), self._trajectory()
        if not estimate.covers(truth.times).any():
            span = f"from {estimate.times[0]:.1f} to {estimate.times[-1]:.1f} s" if len(estimate) else "empty"
            raise InputError(
                f"{self._path}: its times run from {truth.times[0]:.1f} to {truth.times[-1]:.1f} s, but the estimate "
                f"is {span}. The ground truth must use the same clock as the bag."
            )
        return position_errors(estimate, truth)

    def figures_of(self, run: Trajectory) -> dict[str, float]:
        """Score the positions of a run in our map, which must overlap the ground truth in time."""
        truth = self.truth_trajectory()
        errors, delta = position_errors(run, truth), delta_for(truth)
        truth = truth.rows(run.covers(truth.times))
        run = run.at(truth.times)
        return {
            **errors.figures(),
            "answered": errors.answered,
            "aligned_rmse": rms(residuals_after_fit(run.positions, truth.positions)),
            **relative_errors(run, truth, delta),
        }

    def gps_offsets(self) -> tuple[Array, Array]:
        """Return the times of the fixes, and each fix minus the ground truth as x + iy."""
        truth = self.truth_trajectory()
        t, x, y = np.array(self._fixes).reshape(-1, 3).T
        kept = (truth.times[0] <= t) & (t <= truth.times[-1])
        true = truth.at(t[kept]).positions
        if self._plane is not self._datum:
            return t[kept], in_other_map(Trajectory(t, x + 1j * y), self._plane, self._datum).positions[kept] - true
        return t[kept], x[kept] - true.real + 1j * np.nan_to_num(y[kept] - true.imag)

    def of_gps(self) -> Errors | None:
        times, offsets = self.gps_offsets()
        return Errors(times, np.abs(offsets)) if len(times) else None

    def at_times(self, wanted: Array) -> Errors:
        """Return the estimate's errors at other times than the ground truth's."""
        offsets = self._trajectory().at(wanted).positions - self.truth_trajectory().at(wanted).positions
        return Errors(wanted, np.abs(offsets))

    def of_axes(self) -> dict[str, AxisErrors]:
        """Return the errors in yaw, height, roll and pitch, where both the estimate and the ground truth have them."""
        estimate, times, found = self._trajectory(), self._truth.times, {}
        t, answered = estimate.times, estimate.covers(times)
        row = np.searchsorted(t, times, side="right") - 1
        for axis, truth in self._true_axes.items():
            kept = answered & self._after_start_up() & np.isfinite(truth)
            if not (self._axes[axis] and kept.any()):
                continue
            values, variances = np.reshape(self._axes[axis], (-1, 2)).T
            stddevs = np.sqrt(variances[row[kept]].clip(0))
            if axis == "height":
                origin = self._plane.altitude if self._plane else 0.0
                errors = np.interp(times[kept], t, values) + origin - truth[kept]
                found[axis] = AxisErrors(times[kept], errors, stddevs, "m")
            else:
                turn = self._plane.yaw if axis == "yaw" and self._plane else 0.0  # beside latitudes, a yaw is from east
                errors = wrap(np.interp(times[kept], t, np.unwrap(values)) + turn - truth[kept])
                found[axis] = AxisErrors(times[kept], np.degrees(errors), np.degrees(stddevs), "deg")
        return found

    def figures(self) -> dict[str, dict[str, float]]:
        self.of_estimate()  # refuses ground truth on another clock
        estimate, gps = self.figures_of(self._trajectory()), self.of_gps()
        for axis, errors in self.of_axes().items():
            estimate[f"{axis}_rmse_{errors.unit}"] = errors.figures()["rmse"]
        return {"estimate": estimate, **({"gps": gps.figures()} if gps else {})}
