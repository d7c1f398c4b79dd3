"""The one suite that every filter passes."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalman_ros import (
    Car2D,
    Constant,
    ExtendedKalmanFilter,
    InputError,
    KalmanFilter,
    Linear,
    Model,
    Observation,
    ParticleFilter,
    Train,
    UnscentedKalmanFilter,
)
from kalman_ros.maths import wrap

GAUSSIAN = [KalmanFilter, ExtendedKalmanFilter, UnscentedKalmanFilter]
every_filter = pytest.mark.parametrize("kind", [*GAUSSIAN, ParticleFilter])
VARIANCE = st.floats(-12, 12).map(lambda power: 10.0**power)


def follow_a_train(kind, observes="position", **options):
    kalman = kind(Train(0.5), [0.0, 1.0], [4.0, 1.0], **options)
    for measured in (1.3, 3.4, 5.1, 7.9, 11.2):
        kalman.predict(1.0, [0.4])
        kalman.update(measured, 1.0, observes)
    return kalman


@pytest.mark.parametrize("kind", GAUSSIAN[1:])
def test_on_a_linear_problem_it_equals_the_kalman_filter(kind):
    exact, other = follow_a_train(KalmanFilter), follow_a_train(kind, Observation(lambda state: state[0]))
    np.testing.assert_allclose(other.mean, exact.mean, rtol=1e-8)
    np.testing.assert_allclose(other.covariance, exact.covariance, rtol=1e-8)


def test_particles_approach_the_kalman_filter_as_they_are_added():
    exact = follow_a_train(KalmanFilter)

    def miss(count):
        clouds = [follow_a_train(ParticleFilter, count=count, seed=seed) for seed in range(8)]
        return np.mean(
            [np.abs(c.mean - exact.mean).max() + np.abs(c.covariance - exact.covariance).max() for c in clouds]
        )

    assert miss(20_000) < min(miss(200) / 4, 0.03)


def test_one_seed_gives_one_cloud():
    first, again, other = (follow_a_train(ParticleFilter, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.particles, again.particles)
    assert not np.array_equal(first.particles, other.particles)
    assert first.particles.shape == (1000, 2)
    np.testing.assert_allclose(first.weights @ first.particles, first.mean)


def test_particles_do_not_collapse_on_a_constant():
    readings = np.random.default_rng(0).normal(50.0, 5.0, 2000)
    cloud, exact = ParticleFilter(Constant(), 60.0, 225.0), KalmanFilter(Constant(), 60.0, 225.0)
    for reading in readings:
        for kalman in (cloud, exact):
            kalman.predict(1.0)
            kalman.update(reading, 25.0, "value")
    assert cloud.covariance.item() == pytest.approx(exact.covariance.item(), rel=0.3)
    assert cloud.mean.item() == pytest.approx(exact.mean.item(), abs=0.1)
    assert len(np.unique(cloud.particles)) == 1000


@every_filter
def test_a_perfect_sensor_sets_the_state(kind):
    kalman = kind(Car2D(), np.zeros(4), 4.0)
    kalman.predict(1.0)
    for _ in range(2):  # the second time, S is zero as well
        kalman.update([3.0, -1.0], 0.0, ("x", "y"))
        np.testing.assert_allclose(kalman.mean[:2], [3.0, -1.0], atol=1e-9)
        np.testing.assert_allclose(kalman.covariance[:2], 0.0, atol=1e-9)


@every_filter
def test_a_useless_sensor_changes_nothing(kind):
    kalman = kind(Car2D(), np.ones(4), 4.0)
    mean, covariance = kalman.mean, kalman.covariance
    kalman.update([300.0, -100.0], 1e30, ("x", "y"))
    np.testing.assert_allclose(kalman.mean, mean, atol=1e-12)
    np.testing.assert_allclose(kalman.covariance, covariance, atol=1e-12)


@every_filter
def test_an_angle_passes_pi_without_a_jump(kind):
    wheel = Linear(("angle", "rate"), [[0, 1], [0, 0]], [0.0, 1e-4], angles=["angle"])
    kalman = kind(wheel, [3.0, 0.1], [0.01, 1e-4])
    for step in range(1, 8):
        kalman.predict(0.5)
        innovation = kalman.update(wrap(3.0 + 0.05 * step), 0.01, "angle")
        assert innovation.test_ratio < 0.2
        assert -math.pi <= kalman.mean[0] <= math.pi
        assert abs(wrap(kalman.mean[0] - 3.0 - 0.05 * step)) < 0.02


def test_sigma_points_of_an_unknown_angle_keep_its_variance():
    kalman = UnscentedKalmanFilter(Linear(("angle",), 0.0, 0.0, angles=["angle"]), 3.0, 9.0)
    kalman.predict(1.0)
    assert (kalman.mean.item(), kalman.covariance.item()) == pytest.approx((3.0, 9.0))


@every_filter
@given(
    start=st.lists(VARIANCE, min_size=4, max_size=4), noises=st.lists(VARIANCE, min_size=2, max_size=8), push=VARIANCE
)
def test_the_covariance_stays_symmetric_and_positive(kind, start, noises, push):
    kalman = kind(Car2D(push**0.5), np.zeros(4), start)
    mixed = Observation([[1.0, 1.0, 0.0, 0.0], [1.0, 0.0, -1.0, 0.5]])
    for noise, other in zip(noises, noises[::-1], strict=True):
        kalman.predict(0.1)
        kalman.update([1.0, 2.0], [noise, other], mixed)
        # The belief itself, not the copy that is repaired for the caller.
        for covariance, slack in ((kalman.covariance, 1e-14), (kalman._belief.covariance, 1e-6)):
            assert np.isfinite(covariance).all()
            assert np.linalg.eigvalsh(covariance)[0] >= -slack * np.abs(covariance).max()
        assert np.array_equal(kalman.covariance, kalman.covariance.T)


@every_filter
@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda kalman: kalman.predict(-1.0), "dt"),
        (lambda kalman: kalman.predict(math.nan), "dt"),
        (lambda kalman: kalman.predict(1.0, [1.0, 2.0]), "control"),
        (lambda kalman: kalman.predict(1.0, [math.inf]), "control"),
        (lambda kalman: kalman.update([1.0, 2.0], 1.0, "position"), "measured"),
        (lambda kalman: kalman.update(np.array([math.nan]), 1.0, "position"), "measured"),
        (lambda kalman: kalman.update("one", 1.0, "position"), "measured"),
        (lambda kalman: kalman.update(1.0, -1.0, "position"), "covariance"),
        (lambda kalman: kalman.update(1.0, np.eye(2), "position"), "covariance"),
        (lambda kalman: kalman.update([1, 2], [[1, 2], [2, 1]], ("position", "velocity")), "covariance"),
        (lambda kalman: kalman.update(1.0, 1.0, "speed"), "observes"),
        (lambda kalman: kalman.update(1.0, 1.0, Observation([1, 0, 0])), "observes"),
        (lambda kalman: kalman.update(1.0, 1.0, Observation(lambda state: math.nan)), "observes"),
        (lambda kalman: kalman.update(1.0, 1.0, Observation(lambda state: state)), "observes"),
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(kind, call, named):
    kalman, untouched = follow_a_train(kind), follow_a_train(kind)
    with pytest.raises(InputError, match=named):
        call(kalman)
    for each in (kalman, untouched):
        each.predict(1.0)
    assert np.array_equal(kalman.mean, untouched.mean)
    assert np.array_equal(kalman.covariance, untouched.covariance)


@every_filter
def test_a_bad_start_is_named(kind):
    with pytest.raises(InputError, match=r"mean must have the shape \(2,\)"):
        kind(Train(), [0.0], 1.0)
    with pytest.raises(InputError, match="covariance must be finite"):
        kind(Train(), [0.0, 0.0], [1.0, math.nan])


class Pendulum(Model):
    state_names = ("angle", "rate")

    def move(self, state, control, dt):
        return np.array([state[0] + state[1] * dt, state[1] - math.sin(state[0]) * dt if dt < 5 else math.nan])

    def noise(self, state, dt):
        return np.diag([0.0, 1e-6 * dt])


@pytest.mark.parametrize("kind", [ExtendedKalmanFilter, UnscentedKalmanFilter, ParticleFilter])
def test_a_users_model_needs_no_jacobian_and_cannot_poison_the_filter(kind):
    model, truth = Pendulum(), np.array([1.0, 0.0])
    kalman = kind(model, [0.8, 0.3], 0.1)
    for _ in range(40):
        truth = model.move(truth, None, 0.05)
        kalman.predict(0.05)
        kalman.update(truth[0], 0.01, "angle")
    with pytest.raises(InputError, match=r"Pendulum.*not finite"):
        kalman.predict(10.0)
    np.testing.assert_allclose(kalman.mean, truth, atol=0.03)


def test_the_kalman_filter_refuses_a_model_that_is_not_linear():
    with pytest.raises(InputError, match="use the ExtendedKalmanFilter"):
        KalmanFilter(Pendulum(), [0, 0], 1.0)
