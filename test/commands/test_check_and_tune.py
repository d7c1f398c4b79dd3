import json
import re
from dataclasses import replace

import pytest
from support.drives import scenario

from kalman_ros import problems
from kalman_ros.config.file import read_parameters
from kalman_ros.formats.bags.reader import Bag
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.simulate import write_drive
from kalman_ros.tools.tune.advice import SET_TO_VALUE
from kalman_ros.tools.tune.measurement import measure
from kalman_ros.tools.tune.selection import gains, harm
from kalman_ros.tools.tune.trial import Score, Trials

SPARSE = {"odometry_rate": 20.0, "imu_rate": 20.0, "gps_rate": 5.0, "duration": 60}


@pytest.mark.parametrize("name", ["ground_vehicle", "car_2d", "train"])
@pytest.mark.parametrize("seed", [0, 1])
def test_check_finds_nothing_on_a_clean_drive(kalman_ros, tmp_path, name, seed):
    kalman_ros("simulate", name, "-o", tmp_path / "bag", "--seed", seed, "--duration", 60)
    outcome = kalman_ros("check", tmp_path / "bag", "--set", f"model={name}")
    assert (outcome.status, outcome.out.splitlines()[-1]) == (0, "Found nothing wrong.")


@pytest.mark.parametrize(
    ("fault", "changes", "seen"),
    [
        ("gyro-sign", {}, "imu: the yaw rate has the wrong sign"),
        ("gyro-degrees", {}, "imu: the yaw rate is in degrees"),
        ("speed-factor", {}, "as if in km/h"),
        ("gyro-sign", {"gps_rate": 0}, "one has the wrong sign"),
        ("gyro-degrees", {"gps_rate": 0}, "imu: the yaw rate is in degrees"),
    ],
)
def test_check_names_the_parameter_that_mends_a_sign_or_a_unit(kalman_ros, tmp_path, fault, changes, seen):
    write_drive(tmp_path / "bag", scenario(**{**SPARSE, **changes}), [fault])
    outcome = kalman_ros("check", tmp_path / "bag")
    assert outcome.status == 1
    assert seen in outcome.out
    key, value = re.search(r"Set (\S+) to (\S+)\.\n", outcome.out).groups()
    assert kalman_ros("check", tmp_path / "bag", "--set", f"{key}={value}").status == 0


def test_check_finds_a_gyro_on_the_wrong_axis(kalman_ros, tmp_path):
    write_drive(tmp_path / "bag", scenario(imu_rotation=(1.5708, 0.0, 0.0), **{**SPARSE, "gps_rate": 0}))
    assert (
        "sensors.imu.rotation" in kalman_ros("check", tmp_path / "bag", "--set", "sensors.imu.rotation=[0, 0, 0]").out
    )


def test_check_and_replay_use_the_same_words(kalman_ros, tmp_path):
    write_drive(tmp_path / "bag", scenario(duration=20), ["nan-fix", "other-clock", "odometry-reset"])
    warnings = json.loads(kalman_ros("replay", tmp_path / "bag", "--json").out)["faults"]
    assert len(warnings) == 3
    assert re.findall("^- (.*)", kalman_ros("check", tmp_path / "bag").out, re.MULTILINE) == warnings


@pytest.mark.parametrize(
    ("text", "status"), [("rate: 5", 0), ("datum: [47, 8.5]", 1), ("rate: -5", 2), ("filter: kf", 2)]
)
def test_check_judges_a_parameter_file_alone(kalman_ros, tmp_path, text, status):
    (tmp_path / "robot.yaml").write_text("/**: {ros__parameters: {" + text + "}}")
    outcome = kalman_ros("check", "-c", tmp_path / "robot.yaml")
    assert outcome.status == status
    assert (f"robot.yaml: {text.partition(':')[0]}" in outcome.out + outcome.err) == bool(status)


def test_tune_measures_the_true_noise_and_keeps_what_it_cannot_measure(kalman_ros, tmp_path):
    true = {"speed_noise": 0.12, "wheel_turn_noise": 0.04, "gyro_noise": 0.01}
    rates = {"odometry_rate": 10.0, "imu_rate": 10.0, "gps_rate": 2.5, "command_rate": 0.0}
    drive = scenario(**true, **rates, gps_noise=0.6, gps_drift=0.0, duration=40)
    write_drive(tmp_path / "bag", drive, ["zero-covariance"])
    wrong = ("--set", "sensors.wheels.stddev=1.0", "--set", "sensors.imu.stddev=[0.3, 0.1]")
    outcome = kalman_ros("tune", tmp_path / "bag", *wrong, "-o", tmp_path / "robot.yaml")
    tuned = read_parameters(tmp_path / "robot.yaml")
    found = [*tuned["sensors.wheels.stddev"][:2], *tuned["sensors.imu.stddev"]]
    assert found == pytest.approx([*true.values(), 0.1], rel=0.25)
    assert "which was not fitted" in outcome.out
    assert "# White noise" in (tmp_path / "robot.yaml").read_text()
    assert kalman_ros("check", "-c", tmp_path / "robot.yaml").status == 0


def test_tune_measures_the_noise_of_one_message_of_a_fast_imu(tmp_path):
    rates = {"odometry_rate": 10.0, "imu_rate": 200.0, "gps_rate": 1.0, "command_rate": 0.0}
    write_drive(tmp_path / "bag", scenario(**rates, gyro_noise=0.01, duration=8), ["zero-covariance"])
    with Bag(tmp_path / "bag") as bag:
        measured = measure(Trials(Recording(bag, {}), None), {})
    assert measured.noise["imu"]["sensors.imu.stddev"][0] == pytest.approx(0.01, rel=0.15)


