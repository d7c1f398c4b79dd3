"""Time predict plus update against FilterPy, and the particle filter against its size.

scripts/with-ros python benchmarks/filters.py
"""

import time

from kalman_ros.threads import use_one_blas_thread

use_one_blas_thread()

import numpy as np
from filterpy import kalman as filterpy

import kalman_ros
from kalman_ros.tools.tables import text_table

DT = 0.1


def fastest(*steps, repeats=300, rounds=30):
    """Return the least time of each step in µs. They take turns, so that noise hits all alike."""
    best = [np.inf] * len(steps)
    for _ in range(rounds):
        for index, step in enumerate(steps):
            start = time.perf_counter()
            for _ in range(repeats):
                step()
            best[index] = min(best[index], (time.perf_counter() - start) / repeats * 1e6)
    return best


def pairs(size):
    """Yield each filter's name, its step and FilterPy's, on one problem with two measured values."""
    transition = np.eye(size) + DT * np.eye(size, k=size // 2)
    noise, sensor_noise, matrix, measured = 0.01 * np.eye(size), np.eye(2), np.eye(2, size), np.ones(2)
    model = kalman_ros.Linear([f"s{index}" for index in range(size)], transition, noise, step=DT)

    def ours(kind, observation):
        kalman = kind(model, np.zeros(size), np.eye(size))

        def step():
            kalman.predict(DT)
            kalman.update(measured, sensor_noise, observation)

        return step

    def theirs(kalman, *functions):
        kalman.x, kalman.F, kalman.H, kalman.Q, kalman.R = (np.zeros(size), transition, matrix, noise, sensor_noise)

        def step():
            kalman.predict()
            kalman.update(measured, *functions)

        return step

    def measure(state):
        return matrix.dot(state)

    def jacobian(_):
        return matrix

    yield ("KF", ours(kalman_ros.KalmanFilter, kalman_ros.Observation(matrix)), theirs(filterpy.KalmanFilter(size, 2)))
    yield (
        "EKF",
        ours(kalman_ros.ExtendedKalmanFilter, kalman_ros.Observation(measure, jacobian)),
        theirs(filterpy.ExtendedKalmanFilter(size, 2), jacobian, measure),
    )
    points = filterpy.MerweScaledSigmaPoints(size, 1.0, 2.0, 3.0 - size)
    yield (
        "UKF",
        ours(kalman_ros.UnscentedKalmanFilter, kalman_ros.Observation(measure, vectorised=True)),
        theirs(filterpy.UnscentedKalmanFilter(size, 2, DT, measure, lambda state, _: transition.dot(state), points)),
    )


def particle_step(count):
    cloud = kalman_ros.ParticleFilter(kalman_ros.Car2D(), np.zeros(4), 1.0, count=count)

    def step():
        cloud.predict(DT)
        cloud.update(np.zeros(2), 1.0, ("x", "y"))

    return step


def main():
    rows = []
    for size in (4, 10):
        for name, ours, theirs in pairs(size):
            mine, peer = fastest(ours, theirs, repeats=50 if name == "UKF" else 200)
            rows.append([name, size, f"{mine:.1f}", f"{peer:.1f}", f"{peer / mine:.2f}"])
    print(text_table(["filter", "states", "µs", "FilterPy µs", "times as fast"], rows), end="\n\n")
    counts = (1000, 10_000, 100_000)
    times = fastest(*map(particle_step, counts), repeats=10, rounds=5)
    rows = [[count, f"{spent:.0f}", f"{1000 * spent / count:.0f}"] for count, spent in zip(counts, times, strict=True)]
    print(text_table(["particles", "µs", "ns for each"], rows))


if __name__ == "__main__":
    main()
