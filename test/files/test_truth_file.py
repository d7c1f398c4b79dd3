import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kalman_ros.errors import InputError
from kalman_ros.formats.truth import read_truth


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "truth.csv").write_text(text, encoding="utf-8")
        return read_truth(tmp_path / "truth.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        "t,lat,lon\n1700000000.1,48.5,-11.25\n1700000001,48.75,-11.5",
        "t;lat;lon\n1700000000,1;48,5;-11,25\n1700000001;48,75;-11,5\n;;\n",
        't,lat,lon\n"1700000000,1","48,5","-11,25"\n1700000001,"48,75","-11,5"',
        "Drive 7: t, lat, lon\n\nLAT\tLongitude (°)\tTime\n48.5\t-11.25\t1700000000.1\n\n48.75\t-11.5\t1700000001",
        '# t lat  lon\n1700000000.1  48.5 -11.25\n# a "note\n 1700000001 48.75 \N{MINUS SIGN}11.5',
        "t,lat,lon\n# x y\n1700000001,48.75,-11.5\nt,lat,lon\n1700000000.1,48.5,-11.25\n1700000001,48.75,-11.5",
        ',x,y,t,lat,lon,note\n0,1,2,1700000000100,48.5,-11.25,"a, b"\n1,3,4,1700000001000,48.75,-11.5',
        "t,lat,lon,yaw\n1700000000100000,48.5,-11.25,\n1700000001000000,48.75,-11.5,",
        "t,lat,lon\n1700000000100000000,48.5,-11.25\n1.700000001e18,48.75,-11.5",
        "t,lat,lon\n2023-11-14T22:13:20.100000000Z,48.5,-11.25\n2023-11-14 22:13:21,48.75,-11.5",
        "t;lat;lon\n2023-11-15T03:43:20,1+05:30;48,5;-11,25\n2023-11-14T17:13:21-0500;48,75;-11,5",
        "t;lat;lon\n1.700.000.000,1;48,5;-11,25\n1 700 000 001;48,75;-11,5",
        "t,lat,lon\n1700000000.1,48.5,-11.25\n1700000000.2,,\n,1,1\n1700000000.3,NaN,2\n1700000001,48.75,-11.5",
        "t,lat,lon\n[ms],deg,°\n1700000000100,48.5,-11.25\n1700000001000,48.75,-11.5",
        "%time,field.header.stamp,field.status.status,field.latitude,field.longitude\n1,1700000000100000000,0,48.5,-11.25"
        "\n2,1700000000200000000,-1,0,0\n3,1700000001000000000,0,48.75,-11.5",
        "__time,/gps/fix/latitude,/gps/fix/longitude,/imu/linear_acceleration/x\n"
        "1700000000.1,48.5,-11.25,\n1700000000.2,,,1\n1700000001,48.75,-11.5,",
        '<gpx><trk><trkseg><trkpt lat="48.5" lon="-11.25"><time>2023-11-14T22:13:20.1Z</time></trkpt>'
        '<trkpt lat="48.75" lon="-11.5"><time>2023-11-14T22:13:21Z</time></trkpt></trkseg></trk></gpx>',
        "t,lat,lon,alt,height,roll,z (deg)\n1700000000.1,48.5,-11.25,high,1,90,1\n1700000001,48.75,-11.5,,1,0,1",
    ],
)
def test_each_form_gives_the_same_truth(read, text):
    truth = read(text)
    assert truth.times.tolist() == [1700000000.1, 1700000001]
    assert truth.points.tolist() == [[48.5, -11.25], [48.75, -11.5]]
    assert truth.geographic and truth.yaws is None


@pytest.mark.parametrize(("name", "last"), [("t", "60"), ("t_ms", "60000"), ("time [ns]", "6e10")])
def test_simulation_times_and_yaw_in_degrees(read, name, last):
    truth = read(f"{name},y,x,yaw_deg\n{last},4,3,-90\n0,2,1,180")
    assert truth.times.tolist() == [0, 60]
    assert truth.points.tolist() == [[1, 2], [3, 4]] and not truth.geographic
    np.testing.assert_allclose(truth.yaws, [np.pi, -np.pi / 2])


