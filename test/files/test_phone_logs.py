"""Sensor Logger, phyphox and GNSS Logger."""

import math

import pytest
from support.logs import NOON, Read, nmea, write_export

from kalman_ros.errors import InputError
from kalman_ros.formats.logs import detect

G = 9.80665
NOON_NS = NOON * 10**9
LOCATION = (
    "time,seconds_elapsed,bearingAccuracy,speedAccuracy,verticalAccuracy,horizontalAccuracy,speed,bearing,altitude,"
    f"longitude,latitude\n{NOON_NS - 3600 * 10**9},-3600,-1,-1,9,30,-1,-1,500,12,49\n"
    f"{NOON_NS},0,1,0.5,7,3,2,90,500,11,48\n{NOON_NS + 10**9},1,0,0,7,3,0,0,500,11,48\n"
)


def axes(x, y, z):
    return "time,seconds_elapsed,z,y,x\n" + "".join(f"{NOON_NS + n * 10**7},{n / 100},{z},{y},{x}\n" for n in range(3))


def metadata(platform, standardised):
    return f'version,device name,platform,standardisation\n3,"Phone 13,2",{platform},{standardised}'


@pytest.mark.parametrize(
    "files",
    [
        {"Metadata.csv": metadata("android", "false"), "TotalAcceleration.csv": axes(1, 2, G)},
        {"TotalAcceleration.csv": axes(1, 2, G), "Accelerometer.csv": axes(1, 2, 0), "Annotation.csv": ""},
        {"Metadata.csv": metadata("android", ""), "Accelerometer.csv": axes(1, 2, 0), "Gravity.csv": axes(0, 0, G)},
        {"Metadata.csv": metadata("ios", "false"), "Accelerometer.csv": axes(-1, -2, 0), "Gravity.csv": axes(0, 0, -G)},
        {"Metadata.csv": metadata("ios", "true"), "Accelerometer.csv": axes(1, 2, 0), "Gravity.csv": axes(0, 0, G)},
        {"Metadata.csv": metadata("ios", "false"), "AccelerometerUncalibrated.csv": axes(-1 / G, -2 / G, -1)},
        {"Metadata.csv": metadata("ios", "true"), "AccelerometerUncalibrated.csv": axes(1, 2, G)},
    ],
)
@pytest.mark.parametrize("name", ["walk", "walk.zip"])
def test_every_platform_of_sensor_logger_gives_the_same_messages(tmp_path, files, name):
    log = Read(write_export(tmp_path / name, {"Location.csv": LOCATION, "Gyroscope.csv": axes(0.1, 0.2, 0.3), **files}))
    imus, fix, (velocity,) = log.messages("/imu/data"), log.messages("/gps/fix")[0], log.messages("/gps/vel")
    assert [(*imu.angular, *imu.acceleration) for imu in imus] == [pytest.approx((0.1, 0.2, 0.3, 1, 2, G))] * 3
    assert (log.fixes, log.warnings) == ([(NOON, 48, 11), (NOON + 1, 48, 11)], [])  # without the hour-old one
    assert (fix.covariance[::4], velocity.linear, velocity.covariance[0]) == (
        (4, 4, 49),
        pytest.approx((2, 0, 0)),
        0.25,
    )


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"Accelerometer.csv": axes(0, 0, 0), "Gravity.csv": axes(0, 0, -G)}, "no Metadata.csv names the platform"),
        ({"Metadata.csv": metadata("ios", ""), "Accelerometer.csv": axes(0, 0, 0)}, "Not using Accelerometer.csv"),
    ],
)
def test_accelerations_of_an_unknown_sign_or_without_gravity_are_not_used(tmp_path, files, said):
    log = Read(write_export(tmp_path / "walk", {"Gyroscope.csv": axes(0, 0, 1), **files}))
    assert {imu.acceleration_covariance[0] for imu in log.messages("/imu/data")} == {-1}
    assert said in " ".join(log.notes + log.warnings)


