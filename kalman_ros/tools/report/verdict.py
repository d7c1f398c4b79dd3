"""Is this filter healthy, and what should change?"""

from typing import NamedTuple

from kalman_ros.tools.recording import Recording
from kalman_ros.tools.report.trace import Trace

_WORST_RATIO = 2.5
_WORST_UNUSED_SHARE = 0.2
_LEAST_COVERAGE = 0.75
# The filter rides these out, so a few are no sign of ill health.
_PASSING = (
    "outlier",
    "parting",
    "no_fix",
    "bad_coordinates",
    "outage",
    "off_track",
    "compass_disturbed",
    "pose_reset",
    "late",
)


class Verdict(NamedTuple):
    faults: list[str]
    notes: list[str]


def judge(recording: Recording, trace: Trace, coverage: float | None) -> Verdict:
    estimator = recording.estimator
    faults, notes = trace.cross_check.findings(), list(recording.bag.warnings)
    for problem in estimator.warnings():
        received = estimator.health[problem.source].received if problem.source in estimator.health else 0
        is_rare = problem.code in _PASSING and problem.count < _WORST_UNUSED_SHARE * received
        times = f" ({problem.count} of {received} messages)" if is_rare and problem.code != "outage" else ""
        (notes if problem.is_note or is_rare else faults).append(problem.text + times)
    for name, sensor in trace.sensors.items():
        if (sensor.mean_ratio or 0.0) > _WORST_RATIO:
            faults.append(
                f"{name}: its residuals are larger than the filter expects (mean test ratio {sensor.mean_ratio:.1f}). "
                f"Raise sensors.{name}.stddev, or let kalman-ros tune fit it."
            )
    if trace.last is not None and trace.last.status == "finding heading":
        faults.append("filter: the heading was not known at the end. Drive ten metres or more under open sky.")
    if coverage is not None and coverage < _LEAST_COVERAGE:
        faults.append(
            f"filter: the truth is inside the 95% ellipse only {coverage:.0%} of the time. "
            "Let kalman-ros tune --truth fit the noise."
        )
    return Verdict(faults, notes)
