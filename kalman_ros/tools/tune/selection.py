"""Which of the advised and the measured settings to take."""

import math
from dataclasses import dataclass, field
from typing import Any

from kalman_ros.config.parse import parse_config
from kalman_ros.errors import InputError
from kalman_ros.tools.tune.measurement import measure
from kalman_ros.tools.tune.trial import Score, Trials

_LEAST_LIKELIHOOD_GAIN, _TOLERATED_LIKELIHOOD_LOSS = 0.05, 0.02  # in the log-likelihood of a reading
_LEAST_RMSE_GAIN, _TOLERATED_RMSE_LOSS = 0.05, 0.01  # as shares of the RMSE
_LEAST_COVERAGE = 0.9  # the share of the ground truth that a 95% ellipse must hold


@dataclass
class Selection:
    before: Score
    after: Score
    settings: dict[str, Any] = field(default_factory=dict)
    kept: list[str] = field(default_factory=list)
    """What is left as it was, and why."""

    def take(self, settings: dict[str, Any], score: Score) -> None:
        self.settings, self.after = self.settings | settings, score

    def refuse(self, settings: dict[str, Any], reason: str) -> None:
        tried = " and ".join(f"{key}: {value}" for key, value in settings.items())
        self.kept.append(f"Did not set {tried}, since {reason}.")


def select(trials: Trials) -> Selection:
    """Try one group of settings at a time, on top of those that were taken."""
    start = trials.score({})
    selection = Selection(start, start)
    _follow_advice(trials, selection)
    measured = measure(trials, selection.settings)
    selection.kept += measured.kept
    # By the rest of the bag the filter has learned its calibration anyway, so that need show no gain there.
    groups: list[tuple[str | None, dict[str, Any]]] = [(None, measured.calibration)] if measured.calibration else []
    for sensor, settings in [*groups, *measured.noise.items()]:
        if (score := _try(trials, selection, settings)) is None:
            continue
        if reason := harm(selection.after, score):
            selection.refuse(settings, reason)
        elif sensor is not None and not gains(selection.after, score, sensor):
            selection.refuse(settings, "the improvement was too small")
        else:
            selection.take(settings, score)
    return selection


def _follow_advice(trials: Trials, selection: Selection) -> None:
    """Go from the worst fault down. One setting may cure several faults, or uncover another."""
    tried: set[tuple[str, str]] = set()
    while faults := [fault for fault, settings in selection.after.faults.items() if settings and fault not in tried]:
        tried.add(faults[0])
        settings = selection.after.faults[faults[0]]
        if (score := _try(trials, selection, settings)) is None:
            continue
        if faults[0] in score.faults or len(score.faults) > len(selection.after.faults):
            selection.refuse(settings, "that did not fix the fault, or caused others")
        else:
            selection.take(settings, score)


def _try(trials: Trials, selection: Selection, settings: dict[str, Any]) -> Score | None:
    try:
        parse_config({**trials.recording.values, **selection.settings, **settings}, add_usual_sensors=False)
    except InputError:
        selection.refuse(settings, "the node would not accept that")  # and a value is never cut to its limit
        return None
    return trials.score(selection.settings | settings)


def harm(old: Score, new: Score) -> str:
    """Return how the new settings are worse, or nothing. The ground truth decides, if there is one."""
    if new.faults.keys() - old.faults.keys():
        return "that caused a fault"
    if old.held_out and new.held_out:
        for before, after in ((old.held_out, new.held_out), (old.overall, new.overall)):
            if after["rmse"] > (1 + _TOLERATED_RMSE_LOSS) * before["rmse"]:
                return "that made the error larger"
            if after["inside_95"] < min(before["inside_95"], _LEAST_COVERAGE):
                return "that made the filter overconfident"
        return ""
    for sensor, before_mean in old.likelihoods.items():
        if new.likelihoods.get(sensor, -math.inf) < before_mean - _TOLERATED_LIKELIHOOD_LOSS:
            return f"that fitted the readings of {sensor} worse"
    return ""


def gains(old: Score, new: Score, sensor: str) -> bool:
    """Say whether a sensor's noise does clearly better on the part of the bag that it was not measured on."""
    if old.held_out and new.held_out:
        is_closer = new.held_out["rmse"] < (1 - _LEAST_RMSE_GAIN) * old.held_out["rmse"]
        return is_closer or old.overall["inside_95"] < _LEAST_COVERAGE <= new.overall["inside_95"]
    return new.likelihoods.get(sensor, -math.inf) >= old.likelihoods.get(sensor, math.inf) + _LEAST_LIKELIHOOD_GAIN
