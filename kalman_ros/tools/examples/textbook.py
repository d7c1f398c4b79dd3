"""The four linear problems."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kalman_ros import Car2D, Constant, Innovation, KalmanFilter, Linear, Train
from kalman_ros.maths import Array

BUILDING_HEIGHT = 50.0
_BUILDING_READINGS = (49.03, 48.44, 55.21, 49.98, 50.60, 52.61, 45.87, 42.64, 48.26, 55.84)
_CAR_FIXES = ((10.0, -5.0), (21.0, -9.0), (33.0, -12.0))
_TRAIN_STATES = ("position", "velocity")


class Step(NamedTuple):
    """One measurement, with the belief before and after it."""

    time: float
    truth: Array | None
    measured: Array
    predicted: Array
    predicted_covariance: Array
    innovation: Innovation
    mean: Array
    covariance: Array


def _update(
    kalman: KalmanFilter,
    time: float,
    truth: Array | None,
    measured: ArrayLike,
    variance: float,
    states: tuple[str, ...],
) -> Step:
    before = kalman.mean, kalman.covariance
    innovation = kalman.update(measured, variance, states)
    return Step(time, truth, np.atleast_1d(measured), *before, innovation, kalman.mean, kalman.covariance)


def building() -> list[Step]:
    kalman, truth = KalmanFilter(Constant(), [60.0], 225.0), np.array([BUILDING_HEIGHT])
    return [_update(kalman, step, truth, value, 25.0, ("value",)) for step, value in enumerate(_BUILDING_READINGS, 1)]


def train_step() -> Step:
    model, start = Train(0.5, per_step=True), np.array([10.0, 10.0])
    kalman = KalmanFilter(model, start, model.noise(start, 1.0))
    kalman.predict(1.0, [1.0])
    return _update(kalman, 1.0, None, [21.0, 10.5], 4.0, _TRAIN_STATES)


def train_run(seed: int = 0) -> list[Step]:
    dt, push, stddev = 0.1, 1.0, 10.0
    random, model, truth = np.random.default_rng(seed), Train(stddev, per_step=True), np.zeros(2)
    kalman, steps = KalmanFilter(model, truth, model.noise(truth, dt)), []
    for step in range(1, 201):
        acceleration = random.normal(push, stddev)
        truth = truth + np.array([truth[1] + acceleration * dt / 2, acceleration]) * dt
        kalman.predict(dt, [push])
        steps.append(_update(kalman, step * dt, truth, random.normal(truth, stddev), stddev**2, _TRAIN_STATES))
    return steps


def falling_body(seed: int = 0) -> list[Step]:
    """Its Q = 100 I is no random acceleration's, so the model is given by its matrices."""
    gravity, variance, random = 9.8, 200_000.0, np.random.default_rng(seed)
    model = Linear(("height", "velocity"), [[1.0, 1.0], [0.0, 1.0]], 100.0, [[-0.5], [-1.0]], step=1.0)
    kalman, steps = KalmanFilter(model, [9000.0, 0.0], 1e6), []
    for time in range(42):
        if time:
            kalman.predict(1.0, [gravity])
        truth = np.array([10_000.0 - gravity * time**2 / 2, -gravity * time])
        steps.append(_update(kalman, time, truth, random.normal(truth[0], variance**0.5), variance, ("height",)))
    return steps


def car_2d() -> list[Step]:
    kalman, steps = KalmanFilter(Car2D(0.5, per_step=True), np.zeros(4), [2e7, 2e7, 90.0, 90.0]), []
    for time, fix in enumerate(_CAR_FIXES, 1):
        kalman.predict(1.0, [1.0, 0.5])
        steps.append(_update(kalman, time, None, fix, 9.0, ("x", "y")))
    return steps


def car_2d_from_two_fixes() -> tuple[Array, Array]:
    return Car2D.start_from_fixes(_CAR_FIXES[0], _CAR_FIXES[1], 1.0, 9.0)
