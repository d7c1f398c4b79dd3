"""The names that `kalman_ros` exports, and how they are called."""

import inspect
from functools import reduce

import numpy as np
import pytest
from release.user import PROMISES

import kalman_ros


def promised_parameters(signature):
    return inspect.signature(eval(f"lambda {signature[1:-1]}: None")).parameters


@pytest.mark.parametrize("name", PROMISES["calls"])
def test_every_call_that_worked_still_binds_with_the_same_defaults(name):
    promised = promised_parameters(PROMISES["calls"][name])
    signature = inspect.signature(reduce(getattr, name.split("."), kalman_ros))
    present = {key: parameter for key, parameter in signature.parameters.items() if key != "self"}
    positional = [key for key, parameter in promised.items() if parameter.kind is parameter.POSITIONAL_OR_KEYWORD]
    assert list(present)[: len(positional)] == positional
    for key, parameter in promised.items():
        assert present[key].kind in (parameter.kind, parameter.POSITIONAL_OR_KEYWORD)
        assert parameter.default in (parameter.empty, present[key].default)
    assert [key for key in present.keys() - promised.keys() if present[key].default is inspect.Parameter.empty] == []


def test_every_name_is_still_exported():
    names = {name.partition(".")[0] for name in PROMISES["calls"]} | {"Innovation", "InputError"}
    assert names <= set(kalman_ros.__all__)
    assert issubclass(kalman_ros.InputError, ValueError)


@pytest.mark.parametrize("name", PROMISES["states"])
def test_each_model_keeps_its_states_in_their_order(name):
    model = getattr(kalman_ros, name)()
    assert isinstance(model, kalman_ros.Model)
    assert {key: " ".join(getattr(model, key)) for key in PROMISES["states"][name]} == PROMISES["states"][name]


@pytest.mark.parametrize("name", ["KalmanFilter", "ExtendedKalmanFilter", "UnscentedKalmanFilter", "ParticleFilter"])
def test_each_filter_keeps_its_members(name):
    kalman = getattr(kalman_ros, name)(kalman_ros.Constant(), mean=[0.0], covariance=3.0)
    kalman.predict(dt=1.0)
    innovation = kalman.update(measured=2.0, covariance=1.0, observes="value")
    assert isinstance(kalman, kalman_ros.Filter)
    assert isinstance(innovation, kalman_ros.Innovation)
    found = [kalman.mean[0], kalman.covariance[0, 0], innovation.residual[0], innovation.covariance[0, 0]]
    found += [innovation.gain[0, 0], innovation.test_ratio]
    np.testing.assert_allclose(found, [1.5, 0.75, 2.0, 4.0, 0.75, 1.0], rtol=0.2 if "Particle" in name else 1e-9)
    if "Particle" in name:
        assert (kalman.particles.shape, kalman.weights.shape) == ((1000, 1), (1000,))
