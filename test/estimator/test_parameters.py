"""The schema, and parameter files as people write them."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kalman_ros import InputError
from kalman_ros.config.file import format_parameters, parse_settings, read_parameters
from kalman_ros.config.parse import parameters, parse_config
from kalman_ros.config.ros_arguments import tidy_arguments
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.estimator.factory import make_estimator
from kalman_ros.formats.yaml_file import parse_yaml

CONFIG = Path(__file__).parents[2] / "config"


def build(*settings):
    return Estimator(parse_config(parse_settings(settings)))


def write(folder, text, name="robot.yaml"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("path", sorted(CONFIG.glob("*.yaml")), ids=lambda path: path.stem)
def test_each_shipped_file_builds_its_model(path):
    others = {"balises": "train", "drone": "inertial", "hills": "inertial"}
    others |= dict.fromkeys(["beacons", "nav2_gps"], "ground_vehicle")
    model = others.get(path.stem, path.stem.removesuffix("_textbook"))
    assert make_estimator(parse_config(read_parameters(path))).config.model == model


def test_the_ground_vehicles_file_states_the_defaults():
    assert parse_config({**read_parameters(CONFIG / "ground_vehicle.yaml"), "filter": "auto"}) == parse_config({})


def test_a_dump_of_every_parameter_loads_again():
    config = parse_config({"model": "train"})
    assert parse_config({key: getattr(owner, attribute) for key, owner, attribute, _ in parameters(config)}) == config


def test_loose_values_are_accepted():
    config = build(
        "rate=1", "filter=EKF", "history='1e-3'", "sensors.gps.offset=[0, 0.5]", "sensors.gps.stddev=2"
    ).config
    assert (config.rate, config.filter, config.history) == (1.0, "ekf", 0.001)
    assert (config.sensors["gps"].offset, config.sensors["gps"].stddev) == ([0.0, 0.5], [2.0])
    assert list(config.sensors) == ["wheels", "gps", "imu"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["sensors.gps.stdev=1"], "sensors.gps.stdev is not a parameter. Did you mean sensors.gps.stddev?"),
        (["rat=1"], "Did you mean rate?"),
        (["rate=0"], "rate is 0, but must be from 0.01 to 1000"),
        (["rate=fast"], "rate must be a finite number"),
        (["rate=true"], "rate must be a finite number"),
        (["rate=.nan"], "rate must be a finite number"),
        (["frames=map"], "frames is a group"),
        (["filter=kf"], "not linear. Use ekf"),
        (["filter=ekff"], "Did you mean ekf?"),
        (["model=trian"], "Did you mean train?"),
        (["model=no.such:Model"], "PYTHONPATH"),
        (["model=pathlib:Path"], "not a subclass"),
        (["datum=[95, 8]"], "latitude within"),
        (["datum=[52,5,13,4]"], "needs 2 or 3 values"),
        (["particles.count=1e9"], "must be from 100 to"),
        (["initial.mean=[1, 2]"], "needs 5 values, for x, y, yaw, speed, yaw_rate"),
        (["sensors.front.topic=fix"], "sensors.front.type is missing"),
        (["sensors.gps.topic=a b"], "sensors.gps.topic"),
        (["sensors.gps.use=[yaw]"], "gives only x, y"),
        (["sensors.imu.drift_time=3"], "does not apply to a sensor of type imu"),
        (["sensors.imu.stddev=[1, 2, 3]"], "one for each of yaw_rate, yaw"),
        (["model=train", "sensors.imu.type=imu"], "measures no state that the model train has"),
        (["model=train", "process_noise.yaw=1"], "does not apply to the model train"),
        (["track=line.csv"], "track is for the model train"),
        (["frames.odom=map"], "three different names"),
        (["odom0=wheels"], "kalman-ros import"),
        (["model=linear", "linear.states=[a, b]", "linear.dynamics=[1, 2, 3]"], "needs 2 by 2 = 4 values, not 3"),
        (["model=linear", "linear.states=[a]", "linear.noise=[-1]"], "linear.noise must be symmetric and positive"),
        (["model=linear", "linear.states=['=cmd']"], "only letters"),
        (["model=linear", f"linear.states=[{','.join(f's{i}' for i in range(201))}]"], "from 1 to 200"),
    ],
)
def test_a_wrong_parameter_is_refused_with_its_name_and_the_reason(settings, message):
    with pytest.raises(InputError) as refusal:
        build(*settings)
    assert message in str(refusal.value)


@pytest.mark.parametrize("root", ["/**", "kalman_node", "/robot/kalman_node", "/**/kalman_node", "/**: {kalman_node"])
def test_a_file_may_name_the_node_in_any_way_that_ros_does(tmp_path, root):
    path = write(tmp_path, root + ": {ros__parameters: {rate: 5}}" + "}" * root.count("{"))
    assert read_parameters(path) == {"rate": 5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kalman_nod: {ros__parameters: {rate: 5}}", "are for kalman_nod, but this node is kalman_node"),
        ("/**: {ros_parameters: {rate: 5}}", "Did you mean ros__parameters?"),
        ("rate: 5", "starts with '/\\*\\*:'"),
        ("", "no node section"),
    ],
)
def test_a_file_that_the_node_would_ignore_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_parameters(write(tmp_path, text))


def test_a_list_as_launch_ros_writes_it_is_read(tmp_path):
    path = write(tmp_path, "/**: {ros__parameters: {datum: !!python/tuple [47.0, 8.0]}}")
    assert read_parameters(path) == {"datum": [47.0, 8.0]}


def test_a_track_is_found_beside_its_file(tmp_path):
    assert read_parameters(write(tmp_path, "/**: {ros__parameters: {track: a.csv}}")) == {
        "track": str(tmp_path / "a.csv")
    }


def test_ros_gets_one_tidy_file_in_which_later_values_win(tmp_path):
    ours = write(
        tmp_path, "/a/filter: {ros__parameters: {rate: 5, history: 2, sensors.gps: {use: [x, y], offset: [0, 0.5]}}}"
    )
    other = write(tmp_path, "amcl: {ros__parameters: {alpha: 1}}", "other.yaml")
    words = [
        "--ros-args",
        "-r",
        "__ns:=/a",
        "-r",
        "__node:=filter",
        "--params-file",
        str(ours),
        "--params-file",
        str(other),
    ]
    text = Path(tidy_arguments([*words, "-p", "rate:=7"], tmp_path)[-1]).read_text()
    assert all(line in text for line in ("rate: 7.0", "history: 2.0", 'use: ["x", "y"]', "offset: [0.0, 0.5]"))


@given(
    st.one_of(
        st.floats(allow_nan=False, allow_infinity=False), st.text(st.characters(min_codepoint=32, max_codepoint=126))
    )
)
def test_what_is_written_reads_back(value):
    text = format_parameters({"a.b": value}, ["two\nlines: 1"], {"a.b": "a\ncomment"})
    assert parse_yaml(text, "test") == {"/**": {"ros__parameters": {"a": {"b": value}}}}
