"""The shipped launch files, under launch_pytest."""

# ruff: noqa: E402

import pytest

launch_pytest = pytest.importorskip("launch_pytest", reason="launch_pytest is not installed")

import psutil
from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource
from rclpy.time import Time
from support import messages
from support.apt_only import ROOT, pip_only_modules, without
from support.bag_replay import SPEED_UP, BagReplay
from support.drives import scenario
from support.graph import PATIENCE, seconds
from support.live_car import LiveCar
from support.robots import MAP_ODOM, ODOM_BASE, SCENES, Robot, transform_pose

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.tools.simulate import write_drive


def include(graph, name, **arguments):
    source = PythonLaunchDescriptionSource(str(ROOT / "launch" / f"{name}.launch.py"))
    return LaunchDescription(
        [
            SetEnvironmentVariable("ROS_DOMAIN_ID", str(graph.domain)),
            IncludeLaunchDescription(source, launch_arguments=[(key, str(value)) for key, value in arguments.items()]),
            launch_pytest.actions.ReadyToTest(),
        ]
    )


@pytest.fixture(params=["train", "car_2d"])
def model(request):
    return request.param


@pytest.fixture(params=["train", "car_2d", "train_textbook", "car_2d_textbook"])
def replay(graph, tmp_path, request):
    return BagReplay(graph, tmp_path, request.param)


@launch_pytest.fixture
def replay_launch(graph, replay):
    return include(graph, "replay", bag=replay.bag, config=replay.config, rate=SPEED_UP)


@pytest.mark.launch(fixture=replay_launch)
def test_replay_launch(replay):
    replay.check()


@launch_pytest.fixture
def simulation_launch(graph, model):
    return include(graph, model)


@pytest.mark.launch(fixture=simulation_launch)
def test_a_simulation_launch_follows_its_truth(graph, model):
    truth, estimates = (graph.listen("truth", kinds.POSE), graph.listen("pose/filtered", kinds.POSE_WITH_COVARIANCE))
    graph.wait(
        lambda: truth and truth[-1].pose.position.x > 6 and estimates and seconds(estimates[-1]) > seconds(truth[-1])
    )
    assert estimates[-1].pose.pose.position.x == pytest.approx(truth[-1].pose.position.x, abs=3.0)


@launch_pytest.fixture
def filter_launch(graph, tmp_path):
    (tmp_path / "robot.yaml").write_text(
        "/**: {ros__parameters: {filter: EKF, rate: 20, initial.mean: [5, 0.5, 0, 0, 0]}}"
    )
    return include(graph, "filter", config=tmp_path / "robot.yaml", namespace="rover")


@pytest.mark.launch(fixture=filter_launch)
def test_filter_launch_takes_a_namespace_and_an_untidy_file(graph):
    estimates = graph.listen("rover/odometry/filtered", kinds.ODOMETRY)
    graph.keep_sending(lambda now: graph.publish("rover/odom", *messages.odometry(now, speed=0.0)))
    position = graph.wait(lambda: estimates)[0].pose.pose.position
    assert (position.x, position.y) == pytest.approx((5.0, 0.5))


@pytest.fixture
def car(graph, tmp_path):
    return LiveCar(graph, tmp_path)


@launch_pytest.fixture
def car_launch(graph, car):
    return include(graph, "filter", config=car.config)


@pytest.mark.launch(fixture=car_launch)
def test_a_car_on_joints_holds_its_heading_and_bridges_an_outage(car):
    car.check()


@launch_pytest.fixture
def default_launch(graph):
    return include(graph, "filter")


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.launch(fixture=default_launch)
def test_with_no_parameter_file_tf2_has_a_whole_tree(graph, scene):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros is not installed")
    tree = tf2_ros.Buffer()
    listener = tf2_ros.TransformListener(tree, graph.node)

    def look_up(parent, child):
        latest = Time()
        return (
            transform_pose(tree.lookup_transform(parent, child, latest))
            if tree.can_transform(parent, child, latest)
            else None
        )

    scene(graph, look_up)
    listener.unregister()


@launch_pytest.fixture
def own_tf_launch(graph):
    return include(graph, "filter", namespace="rover", remap_tf=True)


@pytest.mark.launch(fixture=own_tf_launch)
def test_tf_can_move_into_the_namespace(graph):
    Robot(graph, gps=True, root="footprint", prefix="/rover").wait_until_it_publishes(MAP_ODOM, ("odom", "footprint"))
    assert graph.node.count_publishers("/tf") == graph.node.count_subscribers("/tf_static") == 0


def ros2_launch(graph, file, *words, **environment):
    pytest.importorskip("ros2launch", reason="ros2launch is not installed")
    return graph.start(["ros2", "launch", ROOT / "launch" / file, *words], **environment)


@pytest.mark.parametrize("respawn", [False, True])
def test_a_bringup_outlives_the_node(graph, tmp_path, respawn):
    (tmp_path / "bringup.launch.yaml").write_text(
        f"""launch:
        - executable: {{cmd: sleep 600}}
        - include: {{file: {ROOT}/launch/filter.launch.py, arg: [{{name: respawn, value: "{respawn}"}}]}}"""
    )
    launch = ros2_launch(graph, tmp_path / "bringup.launch.yaml")
    graph.wait(lambda: "Estimating" in launch.output)
    node, other = sorted(psutil.Process(launch.popen.pid).children(), key=lambda child: child.name() == "sleep")
    node.kill()
    graph.wait(lambda: "process has died" in launch.output)
    if not respawn:
        graph.start_filter()  # a shutdown would be over long before this has started
    Robot(graph).wait_until_it_publishes(ODOM_BASE)
    assert launch.output.count("Estimating") == 1 + respawn
    assert other.is_running()
    assert launch.stop() == 0


