import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.logs import NOON, Read

from kalman_ros.errors import InputError
from kalman_ros.formats.truth import read_truth
from kalman_ros.geo.ecef import from_ecef, to_ecef

TO_ECEF = pyproj.Transformer.from_crs("EPSG:4979", "EPSG:4978")
# Just south of the equator at 90° east, the axes x, y and z point west, up and north.
PLACE, BASE = (-0.001, 90.0, 50.0), (0.0, 90.0, 40.0)
DATE = "2024/03/01 12:00:18.000"
REST = "Q ns sd sd sd sd sd sd age(s) ratio"
LLH = f"%  GPST latitude(deg) longitude(deg) height(m) {REST}\n"
ROW = "-0.001 90.0 50.0 1 9 0.02 0.01 0.03 0 0 0 1.0 9.9"


def baseline():
    east_north_up = pyproj.Transformer.from_pipeline("+proj=topocentric +ellps=WGS84 +lat_0=0 +lon_0=90 +h_0=40")
    return " ".join(map(str, east_north_up.transform(*TO_ECEF.transform(*PLACE))))


@pytest.mark.parametrize(
    "text",
    [
        f"% program : RTKPOST\n% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix)\n{LLH}{DATE} {ROW}\n",
        f"{LLH}2303 475218.000 {ROW}\r\n",
        f"{LLH.replace('GPST', 'UTC')}2024/03/01 12:00:00.000 {ROW}\n",
        f"{LLH.replace('GPST', 'JST')}2024/03/01 21:00:00.000 {ROW}\n",
        f"%  GPST , latitude(deg),longitude(deg), height(m),  Q, ns\n{DATE},{ROW.replace(' ', ', ')}\n",
        f"%  GPST latitude(d'\") longitude(d'\") height(m) {REST}\n"
        f"{DATE} -0 00 03.6 90 00 00.0 {ROW.split(' ', 2)[2]}\n",
        f"%  GPST x-ecef(m) y-ecef(m) z-ecef(m) {REST}\n"
        f"{DATE} {' '.join(map(str, TO_ECEF.transform(*PLACE)))} 1 9 0.01 0.03 0.02 0 0 0 1.0 9.9\n",
        f"% ref pos   : 0.0 90.0 40.0\n%  GPST e-baseline(m) n-baseline(m) u-baseline(m) {REST}\n"
        f"{DATE} {baseline()} 1 9 0.01 0.02 0.03 0 0 0 1.0 9.9\n",
    ],
)
def test_every_form_of_time_and_position_gives_the_same_fix(tmp_path, text):
    log = Read(tmp_path / "rover.pos", text)
    (fix,) = log.messages("/gps/fix")
    assert (fix.stamp, fix.status, log.warnings) == (NOON, 2, [])
    assert (fix.latitude, fix.longitude, fix.altitude / 1e4) == pytest.approx((-0.001, 90, 50 / 1e4), abs=1e-9)
    assert np.sqrt(fix.covariance[::4]) == pytest.approx([0.01, 0.02, 0.03])
    truth = read_truth(tmp_path / "rover.pos")
    assert (truth.times.tolist(), truth.points.tolist()) == ([NOON], [[fix.latitude, fix.longitude]])


@pytest.mark.parametrize(
    ("gps_time", "utc"), [("2017/01/01 00:00:18", 1483228800), ("2017/01/01 00:00:16", 1483228799)]
)
def test_gps_time_loses_the_leap_seconds_of_its_day(tmp_path, gps_time, utc):
    assert Read(tmp_path / "rover.pos", f"{LLH}{gps_time} {ROW}\n").fixes[0][0] == utc


def test_a_velocity_is_read_unless_it_was_not_estimated(tmp_path):
    rows = f"{DATE} {ROW} 1 2 3 0.1 0.2 0.3 0 0 0\n2024/03/01 12:00:19 {ROW} 0 0 0 0 0 0 0 0 0\n"
    (velocity,) = Read(tmp_path / "rover.pos", f"{LLH.strip()} vn(m/s) ve(m/s) vu(m/s)\n{rows}").messages("/gps/vel")
    assert (*velocity.linear, velocity.covariance[0]) == pytest.approx((2, 1, 3, 0.04))


def test_bad_lines_and_heights_above_the_sea_are_named(tmp_path):
    rows = f"{DATE} {ROW}\n{DATE} {ROW.replace('90.0', '9x')}\n{DATE} {ROW.replace('.', ',')}\n{DATE} -0.001 9"
    log = Read(tmp_path / "rover.pos", f"% (lat/lon/height=WGS84/geodetic)\n{LLH}{rows}")
    assert (len(log.fixes), "above sea level" in log.notes[0]) == (1, True)
    assert "3 bad lines, the first at line 4: a cell is not a number" in log.warnings[0]


def test_baselines_without_their_base_are_local_positions(tmp_path):
    text = f"%  GPST e-baseline(m) n-baseline(m) u-baseline(m) {REST}\n{DATE} 1 2 3 1 9 0.01 0.02 0.03 0 0 0 1.0 9.9\n"
    assert Read(tmp_path / "rover.pos", text).messages("/pose")[0].position == (1, 2, 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"% (lat/lon/height=Tokyo/ellipsoidal)\n{LLH}{DATE} {ROW}\n", "Tokyo datum"),
        (f"{LLH.replace('GPST', 'BDT')}{DATE} {ROW}\n", "times are in BDT"),
        (f"{DATE} {ROW}\n", "has no header"),
    ],
)
def test_refusals_give_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        Read(tmp_path / "rover.pos", text)


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-1000, 50_000))
def test_ecef_agrees_with_proj(latitude, longitude, height):
    point = TO_ECEF.transform(latitude, longitude, height)
    assert to_ecef(latitude, longitude, height) == pytest.approx(point, abs=1e-4)
    assert TO_ECEF.transform(*from_ecef(*point)) == pytest.approx(point, abs=1e-4)
