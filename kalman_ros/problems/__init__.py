"""Every kind of trouble, in the one wording that diagnostics, `replay` and `check` share."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from kalman_ros.problems import of_extensions, of_graph, of_inertial, of_sensors

_WORDING = {**of_sensors.WORDING, **of_graph.WORDING, **of_extensions.WORDING, **of_inertial.WORDING}
_NOTES = {*of_sensors.NOTES, *of_graph.NOTES, *of_extensions.NOTES, *of_inertial.NOTES}
_SPAN_GAP = 5.0  # seconds without a trouble after which it counts as having ended
_MOST_SPANS = 200


@dataclass(eq=False)
class Problem:
    """One kind of trouble at one source: a sensor's name, "command" or "filter"."""

    source: str
    code: str
    details: dict[str, Any]
    count: int = 0
    spans: list[tuple[float, float]] = field(default_factory=list)
    """When it was seen: first and last times, on the estimator's clock."""

    @property
    def is_note(self) -> bool:
        """Whether the filter copes well, so that it is worth saying only once."""
        return self.code in _NOTES

    @property
    def text(self) -> str:
        """What is wrong, and what to do."""
        return f"{self.source}: " + _WORDING[self.code].format(source=self.source, **self.details)


class Problems:
    """The troubles seen so far, each kept once."""

    def __init__(self) -> None:
        self.seen: dict[tuple[str, str], Problem] = {}
        self.now: float | None = None
        """The estimator's clock, once it has started."""

    def report(self, source: str, code: str, **details: Any) -> None:
        problem = self.seen.get((source, code))
        if problem is None:
            problem = self.seen[source, code] = Problem(source, code, details)
        problem.details = details
        problem.count += 1
        now, spans = self.now, problem.spans
        if now is None:
            return
        if spans and (now - spans[-1][1] < _SPAN_GAP or len(spans) >= _MOST_SPANS):
            spans[-1] = (spans[-1][0], now)
        else:
            spans.append((now, now))

    def texts(self) -> list[str]:
        return [problem.text for problem in self.seen.values()]


def similar_topic_hint(topic: str, types: Collection[str], existing: Mapping[str, Sequence[str]]) -> str:
    """Return a sentence that names the topics that may have been meant, or nothing."""
    others = [name for name in existing if name.lstrip("/") != topic.lstrip("/")]
    fitting = [name for name in others if any(kind in types for kind in existing[name])]
    similar = difflib.get_close_matches(topic, fitting, 3, 0.0) or difflib.get_close_matches(topic, others, 2, 0.75)
    return f" Did you mean {' or '.join(similar)}?" if similar else ""
