"""Angles and covariance matrices: the arithmetic that every layer shares."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_Angle = TypeVar("_Angle", float, Array)

UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3  # of an angle spread evenly round the circle
CHI_SQUARE_95 = 5.991  # two degrees of freedom


def wrap(angle: _Angle) -> _Angle:
    """Return the same angle in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def wrap_rows(values: Array, rows: Sequence[int]) -> Array:
    """Wrap the given rows of `values` in place, and return it."""
    for row in rows:
        values[row] = wrap(values[row])
    return values


def rotate(x: float, y: float, angle: float) -> tuple[float, float]:
    """Return the vector (x, y) turned anticlockwise."""
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y


def heading_quaternion(yaw: float) -> tuple[float, ...]:
    """Return the ROS quaternion of a heading. It is needed on every tick, so it is written out."""
    return 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)


def correlation_form(covariance: Array) -> tuple[Array, Array]:
    """Return the correlation matrix and the standard deviations that scale it back.

    Factorising in this form keeps states with very different variances equally accurate.
    """
    scale = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
    divisor = np.where(scale > 0, scale, 1.0)
    return covariance / divisor / divisor[:, None], scale


def square_root(covariance: Array) -> Array:
    """Return L with L Lᵀ = covariance, also where that is singular or indefinite by rounding."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        correlation, scale = correlation_form(covariance)
        values, vectors = np.linalg.eigh(np.clip(correlation, -1.0, 1.0))
        root: Array = scale[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))
        return root


def inverse_root(covariance: Array) -> Array:
    """Return W with Wᵀ W = covariance⁻¹. Directions without variance get no weight."""
    correlation, scale = correlation_form(covariance)
    values, vectors = np.linalg.eigh(correlation)
    weights = np.where(values > 1e-14, values, np.inf) ** -0.5
    root: Array = weights[:, None] * vectors.T / np.where(scale > 0, scale, np.inf)
    return root


def repaired(covariance: Array) -> Array:
    """Return the covariance without the asymmetry and negative eigenvalues that rounding leaves."""
    symmetric = (covariance + covariance.T) * 0.5
    root = square_root(symmetric)
    product = root.dot(root.T)
    result: Array = (product + product.T) * 0.5
    return result


def numerical_jacobian(function: Callable[[Array], Array], at: Array, angles: Sequence[int] = ()) -> Array:
    """Differentiate by central differences. `angles` are the rows of the result that wrap."""
    columns = []
    for index, value in enumerate(at):
        step = np.zeros(len(at))
        step[index] = 1e-6 * max(1.0, abs(value))
        difference = np.atleast_1d(np.subtract(function(at + step), function(at - step)))
        columns.append(wrap_rows(difference, angles) / (2 * step[index]))
    return np.column_stack(columns)
