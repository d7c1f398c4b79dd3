"""The commands that work on recordings, with no ROS."""
