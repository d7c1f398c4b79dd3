"""Each switch under `features` keeps its meaning: one drive, replayed as it comes and with the switch off."""

import math

import numpy as np
import pytest
from release.recordings import DATUM, START, Drive, write_bag
from release.user import replay


@pytest.fixture
def on_and_off(tmp_path):
    def replay_twice(feature, drive, **values):
        bag, values = write_bag(tmp_path / "bag", drive.messages()), {"rate": 5, **values}
        values |= {"datum": DATUM} if drive.fixes else {}
        return [
            replay(bag, tmp_path / "out.csv", given)[0] for given in (values, {**values, f"features.{feature}": False})
        ]

    return replay_twice


def learned(rows, *states):
    """Whether any of these states moved. One that is switched off may be left out, or stay as it starts."""
    return any(np.ptp(rows[name]) > 0 for name in states if name in rows.dtype.names)


def test_gps_drift_keeps_many_fixes_from_averaging_their_error_away(on_and_off):
    on, off = on_and_off("gps_drift", Drive(velocity=lambda time: 0.0, fix_noise=0.3, claimed_fix_noise=2.0))
    assert on["var_x"][-1] > 1.0 > 4 * off["var_x"][-1]
    assert learned(on, "gps_drift_x", "gps_drift_y")
    assert not learned(off, "gps_drift_x", "gps_drift_y")


def test_gps_lag_learns_how_old_the_fixes_are(on_and_off):
    on, off = on_and_off("gps_lag", Drive(40.0, velocity=lambda time: 3 - 3 * math.cos(time / 2), fix_lag=0.2))
    assert on["gps_lag"][-1] == pytest.approx(0.2, abs=0.1)
    assert not learned(off, "gps_lag")


def test_wheel_scale_learns_that_the_wheels_read_too_much(on_and_off):
    on, off = on_and_off("wheel_scale", Drive(40.0, wheel_scale=1.05))
    assert on["wheels_scale"][-1] == pytest.approx(1 / 1.05, abs=0.02)
    assert not learned(off, "wheels_scale", "wheels_slip", "wheels_yaw_rate_scale")


def test_yaw_rate_bias_learns_what_a_parked_gyro_reads(on_and_off):
    on, off = on_and_off("yaw_rate_bias", Drive(velocity=lambda time: 0.0, gyro_bias=0.01))
    assert on["imu_yaw_rate_bias"][-1] == pytest.approx(0.01, abs=0.003)
    assert not learned(off, "imu_yaw_rate_bias", "wheels_yaw_rate_bias")


def test_compass_offset_is_learned_and_without_it_the_compass_is_believed(on_and_off):
    drive = Drive(heading=1.0, velocity=lambda time: min(max(time - 5, 0.0), 2.0), compass_offset=0.5)
    on, off = on_and_off("compass_offset", drive)
    assert on["yaw"][-1] == pytest.approx(1.0, abs=0.1)
    assert on["imu_yaw_offset"][-1] == pytest.approx(0.5, abs=0.15)
    assert np.interp(START + 4, off["t"], off["yaw"]) == pytest.approx(1.5, abs=0.1)
    assert not learned(off, "imu_yaw_offset", "imu_yaw_disturbance")


def test_standstill_holds_the_pose(on_and_off):
    drive = Drive(velocity=lambda time: min(max(3 - time, 0.0), 1.0), gyro_bias=0.01, fixes=False)
    on, off = (rows[rows["t"] > START + 8] for rows in on_and_off("standstill", drive))
    assert max(np.ptp(on[name]) for name in ("x", "y", "yaw")) < 0.005
    assert on["imu_yaw_rate_bias"][-1] == pytest.approx(0.01, abs=0.003)
    assert np.ptp(on["var_x"]) < 0.5 * np.ptp(off["var_x"])


def test_side_speed_follows_a_base_that_moves_sideways(on_and_off):
    on, off = on_and_off("side_speed", Drive(10.0, velocity=lambda time: 1 + 0.5j, fixes=False))
    assert on["side_speed"][-1] == pytest.approx(0.5, abs=0.1)
    assert on["y"][-1] == pytest.approx(5.0, abs=0.5)
    assert abs(off["y"][-1]) < 0.5


def test_heading_search_finds_any_heading_and_without_it_the_start_is_east(on_and_off):
    drive = Drive(10.0, heading=2.5, velocity=lambda time: min(max(time - 2, 0.0), 2.0))
    on, off = on_and_off("heading_search", drive)
    assert on["yaw"][-1] == pytest.approx(2.5, abs=0.1)
    assert off["yaw"][0] == pytest.approx(0.0, abs=0.05)
    assert off["var_yaw"][0] < on["var_yaw"][0]


def test_adaptive_noise_sees_through_a_receiver_that_claims_too_much(on_and_off):
    drive = Drive(40.0, fix_noise=1.0, claimed_fix_noise=0.1)
    on, off = on_and_off("adaptive_noise", drive, **{"features.outlier_rejection": False})
    assert np.median(on["var_x"][-50:]) > 2 * np.median(off["var_x"][-50:])


def test_outlier_rejection_sets_a_wild_fix_aside(on_and_off):
    drive = Drive(fix_error=lambda time: 80j * (abs(time - 15) < 0.05))
    on, off = on_and_off("outlier_rejection", drive)
    assert drive.errors(on).max() < 0.5 < drive.errors(off).max()


def test_outlier_rejection_takes_back_a_sensor_that_persists(tmp_path):
    bag = write_bag(tmp_path / "bag", Drive(80.0, fix_error=lambda time: 80j * (time > 10)).messages())
    rows, summary = replay(bag, tmp_path / "out.csv", {"rate": 1, "datum": DATUM})
    assert summary["sensors"]["gps"]["rejected"] > 0
    assert rows["y"][-1] == pytest.approx(80.0, abs=3.0)


def test_rewind_fuses_a_late_fix_at_its_stamp(on_and_off):
    drive = Drive(fix_delay=0.5)
    on, off = on_and_off("rewind", drive, **{"features.gps_lag": False})
    assert np.median(drive.errors(on)) < 0.3
    assert np.median(drive.errors(off)) == pytest.approx(2.0 * 0.5, abs=0.4)
