import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.drives import run, scenario

from kalman_ros.config.file import read_parameters
from kalman_ros.config.migration.convert import Conversion
from kalman_ros.config.migration.inputs import MASK
from kalman_ros.errors import InputError


def mask(*names):
    return str([name in names for name in MASK]).lower()


def source(key, topic, names, *modes):
    """One input, as keys of a flow mapping."""
    return ", ".join([f"{key}: {topic}, {key}_config: {mask(*names.split())}", *(f"{key}_{m}: true" for m in modes)])


def node(*keys, name="ekf"):
    return f"{name}: {{ros__parameters: {{{', '.join(keys)}}}}}\n"


def of_sensor(values, name):
    return {key.split(".")[2]: value for key, value in values.items() if key.startswith(f"sensors.{name}.")}


PLANAR, IN_MAP, FIXES = "two_d_mode: true", "world_frame: map", source("odom1", "odometry/gps", "x y")
ACCELEROMETER = source("imu0", "imu", "roll pitch vyaw ax", "remove_gravitational_acceleration")
WHEELS = f"odom0: wheel/odom, odom0_config: {mask('vx', 'vy', 'vyaw')}"
DUAL = f"""
near:
  ros__parameters: {{frequency: 20, two_d_mode: true, base_link_frame: base_footprint, {WHEELS},
    imu0: imu, imu0_config: {mask("roll", "vyaw")}, odom0_nodelay: true, odom2: skipped}}
far:
  ros__parameters: {{frequency: 30.0, two_d_mode: true, base_link_frame: base_footprint, world_frame: map, {WHEELS},
    odom1: odometry/gps, odom1_config: {mask("x", "y")}, odom1_pose_rejection_threshold: 4,
    imu0: imu, imu0_config: {mask("yaw")}, use_control: true, transform_time_offset: 0.1,
    process_noise_covariance: [1e-3, 0], frequenzy: 2}}
navsat_transform:
  ros__parameters: {{wait_for_datum: true, datum: [47.0, 8, 0.0], magnetic_declination_radians: 0.05}}
"""


@pytest.fixture
def convert(kalman_ros, tmp_path):
    def run(text):
        (tmp_path / "ekf.yaml").write_text(text)
        outcome = kalman_ros("import", tmp_path / "ekf.yaml", "-o", tmp_path / "robot.yaml")
        if outcome.status:
            return outcome.err, None
        assert kalman_ros("check", "-c", tmp_path / "robot.yaml").status == 0
        return outcome.out, read_parameters(tmp_path / "robot.yaml")

    return run


def test_two_filters_and_navsat_become_one_node(convert):
    assert convert(DUAL)[1] == {
        "model": "ground_vehicle",
        "rate": 30.0,
        "frames.map": "map",
        "frames.odom": "odom",
        "frames.base": "base_footprint",
        "frames.world": "map",
        "tf.postdate": 0.1,
        "tf.mode": "both",
        "command.topic": "cmd_vel",
        "command.timeout": 0.2,
        "datum": [47.0, 8.0, 0.0],
        "sensors.odom0.type": "odometry",
        "sensors.odom0.topic": "wheel/odom",
        "sensors.odom0.use": ["speed", "side_speed", "yaw_rate"],
        "sensors.imu0.type": "imu",
        "sensors.imu0.topic": "imu",
        "sensors.imu0.use": ["yaw_rate", "yaw"],
        "sensors.gps.type": "gps",
        "sensors.gps.topic": "gps/fix",
        "sensors.gps.gate": 4.0,
    }


def test_every_dropped_key_is_listed_with_its_reason(convert):
    lines = convert(DUAL)[0].partition("Dropped:\n")[2].splitlines()[:-1]
    reasons = dict(line.strip().split(": ", 1) for line in lines)
    assert set(reasons) == {
        "near.imu0_config", "near.odom0_nodelay", "near.odom2", "far.process_noise_covariance", "far.frequenzy",
        "navsat_transform.magnetic_declination_radians",
    }  # fmt: skip
    assert "first gap" in reasons["near.odom2"]
    assert "roll left out" in reasons["near.imu0_config"]


