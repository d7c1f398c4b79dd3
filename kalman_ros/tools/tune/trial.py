"""One replay with candidate parameters, scored by the likelihood of its residuals."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from kalman_ros.config.parse import parse_config
from kalman_ros.config.schema import Config
from kalman_ros.estimator.decoders import attach_decoders
from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.truth import Truth
from kalman_ros.maths import CHI_SQUARE_95, Array
from kalman_ros.sensors.records import Record
from kalman_ros.tools.playback import filtered
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.scoring import Scorer

FIT_SHARE = 0.6
_DEGREES_OF_FREEDOM = 30.0  # nearly Gaussian, but one wild residual cannot decide the fit
_TICK_RATE = 2.0


@dataclass(frozen=True)
class Score:
    """Each array is for the first half of the fitted part, its second half, and the rest."""

    log_likelihood: Array
    readings: Array
    by_sensor: dict[str, float]
    """The mean log-likelihood of each sensor's readings on the rest."""
    held_out: dict[str, float]
    """Errors against the truth on the rest, where there is one."""
    overall: dict[str, float]

    @property
    def fit(self) -> Array:
        return self.log_likelihood[:2]


@dataclass(frozen=True)
class Trials:
    recording: Recording
    truth: tuple[Truth, Path] | None

    @property
    def fit_seconds(self) -> float:
        return FIT_SHARE * (self.recording.bag.end_ns - self.recording.bag.start_ns) / 1e9

    def config(self, changes: Mapping[str, Any]) -> Config:
        values = {**self.recording.values, **changes, "rate": _TICK_RATE if self.truth else 1.0}
        return parse_config(values, add_usual_sensors=False)

    def replay(
        self, estimator: Estimator, whole: bool, listener: Callable[[Record], None], doing: str = ""
    ) -> tuple[Estimate | None, Scorer | None]:
        """Replay the fitted part, or the whole bag. Return the last estimate, and the errors if they are known.

        With `doing`, the progress is shown under that name.
        """
        recording = self.recording
        attach_decoders(estimator, recording.find_decoder)
        estimator.listeners.append(listener)
        scorer = Scorer(*self.truth, estimator) if self.truth else None
        end_ns = math.inf if whole else recording.bag.start_ns + self.fit_seconds * 1e9
        messages = recording.arrivals(doing) if doing else recording.bag.messages(recording.wiring)
        arrivals = takewhile(lambda arrival: arrival[1] <= end_ns, messages)
        last = None
        for tick, last in filtered(estimator, recording.wiring, arrivals, scorer.times if scorer else ()):
            if scorer:
                scorer.add(tick, last)
        return last, scorer

    def score(self, changes: Mapping[str, Any], whole: bool = False) -> Score:
        start, half = self.recording.bag.start_ns / 1e9, max(self.fit_seconds / 2, 1e-9)
        sums, counts = [0.0] * 3, [0] * 3
        rest_sums: dict[str, float] = defaultdict(float)
        rest_counts: Counter[str] = Counter()

        def add(record: Record) -> None:
            part = min(int((record.arrival - start) / half), 2)
            for residual, variance in record.independent_parts():
                value = _log_likelihood(residual * residual / variance, math.log(variance), 1, math.log1p)
                sums[part] += value
                counts[part] += 1
                if part == 2:
                    rest_sums[record.sensor] += value
                    rest_counts[record.sensor] += 1

        _, scorer = self.replay(Estimator(self.config(changes), self.recording.route), whole, add)
        held_out: dict[str, float] = {}
        overall: dict[str, float] = {}
        if scorer is not None:
            errors = scorer.of_estimate()
            assert errors.squared_deviations is not None and errors.log_determinants is not None
            parts = np.clip((errors.times - start) // half, 0, 2)
            each = _log_likelihood(errors.squared_deviations, errors.log_determinants, 2, np.log1p)
            weight = min(float(np.median(np.diff(errors.times, prepend=errors.times[0] - 1))), 1.0)  # one a second
            sums = [total + weight * each[parts == part].sum() for part, total in enumerate(sums)]
            if whole and (rest := parts == 2).any():
                overall = errors.figures()
                held_out = {
                    "rmse": float(np.sqrt(np.mean(errors.distances[rest] ** 2))),
                    "inside_95": float(np.mean(errors.squared_deviations[rest] < CHI_SQUARE_95)),
                }
        by_sensor = {sensor: rest_sums[sensor] / count for sensor, count in rest_counts.items()}
        return Score(np.array(sums), np.array(counts), by_sensor, held_out, overall)


def _log_likelihood(squared_deviation: Any, log_determinant: Any, size: int, log1p: Callable[[Any], Any]) -> Any:
    """Student's t, without its constant."""
    return -0.5 * (log_determinant + (_DEGREES_OF_FREEDOM + size) * log1p(squared_deviation / _DEGREES_OF_FREEDOM))