def test_a_zip_may_hold_the_export_in_a_folder_and_a_bad_line_names_its_file(tmp_path):
    files = {"walk/Gyroscope.csv": axes(0, 0, 1) + "1,2\n", "__MACOSX/walk/._Gyroscope.csv": "\0\5"}
    files["walk/Gyroscope.csv"] += f"{NOON_NS},0,x,0,0\n"
    log = Read(write_export(tmp_path / "walk.zip", files))
    assert len(log.messages("/imu/data")) == 3
    assert "Gyroscope.csv, line 6: gyro_z is 'x'" in log.warnings[0]


def test_a_title_and_capitals_hide_no_file_of_an_export(tmp_path):
    files = {"Location.csv": "Walk 7,,\n\n" + LOCATION.upper(), "Gyroscope.csv": "sep=,\n" + axes(0, 0, 1).upper()}
    log = Read(write_export(tmp_path / "walk", files))
    assert (len(log.fixes), len(log.messages("/gps/vel")), len(log.messages("/imu/data"))) == (2, 1, 3)


def phyphox_table(titles, rows, separator=",", mark="."):
    lines = [[f'"{title}"' for title in titles]] + [
        [f"{value:.9E}".replace(".", mark) for value in row] for row in rows
    ]
    return "".join(separator.join(line).replace("NAN", "NaN") + "\n" for line in lines)


def phyphox_export(names, location, words, separator=",", mark="."):
    def table(titles, *values):
        rows = [(time, *(value + (time == 2.5) * 0.01 for value in values)) for time in (0.5, 2.5)]
        return phyphox_table([f"{words[0]} (s)", *titles], rows, separator, mark)

    starts = f'"START",0.0E0,{NOON}.000,"a"\n"PAUSE",2.0E0,{NOON + 2}.000,"b"\n"START",2.0E0,{NOON + 60}.000,"c"\n'
    times = '"event","experiment time","system time","system time text"\n' + starts
    return {
        f"{names[0]}.csv": table(list(location), *location.values()),
        f"{names[1]}.csv": table([f"{words[1]}{axis} (rad/s)".lstrip() for axis in words[3]], 0.1, 0.2, 0.3),
        f"{names[2]}.csv": table([f"{words[2]}{axis} (m/s^2)".lstrip() for axis in words[3]], 1, 2, G),
        f"{names[3]}.csv": table([f"{words[2]}{axis} (m/s^2)".lstrip() for axis in words[3]], 1, 2, 0),
        "meta/time.csv": times.replace(",", separator).replace(".", mark),
    }


def titled(titles, *values):
    return dict(zip(titles.split(","), values, strict=True))


ANDROID = (
    ("Location", "Gyroscope", "Accelerometer", "Linear Acceleration"),
    titled(
        "Latitude (°),Longitude (°),Height (m),Velocity (m/s),Direction (°),"
        "Horizontal Accuracy (m),Vertical Accuracy (m)",
        48, 11, 500, 2, 90, 3, 7,
    ),
    ("Time", "Gyroscope ", "Acceleration ", "xyz"),
)  # fmt: skip
IOS = (
    ("Location", "Gyroscope", "Accelerometer", "Linear Accelerometer"),
    titled(
        "Latitude (°),Longitude (°),Height (m),Velocity (m/s),Direction (°),"
        "Horizontal Accuracy (m),Vertical Accuracy (°)",
        48, 11, 500, 2, 90, 3, 7,
    ),
    ("Time", "", "", "XYZ"),
)  # fmt: skip
GERMAN = (
    ("Standort", "Gyroskop", "Beschleunigung mit g", "Beschleunigung ohne g"),
    titled(
        "Breitengrad (°),Längengrad (°),Höhe (m),Höhe WGS84 (m),Geschwindigkeit (m/s),Richtung (°),Distanz (km),"
        "Horizontale Genauigkeit (m),Vertikale Genauigkeit (m),Satelliten",
        48, 11, 453, 500, 2, 90, 0, 3, 7, 9,
    ),
    ("Zeit", "Gyroskop ", "Beschleunigung ", "xyz"),
)  # fmt: skip


