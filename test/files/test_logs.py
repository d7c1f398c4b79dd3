import math
import tracemalloc
from importlib.util import find_spec

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.logs import NOON, Read, nmea

from kalman_ros.errors import InputError
from kalman_ros.formats.logs import detect
from kalman_ros.formats.logs.reader import Log

needs_nmea = pytest.mark.skipif(not find_spec("pynmea2"), reason="needs pynmea2")
seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)


@pytest.fixture
def read(tmp_path):
    return lambda content: Read(tmp_path / "log", content)


def gga(clock, quality=1):
    return f"GNGGA,{clock},4830.000,N,01115.000,W,{quality},08,1.5,500.0,M,47.0,M,,"


@pytest.mark.parametrize(
    "content",
    [
        f"t,lat,lon,speed,yaw_rate\n-,-,-,-,-\n{NOON}.5,48.5,-11.25,10,\n{NOON + 1},,,,0.5\n",
        f"t,lat,lon,speed,yaw_rate\n{NOON + 1},NaN,NaN,nan,0.5\n{NOON}.5,48.5,-11.25,10\n".encode("utf-16"),
        "Fahrt 7\nDate;Time;Latitude (°);Longitude (°);Speed (km/h);Yaw rate [°/s]\r\n"
        "2024-03-01;12:00:00,5;48,5;-11,25;36;\r\n2024-03-01;12:00:01;;;;28,6478897565\r\n".encode("cp1252"),
        f"time\tgpsLatitude\tgpsLongitude\tv\tYawRate\nms\tdeg\tdeg\tknots\trad/s\n"
        f"{NOON}500\t48.5\t-11.25\t19.438444924\t\n{NOON + 1}000\t\t\t\t0.5\n",
        "__time,/fix/latitude,/fix/longitude,/odom/twist/twist/linear/x,/odom/twist/twist/angular/z\n"
        f"{NOON}.5,48.5,-11.25,10,\n{NOON + 1},,,,0.5\n",
    ],
)
def test_each_form_of_csv_gives_the_same_messages(read, content):
    log = read(content)
    speed, turn = log.messages("/twist")
    assert (log.fixes, log.warnings) == ([(NOON + 0.5, 48.5, -11.25)], [])
    assert (speed.linear[0], turn.stamp - NOON, turn.angular[2]) == pytest.approx((10, 1, 0.5))
    assert [(twist.covariance[0], twist.covariance[35]) for twist in (speed, turn)] == [(0, 1e6), (1e6, 0)]


def test_a_phones_speed_and_bearing_are_a_velocity_and_its_accuracy_is_kept(read):
    log = read(
        "time,seconds_elapsed,horizontalAccuracy,speed,bearing,altitude,longitude,latitude,battery\n"
        f"{NOON}000000000,0,3,2,90,500,11,48,80\n{NOON + 1}000000000,1,3,-1,-1,500,11,48,80\n"
    )
    (velocity,), fix = log.messages("/gps/vel"), log.messages("/gps/fix")[0]
    assert velocity.linear == pytest.approx((2, 0, 0))
    assert (fix.altitude, fix.covariance[0], log.messages("/twist")) == (500, 4, [])
    assert log.notes == ["Not using the columns seconds_elapsed, battery."]


@pytest.mark.parametrize(
    ("titles", "row"),
    [
        ("gyro_x,gyro_y,gyro_z,accel_x,accel_y,accel_z", "0.1,0.2,0.3,0,4.903325,9.80665"),
        ("AccZ (g),AccY (g),AccX (g),GyrZ (deg/s),GyrY (deg/s),GyrX (deg/s)", "1,0.5,0,17.18873,11.45916,5.729578"),
        (
            ",".join(f"/imu/{name}/{axis}" for name in ("angular_velocity", "linear_acceleration") for axis in "xyz"),
            "0.1,0.2,0.3,0,4.903325,9.80665",
        ),
        (
            "gyro x,gyro y,gyro z,Acceleration x (m/s^2),accel_y [m/s²],accel_z_mps2",
            "0.1,0.2,0.3,0,4.903325,9.80665",
        ),
    ],
)
def test_gyros_and_accelerometers_become_an_imu(read, titles, row):
    log = read(f"t,{titles}\n1,{row}\n")
    (imu,) = log.messages("/imu/data")
    assert (*imu.angular, *imu.acceleration) == pytest.approx((0.1, 0.2, 0.3, 0, 4.903325, 9.80665), abs=1e-6)
    assert (imu.orientation_covariance[0], imu.acceleration_covariance[0], log.notes, log.warnings) == (-1, 0, [], [])


