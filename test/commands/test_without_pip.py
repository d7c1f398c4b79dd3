"""The commands, in a process that has only what rosdep installs with apt."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import kalman_ros
from kalman_ros.formats import optional
from kalman_ros.formats.bags.reader import Bag
from kalman_ros.tools.simulate import write_drive
from kalman_ros.tools.simulation.scenario import SCENARIOS

ABSENT = ("rosbags", "backports", "lz4", "zstandard", "pynmea2", "ruamel")
PROGRAM = f"""
import contextlib, importlib.util, io, json, sys
from kalman_ros.tools.cli.main import main
assert not any(map(importlib.util.find_spec, {ABSENT}))
for words in json.loads(sys.argv[1]):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        status = main(words)
    print(json.dumps([status, out.getvalue(), err.getvalue()]))
"""


def run_without(folder, commands):
    """Run with links to every installed package but the absent ones, and no other way to those."""
    site, root = folder / "site", Path(kalman_ros.__file__).parents[1]
    site.mkdir()
    for place in (Path(entry) for entry in sys.path if entry.endswith("-packages")):
        for item in place.glob("*"):
            if not item.name.startswith(ABSENT) and not (site / item.name).is_symlink():
                (site / item.name).symlink_to(item)
    environment = {**os.environ, "PYTHONPATH": f"{root}{os.pathsep}{site}"}
    command = [sys.executable, "-S", "-c", PROGRAM, json.dumps([words.split() for words in commands])]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return dict(zip(commands, map(json.loads, done.stdout.splitlines()), strict=True))


def test_ros_2_bags_need_nothing_from_pip_and_the_rest_says_what_to_install(tmp_path):
    rosbag1, rosbag2, typesys = (pytest.importorskip(f"rosbags.{name}") for name in ("rosbag1", "rosbag2", "typesys"))
    store, forms = typesys.get_typestore(typesys.Stores.ROS2_JAZZY), ["MCAP_STORAGE", "SQLITE3_FILE", "SQLITE3_MESSAGE"]
    write_drive(tmp_path / "drive", replace(SCENARIOS["ground_vehicle"], duration=1))
    with Bag(tmp_path / "drive") as bag:
        odometry = list(bag.messages(["/odom"]))
    writers = [
        rosbag2.Writer(tmp_path / form, version=8, storage_plugin=rosbag2.StoragePlugin[form.split("_")[0]])
        for form in forms
    ]
    for form, writer in zip(forms, writers, strict=True):
        writer.set_compression(rosbag2.CompressionMode[form.split("_")[1]], rosbag2.CompressionFormat.ZSTD)
    for writer in [*writers, rosbag1.Writer(tmp_path / "old.bag")]:
        with writer:
            topic = writer.add_connection("/odom", "nav_msgs/msg/Odometry", typestore=store)
            for _, time_ns, data in odometry:
                writer.write(topic, time_ns, data)
    (tmp_path / "log.nmea").write_text("$GPGGA,120000,4830.0,N,01115.0,E,1,08,1.5,500.0,M,47.0,M,,\n")

    replays = [f"replay {form} --json -o out" for form in forms]
    others = ["simulate ground_vehicle --duration 1 -o new", "check new", "tune new -o robot.yaml"]
    done = run_without(tmp_path, [*replays, *others, "replay old.bag", "check log.nmea"])
    assert [done[words][0] for words in replays + others] == [0] * 6
    assert [json.loads(done[words][1])["sensors"]["wheels"]["fused"] for words in replays] == [len(odometry)] * 3
    with rosbag2.Reader(tmp_path / "new") as reader:
        assert [data for topic, _, data in reader.messages() if topic.topic == "/odom"] == [
            item[2] for item in odometry
        ]
    for words, library in (("replay old.bag", "rosbags"), ("check log.nmea", "pynmea2")):
        status, _, error = done[words]
        assert (status, error.count("\n"), f"needs {library}. Install it with: " in error) == (2, 1, True)


@pytest.mark.parametrize("managed", [True, False])
def test_the_advice_works_on_a_managed_python_and_on_an_older_one(monkeypatch, tmp_path, managed):
    if managed:
        (tmp_path / "EXTERNALLY-MANAGED").touch()
    monkeypatch.setattr(optional.sysconfig, "get_path", lambda _: tmp_path)
    monkeypatch.setattr(sys, "base_prefix", sys.prefix)
    with pytest.raises(
        kalman_ros.InputError, match=f"pip install --user{' --break-system-packages' * managed} odd numpy=="
    ):
        optional.require("no_such_module", "an odd file", pip="odd")