@pytest.mark.parametrize(
    "layout",
    [
        "{%s}",
        "ekf: {%s}",
        "ekf: {ros__parameters: {%s}}",
        "/**/ekf: {ros__parameters: {%s}}",
        "/**: {ekf: {ros__parameters: {%s}}}",
    ],
)
def test_every_layout_is_read_and_3d_is_said_to_become_planar(convert, layout):
    words, values = convert(layout % WHEELS)
    assert "the result is planar" in words
    assert (values["sensors.odom0.topic"], values["tf.mode"]) == ("wheel/odom", "odom_to_base")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("rate: 5", "names no sensor"),
        ("[1, 2]", "names no sensor"),
        ("{odom0: odom, odom0_config: [true]}", "odom0_config must be a list of 15"),
        (f"{{odom0: '', odom0_config: {mask('vx')}}}", "odom0 must be a name"),
        (f"{{tf_prefix: [a], {WHEELS}}}", "tf_prefix must be a name"),
        ("{odom0: odom}", "odom0_config selects none"),
        (f"{{imu0: imu, imu0_config: {mask('roll')}}}", "none of its sensors can be used"),
        (f"{{frequency: often, {WHEELS}}}", "frequency must be a number"),
        (f"{{world_frame: , {WHEELS}}}", "world_frame must be a name, but it has no value"),
    ],
)
def test_a_file_that_cannot_be_converted_says_why(convert, text, cause):
    assert cause in convert(text)[0]


@pytest.mark.parametrize(
    ("text", "mode", "world", "note"),
    [
        (node(PLANAR, WHEELS), "odom_to_base", "odom", ""),
        (node(PLANAR, WHEELS, FIXES), "auto", "map", "Remove any static map -> odom"),
        (node(PLANAR, WHEELS, FIXES, IN_MAP), "map_to_odom", "map", "Another node must publish odom -> base"),
        (node(PLANAR, WHEELS, "publish_tf: false"), "none", "odom", "No transform is published"),
        (node(PLANAR, WHEELS, FIXES, "publish_tf: false"), "none", "map", "odometry/filtered is now in the map"),
        (node(PLANAR, WHEELS, "world_frame: site"), "none", "map", "is site, but should be map or odom"),
        (
            node(PLANAR, WHEELS, "publish_tf: false") + node(PLANAR, WHEELS, FIXES, IN_MAP, name="far"),
            "map_to_odom",
            "map",
            "odom-frame one on odometry/local",
        ),
    ],
)
def test_the_tree_stays_whole_and_the_estimate_keeps_its_frame(convert, text, mode, world, note):
    words, values = convert(text)
    assert (values["tf.mode"], values["frames.world"]) == (mode, world)
    assert note in words if note else len(words.splitlines()) == 2


def test_a_prefix_applies_only_where_robot_localization_applied_it(convert):
    for text in (f"{{tf_prefix: /r1, {WHEELS}}}", f"{{tf_prefix: r1, ekf: {{odom_frame: /odom, {WHEELS}}}}}"):
        words, values = convert(text)
        assert [values[f"frames.{name}"] for name in ("map", "odom", "base")] == ["r1/map", "r1/odom", "r1/base_link"]
        assert "Dropped" not in words
    words, values = convert(node("tf_prefix: r1", WHEELS))
    assert values["frames.odom"] == "odom"
    assert "tf_prefix: robot_localization for ROS 2 declares it, but never applies it" in words


def test_the_published_base_and_a_disabled_start_are_kept(convert):
    disabled = node(PLANAR, WHEELS, "base_link_frame_output: base_footprint, disabled_at_startup: true")
    words, values = convert(disabled)
    assert (values["frames.base"], values["autostart"]) == ("base_footprint", False)
    assert "Dropped" not in words
    words, values = convert(node(PLANAR, WHEELS, IN_MAP, name="far") + disabled)
    assert (values["frames.base"], "autostart" in values) == ("base_footprint", False)
    assert "ekf.disabled_at_startup: this node also replaces" in words


