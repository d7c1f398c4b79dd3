"""The path as a still picture, for the manual."""

from typing import Any

import numpy as np

from kalman_ros.drawing import ESTIMATE, MEASURED, TRUTH, draw_ellipse, panels
from kalman_ros.maths import Array
from kalman_ros.tools.report.trace import Trace

_ELLIPSES = 40


def path_figure(trace: Trace, truth: Array) -> Any:
    figure, ((panel,),) = panels(1, 1, height=6.5)
    for sensor in trace.sensors.values():
        if sensor.is_in_map and True in sensor.positions:
            panel.plot(*sensor.positions[True].rows().T[1:], ".", markersize=2.5, color=MEASURED, label="fixes")
    rows = trace.path.rows()
    panel.plot(*truth.T, color=TRUTH, linewidth=0.8, label="ground truth")
    panel.plot(*rows.T[1:3], color=ESTIMATE, linewidth=1.3, label="estimate, with 95% ellipses")
    for x, y, xx, xy, yy in rows[:: max(len(rows) // _ELLIPSES, 1), 1:]:
        draw_ellipse(panel, np.array([x, y]), np.array([[xx, xy], [xy, yy]]))
    panel.set(xlabel="x (m)", ylabel="y (m)")
    panel.set_aspect("equal", adjustable="datalim")
    panel.legend()
    return figure
