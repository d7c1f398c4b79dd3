"""A fast IMU is averaged in blocks. The plain way, which reads every message, is the reference."""

import math
from dataclasses import replace

import numpy as np
import pytest

from kalman_ros import Estimator as PublicEstimator
from kalman_ros.config.parse import parse_config
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.encode import encode
from kalman_ros.formats.wire.messages import Imu
from kalman_ros.tools.playback import filtered
from kalman_ros.tools.simulation.drive import GPS, IMU, ODOM, STATIC, drive
from kalman_ros.tools.simulation.scenario import DATUM, SCENARIOS

START, STEP = 1_700_000_000.0, 1 / 256
UNKNOWN, ABSENT = (0.0,) * 9, (-1.0,) + (0.0,) * 8
WIRING = {
    ODOM: [("wheels", kinds.ODOMETRY)],
    IMU: [("imu", kinds.IMU)],
    GPS: [("gps", kinds.FIX)],
    STATIC: [(None, kinds.TRANSFORMS)],
}


def make(is_averaged=True, **values):
    estimator = Estimator(parse_config({"datum": list(DATUM), **values}))
    if not is_averaged:
        estimator.channels["imu"].sensor.averager = None
    return estimator


def feed(estimator, readings, step=STEP, bumps=(), start=START):
    """Send these yaw rates, and return the gyro's latest rate after each."""
    rates, buffer = [], estimator.channels["imu"].sensor.buffer
    for index, reading in enumerate(readings):
        force = (0.0, 0.0, 20.0 if index in bumps else 9.8)
        message = Imu(start + index * step, "", (0, 0, 0, 1), ABSENT, (0.0, 0.0, reading), UNKNOWN, force, UNKNOWN)
        estimator.set_clock(message.stamp)
        estimator.receive("imu", kinds.IMU, encode(kinds.IMU, message), message.stamp)
        rates.append(buffer.samples[-1].rates[0])
    return rates


def simulated(estimator, duration=14.0):
    sent = drive(replace(SCENARIOS["ground_vehicle"], duration=duration, imu_rate=200.0))
    arrivals = ((each.topic, round(each.arrival * 1e6) * 1000, each.encoded()) for each in sent if each.topic in WIRING)
    return [estimate.kinematics for _, estimate in filtered(estimator, WIRING, arrivals)]


@pytest.mark.parametrize(("model", "sigmas"), [("ground_vehicle", 0.2), ("inertial", 1.0)])
def test_the_estimate_is_that_of_reading_every_message(model, sigmas):
    averaged, plain = make(model=model, rate=10.0), make(False, model=model, rate=10.0)
    pairs = list(zip(simulated(averaged), simulated(plain), strict=True))[100:]
    assert max(math.dist(a[:2], b[:2]) / math.sqrt(b.pose_covariance[0]) for a, b in pairs) < sigmas
    assert [a.pose_covariance[0] for a, _ in pairs] == pytest.approx([b.pose_covariance[0] for _, b in pairs], rel=0.15)
    assert averaged.health["imu"].counts == plain.health["imu"].counts
    read, every = (each.channels["imu"].sensor.buffer.samples[-1].rates[0].samples for each in (averaged, plain))
    assert read < 0.15 * every


def test_listening_to_the_records_changes_nothing():
    listened, records = make(rate=5.0), []
    listened.listeners.append(records.append)
    assert simulated(listened, 6.0) == simulated(make(rate=5.0), 6.0)
    assert sum(record.sensor == "imu" for record in records) == listened.health["imu"].received


@pytest.mark.parametrize("seed", range(5))
def test_the_turn_is_kept_however_the_blocks_end(seed):
    random = np.random.default_rng(seed)
    readings = np.repeat(random.choice([0.002, 0.1], 8), 200) * random.uniform(-1, 1, 1600)
    estimator = make()
    last = feed(estimator, readings, bumps={*random.integers(10, 1600, 100), 1599})[-1]
    assert last.samples < 700
    assert last.total == pytest.approx(readings[1:].sum() * STEP, abs=1e-6)
    assert estimator.health["imu"].received == 1600


@pytest.mark.parametrize("phase", range(0, 15, 2))
def test_a_change_beyond_the_noise_is_read_within_a_short_block(phase):
    readings = np.random.default_rng(phase).normal(0, 0.002, 1005 + phase)
    readings[-5:] += 0.05
    rates = feed(make(), readings)
    assert rates[-6].interval > 0.045
    assert rates[-1].time > START + (len(readings) - 5.5) * STEP


@pytest.mark.parametrize("phase", range(0, 15, 3))
@pytest.mark.parametrize("spike", [5.0, math.nan])
def test_a_spike_is_never_averaged_into_its_block(phase, spike):
    estimator, readings = make(), np.random.default_rng(0).normal(0.1, 0.002, 1100)
    readings[1000 + phase] = spike
    rates = feed(estimator, readings)
    assert max(abs(rate.value - 0.1) for rate in rates) < 0.01
    assert (estimator.health["imu"].received, estimator.health["imu"].counts["fused"]) == (1100, 1099)


def test_a_gyro_that_freezes_is_noticed_although_its_blocks_differ_in_size():
    estimator = make()
    feed(estimator, [*np.random.default_rng(0).normal(0.1, 0.002, 3000), *[0.1] * 300], bumps=range(3000, 3300, 22))
    assert "frozen" in {problem.code for problem in estimator.warnings()}


@pytest.mark.parametrize(("model", "silence"), [("ground_vehicle", 2.5), ("inertial", 0.8)])
def test_a_block_that_is_left_open_by_a_silence_is_no_fault(model, silence):
    estimator = make(model=model)
    readings, settings = np.random.default_rng(0).normal(0.0, 0.002, 500), estimator.config.sensors["imu"]
    feed(estimator, readings)
    assert estimator.channels["imu"].sensor.averager._rows
    for settings.enabled in (False, True) if model == "inertial" else ():
        estimator.apply_settings()
    resumed = START + 500 * STEP + silence
    estimator.estimate(resumed)
    feed(estimator, readings[:20], start=resumed)
    assert {"late", "imu_gap"}.isdisjoint(problem.code for problem in estimator.warnings())


def test_waiting_for_a_long_block_adds_no_uncertainty():
    def yaw_variance(is_averaged):
        estimator = make(is_averaged, **{"features.yaw_rate_bias": False, "features.wheel_scale": False})
        feed(estimator, np.random.default_rng(0).normal(0.1, 0.002, 2560))
        return estimator.estimate(START + 10.0).covariance[2, 2]

    assert yaw_variance(True) == pytest.approx(yaw_variance(False), rel=0.2)


def test_one_early_message_does_not_change_how_a_slow_imu_is_integrated():
    estimator = make()
    feed(estimator, [0.1] * 3, step=0.01)
    before, *_, last = feed(estimator, np.linspace(0.1, 1.1, 21), step=0.05, start=START + 0.07)
    assert last.total - before.total == pytest.approx(0.6, abs=1e-4)  # the rectangle rule would give 0.625


def test_an_imu_at_50_hz_is_not_averaged():
    assert feed(make(), [0.1] * 100, step=0.02)[-1].samples == 100


def test_readings_that_leave_out_the_gyro_are_not_averaged_as_zeros():
    estimator = PublicEstimator({"sensors.imu.type": "imu"})
    for step in range(600):
        estimator.add("imu", step / 200, **({"yaw": 0.1 * step / 200} if step % 2 else {"yaw_rate": 0.1}))
    assert estimator.estimate().state["yaw_rate"] == pytest.approx(0.1, rel=0.05)
