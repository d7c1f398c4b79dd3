"""scripts/with-ros on a copy of the checkout, with its two slow steps replaced by ones that leave a note."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import kalman_ros

ROOT = Path(__file__).resolve().parents[1]
BOTH_STEPS = ["install-packages", "build-messages"]
STEP = """#!/bin/sh
set -e
echo "progress that belongs on standard error"
cat >/dev/null
basename "$0" >>"$1/../../steps"
test ! -e "$1/../../broken"
mkdir -p "$1/venv/bin"
ln -sf /bin/sh "$1/venv/bin/python"
"""


class Checkout:
    def __init__(self, root):
        self.root = root
        self.script = root / "scripts/with-ros"
        for folder in ("scripts", "requirements", "msg", "srv"):
            shutil.copytree(ROOT / folder, root / folder)
        for name in ("CMakeLists.txt", "package.xml"):
            shutil.copy(ROOT / name, root)
        for step in BOTH_STEPS:
            (root / "scripts" / step).write_text(STEP)

    def run(self, *command, stdin="", **variables):
        return subprocess.run(
            [self.script, *command],
            input=stdin,
            env={"PATH": os.defpath, **variables},
            cwd=self.root.parent,
            capture_output=True,
            text=True,
            timeout=60,
        )

    def environment(self, *outer, **variables):
        dump = "import json, os; print(json.dumps(dict(os.environ)))"
        return json.loads(self.run(*outer, sys.executable, "-S", "-c", dump, **variables).stdout)

    def take_steps(self):
        """Return the steps that have run since the last call."""
        notes = self.root / "steps"
        steps = notes.read_text().split() if notes.exists() else []
        notes.unlink(missing_ok=True)
        return steps


@pytest.fixture
def checkout(tmp_path):
    return Checkout(tmp_path.resolve() / "a checkout")


@pytest.fixture
def sourced(tmp_path):
    index = tmp_path / "ros/share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    (index / "rclpy").touch()
    return str(tmp_path / "ros")


def test_the_command_keeps_its_streams_arguments_folder_and_status(checkout):
    result = checkout.run("sh", "-c", 'cat; echo "$0"; pwd; exit 7', "two  words", stdin="input\n")
    assert result.stdout.splitlines() == ["input", "two  words", str(checkout.root.parent)]
    assert result.returncode == 7
    assert checkout.take_steps() == BOTH_STEPS


def test_the_command_takes_over_the_process(checkout):
    assert int(checkout.run("sh", "-c", "echo $PPID").stdout) == os.getpid()


@pytest.mark.parametrize(
    ("changed", "steps"),
    [
        ("kalman_ros/new.py", []),
        ("launch/new.launch.py", ["build-messages"]),
        ("config/new.yaml", []),
        ("requirements/kilted.txt", []),
        ("msg/FilterState.msg", ["build-messages"]),
        ("msg/New.msg", ["build-messages"]),
        ("CMakeLists.txt", ["build-messages"]),
        ("requirements/jazzy.txt", BOTH_STEPS),
    ],
)
def test_a_change_repeats_only_the_steps_that_read_it(checkout, changed, steps):
    checkout.run("true")
    checkout.take_steps()
    (checkout.root / changed).parent.mkdir(exist_ok=True)
    (checkout.root / changed).write_text("# changed\n")
    assert checkout.run("true").returncode == 0
    assert checkout.take_steps() == steps


def test_a_moved_checkout_is_built_again(checkout):
    checkout.run("true")
    checkout.take_steps()
    checkout.root = checkout.root.rename(checkout.root.with_name("moved"))
    checkout.script = checkout.root / "scripts/with-ros"
    checkout.run("true")
    assert checkout.take_steps() == BOTH_STEPS


def test_a_failed_step_stops_the_command_and_is_tried_again(checkout):
    (checkout.root / "broken").touch()
    result = checkout.run("echo", "ran")
    assert (result.returncode, result.stdout) == (2, "")
    assert "scripts/install-packages failed" in result.stderr
    (checkout.root / "broken").unlink()
    assert checkout.run("echo", "ran").stdout == "ran\n"
    assert checkout.take_steps() == ["install-packages", *BOTH_STEPS]


def test_calls_at_the_same_time_build_once(checkout):
    calls = [subprocess.Popen([checkout.script, "true"], env={"PATH": os.defpath}) for _ in range(6)]
    assert [call.wait(timeout=60) for call in calls] == [0] * 6
    assert checkout.take_steps() == BOTH_STEPS


def test_an_overlay_stays_between_this_package_and_the_wheels(checkout):
    variables = checkout.environment(AMENT_PREFIX_PATH="/overlay", PYTHONPATH="/overlay/python")
    jazzy = checkout.root / ".environments/jazzy"
    assert variables["AMENT_PREFIX_PATH"] == f"{jazzy}/install:/overlay:{jazzy}/venv"
    assert variables["PYTHONPATH"] == f"{checkout.root}:{jazzy}/install/python:/overlay/python"


def test_a_nested_call_does_not_take_the_wheels_for_a_sourced_ros(checkout, sourced):
    expected = checkout.environment()
    shutil.copytree(sourced, expected["VIRTUAL_ENV"], dirs_exist_ok=True)
    assert checkout.environment(checkout.script) == expected


def test_a_sourced_ros_is_used_instead_of_the_wheels(checkout, sourced):
    variables = checkout.environment(AMENT_PREFIX_PATH=sourced, ROS_DISTRO="humble")
    assert variables["AMENT_PREFIX_PATH"] == f"{checkout.root}/.environments/sourced/install:{sourced}"
    assert variables["ROS_DISTRO"] == "humble"


def test_wheels_that_cannot_be_used_are_refused(checkout, sourced):
    assert "Use jazzy or kilted" in checkout.run("true", KALMAN_ROS_WHEELS="humble").stderr
    mixed = checkout.run("true", KALMAN_ROS_WHEELS="kilted", AMENT_PREFIX_PATH=sourced)
    assert f"{sourced} is sourced" in mixed.stderr
    assert checkout.take_steps() == []


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="the wheels are for x86-64")
def test_missing_build_tools_are_named_before_any_download(tmp_path):
    for tool in ("bash", "dirname", "rm", "uname"):
        (tmp_path / tool).symlink_to(shutil.which(tool))
    result = subprocess.run(
        [ROOT / "scripts/install-packages", tmp_path / "jazzy"],
        env={"PATH": str(tmp_path), "PYTHON": sys.executable},
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert result.returncode == 1
    assert "sudo apt install cmake make g++" in result.stderr


def test_the_manifest_has_the_version_of_the_library():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == kalman_ros.__version__
