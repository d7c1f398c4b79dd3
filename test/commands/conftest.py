import signal
from typing import NamedTuple

import pytest
from support.drives import scenario

from kalman_ros.tools.cli.main import main
from kalman_ros.tools.simulate import write_drive


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def kalman_ros(capsys):
    """Run the command in this process."""
    handler = signal.getsignal(signal.SIGTERM)
    yield lambda *words: Outcome(main([str(word) for word in words]), *capsys.readouterr())
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture(scope="session")
def drive(tmp_path_factory):
    """A clean bag of the ground vehicle, and its truth."""
    bag = tmp_path_factory.mktemp("a drive é") / "bag"
    return bag, write_drive(bag, scenario(duration=60))
