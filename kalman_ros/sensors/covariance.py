"""What a message's covariance really says."""

import math
from collections.abc import Callable, Iterable, Sequence

from kalman_ros.formats.wire.messages import Floats

UNMEASURED = 1e6
"""Drivers mark an axis that they do not measure with a variance of this or more."""
_LEAST_VARIANCE = 1e-12


def variances(matrix: Floats, axes: Sequence[int], report: Callable[[str], None]) -> list[float | None]:
    """Return the variance on each axis: None where it is unknown, infinity where it is not measured."""
    size = math.isqrt(len(matrix))
    diagonal = [matrix[axis * (size + 1)] for axis in axes]
    measured = [(axis, value) for axis, value in zip(axes, diagonal, strict=True) if not value >= UNMEASURED]
    sound = all(value >= 0 for _, value in measured)
    for first, (row, left) in enumerate(measured if sound else ()):
        for column, right in measured[:first]:
            upper, lower = matrix[row * size + column], matrix[column * size + row]
            bound = math.sqrt(left * right)
            sound = sound and abs(upper - lower) <= 1e-3 * bound and abs(upper) <= 1.001 * bound
    if not sound:
        report("bad_covariance")
    elif measured and not any(value for _, value in measured):
        report("no_covariance")
    return [
        math.inf if value >= UNMEASURED else max(value, _LEAST_VARIANCE) if sound and value else None
        for value in diagonal
    ]


def xy_covariance(matrix: Floats, var_x: float | None, var_y: float | None) -> float:
    """Return the covariance of the first two axes, kept short of making them one."""
    if not var_x or not var_y or math.inf in (var_x, var_y):
        return 0.0
    bound = 0.99 * math.sqrt(var_x * var_y)
    return min(max(matrix[1], -bound), bound)


def turned_variance(direction: Iterable[float], noise: Sequence[float | None]) -> float | None:
    """Return the variance along a direction, from the axes that take a real part in it."""
    parts = [(share * share, variance) for share, variance in zip(direction, noise, strict=True) if abs(share) > 0.3]
    if any(variance is None for _, variance in parts):
        return None
    return float(sum(share * (variance or 0.0) for share, variance in parts) / sum(share for share, _ in parts))