def test_accelerations_are_interpolated_to_the_gyros_times_but_not_across_a_gap(read):
    rows = "1.0,,0,0,9\n1.1,0.5,,,\n1.4,,4,0,9\n5,0.5,,,\n"
    near, far = read("t,gyro_z,accel_x,accel_y,accel_z\n" + rows).messages("/imu/data")
    assert (near.acceleration, far.acceleration_covariance[0]) == (pytest.approx((1, 0, 9)), -1)
    assert near.angular_covariance[::4] == (1e6, 1e6, 0)  # the two missing gyros do not read zero


def test_columns_that_cannot_make_an_imu_are_named(read):
    log = read("t,speed,gyro_x,gyro_z (rpm),accel_x\n1,1,1,1,1\n")
    assert (log.messages("/imu/data"), log.notes) == ([], ["Not using the columns gyro_x, gyro_z (rpm), accel_x."])


def test_a_value_and_a_command_are_numbers_in_si_units(read):
    log = read("t,value (cm),command (g)\n1,150,\n2,,2\n")
    assert [item.value for topic in ("/measurement", "/command") for item in log.messages(topic)] == [1.5, 2 * 9.80665]


def test_text_under_command_costs_no_fix_and_a_bad_number_is_counted(read):
    log = read("t,lat,lon,command,value\n1,48,11,go,5\n2,48,11,stop,5..1\n")
    assert (len(log.fixes), log.notes) == (2, ["Not using the columns command."])
    assert "skipped 1 bad line: line 3: value is '5..1'" in log.warnings[0]


def test_a_first_row_without_its_time_is_no_row_of_units(read):
    log = read("t,value\n,5\n2,6\n")
    assert (len(log.messages("/measurement")), "line 2: it has no time" in log.warnings[0]) == (1, True)


def test_bad_lines_are_counted_and_the_first_is_named(read):
    bad = ["1,48,oops", '2,"48,11', "3,48", "4,48,11,7", ",48,11", "5,148,11", "\0\0\0"]
    log = read("\n".join(["t,lat,lon", "0.5,48,11", *bad, "6,48,12", "7,4"]))
    assert log.fixes == [(0.5, 48, 11), (6, 48, 12)]
    assert len(log.warnings) == 1 and "skipped 8 bad lines, the first at line 3: lon is 'oops'" in log.warnings[0]


def test_rows_from_before_the_logger_had_the_time_are_left_out(read):
    log = read(f"t,lat,lon\n0,48,11\n{NOON},48,12\n{NOON + 1},48,13\n")
    assert [time for time, *_ in log.fixes] == [NOON, NOON + 1]
    assert "1 readings whose times" in log.warnings[0]


@pytest.mark.parametrize(
    ("title", "value"), [("heading_ned_deg", 60), ("Heading (deg, clockwise from north)", 60), ("yaw", math.pi / 6),
    ("heading_enu (°)", 30), ("yaw_deg", 30), ("heading_ned_rad", math.pi / 3)]
)  # fmt: skip
def test_a_heading_is_read_as_its_title_says(read, title, value):
    assert read(f't,speed,"{title}"\n1,1,{value}\n').yaws == pytest.approx([math.pi / 6])


