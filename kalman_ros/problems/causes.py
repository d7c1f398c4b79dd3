"""One cause, one warning: once a faulty sensor is isolated, what it did to the others is not their fault."""

from collections.abc import Collection, Iterable, Sequence
from typing import Protocol

_CORRECTIONS = ("wrong_sign", "wrong_unit", "wrong_scale", "large_bias")
_EXCLUSIONS = ("outvoted", "disputed", "opposite_sign")
_CAUSES = (
    *_CORRECTIONS, *_EXCLUSIONS, "flat", "frozen", "frozen_fix", "unresponsive", "overturns", "velocity_contradicted",
    "heading_contradicted", "twist_contradicts_pose", "turned_mounting", "imu_misfit", "imu_runaway", "mirrored_field",
)  # fmt: skip
_CONSEQUENCES = ("outlier", "parting", "recovered", "compass_disturbed")
_BEFORE = 15.0  # s: a fault does harm before there is enough evidence to isolate it
_AFTER = 20.0  # s: and the estimate takes this long to return to the fixes


class ProblemLike(Protocol):
    source: str
    code: str
    spans: list[tuple[float, float]]


def is_explained(problem: ProblemLike, others: Iterable[ProblemLike], wheels: Collection[str]) -> bool:
    """Say whether each time that a problem was seen, another problem accounts for it."""
    if problem.code in _EXCLUSIONS:  # a source is excluded until its correction is known
        causes = [other for other in others if other.source == problem.source and other.code in _CORRECTIONS]
    elif problem.code in _CONSEQUENCES:
        causes = [other for other in others if other.source != problem.source and _is_cause(other, wheels)]
    else:
        return False
    spans = [span for cause in causes for span in cause.spans]
    return bool(problem.spans) and all(_is_covered(span, spans) for span in problem.spans)


def _is_cause(problem: ProblemLike, wheels: Collection[str]) -> bool:
    # An outlier of a rate is a spike among its own readings, which no other sensor can cause.
    return problem.code in _CAUSES or (problem.code == "outlier" and problem.source in wheels)


def _is_covered(span: tuple[float, float], causes: Sequence[tuple[float, float]]) -> bool:
    covered_until, end = span
    for first, last in sorted(causes):
        if first - _BEFORE <= covered_until <= last + _AFTER:
            covered_until = last + _AFTER
            if covered_until >= end:
                return True
    return False
