"""Tying a localiser's map to the Earth."""

import cmath
import math

import numpy as np
import pytest
from support.flights import Flight, quick, remade
from support.scenes import DATUM, START, Scene, diagonal
from support.slam import EARTH, LOOP, MAP_YAW, ORIGIN, SlamScene, rms

import kalman_ros
from kalman_ros.config.parse import parse_config
from kalman_ros.estimator.factory import make_estimator
from kalman_ros.estimator.georeference.alignment import Alignment, Pair
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import Pose
from kalman_ros.geo.datum import Datum
from kalman_ros.geo.space import SpatialPose
from kalman_ros.maths import heading_quaternion, wrap
from kalman_ros.sensors.map_axes import turn_into_map
from kalman_ros.sensors.records import Record

SHORT, LONG = LOOP[:13], LOOP[:21]
SOURCES = pytest.mark.parametrize("through", ["pose", "tf"])
TRUE_DATUM = [*EARTH.to_geographic(ORIGIN.real, ORIGIN.imag), DATUM[2]]


@SOURCES
def test_after_100_m_the_map_is_placed_better_than_the_fixes(through):
    scene = SlamScene(SHORT, heading=0.7).receiver().localise(through)
    run = scene.run()
    far = run.distances > 100
    assert not run.known[run.distances < 5].any()
    assert run.known[run.distances > 25].all()
    assert run.yaw_errors[far].max() < 1
    assert rms(run.earth_errors[far]) < rms(scene.fix_errors[scene.distance > 100])
    assert run.inside[run.known].mean() > 0.85
    assert run.map_errors[2:].max() < 0.3
    assert run.estimator.origin.datum.altitude == pytest.approx(DATUM[2])
    assert not run.faults


@pytest.mark.parametrize("seed", range(20))
def test_the_alignment_finds_any_heading_anywhere_within_its_covariance(seed):
    random = np.random.default_rng(seed)
    true = Datum(random.uniform(-80, 80), random.uniform(-180, 180), 100.0, random.uniform(-math.pi, math.pi))
    start, velocity = complex(*random.uniform(-3000, 3000, 2)), cmath.rect(2.0, random.uniform(0, math.tau))
    alignment = None
    for time in range(60):
        antenna = start + velocity * time
        fix = antenna + complex(*random.normal(0, 0.5, 2))
        pair = Pair(time, antenna, velocity, *true.to_geographic(fix.real, fix.imag), 100.0, 0.25, 0.1, 100.0)
        if alignment is None:
            alignment = Alignment.from_pair(pair, None)
        else:
            alignment.predict(pair)
            alignment.update(pair)
    datum = alignment.datum(antenna)
    assert alignment.is_known
    assert abs(wrap(datum.yaw - true.yaw)) < 3 * math.sqrt(datum.yaw_variance) < math.radians(1.5)
    for x, y in ((antenna.real, antenna.imag), (0.0, 0.0)):
        assert math.dist(datum.to_map(*true.to_geographic(x, y)), (x, y)) < 3.5 * math.sqrt(datum.variance_at(x, y))
    assert datum.variance_at(antenna.real, antenna.imag) < 0.5


def test_a_parked_robot_never_learns_the_datum():
    assert not SlamScene([(30, 0, 0)]).receiver().localise().run().known.any()


def test_a_loop_closure_is_followed_at_once_and_leaves_the_datum_right():
    scene = SlamScene(LONG).receiver()
    growth = np.where(scene.t < 50, scene.t / 50, 0)
    run = scene.localise("tf", shift=growth**2 * (2 + 1.5j), turn=0.04 * growth).run()
    assert run.map_errors[run.during(51.5)].max() < 0.3
    assert run.waypoint_errors[run.during(53)].max() < 1
    assert run.yaw_errors[-1] < 1
    assert run.inside[run.known].mean() > 0.85


@SOURCES
def test_a_wrong_relocalisation_leaves_the_datum_alone(through):
    scene = SlamScene(SHORT).receiver()
    run = scene.localise(through, shift=scene.during(35, 55) * (15 - 9j), turn=scene.during(35, 55) * 1.0).run()
    after = run.during(30)
    assert run.yaw_errors[after].max() < 1
    assert max(run.waypoint_errors[after].max(), run.earth_errors[after].max()) < 1.2
    assert "localiser_jumped" in run.faults
    assert "map_moved" not in run.faults


def test_a_localiser_that_started_in_the_wrong_place_gets_a_new_datum():
    scene = SlamScene(SHORT).receiver()
    run = scene.localise(shift=scene.during(0, 15) * (15 - 9j)).run()
    assert run.map_errors[run.during(35)].max() < 0.3
    assert run.waypoint_errors[run.during(35)].max() < 1.2
    assert np.nanmax(run.earth_errors) < 1.5
    assert "map_moved" in run.faults


def test_multipath_and_a_wild_first_fix_leave_the_datum_alone():
    scene = SlamScene(SHORT)
    run = scene.receiver(offsets=scene.during(35, 55) * 8j + scene.during(0, 0.1) * 3e5).localise().run()
    assert run.waypoint_errors[run.during(30)].max() < 1.2
    assert run.map_errors[2:].max() < 0.5
    assert "map_disputed" in run.faults


