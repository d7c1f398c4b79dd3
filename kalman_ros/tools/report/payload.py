"""The numbers that the page's script draws, cut to a size that does not grow with the drive."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kalman_ros.maths import CHI_SQUARE_95, Array
from kalman_ros.tools.comparison import OtherRun
from kalman_ros.tools.report.activity import Activity
from kalman_ros.tools.report.charts import Chart, Curve
from kalman_ros.tools.report.spans import Span, at_most
from kalman_ros.tools.report.thinning import MOST_KEPT, thin
from kalman_ros.tools.report.trace import Trace
from kalman_ros.tools.score_tables import label_of

# Of the page's 10 MB, plotly.js takes up to 3.3. A number takes up to 12 bytes, and most take 8.
_CHART_NUMBERS = 300_000
_MOST_POSITIONS = 12_000
_MOST_SPANS = 8000
_MOST_IN_A_CURVE = 3000  # a browser draws more dots than this slowly
_LEAST_IN_A_CURVE = 16
_DIGITS = 5


def _times(times: Array | Sequence[float], start: float) -> list[float]:
    return np.round(np.asarray(times) - start, 3).tolist()


def _rounded(values: Array) -> list[float]:
    """Keep enough digits to tell the values apart, however far from zero they all are."""
    extent, size = (float(np.ptp(values)), float(np.abs(values).max())) if len(values) else (0.0, 0.0)
    digits = _DIGITS + (min(round(math.log10(size / extent)), 6) if 0 < extent < size else 0)
    return [float(f"{value:.{digits}g}") for value in values.tolist()]


def _curve(curve: Curve, most: int, start: float) -> dict[str, Any]:
    times, *columns = curve.series.rows(most).T
    columns[-1] = columns[-1] * curve.factor
    if curve.style == "estimate" and len(times):  # keep millimetres, however large the range is
        values = _rounded(columns[0]) if np.ptp(columns[0]) < 100 else columns[0].round(3).tolist()
        drawn = {"y": values, "halfWidth": _rounded(columns[1])}
    else:
        drawn = {"y": _rounded(columns[0])}
    return {"name": curve.name, "style": curve.style, "t": _times(times, start), **drawn}


def charts_payload(charts: Sequence[Chart], start: float) -> list[dict[str, Any]]:
    columns = sum(2 + (curve.style == "estimate") for chart in charts for curve in chart.curves)
    most = min(max(_CHART_NUMBERS // max(columns, 1), _LEAST_IN_A_CURVE), _MOST_IN_A_CURVE)
    return [
        {
            "unit": chart.unit,
            "log": chart.is_logarithmic,
            "curves": [_curve(item, most, start) for item in chart.curves],
        }
        for chart in charts
    ]


def timeline_payload(trace: Trace, activities: Mapping[str, Activity], start: float) -> list[dict[str, Any]]:
    rows: list[tuple[str, Mapping[str, list[Span]]]] = [(name, item.spans) for name, item in activities.items()]
    rows.append(("filter", trace.statuses))
    most = _MOST_SPANS // sum(len(states) for _, states in rows)
    return [
        {
            "name": name,
            "states": [
                [state, [_times(span, start) for span in at_most(spans, most)]] for state, spans in states.items()
            ],
        }
        for name, states in rows
    ]


def path_payload(
    trace: Trace, truth: Array | None, track: Array | None, others: Sequence[OtherRun], start: float
) -> dict[str, Any] | None:
    """`truth` has rows of time, x and y, and `track` of x and y."""
    if not trace.path:
        return None

    def path_curve(name: str, style: str, rows: Array) -> dict[str, Any]:
        x, y = rows[:, 1:3].round(3).T.tolist()
        return {"name": name, "style": style, "t": _times(rows[:, 0], start), "x": x, "y": y}

    curves = []
    if track is not None:
        along = thin(np.column_stack([np.arange(len(track)), track]), MOST_KEPT // 2)
        curves.append({**path_curve("track", "track", along), "t": None})
    fixes = [
        (name, fused, series)
        for name, sensor in trace.sensors.items()
        for fused, series in sorted(sensor.positions.items(), reverse=True)
        if sensor.is_in_map
    ]
    for name, fused, series in fixes:
        rows = series.rows(min(_MOST_POSITIONS // len(fixes), _MOST_IN_A_CURVE))
        label = (name, "dots") if fused else (f"{name}, excluded", "crosses")
        curves.append(path_curve(*label, rows[rows[:, 0] >= trace.map_since]))
    for run in others:
        times, positions = run.trajectory.times, run.trajectory.positions
        most = max(min(_MOST_POSITIONS // len(others), _MOST_IN_A_CURVE), _LEAST_IN_A_CURVE)
        rows = thin(np.column_stack([times, positions.real, positions.imag]), most)
        curves.append(path_curve(label_of(run.name), "other", rows))
    if truth is not None:
        curves.append(path_curve("ground truth", "truth", thin(truth, MOST_KEPT // 2)))
    rows = trace.path.rows()
    xx, xy, yy = (_rounded(column) for column in CHI_SQUARE_95 * rows[:, 3:].T)
    return {"others": curves, "estimate": {**path_curve("estimate", "line", rows), "xx": xx, "xy": xy, "yy": yy}}
