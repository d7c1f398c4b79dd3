"""The model inertial learns nothing from noise, blames no sound sensor, and rides out one that is wrong."""

import cmath
import math
import random

import numpy as np
import pytest
from support.flights import Flight, changed, quick

from kalman_ros import Estimator
from kalman_ros.tools.simulation.drive import GPS, IMU
from kalman_ros.tools.simulation.scenario import START_TIME
from kalman_ros.tools.simulation.spatial_drive import HEIGHT

GRAVITY = 9.80665
LEVEL, UP = slice(0, 2), slice(2, 3)


class Robot:
    """A level robot without fixes. `motion` takes the time, and returns its body velocity and its yaw rate."""

    def __init__(self, motion, seconds, rate=10, gyro=(0.003, 0.0), speed_noise=0.02, read=None, every=1, **settings):
        sensors = {"sensors.imu.type": "imu", "sensors.odometry.type": "twist"}
        estimator = Estimator({"model": "inertial", **sensors, **settings})
        self.estimator = estimator._inner
        noise, (gyro_noise, gyro_bias) = random.Random(0).gauss, gyro
        self.position, self.yaw = 0j, 0.0
        for step in range(round(seconds * rate) + 1):
            time = step / rate
            if step:
                (ahead, left, _), turn = motion(time - 0.5 / rate)
                self.position += complex(ahead, left) * cmath.exp(1j * (self.yaw + turn / rate / 2)) / rate
                self.yaw += turn / rate
            velocity, turn = motion(time)
            force = np.subtract(motion(time + 1e-4)[0], motion(time - 1e-4)[0]) / 2e-4
            force += (-turn * velocity[1], turn * velocity[0], GRAVITY)
            estimator.add(
                "imu",
                time,
                angular_velocity=[part + noise(gyro_bias, gyro_noise) for part in (0.0, 0.0, turn)],
                acceleration=[part + noise(0.0, 0.03) for part in force],
                stddev={"angular_velocity": gyro_noise, "acceleration": 0.03},
            )
            if step % every == 0:
                speeds = zip(("speed", "side_speed", "vz"), read(velocity, turn) if read else velocity, strict=True)
                values = {name: value + noise(0.0, speed_noise) if value else 0.0 for name, value in speeds}
                estimator.add("odometry", time, **values, stddev=speed_noise)
        self.estimate = estimator.estimate()
        self.error = abs(complex(self.estimate.x, self.estimate.y) - self.position)

    def stddev(self, name):
        return self.estimator.timeline.state.bank[0].variance(self.estimator.names.index(name)) ** 0.5

    @property
    def faults(self):
        return {problem.code for problem in self.estimator.warnings() if not problem.is_note}


def bends(time):
    return (1.5, 0.0, 0.0), 0.15 * math.sin(time / 6)


def test_a_gait_is_no_fault():
    def trot(time):
        return (0.6, 0.05, 0.25 * math.sin(4 * math.tau * time)), 0.0

    robot = Robot(trot, 12, rate=50)
    assert (robot.faults, robot.estimator.timeline.state.integrity.imu.fault_score < 0.1) == (set(), True)
    assert abs(robot.estimate.state["z"]) < 0.3


def test_noisy_wheels_teach_neither_a_scale_nor_a_heading():
    robot = Robot(bends, 60, gyro=(0.05, 0.0), speed_noise=0.2)
    assert robot.estimate.state["odometry_scale"] == pytest.approx(1.0, abs=0.005)
    assert robot.stddev("yaw") > 0.05 * math.sqrt(60 / 10)  # what the gyro's white noise alone adds up to


def test_a_gyro_with_little_noise_and_little_bias_holds_the_heading():
    robot = Robot(bends, 40, gyro=(1e-5, 0.0))
    assert (robot.stddev("imu_yaw_rate_bias") < 2e-3, robot.stddev("yaw") < 0.1, robot.error < 0.5) == (True,) * 3


