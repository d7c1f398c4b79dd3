"""The simulations in three dimensions, under launch_pytest."""

# ruff: noqa: E402

import pytest

launch_pytest = pytest.importorskip("launch_pytest", reason="launch_pytest is not installed")

from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource
from support.apt_only import ROOT
from support.graph import seconds

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.geo.rotation import rotation_matrix
from kalman_ros.geo.space import SpatialPose


def spatial(place, turn):
    return SpatialPose((place.x, place.y, place.z), (turn.x, turn.y, turn.z, turn.w))


@pytest.fixture(params=["drone", "hills"])
def name(request):
    return request.param


@launch_pytest.fixture
def simulation(graph, name):
    source = PythonLaunchDescriptionSource(str(ROOT / "launch" / f"{name}.launch.py"))
    domain = SetEnvironmentVariable("ROS_DOMAIN_ID", str(graph.domain))
    return LaunchDescription([domain, IncludeLaunchDescription(source), launch_pytest.actions.ReadyToTest()])


@pytest.mark.launch(fixture=simulation)
def test_the_transforms_follow_the_truth_in_height_and_tilt(graph, name):
    truths, transforms = graph.listen("truth", kinds.POSE), graph.listen("/tf", kinds.TRANSFORMS)

    def edge(child, time):
        """Return the first transform to this frame from that time on."""
        found = (each for message in transforms for each in message.transforms if each.child_frame_id == child)
        return next((spatial(t.transform.translation, t.transform.rotation) for t in found if seconds(t) >= time), None)

    graph.wait(lambda: truths and abs(truths[-1].pose.position.x) > 4)
    time, truth = seconds(truths[-1]), spatial(truths[-1].pose.position, truths[-1].pose.orientation)
    graph.wait(lambda: edge("odom", time) and edge("base_link", time))
    pose, true_up = edge("odom", time).then(edge("base_link", time)), rotation_matrix(truth.orientation)[2]
    assert (truth.position[2] > 6 or name != "drone", true_up[2] < 0.999) == (True, True)
    assert pose.position == pytest.approx(truth.position, abs=4.0)
    assert rotation_matrix(pose.orientation)[2] == pytest.approx(true_up, abs=0.06)
