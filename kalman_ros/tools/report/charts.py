"""Which series go into which plot against time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kalman_ros.maths import CHI_SQUARE_95, Array
from kalman_ros.tools.comparison import OtherRun
from kalman_ros.tools.report.thinning import Series
from kalman_ros.tools.report.trace import SensorTrace, Trace
from kalman_ros.tools.report.units import unit_of
from kalman_ros.tools.score_tables import label_of
from kalman_ros.tools.scoring import BAND_95, Errors, Scorer, position_errors

# A compass has its own zero and an odometry its own origin, so these readings cannot be plotted with the states.
_OWN_ZERO = ("x", "y", "yaw")


class Curve(NamedTuple):
    name: str
    style: str
    """`estimate` (a mean and its deviation), `line`, `other`, `dots`, `crosses`, `band` (about zero) or `bound`."""
    series: Series
    factor: float = 1.0


class Chart(NamedTuple):
    title: str
    unit: str
    curves: list[Curve]
    is_logarithmic: bool = False


def _series(*columns: Array) -> Series:
    series = Series(len(columns) - 1)
    series.extend(np.column_stack(columns))
    return series


def _by_verdict(name: str, series: Mapping[bool, Series]) -> list[Curve]:
    styles = {True: (name, "dots"), False: (f"{name}, excluded", "crosses")}
    return [Curve(*styles[fused], series[fused]) for fused in styles if fused in series]


def _state_of(quantity: str, trace: Trace) -> str | None:
    """Return the state whose plot also shows the readings of this quantity."""
    state = "velocity" if quantity == "speed" and "speed" not in trace.states() else quantity
    return state if state in trace.states() and quantity not in _OWN_ZERO else None


def state_charts(trace: Trace) -> Iterator[Chart]:
    for state, series in trace.states().items():
        readings = [
            curve
            for name, sensor in trace.sensors.items()
            for quantity, by_verdict in sensor.readings.items()
            if _state_of(quantity, trace) == state
            for curve in _by_verdict(name, by_verdict)
        ]
        yield Chart(state, unit_of(state), [*readings, Curve("estimate", "estimate", series, BAND_95)])


def sensor_charts(sensor: SensorTrace, trace: Trace) -> Iterator[Chart]:
    for quantity, innovations in sensor.innovations.items():
        band = Curve("expected, 95%", "band", sensor.expected[quantity], BAND_95)
        yield Chart(f"innovation of {quantity}", unit_of(quantity), [band, *_by_verdict("innovation", innovations)])
    for quantity, readings in sensor.readings.items():
        is_on_path = quantity in ("x", "y") and sensor.is_in_map and trace.path
        if _state_of(quantity, trace) is None and not is_on_path:
            yield Chart(f"readings of {quantity}", unit_of(quantity), _by_verdict("reading", readings))
    if sensor.ratios:
        yield Chart("test ratio", "ratio", _by_verdict("message", sensor.ratios), is_logarithmic=True)
        yield Chart("gain", "ratio", [Curve(quantity, "dots", gains) for quantity, gains in sensor.gains.items()])
    if sensor.lags:
        timing = [Curve("time since the last message", "dots", sensor.intervals), Curve("lag", "dots", sensor.lags)]
        yield Chart("timing", "s", timing)


def _other_curve(run: OtherRun, errors: Errors) -> Curve:
    return Curve(label_of(run.name), "other", _series(errors.times, errors.distances))


def distance_charts(others: Sequence[OtherRun]) -> Iterator[Chart]:
    if others:
        yield Chart("distance from this run", "m", [_other_curve(run, run.distances) for run in others])


def error_charts(scorer: Scorer, others: Sequence[OtherRun]) -> Iterator[Chart]:
    estimate, gps, truth = scorer.of_estimate(), scorer.of_gps(), scorer.truth_trajectory()
    assert estimate.radii is not None
    curves = [
        Curve("reported 95% bound", "bound", _series(estimate.times, estimate.radii), np.sqrt(CHI_SQUARE_95 / 2)),
        *([Curve("raw GPS", "dots", _series(gps.times, gps.distances))] if gps else []),
        Curve("estimate", "line", _series(estimate.times, estimate.distances)),
    ]
    yield Chart("position error", "m", curves)
    if others:  # a separate plot, since another run's errors may be far larger
        compared = [_other_curve(run, position_errors(run.trajectory, truth)) for run in others]
        yield Chart("error of each run", "m", [*compared, curves[-1]])
    for axis, errors in scorer.of_axes().items():
        reported = Curve("reported 95% bound", "band", _series(errors.times, errors.stddevs), BAND_95)
        actual = Curve("estimate", "line", _series(errors.times, errors.errors))
        yield Chart(f"{axis} error", errors.unit, [reported, actual])