def bringup(graph, tmp_path, before="", passed=""):
    """Launch a file that includes ours."""
    (tmp_path / "bringup.launch.xml").write_text(
        f'<launch>{before}<include file="{ROOT}/launch/filter.launch.py">{passed}</include></launch>'
    )
    return ros2_launch(graph, tmp_path / "bringup.launch.xml")


@pytest.mark.parametrize("push", ["", '<push-ros-namespace namespace="$(var namespace)"/>'])
def test_an_including_file_gives_its_namespace_once_and_its_parameters_but_not_its_rviz(graph, tmp_path, push):
    (tmp_path / "nav2.yaml").write_text(
        "amcl: {ros__parameters: {alpha1: 0.2}}\n/**/kalman_node: {ros__parameters: {rate: 17}}"
    )
    arguments = {"namespace": "r1", "rviz": "true", "params_file": tmp_path / "nav2.yaml"}
    declared = "".join(f'<arg name="{name}" default="{value}"/>' for name, value in arguments.items())
    launch = bringup(graph, tmp_path, declared + push)
    graph.wait(lambda: "Estimating" in launch.output)
    assert "at 17 Hz from /r1/odom" in launch.output
    assert "rviz2" not in launch.output


def test_an_including_file_can_pass_rviz(graph, tmp_path):
    launch = bringup(graph, tmp_path, passed='<arg name="rviz" value="true"/>')
    graph.wait(lambda: "rviz2" in launch.output)  # it starts, or is said to be missing


def test_no_default_leaks_into_an_including_file(graph, tmp_path):
    (tmp_path / "bringup.launch.xml").write_text(
        f"""<launch><include file="{ROOT}/launch/filter.launch.py"/><arg name="params_file" default="nav2.yaml"/>
        <executable cmd="echo chosen:$(var params_file)" output="screen"/></launch>"""
    )
    launch = ros2_launch(graph, tmp_path / "bringup.launch.xml")
    graph.wait(lambda: "Estimating" in launch.output and "chosen:" in launch.output)
    assert "chosen:nav2.yaml" in launch.output


@pytest.mark.parametrize(
    ("text", "is_inherited", "logged"),
    [
        ("/**: {ros__parameters: {rate: 17}}", False, "at 17 Hz"),
        ("amcl: {ros__parameters: {alpha1: 0.2}}", False, "does not use params_file"),
        ("/**: {ros__parameters: {rate: 17, robot_radius: 0.2}}", True, "at 50 Hz"),
    ],
)
def test_a_params_file_that_does_not_name_the_node(graph, tmp_path, text, is_inherited, logged):
    (tmp_path / "all.yaml").write_text(text)
    argument = f'<arg name="params_file" {"default" if is_inherited else "value"}="{tmp_path}/all.yaml"/>'
    launch = bringup(graph, tmp_path, **{"before" if is_inherited else "passed": argument})
    graph.wait(lambda: "Estimating" in launch.output)
    assert logged in launch.output


@pytest.mark.parametrize("node", ["ekf_filter_node", "/**"])
def test_a_robot_localization_file_is_sent_to_the_importer(graph, tmp_path, node):
    (tmp_path / "ekf.yaml").write_text(f"{node}: {{ros__parameters: {{odom0: odom, odom0_config: [true, false]}}}}")
    launch = ros2_launch(graph, "filter.launch.py", f"config:={tmp_path / 'ekf.yaml'}")
    assert launch.popen.wait(PATIENCE) == 1
    assert f"kalman-ros import {tmp_path / 'ekf.yaml'}" in launch.output


@pytest.fixture
def short_bag(tmp_path):
    write_drive(tmp_path / "bag", scenario(duration=4))
    return f"bag:={tmp_path / 'bag'}"


@pytest.mark.parametrize("file", ["filter.launch.py", "replay.launch.py"])
def test_a_launch_of_a_node_that_fails_fails(graph, tmp_path, short_bag, file):
    (tmp_path / "robot.yaml").write_text("/**: {ros__parameters: {filter: kf}}")
    launch = ros2_launch(graph, file, short_bag, f"config:={tmp_path / 'robot.yaml'}")
    assert launch.popen.wait(PATIENCE) == 1
    assert "not linear. Use ekf" in launch.output


def test_a_replay_needs_no_pip_only_library_and_ends_with_its_bag(graph, tmp_path, short_bag):
    estimates = graph.listen("gps/filtered", kinds.FIX)
    launch = ros2_launch(
        graph, "replay.launch.py", short_bag, "rate:=0.5", **without(pip_only_modules(), tmp_path / "site")
    )
    graph.wait(lambda: estimates and launch.popen.poll() is not None)
    assert launch.popen.returncode == 0, launch.output


@pytest.mark.parametrize("file", ["filter.launch.py", "replay.launch.py", "train.launch.py"])
def test_without_rviz2_nothing_is_started(graph, tmp_path, short_bag, file):
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "kalman_ros").touch()
    (tmp_path / "share/kalman_ros").symlink_to(get_package_share_directory("kalman_ros"))
    launch = ros2_launch(graph, file, short_bag, "rviz:=true", AMENT_PREFIX_PATH=str(tmp_path))
    assert launch.popen.wait(PATIENCE) == 1
    assert "rviz:=true needs rviz2" in launch.output
    assert "process started" not in launch.output
