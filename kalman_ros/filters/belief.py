"""The one interface behind which every filter runs. Nothing here checks its arguments."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from kalman_ros.filters.observation import Innovation, Observation
from kalman_ros.maths import Array, inverse_root
from kalman_ros.models.base import Model, angle_rows


class Belief(ABC):
    """A probability distribution over a model's state.

    Arrays are replaced, never changed in place, so that a snapshot needs no copies.
    """

    mean: Array
    covariance: Array

    def __init__(self, model: Model) -> None:
        self.model = model
        self.angles = angle_rows(model)

    @abstractmethod
    def predict(self, dt: float, control: Array) -> None:
        """Move the belief `dt` seconds on."""

    @abstractmethod
    def update(self, measured: Array, noise: Array, observation: Observation) -> Innovation:
        """Take in a measurement with the covariance `noise`."""

    @abstractmethod
    def correct(self, residual: float, row: Array, noise: float, cross: Array, spread: float) -> None:
        """Take in one linearised reading: residual = row · (x - mean) + v, with var(v) = noise.

        The caller has already needed `cross` = P rowᵀ and `spread` = row P rowᵀ to judge the reading.
        """

    def nudge(self, residual: float, row: Array, noise: float, cross: Array, spread: float) -> None:
        """Like `correct`, for readings that come many times a second."""
        self.correct(residual, row, noise, cross, spread)

    @abstractmethod
    def transform(self, mean: Array, jacobian: Array, noise: Array) -> None:
        """Reset states in no time: x' = mean + jacobian (x - old mean) + w, with cov(w) = noise."""

    @abstractmethod
    def snapshot(self) -> Any:
        """Return what `restore` needs to come back to this moment."""

    @abstractmethod
    def restore(self, snapshot: Any) -> None:
        """Come back to a snapshot."""


def whiten(covariance: Array, noise: Array) -> tuple[Array, bool]:
    """Return W with Wᵀ W = covariance⁻¹, and whether subtracting K S Kᵀ will keep its precision.

    It will not where the noise is a minute share of the covariance. One and two values are
    written out, because NumPy's general routines cost more than the rest of the update.
    """
    if len(covariance) == 1:
        variance = covariance.item()
        if 0 < variance < 1e6 * noise.item():
            return np.array([[variance**-0.5]]), True
    elif len(covariance) == 2:
        (a, b), (_, d) = covariance.tolist()
        (p, q), (_, r) = noise.tolist()
        if a > 0 and p > 0:
            rest = d - b * b / a
            if 1e-6 * d < rest and a < 1e6 * p and d < 1e6 * (r - q * q / p):
                second = 1 / math.sqrt(rest)
                return np.array((a**-0.5, 0.0, -b / a * second, second)).reshape(2, 2), True
    return inverse_root(covariance), False
