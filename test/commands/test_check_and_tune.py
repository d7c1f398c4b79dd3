import json
import re

import numpy as np
import pytest
from support.drives import scenario

from kalman_ros.config.file import read_parameters
from kalman_ros.tools.simulate import write_drive
from kalman_ros.tools.tune.run import _is_worth_it
from kalman_ros.tools.tune.trial import Score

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
    assert kalman_ros("check", tmp_path / "bag").out.splitlines()[-3:] == [f"- {text}" for text in warnings]


@pytest.mark.parametrize(
    ("text", "status"), [("rate: 5", 0), ("datum: [47, 8.5]", 1), ("rate: -5", 2), ("filter: kf", 2)]
)
def test_check_judges_a_parameter_file_alone(kalman_ros, tmp_path, text, status):
    (tmp_path / "robot.yaml").write_text("/**: {ros__parameters: {" + text + "}}")
    outcome = kalman_ros("check", "-c", tmp_path / "robot.yaml")
    assert outcome.status == status
    assert (f"robot.yaml: {text.partition(':')[0]}" in outcome.out + outcome.err) == bool(status)


def test_tune_recovers_the_true_noise_and_calibration(kalman_ros, tmp_path):
    true = {"speed_noise": 0.12, "wheel_turn_noise": 0.04, "gyro_noise": 0.01, "gps_noise": 0.6}
    rates = {"odometry_rate": 10.0, "imu_rate": 10.0, "gps_rate": 2.5, "command_rate": 0.0}
    drive = scenario(**true, **rates, gps_drift=0.0, wheel_scale=1.08, gyro_bias=0.012, duration=75)
    write_drive(tmp_path / "bag", drive, ["zero-covariance"])
    outcome = kalman_ros("tune", tmp_path / "bag", "-o", tmp_path / "robot.yaml")
    tuned = read_parameters(tmp_path / "robot.yaml")
    found = [*tuned["sensors.wheels.stddev"][:2], tuned["sensors.imu.stddev"][0], tuned["sensors.gps.stddev"]]
    assert found == pytest.approx(list(true.values()), rel=0.25)
    assert tuned["sensors.imu.yaw_rate_bias"] == pytest.approx(0.012, abs=0.003)
    assert "which was not fitted" in outcome.out
    assert "# White noise" in (tmp_path / "robot.yaml").read_text()
    assert kalman_ros("check", "-c", tmp_path / "robot.yaml").status == 0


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
    assert tuned["sensors.wheels.stddev"] == pytest.approx([drive.speed_noise] * 2, rel=0.25)
    assert re.search(r"RMSE \(m\) +[\d.]+ +[\d.]+", outcome.out)


def test_tune_keeps_the_defaults_where_the_data_cannot_tell(kalman_ros, tmp_path):
    write_drive(tmp_path / "bag", scenario(duration=4))
    assert "under 100 readings" in kalman_ros("tune", tmp_path / "bag", "-o", tmp_path / "robot.yaml").out
    assert not [key for key in read_parameters(tmp_path / "robot.yaml") if key.endswith("stddev")]


@pytest.mark.parametrize(("of_fixes", "is_taken"), [(0.85, True), (0.8, False)])
def test_tune_takes_no_gain_of_the_wheels_that_the_fixes_pay_for(of_fixes, is_taken):
    def score(wheels, gps):
        return Score(np.full(3, 1000 * wheels + 100 * gps), np.full(3, 1100), {"wheels": wheels, "gps": gps}, {}, {})

    assert _is_worth_it(score(2.4, 0.85), score(3.5, of_fixes)) == is_taken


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
    assert "Kept all noise" in outcome.out
    assert "Wrote what was learned" in outcome.out
    assert kalman_ros("check", tmp_path / "bag", "-c", tmp_path / "robot.yaml").status == 0
