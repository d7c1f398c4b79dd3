"""The fixes convict another sensor, or are themselves convicted."""

import math

import numpy as np
import pytest
from support.scenes import LANES, Scene

STREETS = [(4, 0, 0), (3, 3, 0), (3, 6, 0), (10, 9, 0), (6, 7, 0.25), (12, 9, 0), (6, 5, -0.26), (10, 8, 0)]


@pytest.mark.parametrize("factor", [0.0, 1.94], ids=["left at zero", "in knots"])
@pytest.mark.parametrize("has_wheels", [False, True])
def test_a_wrong_velocity_is_set_aside(factor, has_wheels):
    scene = Scene(STREETS, heading=2.0).gps()
    scene.over_ground = factor * scene.over_ground
    outcome = (scene.odometry().imu() if has_wheels else scene).gps_velocity().replay()
    assert outcome.rmse(25) < 2.0  # followed, it would be 100 m
    assert "velocity: velocity_contradicted" in outcome.faults


def test_a_velocity_with_north_and_east_swapped_is_set_aside():
    scene = Scene(STREETS, heading=2.0).gps()
    scene.over_ground = 1j * np.conj(scene.over_ground)
    outcome = scene.gps_velocity().replay()
    assert outcome.rmse(25) < 1.0
    assert "velocity: velocity_contradicted" in outcome.faults


@pytest.mark.parametrize(("factor", "code"), [(0.0, "flat"), (-1.0, "wrong_sign"), (57.3, "wrong_unit")])
def test_a_car_with_no_wheels_is_not_lost_to_a_bad_gyro(factor, code):
    scene = Scene(STREETS, heading=2.0)
    outcome = scene.imu(factor * scene.gyro()).gps(0.7, every=20).replay()
    assert outcome.rmse(30) < 2.5
    assert f"imu: {code}" in outcome.faults


def test_wheels_that_never_fill_in_their_yaw_rate_still_give_the_speed():
    scene = Scene(LANES, heading=2.0)
    velocity, turn = scene.encoders()
    outcome = scene.odometry((velocity, 0 * turn)).gps().replay()
    assert outcome.rmse(30) < 1.5  # believed, it gives over 2 m
    assert "wheels: flat" in outcome.faults


def test_a_receiver_that_repeats_its_last_fix_on_the_move_is_not_followed():
    scene = Scene(LANES, heading=2.0)
    fixes, is_frozen = scene.place + scene.noise(0.3) + 1j * scene.noise(0.3), scene.during(25, 45)
    fixes[is_frozen] = fixes[np.argmax(is_frozen)]
    outcome = scene.odometry().imu().gps(0.0, offsets=fixes - scene.place, claimed=0.5).replay()
    assert outcome.worst(10) < 1.5  # the fix ends 20 m behind
    assert outcome.faults == {"gps: frozen_fix"}


def test_a_heading_that_flips_for_a_while_is_bridged_by_the_gyro():
    scene = Scene(LANES, heading=2.0)
    outcome = scene.odometry().imu().gps().two_antennas(math.pi * scene.during(25, 40)).replay()
    assert outcome.worst_yaw() < 3


def test_antennas_that_stand_across_the_robot_are_found_out():
    outcome = Scene(LANES, heading=2.0).odometry().imu().gps().two_antennas(math.pi / 2).replay()
    assert outcome.final("antennas_mounting_yaw") == pytest.approx(math.pi / 2, abs=0.05)
    assert outcome.worst(35) < 1.0
    assert "antennas: turned_mounting" in outcome.faults


def test_an_estimate_that_gave_way_to_wrong_fixes_returns_with_them_at_once():
    scene = Scene([*LANES, *LANES[1:]], heading=2.0)
    outcome = scene.odometry().imu().gps(1.0, offsets=40.0 * scene.during(30, 80)).replay()
    assert outcome.worst(70, 80) > 35
    assert outcome.worst(86) < 3.0
