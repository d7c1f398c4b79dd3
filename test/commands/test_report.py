"""What the report says. `test_report_in_a_browser.py` has what it does."""

import html
import json
import math
import re
import subprocess
import sys
from random import Random

import numpy as np
import pytest
from release.recordings import DATUM, START, Drive, message, write_bag
from release.user import run, settings
from support.drives import scenario

from kalman_ros import Model, __version__
from kalman_ros.tools.report.units import UNKNOWN
from kalman_ros.tools.simulate import write_drive

PAGE_LIMIT = 10_000_000


class Report:
    def __init__(self, folder, messages, *words, **values):
        path, bag = folder / "report.html", write_bag(folder / "bag", messages)
        values = {"rate": 2, **{key.replace("__", "."): value for key, value in values.items()}}
        self.summary = json.loads(run("replay", bag, "--report", path, "--json", *settings(values), *words))
        self.size = path.stat().st_size
        self.markup, _, scripts = path.read_text(encoding="utf-8").partition(
            '<script id="data" type="application/json">'
        )
        self.data = json.loads(scripts.partition("</script>")[0])
        self.headline = re.search("<h1>(.*)</h1>", self.markup)[1]
        figures = re.findall(r'<figcaption>(.*?)<.*?data-chart="(\d+)"', self.markup)
        assert sorted(int(place) for _, place in figures) == list(range(len(self.data["charts"])))
        self.charts = {title: self.data["charts"][int(place)] for title, place in figures}

    def findings(self, kind):
        """Return the words and the spans of each."""
        found = re.search(f'id="{kind}">(.*?)</[ou]l>', self.markup, re.DOTALL)
        return [
            (html.unescape(item), np.array(re.findall(r'data-from="(.*?)" data-until="(.*?)"', item), dtype=float))
            for item in (found[1].split("<li>")[1:] if found else [])
        ]

    def timeline(self, sensor):
        return dict(next(row["states"] for row in self.data["timeline"] if row["name"] == sensor))


def with_fixes(drive, lost=(0, 0), void=(0, 0)):
    """The messages of a drive whose receiver sends nothing for a while, and "no fix" for another."""
    for time, topic, item in drive.messages():
        if topic == "/gps/fix" and void[0] <= time < void[1]:
            item.status.status = -1
        if topic != "/gps/fix" or not lost[0] <= time < lost[1]:
            yield time, topic, item


def write_truth(path, times, **columns):
    rows = np.column_stack(np.broadcast_arrays(START + times, *columns.values()))
    np.savetxt(path, rows, fmt="%.10f", delimiter=",", header=",".join(["t", *columns]), comments="")
    return path


def test_a_clean_drive_is_healthy_and_the_page_says_how_it_was_made(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["/somewhere/kalman-ros", "replay", "my bag"])
    report = Report(tmp_path, Drive(10.0).messages(), history=0.75)
    assert report.headline == "This filter is healthy"
    assert [report.timeline(name)["trusted"] for name in ("wheels", "gps", "imu")] == [[[0.0, 10.0]]] * 3
    origin = html.unescape(report.markup.partition('id="origin"')[2])
    for words in (__version__, "kalman-ros replay 'my bag'", "history: 0.75", "queue_size: 500"):
        assert words in origin
    units = {title: chart["unit"] for title, chart in report.charts.items()}
    assert {"x": "m", "yaw": "rad", "speed": "m/s", "yaw_rate": "rad/s", "gps_lag": "s"}.items() <= units.items()
    assert UNKNOWN not in units.values()


def test_troubles_that_add_up_are_faults_worst_first_each_with_its_time(tmp_path):
    drive = Drive(60.0, fix_error=lambda time: 80j * (10 <= time < 12))
    report = Report(tmp_path, with_fixes(drive, void=(20, 23), lost=(35, 45)))
    assert report.headline == "This filter needs attention"
    assert "gps was trusted for 75% of the drive" in report.markup
    firsts = [spans[0] for _, spans in report.findings("faults")]
    np.testing.assert_allclose(firsts[:3], [(35, 45), (20, 23), (10, 12)], atol=1.1)
    assert "Check the antenna" in report.findings("faults")[1][0]
    timeline = report.timeline("gps")
    np.testing.assert_allclose(timeline["silent"], [(35, 45)], atol=0.3)
    np.testing.assert_allclose(timeline["excluded"], [(10, 12), (20, 23)], atol=0.3)


def test_a_second_without_a_fix_is_brief_trouble(tmp_path):
    report = Report(tmp_path, with_fixes(Drive(30.0), void=(20, 21)))
    assert report.headline == "This filter handled brief problems"
    assert [spans.tolist() for _, spans in report.findings("brief")] == [[[20.0, 20.8]]]


def test_a_sensor_that_stops_for_good_or_never_starts_is_a_fault(tmp_path):
    report = Report(tmp_path, with_fixes(Drive(), lost=(10, math.inf)), sensors__imu__topic="/elsewhere")
    (never, whole), (stopped, rest) = report.findings("faults")[:2]
    assert (never[:4], stopped[:4]) == ("imu:", "gps:")
    np.testing.assert_allclose([whole[0], rest[0]], [(0, 20), (10, 20)], atol=0.3)


