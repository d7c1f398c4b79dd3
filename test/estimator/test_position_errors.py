"""The lag and the error model of positions and velocities."""

import math
from unittest import mock

import numpy as np
import pytest
from support.scenes import LANES, ROOMS, START, STEP, Scene

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import Motion
from kalman_ros.tuning.position import LATENCY

STOP_AND_GO = [(3, 0, 0), *[(5, 0.6, 0), (2, 0, 0.7), (4, 0.4, -0.2), (1, 0, 0)] * 4]


def late_by(scene, lag):
    return np.interp(scene.t - lag, scene.t, scene.place) - scene.place


def wandering(scene, stddev, seconds):
    values, kept = scene.noise(stddev) + 1j * scene.noise(stddev), math.exp(-STEP / seconds)
    for i in range(1, len(values)):
        values[i] = kept * values[i - 1] + math.sqrt(1 - kept**2) * values[i]
    return values


def test_corrections_of_the_heading_do_not_teach_a_lag():
    """At a steady velocity nothing shows a lag, however often noisy fixes correct the heading."""
    scene = Scene([(100, 30.0, 0)])
    scene.odometry((scene.velocity, scene.turn), every=2).imu(scene.turn + scene.noise(1e-3), every=2)
    scene.gps(1.0, every=10)
    with mock.patch.object(LATENCY, "steady_change", 0.0):  # otherwise the lag is held, and the test shows nothing
        estimator = scene.replay(rate=0.5).estimator
    best, lag = estimator.timeline.state.bank[0], estimator.names.index("gps_lag")
    assert abs(best.mean[lag]) < 0.02
    assert best.variance(lag) > 0.15**2


def test_coarse_fixes_between_filter_steps_suggest_no_lag():
    scene = Scene([(36, 30.0, 0.01)])
    scene.odometry(every=2).imu(every=2).gps(0.3, claimed=1.2, every=19)
    estimator = scene.replay(rate=0.5).estimator
    assert estimator.timeline.state.aid_states[estimator.context.position_aids[0].index].detail.search.candidate is None


def test_smooth_fixes_that_drift_a_little_do_not_start_a_new_lag():
    scene = Scene([(10, 27.0, 0), (10, 30.0, 0)] * 3)
    outcome = scene.odometry(every=2).imu(every=2).gps(0.0, offsets=0.3 * np.sin(scene.t / 3), claimed=1.0).replay()
    assert max(abs(estimate.mean[estimate.names.index("gps_lag")]) for estimate in outcome.estimates) < 0.2


@pytest.mark.parametrize("model", ["car_2d", "train"])
def test_a_configured_lag_is_accurate_and_honest_on_models_without_a_yaw(model):
    scene = Scene([(5, 0, 0), *[(1, speed, 0) for speed in (*range(1, 9), *[8] * 8, *range(8, 2, -1))] * 2])
    outcome = scene.gps(0.3, offsets=late_by(scene, 0.3)).replay(model=model, sensors__gps__lag=0.3)
    assert outcome.rmse(5) < 0.6  # the lag alone is worth 1.9 m
    assert outcome.inside[outcome.times > 5].mean() > 0.85


@pytest.mark.parametrize("configured", [0.0, 2.0])
def test_a_lag_of_seconds_is_found_and_named_unless_it_was_given(configured):
    scene = Scene(STOP_AND_GO, heading=1.0)
    scene.odometry(every=2).imu(every=2).gps(0.012, offsets=late_by(scene, 2.0), claimed=0.014)
    outcome = scene.replay(sensors__gps__lag=configured)
    start = 10 if configured else 25
    assert outcome.final("gps_lag") == pytest.approx(2.0, abs=0.1)
    assert outcome.rmse(start) < 0.08
    assert outcome.inside[outcome.times > start].mean() > 0.9
    assert outcome.faults == (set() if configured else {"gps: late_fixes"})


def test_wheels_that_spin_at_one_start_are_not_taken_for_a_lag():
    scene = Scene([(5, 0, 0), (12, 0.6, 0), *STOP_AND_GO[:6]])
    velocity, turn = scene.encoders()
    velocity = velocity + np.interp(scene.t + 2, scene.t, scene.velocity) * scene.during(2, 6)
    velocity = velocity - scene.velocity * scene.during(2, 6)
    outcome = scene.odometry((velocity, turn), every=2).imu(every=2).gps(0.012, claimed=0.014).replay()
    assert "gps: late_fixes" not in outcome.faults
    assert outcome.worst(25) < 0.3