@pytest.mark.parametrize("phone", [ANDROID, IOS, GERMAN])
@pytest.mark.parametrize(("separator", "mark"), [",.", "\t.", ";.", "\t,", ";,"])
def test_every_language_and_separator_of_phyphox_gives_the_same_messages(tmp_path, phone, separator, mark):
    log = Read(write_export(tmp_path / "walk.zip", phyphox_export(*phone, separator, mark)))
    imu, fix, velocity = (log.messages(topic)[0] for topic in ("/imu/data", "/gps/fix", "/gps/vel"))
    assert [time - NOON for time, *_ in log.fixes] == [0.5, 60.5]  # the pause is time too
    assert (fix.latitude, fix.longitude, fix.altitude, *fix.covariance[::4]) == (48, 11, 500, 4, 4, 49)
    assert (*imu.angular, *imu.acceleration, *velocity.linear) == pytest.approx((0.1, 0.2, 0.3, 1, 2, G, 2, 0, 0))
    assert (f"Not using {phone[0][3]}.csv" in log.notes[0], log.warnings) == (True, [])


def test_phyphoxs_gravity_is_added_to_its_linear_acceleration(tmp_path):
    files = phyphox_export(*ANDROID)
    del files["Accelerometer.csv"], files["meta/time.csv"]
    titles = ["Time (s)", *(f"Acceleration {axis} (m/s^2)" for axis in "xyz")]
    files["Gravity.csv"] = phyphox_table(titles, [(-0.001, 0, 0, G), (0.5, 0, 0, G)])
    folder = write_export(tmp_path / "walk", files)
    assert detect.is_export(folder)
    log = Read(folder)
    assert (log.messages("/imu/data")[0].acceleration, log.fixes[0][0], log.warnings) == ((1, 2, G), 0.5, [])


def test_a_translated_file_of_locations_is_read_alone_too(tmp_path):
    assert Read(tmp_path / "Standort.csv", phyphox_export(*GERMAN, ";", ",")["Standort.csv"]).fixes[0] == (0.5, 48, 11)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"Accelerometer.csv": axes(0, 0, 0)}, "no readings of Location or Gyroscope"),
        ({"Gyroscope.csv": "time,seconds_elapsed,z,y,x\n1.70929E+18,0.1,0,0,1\n"}, "a spreadsheet has rounded"),
        ({"Light.csv": '"Time (s)","Illuminance (lx)"\n0,1\n', "meta/device.csv": ""}, "It holds Light.csv"),
        (phyphox_export(*IOS) | phyphox_export(*GERMAN), "both .* hold the"),
        ({"a/Gyroscope.csv": axes(0, 0, 1), "b/Gyroscope.csv": axes(0, 0, 1)}, "CSV files in 2 folders"),
        ({"drive.csv": "t,speed\n1,1\n"}, "not a Sensor Logger or phyphox export"),
        ({"Gyroscope.csv": f"time,seconds_elapsed,z,y\n{NOON_NS},0,1,1\n"}, "an axis is missing"),
        ({"drive.mcap": ""}, "no CSV file"),
        ({"[Content_Types].xml": ""}, "spreadsheet"),
    ],
)
def test_refusals_of_a_zip_give_the_cause(tmp_path, files, cause):
    with pytest.raises(InputError, match=f"walk.zip.*{cause}"):
        Read(write_export(tmp_path / "walk.zip", files))


def test_a_zip_that_is_damaged_or_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    path = write_export(tmp_path / "walk.zip", {"Gyroscope.csv": axes(0, 0, 1) + "\n" * 5000})
    whole = path.read_bytes()
    for damaged in (whole[:-30], whole[:50] + b"\xff" * 8 + whole[58:]):
        with pytest.raises(InputError, match="this zip is damaged"):
            Read(path, damaged)
    monkeypatch.setattr(detect, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match=r"Gyroscope\.csv: larger than the limit"):
        Read(path, whole)


def test_a_folder_of_logs_or_a_bag_is_no_export(tmp_path):
    assert not detect.is_export(write_export(tmp_path / "logs", {"Location.csv": "t,lat,lon\n1,48,11\n"}))
    assert not detect.is_export(write_export(tmp_path / "bag", {"Gyroscope.csv": axes(0, 0, 1), "bag_0.mcap": ""}))


