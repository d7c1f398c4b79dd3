"""A coordinate search."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from kalman_ros.tools.tune.first_look import Knob, knob_values
from kalman_ros.tools.tune.trial import Score
from kalman_ros.tools.tune.workers import Workers

_FACTORS = (2.0, 2.0, 2.0, 2.0, 1.4, 1.15)
"""One round each. A knob that does not move waits for a finer round."""
_MOST_PAIRS = 40
"""With two trials at once on 60% of the bag, this keeps within 60 replays even on one core."""
_CLEAR_GAIN = 4.0  # in log-likelihood: odds of about 50 to 1


def is_clearly_better(new: Score, old: Score) -> bool:
    """Say whether the gain is large, and holds in both halves of the fitted part."""
    gains = new.fit - old.fit
    return bool(gains.sum() > _CLEAR_GAIN and gains.min() > 0)


def search(team: Workers, fixed: Mapping[str, Any], knobs: list[Knob], best: Score) -> list[Knob]:
    """Move one knob at a time, up or down, while that is clearly better."""
    pairs, settled_at = 0, [math.inf] * len(knobs)
    for factor in _FACTORS:
        for index, knob in enumerate(knobs):
            if (
                not knob.is_searched
                or settled_at[index] <= factor
                or pairs >= _MOST_PAIRS
                or (factor < 2 and not knob.is_set)
                or (factor < 1.4 and not knob.key.endswith(".stddev"))  # the others hardly answer to so little
            ):
                continue
            stride = factor**knob.reach
            moves = [knob.value * step for step in (stride, 1 / stride) if knob.value * step >= knob.lowest]
            options = [
                [*knobs[:index], replace(knob, value=value, is_set=True), *knobs[index + 1 :]] for value in moves
            ]
            scores = team.score([{**fixed, **knob_values(option)} for option in options])
            pairs += 1
            score, option = max(zip(scores, options, strict=True), key=lambda pair: pair[0].fit.sum())
            if is_clearly_better(score, best):
                best, knobs = score, option
                owner = knob.key.rpartition(".")[0]  # the best values of one sensor depend on each other
                settled_at = [
                    math.inf if other.key.startswith(owner) and at > 1.0 else at
                    for other, at in zip(knobs, settled_at, strict=True)
                ]
            else:
                is_flat = all(abs((each.fit - best.fit).sum()) < _CLEAR_GAIN for each in scores)
                is_floored = knob.value <= knob.lowest
                settled_at[index] = 1.0 if is_flat or is_floored else factor  # a finer step would show still less
    return knobs
