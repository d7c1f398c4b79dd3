"""The report as one HTML file."""

import base64
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment

from kalman_ros.formats.output import atomic_output
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.report import plots
from kalman_ros.tools.report.trace import Trace
from kalman_ros.tools.report.verdict import judge
from kalman_ros.tools.scoring import Scorer

_MOST_SENSORS_DRAWN = 12  # to keep the page small


def _inline(figure: Any) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=95)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def write_report(
    path: Path,
    inputs: Sequence[Path],
    recording: Recording,
    trace: Trace,
    summary: dict[str, Any],
    scorer: Scorer | None,
) -> None:
    last = trace.last
    assert last is not None
    body, start = last.body, trace.samples.items[0].time
    own, calibration = range(len(body.own_names)), range(len(body.own_names), len(last.names))
    drawn = [name for name, sensor in trace.sensors.items() if sensor.arrivals][:_MOST_SENSORS_DRAWN]
    truth = scorer.truth_in_map()[1] if scorer else None
    errors = summary.get("errors")
    template = Environment(autoescape=True).from_string(Path(__file__).with_name("page.html.j2").read_text("utf-8"))
    page = template.render(
        bag=recording.bag.path,
        config=recording.config,
        duration=last.time - start,
        statuses={status: count / sum(trace.statuses.values()) for status, count in trace.statuses.items()},
        verdict=judge(recording, trace, errors["estimate"]["inside_95"] if errors else None),
        errors=errors,
        errors_figure=_inline(plots.errors_figure(scorer, start)) if scorer else None,
        path_figure=_inline(plots.path_figure(trace, body, truth)) if body.position_states() else None,
        states_figure=_inline(plots.states_figure(trace, body, own)),
        sensors=summary["sensors"],
        ratios={name: sensor.mean_ratio for name, sensor in trace.sensors.items()},
        sensor_figures={name: _inline(plots.sensor_figure(trace.sensors[name], start)) for name in drawn},
        calibration=[(last.names[i], last.mean[i], math.sqrt(max(last.covariance[i, i], 0.0))) for i in calibration],
        calibration_figure=_inline(plots.states_figure(trace, body, calibration)) if calibration else None,
    )
    with atomic_output(path, inputs) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
