"""What version 1.0.0 offers must keep working. These tests use only what a user can reach.

`promises.json` was taken from version 1.0.0, which also wrote all in `written/` but `ekf.yaml`. Never write them anew.
"""

from importlib.util import find_spec

collect_ignore = [] if find_spec("rclpy") else ["test_promised_node.py"]
