"""Which topics are picked from a recording, as real drivers lay them out and under names that say nothing."""

import math
import random
import struct

import pytest
from support.drivers import ON_THE_EARTH, Circle

from kalman_ros.config.parse import parse_config
from kalman_ros.discovery.candidate import Candidate
from kalman_ros.discovery.chooser import Chooser, roles_of
from kalman_ros.formats.bags.reader import Bag
from kalman_ros.formats.bags.writer import BagWriter
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.tools.topics import pick_topics

C = Circle()
CONTROL = {"wheels": "/diff_drive_controller/odom", "gps": "/fix", "imu": "/imu_sensor_broadcaster/imu"}


def write(path, topics, seconds=12):
    with BagWriter(path) as bag:
        for step in range(5, 5 * seconds):
            for topic, make in topics.items():
                kind, data = make(step / 5)
                bag.write(topic, kind, step * 200_000_000, data)
    return path


def picked(folder, topics, seconds=12, **values):
    folder.mkdir(exist_ok=True)
    with Bag(write(folder / "bag", topics, seconds)) as bag:
        values, notes = pick_topics(bag, values)
    return {key.split(".")[1]: value for key, value in values.items() if key.endswith(".topic")}, " ".join(notes)


LAYOUTS = {
    "ros2_control": (C.ros2_control() | {"/steering_controller/reference": C.twist("body")}, CONTROL),
    "mavros": (
        C.mavros(),
        {
            "wheels": "/mavros/local_position/odom",
            "gps": "/mavros/global_position/raw/fix",
            "imu": "/mavros/imu/data",
            "gps_velocity": "/mavros/global_position/raw/gps_vel",
        },
    ),
    "xsens": (C.xsens(), {"gps": "/gnss", "imu": "/imu/data", "gps_velocity": "/filter/twist"}),
    "xsens without its fixes": ({k: v for k, v in C.xsens().items() if k != "/gnss"}, {"imu": "/imu/data"}),
    "realsense": (C.realsense(), {"imu": "/camera/camera/gyro/sample"}),
    "realsense, united": (C.realsense() | {"/camera/camera/imu": C.imu()}, {"imu": "/camera/camera/imu"}),
    "a camera beside the base": (
        C.ros2_control() | {"/zed/zed_node/odom": C.odometry(), "/zed/zed_node/imu/data": C.imu()},
        CONTROL,
    ),
    "septentrio": (
        {
            "/localization": C.odometry("utm_32N", origin=(7e5, 6.35e6, 500.0)),
            "/localization_ecef": C.odometry("ecef", origin=ON_THE_EARTH),
            "/navsatfix": C.fix(),
            "/twist_gnss": C.twist("enu", "gnss", has_rate=False),
            "/twist_ins": C.twist("enu", "gnss", has_rate=False),
        },
        {"wheels": "/localization", "gps": "/navsatfix", "gps_velocity": "/twist_gnss"},
    ),
    "a velocity in north and east": ({"/fix": C.fix(), "/twist_gnss": C.twist("ned", "gnss")}, {"gps": "/fix"}),
    "two receivers": (
        {f"/{name}/fix": C.fix() for name in ("base", "rover")}
        | {f"/{name}/fix_velocity": C.twist("enu", "gps") for name in ("base", "rover")},
        {"gps": "/rover/fix", "gps_velocity": "/rover/fix_velocity"},
    ),
    "gazebo": (
        {
            "/ground_truth/odom": C.odometry(),
            "/state": C.odometry("world", "enu"),
            "/model/car/odometry_with_covariance": C.odometry(),
        },
        {},
    ),
    "one model in gazebo": (
        {"/model/robot1/odometry": C.odometry(), "/world/lab/model/robot1/link/base/sensor/imu/imu": C.imu()},
        {"wheels": "/model/robot1/odometry", "imu": "/world/lab/model/robot1/link/base/sensor/imu/imu"},
    ),
    "two models in gazebo": (
        {"/model/blue/odometry": C.odometry(), "/model/red/imu": C.imu()},
        {"wheels": "/model/blue/odometry"},
    ),
    "another filter": (
        {"/odometry/filtered": C.odometry(), "/gps/filtered": C.fix(), "/odom/unfiltered": C.odometry()}
        | {"/kalman_node/datum": C.fix()},
        {"wheels": "/odom/unfiltered"},
    ),
    "another robot, by its number": (
        {"/imu": C.imu(), "/base/odom": C.odometry(), "/robot2/fix": C.fix()},
        {"wheels": "/base/odom", "imu": "/imu"},
    ),
    "another robot, by its drivers": (
        {CONTROL["wheels"]: C.odometry()} | C.ros2_control("/blue"),
        {"wheels": CONTROL["wheels"]},
    ),
    "another robot, by its frames": (
        {"/odom": C.odometry(), "/blue/wheels": C.odometry(child="blue/base_link"), "/blue/fix": C.fix()},
        {"wheels": "/odom"},
    ),
}


