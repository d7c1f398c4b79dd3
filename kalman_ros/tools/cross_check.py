"""Wrong signs, axes and units, found by comparing the sensors with each other."""

import math
from array import array
from collections import defaultdict

import numpy as np

from kalman_ros.config.schema import Config
from kalman_ros.maths import Array, wrap
from kalman_ros.records import LATE, Record

_STEP = 0.25
_SEGMENT = 80  # steps: long enough to show a shape, short enough for dead reckoning to hold
_TURNING = 0.05  # rad/s
_DEGREES = math.pi / 180
_MISTAKES = {-1.0: "has the wrong sign", _DEGREES: "is in degrees", -_DEGREES: "is in degrees, with the wrong sign"}
_SPEED_UNITS = {"km/h": 3.6, "mph": 2.237, "knots": 1.944, "cm/s": 100.0, "mm/s": 1000.0}


class CrossCheck:
    """Listens to the records, and keeps each reading's average over every quarter of a second."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._series: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))  # step, sum, count

    def add(self, record: Record) -> None:
        if record.verdict == LATE:
            return
        step = record.time // _STEP
        for quantity, (value, _) in record.readings.items():
            series = self._series[record.sensor, quantity]
            if not series or series[-3] != step:
                series.extend((step, value, 1.0))
            elif quantity != "yaw":  # angles do not average
                series[-2] += value
                series[-1] += 1.0

    def _sensors(self, quantity: str, *types: str) -> list[str]:
        sensors = self._config.sensors
        return [name for name in sensors if sensors[name].type in types and self._series.get((name, quantity))]

    def _grid(self, sensor: str, quantity: str) -> Array:
        return np.unique(self._series[sensor, quantity][::3])

    def _on(self, grid: Array, sensor: str, quantity: str) -> Array:
        """Return a reading at each step of the grid: NaN where the sensor was silent."""
        steps, sums, counts = np.reshape(self._series[sensor, quantity], (-1, 3)).T
        order = np.argsort(steps, kind="stable")
        steps, values = steps[order], (sums / counts)[order]
        result = np.interp(grid, steps, np.unwrap(values) if quantity == "yaw" else values)
        after = np.searchsorted(steps, grid).clip(1, max(len(steps) - 1, 1))
        gaps = steps[after % len(steps)] - steps[after - 1]
        return np.where((gaps <= 2.5 / _STEP) & (steps[0] <= grid) & (grid <= steps[-1]), result, np.nan)

    def findings(self) -> list[str]:
        """Return what was seen, and which parameter mends it."""
        wheels, gyros = self._sensors("yaw_rate", "odometry", "twist"), self._sensors("yaw_rate", "imu")
        findings, corrections = self._against_fixes([*wheels, *gyros])
        for gyro in gyros:
            if wheels and not corrections:
                findings += self._gyro_against_wheels(gyro, wheels[0])
            if self._series.get((gyro, "yaw")):
                findings += self._compass_against_gyro(gyro, corrections.get(gyro, 1.0))
        return findings

    def _mend_turn(self, sensor: str, factor: float) -> str:
        return f"Set sensors.{sensor}.yaw_rate_scale to {self._config.sensors[sensor].yaw_rate_scale * factor:.5g}."

    def _against_fixes(self, turners: list[str]) -> tuple[list[str], dict[str, float]]:
        """Dead-reckon short stretches, and see which reading of the sensors gives the fixes' shape and size."""
        findings: list[str] = []
        corrections: dict[str, float] = {}
        for fixes in self._sensors("y", "gps", "pose")[:1]:
            for wheels in self._sensors("speed", "odometry", "twist") or self._sensors("vy", "odometry", "twist"):
                steps = self._grid(fixes, "y")
                starts = np.unique(steps // _SEGMENT) * _SEGMENT
                grid = starts[:, None] + np.arange(_SEGMENT)
                places = self._on(grid, fixes, "x") + 1j * self._on(grid, fixes, "y")
                if self._series.get((wheels, "speed")):
                    velocity = self._on(grid, wheels, "speed") + 0j
                    if self._series.get((wheels, "side_speed")):
                        velocity += 1j * self._on(grid, wheels, "side_speed")
                else:
                    velocity = self._on(grid, wheels, "vx") + 1j * self._on(grid, wheels, "vy")
                best = _fit(velocity, np.zeros(grid.shape), places)
                for turner in turners:
                    rate = self._on(grid, turner, "yaw_rate")
                    fits = {factor: _fit(velocity, factor * rate, places) for factor in (1.0, *_MISTAKES)}
                    factor = min(fits, key=lambda key: fits[key][0])
                    # Next to no turning also fits a straight road, so degrees need a rate too high to be radians.
                    plausible = abs(factor) == 1 or (np.abs(np.nan_to_num(rate)) > 3.0).any()
                    if fits[factor][0] < 0.5 * fits[1.0][0] and plausible and turner not in corrections:
                        corrections[turner] = factor
                        findings.append(
                            f"{turner}: the yaw rate {_MISTAKES[factor]}: only so does the path fit the fixes of "
                            f"{fixes}. {self._mend_turn(turner, factor)}"
                        )
                    best = min(best, fits[factor], key=lambda fit: fit[0])
                findings += self._speed_finding(wheels, fixes, best[1])
        return findings, corrections

    def _speed_finding(self, wheels: str, fixes: str, scales: Array) -> list[str]:
        if len(scales) < 2 or 0.87 < (scale := float(np.median(scales))) < 1.15:
            return []
        unit = next((f", as if in {name}" for name, size in _SPEED_UNITS.items() if abs(size * scale - 1) < 0.06), "")
        return [
            f"{wheels}: the speed reads {1 / scale:.3g} times what the fixes of {fixes} show{unit}. "
            f"Set sensors.{wheels}.scale to {self._config.sensors[wheels].scale * scale:.3g}."
        ]

    def _gyro_against_wheels(self, gyro: str, wheels: str) -> list[str]:
        grid = self._grid(gyro, "yaw_rate")
        compared = _compare(self._on(grid, wheels, "yaw_rate"), self._on(grid, gyro, "yaw_rate"))
        if compared is None:
            return []
        slope, correlation = compared
        seen = f"{gyro}: the gyro reads {slope:.3g} times the yaw rate of {wheels}"
        in_degrees = 1 / 100 < abs(slope) < 1 / 30 and abs(correlation) > 0.95
        if abs(correlation) < 0.7 or (abs(slope) < 0.2 and not in_degrees):
            return [
                f"{seen}, and hardly follows it. Either the wheels skid badly, or the IMU's z axis is not up: "
                f"then set sensors.{gyro}.rotation."
            ]
        if in_degrees:
            return [f"{seen}, so the wheels' is in degrees. {self._mend_turn(wheels, math.copysign(_DEGREES, slope))}"]
        if abs(slope) > 30:
            return [f"{seen}, so it is in degrees. {self._mend_turn(gyro, math.copysign(_DEGREES, slope))}"]
        if slope < 0:
            return [f"{seen}, so one has the wrong sign. A left turn is positive. {self._mend_turn(gyro, -1.0)}"]
        if not 0.75 < slope < 1.33:
            return [f"{seen}, as when the wheels' track width is wrong. {self._mend_turn(wheels, slope)}"]
        return []

    def _compass_against_gyro(self, imu: str, correction: float) -> list[str]:
        grid = self._grid(imu, "yaw")
        turned = wrap(self._on(grid + 2, imu, "yaw") - self._on(grid - 2, imu, "yaw")) / (4 * _STEP)
        compared = _compare(correction * self._on(grid, imu, "yaw_rate"), turned)
        if compared is None or compared[1] > -0.7:
            return []
        return [
            f"{imu}: the heading turns the other way than the gyro, as a north-east-down one does. "
            f"Have the driver follow REP 103, or set sensors.{imu}.use to [yaw_rate]."
        ]


def _fit(velocity: Array, yaw_rate: Array, places: Array) -> tuple[float, Array]:
    """Turn and scale each stretch on to its fixes. Return the mean misfit, and the scales that are clear."""
    turn = yaw_rate * _STEP
    path = np.cumsum(velocity * np.exp(1j * (np.cumsum(turn, axis=1) - turn / 2)) * _STEP, axis=1)
    usable = np.isfinite(path + places).all(axis=1) & (np.abs(velocity).sum(axis=1) > 0)
    if not usable.any():
        return math.inf, np.zeros(0)
    path, places = (rows[usable] - rows[usable].mean(axis=1, keepdims=True) for rows in (path, places))
    factors = (path.conj() * places).sum(axis=1) / np.maximum((np.abs(path) ** 2).sum(axis=1), 1e-12)
    misfits = np.sqrt((np.abs(places - factors[:, None] * path) ** 2).mean(axis=1))
    clear = np.sqrt((np.abs(places) ** 2).mean(axis=1)) > np.maximum(3 * misfits, 2.0)
    return float(misfits.mean()), np.abs(factors[clear])


def _compare(reference: Array, other: Array) -> tuple[float, float] | None:
    """Return the slope of one yaw rate against another and their correlation, if there was enough turning."""
    both = np.isfinite(reference + other)
    reference, other = reference[both], other[both]
    if len(reference) < 20 or (np.abs(reference - np.median(reference)) > _TURNING).sum() < 12:
        return None
    (spread, together), (_, other_spread) = np.cov(reference, other)
    return float(together / spread), float(together / math.sqrt(spread * other_spread + 1e-300))