def test_repeated_fixes_are_no_fault(tmp_path):
    sent = list(Drive(10.0).messages())
    report = Report(tmp_path, sent + [(time + 0.05, *rest) for time, *rest in sent if rest[0] == "/gps/fix"])
    assert report.summary["sensors"]["gps"]["invalid"] > 40
    assert report.headline == "This filter is healthy"


def test_a_truth_outside_the_ellipse_is_a_fault_and_yaw_is_scored_across_the_wrap(tmp_path):
    drive = Drive(40.0, heading=2.0, yaw_rate=lambda time: 0.05)
    x, y, yaw = drive.places.real + 20 * (drive.times > 22), drive.places.imag, np.angle(np.exp(1j * drive.yaws))
    truth = write_truth(tmp_path / "truth.csv", drive.times, x=x, y=y, yaw=yaw)
    report = Report(tmp_path, drive.messages(), "--truth", truth, datum=DATUM)
    ((words, spans),) = report.findings("faults")
    assert "overconfident in its position" in words
    assert spans[-1][1] == 40.0
    assert 0 < report.summary["errors"]["estimate"]["yaw_rmse_deg"] < 2.0
    assert report.charts["yaw error"]["unit"] == "deg"


def test_a_cause_comes_before_its_symptom(tmp_path):
    drive = Drive(10.0)
    sent, truth = list(drive.messages()), write_truth(tmp_path / "truth.csv", drive.times, x=500.0, y=0.0)
    for item in (item for _, topic, item in sent if topic == "/imu/data"):
        item.header.stamp.sec = item.header.stamp.nanosec = 0
    faults = Report(tmp_path, sent, "--truth", truth).findings("faults")
    assert [words.partition(":")[0] for words, _ in faults] == ["imu", "filter"]


def test_a_slow_last_tick_is_no_silence(tmp_path):
    assert Report(tmp_path, Drive(5.0, fixes=False).messages(), rate=0.05).headline == "This filter is healthy"


@pytest.mark.parametrize("states", [["x", "y", "z", "roll", "pitch"], ["x", "y", "roll"]])
def test_height_roll_and_pitch_are_scored_where_the_model_has_them(tmp_path, states):
    drive, start = Drive(5.0, velocity=lambda time: 0.0), {"x": 0.0, "y": 0.0, "z": 7.0, "roll": 3.1, "pitch": 0.1}
    truth = write_truth(
        tmp_path / "truth.csv", drive.times, lat=DATUM[0], lon=DATUM[1], alt=104.0, roll=-3.1, pitch=0.0
    )
    values = {"model": "linear", "linear.states": states, "initial.mean": [start[name] for name in states]}
    values |= {"datum": [*DATUM[:2], 100.0], "sensors.gps.type": "gps", "sensors.gps.use": ["x", "y"]}
    figures = Report(tmp_path, drive.messages(), "--truth", truth, **values).summary["errors"]["estimate"]
    expected = {"roll_rmse_deg": math.degrees(2 * math.pi - 6.2)}
    expected |= {"height_rmse_m": 3.0, "pitch_rmse_deg": math.degrees(0.1)} if "z" in states else {}
    assert {key: value for key, value in figures.items() if "_rmse_" in key} == pytest.approx(expected)


class ManyStates(Model):
    """Far quicker than the model linear of this size."""

    state_names = tuple(f"s{number}" for number in range(60))
    linear = True

    def move(self, state, control, dt):
        return state

    def jacobian(self, state, control, dt):
        return np.eye(len(state))

    def noise(self, state, dt):
        return np.zeros((len(state),) * 2)


def test_an_hour_of_many_states_stays_small_and_shows_its_one_wild_reading(tmp_path):
    gauss, count = Random(0).gauss, len(ManyStates.state_names)
    readings = [
        (time, "/measurement", message("std_msgs/msg/Float64", data=500.0 if time == 1778 else gauss(0.0, 1.0)))
        for time in range(0, 3600, 2)
    ]
    values = {"model": f"{__name__}:ManyStates", "rate": 0.5}
    values |= {"sensors.gauge.type": "scalar", "sensors.gauge.stddev": 1.0, "sensors.gauge.weights": [0.1] * count}
    report = Report(tmp_path, readings, **values, features__outlier_rejection=False)
    assert report.size < PAGE_LIMIT
    assert report.data["path"] is None
    ratios = report.charts["test ratio"]["curves"][0]
    assert len(ratios["t"]) < len(readings)
    assert ratios["t"][np.argmax(ratios["y"])] == 1778


def test_without_plotly_it_says_how_to_get_it(tmp_path):
    program = "import sys; sys.modules['plotly'] = None; from kalman_ros.tools.cli.main import main; sys.exit(main())"
    words = ["replay", write_bag(tmp_path / "bag", Drive(1.0).messages()), "--report", tmp_path / "report.html"]
    ended = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True, check=False)
    assert ended.returncode == 2
    assert re.fullmatch("kalman-ros: --report needs plotly. Install it with: .*\n", ended.stderr)


def test_the_end_of_a_jump_is_not_taken_for_too_little_noise(kalman_ros, tmp_path):
    drive = scenario(duration=40, odometry_rate=10.0, imu_rate=10.0, gps_rate=5.0)
    write_drive(tmp_path / "bag", drive, ["gps-jump"])
    kalman_ros("replay", tmp_path / "bag", "--set", "rate=2", "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("are rejected as outliers" in page, "innovations are larger" in page) == (True, False)
