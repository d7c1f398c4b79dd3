"""A model of one's own: the non-linear benchmark of Gordon, Salmond and Smith (1993)."""

import numpy as np

from kalman_ros import ExtendedKalmanFilter, Model, Observation, ParticleFilter, UnscentedKalmanFilter
from kalman_ros.maths import Array

STEPS = 50
PROCESS_VARIANCE, SENSOR_VARIANCE, START_VARIANCE = 10.0, 1.0, 2.0
FILTERS = {"EKF": ExtendedKalmanFilter, "UKF": UnscentedKalmanFilter, "particle": ParticleFilter}


class Growth(Model):
    """x' = x/2 + 25x/(1 + x²) + 8 cos(1.2 k). It moves in whole steps, and the step's number k is its control."""

    state_names = ("x",)
    control_names = ("step",)
    vectorised = True

    def move(self, state: Array, control: Array, dt: float) -> Array:
        return state / 2 + 25 * state / (1 + state**2) + 8 * np.cos(1.2 * control[0])

    def noise(self, state: Array, dt: float) -> Array:
        return np.array([[PROCESS_VARIANCE]])


SQUARE = Observation(lambda state: state**2 / 20, vectorised=True)
"""It cannot tell x from -x, so the belief has two peaks."""


def growth(seed: int) -> dict[str, Array]:
    """Return the truth of one run, and each filter's estimates."""
    random, model = np.random.default_rng(seed), Growth()
    filters = {name: kind(model, [0.0], START_VARIANCE) for name, kind in FILTERS.items()}
    truth = random.normal(0.0, START_VARIANCE**0.5, 1)
    rows = []
    for step in range(1, STEPS + 1):
        truth = model.move(truth, np.array([step]), 1.0) + random.normal(0.0, PROCESS_VARIANCE**0.5)
        measured = truth**2 / 20 + random.normal(0.0, SENSOR_VARIANCE**0.5)
        for kalman in filters.values():
            kalman.predict(1.0, [step])
            kalman.update(measured, SENSOR_VARIANCE, SQUARE)
        rows.append([truth[0], *(kalman.mean[0] for kalman in filters.values())])
    return dict(zip(["truth", *filters], np.array(rows).T, strict=True))


def growth_errors(runs: int) -> dict[str, float]:
    """Return each filter's RMSE over this many seeded runs."""
    results = [growth(seed) for seed in range(runs)]
    return {name: float(np.sqrt(np.mean([(run[name] - run["truth"]) ** 2 for run in results]))) for name in FILTERS}
