"""The commands and sample files of the manual. test/live runs those that start with ros2."""

import json
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from support.drives import scenario
from support.manual import PAGES, ROOT, all_commands, blocks, commands, furnish, read

from kalman_ros import Estimator, __version__
from kalman_ros.tools.cli.commands import COMMANDS
from kalman_ros.tools.simulate import write_drive
from kalman_ros.tools.simulation.scenario import SCENARIOS

TESTED = ("kalman-ros", "ros2", "make", "python", "pip")
NEED_A_NETWORK_OR_A_WORKSPACE = ("rosdep", "colcon", ".", "source", "git", "cd", "sudo")
NEED_ROS = ("node", "play")


def offline(page):
    return [words[1:] for words in commands(page) if words[0] == "kalman-ros" and words[1] not in NEED_ROS]


def test_no_kind_of_command_or_block_goes_untested():
    assert [words for words in all_commands() if words[0] not in TESTED + NEED_A_NETWORK_OR_A_WORKSPACE] == []
    fences = {name for page in PAGES for name in re.findall("^```(.*)", read(page), re.MULTILINE)[::2]}
    assert fences <= {"sh", "python", "yaml", "json", "csv", "text", "math", "mermaid"}


@pytest.mark.parametrize("page", [page for page in PAGES if offline(page)], ids=lambda page: page.name)
def test_a_pages_commands_work_in_their_order(kalman_ros, page, tmp_path, monkeypatch):
    furnish(tmp_path, page)
    monkeypatch.chdir(tmp_path)
    for words in offline(page):
        outcome = kalman_ros(*words, *(["--duration", 6] if words[0] == "simulate" else []))
        assert outcome.status == 0, (words, outcome)
        outputs = [words[place + 1] for place, word in enumerate(words) if word in ("-o", "--report", "--plot")]
        assert [name for name in outputs if not Path(name).exists()] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_the_synopsis_has_every_option_and_no_other(kalman_ros, capsys, command):
    synopsis = blocks(ROOT / "docs/command-line.md", "text")[0]
    (line,) = re.findall(f"^kalman-ros {command} .*", synopsis, re.MULTILINE)
    with pytest.raises(SystemExit):
        kalman_ros(command, "--help")
    usage = capsys.readouterr().out.partition("\n\n")[0]
    documented, real = (set(re.findall(r"(?<!\w)--?[a-z][a-z-]*", text)) for text in (line, usage))
    assert documented - {"--ros-args"} == real - {"-h"}


@pytest.mark.parametrize("words", all_commands("make"), ids=" ".join)
def test_make_has_the_target(words):
    assert subprocess.run([*words, "--dry-run"], cwd=ROOT, capture_output=True).returncode == 0


@pytest.mark.parametrize("script", sorted({words[1] for words in all_commands("python")}))
def test_a_script_loads(script):
    """These are benchmarks, which run for minutes."""
    program = f"import runpy, sys; sys.path.insert(0, {str(Path(script).parent)!r}); runpy.run_path({script!r})"
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    if find_spec("rclpy") is None and "No module named 'rclpy'" in done.stderr:
        pytest.skip("it needs ROS 2")
    assert done.returncode == 0, done.stderr


def test_pip_installs_a_command_that_works_away_from_the_sources(tmp_path):
    pytest.importorskip("setuptools", minversion="70.1", reason="an older setuptools needs a download to make a wheel")
    assert {words[2].partition("[")[0] for words in all_commands("pip", "install") if "://" not in words[2]} == {"."}
    clone, site = tmp_path / "clone", tmp_path / "site"
    for name in ("kalman_ros", "config", "requirements"):
        shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.py", "pyproject.toml", "package.xml"):
        shutil.copy(ROOT / name, clone)
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", *options, clone], check=True)
    sources = [path.relative_to(clone) for path in (clone / "kalman_ros").rglob("*.*")]
    assert [path for path in sources if not (site / path).exists()] == []
    environment = {**os.environ, "PYTHONPATH": str(site)}
    done = subprocess.run([site / "bin/kalman-ros", "--version"], cwd=site, env=environment, capture_output=True)
    assert done.stdout.decode().strip() == __version__


def test_the_sample_summary_has_the_real_keys_and_words(kalman_ros, tmp_path):
    (sample,) = (json.loads(text) for page in PAGES for text in blocks(page, "json"))
    write_drive(tmp_path / "bag", scenario(duration=5), ["no-fix"])
    real = json.loads(kalman_ros("replay", tmp_path / "bag", "--json").out)
    assert (list(sample), list(sample["sensors"]["gps"])) == (list(real), list(real["sensors"]["gps"]))
    assert set(sample["faults"]) <= set(real["faults"])


@pytest.mark.parametrize("text", [text for page in PAGES for text in blocks(page, "csv")], ids=lambda text: text[:20])
def test_a_sample_log_is_replayed(kalman_ros, tmp_path, text):
    (tmp_path / "log.csv").write_text(text)
    sensors = json.loads(kalman_ros("replay", tmp_path / "log.csv", "--json").out)["sensors"].values()
    assert [sensor["fused"] for sensor in sensors] == [sensor["received"] for sensor in sensors] != []


def test_the_sample_calibration_is_taken_up(tmp_path):
    (tmp_path / "learned.yaml").write_text(blocks(ROOT / "docs/calibration.md", "text")[0])
    estimator = Estimator({"model": "train", "calibration_file": str(tmp_path / "learned.yaml")})
    estimator.add("wheels", 1.0, speed=0.0)
    assert estimator.estimate().state["wheels_scale"] == pytest.approx(0.969628)
    assert estimator.warnings == []


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_is_listed_and_replays_as_simulate_says(kalman_ros, tmp_path, name):
    assert f"`{name}`" in read(ROOT / "docs/command-line.md")
    said = kalman_ros("simulate", name, "--duration", 2, "-o", tmp_path / "bag").out
    options = [f"--config={ROOT / file}" for file in re.findall(r"config/\w+\.yaml", said)]
    options += [f"--set={setting}" for setting in re.findall(r"model=\w+", said)]
    sensors = json.loads(kalman_ros("replay", tmp_path / "bag", "--json", *options).out)["sensors"]
    assert [name for name, counts in sensors.items() if counts["received"] and not counts["fused"]] == []
