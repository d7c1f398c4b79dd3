"""A filter that is too slow to run live is refused, or named."""

import sys
from pathlib import Path

from support import messages
from support.graph import PATIENCE, program, ros_arguments

from kalman_ros.formats.wire import messages as kinds


def start(graph, model, **parameters):
    words = ros_arguments(model=f"support.slow_models:{model}", **parameters)
    path = ":".join([str(Path(__file__).parents[1]), *sys.path])
    return graph.start([*program("ros.main"), "--ros-args", *words], PYTHONPATH=path)


def test_particles_that_cannot_keep_up_are_refused_with_a_count_that_can(graph):
    node = start(graph, "Hopeless", filter="particle", particles__count=150_000)
    assert node.popen.wait(PATIENCE) == 2
    assert "particles.count is 150000, and filtering one second of data would take" in node.output
    assert "Lower it to about " in node.output


def test_a_filter_that_falls_ever_further_behind_says_so_and_can_still_be_stopped(graph):
    node = start(graph, "Hopeless")
    graph.keep_sending(lambda _: graph.publish("measurement", *messages.number(1.0)), 5.0)
    graph.wait(lambda: "slower than real time, so it restarted" in node.output)
    assert node.stop() == 0


def test_a_rate_that_the_filter_cannot_hold_is_named(graph):
    node, estimates = start(graph, "Slow", rate=1000.0), graph.listen("odometry/filtered", kinds.ODOMETRY)
    graph.keep_sending(lambda _: graph.publish("measurement", *messages.number(1.0)), 5.0)
    graph.wait(lambda: "`rate` allows 1 ms, so outputs are missed" in node.output)
    assert "Lower `rate`" in node.output
    assert graph.wait_for_more(estimates, 3)
