"""Other runs beside ours, a ground truth from the bag, and options that are given twice."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from release.recordings import DATUM, START, Drive, write_bag
from support.recorded import recorded

from kalman_ros.tools.relative_error import pairs_by_path, relative_errors
from kalman_ros.tools.trajectory import Trajectory, residuals_after_fit

DRIVE = Drive(25.0, heading=0.5, velocity=lambda time: 4.0, yaw_rate=lambda time: 0.1, wheel_scale=1.05)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    poses = [
        *recorded(DRIVE, "/mocap", "world"),
        *recorded(DRIVE, spoil=lambda time, place: place + 3),
        *recorded(DRIVE, "/odometry/local", "odom", lambda time, place: 1j * place + 50, turn=lambda time: math.pi / 2),
    ]
    return write_bag(tmp_path_factory.mktemp("compare") / "bag", [*DRIVE.messages(), *poses])


@pytest.fixture
def replay(kalman_ros, bag):
    return lambda *words: kalman_ros("replay", bag, "--set", "rate=10", "--set", f"datum={DATUM}", *words)


def parameter_file(path, **values):
    path.write_text(json.dumps({"/**": {"ros__parameters": values}}))
    return path


def test_topics_and_the_wheels_are_scored_against_a_truth_from_the_bag(replay):
    words = ("--truth", "/mocap", "--compare", "/odometry/filtered", "--compare", "/odometry/local")
    summary = json.loads(replay(*words, "--json").out)
    errors = summary["errors"]
    assert errors["estimate"]["rmse"] < 0.3 and errors["estimate"]["yaw_rmse_deg"] < 2
    expected = {"rmse": 3.0, "aligned_rmse": 0.0, "rpe_rmse": 0.0, "inside_95": 0.0}
    assert {key: errors["/odometry/filtered"][key] for key in expected} == pytest.approx(expected, abs=1e-3)
    assert [errors["/odometry/local"][key] for key in ("rmse", "rpe_rmse")] == pytest.approx([0, 0], abs=1e-3)
    assert errors["wheels_only"]["rpe_rmse"] == pytest.approx(0.5, abs=0.02)  # 5% of 10 m
    assert [other["fitted"] for other in summary["compared"].values()] == [False, True, True]
    assert "/odometry/local *" in replay(*words).out


def test_the_filter_never_sees_a_truth_from_the_bag(kalman_ros, tmp_path):
    drive = Drive(3.0)
    bag = write_bag(
        tmp_path / "bag", [*(sent for sent in drive.messages() if sent[1] != "/odom"), *recorded(drive, "/odom")]
    )
    sensors = json.loads(kalman_ros("replay", bag, "--truth", "/odom", "--json").out)["sensors"]
    assert "/odom" not in [sensor["topic"] for sensor in sensors.values()]
    outcome = kalman_ros("replay", bag, "--truth", "/odom", "--set=sensors.a.type=odometry", "--set=sensors.b.type=gps")
    assert (outcome.status, "both the ground truth and sensors.a.topic" in outcome.err) == (2, True)


@pytest.mark.parametrize("ending", ["csv", "tum", "gpx"])
def test_our_own_output_is_at_no_distance(replay, tmp_path, ending):
    replay("-o", path := tmp_path / f"run.{ending}")
    assert json.loads(replay("--compare", path, "--json").out)["compared"][str(path)]["distance"]["max"] < 0.02
    outcome = replay("--compare", path, "-o", path)
    assert (outcome.status, "would overwrite the input" in outcome.err) == (2, True)


def test_another_parameter_file_gives_its_own_run_whatever_its_datum(replay, tmp_path):
    same = parameter_file(tmp_path / "same.yaml", rate=10.0, datum=[0.001, 10.001, 0.0])
    worse = parameter_file(tmp_path / "worse.yaml", rate=10.0, sensors={"imu": {"yaw_rate_scale": -1.0}})
    summary = json.loads(replay("--truth", "/mocap", "--compare", same, "--compare", worse, "--json").out)
    assert summary["compared"][str(same)]["distance"]["median"] < 0.01
    assert summary["errors"][str(worse)]["rpe_yaw_rmse_deg"] != summary["errors"]["estimate"]["rpe_yaw_rmse_deg"]
    assert summary["faults"] == [] != summary["compared"][str(worse)]["faults"]


@pytest.mark.parametrize("option", ["--compare", "--truth"])
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("/odometry/filterd", "Did you mean /odometry/filtered"),
        ("/imu/data", "has the type sensor_msgs/msg/Imu"),
        ("{folder}/missing.csv", "missing.csv"),
        ("{folder}/early.csv", "the same clock as the bag"),
    ],
)
def test_a_bad_name_is_refused_with_its_cause(replay, tmp_path, option, name, words):
    (tmp_path / "early.csv").write_text("t,x,y\n1,0,0\n2,1,0\n")
    outcome = replay(option, name.format(folder=tmp_path), "-o", tmp_path / "out.csv")
    assert (outcome.status, words in outcome.err, (tmp_path / "out.csv").exists()) == (2, True, False)


def test_several_outputs_are_all_written_and_several_files_merge_in_order(kalman_ros, bag, tmp_path):
    first = parameter_file(tmp_path / "first.yaml", rate=1.0, model="car_2d")
    second = parameter_file(tmp_path / "second.yaml", rate=2.0)
    kalman_ros("replay", bag, "-c", first, "-c", second, "-o", tmp_path / "a.csv", "-o", tmp_path / "a.tum")
    rows = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert "vx" in rows.dtype.names and np.diff(rows["t"]) == pytest.approx(0.5)
    assert np.loadtxt(tmp_path / "a.tum")[:, 1] == pytest.approx(rows["x"], abs=1e-6)
    assert rows["t"][0] == START


def test_outputs_that_clash_and_a_second_truth_are_refused(kalman_ros, bag, tmp_path):
    outcome = kalman_ros("replay", bag, "-o", tmp_path / "a.csv", "-o", tmp_path / "a.csv")
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    with pytest.raises(SystemExit, match="2"):
        kalman_ros("replay", bag, "--truth", "/mocap", "--truth", "/odom")


def test_simulate_writes_every_output(kalman_ros, tmp_path):
    kalman_ros("simulate", "train", "--duration", 1, "-o", tmp_path / "a.mcap", "-o", tmp_path / "b.mcap")
    assert kalman_ros("check", tmp_path, "--set", "model=train").out.count("healthy") == 2


def wandering(seed, count=300):
    """A truth with stops, and an estimate of it that drifts in a frame of its own."""
    random, times = np.random.RandomState(seed), np.arange(count, dtype=float)
    yaws, steps = np.cumsum(random.normal(0, 0.2, count)), random.uniform(-0.2, 1.0, count).clip(0)
    wrong = yaws + 2 + np.cumsum(random.normal(0, 0.01, count))
    truth = Trajectory(times, np.cumsum(steps * np.exp(1j * yaws)), yaws)
    return Trajectory(times, 7 + np.cumsum(1.03 * steps * np.exp(1j * wrong)), wrong), truth


def test_the_errors_are_those_that_evo_gives():
    """The figures are from evo 1.38.1: RPE over 10 m with all pairs from the reference, and APE after alignment."""
    estimate, truth = wandering(0)
    expected = {
        "rpe_delta": 10.0,
        "rpe_distance_rmse": 0.268150057,
        "rpe_rmse": 0.380112851,
        "rpe_yaw_rmse_deg": 2.790784644,
        "aligned": 1.338995935,
    }
    aligned = np.sqrt(np.mean(residuals_after_fit(estimate.positions, truth.positions) ** 2))
    assert {**relative_errors(estimate, truth, 10.0), "aligned": aligned} == pytest.approx(expected, rel=1e-7)


@given(st.lists(st.sampled_from([0.0, 0.25, 0.5, 3.0]), max_size=40))
def test_the_pairs_are_those_of_a_plain_search(steps):
    travelled = np.cumsum([0.0, *steps])
    nearest = [int(np.argmin(np.abs(travelled - start - 5))) for start in travelled]
    expected = [(row, end) for row, end in enumerate(nearest) if abs(travelled[end] - travelled[row] - 5) <= 0.5]
    assert list(zip(*pairs_by_path(travelled, 5.0), strict=True)) == expected
