import csv
import html.parser
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support import messages
from support.drives import scenario

from kalman_ros.formats.bags.reader import Bag
from kalman_ros.formats.bags.writer import BagWriter
from kalman_ros.geo.datum import Datum
from kalman_ros.tools.simulate import write_drive
from kalman_ros.tools.simulation.scenario import DATUM, START_TIME


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def copy_bag(source, target, change):
    """`change` takes topic, type, time and bytes, and returns a list of such."""
    with Bag(source) as bag, BagWriter(target) as writer:
        for topic, time_ns, data in bag.messages(bag.topics):
            for message in change(topic, bag.topics[topic].type, time_ns, data):
                writer.write(*message)
    return target


def test_csv_has_a_row_for_each_tick_and_the_promised_columns(kalman_ros, drive, tmp_path):
    outcome = kalman_ros("replay", drive[0], "-o", tmp_path / "out.csv", "--set", "rate=10", "--truth", drive[1])
    rows = read_rows(tmp_path / "out.csv")
    assert outcome.status == 0
    assert "Using /odom for wheels" in outcome.out
    assert "raw GPS" in outcome.out
    assert [float(row["t"]) - START_TIME for row in rows] == pytest.approx(np.arange(601) / 10, abs=1e-6)
    assert list(rows[0])[:6] == ["t", "x", "y", "yaw", "speed", "yaw_rate"]
    assert {"var_x", "var_yaw_rate", "cov_xy", "lat", "lon", "gps_lag", "var_gps_lag"} < set(rows[0])
    truth = read_rows(drive[1])[-1]
    assert (float(rows[-1]["lat"]), float(rows[-1]["lon"])) == pytest.approx(
        (float(truth["lat"]), float(truth["lon"])), abs=2e-5
    )


def test_json_is_all_that_is_printed_and_its_counts_add_up(kalman_ros, tmp_path):
    truth = write_drive(tmp_path / "bag", scenario(duration=40), ["no-fix"])
    summary = json.loads(kalman_ros("replay", tmp_path / "bag", "--json", "--truth", truth).out)
    assert summary["sensors"]["gps"] == {
        "topic": "/gps/fix",
        "received": 201,
        "fused": 186,
        "rejected": 0,
        "invalid": 15,
        "late": 0,
    }
    assert len(summary["warnings"]) == 1
    assert summary["errors"]["estimate"]["rmse"] < 0.6 * summary["errors"]["gps"]["rmse"]


def test_a_row_uses_only_what_had_arrived_unless_smoothed(kalman_ros, drive, tmp_path):
    short = copy_bag(drive[0], tmp_path / "short", lambda *message: [message] * (message[2] <= (START_TIME + 20) * 1e9))
    for options, same in (([], True), (["--smooth"], False)):
        for name, bag in (("whole", drive[0]), ("short", short)):
            kalman_ros("replay", bag, "--set", "rate=2", "-o", tmp_path / f"{name}.csv", *options)
        assert (read_rows(tmp_path / "whole.csv")[:41] == read_rows(tmp_path / "short.csv")) == same


def test_tum_and_bag_hold_the_same_poses_as_the_csv(kalman_ros, drive, tmp_path):
    for name in ("out.csv", "out.tum", "out"):
        kalman_ros("replay", drive[0], "--set", "rate=1", "-o", tmp_path / name)
    places = [(float(row["x"]), float(row["y"])) for row in read_rows(tmp_path / "out.csv")]
    np.testing.assert_allclose(np.loadtxt(tmp_path / "out.tum")[:, 1:3], places, atol=1e-6)
    with pytest.importorskip("rosbags.highlevel").AnyReader([tmp_path / "out"]) as reader:
        last = {item.topic: reader.deserialize(data, item.msgtype) for item, _, data in reader.messages()}
    assert last["/odometry/filtered"].pose.pose.position.x == pytest.approx(places[-1][0])
    assert last["/tf"].transforms[0].transform.translation.y == pytest.approx(places[-1][1])
    assert last["/kalman_node/state"].mean[:2] == pytest.approx(places[-1])
    assert last["/kalman_node/innovations"].verdict == "fused"


def test_among_several_topics_it_says_which_and_how_to_choose(kalman_ros, drive, tmp_path):
    def twice(topic, *rest):
        return [(topic, *rest), *[("/phone/fix", *rest)] * (topic == "/gps/fix")]

    bag = copy_bag(drive[0], tmp_path / "two", twice)
    assert (
        "Other candidates: /phone/fix. Choose with --set sensors.gps.topic=TOPIC"
        in kalman_ros("replay", bag, "--set", "rate=1").out
    )
    sensors = json.loads(
        kalman_ros("replay", bag, "--json", "--set", "rate=1", "--set", "sensors.gps.topic=/phone/fix").out
    )["sensors"]
    assert [sensor["topic"] for sensor in sensors.values()] == ["/odom", "/phone/fix", "/imu/data"]