def test_a_quiet_gyro_with_large_biases_keeps_a_wide_prior():
    robot = Robot(lambda _: ((1.5, 0.0, 0.0), 0.0), 20, gyro=(1e-5, 0.015))
    assert abs(robot.estimate.yaw) < 2 * robot.stddev("yaw")


def test_a_doppler_log_without_turn_rates_has_its_lever_arm_applied():
    def in_the_stern(velocity, turn):
        return velocity[0], velocity[1] - 2.0 * turn, 1e-6

    def half_circle(time):
        return (1.0, 0.0, 0.0), 0.3 * math.sin(time / 5) ** 2

    settings = {"sensors.odometry.offset": [-2.0, 0.0, 0.0], "inertial.constraint": "none"}
    robot = Robot(half_circle, 20, gyro=(1e-5, 0.0), read=in_the_stern, every=5, **settings)
    assert (robot.error < 0.5, robot.faults) == (True, set())
    assert abs(robot.estimate.state["axle_offset"]) < 0.3  # nothing is left to learn


def test_a_slow_doppler_log_shows_a_rest_through_its_noise():
    robot = Robot(
        lambda _: ((0.0, 0.0, 0.0), 0.0), 8, gyro=(0.003, 0.004), speed_noise=0.01, read=lambda *_: (1e-9,) * 3, every=2
    )
    assert robot.estimate.state["imu_yaw_rate_bias"] == pytest.approx(0.004, abs=0.0015)


def carried(acceleration, seconds, add_aid):
    """Park after 12 s, on a floor that accelerates. Return the estimate, the true position, and who is blamed."""
    estimator, noise = Estimator({"model": "inertial", "sensors": CARRIED}), random.Random(0).gauss
    position, velocity = np.zeros(3), np.zeros(3)
    for step in range(seconds * 10):
        time, own = step / 10, 1.0 if 10 <= step < 20 else -1.0 if 110 <= step < 120 else 0.0
        change = np.add((own, 0.0, 0.0), acceleration(time)) / 10
        position, velocity = position + (velocity + change / 2) / 10, velocity + change
        force = [part + noise(0.0, 0.03) for part in change * 10 + (0.0, 0.0, GRAVITY)]
        estimator.add("imu", time, angular_velocity=[noise(0.0, 0.003) for _ in "xyz"], acceleration=force)
        estimator.add("wheels", time, speed=velocity[0] + noise(0.0, 0.02) if 10 <= step < 119 else 0.0)
        if step % 5 == 0:
            add_aid(estimator, time, position + [noise(0.0, 0.05) for _ in "xyz"])
    faults = {problem.source for problem in estimator._inner.warnings() if not problem.is_note}
    return estimator.estimate(), position, faults


CARRIED = {
    "imu": {"type": "imu"},
    "wheels": {"type": "twist", "use": ["speed"]},
    "gauge": {"type": "scalar", "use": ["z"]},
    "gps": {"type": "gps", "use": ["x", "y"]},
}


def test_a_lift_is_followed_and_is_no_fault():
    def add_height(estimator, time, position):
        estimator.add("gauge", time, value=position[2])

    estimate, position, faults = carried(lambda time: (0, 0, 1.0 if 15 <= time < 17 else 0.0), 24, add_height)
    assert (abs(estimate.state["z"] - position[2]) < 0.3, faults) == (True, set())


def test_a_ferry_is_followed_and_the_imu_is_not_blamed():
    def add_fix(estimator, time, position):
        estimator.add("gps", time, lat=position[1] / 110_574, lon=1 + position[0] / 111_319, stddev=0.05)

    estimate, position, faults = carried(lambda time: (0.15 if time > 15 else 0.0, 0, 0), 45, add_fix)
    assert (abs(estimate.x - position[0]) < 1.0, "imu" in faults) == (True, False)