@pytest.mark.parametrize("unit", [math.degrees, float])
@pytest.mark.parametrize("way", [lambda yaw: yaw, lambda yaw: (math.pi / 2 - yaw) % math.tau])
def test_a_bare_heading_counts_as_the_positions_show(read, unit, way):
    yaws = [step / 10 for step in range(30)]
    rows = (f"{yaw * 10},{60 * math.sin(yaw)},{-60 * math.cos(yaw)},{unit(way(yaw))}\n" for yaw in yaws)
    log = read("t,x,y,heading\n" + "".join(rows))
    assert [math.remainder(found - yaw, math.tau) for found, yaw in zip(log.yaws, yaws, strict=True)] == pytest.approx(
        [0] * 30, abs=1e-9
    )
    assert "Taking the heading as" in log.notes[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (b"\x7fELF\2\1", "not a bag or a log"),
        (b"PK\3\4\0\0", "this zip is damaged"),
        ("a,b\n1,2\n", "no line names the columns t, and lat and lon or"),
        ("time,seconds_elapsed,z,y,x\n1709294400000000000,0,1,2,3\n", "axes of one of a phone's sensors"),
        ('"Time (s)","X (rad/s)","Y (rad/s)","Z (rad/s)"\n0.1,1,2,3\n', "axes of one of a phone's sensors"),
        ('[{"sensor":"Gyroscope","seconds_elapsed":"0.1"}]', "Sensor Logger's JSON"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "spreadsheet"),
        ("t,accel_x,accel_y,accel_z\n1,0,0,9.8\n", "only accelerations"),
        ("t,value\n1,tall\n", "line 2: value is 'tall'"),
        ("lat,lon\n48,11\n", "no time column"),
        ("t,speed,heading\n1,1,90\n", "heading_ned_deg if it is clockwise"),
        ("t,speed (rpm)\n1,2\n", "the unit of 'speed .rpm.'"),
        ("t,lat,lon\n1,-122.4,37.7\n", "line 2: .* seem to be swapped"),
        ("t,lat,lon\n1,5819000,390000\n", "line 2: .* UTM"),
        ("t,speed\n01/02/2024 10:00:00,1\n", "line 2: .* not an ISO 8601 date"),
        ("t;speed\n1;1.050\n", "decimals or thousands"),
        ("t,speed\n" + "".join(f"{time},1\n" for time in range(0, 400, 20)), "may not be seconds"),
        ('<gpx><trk><trkseg><trkpt lat="48" lon="11"/></trkseg></trk></gpx>', "has no time"),
    ],
)
def test_refusals_give_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"log: .*{cause}"):
        read(content)


def test_a_spreadsheets_days_are_not_taken_for_seconds(read):
    with pytest.raises(InputError, match=r"45365\.52083, look like a spreadsheet's count of days"):
        read("t,speed\n45365.520833,1\n45365.520845,1\n45365.520856,1\n")
    assert len(read("t,speed\n45365.520,1\n45365.521,1\n45365.522,1\n").stream) == 3


def test_a_gpx_track_is_read_as_far_as_it_was_written(read):
    log = read(
        '<gpx><metadata><time>2020-01-01T00:00:00Z</time></metadata><wpt lat="1" lon="1"><ele>9</ele></wpt>'
        "<trk><trkseg>"
        '<trkpt lat="48.5" lon="11"><time>2024-03-01T13:00:00+01:00</time><hdop>2</hdop>'
        "<extensions><a:speed>3</a:speed><a:course>180</a:course></extensions></trkpt>\n"
        '<trkpt lat="48.6" lon="11"><ele>500</ele><time>2024-03-01T12:00:01.5Z</time></trkpt>\n<trkpt lat="48'
    )
    first, second = log.messages("/gps/fix")
    assert log.fixes == [(NOON, 48.5, 11), (NOON + 1.5, 48.6, 11)]
    assert (math.isnan(first.altitude), first.covariance[0], second.altitude, second.covariance[0]) == (
        True,
        16,
        500,
        0,
    )
    assert [twist.linear[1] for twist in log.messages("/gps/vel")] == [-3]
    assert "line 3: not valid GPX" in log.warnings[0]


