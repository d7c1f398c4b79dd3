"""The report as one HTML file, which is self-contained and makes no network requests."""

import base64
import gzip
import hashlib
import json
import math
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timezone
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined

from kalman_ros import __version__
from kalman_ros.config.file import format_parameters
from kalman_ros.config.parse import parameters
from kalman_ros.formats.optional import require
from kalman_ros.formats.output import atomic_output
from kalman_ros.problems import BRIEF_SHARE, Severity, percent
from kalman_ros.tools.comparison import OtherRun
from kalman_ros.tools.findings import Finding
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.report.charts import distance_charts, error_charts, sensor_charts, state_charts
from kalman_ros.tools.report.payload import charts_payload, path_payload, timeline_payload
from kalman_ros.tools.report.spans import at_most, length
from kalman_ros.tools.report.trace import Trace
from kalman_ros.tools.score_tables import Table, score_tables
from kalman_ros.tools.scoring import Scorer

# On import, so that a missing library is named before the replay and not after it.
_plotly = require("plotly.offline", "--report", pip="plotly", apt="python3-plotly")
_EARLIEST_DATE, _LATEST_DATE = 5e8, 5e9  # other times are a simulator's


@dataclass(frozen=True)
class Results:
    summary: dict[str, Any]
    """What --json prints."""
    findings: list[Finding]
    scorer: Scorer | None
    others: list[OtherRun]


def write_report(path: Path, inputs: Sequence[Path], recording: Recording, trace: Trace, results: Results) -> None:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters.update(percent=percent, at_most=at_most, seconds=length)
    library, script = _plotly.get_plotlyjs().encode(), _beside("page.js.j2")
    page = environment.from_string(_beside("page.html.j2")).render(
        **_origin(recording, trace.drive()[0]),
        **_contents(recording, trace, results),
        sensors=results.summary["sensors"],
        style=_beside("page.css.j2"),
        script=script,
        # Compressed, since the plotly.js of Debian and Ubuntu would alone take 8.7 MB.
        library=base64.b64encode(gzip.compress(library, compresslevel=1, mtime=0)).decode(),
        digests=[base64.b64encode(hashlib.sha256(code).digest()).decode() for code in (library, script.encode())],
    )
    with atomic_output(path, inputs) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _beside(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _origin(recording: Recording, start: float) -> dict[str, Any]:
    """Return what it takes to make the same page again."""
    values = {key: getattr(owner, attribute) for key, owner, attribute, _ in parameters(recording.config)}
    is_date = _EARLIEST_DATE < start < _LATEST_DATE
    return {
        "version": __version__,
        "command": shlex.join(["kalman-ros", *sys.argv[1:]]),
        "bag": recording.bag.path,
        "model": recording.config.model,
        "date": f"{datetime.fromtimestamp(start, timezone.utc):%Y-%m-%d %H:%M:%S} UTC" if is_date else None,
        "given": format_parameters(recording.values),
        "parameters": format_parameters({key: value for key, value in values.items() if value is not None}),
    }


def _contents(recording: Recording, trace: Trace, results: Results) -> dict[str, Any]:
    last, (start, end), activities = trace.last, trace.drive(), trace.activities()
    assert last is not None
    findings, scorer, others = results.findings, results.scorer, results.others
    tables, remarks = score_tables(results.summary.get("errors", {}), {other.name: other.summary() for other in others})
    states, prefixes = list(state_charts(trace)), tuple(f"{name}_" for name in trace.sensors)
    groups = {
        "errors": list(error_charts(scorer, others) if scorer else distance_charts(others)),
        "states": [chart for chart in states if not chart.title.startswith(prefixes)],
        "calibration": [chart for chart in states if chart.title.startswith(prefixes)],
        **{f"sensor {name}": list(sensor_charts(sensor, trace)) for name, sensor in trace.sensors.items()},
    }
    charts = [chart for group in groups.values() for chart in group]
    route, datum = recording.route, recording.estimator.origin.datum
    truth = np.column_stack(scorer.truth_in_map()) if scorer else None
    data = {
        "duration": round(end - start, 3),
        "charts": charts_payload(charts, start),
        "timeline": timeline_payload(trace, activities, start),
        "path": path_payload(trace, truth, route.track(datum).points if route else None, others, start),
    }
    stddevs = [math.sqrt(max(variance, 0.0)) for variance in last.covariance.diagonal()]
    return {
        "start": start,
        "duration": end - start,
        "findings": {
            "FAULT": [item for item in findings if not item.is_note],
            "BRIEF": [item for item in findings if item.severity == Severity.BRIEF],
            "NOTE": [item for item in findings if item.severity == Severity.NOTE],
        },
        "is_single": any(item.problem and item.problem.code == "single_sensor" for item in findings),
        "is_only_recorded": all(
            item.problem and item.problem.code.startswith("estimate_") for item in findings if not item.is_note
        ),
        "brief_share": BRIEF_SHARE,
        "activities": activities,
        "statuses": trace.statuses,
        "has_truth": scorer is not None,
        "tables": [*tables, *_axis_tables(scorer)],
        "remarks": remarks,
        "groups": groups,
        "first_chart": dict(zip(groups, accumulate(map(len, groups.values()), initial=0), strict=False)),
        "final": dict(zip(last.names, zip(last.mean.tolist(), stddevs, strict=True), strict=True)),
        "unobserved": recording.estimator.unobserved(),
        "has_path": data["path"] is not None,
        # With no "<" in it, no text from a file can end the element that holds it.
        "data": json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
    }


def _axis_tables(scorer: Scorer | None) -> list[Table]:
    rows = []
    for axis, errors in scorer.of_axes().items() if scorer else ():
        figures = errors.figures()
        sizes = [f"{figures[key]:.2f}" for key in ("rmse", "mean", "median", "max")]
        rows.append([f"{axis} ({errors.unit})", *sizes, percent(figures["inside_95"])])
    return (
        [Table(["error of the estimate", "RMSE", "mean", "median", "max", "inside the 95% bound"], rows)]
        if rows
        else []
    )
