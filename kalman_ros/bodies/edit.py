"""Changes to a belief that take no time."""

from collections.abc import Mapping

import numpy as np

from kalman_ros.filters.belief import Belief


class Edit:
    """Collects resets, decays and added doubt into one linear step.

    Any filter can take such a step, and the smoother can go back over it. Use it in a `with`.
    """

    def __init__(self, belief: Belief) -> None:
        self._belief = belief
        size = len(belief.mean)
        self.mean, self.jacobian, self.noise = (belief.mean.copy(), np.zeros((size, size)), np.zeros((size, size)))
        self.jacobian.ravel()[:: size + 1] = 1.0

    def __enter__(self) -> "Edit":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:
            self._belief.transform(self.mean, self.jacobian, self.noise)

    def reset(self, index: int, value: float, variance: float) -> None:
        """Forget a state, and give it this value."""
        self.mean[index], self.jacobian[index] = value, 0.0
        self.noise[index] = self.noise[:, index] = 0.0
        self.noise[index, index] = variance

    def decay(self, index: int, kept: float, variance: float, towards: float = 0.0) -> None:
        """Keep a share of a state, and add noise of this variance."""
        self.mean[index] = towards + kept * (self.mean[index] - towards)
        self.jacobian[index, index] *= kept
        self.noise[index, index] += variance

    def add(self, index: int, other: int, factor: float, origin: float = 0.0) -> None:
        """Add factor · (other - origin) to a state, with `other` as it was before this edit."""
        self.mean[index] += factor * (self._belief.mean[other] - origin)
        self.jacobian[index, other] += factor

    def widen(self, index: int, variance: float) -> None:
        self.noise[index, index] += variance

    def widen_together(self, direction: Mapping[int, float], variance: float) -> None:
        """Add one random number of this variance to several states, each with its factor."""
        for row, left in direction.items():
            for column, right in direction.items():
                self.noise[row, column] += variance * left * right
