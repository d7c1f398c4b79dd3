import math
import struct
import sys

import pytest
from support.logs import NOON, Read

from kalman_ros.errors import InputError

CODES = {"uint64_t": "Q", "int32_t": "i", "uint8_t": "B", "bool": "?", "float": "f", "double": "d"}
IMU = {
    "uint64_t timestamp": 5_250_000,
    "float[3] gyro_rad": (0.125, 0.25, 0.5),
    "int32_t accelerometer_timestamp_relative": 0,
    "float[3] accelerometer_m_s2": (1, 2, -9.75),
}
RECEIVER = {
    "uint64_t timestamp": 5_000_000,
    "uint64_t time_utc_usec": NOON * 10**6,
    "uint8_t fix_type": 6,
    "bool vel_ned_valid": True,
    **{f"float {name}": value for name, value in {"eph": 2, "epv": 3, "s_variance_m_s": 0.5, "heading": 1}.items()},
    **{f"float vel_{axis}_m_s": value for axis, value in zip("ned", (1, 2, 3), strict=True)},
}
INTEGERS = {
    "int32_t lat": 480_000_000,
    "int32_t lon": 110_000_000,
    "int32_t alt": 453_000,
    "int32_t alt_ellipsoid": 500_000,
}
DOUBLES = {
    "double latitude_deg": 48,
    "double longitude_deg": 11,
    "double altitude_msl_m": 453,
    "double altitude_ellipsoid_m": 500,
}


def ulog(**topics):
    """Return a file with one message on each topic, by https://docs.px4.io/main/en/dev_log/ulog_file_format."""

    def message(kind, payload):
        return struct.pack("<Hc", len(payload), kind) + payload

    formats, data = b"", b""
    for number, (name, fields) in enumerate(topics.items()):
        formats += message(b"F", f"{name}:{';'.join(fields)};".encode())
        packed = struct.pack("<H", number)
        for field, value in fields.items():
            values = value if isinstance(value, tuple) else (value,)
            packed += struct.pack("<" + CODES[field.split()[0].partition("[")[0]] * len(values), *values)
        data += message(b"A", struct.pack("<BH", 0, number) + name.encode()) + message(b"D", packed)
    return b"ULog\x01\x12\x35\x01" + bytes(8) + formats + data


@pytest.fixture
def read(tmp_path):
    pytest.importorskip("pyulog")
    return lambda content: Read(tmp_path / "flight.ulg", content)


@pytest.mark.parametrize(
    "topics", [{"vehicle_gps_position": RECEIVER | INTEGERS}, {"sensor_gps": RECEIVER | DOUBLES}], ids=["old", "new"]
)
def test_px4s_axes_become_ross_and_its_times_utc(read, topics):
    log = read(ulog(sensor_combined=IMU, **topics))
    (imu,), (fix,), (velocity,) = map(log.messages, ("/imu/data", "/gps/fix", "/gps/vel"))
    assert (imu.stamp - NOON, imu.angular, imu.acceleration) == (0.25, (0.125, -0.25, -0.5), (1, -2, 9.75))
    assert (log.fixes, fix.altitude, fix.status, fix.covariance[::4]) == ([(NOON, 48, 11)], 500, 2, (4, 4, 9))
    assert (velocity.linear, velocity.covariance[0]) == ((2, 1, -3), 0.25)
    assert (log.yaws, log.warnings) == (pytest.approx([math.pi / 2 - 1]), [])


def test_a_receiver_without_a_fix_gives_neither_a_velocity_nor_the_time(read):
    log = read(ulog(vehicle_gps_position=RECEIVER | INTEGERS | {"uint8_t fix_type": 1}))
    assert ([(fix.stamp, fix.status) for fix in log.messages("/gps/fix")], len(log.stream)) == ([(5, -1)], 1)


def test_a_file_that_was_cut_short_is_read_and_nothing_is_printed(read, capsys):
    newer = ulog(sensor_combined=IMU, sensor_gps=RECEIVER | DOUBLES).replace(b"\x35\x01", b"\x35\x02", 1)
    assert (len(read(newer[:-9]).stream), capsys.readouterr().out) == (1, "")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ulog()[:10], "damaged or truncated"),
        (ulog(battery_status={"uint64_t timestamp": 1}), "none of the topics"),
        (ulog(sensor_gps=RECEIVER), "the field 'lat' is missing"),
    ],
)
def test_refusals_give_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"flight.ulg: .*{cause}"):
        read(content)


def test_without_pyulog_the_error_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(InputError, match=r"needs pyulog\. Install it with: .*pip install"):
        Read(tmp_path / "flight.ulg", ulog(sensor_combined=IMU))