@pytest.mark.parametrize(
    ("keys", "name", "use", "differential"),
    [
        ([source("odom0", "odom", "x y yaw")], "odom0", "x y yaw", True),
        ([source("odom0", "odom", "x y yaw vx vy vyaw")], "odom0", "speed side_speed yaw_rate", None),
        ([source("odom0", "odom", "x y yaw"), IN_MAP], "odom0", "x y yaw", None),
        ([source("odom0", "odom", "x y yaw", "relative"), IN_MAP], "odom0", "x y yaw", True),
        ([source("odom0", "odom", "x y"), source("imu0", "imu", "yaw")], "odom0", "x y", True),
        ([WHEELS, source("odom1", "beacon", "x y")], "odom1", "x y", False),
        ([source("pose0", "scan", "x y yaw", "differential")], "pose0", "x y yaw", True),
        ([source("pose0", "scan", "x y yaw", "relative")], "pose0", "x y yaw", True),
        ([source("pose0", "mocap", "x y z yaw")], "pose0", "x y yaw", False),
        ([source("pose0", "amcl_pose", "x y yaw"), IN_MAP], "pose0", "x y yaw", None),
        ([source("imu0", "camera/imu", "vpitch")], "imu0", "yaw_rate", None),
        ([source("imu0", "imu", "yaw", "differential")], "imu0", "yaw_rate yaw", None),
        ([source("twist0", "flow", "vy")], "twist0", "speed", None),
        ([WHEELS, source("twist0", "no_slip", "vy")], "twist0", "side_speed", None),
        ([WHEELS, source("twist0", "optical", "vx vz vpitch")], "twist0", "speed side_speed yaw_rate", None),
        ([source("twist0", "gps/ins_twist", "vx vy vyaw")], "twist0", "speed side_speed yaw_rate", None),
    ],
)
def test_what_a_mask_becomes(convert, keys, name, use, differential):
    sensor = of_sensor(convert(node(PLANAR, *keys))[1], name)
    assert (sensor["use"], sensor.get("differential")) == (use.split(), differential)


def test_a_receivers_fix_velocity_and_heading_are_told_from_the_bodys(convert):
    keys = (
        source("odom0", "odometry/earth", "x y", "differential"),
        source("twist0", "ublox/fix_velocity", "vx vy vyaw"),
        source("twist1", "wheels/vel", "vx"),
        source("imu0", "navheading", "yaw"),
    )
    values = convert(node(PLANAR, IN_MAP, *keys) + node("zero_altitude: true", name="geo"))[1]
    assert {values[key[:-4] + "topic"]: kind for key, kind in values.items() if key.endswith(".type")} == {
        "gps/fix": "gps", "ublox/fix_velocity": "gps_velocity", "wheels/vel": "twist", "navheading": "heading",
    }  # fmt: skip


@pytest.mark.parametrize(
    ("keys", "model", "note"),
    [
        ([ACCELEROMETER], "inertial", "the model is inertial"),
        ([source("imu0", "imu", "ax ay az"), "two_d_mode: false"], "inertial", "must read 9.8"),
        ([ACCELEROMETER, PLANAR], "ground_vehicle", "roll, pitch, ax left out"),
        ([source("imu0", "imu", "roll pitch vyaw")], "ground_vehicle", "height, roll and pitch are not estimated"),
        ([source("twist0", "twist", "vx ax")], "ground_vehicle", "model: inertial needs an IMU"),
    ],
)
def test_a_3d_filter_with_accelerations_is_inertial(convert, keys, model, note):
    words, values = convert(node(WHEELS, *keys))
    assert (values["model"], "inertial.constraint" in values) == (model, False)
    assert note in words


@pytest.mark.parametrize("log", [source("twist0", "dvl/twist", "vx vy vz"), source("odom0", "dvl/odom", "vx vy vz")])
def test_an_underwater_vehicle_keeps_its_depth_and_its_imu(convert, log):
    words, values = convert(node(log, source("pose0", "depth", "z"), source("imu0", "imu", "roll pitch yaw")))
    assert (values["model"], values["inertial.constraint"]) == ("inertial", "none")
    assert values["sensors.pose0.use"] == ["z"]
    assert values["sensors.imu0.use"] == ["yaw_rate", "roll", "pitch", "yaw"]
    assert "accelerometer of imu is now used" in words
    assert "Dropped" not in words


def test_wheels_that_hold_their_climb_at_zero_stay_in_the_plane(convert):
    keys = source("odom0", "odom", "z vx vy vz vyaw"), source("imu0", "imu", "roll pitch vyaw")
    assert convert(node(*keys))[1]["model"] == "ground_vehicle"


