"""Keeping the bank small, and its challengers waiting."""

import math
from collections.abc import Iterable

from kalman_ros.estimator.parts import Parts
from kalman_ros.filters.bank import Hypothesis, merged
from kalman_ros.maths import Array

_MOST = 10  # hypotheses, and as many challengers
_HOPELESS = 11.0  # log weight behind the best
_ALIKE = 0.8  # standard deviations
_WINS = 3.0


def is_challenger(hypothesis: Hypothesis) -> bool:
    return hypothesis.claims.ceiling < math.inf


def pruned(parts: Parts, bank: Iterable[Hypothesis]) -> tuple[Hypothesis, ...]:
    """Return the bank without the hopeless and the repeated, the likeliest first and at a log weight of zero.

    Fixes are wrong for seconds on end, which no likelihood fully knows. So challengers, however well they fit, gain
    on the estimate no faster than their ceiling rises.
    """
    ranked = sorted(bank, key=lambda each: -each.log_weight)
    if len(ranked) == 1:
        return (ranked[0]._replace(log_weight=0.0),)
    holders = _distinct(parts, [each for each in ranked if not is_challenger(each)])
    challengers = _distinct(parts, [each for each in ranked if is_challenger(each)])
    result = [each.weighed(-holders[0].log_weight) for each in holders]
    if challengers:
        first = challengers[0]
        lead = min(first.log_weight - holders[0].log_weight, first.claims.ceiling)
        result += [each.weighed(lead - first.log_weight) for each in challengers if lead > -40.0]
        if lead > _WINS:
            result = [each.claiming(ceiling=math.inf) for each in result[len(holders) :]]
    result.sort(key=lambda each: -each.log_weight)
    return tuple(result)


def _distinct(parts: Parts, ranked: list[Hypothesis]) -> list[Hypothesis]:
    platform = parts.platform
    telling = [*range(len(platform.own_names)), *(state for each in parts.positions for state in each.multipath)]
    kept: list[Hypothesis] = []
    reaches: list[Array] = []
    for each in ranked:
        if each.log_weight < ranked[0].log_weight - _HOPELESS or len(kept) == _MOST:
            break
        for place, other in enumerate(kept):
            if (
                other.claims.direction == each.claims.direction
                and (platform.minus(each.mean, other.mean)[telling] ** 2 <= reaches[place]).all()
            ):
                kept[place] = merged(other, each, platform)
                break
        else:
            kept.append(each)
            reaches.append(_ALIKE**2 * each.shares.dot(each.covariances[:, telling, telling]) + 1e-6)
    return sorted(kept, key=lambda each: -each.log_weight)
