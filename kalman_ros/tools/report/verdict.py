"""What went wrong, worst first, with when it did and what to do."""

from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from kalman_ros.maths import CHI_SQUARE_95, Array
from kalman_ros.problems import Problem
from kalman_ros.tools.report.activity import SET_ASIDE, SILENT, Activity
from kalman_ros.tools.report.spans import Span, joined, length, touches
from kalman_ros.tools.report.trace import Trace
from kalman_ros.tools.scoring import Scorer

BRIEF_SHARE = 0.05
"""Of the drive. A sensor that is lost for longer, by all causes together, is at fault."""
_WORST_RATIO = 2.5
_LEAST_COVERAGE = 0.75
_LEAST_OUTAGE = 5.0  # s
_MISSED_IN_AN_OUTAGE = 5  # messages
_PAUSE = 5.0  # seconds between two signs of a trouble that are still one spell of it
# The filter rides these out without setting a message aside.
_RIDDEN_OUT = ("parting", "compass_disturbed", "pose_reset")


class Level(IntEnum):
    FAULT = 0
    BRIEF = 1
    NOTE = 2


class Finding(NamedTuple):
    level: Level
    weight: float
    """How bad it is, from 0 to 1: for the most part the share of the drive that it spoils."""
    text: str
    spans: list[Span]
    evidence: str = ""


def judge(
    problems: Sequence[Problem], trace: Trace, activities: Mapping[str, Activity], scorer: Scorer | None
) -> list[Finding]:
    """Return the estimator's own problems, and what only the whole drive or the truth can show."""
    drive = trace.drive()
    findings = [_of_problem(problem, activities.get(problem.source), drive) for problem in problems]
    for name, activity in activities.items():
        own = [(item.code, found) for item, found in zip(problems, findings, strict=False) if item.source == name]
        findings += _of_sensor(name, activity, dict(own), drive)
    if trace.last is not None and trace.last.status == "finding heading":
        spans = trace.statuses[trace.last.status][-1:]
        text = "filter: the heading was not known at the end. Drive ten metres or more under open sky."
        findings.append(Finding(Level.FAULT, _symptom(_share(spans, drive)), text, spans))
    if scorer is not None:
        findings += _of_truth(scorer)
    return sorted(findings, key=lambda finding: (finding.level, -finding.weight))


def _share(spans: Sequence[Span], drive: Span) -> float:
    return min(length(spans) / max(drive[1] - drive[0], 1e-9), 1.0)


def _lasting(share: float) -> float:
    """Weigh a trouble that sets nothing aside: seen once it may still last, but the sensor still serves."""
    return 0.25 + 0.25 * share


def _symptom(share: float) -> float:
    """Weigh what follows from another fault, so that it comes after any lasting cause."""
    return 0.25 * share


def _level(activity: Activity, share: float) -> Level:
    lost = activity.shares[SET_ASIDE] + activity.shares[SILENT]
    return Level.BRIEF if max(lost, share) < BRIEF_SHARE else Level.FAULT


def _set_aside(text: str, activity: Activity, code: str) -> Finding:
    count, spans = activity.reasons[code], joined(activity.reason_spans[code], _PAUSE)
    share = count / activity.messages
    evidence = f"{count} of {activity.messages} messages ({percent(share)}) were set aside."
    return Finding(_level(activity, share), share, text, spans, evidence)


def _outage(text: str, activity: Activity, spans: list[Span], drive: Span) -> Finding:
    share = _share(spans, drive)
    evidence = f"It was of no use for {length(spans):.0f} s ({percent(share)} of the drive)."
    return Finding(_level(activity, share), share, text, spans, evidence)


def _of_problem(problem: Problem, activity: Activity | None, drive: Span) -> Finding:
    spans = joined(problem.spans) or [drive]
    share = _share(spans, drive)
    if problem.is_note:
        return Finding(Level.NOTE, share, problem.text, spans)
    if activity is not None:
        if not activity.messages:
            return Finding(Level.FAULT, 1.0, problem.text, [drive])
        if problem.code in activity.reasons:
            return _set_aside(problem.text, activity, problem.code)
        if problem.code == "outage":  # it is reported when it ends
            gaps = [gap for gap in activity.gaps(_LEAST_OUTAGE) if touches(gap, spans, slack=1.0)]
            return _outage(problem.text, activity, gaps or spans, drive)
        if problem.code in _RIDDEN_OUT:
            return Finding(_level(activity, share), _symptom(share), problem.text, spans)
    return Finding(Level.FAULT, _lasting(share), problem.text, spans)


def _of_sensor(name: str, activity: Activity, named: Mapping[str, Finding], drive: Span) -> Iterator[Finding]:
    """Yield what the sensor's records show and none of its problems, `named` by their codes, accounts for."""
    for code in sorted(activity.reasons.keys() - named.keys()):
        text = f"{name}: messages were not used{f' ({code})' if code else ''}. Compare its readings with the others'."
        found = _set_aside(text, activity, code)
        if found.weight >= BRIEF_SHARE:
            yield found
    known = named["outage"].spans if "outage" in named else []
    least = max(_LEAST_OUTAGE, _MISSED_IN_AN_OUTAGE * activity.interval)
    silences = [span for span in activity.spans[SILENT] if span[1] - span[0] > least and not touches(span, known)]
    if silences and (activity.messages or not named):
        yield _outage(f"{name}: nothing new came from it. Check the sensor and its link.", activity, silences, drive)
    if (activity.mean_ratio or 0.0) > _WORST_RATIO:
        high = [(item.first, item.last) for item in activity.seconds if item.ratio_sum > _WORST_RATIO * item.compared]
        text = (
            f"{name}: its residuals are larger than the filter expects. "
            f"Raise sensors.{name}.stddev, or let kalman-ros tune fit it."
        )
        spans, evidence = joined(high, _PAUSE), f"The mean test ratio is {activity.mean_ratio:.1f}, and should be 1."
        yield Finding(Level.FAULT, _symptom(_share(spans, drive)), text, spans, evidence)


def _of_truth(scorer: Scorer) -> Iterator[Finding]:
    position = scorer.of_estimate()
    assert position.squared_deviations is not None
    checks: dict[str, tuple[Array, Array]] = {
        "position": (position.times, position.squared_deviations < CHI_SQUARE_95),
        **{axis: (errors.times, errors.inside) for axis, errors in scorer.of_axes().items()},
    }
    for quantity, (times, inside) in checks.items():
        if (coverage := float(np.mean(inside))) < _LEAST_COVERAGE:
            text = (
                f"filter: it is too sure of its {quantity}. "
                "Mend any faulty sensor first, then let kalman-ros tune --truth fit the noise."
            )
            spans = joined(((time, time) for time in times[~inside].tolist()), _PAUSE)
            evidence = f"The truth is inside the 95% bound only {percent(coverage)} of the time."
            yield Finding(Level.FAULT, _symptom(1 - coverage), text, spans, evidence)


def percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"
