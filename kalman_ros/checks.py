"""Checks on arrays that come from a user's code."""

import math
from typing import Any

import numpy as np

from kalman_ros.errors import InputError
from kalman_ros.maths import Array, correlation_form

_FLOAT = np.dtype(float)


def checked_array(name: str, value: Any, shape: tuple[int, ...]) -> Array:
    """Return `value` as a finite float array of this shape. One number passes for any shape of size 1."""
    # Summing a short list is several times quicker than np.isfinite.
    is_array = type(value) is np.ndarray and value.dtype is _FLOAT and value.shape == shape
    if is_array and len(shape) == 1 and math.isfinite(sum(value.tolist())):
        return value
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers in the shape {shape}, not {value!r}") from None
    if array.shape != shape:
        if array.size != 1 or math.prod(shape) != 1:
            raise InputError(f"{name} must have the shape {shape}, not {array.shape}")
        array = array.reshape(shape)
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, not {array.tolist()}")
    return array


def checked_covariance(name: str, value: Any, size: int) -> Array:
    """Return a (size, size) covariance, given as that, as `size` variances, or as one variance for all."""
    try:
        dimensions = value.ndim if isinstance(value, np.ndarray) else np.asarray(value, dtype=float).ndim
    except (TypeError, ValueError):
        dimensions = 2
    matrix = checked_array(name, value, (size,) * min(dimensions, 2))
    if dimensions < 2:
        matrix = np.eye(size) * matrix
    if not _is_covariance(matrix):
        raise InputError(f"{name} must be symmetric and positive semi-definite, not {matrix.tolist()}")
    return matrix


def _is_covariance(matrix: Array) -> bool:
    if len(matrix) == 1:
        return bool(matrix[0, 0] >= 0)
    if len(matrix) == 2:
        (a, b), (c, d) = matrix.tolist()
        if a < 0 or d < 0:
            return False
        bound = math.sqrt(a) * math.sqrt(d)
        return bool(abs(b) <= bound * (1 + 1e-9) and abs(b - c) <= 1e-9 * bound)
    correlation, _ = correlation_form(matrix)
    return bool(
        matrix.diagonal().min() >= 0
        and np.abs(correlation - correlation.T).max() <= 1e-9
        and np.linalg.eigvalsh(correlation)[0] >= -1e-9
    )
