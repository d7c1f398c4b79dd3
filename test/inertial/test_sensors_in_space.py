"""Each sensor in three dimensions, mounted askew and away from the base."""

import math

import numpy as np
import pytest
from support.flights import VELOCITY, Flight, quick, remade

from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import NO_COVARIANCE, Imu, Motion, Odometry, Pose, Scalar
from kalman_ros.geo.rotation import from_euler, to_rotation_vector
from kalman_ros.geo.space import SpatialPose

PLACED = {"offset": [1.0, -0.5, 0.4], "rotation": [0.4, -0.6, 1.2]}
MOUNT = SpatialPose(tuple(PLACED["offset"]), from_euler(*PLACED["rotation"]))
OWN_FRAME = SpatialPose((7.0, 3.0, -2.0), from_euler(0.3, 0.2, -2.0))
ALONE = {"gps_rate": 0.0, "gps_velocity_rate": 0.0, "height_rate": 0.0, "duration": 20.0}
PRECISE = tuple(np.diag([0.02**2] * 3 + [0.005**2] * 3).ravel())


def test_a_pose_in_the_map_gives_all_six_axes():
    def slam(now, pose):
        return kinds.POSE_WITH_COVARIANCE, Pose(now, "map", *pose.then(MOUNT), PRECISE)

    flight = Flight(quick("drone", **ALONE), remade("slam", slam, 2), sensors={"slam": {"type": "pose", **PLACED}})
    assert (flight.worst() < 0.1, flight.degrees(start=3) < 0.5, flight.faults) == (True, True, set())


def drifting_pose(now, pose):
    return kinds.POSE, Pose(now, "camera_odom", *OWN_FRAME.then(pose).then(MOUNT), NO_COVARIANCE)


def odometry_without_a_twist(now, pose):
    still = (0.0, 0.0, 0.0)
    return kinds.ODOMETRY, Odometry(now, "odom", "", *drifting_pose(now, pose)[1][2:], still, still, NO_COVARIANCE)


class Doppler:
    """The twist of the mounted frame since its last message."""

    last = None

    def __call__(self, now, pose):
        step, self.last = (self.last or pose).then(MOUNT).inverse().then(pose.then(MOUNT)), pose
        turn = np.array(to_rotation_vector(step.orientation))
        way = step.position - np.cross(turn, step.position) / 2
        return kinds.TWIST_STAMPED, Motion(now, "", tuple(10 * way), tuple(10 * turn))


@pytest.mark.parametrize(
    ("kind", "make"), [("pose", drifting_pose), ("odometry", odometry_without_a_twist), ("twist", Doppler())]
)
def test_relative_motion_carries_a_drone_up_and_round(kind, make):
    scenario, sensors = quick("drone", heading=0.0, **ALONE), {"camera": {"type": kind, **PLACED}}
    flight = Flight(scenario, remade("camera", make, 10), sensors=sensors, inertial={"constraint": "auto"})
    assert flight.truth[-1].position[2] > 10
    assert flight.worst(slice(2, 3)) < 1.0
    assert (flight.worst() < 2.5, flight.rms(VELOCITY) < 0.4, flight.nees() < 8) == (True, True, True)


def test_a_depth_gauge_in_the_bow_gives_the_height_of_the_base():
    def gauge(now, pose):
        return kinds.FLOAT, Scalar(None, -pose.point((3.0, 0.0, -1.0))[2])

    settings = {"type": "scalar", "use": ["z"], "scale": -1.0, "offset": [3.0, 0.0, -1.0], "stddev": [0.02]}
    flight = Flight(quick("hills", gps_rate=0.0, duration=20.0), remade("depth", gauge), sensors={"depth": settings})
    assert flight.worst(slice(2, 3), start=5) < 0.1


def test_antennas_across_a_tilted_base_give_its_heading_at_rest():
    across = SpatialPose((0.0, 0.0, 0.0), from_euler(0.0, 0.0, math.pi / 2))

    def antennas(now, pose):
        absent = (0.0,) * 3, (-1.0, *[0.0] * 8)
        east, north, _ = np.subtract(pose.then(across).point((1.0, 0.0, 0.0)), pose.position)
        return kinds.IMU, Imu(
            now, "", from_euler(0, 0, math.atan2(north, east)), (0.0,) * 8 + (1e-5,), *absent, *absent
        )

    scenario = quick("hills", hills=7.0, blocked=(0.0, 99.0), duration=6.0)
    sensors = {"antennas": {"type": "heading", "rotation": [0.0, 0.0, math.pi / 2]}}
    assert Flight(scenario, remade("antennas", antennas), sensors=sensors).degrees(start=3) < 1.5


def test_an_imu_askew_on_a_long_arm_gives_the_attitude_of_the_base():
    scenario = quick(
        "drone", duration=20.0, imu_rotation=(2.5, 0.7, -1.0), imu_offset=(1.0, 0.5, 0), compass_offset=0.4
    )
    flight = Flight(scenario, **{"sensors.imu.yaw_offset": 0.4})
    assert flight.degrees(start=1) < 5.0  # from the compass, before any motion
    assert (flight.degrees() < 1.5, flight.rms(VELOCITY) < 0.25, flight.faults) == (True, True, set())


def test_a_receivers_velocity_is_that_of_its_antenna():
    flight = Flight(
        quick("drone", antenna=(2.0, 0.0, 1.0), gps_velocity_noise=0.02, gps_velocity_rate=5.0, duration=20)
    )
    assert (flight.rms(VELOCITY) < 0.08, flight.faults) == (True, set())
