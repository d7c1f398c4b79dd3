"""The textbook problems, against values computed with FilterPy."""

import numpy as np
import pytest

from kalman_ros.tools.examples import textbook
from kalman_ros.tools.examples.growth import growth_errors


def assert_close(actual, expected, decimals=6):
    np.testing.assert_allclose(actual, expected, atol=0.51 * 10**-decimals, rtol=0)


def test_building():
    steps = textbook.building()
    gains = [0.9, 0.4737, 0.3214, 0.2432, 0.1957, 0.1636, 0.1406, 0.1233, 0.1098, 0.0989]
    means = [50.127, 49.3279, 51.2186, 50.9173, 50.8552, 51.1424, 50.4009, 49.4441, 49.3141, 49.9596]
    variances = [22.5, 11.8421, 8.0357, 6.0811, 4.8913, 4.0909, 3.5156, 3.0822, 2.7439, 2.4725]
    assert_close([step.innovation.gain.item() for step in steps], gains, 4)
    assert_close([step.mean.item() for step in steps], means, 4)
    assert_close([step.covariance.item() for step in steps], variances, 4)


def test_one_step_of_the_train():
    step = textbook.train_step()
    assert_close(step.predicted, [20.5, 11])
    assert_close(step.predicted_covariance, [[0.625, 0.5], [0.5, 0.5]])
    assert_close(step.innovation.covariance, [[4.625, 0.5], [0.5, 4.5]])
    assert_close(step.innovation.gain, [[0.124620, 0.097264], [0.097264, 0.100304]])
    assert_close(step.mean, [20.513678, 10.998480])
    assert_close(step.covariance, [[0.498480, 0.389058], [0.389058, 0.401216]])


def test_a_run_of_the_train():
    assert_close(np.sqrt(textbook.train_run()[-1].covariance.diagonal()), [2.8606, 2.8588], 4)


def test_falling_body():
    steps = textbook.falling_body()
    assert len(steps) == 42
    assert_close(steps[0].innovation.gain[:, 0], [0.833333, 0])
    assert_close(steps[0].covariance, [[166666.667, 0], [0, 1e6]], 3)
    assert_close(steps[-1].innovation.gain[:, 0], [0.191827, 0.020123])
    assert_close(steps[-1].covariance, [[38365.349, 4024.555], [4024.555, 954.508]], 3)


def test_car_2d():
    steps = textbook.car_2d()
    means = [
        [9.999996, -4.999998, 1.000043, 0.499976],
        [20.210618, -8.605309, 9.926719, -2.963360],
        [32.551635, -11.870703, 12.058910, -2.789855],
    ]
    assert_close([step.mean for step in steps], means)
    variances = [[8.999996, 90.249594], [8.252162, 15.091868], [7.292060, 4.451360]]
    assert_close([step.covariance.diagonal()[::2] for step in steps], variances)


def test_car_2d_starts_from_two_fixes():
    mean, covariance = textbook.car_2d_from_two_fixes()
    assert mean.tolist() == [21, -9, 11, -4]
    assert covariance[::2, ::2] == pytest.approx(np.array([[9, 9], [9, 18]]))


def test_only_particles_do_well_on_growth():
    errors = growth_errors(20)
    assert errors["particle"] < min(6.0, errors["EKF"] / 3)
