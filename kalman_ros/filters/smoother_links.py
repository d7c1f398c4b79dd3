"""The way that one hypothesis came, kept so that the Rauch-Tung-Striebel smoother can go back along it.

The library's `Smoother` has the same gain, but is one list that it changes in place. Here hypotheses branch and are
rewound, and copying that list each time would be too slow. So each step is a link that never changes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kalman_ros.filters.equations import joseph_covariance, smoother_gain
from kalman_ros.maths import Array
from kalman_ros.models.transition import Transition

_REGULARISATION = 1e-9  # some of the estimator's states repeat others, which makes its covariance nearly singular


@dataclass(slots=True)
class Link:
    """The state before a step, given the one after it: mean + gain (after - predicted), with this covariance."""

    mean: Array
    predicted: Array
    gain: Array
    covariance: Array
    note: object
    earlier: "Link | None"


class Step(NamedTuple):
    """The latest step. Its noise depends on the mode, which only the readings after it show."""

    covariance: Array | None = None
    transition: Transition | None = None
    note: object = None
    """What the estimator wants back with the smoothed state from before this step."""
    earlier: Link | None = None
    next_note: object = None


def closed(step: Step, shares: Array) -> Link | None:
    """Return the step as a link, with the noise of the modes that it turned out to be in."""
    if step.transition is None or step.covariance is None:
        return None
    jacobian, noise = step.transition.jacobian, step.transition.noise
    noise = np.tensordot(shares, noise, 1) if len(noise) > 1 else noise[0]
    cross = step.covariance.dot(jacobian.T)
    gain = smoother_gain(cross, jacobian.dot(cross) + noise, _REGULARISATION)
    covariance = joseph_covariance(step.covariance, gain, jacobian, noise)
    return Link(
        step.transition.start,
        step.transition.mean,
        gain.astype(np.float32),
        covariance.astype(np.float32),
        step.note,
        step.earlier,
    )


def step_after(step: Step, covariance: Array, shares: Array, transition: Transition) -> Step:
    return Step(covariance, transition, step.next_note, closed(step, shares))
