"""The report's figures. Only names that the schema has checked are drawn, never a bag's own text."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import chi2

from kalman_ros.bodies.base import Body
from kalman_ros.bodies.train import TrainBody
from kalman_ros.maths import CHI_SQUARE_95, Array
from kalman_ros.records import FUSED
from kalman_ros.tools.drawing import ESTIMATE, MEASURED, REJECTED, TRUTH, draw_band, draw_ellipse, panels
from kalman_ros.tools.report.trace import SensorTrace, Trace
from kalman_ros.tools.scoring import Scorer

_MOST_STATES = 24
_ELLIPSES = 40
_DOTS = {"marker": ".", "linestyle": "none", "markersize": 2.5}
_CROSSES = {"marker": "x", "linestyle": "none", "markersize": 4, "color": REJECTED}


def path_figure(trace: Trace, body: Body, truth: Array | None) -> Any:
    figure, ((panel,),) = panels(1, 1, height=6.5)
    samples = trace.samples.items
    places = np.array([sample.place for sample in samples])
    fixes = [
        record for sensor in trace.sensors.values() for record in sensor.kept() if {"x", "y"} <= {*record.readings}
    ]
    for fused, style, label in ((True, {**_DOTS, "color": MEASURED}, "fixes"), (False, _CROSSES, "rejected fixes")):
        points = [(fix.readings["x"][0], fix.readings["y"][0]) for fix in fixes if (fix.verdict == FUSED) == fused]
        if points:
            panel.plot(*np.transpose(points), label=label, **style)
    if isinstance(body, TrainBody) and body.track is not None:
        panel.plot(
            *body.track.points.T, color="grey", linewidth=3, alpha=0.4, label="track", scalex=False, scaley=False
        )
    if truth is not None:
        panel.plot(*truth.T, color=TRUTH, linewidth=0.8, label="truth")
    panel.plot(*places.T, color=ESTIMATE, linewidth=1.3, label="estimate, with 95% ellipses")
    for sample in samples[:: math.ceil(len(samples) / _ELLIPSES)]:
        draw_ellipse(panel, np.array(sample.place), np.reshape(sample.place_covariance, (2, 2)))
    panel.set(xlabel="x (m)", ylabel="y (m)")
    panel.set_aspect("equal", adjustable="datalim")
    panel.legend()
    return figure


def states_figure(trace: Trace, body: Body, states: Sequence[int]) -> Any:
    states, samples = states[:_MOST_STATES], trace.samples.items
    columns = min(len(states), 3 if len(states) > 6 else 2)
    figure, axes = panels(math.ceil(len(states) / columns), columns, height=2.2)
    start, times = samples[0].time, np.array([sample.time for sample in samples])
    means, variances = (
        np.array([sample.mean for sample in samples]),
        np.array([sample.variances for sample in samples]),
    )
    parts = [
        (record.time - start, part)
        for name, sensor in trace.sensors.items()
        for record in sensor.kept()
        for part in record.parts
        # A compass has its own zero, so its reading is not the state's.
        if not (part.quantity == "yaw" and body.config.sensors[name].type == "imu")
    ]
    for panel, state in zip(axes.flat, states, strict=False):
        measured = [(time, part.measured) for time, part in parts if body.index(part.quantity) == state]
        if measured:
            panel.plot(*np.transpose(measured), color=MEASURED, label="measured", **_DOTS)
        draw_band(panel, times - start, means[:, state], variances[:, state], "estimated, 95%")
        _zoom(panel, means[:, state], 3 * np.sqrt(np.median(variances[:, state]).clip(0)))
        panel.set_title(body.public_names[state], fontsize=10)
        panel.set_xlabel("s")
    axes[0, 0].legend(fontsize=8)
    for panel in axes.flat[len(states) :]:
        panel.set_visible(False)
    return figure


def _zoom(panel: Any, values: Array, margin: float) -> None:
    """Keep the wide band of the first moments from flattening all the rest."""
    margin = max(margin, 0.1 * float(np.ptp(values)), 1e-4, 1e-6 * float(np.abs(values).max()))
    panel.set_ylim(values.min() - margin, values.max() + margin)


def sensor_figure(sensor: SensorTrace, start: float) -> Any:
    records = sorted((record for record in sensor.kept() if record.parts), key=lambda record: record.time)
    quantities = list(dict.fromkeys(part.quantity for record in records for part in record.parts))
    figure, axes = panels(math.ceil((len(quantities) + 5) / 3), 3, height=2.2)
    ratios, gains, rates, lags, gaps = axes.flat[len(quantities) : len(quantities) + 5]
    for panel, quantity in zip(axes.flat, quantities, strict=False):
        times, residuals, variances, gain = np.array(
            [
                (record.time - start, part.residual, part.variance, part.gain)
                for record in records
                for part in record.parts
                if part.quantity == quantity
            ]
        ).T
        draw_band(panel, times, 0 * times, variances)
        panel.plot(times, residuals, color=MEASURED, **_DOTS)
        _zoom(panel, np.percentile(residuals, [0.5, 99.5]), 3 * float(np.sqrt(np.median(variances))))
        panel.set_title(f"residual of {quantity}, with its 95% band", fontsize=10)
        gains.plot(times, gain, label=quantity, **_DOTS)
    if records:
        times, values, sizes, fused = np.array(
            [
                (item.time - start, max(item.test_ratio, 1e-3), len(item.parts), item.verdict == FUSED)
                for item in records
            ]
        ).T
        ratios.semilogy(times[fused > 0], values[fused > 0], color=MEASURED, **_DOTS)
        ratios.semilogy(times[fused == 0], values[fused == 0], **_CROSSES)
        for size in np.unique(sizes):
            ratios.axhline(chi2.ppf(0.95, size) / size, color=ESTIMATE, linewidth=1)
        gains.legend(fontsize=8)
    seconds, counts, lag_sums, longest = np.array([(second - start, *row) for second, row in sensor.arrivals.items()]).T
    rates.plot(seconds, counts, color=ESTIMATE, **_DOTS)
    lags.plot(seconds, lag_sums / counts, color=ESTIMATE, **_DOTS)
    gaps.plot(seconds, longest, color=ESTIMATE, **{**_DOTS, "markersize": 4})
    rates.set_ylim(0, 1.1 * counts.max())
    gaps.set_ylim(0, max(1.1 * longest.max(), 1e-3))
    titles = ("test ratio, with its 95% bound", "gain", "messages in each second", "lag (s)", "longest gap (s)")
    for panel, title in zip((ratios, gains, rates, lags, gaps), titles, strict=True):
        panel.set_title(title, fontsize=10)
    for number, panel in enumerate(axes.flat):
        panel.set(xlabel="s", visible=number < len(quantities) + 5)
    return figure


def errors_figure(scorer: Scorer, start: float) -> Any:
    figure, ((panel,),) = panels(1, 1, height=3.2)
    estimate, gps = scorer.of_estimate(), scorer.of_gps()
    if gps is not None:
        panel.plot(gps.times - start, gps.distances, color=MEASURED, label="raw GPS", **_DOTS)
    panel.plot(estimate.times - start, estimate.distances, color=ESTIMATE, label="estimate")
    if estimate.radii is not None:
        bound = estimate.radii * math.sqrt(CHI_SQUARE_95 / 2)
        panel.fill_between(estimate.times - start, 0, bound, color=ESTIMATE, alpha=0.15, label="claimed 95% radius")
    highest = max(estimate.distances.max(), np.percentile(gps.distances, 99) if gps else 0.0, 1e-3)
    panel.set(xlabel="s", ylabel="error (m)", ylim=(0, 1.3 * highest))
    panel.legend()
    return figure