def test_a_gpx_elevation_counts_from_the_sea(read):
    point = '<trkpt lat="48" lon="11"><ele>500</ele><time>2024-03-01T12:00:0{}Z</time>{}</trkpt>'
    log = read(f"<gpx><trk>{point.format(0, '<geoidheight>47.5</geoidheight>')}{point.format(1, '')}</trk></gpx>")
    assert [fix.altitude for fix in log.messages("/gps/fix")] == [547.5, 547.5]


@needs_nmea
@pytest.mark.parametrize(("year", "time"), [("24", NOON), ("2024", NOON), ("99", 920289600)])
def test_a_year_may_have_two_digits(read, year, time):
    assert read(nmea(f"GPZDA,120000,01,03,{year},,", gga("120000"))).fixes[0][0] == time


@needs_nmea
def test_gns_gives_a_fix_and_ths_a_heading_and_makers_sentences_are_no_bad_lines(read):
    gns = "GNGNS,12000{},4830.000,N,01115.000,W,{},12,1.5,500.0,47.0,,,V"
    log = read(
        nmea(
            "PMTK010,001", "PSRFTXTVersion 3", gns.format(0, "ARN"), "GLGNS,120000,,,,,,8,,,,10.5,1001", "GNTHS,60.0,A",
            gga("120001", 0), gns.format(1, "NA"), "GNTHS,10.0,V", gns.format(2, "NA"), gga("120002", 0),
            gns.format(3, "NN"), "GNTHS,,V",
        )
    )  # fmt: skip
    fixes = log.messages("/gps/fix")
    assert [fix.status for fix in fixes] == [2, 0, 0, -1]
    assert (fixes[0].latitude, fixes[0].altitude, fixes[0].covariance[0]) == pytest.approx((48.5, 547, 0.03**2))
    assert (log.yaws, log.warnings) == (pytest.approx([math.pi / 6]), [])


@needs_nmea
@pytest.mark.parametrize(
    ("minutes_north", "knots", "course", "count"),
    [
        ([0.0005 * step for step in range(8)], 1.8, 0, 8),  # a straight walk
        ([0.0005 * step for step in range(8)], 1.8, 90, 1),  # its course is held
        ([0.0005 * step for step in range(8)], 0, 90, 3),  # its speed is held at zero too
        ([0.0005 * (step % 2) for step in range(8)], 0, 90, 8),  # a stop, with noise
    ],
)
def test_a_repeated_course_is_dropped_where_the_fixes_contradict_it(read, minutes_north, knots, course, count):
    rmc = "GPRMC,12000{},A,{:.4f},N,01115.000,E,{},{},010324,,"
    log = read(nmea(*(rmc.format(step, 4830 + north, knots, course) for step, north in enumerate(minutes_north))))
    assert (len(log.fixes), len(log.messages("/gps/vel"))) == (8, count)


@needs_nmea
def test_an_epochs_sentences_give_one_fix_velocity_and_heading(read):
    rmc, gst = "GNRMC,120000.29,A,4830.000,N,01115.000,W,10.0,90.0,010324,,,A", "GNGST,120000.29,1,1,1,0,0.5,0.25,1"
    log = read(nmea(rmc, "GNVTG,90.0,T,,M,10.0,N,18.5,K,A", gga("120000.29", 4), "GPGSV,1,1,0", gst, "GPHDT,60.0,T"))
    (fix,), (velocity,) = log.messages("/gps/fix"), log.messages("/gps/vel")
    assert {time for _, time, _ in log.stream} == {NOON * 10**9 + 290_000_000}
    assert (fix.latitude, fix.longitude, fix.altitude, fix.status) == (48.5, -11.25, 547, 2)
    assert (fix.covariance[0], fix.covariance[4], log.warnings) == (0.25**2, 0.5**2, [])
    assert (*velocity.linear[:2], *log.yaws) == pytest.approx((5.14444, 0, math.pi / 6), abs=1e-5)