GNSS_HEADER = """#
# Raw,utcTimeMillis,TimeNanos,LeapSecond
# UncalAccel,utcTimeMillis,elapsedRealtimeNanos,UncalAccelXMps2,UncalAccelYMps2,UncalAccelZMps2,BiasXMps2,BiasYMps2,\
BiasZMps2
# Gyro,utcTimeMillis,elapsedRealtimeNanos,GyroXRadPerSec,GyroYRadPerSec,GyroZRadPerSec
# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AltitudeMeters,SpeedMps,AccuracyMeters,BearingDegrees,UnixTimeMillis,\
SpeedAccuracyMps,BearingAccuracyDegrees,elapsedRealtimeNanos,VerticalAccuracyMeters
"""
SENTENCE = "NMEA," + nmea("GPGGA,120000,4930.000,N,01115.000,E,1,08,1.5,500.0,M,47.0,M,,").strip() + f",{NOON}000\n"


def test_gnss_logger_gives_the_receivers_fixes_and_puts_the_sensors_on_their_clock(tmp_path):
    rows = f"""Fix,NLP,49,12,500,,30,,{NOON}000,,,7000000000,
Raw,1,2,3
Gyro,{NOON}750,7250000000,0.1,0.2,0.3
UncalAccel,{NOON}750,7250000000,1.5,2,9.8,0.5,0,0
Fix,GPS,48,11,500,2,3,180,{NOON}000,0.5,1,7000000000,7
Fix,GPS,48,1x1,500,2,3,180,{NOON + 1}000,0.5,1,8000000000,7
Fix,GPS,48,11.1"""
    log = Read(tmp_path / "gnss_log.txt", GNSS_HEADER + SENTENCE + rows)
    (imu,), (fix,), (velocity,) = map(log.messages, ("/imu/data", "/gps/fix", "/gps/vel"))
    assert (log.fixes, fix.covariance[::4]) == ([(NOON, 48, 11)], (4, 4, 49))
    assert (imu.stamp - NOON, imu.angular, imu.acceleration) == (0.25, (0.1, 0.2, 0.3), (1, 2, 9.8))
    assert math.dist(velocity.linear, (0, -2, 0)) < 1e-9
    assert log.notes[0].endswith("Not using NMEA, Raw.")
    assert "2 bad lines, the first at line 12: LongitudeDegrees is '1x1'" in log.warnings[0]


def test_the_first_version_of_gnss_logger_is_read(tmp_path):
    text = f"# Fix,Provider,Latitude,Longitude,Altitude,Speed,Accuracy,(UTC)TimeInMs\nFix,gps,48,11,5,0,3,{NOON}000\n"
    assert Read(tmp_path / "log.txt", text).fixes == [(NOON, 48, 11)]


def test_gnss_logger_without_fixes_needs_nmea(tmp_path):
    with pytest.raises(InputError, match="no Fix rows"):
        Read(tmp_path / "log.txt", GNSS_HEADER + "Raw,1,2,3\n")
    pytest.importorskip("pynmea2")
    assert Read(tmp_path / "log.txt", GNSS_HEADER + SENTENCE).fixes[0][1] == 49.5


def test_gnss_logger_saved_by_a_spreadsheet_asks_for_the_original(tmp_path):
    text = f"# Fix,Provider,Latitude,Longitude,Altitude,Speed,Accuracy,(UTC)TimeInMs\nFix;gps;48;11;5;0;3;{NOON}000\n"
    with pytest.raises(InputError, match="If a spreadsheet has saved this file"):
        Read(tmp_path / "log.txt", text)


def test_an_empty_file_of_phyphox_is_named_as_such(tmp_path):
    files = {"Location.csv": '"Time (s)","Latitude (°)","Longitude (°)"\n', "meta/device.csv": "property,value\n"}
    with pytest.raises(InputError, match=r"It holds Location.csv \(no rows\)"):
        Read(write_export(tmp_path / "walk", files))
