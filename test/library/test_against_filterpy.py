"""Random problems, solved here and by FilterPy."""

import numpy as np
import pytest

from kalman_ros import ExtendedKalmanFilter, KalmanFilter, Linear, Model, Observation, UnscentedKalmanFilter

filterpy = pytest.importorskip("filterpy.kalman")
pytestmark = pytest.mark.parametrize("seed", range(6))


class Problem(Model):
    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.size, self.measured_size = 2 + seed, 1 + seed % 3
        self.state_names = [f"s{index}" for index in range(self.size)]
        self.F = np.eye(self.size) + 0.1 * random.normal(size=(self.size, self.size))
        self.H = random.normal(size=(self.measured_size, self.size))
        roots = [random.normal(size=(size, size + 2)) for size in (self.size, self.size, self.measured_size)]
        self.P, self.Q, self.R = (0.1 * root @ root.T for root in roots)
        self.x, self.readings = random.normal(size=self.size), random.normal(size=(20, self.measured_size))

    def move(self, state, control, dt):
        return self.F @ state + 0.1 * np.sin(state)

    def jacobian(self, state, control, dt):
        return self.F + 0.1 * np.diag(np.cos(state))

    def noise(self, state, dt):
        return self.Q

    def measure(self, state):
        return self.H @ (state + 0.2 * np.sin(state))

    def measure_jacobian(self, state):
        return self.H * (1 + 0.2 * np.cos(state))

    def fill(self, theirs):
        theirs.x, theirs.P, theirs.Q, theirs.R, theirs.F, theirs.H = (
            self.x.copy(),
            self.P.copy(),
            self.Q,
            self.R,
            self.F,
            self.H,
        )
        return theirs


def assert_same(*pairs):
    for ours, theirs in pairs:
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("kind", [KalmanFilter, ExtendedKalmanFilter, UnscentedKalmanFilter])
def test_linear_filter_and_smoother(seed, kind):
    problem = Problem(seed)
    ours = kind(Linear(problem.state_names, problem.F, problem.Q, step=1.0), problem.x, problem.P, keep_history=True)
    theirs = problem.fill(filterpy.KalmanFilter(problem.size, problem.measured_size))
    means, covariances = [problem.x], [problem.P]
    for reading in problem.readings:
        ours.predict(1.0)
        theirs.predict()
        innovation = ours.update(reading, problem.R, Observation(problem.H))
        theirs.update(reading)
        assert_same((ours.mean, theirs.x), (ours.covariance, theirs.P), (innovation.gain, theirs.K))
        means.append(theirs.x.copy())
        covariances.append(theirs.P.copy())
    assert_same(*zip(ours.smooth(), theirs.rts_smoother(np.array(means), np.array(covariances))[:2], strict=True))


def test_extended_filter(seed):
    problem = Problem(seed)
    ours = ExtendedKalmanFilter(problem, problem.x, problem.P)
    theirs = problem.fill(filterpy.ExtendedKalmanFilter(problem.size, problem.measured_size))
    for reading in problem.readings:
        ours.predict(1.0)
        theirs.F, moved = problem.jacobian(theirs.x, None, 1.0), problem.move(theirs.x, None, 1.0)
        theirs.predict()
        theirs.x = moved
        ours.update(reading, problem.R, Observation(problem.measure, problem.measure_jacobian))
        theirs.update(reading, problem.measure_jacobian, problem.measure)
        assert_same((ours.mean, theirs.x), (ours.covariance, theirs.P))


def test_unscented_filter_with_the_same_sigma_points(seed):
    problem, spread = Problem(seed), {"alpha": 0.7, "beta": 2.0, "kappa": 1.0}
    ours = UnscentedKalmanFilter(problem, problem.x, problem.P, **spread)
    points = filterpy.MerweScaledSigmaPoints(problem.size, **spread)
    theirs = problem.fill(
        filterpy.UnscentedKalmanFilter(
            problem.size, problem.measured_size, 1.0, problem.measure, lambda x, dt: problem.move(x, None, dt), points
        )
    )
    for reading in problem.readings:
        ours.predict(1.0)
        theirs.predict()
        theirs.sigmas_f = points.sigma_points(theirs.x, theirs.P)  # drawn after Q is added, which FilterPy 1 omits
        ours.update(reading, problem.R, Observation(problem.measure))
        theirs.update(reading)
        assert_same((ours.mean, theirs.x), (ours.covariance, theirs.P))
