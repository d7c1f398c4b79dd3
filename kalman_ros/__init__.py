"""Kalman filters and motion models that tell a robot where it is."""

from pkgutil import extend_path

# The generated kalman_ros.msg lives in the install folder, which a source checkout would hide.
__path__ = extend_path(__path__, __name__)
__version__ = "1.0.0"