@pytest.mark.parametrize(("topics", "expected"), LAYOUTS.values(), ids=LAYOUTS)
def test_the_layouts_of_real_drivers(tmp_path, topics, expected):
    assert picked(tmp_path, topics)[0] == expected


@pytest.mark.parametrize("seed", range(6))
def test_the_data_decides_where_the_names_say_nothing(tmp_path, seed):
    draw = random.Random(seed)
    circle = Circle(0.0, draw.uniform(1.5, 6), draw.choice([-1, 1]) * draw.uniform(0.15, 0.4), draw.uniform(-3, 3))
    a, b, c, d, e, f, g, h = (f"/{letter}" for letter in draw.sample("abcdefgh", 8))
    twists = {a: circle.twist("body"), b: circle.twist("enu", has_rate=False), c: circle.fix()}
    others = {d: circle.imu(), e: circle.imu(gyro=False), f: circle.odometry("map", "enu")}
    others[g] = circle.odometry("odom", origin=ON_THE_EARTH)
    topics, notes = picked(tmp_path / "twist", twists | others, 30)
    assert topics == {"twist": a, "gps_velocity": b, "gps": c, "imu": d}
    assert f"Not using {g} for wheels: its coordinates are Earth-centred." in notes
    assert picked(tmp_path / "odometry", others | {h: circle.odometry("map")})[0] == {"wheels": h, "imu": d}


@pytest.mark.parametrize("has_rate", [True, False])
def test_without_fixes_a_twist_that_turns_with_the_heading_is_not_the_bodys(tmp_path, has_rate):
    topics = {"/a": C.twist("enu", has_rate=has_rate), "/b": C.twist("body", has_rate=has_rate), "/imu": C.imu()}
    assert picked(tmp_path, topics)[0] == {"twist": "/b", "imu": "/imu"}


def test_a_robot_that_is_parked_at_first_is_judged_once_it_moves(tmp_path):
    def late(axes):
        return lambda now: (C if now > 100 else Circle(speed=0.0)).odometry("map", axes)(now)

    assert picked(tmp_path, {"/a": late("enu"), "/b": late("body")}, 110)[0] == {"wheels": "/b"}


@pytest.mark.parametrize(("values", "robot"), [({}, "/blue"), ({"sensors.gps.topic": "/red/fix"}, "/red")])
def test_the_sensors_of_two_robots_are_not_mixed(tmp_path, values, robot):
    topics, notes = picked(tmp_path, C.ros2_control("/blue") | C.ros2_control("/red"), **values)
    assert topics == {name: robot + topic for name, topic in CONTROL.items()}
    assert f"Using the robot in {robot}." in notes


@pytest.mark.parametrize("seed", range(5))
def test_no_number_in_a_message_stops_the_choice(seed):
    draw, candidates = random.Random(seed), []
    for topic, make in (C.mavros() | C.xsens() | C.realsense()).items():
        candidates.append(Candidate(topic, make(0.0)[0]))
        for step in range(60):
            data = bytearray(make(step / 4)[1])
            for place in draw.sample(range(44, len(data) - 8, 8), 2):
                struct.pack_into("<d", data, place, draw.choice([math.nan, math.inf, 1.7e308, -1e200, 0.0, 5e-324]))
            candidates[-1].add(step / 4, bytes(data))
    choices = Chooser(parse_config({}), roles_of("ground_vehicle"), "", {}).choose(candidates, [])
    assert {kinds.FIX, kinds.IMU} <= {each.type for choice in choices.values() for each in choice.best}


@pytest.mark.parametrize(
    ("topics", "settings", "advice"),
    [
        (C.ros2_control(), [], None),
        (C.ros2_control("/robot1"), [], "Launch it with namespace:=/robot1,"),
        ({"/a/odom": C.odometry(), "/fix": C.fix()}, ["sensors.wheels.topic=odom"], "sensors.wheels.topic: /a/odom."),
        ({"/a/odom": C.odometry(), "/a/fix": C.fix()}, ["sensors.wheels.topic=odom"], "namespace:=/a,"),
        ({"/front/fix": C.fix(), "/rear/fix": C.fix()}, [], "Set sensors.gps.topic: /front/fix."),
        ({"/twist": C.twist("body")}, [], "Set sensors.twist.topic: /twist."),
    ],
)
def test_check_says_what_the_live_node_needs_and_hides_no_sensor(kalman_ros, tmp_path, topics, settings, advice):
    output = kalman_ros("check", write(tmp_path / "bag", topics, 3), *(f"--set={each}" for each in settings)).out
    lines = [line for line in output.splitlines() if "the live node" in line]
    assert [advice in line for line in lines] == ([True] if advice else [])