@pytest.mark.parametrize(
    "text",
    [
        "t,x,y,z,yaw,roll,pitch\n5,1,2,3,0.3,0.1,0.2",
        "t;x;y;alt;yaw;roll;pitch\ns;mm;cm;m;rad;deg;rad\n5;1000;200;3;0,3;5,729578;0,2",
        "5 1 2 3 QUATERNION",
        "# ground truth\n# timestamp tx ty tz qx qy qz qw\n5 1 2 3 QUATERNION",
        "%time "
        + " ".join(f"field.pose.{name}" for name in ["position.x", "position.y", "position.z"])
        + "".join(f" field.pose.orientation.{axis}" for axis in "xyzw")
        + "\n5000000000 1 2 3 QUATERNION",
    ],
)
def test_each_form_gives_the_same_attitude_and_height(read, text):
    truth = read(text.replace("QUATERNION", " ".join(map(str, Rotation.from_euler("xyz", [0.1, 0.2, 0.3]).as_quat()))))
    found = [truth.times, *truth.points.T, truth.heights, truth.rolls, truth.pitches, truth.yaws]
    assert np.concatenate(found) == pytest.approx([5, 1, 2, 3, 0.1, 0.2, 0.3])


@pytest.mark.parametrize("cell", ['"1,500.25"', "1 500.25", "\uff11500.25"])
def test_a_height_is_read_as_any_other_number(read, cell):
    assert read(f"t,x,y,alt\uff08m\uff09\n0,1,2,{cell}").heights.tolist() == [1500.25]


def test_a_row_without_a_yaw_keeps_its_position(read):
    truth = read("t,x,y,yaw\n0,1,2,\n1,3,4,0.5")
    np.testing.assert_array_equal(truth.yaws, [np.nan, 0.5])
    assert (truth.rolls, truth.pitches, truth.heights) == (None, None, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "the file is empty"),
        ("0,1,2\n1,2,3", "no line names the columns"),
        ("t,x,y\n", "there are no rows"),
        ("x,y\n1,2", "there is no time column"),
        ("time,stamp,x,y\n1,2,3,4", "line 1: both 'time' and 'stamp'"),
        ("t,x (deg),y (deg)\n1,2,3", "line 1: the unit of 'x .deg.'"),
        ("t,x,y\n0,1,5,2,5", "line 2: 5 values under 3 column names"),
        ("t x y z\n0 1 2", "line 2: 3 values under 4 column names"),
        ("t,easting,northing\n0,1,2", "no line names .* UTM is not read"),
        ("t,x,y\n0,nan,2", "no row has both a time and a position"),
        ("t,x,y\n0,1e999,2", "line 2: x is 1e999"),
        ("t,x,y\n0,1,2\n#DIV/0!,1,2", "line 3: t is '#DIV/0!'"),
        ('t,x,y,note\n0,1,2,"open\n1,2,3,b', "line 2: not valid CSV"),
        ("t;x;y\n0;1,5;2\n1;1.500;2", "line 3: .* mixes points and commas"),
        ("t\tx\ty\n0\t950\t2\n1\t1,050\t2", "line 3: .* decimals or thousands"),
        ("t;x;y\n0;1.050;2", "line 2: .* decimals or thousands"),
        ("t;x;y\n0;1,050;2.5", "line 2: .* decimals or thousands"),
        ("t;lat;lon\n0;48.137.154;11", "line 2: lat is '48.137.154'"),
        ("t,lat,lon\n0,122.4,37.7", "line 2: lat is 122.4 .* swapped"),
        ("t,x,y,yaw\n0,1,2,90", "line 2: .* degrees or radians"),
        ("t,x,y\n01/02/2024 10:00:00,1,2", "line 2: .* not an ISO 8601 date"),
        ("t,x,y\n2024-02-30T10:00:00Z,1,2", "line 2: .* not an ISO 8601 date"),
        ("t,x,y\n1.7E+18,1,2\n1.7E+18,2,3", "line 3: .* also on line 2"),
        ("t,x,y\n1,1,2\n1,2,3\n2,3,4\n2,4,5", "line 3: .* also on line 2"),
        ("time,seconds_elapsed,z,y,x\n1709294400000000000,0,1,2,3", "its x, y and z are the axes"),
        ("t,x,y\n1e9,1,2\n6e10,2,3", "cannot tell the unit"),
        ("t,x,y\n0,1,2\n1700000000,2,3", "cannot tell the unit"),
        ("t_s,x,y\n1700000000000,1,2", "cannot tell the unit"),
    ],
)
def test_refusals_give_the_place_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=f"truth.csv: {message}"):
        read(text)


def test_a_stamp_that_is_repeated_once_keeps_its_first_pose(read):
    truth = read("".join(f"{time} {x} 0 0 0 0 0 1\n" for time, x in [(1.0, 1), (1.1, 2), (1.1, 2.001), (1.2, 3)]))
    assert (truth.times.tolist(), truth.points[:, 0].tolist()) == ([1.0, 1.1, 1.2], [1, 2, 3])