def test_a_height_from_a_barometer_is_pointed_to_that_sensor(convert):
    assert "type barometer" in convert(node(source("pose0", "baro/pose", "z"), ACCELEROMETER))[0]


def test_what_only_a_disabled_filter_reads_starts_switched_off(convert):
    words, values = convert(
        node(PLANAR, WHEELS) + node(PLANAR, WHEELS, FIXES, IN_MAP, "disabled_at_startup: true", name="far")
    )
    assert {key: value for key, value in values.items() if key.endswith(".enabled")} == {"sensors.gps.enabled": False}
    assert "sensors.gps.enabled true" in words


def test_a_drone_keeps_its_height_and_its_start(convert):
    start = [1, 2, 3, 0, 0, math.pi / 2, 4, *[0] * 8]
    pose = source("odom0", "vio", "x y z roll pitch yaw")
    values = convert(node(pose, ACCELEROMETER, f"initial_state: {start}"))[1]
    assert (values["inertial.constraint"], values["sensors.odom0.differential"]) == ("none", False)
    assert values["sensors.odom0.use"] == list(MASK[:6])
    assert values["initial.mean"] == pytest.approx([1, 2, 3, 0, 4, 0, 0, 0, math.pi / 2])


def test_a_start_is_dropped_where_the_first_fix_is_the_origin(convert):
    words, values = convert(node(PLANAR, IN_MAP, WHEELS, FIXES, f"initial_state: {[5] * 15}"))
    assert "initial.mean" not in values
    assert "initial_state: without a datum" in words


@pytest.mark.parametrize(
    "keys",
    [
        (PLANAR, source("odom0", "odom", "x y yaw"), source("imu0", "imu", "vpitch")),
        (source("odom0", "odom", "vx vyaw"), ACCELEROMETER),
    ],
    ids=["the wheels' pose in the map filter", "inertial"],
)
def test_a_drive_with_an_imported_file_is_as_good_as_with_none(convert, keys):
    values = convert(node(IN_MAP, FIXES, *keys))[1]
    values = {key.replace("odom0", "wheels").replace("imu0", "imu"): value for key, value in values.items()}
    drive = scenario(duration=25, odometry_rate=10, gps_rate=2, imu_rotation=(-math.pi / 2, 0.0, -math.pi / 2))
    imported, defaults = (run(drive, settings=each) for each in (values | {"rate": 5}, {"model": values["model"]}))
    assert imported.counts("wheels")["fused"] > 200 < imported.counts("imu")["fused"]
    assert imported.rmse() < min(1.3 * defaults.rmse(), 1.5)


INPUTS = st.tuples(
    st.sampled_from(["odom", "imu", "pose", "twist"]),
    st.sampled_from(["a", "b", "odometry/gps", "gps/vel", "gps/heading"]),
    st.lists(st.sampled_from(MASK), min_size=1, max_size=8).map(" ".join),
    st.lists(st.sampled_from(["differential", "relative"]), unique=True),
)
SWITCHES = st.lists(st.sampled_from([PLANAR, IN_MAP, "publish_tf: false"]), unique=True)


@given(st.lists(st.tuples(SWITCHES, st.lists(INPUTS, min_size=1, max_size=4)), min_size=1, max_size=2))
def test_any_masks_give_parameters_that_run_and_no_input_vanishes_unsaid(tmp_path_factory, filters):
    text, topics = "", {}
    for number, (switches, inputs) in enumerate(filters):
        keys = [f"{kind}{[item[0] for item in inputs[:index]].count(kind)}" for index, (kind, *_) in enumerate(inputs)]
        pairs = list(zip(keys, inputs, strict=True))
        text += node(*switches, *(source(key, *item[1:3], *item[3]) for key, item in pairs), name=f"f{number}")
        topics |= {f"f{number}.{key}": item[1] for key, item in pairs}
    path = tmp_path_factory.getbasetemp() / "any masks.yaml"
    path.write_text(text)
    try:
        conversion = Conversion(path)
        said, heard = "\n".join(conversion.dropped), {sensor.topic for sensor in conversion.sensors}
    except InputError as error:
        said, heard = str(error), set()
    assert "once converted" not in said
    assert "not a parameter" not in said
    for key, topic in topics.items():
        assert f"{key}: " in said or topic in heard or (topic == "odometry/gps" and "gps/fix" in heard)
