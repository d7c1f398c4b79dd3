"""Thinning, spans and units."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kalman_ros.tools.report.spans import at_most, joined
from kalman_ros.tools.report.thinning import MOST_KEPT, Series, thin
from kalman_ros.tools.report.units import UNKNOWN, unit_of

SEEDS = st.integers(0, 10_000)


def noise(seed, count, rate=50.0):
    return np.column_stack([1.7e9 + np.arange(count) / rate, np.random.default_rng(seed).normal(size=(count, 2))])


@given(SEEDS, st.integers(0, 2000), st.integers(10, 300), st.sampled_from([0.0, 3600.0, 1e9]))
def test_thinning_keeps_the_ends_and_the_extremes_and_invents_nothing(seed, count, most, leap):
    rows = noise(seed, count)
    rows[count // 2 :, 0] += leap
    kept = thin(np.random.default_rng(seed).permutation(rows), most)
    assert min(count, most // 8) <= len(kept) <= most
    assert np.array_equal(kept, rows[np.isin(rows[:, 0], kept[:, 0])])
    if count:
        assert np.array_equal([kept.min(axis=0), kept.max(axis=0)], [rows.min(axis=0), rows.max(axis=0)])


@given(SEEDS, st.lists(st.floats(6, 1e6) | st.floats(-1e6, -6), min_size=10, max_size=10))
def test_a_small_peak_is_not_lost_to_a_larger_one_elsewhere(seed, heights):
    rows = noise(seed, 5000)
    peaks = np.arange(10) * 500 + np.random.default_rng(seed).integers(0, 100, 10)
    rows[peaks, 1] = heights
    assert np.isin(rows[peaks, 0], thin(rows, 200)[:, 0]).all()


@settings(max_examples=3)
@given(SEEDS)
def test_a_stream_is_thinned_as_if_it_had_been_kept_whole(seed):
    rows, series = noise(seed, 5 * MOST_KEPT), Series(2)
    for row in rows[: 3 * MOST_KEPT].tolist():
        series.add(*row)
    series.extend(rows[3 * MOST_KEPT :])
    series.add(rows[7, 0], np.nan, np.inf)
    assert np.array_equal(series.rows(500), thin(rows, 500))


@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 9))), st.integers(1, 6))
def test_fewer_spans_still_cover_every_trouble(starts, most):
    spans = [(start, start + duration) for start, duration in starts]
    fewer = at_most(spans, most)
    assert len(fewer) == min(most, len(joined(spans)))
    assert all(any(first <= start and end <= last for first, last in fewer) for start, end in spans)


def test_the_closest_spans_are_joined_first():
    assert at_most([(0, 1), (2, 3), (50, 51), (53, 54)], 2) == [(0, 3), (50, 54)]


@pytest.mark.parametrize(
    ("unit", "names"),
    [
        ("m", "x z height position gps_drift gps_drift_y beacon_x beacon_range_bias"),
        ("m/s", "vx side_speed wheels_slip wheels_slip_side wheels_slip_vy velocity_east range_rate"),
        ("m/s²", "imu_accel_bias_x acceleration"),
        ("rad", "yaw heading imu_yaw_offset imu_yaw_disturbance imu_mount_pitch"),
        ("rad/s", "yaw_rate imu_yaw_rate_bias imu_gyro_bias_z gyro_drift"),
        ("s", "gps_lag imu_time_offset"),
        ("ratio", "wheels_scale wheels_yaw_rate_scale"),
        (UNKNOWN, "value rate pressure imu_bias_x"),
    ],
)
def test_a_unit_follows_from_the_name(unit, names):
    assert {name: unit_of(name) for name in names.split()} == dict.fromkeys(names.split(), unit)