@pytest.mark.parametrize(("lag", "drift"), [(0.0, 0.08), (0.4, 0.0)], ids=["drifts", "is late"])
def test_good_fixes_are_not_spoiled_by_a_velocity_that(lag, drift):
    speeds = [*range(11), *[10] * 10, *range(10, -1, -1), 0, 0]
    scene = Scene([(1, speed, 0.01 * speed) for speed in speeds * 5])
    velocity = np.interp(scene.t - lag, scene.t, scene.over_ground) + wandering(scene, drift, 20) + scene.noise(0.03)

    def message(i):
        return Motion(START + scene.t[i], "", (velocity[i].real, velocity[i].imag, 0.0), (0.0, 0.0, 0.0))

    scene._send("velocity", kinds.TWIST_STAMPED, "gps_velocity", message, 20)
    outcome = scene.gps(0.1, offsets=0.6, claimed=2.0, every=20).replay(rate=1.0)
    assert outcome.rmse(60) < 1.2 * 0.62  # the error of the fixes
    assert outcome.inside.mean() > 0.95


def test_a_receivers_claim_is_published_although_a_velocity_makes_it_look_smooth():
    scene = Scene([(200, 5.0, 0.02)])
    outcome = scene.gps(0.05, offsets=2.5, claimed=2.0, every=20).gps_velocity(every=20).replay(rate=1.0)
    assert outcome.inside.mean() > 0.95
    assert outcome.estimates[-1].covariance[0, 0] == pytest.approx(2.0**2, rel=0.3)


def test_precise_poses_without_a_covariance_are_believed():
    scene = Scene(ROOMS)
    velocity, turn = scene.encoders()
    outcome = scene.odometry((velocity + 0.02 * np.sin(scene.t / 2) * (velocity != 0), turn)).localiser().replay()
    assert outcome.rmse(20) < 0.02  # the poses: 0.014 m
    assert outcome.estimates[-1].covariance[0, 0] < 0.06**2
    assert outcome.inside.mean() > 0.95


def test_precise_poses_that_are_rounded_for_a_while_are_bridged():
    scene = Scene(ROOMS)
    scene.odometry().imu()
    true, noise = scene.place, scene.noise(0.01) + 1j * scene.noise(0.01)
    scene.place = np.where(scene.during(24, 32), np.round(true / 1.5) * 1.5, true + noise)
    scene.noise = lambda stddev: np.zeros(len(true))
    scene.localiser().place = true
    outcome = scene.replay()
    assert outcome.worst(10) < 0.2
    assert "slam: frozen_fix" in outcome.faults


@pytest.mark.parametrize("seed", range(3))
def test_a_given_lever_arm_shows_the_heading_in_a_turn_on_the_spot(seed):
    scene = Scene([(2, 0, 0), (15, 0, 0.5)], heading=seed + 0.4, seed=seed)
    scene.odometry(every=2).imu(every=2).gps(0.012, offsets=0.5 * np.exp(1j * scene.yaw), claimed=0.014)
    assert scene.replay(sensors__gps__offset=[0.5, 0.0]).worst_yaw(10) < 4


def test_the_lag_of_a_coarse_receiver_does_not_move_the_output_of_a_precise_one():
    scene = Scene(LANES[:5])
    scene.odometry(every=2).imu(every=2).gps(0.2, offsets=late_by(scene, -0.5), claimed=1.0)
    scene.sent = [("coarse" if name == "gps" else name, *rest) for name, *rest in scene.sent]
    scene.sensors["coarse"] = scene.sensors["gps"]
    outcome = scene.gps(0.012, claimed=0.014).replay()
    assert outcome.final("coarse_lag") < -0.1
    assert outcome.rmse(15) < 0.07


def test_a_lasting_disagreement_with_odometry_is_reported_with_its_count_and_distance():
    scene = Scene(LANES)
    offsets = late_by(scene, 1.0) * scene.during(30)
    outcome = scene.odometry(every=2).imu(every=2).gps(0.02, offsets=offsets).replay()
    problem = outcome.estimator.problems.seen["gps", "parting"]
    assert problem.text.startswith(f"gps: GPS and odometry disagreed {problem.occurrences} times, by up to ")
    assert 0.3 < problem.details["distance"] < 1.1 * np.abs(offsets).max()