def test_a_parked_robot_learns_no_accelerometer_bias_from_corrections_of_its_heading():
    def swaying(imu):
        return tuple(np.add(imu.acceleration, (0.3 * math.sin(3 * imu.stamp), 0, 0)))

    scenario = quick("hills", blocked=(0.0, 99.0), duration=8.0, odometry_rate=0.0, gps_noise=0.01, gps_drift=0.0)
    flight = Flight(scenario, changed(IMU, (2, 99), acceleration=swaying))
    bias = flight.estimator.names.index("imu_acceleration_bias_x")
    assert min(each.variance(bias) for each in flight.estimator.timeline.state.bank) > 0.2**2


def blamed(flight):
    return {problem.text.partition(":")[0] for problem in flight.estimator.warnings() if not problem.is_note}


PRECISE_CAR = quick("hills", odometry_rate=0.0, gps_noise=0.02, gps_drift=0.0, duration=30.0)


def test_after_a_shock_the_fixes_are_still_followed():
    shock = changed(IMU, (20, 20.5), acceleration=lambda imu: tuple(np.add(imu.acceleration, (6, 6, 0))))
    assert Flight(PRECISE_CAR, shock).worst(LEVEL, start=22) < 0.2


def test_fixes_that_hop_are_not_put_down_to_the_imu():
    def hopping(fix):
        return fix.latitude + (1.4e-4 if (fix.stamp - START_TIME) % 2 < 1 else 0.0)

    flight = Flight(PRECISE_CAR, changed(GPS, (16, 99), latitude=hopping))
    assert (blamed(flight), flight.worst(LEVEL, start=16) < 0.5) == ({"gps"}, True)


def test_fixes_that_run_away_do_not_alone_exclude_the_imu():
    def running(fix):
        return fix.latitude + 1.5e-4 * math.ceil(fix.stamp - START_TIME - 30)

    car = quick("hills", odometry_rate=0.0, gps_rate=1.0, duration=38.0)
    silent = {"sensors.imu.type": "imu", "sensors.gps.type": "gps", "sensors.spare": {"type": "gps", "topic": "spare"}}
    imu = Flight(car, changed(GPS, (30, 99), latitude=running), **silent).estimator.timeline.state.integrity.imu
    assert (imu.fault_score > 0.2, imu.exclusions) == (True, 0)


DRONE = quick("drone", duration=24.0, height_rate=5.0)


@pytest.mark.parametrize("end", [15, 99], ids=["for a while", "for good"])
def test_a_barometer_that_jumps_is_outvoted(end):
    flight = Flight(DRONE, changed(HEIGHT, (10, end), value=lambda height: height.value - 6))
    assert (blamed(flight), flight.worst(UP, start=10) < 1.5) == ({HEIGHT}, True)


def test_a_barometer_that_creeps_gives_way_to_a_precise_receiver():
    def creep(sent):
        error = 0.15 * max(sent.arrival - START_TIME - 6, 0.0)
        return changed(HEIGHT, value=lambda height: height.value + error)(sent)

    flight = Flight(quick("drone", duration=20.0, gps_noise=0.02, gps_drift=0.0), creep)
    drifting = {problem.source for problem in flight.estimator.warnings() if problem.code == "height_drift"}
    assert (drifting, flight.worst(UP) < 0.8) == ({HEIGHT}, True)


def test_a_lone_barometer_overrules_an_imu_that_keeps_climbing():
    shock = changed(IMU, (6, 6.5), acceleration=lambda imu: tuple(np.add(imu.acceleration, (0, 0, 4))))
    flight = Flight(quick("drone", duration=14.0, gps_rate=0.0, gps_velocity_rate=0.0, height_rate=5.0), shock)
    assert flight.worst(UP, start=11) < 1.0


def test_a_drone_whose_course_turns_against_its_yaw_keeps_full_trust_in_its_gyro():
    flight = Flight(quick("drone", heading=-2.7, odometry_rate=0.0), since=8.0, seed=3)
    assert flight.degrees(start=22) < 2.5  # with the gyro under suspicion, 3.5
    assert {source.factor for source in flight.estimator.timeline.state.integrity.sources} == {1.0}
