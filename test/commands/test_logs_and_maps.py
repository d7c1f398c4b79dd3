import csv
import json
from xml.etree import ElementTree

import numpy as np
import pytest
from support.drives import scenario

from kalman_ros.formats.bags.reader import Bag
from kalman_ros.formats.track import read_track
from kalman_ros.formats.truth import read_truth
from kalman_ros.formats.wire.decode import DECODERS
from kalman_ros.tools.simulate import write_drive

FIXES = "t,lat,lon\n" + "".join(f"{1700000000 + step},{47 + step * 1e-5:.5f},8\n" for step in range(5))


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """A bag, the same drive as a CSV log, and the truth."""
    folder = tmp_path_factory.mktemp("logged")
    truth = write_drive(
        folder / "bag", scenario(duration=30, imu_rate=0, command_rate=0, odometry_rate=10.0, antenna=(0.0, 0.0, 0.0))
    )
    with Bag(folder / "bag") as bag, (folder / "log.csv").open("w") as log:
        log.write("t_ns,lat,lon,speed (km/h),yaw_rate,accuracy\n")
        for topic, time_ns, data in bag.messages(["/odom", "/gps/fix"]):
            item = DECODERS[bag.topics[topic].type](data)
            cells = (
                f",,{item.linear[0] * 3.6},{item.angular[2]}"
                if topic == "/odom"
                else f"{item.latitude},{item.longitude},,,{1.5 * item.covariance[0] ** 0.5}"
            )
            log.write(f"{time_ns},{cells}\n")
    return folder / "bag", folder / "log.csv", truth


@pytest.fixture
def fixes(tmp_path):
    (tmp_path / "fixes.csv").write_text(FIXES)
    return tmp_path / "fixes.csv"


def test_a_log_is_filtered_as_well_as_its_bag(kalman_ros, logged):
    *sources, truth = logged
    bag, log = (
        json.loads(kalman_ros("replay", item, "--set", "rate=5", "--truth", truth, "--json").out) for item in sources
    )
    assert log["errors"]["estimate"]["rmse"] < 1.1 * bag["errors"]["estimate"]["rmse"]
    assert log["faults"] == []


def test_a_log_with_a_speed_alone_is_no_fault_and_can_be_tuned(kalman_ros, tmp_path):
    (tmp_path / "log.csv").write_text(
        "t,speed\n" + "".join(f"{step / 10},{1 + step % 3 / 100}\n" for step in range(20))
    )
    assert kalman_ros("check", tmp_path / "log.csv").status == 0
    assert kalman_ros("tune", tmp_path / "log.csv", "-o", tmp_path / "robot.yaml").status == 0
    kalman_ros("replay", tmp_path / "log.csv", "-c", tmp_path / "robot.yaml", "-o", tmp_path / "out.tum")
    assert np.loadtxt(tmp_path / "out.tum")[-1, 1] == pytest.approx(1.9, abs=0.1)


def test_each_map_holds_the_places_of_the_csv_and_keeps_its_name_as_text(kalman_ros, fixes, tmp_path):
    log = fixes.rename(tmp_path / '<b>&"é]]>\x1b.csv')
    for _ in range(2):  # the second time, each replaces its own
        for ending in ("csv", "gpx", "kml", "geojson"):
            assert kalman_ros("replay", log, "--set", "rate=1", "-o", tmp_path / f"out.{ending}").status == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    for ending in ("gpx", "kml", "geojson"):
        places = [(float(row["lat"]), float(row["lon"])) for row in rows]
        np.testing.assert_allclose(read_track(tmp_path / f"out.{ending}").points, places, rtol=0, atol=1e-9)
    assert read_truth(tmp_path / "out.gpx").times.tolist() == [float(row["t"]) for row in rows]
    names = [ElementTree.parse(tmp_path / f"out.{ending}").findtext(".//{*}name") for ending in ("gpx", "kml")]
    names.append(json.loads((tmp_path / "out.geojson").read_text())["features"][0]["properties"]["name"])
    assert names == ['<b>&"é]]>\\x1b.csv'] * 3


def test_a_map_of_a_drive_with_no_place_on_earth_is_refused(kalman_ros, tmp_path):
    (tmp_path / "log.csv").write_text("t,speed\n1,1\n2,1\n")
    outcome = kalman_ros("replay", tmp_path / "log.csv", "-o", tmp_path / "out.kml")
    assert (outcome.status, "--set datum=" in outcome.err, (tmp_path / "out.kml").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("name", "text", "status"),
    [
        ("walk.gpx", '<gpx creator="a phone"/>', 2),
        ("other_log.csv", FIXES, 2),
        ("truth.tum", "1.0 0 0 0 0 0 0 1\n", 2),
        ("out.csv", "old", 0),
    ],
)
def test_an_output_does_not_replace_another_log(kalman_ros, fixes, tmp_path, name, text, status):
    (tmp_path / name).write_text(text)
    assert kalman_ros("replay", fixes, "--set", "rate=1", "-o", tmp_path / name).status == status
    assert ((tmp_path / name).read_text() == text) == bool(status)


@pytest.mark.parametrize(
    "use", ["replay --truth {}", "tune --truth {} -o {}.yaml", "check --set model=train --set track={}"]
)
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,lat,lon\n1700000000,8,47\n1700000004,8,47.01", "seem to be swapped"),
        ("t,x,y\n1700000000,423974,5205649\n1700000004,423974,5205659", "look like UTM metres"),
        ("t,x,y\n1700000000,8,47\n1700000004,8,47.01", "them lon and lat"),
    ],
)
def test_a_truth_or_track_in_other_coordinates_gets_its_real_cause(kalman_ros, fixes, tmp_path, use, text, cause):
    (tmp_path / "given.csv").write_text(text)
    command, *words = (word.format(tmp_path / "given.csv") for word in use.split())
    outcome = kalman_ros(command, fixes, *words)
    assert outcome.status == 2 and "given.csv: " in outcome.err and cause in outcome.err
