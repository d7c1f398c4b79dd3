"""Jacobians, process noise, and whether each model's covariance is true."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2

import kalman_ros
from kalman_ros import Car2D, Constant, FallingBody, GroundVehicle, InputError, Linear, Model, Train
from kalman_ros.maths import square_root, wrap_rows
from kalman_ros.models.base import angle_rows

SPRING = Linear(("x", "v"), [[0, 1], [-4, -0.4]], [0.0, 0.3], [[0], [1]])
MODELS = [Train(0.5), Car2D(), FallingBody(), Constant(0.2), SPRING, GroundVehicle(0.3, 0.05)]


def name(model):
    return type(model).__name__


@pytest.mark.parametrize("model", MODELS, ids=name)
@given(seed=st.integers(0, 1000), dt=st.floats(0.001, 1.0), straight=st.booleans())
def test_the_quick_step_and_its_jacobian_match_the_motion(model, seed, dt, straight):
    random = np.random.default_rng(seed)
    state, control = random.normal(size=len(model.state_names)), random.normal(size=len(model.control_names))
    if straight and "yaw_rate" in model.state_names:
        state[4] = control[1] = 0.0
    moved, jacobian, noise = model._linearise(state, control, dt)
    np.testing.assert_allclose(moved, model.move(state, control, dt), atol=1e-9)
    np.testing.assert_allclose(moved, model.move(np.column_stack([state, state]), control, dt)[:, 1], atol=1e-9)
    np.testing.assert_allclose(jacobian, Model.jacobian(model, state, control, dt), atol=1e-6)
    assert np.linalg.eigvalsh(noise)[0] > -1e-12


@pytest.mark.parametrize("model", MODELS, ids=name)
@given(cuts=st.lists(st.floats(0.001, 1.0), min_size=2, max_size=6))
def test_noise_does_not_depend_on_how_time_is_cut(model, cuts):
    start = np.array([1.0, 2.0, 0.7, 3.0, 0.0][: len(model.state_names)])
    whole, pieces = (kalman_ros.ExtendedKalmanFilter(model, start, 0.0) for _ in range(2))
    whole.predict(sum(cuts))
    for cut in cuts:
        pieces.predict(cut)
    np.testing.assert_allclose(pieces.mean, whole.mean, atol=1e-9)
    np.testing.assert_allclose(pieces.covariance, whole.covariance, rtol=1e-8, atol=1e-10)


def test_per_step_noise_converts_by_the_root_of_the_step():
    per_step, continuous = Train(10.0, per_step=True), Train(10.0 * 0.1**0.5)
    assert per_step.noise(np.zeros(2), 0.1)[1] == pytest.approx(continuous.noise(np.zeros(2), 0.1)[1])


def test_a_stiff_linear_model_survives_a_long_step():
    model = Linear(("x",), -100.0, 2.0, 1.0)
    assert model.noise(np.zeros(1), 60.0).item() == pytest.approx(0.01)
    assert model.move(np.ones(1), np.ones(1), 60.0).item() == pytest.approx(0.01)


def test_a_model_of_one_step_refuses_another():
    with pytest.raises(InputError, match="dt must be the model's step"):
        kalman_ros.KalmanFilter(Linear(("x",), 1.0, 1.0, step=0.1), 0.0, 1.0).predict(0.2)


@pytest.mark.parametrize("model", MODELS, ids=name)
@pytest.mark.parametrize("kind", ["ExtendedKalmanFilter", "UnscentedKalmanFilter", "ParticleFilter"])
def test_nees_and_nis_are_inside_their_bounds(model, kind):
    runs, size, random = 60, len(model.state_names), np.random.default_rng(3)
    observed = model.state_names[: max(size // 2, 1)]
    start, control = np.array([0.0, 1.0, 0.5, 2.0, 0.1][:size]), np.full(len(model.control_names), 0.02)
    nees = nis = 0.0
    for _ in range(runs):
        kalman, truth = getattr(kalman_ros, kind)(model, start, 0.01), random.normal(start, 0.1)
        for _ in range(8):
            truth = model.move(truth, control, 0.2) + square_root(model.noise(truth, 0.2)) @ random.normal(size=size)
            kalman.predict(0.2, control)
            innovation = kalman.update(random.normal(truth[: len(observed)], 0.3), 0.09, observed)
        error = wrap_rows(kalman.mean - truth, angle_rows(model))
        nees += error @ np.linalg.solve(kalman.covariance, error)
        nis += innovation.test_ratio * len(observed)
    for total, freedom in ((nees, runs * size), (nis, runs * len(observed))):
        assert chi2.ppf(0.002, freedom) < total < chi2.ppf(0.998, freedom)
