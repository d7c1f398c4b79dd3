from importlib.util import find_spec

import pytest

collect_ignore_glob = [] if find_spec("rclpy") else ["*.py"]


def pytest_report_header():
    return [] if find_spec("rclpy") else ["The live tests are left out, since ROS 2 is not installed."]


@pytest.fixture
def graph(tmp_path):
    from support.graph import Graph

    graph = Graph(tmp_path)
    yield graph
    graph.close()
