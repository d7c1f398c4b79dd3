"""When a sensor was trusted, excluded or silent."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from kalman_ros.sensors.records import FUSED, Record
from kalman_ros.tools.check import WILDEST_RATIO
from kalman_ros.tools.report.spans import Span, joined

TRUSTED, EXCLUDED, SILENT = "trusted", "excluded", "silent"
_WARNED, _PARTLY = "fused with a warning", "partly excluded"
_LEAST_SILENCE = 2.0  # s
_MISSED_MESSAGES = 3  # in a row, before a slow sensor counts as silent


@dataclass(slots=True)
class Second:
    """What happened to the messages that arrived in one second."""

    first: float
    last: float
    fused: int = 0
    reasons: dict[str, int] = field(default_factory=dict)
    """How many were excluded, by the code of the problem."""
    warnings: frozenset[str] = frozenset()
    """The codes that came with messages which were still fused, wholly or in part."""
    compared: int = 0
    ratio_sum: float = 0.0

    def add(self, record: Record) -> None:
        self.first, self.last = min(self.first, record.arrival), max(self.last, record.arrival)
        if record.verdict != FUSED:
            self.reasons[record.reason] = self.reasons.get(record.reason, 0) + 1
        else:
            self.fused += 1
            if record.reason:
                self.warnings |= {record.reason}
            if record.parts:
                self.compared += 1
                self.ratio_sum += min(record.test_ratio, WILDEST_RATIO)


class Activity:
    """One sensor over the whole drive. A message left out for a `harmless` reason, as a repeat is, does not count."""

    def __init__(self, seconds: Mapping[int, Second], harmless: Collection[str], drive: Span) -> None:
        self._drive = drive
        self.seconds = [item for _, item in sorted(seconds.items()) if item.fused or item.reasons.keys() - harmless]
        self.interval = median([after.first - before.last for before, after in pairwise(self.seconds)] or [0.0])
        self.spans: dict[str, list[Span]] = {state: [] for state in (TRUSTED, _WARNED, _PARTLY, SILENT, EXCLUDED)}
        self.shares = {TRUSTED: 0.0, EXCLUDED: 0.0, SILENT: 0.0}
        """Of the drive's time."""
        starts = [*(second.first for second in self.seconds), drive[1]]
        silence = max(_LEAST_SILENCE, _MISSED_MESSAGES * self.interval)
        if starts[0] - drive[0] > silence or not self.seconds:
            self._add_silence((drive[0], starts[0]))
        for second, until in zip(self.seconds, starts[1:], strict=True):
            if until - second.last > silence:
                self._add_silence((second.last + self.interval, until))
                until = second.last + self.interval
            reasons = {code: count for code, count in second.reasons.items() if code not in harmless}
            if reasons:
                state = _PARTLY if second.fused else EXCLUDED
            else:
                state = _WARNED if second.warnings.difference(harmless) else TRUSTED
            self.spans[state].append((second.first, until))
            self._count((second.first, until), second.fused, reasons)
        self.spans = {state: joined(spans) for state, spans in self.spans.items()}

    def _share(self, span: Span) -> float:
        duration = self._drive[1] - self._drive[0]
        return (span[1] - span[0]) / duration if duration else 0.0

    def _add_silence(self, span: Span) -> None:
        self.spans[SILENT].append(span)
        self.shares[SILENT] += self._share(span)

    def _count(self, span: Span, fused: int, reasons: Mapping[str, int]) -> None:
        used = fused / (fused + sum(reasons.values()))
        self.shares[TRUSTED] += used * self._share(span)
        self.shares[EXCLUDED] += (1 - used) * self._share(span)

    @property
    def mean_ratio(self) -> float | None:
        compared = sum(second.compared for second in self.seconds)
        return sum(second.ratio_sum for second in self.seconds) / compared if compared else None
