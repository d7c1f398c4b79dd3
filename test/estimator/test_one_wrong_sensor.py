"""One sensor is wrong: the others carry on, and the warning names it."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.stories import LANES, ROOMS, Story, integral


def assert_on_course(outcome, metres=0.4, degrees=5.0):
    assert outcome.worst() < metres
    assert np.degrees(outcome.yaw_errors[-1]) < degrees
    assert outcome.inside.mean() > 0.9


def test_a_healthy_robot_gets_no_warning_though_it_skids():
    story = Story(ROOMS)
    velocity, turn = story.encoders()
    outcome = story.odometry((velocity, turn * np.where(np.abs(velocity) < 0.1, 2.0, 1.4))).imu().commands().replay()
    assert_on_course(outcome)
    assert outcome.faults == set()


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda gyro, t: np.where(t < 13, gyro, gyro[260]), "frozen"),
        (lambda gyro, t: 0 * gyro, "flat"),
        (lambda gyro, t: np.degrees(gyro), "wrong_unit"),
        (lambda gyro, t: -gyro, "wrong_sign"),
        (lambda gyro, t: np.where(t < 20, gyro, -gyro), "wrong_sign"),
        (lambda gyro, t: gyro + 0.2, "large_bias"),
        (lambda gyro, t: np.random.default_rng(0).normal(0, 0.003, len(t)), "unresponsive"),
    ],
)
def test_the_wheels_outvote_a_bad_gyro(spoil, code):
    story = Story(ROOMS)
    outcome = story.odometry().imu(spoil(story.gyro(), story.t)).replay()
    assert_on_course(outcome, 1.0)
    assert outcome.faults - {"imu: outlier"} == {f"imu: {code}"}


def test_a_gyro_that_falls_silent_has_taught_the_wheels_their_scale():
    story = Story(ROOMS)
    velocity, turn = story.encoders()
    outcome = story.odometry((velocity, 1.3 * turn)).imu(keep=story.t < 28).replay()
    assert_on_course(outcome)
    assert outcome.faults == {"imu: outage"}


@pytest.mark.parametrize(("factor", "code"), [(-1.0, "wrong_sign"), (57.3, "wrong_unit")])
def test_the_commands_show_when_it_is_the_wheels_that_turn_wrongly(factor, code):
    story = Story(ROOMS)
    velocity, turn = story.encoders()
    outcome = story.odometry(twist=(velocity, factor * turn), poses=(0j * turn, 0 * turn)).imu().commands().replay()
    assert_on_course(outcome)
    assert outcome.faults - {"wheels: outlier"} == {f"wheels: {code}"}


def test_the_fixes_show_a_gyro_with_the_wrong_sign_where_there_are_no_wheels():
    story = Story([(3, 0, 0), *[(12, 3.0, 0.25), (12, 3.0, -0.25)] * 3], heading=1.0)
    outcome = story.imu(-story.gyro()).gps(0.1).replay()
    assert outcome.worst_yaw(55) < 10
    assert "imu: wrong_sign" in outcome.faults


def test_a_bias_that_was_there_only_while_parked_does_not_outlive_the_stop():
    story = Story([(8, 0, 0), (12, 1.0, 0), *ROOMS[1:]])
    outcome = story.odometry().imu(story.gyro(0.0) + 0.043 * story.during(0, 8)).replay()
    assert outcome.final("imu_yaw_rate_bias") == pytest.approx(0.0, abs=0.006)
    assert outcome.worst() < 2.0  # the parked bias would put it 8 m off
    assert outcome.inside.mean() > 0.8


def test_a_bias_that_jumps_in_a_bend_is_found_on_the_next_straight():
    story = Story(ROOMS)
    outcome = story.odometry().imu(story.gyro() + 0.08 * story.during(13)).replay()
    assert_on_course(outcome, 3.0, 20.0)  # the gyro alone ends 160° off
    assert outcome.faults == {"imu: large_bias"}


@pytest.mark.parametrize("factor", [2.0, 4.0])
def test_a_gyro_that_shows_more_than_skidding_can_explain_is_named(factor):
    story = Story(ROOMS)
    assert story.odometry().imu(factor * story.gyro()).replay().faults == {"imu: overturns"}


def test_the_commands_and_the_gyro_show_one_dead_encoder():
    story = Story(ROOMS)
    (velocity, turn), is_dead = story.encoders(), story.during(14)
    right = velocity + 0.2 * turn
    rates = np.where(is_dead, right / 2, velocity), np.where(is_dead, right.real / 0.4, turn)
    outcome = story.odometry(rates).imu().commands().replay()
    assert outcome.worst_yaw() < 5
    assert outcome.inside.mean() > 0.8
    assert outcome.faults == {"wheels: outvoted"}


def test_a_gyro_that_zeroed_itself_in_motion_is_corrected_without_a_stop():
    story = Story(ROOMS[1:])
    assert_on_course(story.odometry().imu(story.gyro(0.04)).replay(), 0.6, 8.0)


@pytest.mark.parametrize("is_commanded", [True, False])
def test_a_slow_turn_that_the_wheels_round_away_is_no_bias(is_commanded):
    story = Story([(4, 0, 0), (5, 0.4, 0), (14, 0, 0.045), (8, 0.4, 0)])
    velocity, turn = story.encoders()
    story.odometry((velocity * (np.abs(velocity) > 0.05), 0 * turn)).imu()
    outcome = (story.commands() if is_commanded else story).replay()
    assert_on_course(outcome, 0.2, 2.0)
    assert outcome.final("imu_yaw_rate_bias") == pytest.approx(0.003, abs=0.002)


def test_dead_encoders_are_no_standstill():
    story = Story(LANES, heading=2.0)
    velocity, turn = story.encoders()
    outcome = story.odometry((velocity * (story.t < 22), turn * (story.t < 22))).imu().gps(0.02).replay()
    assert outcome.worst(30) < 0.3
    assert outcome.worst_yaw(35) < 6
    assert outcome.final("imu_yaw_rate_bias") == pytest.approx(0.003, abs=0.003)
    assert "wheels: flat" in outcome.faults


@pytest.mark.parametrize(
    ("spoil", "is_named"),
    [
        (lambda story, velocity: velocity * np.exp(1j * story.yaw), True),
        (lambda story, velocity: np.abs(velocity), True),
        (lambda story, velocity: velocity * story.random.uniform(0.5, 1.5, len(velocity)), False),
        (lambda story, velocity: velocity + 20.0 * (np.arange(len(velocity)) % 97 == 0), False),
    ],
    ids=["in the odom frame", "with no sign", "from uneven intervals", "with spikes"],
)
def test_the_pose_is_used_where_the_twist_contradicts_it(spoil, is_named):
    story = Story([*ROOMS[:7], (6, -0.4, 0.1), (4, 0.5, 0)])
    velocity, turn = story.encoders()
    outcome = story.odometry((velocity, turn), twist=(spoil(story, velocity), turn)).imu().replay()
    assert_on_course(outcome, 0.2)
    assert not is_named or outcome.faults == {"wheels: twist_contradicts_pose"}


def test_the_twist_is_used_where_the_pose_has_no_orientation():
    story = Story(ROOMS)
    assert_on_course(story.odometry(poses=(story.place, 0 * story.t)).replay())


@pytest.mark.parametrize("witness", ["gps", "imu"])
def test_a_speed_that_reads_forward_in_reverse_does_not_flip_the_heading(witness):
    story = Story([(3, 0, 0), (12, 1.0, 0.05), (2, 0, 0), (10, -0.8, 0), (2, 0, 0), (8, 1.0, 0)])
    velocity, turn = story.encoders()
    story.odometry((np.abs(velocity), turn))
    outcome = (story.gps(0.3) if witness == "gps" else story.imu()).replay()
    assert outcome.worst(20) < 0.8
    assert outcome.worst_yaw(12) < 8
    assert "wheels: unsigned_speed" in outcome.faults


def test_a_camera_that_is_lost_and_starts_again_at_its_origin_moves_nothing():
    story = Story(ROOMS)
    lost, back = story.during(15, 20), np.searchsorted(story.t, 20)
    places = np.where(story.t < 20, story.place, (story.place - story.place[back]) * np.exp(-1j * story.yaw[back]))
    poses = places * ~lost, np.where(story.t < 20, story.yaw, story.yaw - story.yaw[back]) * ~lost
    outcome = story.odometry().odometry(twist=(0j * story.t, 0 * story.t), poses=poses, name="camera", every=2).replay()
    assert_on_course(outcome)
    assert outcome.faults == {"camera: pose_reset"}


def test_a_camera_that_sends_zeros_with_a_variance_of_9999_is_not_heard():
    story = Story(ROOMS)
    (velocity, turn), lost = story.encoders(), story.during(15, 25)
    story.odometry().odometry((velocity * ~lost, turn * ~lost), name="camera", variance=np.where(lost, 9999.0, 1e-4))
    assert_on_course(story.replay())


def test_when_nothing_says_whether_a_lidar_is_blind_or_the_wheels_spin_the_covariance_covers_both():
    story = Story([(3, 0, 0), (25, 0.5, 0)])
    velocity, turn = story.encoders()
    outcome = (
        story.odometry()
        .odometry((np.where(story.during(8, 20), story.noise(0.01), velocity), turn), name="lidar")
        .replay()
    )
    assert outcome.worst() < 0.4
    assert outcome.estimates[-1].covariance[0, 0] * 5.99 > 6.0**2
    assert outcome.faults == {"lidar: disputed"}


def test_a_pose_in_a_frame_of_its_own_is_never_taken_for_the_map():
    story = Story(ROOMS)
    assert_on_course(story.localiser("camera_odom", origin=50 + 20j, turned=2.0).imu().replay(), 0.5)
    assert story.replay(sensors__slam__differential=False).worst() > 40


@pytest.mark.parametrize("creep", [0.002, 0.02j])
def test_a_creep_is_followed(creep):
    story = Story([(3, 0, 0), (40, creep, 0)])
    outcome = story.odometry((story.velocity + 0j, story.turn)).imu().replay()
    assert outcome.worst() < 0.05 * abs(creep) * 40


def test_stamps_in_bunches_cost_no_more_than_their_delay():
    story = Story(ROOMS)
    bunched = np.ceil(story.t / 0.2) * 0.2 + (story.t - np.ceil(story.t / 0.2) * 0.2) / 100
    assert_on_course(story.odometry(stamps=bunched, arrivals=bunched).imu().replay())


def test_wheels_whose_clock_is_steadily_seconds_behind_are_used_as_they_arrive():
    story = Story(ROOMS)
    outcome = story.odometry(stamps=story.t - 3.5).imu().replay()
    assert_on_course(outcome)
    assert "wheels: other_clock" in outcome.faults


def test_a_clockwise_orientation_is_outvoted():
    story = Story(ROOMS)
    outcome = story.odometry().imu(attitudes=[(0, 0, 1 - yaw) for yaw in story.yaw + story.noise(0.003)]).replay()
    assert_on_course(outcome)
    assert outcome.faults == {"imu: mirrored_heading"}


CORRUPTIONS = {
    "frozen": lambda values, on, random: np.where(on, values[np.argmax(on)], values),
    "zero": lambda values, on, random: values * ~on,
    "negated": lambda values, on, random: np.where(on, -values, values),
    "times 57": lambda values, on, random: np.where(on, 57.3 * values, values),
    "noise": lambda values, on, random: values + on * random.normal(0, 2.0, len(on)),
    "spikes": lambda values, on, random: values + 50.0 * on * (random.random(len(on)) < 0.02),
    "offset": lambda values, on, random: values + 0.5 * on,
    "huge": lambda values, on, random: np.where(on, 1e300, values),
    "nan": lambda values, on, random: np.where(on, math.nan, values),
}


@pytest.mark.parametrize("how", CORRUPTIONS)
@pytest.mark.parametrize("victim", ["wheels", "imu", "camera"])
@settings(max_examples=2, phases=[Phase.generate])
@given(start=st.integers(5, 22), seed=st.integers(0, 99))
def test_whichever_of_three_sensors_is_corrupted_the_error_stays_near_that_of_the_other_two(victim, how, start, seed):
    spoilt, alone = with_and_without(victim, how, start, seed)
    assert spoilt.estimator.restarts == 0
    assert spoilt.rmse() < 1.5 * alone.rmse() + 0.5  # m, on a path of 12 m


def with_and_without(victim, how, start, seed):
    def replay(without):
        story = Story(ROOMS[:8], seed=seed).commands()
        readings = {"wheels": story.encoders(), "camera": story.encoders(), "imu": (story.gyro(),)}
        readings[victim] = tuple(CORRUPTIONS[how](part, story.during(start), story.random) for part in readings[victim])
        for name in sorted({"wheels", "camera", "imu"} - {without}):
            with np.errstate(all="ignore"):
                poses = (
                    integral(readings[name][0] * np.exp(1j * integral(readings[name][-1]))),
                    integral(readings[name][-1]),
                )
            is_finite = np.abs(poses[1]) < 1e6
            poses = tuple(np.where(is_finite, part, math.nan) for part in poses)
            story.imu(*readings[name]) if name == "imu" else story.odometry(readings[name], poses=poses, name=name)
        return story.replay()

    return replay(None), replay(victim)
