"""Libraries that only some files need, and that a ROS 2 installation may lack."""

import importlib
import shlex
import sys
import sysconfig
from pathlib import Path
from types import ModuleType

from kalman_ros.errors import InputError


def require(module: str, purpose: str, pip: str, apt: str | None = None) -> ModuleType:
    """Import a module, or raise an InputError of one line that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs {pip}. Install it with: {_install_command(pip, apt)}") from None


def _install_command(pip: str, apt: str | None) -> str:
    command = f"{shlex.quote(sys.executable)} -m pip install"
    if sys.prefix != sys.base_prefix:
        return f"{command} {pip}"
    if apt and sys.prefix == "/usr" and Path("/etc/debian_version").exists():
        return f"sudo apt install {apt}"
    # PEP 668. The pip of older systems does not know the flag.
    managed = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
    # Naming this NumPy keeps pip from replacing the one that ROS 2's own modules were built against.
    numpy = importlib.import_module("numpy").__version__
    return f"{command} --user{' --break-system-packages' * managed} {pip} numpy=={numpy}"
