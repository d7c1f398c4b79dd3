"""Every kind of problem, with the wording and the severity that diagnostics, `replay`, `check` and the report share."""

import difflib
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, Protocol

from kalman_ros.problems import (
    causes,
    of_extensions,
    of_georeference,
    of_graph,
    of_inertial,
    of_inputs,
    of_recordings,
    of_sensors,
)

_KINDS = (of_sensors, of_graph, of_extensions, of_inertial, of_inputs, of_recordings, of_georeference)
_WORDING: dict[str, str] = {code: text for kind in _KINDS for code, text in kind.WORDING.items()}
_NOTES: set[str] = {code for kind in _KINDS for code in kind.NOTES}
_ERRORS = ("wrong_type", "diverged", "internal_error", "falling_behind", "speed_timeout")

BRIEF_SHARE = 0.05
"""Of a sensor's messages or time. Healthy sensors lose this much to their surroundings."""
_RARE_SHARE = 0.01  # a healthy driver or link loses less than this
_TOLERATED_SHARES = {
    **dict.fromkeys(("outlier", "no_fix", "out_of_range", "off_track", "huge_covariance"), BRIEF_SHARE),
    **dict.fromkeys(("outage", "parting", "compass_disturbed", "map_disputed"), BRIEF_SHARE),
    **dict.fromkeys(("heading_contradicted", "velocity_contradicted"), BRIEF_SHARE),
    **dict.fromkeys(("undecodable", "not_finite", "bad_coordinates", "far_from_datum"), _RARE_SHARE),
    **dict.fromkeys(("nothing_measured", "late", "empty_joint", "no_field", "not_air_pressure"), _RARE_SHARE),
}
"""Problems that come and go. Below its share, each is brief. Any other problem is a fault as soon as it is seen."""
_LONGEST_BRIEF = 10.0  # s without a break. However long the drive is, more than this is a fault.
_LEAST_BREAK = 0.25  # s, since messages may arrive in bunches
_MESSAGES_IN_A_BREAK = 3
_LEAST_SPAN = 1.0  # s that a problem counts for, even if it is seen for an instant

_SYMPTOMS = ("parting", "compass_disturbed", "large_residuals", "overconfident", "estimate_overconfident")
_SYMPTOM_WEIGHT = 0.25
_OF_THE_WHOLE_RUN = ("all_other_clock", "inertial_for_gaps", "inertial_for_tilt")
_SPAN_GAP = 5.0  # seconds without a problem after which it counts as having ended
_MOST_SPANS = 200

Span = tuple[float, float]


class Severity(IntEnum):
    """The worst comes first."""

    ERROR = 0
    """The filter could not do its work."""
    FAULT = 1
    """Something has to be fixed, even where the filter corrects it."""
    BRIEF = 2
    """A sensor was lost or unreliable for a short time, or because of another fault, and the filter coped."""
    NOTE = 3
    """Harmless."""


class Traffic(Protocol):
    """What is counted of one sensor's messages."""

    interval: float
    last_arrival: float

    @property
    def received(self) -> int: ...


@dataclass(eq=False)
class Problem:
    """One kind of problem at one source: a sensor's name, "command", "filter" or a recorded topic."""

    source: str
    code: str
    details: dict[str, Any]
    _all: "Problems" = field(repr=False)
    count: int = 0
    """How often it was reported."""
    messages: int = 0
    """How many messages it has affected, wholly or in part."""
    spans: list[Span] = field(default_factory=list)
    """When it was seen: first and last times, on the estimator's clock."""
    _span_count: int = 0
    _seconds: float = 0.0
    _unbroken_since: float = 0.0
    _longest_unbroken: float = 0.0

    @property
    def text(self) -> str:
        """What is wrong, and what to do."""
        or_wheels = ", or slipping wheels" if self._all.has_wheels else ""
        details = self.details
        if self.code == "parting":
            details = details | {
                "position": "GPS" if details["is_gps"] else "the measured position",
                "motion": "odometry" if self._all.has_wheels else "dead reckoning",
                "times": "once" if self.count == 1 else f"{self.count} times",
            }
        return f"{self.source}: " + _WORDING[self.code].format(source=self.source, or_wheels=or_wheels, **details)

    @property
    def is_note(self) -> bool:
        """Whether it is harmless however often it comes, so that it is worth saying only once."""
        # A huge variance says that an axis is not measured. That matters only where it leaves nothing to use.
        return self.code in _NOTES or (self.code == "huge_covariance" and not self.messages)

    @property
    def is_fault(self) -> bool:
        return self.severity <= Severity.FAULT

    @property
    def severity(self) -> Severity:
        if self.code in _ERRORS:
            return Severity.ERROR
        if self.is_note:
            return Severity.NOTE
        if self._all.explains(self):
            return Severity.BRIEF
        if self.code not in _TOLERATED_SHARES or self._longest_unbroken >= _LONGEST_BRIEF:
            return Severity.FAULT
        adds_up = self.share >= _RARE_SHARE and self._all.lost_share(self.source) >= BRIEF_SHARE
        return Severity.FAULT if adds_up or self.share >= _TOLERATED_SHARES[self.code] else Severity.BRIEF

    @property
    def occurrences(self) -> int:
        """How often it happened. An outage is reported for as long as it lasts, but happens once."""
        if not self.spans:
            return 1
        return self._span_count if self.code == "outage" else self.count

    @property
    def first_time(self) -> float:
        """The seconds from the start of the run until it was first seen."""
        return max(self.spans[0][0] - self._all.start, 0.0) if self.spans else 0.0

    @property
    def share(self) -> float:
        """The share of the sensor's messages that it affected, or else the share of the time in which it was seen."""
        if self.messages:
            return self.messages / max(self._all.messages(self.source), self.messages)
        if not self.spans:
            return 1.0
        seconds = max(self._seconds, _LEAST_SPAN * self._span_count)
        return seconds / max(self._all.duration, seconds)

    @property
    def rank(self) -> tuple[Severity, float]:
        """Sorts the worst first: by severity, then by how much it affects. A cause comes before its symptoms."""
        if self.code in _SYMPTOMS:
            weight = _SYMPTOM_WEIGHT * self.share
        elif self.code in _TOLERATED_SHARES or self.code == "silent":
            weight = self.share
        else:  # seen once it may still last, but the sensor still serves
            weight = _SYMPTOM_WEIGHT * (1 + self.share)
        return self.severity, -weight

    @property
    def evidence(self) -> str:
        """How much and when, as a sentence."""
        if not self.spans:
            return "Throughout the run."
        if self.messages and not self.is_note:
            amount = f"In {self.messages} of {self._all.messages(self.source)} messages ({percent(self.share)})"
        else:
            amount = "Seen once" if self.occurrences == 1 else f"Seen {self.occurrences} times"
        if self.code == "outage":
            amount += f", for {self._seconds:.0f} s in all ({percent(self.share)} of the run)"
        return f"{amount}, first at {self.first_time:.1f} s."

    def add_time(self, start: float, end: float) -> None:
        spans = self.spans
        pause = start - spans[-1][1] if spans else math.inf
        if pause >= (0.0 if self.code == "outage" else _SPAN_GAP):
            self._span_count += 1
            self._seconds += end - start
            if len(spans) < _MOST_SPANS:
                spans.append((start, end))
        elif end > spans[-1][1]:
            self._seconds += end - spans[-1][1]
        if end > spans[-1][1]:
            spans[-1] = (spans[-1][0], end)
        if self.code in _TOLERATED_SHARES:
            if pause > max(_LEAST_BREAK, _MESSAGES_IN_A_BREAK * self._all.interval(self.source)):
                self._unbroken_since = start
            self._longest_unbroken = max(self._longest_unbroken, end - self._unbroken_since)


