"""Commands, flags, parameters, columns and the keys of --json."""

import json
import re

import numpy as np
import pytest
from release.recordings import message, write_bag
from release.user import PROMISES, WRITTEN, replay, run, settings

BAG = WRITTEN / "simulated"
SPRING = {"model": "linear", "linear.states": ["stretch", "rate"]}
# A value for each parameter that has no default, with whatever it needs beside it.
WITHOUT_DEFAULT = [
    {"datum": [47.0, 8.0, 400.0], "initial.mean": [0.0] * 5, "initial.stddev": [1.0] * 5},
    {f"process_noise.{name}": 0.1 for name in ("acceleration", "yaw_acceleration", "position", "yaw")},
    {"model": "constant", "process_noise.value": 0.1},
    {**SPRING, "linear.dynamics": [0.0, 1.0, -4.0, 0.0], "linear.control": [0.0, 1.0], "linear.noise": [0.0] * 4},
]
SENSOR_VALUES = {
    "topic": "topic",
    "stddev": [0.1],
    "offset": [0.1, 0.2, 0.3],
    "rotation": [0.0, 0.0, 1.0],
    "yaw_offset": 0.5,
    "drift_stddev": 1.0,
    "weights": [1.0, 0.0, 0.0, 0.0, 0.0],
}
QUANTITIES = {
    "odometry": ["speed", "side_speed", "yaw_rate", "x", "y", "yaw"],
    "twist": ["speed", "side_speed", "yaw_rate"],
    "gps": ["x", "y"],
    "imu": ["yaw_rate", "yaw"],
    "pose": ["x", "y", "yaw"],
    "scalar": ["speed"],
}


@pytest.fixture
def check(tmp_path):
    (tmp_path / "robot.yaml").write_text("/**: {ros__parameters: {rate: 50.0}}")
    return lambda values, status=0: run("check", "-c", tmp_path / "robot.yaml", *settings(values), status=status)


@pytest.mark.parametrize("command", PROMISES["commands"])
def test_each_command_keeps_its_flags(command):
    assert set(PROMISES["commands"][command]) <= set(re.findall(r"--?[a-z]+", run(command, "--help")))


def test_the_scenarios_examples_and_faults_keep_their_names(tmp_path):
    assert {"ground_vehicle", "car_2d", "train"} <= set(re.findall(r"\w+", run("simulate", "--help")))
    examples = {"building", "train", "falling-body", "car-2d", "growth"}
    assert examples <= set(re.findall(r"[\w-]+", run("example", "--help")))
    faults = [word for name in PROMISES["faults"].split() for word in ("--fault", name)]
    run("simulate", "ground_vehicle", "-o", tmp_path / "bag", "--duration", 1, "--seed", 3, *faults)
    assert (tmp_path / "bag_truth.csv").read_text().startswith("t,lat,lon,yaw")


def test_the_version_is_printed_and_bad_input_ends_with_2(check):
    assert re.fullmatch(r"\d+\.\d+\.\d+\n", run("--version"))
    check({"no_such_parameter": 1}, status=2)


def general_parameters():
    return {key: rule for key, rule in PROMISES["parameters"].items() if not key.startswith("sensors.")}


def test_every_parameter_is_accepted(check, tmp_path):
    (tmp_path / "line.csv").write_text("x,y\n0,0\n100,0\n")
    cases = [*WITHOUT_DEFAULT, {"model": "train", "track": str(tmp_path / "line.csv")}]
    for key, rule in general_parameters().items():
        cases += [{key: rule["default"]}] * (rule["default"] is not None)
        cases += [{"model": "train", key: choice} for choice in rule.get("choices", [])]
    for values in cases:
        check(values)
    assert {key for values in cases for key in values} == set(general_parameters())


@pytest.mark.parametrize("kind", QUANTITIES)
def test_every_parameter_of_a_sensor_is_accepted(check, kind):
    values = {**SENSOR_VALUES, "type": kind, "use": QUANTITIES[kind]}
    for key, rule in PROMISES["parameters"].items():
        if key.startswith("sensors.") and kind in rule.get("types", [kind]):
            check({"sensors.NAME.type": kind, key: values.get(key.rpartition(".")[2], rule["default"])})


def test_spelling_out_the_defaults_changes_nothing(tmp_path):
    defaults = {key: rule["default"] for key, rule in general_parameters().items() if rule["default"] is not None}
    for name, kind in [("wheels", "odometry"), ("gps", "gps"), ("imu", "imu")]:
        for key, rule in PROMISES["parameters"].items():
            if key.startswith("sensors.") and rule["default"] not in (None, "") and kind in rule.get("types", [kind]):
                defaults[key.replace("NAME", name)] = rule["default"]
    replay(BAG, tmp_path / "plain.csv", {})
    replay(BAG, tmp_path / "spelled.csv", defaults)
    assert (tmp_path / "spelled.csv").read_text() == (tmp_path / "plain.csv").read_text()


@pytest.mark.parametrize("model", PROMISES["columns"])
def test_each_model_keeps_its_columns(tmp_path, model):
    bag, values = BAG, SPRING if model == "linear" else {"model": model}
    if model in ("constant", "falling_body", "linear"):
        readings = [(step / 10, "/measurement", message("std_msgs/msg/Float64", data=5.0)) for step in range(5)]
        bag = write_bag(tmp_path / "bag", readings)
    rows, _ = replay(bag, tmp_path / "out.csv", values)
    assert rows.dtype.names[0] == "t"
    assert [name for name in PROMISES["columns"][model].split() if name not in rows.dtype.names] == []


def test_a_tum_file_has_eight_columns(tmp_path):
    run("replay", BAG, "-o", tmp_path / "out.tum", "--smooth")
    rows = np.loadtxt(tmp_path / "out.tum")
    assert rows.shape[1] == 8
    np.testing.assert_allclose(np.linalg.norm(rows[:, 4:], axis=1), 1.0, atol=1e-6)


def test_json_keeps_its_keys():
    summary = json.loads(run("replay", BAG, "--truth", WRITTEN / "simulated_truth.csv", "--json"))
    assert summary["warnings"] == []
    assert set(summary["sensors"]) == {"wheels", "gps", "imu"}
    for counts in summary["sensors"].values():
        assert counts["fused"] + counts["rejected"] + counts["invalid"] + counts["late"] == counts["received"] > 0
    assert summary["sensors"]["gps"]["topic"] == "/gps/fix"
    distances = {"rmse", "mean", "median", "max"}
    assert distances <= set(summary["errors"]["gps"])
    assert distances | {"inside_95", "claimed", "answered"} <= set(summary["errors"]["estimate"])