@pytest.mark.parametrize(
    ("topic", "words"),
    [("/gps/fixx", "nothing arrives on /gps/fixx. Did you mean /gps/fix?"), ("/odom", "has the type nav_msgs")],
)
def test_a_missing_or_mistyped_topic_is_named(kalman_ros, drive, topic, words):
    assert words in kalman_ros("replay", drive[0], "--set", "rate=1", "--set", f"sensors.gps.topic={topic}").out


def test_a_train_reads_its_track_from_beside_the_parameter_file(kalman_ros, tmp_path):
    truth = write_drive(tmp_path / "bag", scenario("train", duration=30))
    ends = [Datum(*DATUM).to_geographic(x, 0.0) for x in (-100.0, 900.0)]
    (tmp_path / "line.csv").write_text("lat,lon\n" + "".join(f"{lat},{lon}\n" for lat, lon in ends))
    (tmp_path / "train.yaml").write_text("/**: {ros__parameters: {model: train, track: line.csv, rate: 10}}")
    outcome = kalman_ros(
        "replay",
        tmp_path / "bag",
        "-c",
        tmp_path / "train.yaml",
        "--truth",
        truth,
        "--json",
        "-o",
        tmp_path / "out.csv",
    )
    last = read_rows(tmp_path / "out.csv")[-1]
    errors = json.loads(outcome.out)["errors"]
    assert errors["estimate"]["rmse"] < 0.5 * errors["gps"]["rmse"]
    assert errors["estimate"]["inside_95"] > 0.9
    assert float(last["position"]) == pytest.approx(float(last["x"]), abs=0.01)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["-o", "{bag}"], "would overwrite the input"),
        (["--truth", "{truth}", "-o", "{truth}"], "would overwrite the input"),
        (["--truth", "{truth}", "--report", "{truth}"], "would overwrite the input"),
        (["--set", "rate"], "KEY=VALUE"),
        (["--set", "filter=particle", "--smooth"], "--smooth does not work"),
        (["--set", "model=constant"], "/imu/data (sensor_msgs/msg/Imu): 1,201"),
        (["-c", "{folder}/none.yaml"], "none.yaml"),
        (
            ["--truth", "{folder}/early.csv", "--set", "rate=1", "-o", "{folder}/out.csv"],
            "must use the same clock as the bag",
        ),
    ],
)
def test_bad_input_is_status_2_with_its_cause_and_no_output(kalman_ros, drive, tmp_path, words, cause):
    (tmp_path / "early.csv").write_text("t,x,y\n1,0,0\n2,0,0\n")
    outcome = kalman_ros(
        "replay", drive[0], *(word.format(bag=drive[0], truth=drive[1], folder=tmp_path) for word in words)
    )
    assert outcome.status == 2
    assert cause in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["early.csv"]


def test_a_gap_of_years_in_a_bag_is_not_ticked_through(kalman_ros, tmp_path):
    with BagWriter(tmp_path / "bag") as bag:
        for stamp in (100, 101, 1_700_000_000, 1_700_000_001):
            kind, data = messages.odometry(stamp)
            bag.write("/odom", kind, stamp * 10**9, data)
    kalman_ros("replay", tmp_path / "bag", "--set", "rate=2", "-o", tmp_path / "out.csv")
    assert len(read_rows(tmp_path / "out.csv")) == 6


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_command_leaves_the_old_output(drive, tmp_path, number):
    output = tmp_path / "out.csv"
    output.write_text("old")
    program = "import sys; from kalman_ros.tools.cli.main import main; sys.exit(main())"
    command = [
        sys.executable,
        "-c",
        program,
        "replay",
        drive[0],
        "--set",
        "rate=1000",
        "--set",
        "filter=particle",
        "-o",
        output,
    ]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        while not any(path.stat().st_size for path in tmp_path.glob(".*/out.csv")):
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(number)
        assert process.communicate()[1] == b""
    assert (process.returncode, output.read_text(), list(tmp_path.iterdir())) == (130, "old", [output])


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.words = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.words += data


@pytest.mark.parametrize(
    ("name", "figure"),
    [
        ("building", "49.9596"),
        ("train", "20.513678"),
        ("falling-body", "38365.349"),
        ("car-2d", "32.551635"),
        ("growth", "particle"),
    ],
)
def test_each_example_prints_and_plots(kalman_ros, tmp_path, name, figure):
    assert figure in kalman_ros("example", name, "--plot", tmp_path / "plot.png").out
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_one_seed_simulates_one_drive(kalman_ros, tmp_path):
    def simulate(name, seed):
        kalman_ros("simulate", "car-2d", "-o", tmp_path / name, "--seed", seed, "--duration", 2)
        with Bag(tmp_path / name) as bag:
            return list(bag.messages(bag.topics))

    assert simulate("a", 1) == simulate("b", 1) != simulate("c", 2)
    assert "Did you mean gps-jump?" in kalman_ros("simulate", "train", "-o", tmp_path / "d", "--fault", "gps-jmp").err