@SOURCES
def test_where_the_localiser_is_lost_the_fixes_carry_on_in_its_map(through):
    scene = SlamScene(LONG).receiver()
    run = scene.localise(through, keep=~scene.during(40, 95)).run()
    lost = run.during(45, 95)
    assert {estimate.status for estimate, is_lost in zip(run.estimates, lost, strict=True) if is_lost} == {"tracking"}
    assert run.map_errors[lost].max() < 1.2
    assert np.ptp(run.yaw_errors[lost]) == 0
    assert run.inside[lost].mean() > 0.85


def test_the_lever_arm_and_the_lag_of_the_receiver_do_not_move_the_map():
    scene = SlamScene([(seconds, 3 * speed, rate) for seconds, speed, rate in SHORT])
    antenna = scene.place + (1.5 + 0.8j) * np.exp(1j * scene.yaw)
    late = np.interp(scene.t - 0.2, scene.t, antenna) - scene.place
    run = scene.receiver(0.1, 0.0, late, claimed=0.1).localise().run(sensors__gps__offset=[1.5, 0.8, 1.0])
    assert run.waypoint_errors[run.during(30)].max() < 0.5
    assert run.estimator.origin.datum.altitude == pytest.approx(DATUM[2] - 1.0)


def test_true_headings_and_velocities_wait_for_the_map_and_then_agree_with_it():
    run = SlamScene(SHORT).receiver().gps_velocity().two_antennas().localise().run()
    assert run.map_errors[2:].max() < 0.3
    assert run.yaw_errors[-1] < 1
    assert not run.faults


def test_fixes_without_a_localiser_are_reported():
    run = SlamScene(LOOP[:3]).receiver().odometry().run()
    assert run.faults == {"no_localiser"}
    assert not run.known.any()


def test_a_drone_places_its_map_in_three_dimensions():
    map_on_earth = SpatialPose((ORIGIN.real, ORIGIN.imag, 7.0), heading_quaternion(MAP_YAW))

    def localiser(time, true):
        pose = map_on_earth.inverse().then(true)
        return kinds.POSE_WITH_COVARIANCE, Pose(time, "map", *pose, diagonal(*[0.05] * 3, *[0.01] * 3))

    flight = Flight(
        quick("drone"), remade("slam", localiser), sensors={"slam": {"type": "pose"}}, datum=None, georeference=True
    )
    datum = flight.estimator.origin.datum
    assert abs(datum.yaw - MAP_YAW) < 3 * math.sqrt(datum.yaw_variance) < 0.1
    assert abs(complex(*EARTH.to_map(datum.latitude, datum.longitude)) - ORIGIN) < 3 * datum.variance_at(0, 0) ** 0.5
    assert datum.altitude == pytest.approx(DATUM[2] + 7.0, abs=3.0)


# By hand


@pytest.mark.parametrize("textbook", [False, True])
def test_datum_yaw_turns_fixes_headings_and_velocities(textbook):
    scene = SlamScene(LOOP[:5], heading=0.4).odometry().gps(0.1).gps_velocity().two_antennas()
    noises = {"sensors__velocity__stddev": [0.03], "sensors__antennas__stddev": [0.005]}
    parameters = scene.parameters(datum=TRUE_DATUM, datum_yaw=MAP_YAW, textbook=textbook, **noises)
    run = scene.run(make_estimator(parse_config(parameters)))
    assert max(run.map_errors[-1], run.earth_errors[-1]) < 0.3
    assert wrap(run.estimates[-1].kinematics.yaw + MAP_YAW - scene.yaw[-1]) == pytest.approx(0, abs=0.03)
    assert all(run.estimator.health[name].test_ratio < 3 for name in ("gps", "velocity", "antennas"))
    assert not run.faults


@pytest.mark.parametrize("learns_offset", [True, False])
def test_datum_yaw_turns_a_calibrated_compass(learns_offset):
    scene = Scene([(3, 0, 0)], heading=0.4)
    scene.odometry().gps().imu(attitudes=[(0.0, 0.0, yaw) for yaw in scene.yaw])
    outcome = scene.replay(datum_yaw=MAP_YAW, sensors__imu__yaw_offset=0.0, features__compass_offset=learns_offset)
    assert outcome.estimates[-1].kinematics.yaw == pytest.approx(0.4 - MAP_YAW, abs=0.05)


def test_the_ellipse_of_a_fix_is_turned_too():
    record = Record("gps", 0.0, frozenset())
    record.readings.update(x=(1.0, 9.0), y=(2.0, 1.0))
    turn_into_map(record, math.pi / 4)  # east is then along x = -y
    assert (*record.readings["x"], *record.readings["y"], record.reported_xy) == pytest.approx((1, 5, 2, 5, -4))


