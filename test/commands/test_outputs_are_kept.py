"""No command replaces a user's own file, unless it is told to."""

import pytest

pytest.importorskip("rosbags")

from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.drives import scenario

from kalman_ros.config.migration.sensors import MASK
from kalman_ros.formats.bags.definitions import definition
from kalman_ros.formats.bags.reader import Bag
from kalman_ros.tools.simulate import write_drive

SIMULATE = ("simulate", "train", "--duration", 1)
OLD_YAML = """\
# Converted from ekf.yaml by kalman-ros import.
# Dropped:
/**:
  ros__parameters:
    model: "ground_vehicle"
    sensors:
      odom0:
        use: ["speed"]
        stddev: 0.1  # White noise of speed
"""


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    folder = tmp_path_factory.mktemp("short")
    write_drive(folder / "bag", scenario(duration=1))
    (folder / "ekf.yaml").write_text(f"{{odom0: odom, odom0_config: {[name == 'vx' for name in MASK]}}}")
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def through_rosbags(source, target, later_ns=0, storage="MCAP"):
    """Write a bag as version 1.0 did, and as a user's converter would."""
    store = get_typestore(Stores.EMPTY)
    with Bag(source) as bag, rosbag2.Writer(target, version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as writer:
        for topic in bag.topics.values():
            store.register(get_types_from_msg(definition(topic.type), topic.type))
        topics = {name: writer.add_connection(name, item.type, typestore=store) for name, item in bag.topics.items()}
        for topic, time_ns, data in bag.messages(bag.topics):
            writer.write(topics[topic], time_ns + later_ns, data)
    return target


def assert_needs_force(kalman_ros, folder, *words):
    before = contents(folder)
    outcome = kalman_ros(*words)
    assert (outcome.status, "--force" in outcome.err, contents(folder)) == (2, True, before)
    assert kalman_ros(*words, "--force").status == 0
    assert contents(folder) != before
    assert kalman_ros(*words).status == 0  # it is ours now


@pytest.mark.parametrize("command", ["replay", "simulate"])
@pytest.mark.parametrize("form", ["MCAP", "SQLITE3", "MCAP bare", "SQLITE3 bare"])
def test_a_recording_is_replaced_only_by_force(kalman_ros, short, tmp_path, command, form):
    output = through_rosbags(short / "bag", tmp_path / "mine", 3600 * 10**9, form.split()[0])
    if "bare" in form:
        (file,) = output.glob("mine.*")
        output = file.rename(tmp_path / file.name)
    words = ("replay", short / "bag") if command == "replay" else SIMULATE
    assert_needs_force(kalman_ros, tmp_path, *words, "-o", output)


def test_bags_of_version_1_0_are_ours_but_a_recording_of_the_node_is_not(kalman_ros, short, tmp_path):
    kalman_ros("replay", short / "bag", "-o", tmp_path / "estimate")
    for source, name in ((short / "bag", "simulated"), (tmp_path / "estimate", "replayed.mcap")):
        assert kalman_ros(*SIMULATE, "-o", through_rosbags(source, tmp_path / name)).status == 0
    assert (tmp_path / "replayed.mcap").is_file()
    live = through_rosbags(tmp_path / "estimate", tmp_path / "live", later_ns=200_000)
    assert_needs_force(kalman_ros, tmp_path, *SIMULATE, "-o", live)


def test_a_surveyed_truth_is_not_replaced_by_a_simulated_one(kalman_ros, tmp_path):
    (tmp_path / "drive_truth.csv").write_text("t,lat,lon,yaw\n1700000000.0,52.5,13.4,0\n")
    assert_needs_force(kalman_ros, tmp_path, *SIMULATE, "-o", tmp_path / "drive")


@pytest.mark.parametrize("command", ["import", "tune"])
def test_a_parameter_file_is_kept_once_someone_has_written_in_it(kalman_ros, short, tmp_path, command):
    output = tmp_path / "robot.yaml"
    words = (command, short / ("ekf.yaml" if command == "import" else "bag"), "-o", output)
    output.write_text("/**: {ros__parameters: {rate: 5}}")
    assert_needs_force(kalman_ros, tmp_path, *words)
    output.write_text(output.read_text().replace('odom"', 'wheels"'))
    assert kalman_ros(*words).status == 2


@pytest.mark.parametrize(("added", "status"), [("", 0), ("    # measured in May\n", 2), ("    track: line.csv\n", 2)])
def test_a_parameter_file_of_version_1_0_is_ours_unless_it_shows_an_edit(kalman_ros, short, tmp_path, added, status):
    (tmp_path / "robot.yaml").write_text(OLD_YAML + added)
    assert kalman_ros("import", short / "ekf.yaml", "-o", tmp_path / "robot.yaml").status == status


def test_a_report_does_not_replace_a_parameter_file(kalman_ros, short, tmp_path):
    (tmp_path / "robot.yaml").write_text("/**: {ros__parameters: {rate: 5}}")
    assert "--force" in kalman_ros("replay", short / "bag", "--report", tmp_path / "robot.yaml").err


def test_force_never_replaces_an_input_or_a_folder_of_other_files(kalman_ros, short, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for output, cause in ((short / "bag", "would overwrite the input"), (tmp_path, "more than a bag")):
        assert cause in kalman_ros("replay", short / "bag", "-o", output, "--force").err
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_an_unknown_ending_gives_a_folder_and_says_so(kalman_ros, short, tmp_path):
    outcome = kalman_ros("replay", short / "bag", "-o", tmp_path / "out.xlsx")
    assert "bag folder" in outcome.err and ".csv, .tum" in outcome.err
    assert (tmp_path / "out.xlsx/metadata.yaml").is_file()
    assert kalman_ros("replay", short / "bag", "-o", tmp_path / "run_1.5").err == ""