class Problems:
    """The problems seen so far, each kept once."""

    def __init__(self, traffic: Mapping[str, Traffic] | None = None, wheels: Collection[str] = ()) -> None:
        """`traffic` has the running counts of each sensor, and `wheels` names those that may be wheels."""
        self._traffic, self._wheels = traffic or {}, wheels
        self.seen: dict[tuple[str, str], Problem] = {}
        self.start = math.inf
        self._now: float | None = None

    def sibling(self) -> "Problems":
        """Return an empty collection with the same sensors and the same start, but no running clock."""
        other = Problems(self._traffic, self._wheels)
        other.start = self.start
        return other

    def set_clock(self, now: float) -> None:
        if self._now is None or now < self._now:
            self.start = now
        self._now = now

    def report(self, source: str, code: str, **details: Any) -> None:
        """Note a problem that is seen now."""
        problem = self._counted(source, code, details)
        if self._now is not None and code not in _OF_THE_WHOLE_RUN:
            problem.add_time(self._now, self._now)

    def report_during(self, span: Span, source: str, code: str, **details: Any) -> None:
        self._counted(source, code, details).add_time(*span)

    def report_message(self, arrival: float, source: str, code: str, details: dict[str, Any]) -> None:
        """Note a problem with one message."""
        problem = self._counted(source, code, details)
        problem.add_time(arrival, arrival)
        if code not in _SYMPTOMS:  # those affect the time around a message
            problem.messages += 1

    def _counted(self, source: str, code: str, details: dict[str, Any]) -> Problem:
        problem = self.seen.get((source, code))
        if problem is None:
            problem = self.seen[source, code] = Problem(source, code, details, self)
        if code == "parting":  # its warning gives the largest distance so far
            details = details | {"distance": max(details["distance"], problem.details["distance"])}
        problem.details = details
        problem.count += 1
        return problem

    def explains(self, problem: Problem) -> bool:
        return causes.is_explained(problem, self.seen.values(), self._wheels)

    def texts(self) -> list[str]:
        return [problem.text for problem in self.seen.values()]

    @property
    def has_wheels(self) -> bool:
        return any(self._traffic[name].received for name in self._wheels)

    @property
    def duration(self) -> float:
        """The seconds until the last message. The last tick may come long after that."""
        end = max((each.last_arrival for each in self._traffic.values()), default=self.start)
        return end - self.start if end > self.start else 0.0

    def interval(self, source: str) -> float:
        return self._traffic[source].interval if source in self._traffic else 0.0

    def messages(self, source: str) -> int:
        """Return how many messages a sensor has sent, apart from repeats."""
        repeats = self.seen.get((source, "repeated_fix"))
        return self._traffic[source].received - (repeats.messages if repeats else 0) if source in self._traffic else 0

    def lost_share(self, source: str) -> float:
        """Return how much of a sensor was lost, by all causes together."""
        own = [problem for problem in self.seen.values() if problem.source == source and not problem.is_note]
        # An outage may be made of messages that were dropped, so the two are not added.
        dropped = sum(problem.share for problem in own if problem.messages)
        return max([dropped, *(problem.share for problem in own if problem.code == "outage")])


def percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def similar_topic_hint(topic: str, types: Collection[str], existing: Mapping[str, Sequence[str]]) -> str:
    """Return a sentence that names the topics that may have been meant, or nothing."""
    others = [name for name in existing if name.lstrip("/") != topic.lstrip("/")]
    fitting = [name for name in others if any(kind in types for kind in existing[name])]
    similar = difflib.get_close_matches(topic, fitting, 3, 0.0) or difflib.get_close_matches(topic, others, 2, 0.75)
    return f" Did you mean {' or '.join(similar)}?" if similar else ""
