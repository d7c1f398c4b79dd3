import pytest

from kalman_ros.config.file import read_parameters
from kalman_ros.config.migration.sensors import MASK


def mask(*names):
    return str([name in names for name in MASK]).lower()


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
        (f"{{imu0: imu, imu0_config: {mask('roll')}}}", "none of its sensors can be used"),
        (f"{{frequency: often, {WHEELS}}}", "frequency must be a number"),
    ],
)
def test_a_file_that_cannot_be_converted_says_why(convert, text, cause):
    assert cause in convert(text)[0]
