"""Scales and biases that change after they were learned."""

import numpy as np
import pytest
from support.drives import rewheeled, run, scenario

from kalman_ros.tools.simulation.drive import IMU
from kalman_ros.tools.simulation.scenario import START_TIME, Leg


def shifting_gyro(extra):
    """`extra` gives what is added to the gyro's reading, from the time since the start."""

    def spoil(sent):
        if sent.topic != IMU:
            return sent
        angular = (0.0, 0.0, sent.message.angular[2] + extra(sent.arrival - START_TIME))
        return sent._replace(message=sent.message._replace(angular=angular))

    return spoil


PARKED_THEN_DRIVEN = scenario(
    duration=300.0, gps_drift=2.0, legs=(Leg(40, 0.0), *(Leg(30, 1.5), Leg(8, 1.5, 0.2), Leg(6, 1.5, -0.15)) * 6)
)


def test_a_gyro_that_warms_up_after_its_bias_was_learned_is_followed():
    result = run(PARKED_THEN_DRIVEN, spoil=shifting_gyro(lambda time: 0.01 * max(time - 40, 0) / 260))
    assert result.yaw_errors[result.between(200)].mean() < 0.06
    assert result.coverage() > 0.85


def test_a_gyro_bias_that_jumps_as_the_motors_start_is_learned_anew():
    result = run(PARKED_THEN_DRIVEN, spoil=shifting_gyro(lambda time: 0.04 * (time > 40)))
    assert result.final("imu_yaw_rate_bias") == pytest.approx(0.043, abs=0.003)
    assert result.yaw_errors[result.between(200)].max() < 0.15


@pytest.mark.parametrize(("rate", "turned"), [(0.01, 0.0), (0.03, 0.0), (-0.05, 0.0), (0.1, 4.0)])
def test_on_resting_wheels_a_slow_steady_turn_is_a_new_bias_and_a_quick_one_is_a_turn(rate, turned):
    drive = scenario(legs=(Leg(20, 2.0), Leg(100, 0.0)))
    result = run(drive, spoil=shifting_gyro(lambda time: rate * (time > 40)))
    yaws = np.unwrap([estimate.kinematics.yaw for estimate in result.estimates if estimate.time - START_TIME > 39])
    assert yaws[-1] - yaws[0] == pytest.approx(turned, abs=0.3)


@pytest.mark.parametrize(
    ("state", "speed_factor", "turn_factor", "turn_bias", "right", "within"),
    [
        ("wheels_scale", 1.1, 1.0, 0.0, 1 / (1.02 * 1.1), 0.02),
        ("wheels_yaw_rate_scale", 1.0, 1.5, 0.0, 1 / 1.5, 0.06),
        ("wheels_yaw_rate_bias", 1.0, 1.0, 0.02, 0.025, 0.002),
    ],
)
def test_wheels_that_change_on_the_way_are_calibrated_anew(state, speed_factor, turn_factor, turn_bias, right, within):
    spoil = rewheeled(
        lambda time, speed, turn: (
            (speed, turn) if time < 150 else (speed_factor * speed, turn_factor * turn + turn_bias)
        )
    )
    legs = (Leg(20, 10.0), Leg(8, 10.0, 0.2), Leg(6, 10.0, -0.15))
    result = run(scenario(duration=300.0, imu_rate=0.0, gps_drift=2.0, legs=legs), spoil=spoil)
    assert result.final(state) == pytest.approx(right, abs=within)
