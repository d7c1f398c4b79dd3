"""What the ROS executables share, before ROS or NumPy is loaded."""

import sys
from collections.abc import Callable

from kalman_ros.errors import InputError
from kalman_ros.formats.text import printable
from kalman_ros.ros.stopping import catch_signals
from kalman_ros.threads import use_one_blas_thread


def exit_status(name: str, run: Callable[[], None]) -> int:
    """Run a program. Ctrl-C is its usual end, and bad input is status 2."""
    catch_signals()
    use_one_blas_thread()
    try:
        run()
    except InputError as error:
        print(f"{name}: " + "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        return 2
    return 0