def test_tune_leaves_the_noise_of_a_sound_robot_alone(kalman_ros, tmp_path):
    write_drive(tmp_path / "bag", scenario(**{**SPARSE, "duration": 30}))
    outcome = kalman_ros("tune", tmp_path / "bag", "-o", tmp_path / "a.yaml", "-o", tmp_path / "b.yaml")
    assert not [key for key in read_parameters(tmp_path / "a.yaml") if "stddev" in key or "noise" in key]
    assert "the improvement was too small" in outcome.out
    assert (tmp_path / "a.yaml").read_text() == (tmp_path / "b.yaml").read_text()


@pytest.mark.parametrize(
    ("faults", "changes", "key"),
    [
        (["gyro-degrees"], {"duration": 25}, "sensors.imu.yaw_rate_scale"),
        ([], {"wheel_scale": 1.3}, "sensors.wheels.scale"),
        (["very-late-gps"], {"duration": 5}, "history"),
        (["bad-quaternion"], {"duration": 3}, "sensors.imu.use"),
    ],
)
def test_tune_writes_what_check_advises(kalman_ros, tmp_path, faults, changes, key):
    write_drive(tmp_path / "bag", scenario(**{**SPARSE, **changes}), faults)
    assert kalman_ros("check", tmp_path / "bag").status == 1
    kalman_ros("tune", tmp_path / "bag", "-o", tmp_path / "robot.yaml")
    assert key in read_parameters(tmp_path / "robot.yaml")
    assert kalman_ros("check", tmp_path / "bag", "-c", tmp_path / "robot.yaml").status == 0


def test_tune_knows_every_warning_that_gives_a_value():
    given = {code: re.search(r"\.(\w+) to \{value", text) for code, text in problems._WORDING.items()}
    assert {code: match[1] for code, match in given.items() if match} == SET_TO_VALUE


def test_tune_finds_the_drift_when_given_the_truth(kalman_ros, tmp_path):
    rates = {"odometry_rate": 10.0, "gps_rate": 2.0, "command_rate": 0.0}
    drive = scenario("car_2d", **rates, gps_noise=0.5, gps_drift=0.8, gps_drift_time=5.0, duration=120)
    truth = write_drive(tmp_path / "bag", drive, ["zero-covariance"])
    outcome = kalman_ros(
        "tune", tmp_path / "bag", "--set", "model=car_2d", "--truth", truth, "-o", tmp_path / "robot.yaml"
    )
    tuned = read_parameters(tmp_path / "robot.yaml")
    assert (tuned["sensors.gps.stddev"], tuned["sensors.gps.drift_stddev"]) == pytest.approx((0.5, 0.8), rel=0.25)
    assert tuned["sensors.gps.drift_time"] < 15
    assert re.search(r"RMSE \(m\) +[\d.]+ +[\d.]+", outcome.out)


def test_tune_keeps_the_defaults_where_the_data_cannot_tell(kalman_ros, tmp_path):
    write_drive(tmp_path / "bag", scenario(duration=4))
    assert "fewer than 100 readings" in kalman_ros("tune", tmp_path / "bag", "-o", tmp_path / "robot.yaml").out
    assert not [key for key in read_parameters(tmp_path / "robot.yaml") if key.endswith("stddev")]


@pytest.mark.parametrize(
    ("changes", "is_taken"),
    [
        ({}, True),
        ({"likelihoods": {"wheels": 3.5, "gps": 0.8}}, False),
        ({"likelihoods": {"wheels": 2.42, "gps": 0.85}}, False),
        ({"faults": {("gps", "outlier"): {}}}, False),
    ],
    ids=["a gain", "the fixes pay for it", "too little", "a new fault"],
)
def test_tune_takes_only_a_clear_gain_that_does_no_harm(changes, is_taken):
    old = Score({"wheels": 2.4, "gps": 0.85}, {}, {}, {})
    new = replace(old, **{"likelihoods": {"wheels": 3.5, "gps": 0.85}, **changes})
    assert (gains(old, new, "wheels") and not harm(old, new)) == is_taken


def test_tune_writes_a_learned_scale_and_sign_even_if_no_noise_is_worth_changing(kalman_ros, tmp_path):
    rates = {"odometry_rate": 2.0, "imu_rate": 2.0, "gps_rate": 1.0, "command_rate": 0.0}
    write_drive(
        tmp_path / "bag", scenario(wheel_scale=1.08, gps_noise=0.2, gps_drift=0.0, duration=40, **rates), ["gyro-sign"]
    )
    memory = f"calibration_file={tmp_path / 'learned.yaml'}"
    outcome = kalman_ros("tune", tmp_path / "bag", "--set", memory, "-o", tmp_path / "robot.yaml")
    tuned = read_parameters(tmp_path / "robot.yaml")
    assert tuned["sensors.wheels.scale"] == pytest.approx(1 / 1.08, abs=0.025)
    assert tuned["sensors.imu.yaw_rate_scale"] == -1
    assert not [key for key in tuned if key.endswith("stddev")]
    assert "Wrote the calibration" in outcome.out
    assert kalman_ros("check", tmp_path / "bag", "-c", tmp_path / "robot.yaml").status == 0
