import os
from pathlib import Path

from ament_index_python.packages import get_package_share_directory

ROOT = Path(__file__).parents[2]


def test_ros2_launch_can_find_every_launch_file():
    """It walks the share folder without following links."""
    found = {name for _, _, names in os.walk(get_package_share_directory("kalman_ros")) for name in names}
    assert {path.name for path in ROOT.glob("launch/*.py")} <= found
