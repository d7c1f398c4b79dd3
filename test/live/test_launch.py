"""The shipped launch files, under launch_pytest."""

from pathlib import Path

import pytest

launch_pytest = pytest.importorskip("launch_pytest", reason="launch_pytest is not installed")

from launch import LaunchDescription  # noqa: E402
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable  # noqa: E402
from launch.launch_description_sources import PythonLaunchDescriptionSource  # noqa: E402
from support import messages  # noqa: E402
from support.bag_replay import SPEED_UP, BagReplay  # noqa: E402
from support.graph import seconds  # noqa: E402

from kalman_ros.formats.wire import messages as kinds  # noqa: E402


def include(graph, name, **arguments):
    source = PythonLaunchDescriptionSource(str(Path(__file__).parents[2] / "launch" / f"{name}.launch.py"))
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


@pytest.fixture
def replay(graph, tmp_path, model):
    return BagReplay(graph, tmp_path, model)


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