@needs_nmea
def test_a_date_that_comes_after_midnight_dates_the_fixes_before_it(read):
    log = read(
        nmea("GPGGA,,,,,,0,00,99.9,,,,,,", gga("235959"), gga("000000"), "GPZDA,000000,02,03,2024,,", gga("000001", 0))
    )
    assert [(fix.stamp - NOON - 43200, fix.status) for fix in log.messages("/gps/fix")] == [(-1, 0), (0, 0), (1, -1)]
    assert log.warnings == []


@needs_nmea
def test_nmea_survives_prefixes_binary_messages_and_broken_sentences(read):
    good, wrong, cut = (nmea(gga(f"12000{second}")) for second in range(3))
    log = read(b"\xb5b\1\7\0\n\0" + f"NMEA,{good.strip()},17\n{wrong.replace('4830', '4831')}{cut[:30]}".encode())
    assert log.fixes == [(43200, 48.5, -11.25)]
    assert "skipped 2 bad lines" in log.warnings[0] and "No RMC or ZDA" in log.notes[0]


@seeded
@given(st.lists(st.tuples(st.integers(0, 10**12), st.floats(-90, 90), st.floats(-180, 180)), min_size=1, max_size=9))
def test_rows_in_any_order_come_out_sorted_with_every_digit(tmp_path_factory, rows):
    text = "t_ns,lat,lon\n" + "".join(f"{NOON * 10**9 + time},{lat:.17e},{lon:.17e}\n" for time, lat, lon in rows)
    log, rows = Read(tmp_path_factory.getbasetemp() / "rows", text), sorted(rows, key=lambda row: row[0])
    assert [(time - NOON * 10**9, *fix[1:]) for (_, time, _), fix in zip(log.stream, log.fixes, strict=True)] == rows


@settings(seeded, max_examples=150)
@given(
    st.sampled_from([
        "t,lat,lon,speed,course,heading\n1,48,11,2,90,1\n2,48,11,2,90,1\n",
        '<gpx><trkpt lat="48" lon="11"><time>2024-03-01T12:00:00Z</time><hdop>1</hdop></trkpt></gpx>',
        f"$GPRMC,120000,A,4830.0,N,01115.0,W,1,9,010324,,\n${gga('120000')}\n$GPHDT,6,T\n$GPZDA,120000,02,03,2024,,\n",
    ]),
    st.integers(0, 170),
    st.sampled_from(["", ",", '"', "\n", "\0", "-", "nan", "inf", "1e999", "9" * 30, "é", "<", ":"]),
)  # fmt: skip
@example("$GPZDA,120000,02,03,2024,,", 20, "9" * 30)
def test_damage_gives_messages_or_an_input_error(tmp_path_factory, text, place, damage):
    path, place = tmp_path_factory.getbasetemp() / "damaged", place % len(text)
    try:
        assert Read(path, text[:place] + damage + text[place + 1 :]).stream
    except InputError as error:
        assert str(error).startswith((str(path), "an NMEA log needs"))


def test_memory_does_not_grow_with_the_log(tmp_path):
    def peak(rows):
        (tmp_path / "log").write_text("t,speed\n" + "".join(f"{row / 10},1\n" for row in range(rows)))
        tracemalloc.start()
        with Log(tmp_path / "log") as log:
            assert sum(1 for _ in log.messages(log.topics)) == rows
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    assert peak(3000)[0] < peak(300)[0] + 50_000


def test_a_log_over_the_limit_is_refused_by_its_size(tmp_path):
    with (tmp_path / "log").open("wb") as file:
        file.truncate(detect.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1,000,000,000 bytes"):
        Log(tmp_path / "log")


def test_a_log_whose_rows_are_all_bad_names_the_value_and_not_the_times(read):
    with pytest.raises(InputError, match=r"no usable reading\. line 2: lon is '\(11.5\)'"):
        read("t,lat,lon\n1,48.1,(11.5)\n")