def test_a_datum_by_hand_is_held_and_the_estimate_follows_the_localiser():
    run = SlamScene(LOOP[:4]).receiver().localise("tf").run(datum=TRUE_DATUM, datum_yaw=MAP_YAW)
    assert run.waypoint_errors[1:].max() < 1e-3
    assert run.map_errors[2:].max() < 0.3


def test_with_datum_yaw_alone_the_map_is_placed_before_the_robot_moves():
    run = SlamScene([(5, 0, 0)]).receiver().localise().run(datum_yaw=MAP_YAW)
    assert run.yaw_errors[2:].max() < 1e-3
    assert run.waypoint_errors[-1] < 1.2


def test_a_datum_without_its_yaw_is_only_a_starting_value():
    run = SlamScene(LOOP[:7]).receiver().localise().run(datum=list(DATUM))
    assert run.map_errors[3:].max() < 0.3
    assert run.waypoint_errors[-1] < 1.2


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [({"textbook": True}, "textbook"), ({"model": "train"}, "no position"), ({"sensors.w.type": "odometry"}, "gps")],
)
def test_georeference_says_why_it_cannot_be_used(parameters, cause):
    with pytest.raises(kalman_ros.InputError, match=f"georeference cannot be used.*{cause}"):
        kalman_ros.Estimator({"georeference": True, **parameters})


# The Python estimator, and the calibration file


def drive(parameters, seconds, turn=0.0):
    """`turn` is added to the heading of the localiser's map, about the robot's starting point."""
    scene = SlamScene(SHORT).receiver()
    estimator = kalman_ros.Estimator(
        {"georeference": True, "sensors.gps.type": "gps", "sensors.slam.type": "pose", **parameters}
    )
    in_map = scene.in_map[0] + (scene.in_map - scene.in_map[0]) * cmath.rect(1, -turn)
    for i in np.flatnonzero(scene.during(0, seconds))[::4]:
        pose, fix, time = in_map[i], scene.place[i] + scene.fix_errors[i], START + scene.t[i]
        estimator.add("slam", time, x=pose.real, y=pose.imag, yaw=scene.yaw[i] - MAP_YAW - turn, stddev=0.05)
        lat, lon = EARTH.to_geographic(fix.real, fix.imag)
        estimator.add("gps", time, lat=lat, lon=lon, stddev=0.5)
    return estimator, scene.place[i]


def test_the_datum_is_kept_between_runs_and_dropped_for_another_map(tmp_path):
    file = {"calibration_file": tmp_path / "calibration.yaml"}
    estimator, _ = drive(file, 2)
    assert (estimator.datum, estimator.estimate().lat) == (None, None)

    estimator, place = drive(file, 40)
    assert complex(*EARTH.to_map(estimator.estimate().lat, estimator.estimate().lon)) == pytest.approx(place, abs=1)
    estimator.save_calibration()
    saved = file["calibration_file"].read_text()
    assert "version: 2" in saved

    again, _ = drive(file, 1)
    assert again.datum["datum_yaw"] == pytest.approx(estimator.datum["datum_yaw"], abs=2e-3)
    assert complex(*EARTH.to_map(again.estimate().lat, again.estimate().lon)) == pytest.approx(0, abs=1)
    assert not again.warnings

    assert drive(file, 25, turn=1.0)[0].datum["datum_yaw"] == pytest.approx(wrap(MAP_YAW + 1.0), abs=0.03)

    without = kalman_ros.Estimator({"sensors.gps.type": "gps", "sensors.slam.type": "pose", **file})
    without.save_calibration()
    assert without.datum is None
    assert saved.partition("sensors:")[0] in file["calibration_file"].read_text()


def test_a_file_of_version_1_gains_the_datum_and_keeps_its_values(tmp_path):
    path = tmp_path / "calibration.yaml"
    path.write_text(
        'version: 1\nmodel: "ground_vehicle"\nsensors:\n  gps: {type: "gps", topic: "gps/fix"}\n'
        "values:\n  antenna_offset_x: {value: 0.012, stddev: 0.02}\n"
    )
    estimator, _ = drive({"calibration_file": path}, 15)
    estimator.save_calibration()
    assert not estimator.warnings
    assert all(
        text in path.read_text() for text in ("version: 2", "  latitude: 47.000", "  antenna_offset_x: {value: 0.0")
    )


@pytest.mark.parametrize("datum", ["5", "{}", "{latitude: 91}", "{latitude: [1]}", "{latitude: .nan}"])
def test_a_damaged_datum_is_a_warning(tmp_path, datum):
    rest = ", longitude: 8, altitude: 0, yaw: 0, yaw_stddev: 0, stddev: 0, at_x: 0, at_y: 0}"
    path, datum = tmp_path / "calibration.yaml", datum.replace("}", rest) if "latitude" in datum else datum
    path.write_text(f"version: 2\nmodel: ground_vehicle\nsensors: {{}}\nvalues: {{}}\ndatum: {datum}\n")
    estimator = kalman_ros.Estimator({"georeference": True, "calibration_file": path})
    assert "datum needs a valid number" in estimator.warnings[0]
    assert estimator.datum is None
