"""A user's sensor class: placing the robot, getting it back, and going wrong."""

import math
from random import Random
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.drives import scenario
from support.plain import follow, readings

from kalman_ros import BeaconRange, Estimator, InputError, Pose
from kalman_ros.geo.track import Track
from kalman_ros.maths import wrap
from kalman_ros.tools.simulation.scenario import DATUM, SCENARIOS, Leg

BEACONS = dict(SCENARIOS["beacons"].beacons)
UWB = {"type": "kalman_ros:BeaconRange", "offset": SCENARIOS["beacons"].tag, "beacons": BEACONS}
WHEELS = {"wheels": {"type": "odometry"}}


def own(name, **parameters):
    return {"type": f"support.own_sensors:{name}", **parameters}


def among_beacons(**changes):
    usual = {"duration": 20, "gps_rate": 0, "imu_rate": 0, "odometry_rate": 10.0, "range_rate": 10.0}
    return scenario("beacons", **{**usual, **changes})


@pytest.mark.parametrize("kind", ["ekf", "ukf"])
def test_beacons_place_the_robot_find_its_heading_and_show_their_bias(kind):
    errors = follow(Estimator({"filter": kind, "sensors": {**WHEELS, "uwb": UWB}}), readings(among_beacons()))
    assert errors.worst(2) < 0.3
    assert errors.yaws[errors.times > 5].max() < 0.1
    assert errors.coverage(1) > 0.85
    excess = errors.last.state["uwb_bias"] + (errors.last.state["uwb_scale"] - 1) * 50
    assert excess == pytest.approx(0.15, abs=0.04)  # at the distance of these beacons
    assert errors.last.status == "tracking"


@pytest.mark.parametrize("model", ["ground_vehicle", "car_2d"])
def test_beacons_alone_follow_it(model):
    drive = among_beacons(odometry_rate=0, tag=(0, 0, 0), duration=12)
    estimator = Estimator({"model": model, "sensors": {"uwb": {**UWB, "offset": [0, 0, 0]}}})
    assert follow(estimator, readings(drive)).worst(3) < 0.8


def test_beacons_place_an_inertial_robot():
    estimator = Estimator({"model": "inertial", "sensors": {**WHEELS, "imu": {"type": "imu"}, "uwb": UWB}})
    errors = follow(estimator, readings(among_beacons(imu_rate=20.0, duration=12)))
    assert errors.worst(6) < 0.5
    assert errors.yaws[-1] < 0.1
    assert abs(errors.last.z) < 3 * errors.last.state_covariance[2, 2] ** 0.5


def test_a_carried_robot_is_found_again():
    estimator = Estimator({"sensors": {**WHEELS, "uwb": UWB}})
    errors = follow(estimator, readings(among_beacons(carried_at=8.0)))
    assert errors.worst(8.5) > 50
    assert errors.worst(14) < 0.5
    assert errors.yaws[-1] < 0.1
    assert any("the estimate was reset to them" in text for text in estimator.warnings)


def test_each_beacon_may_be_a_sensor_and_a_blocked_one_moves_nothing():
    sensors = {name: own("OneBeacon", beacon=place) for name, place in BEACONS.items()}

    def split(sensor, time, values):
        if sensor != "uwb":
            return sensor, time, values
        return values["beacon"], time, {"range": values["range"] + 4 * (time > 6 and values["beacon"] == "north_east")}

    estimator = Estimator({"sensors": {**WHEELS, **sensors}})
    drive = among_beacons(tag=(0, 0, 0), range_bias=0.0, reflections=0.0, duration=12)
    assert follow(estimator, (split(*item) for item in readings(drive))).worst(2) < 0.6
    assert [text[:24] for text in estimator.warnings] == ["north_east: readings are"]


def test_with_two_beacons_the_covariance_covers_the_mirror_image_until_a_turn():
    drive = among_beacons(beacons=tuple(BEACONS.items())[:2], duration=20, reflections=0.0)
    errors = follow(Estimator({"sensors": {**WHEELS, "uwb": UWB}}), readings(drive))
    assert errors.coverage(1.5) > 0.85
    assert errors.worst(18) < 1.0


def test_a_wide_start_and_a_receiver_both_give_way_to_beacons():
    wide = {"initial": {"mean": [300, 300, 0, 0, 0], "stddev": [500, 500, 3, 1, 1]}, "sensors": {**WHEELS, "uwb": UWB}}
    assert follow(Estimator(wide), readings(among_beacons(duration=8))).worst(4) < 0.6
    both = {"datum": DATUM, "sensors": {**WHEELS, "uwb": UWB, "gps": {"type": "gps"}}}
    assert follow(Estimator(both), readings(among_beacons(duration=8, gps_rate=2.0, gps_noise=3.0))).worst(5) < 0.6


@settings(max_examples=12, phases=[Phase.generate])
@given(st.floats(-300, 300), st.floats(-300, 300), st.floats(-3.14, 3.14), st.sampled_from([0.0, 4e5]))
def test_one_message_with_landmarks_places_it_wherever_it_is(x, y, yaw, origin):
    places = {"a": [origin + 11.1, 0.3], "b": [origin - 20.3, 35.1], "c": [origin + 5.7, -41.3]}
    estimator = Estimator({"sensors": {"camera": own("Landmarks", places=places), **WHEELS}})
    offsets = np.array(list(places.values())) - (origin + x, y)
    bearings = wrap(np.arctan2(offsets[:, 1], offsets[:, 0]) - yaw)
    message = SimpleNamespace(name=list(places), position=np.hypot(*offsets.T), velocity=bearings)
    for time in (0.0, 0.1):
        estimator.add("wheels", time, speed=0.0, yaw_rate=0.0)
        assert estimator.add("camera", time, message=message).verdict == "fused"
    estimate = estimator.estimate()
    assert (estimate.x - origin, estimate.y, wrap(estimate.yaw - yaw)) == pytest.approx((x, y, 0.0), abs=0.3)


@pytest.mark.parametrize(("scale", "blocked_until"), [(1.07, 0.0), (1.0, 2.0)])
def test_a_scale_of_the_ranges_is_learned_and_an_early_reflection_is_not_taken_for_one(scale, blocked_until):
    def spoiled(sensor, time, values):
        if sensor == "uwb":
            is_blocked = time < blocked_until and values["beacon"] == "north_east"
            values = {**values, "range": scale * values["range"] + 3 * is_blocked}
        return sensor, time, values

    items = (spoiled(*item) for item in readings(among_beacons(duration=10)))
    errors = follow(Estimator({"sensors": {**WHEELS, "uwb": UWB}}), items)
    assert errors.worst(8) < 0.4
    assert errors.last.state["uwb_scale"] == pytest.approx(scale, abs=0.01)


def among_landmarks(places, sensors, seconds):
    """Wait for a second, and then drive a bend. Return the error and the NEES after each round of bearings."""
    estimator = Estimator({"sensors": {"camera": own("Bearings", places=places), **sensors}})
    random, position, yaw, rows = Random(0), 14.0 - 6.0j, 2.0, []
    for step in range(5 * seconds):
        speed, yaw_rate = (1.5, 0.1) if step >= 5 else (0.0, 0.0)
        position, yaw = position + speed / 5 * np.exp(1j * (yaw + yaw_rate / 10)), yaw + yaw_rate / 5
        if sensors:
            estimator.add("wheels", step / 5, speed=speed, yaw_rate=yaw_rate)
        for name, place in places.items():
            bearing = np.angle(complex(*place) - position) - yaw + random.gauss(0, 0.02)
            estimator.add("camera", step / 5, name=name, bearing=wrap(bearing))
        estimate = estimator.estimate()
        error = np.array([estimate.x - position.real, estimate.y - position.imag])
        rows.append((np.hypot(*error), error @ np.linalg.solve(estimate.covariance[:2, :2], error)))
    return np.array(rows).T


def test_two_bearings_claim_no_more_than_they_show_until_the_robot_has_moved():
    errors, nees = among_landmarks({"a": [20.0, 3.0], "b": [4.0, -3.0]}, WHEELS, seconds=7)
    assert nees.max() < 9
    assert errors[-1] < 1.0


def test_bearings_alone_follow_the_robot_and_its_heading():
    errors, nees = among_landmarks({"a": [20.0, 3.0], "b": [4.0, -3.0], "c": [9.0, 12.0], "d": [17.0, -14.0]}, {}, 7)
    assert errors[5:].max() < 0.8
    assert np.mean(nees < 6) > 0.85


def test_before_the_first_solution_the_position_is_unknown():
    estimator = Estimator({"sensors": {**WHEELS, "uwb": UWB}})
    estimator.add("wheels", 0.0, speed=0.0)
    estimator.add("uwb", 0.0, range=30.0, beacon="north_east")
    assert (estimator.estimate().status, estimator.estimate().covariance[0, 0] > 1e4) == ("waiting", True)


def test_a_sensor_sets_only_what_it_sees():
    alone = Estimator({"sensors": {"sun": own("Sun")}})
    alone.add("sun", 0.0, data=3.5)
    assert alone.estimate().status == "dead reckoning"
    estimator = Estimator({"sensors": {"sun": own("Sun"), "wall": own("Wall", stddev=0.05), **WHEELS}})
    for step in range(30):
        estimator.add("wheels", step / 10, speed=0.0, yaw_rate=0.0)
        estimator.add("sun", step / 10, data=3.5)
    assert (estimator.estimate().yaw, estimator.estimate().status) == (pytest.approx(-2.5, abs=0.01), "waiting")
    for step in range(30, 50):
        estimator.add("wall", step / 10, data=10.0)
    estimate = estimator.estimate()
    assert (estimate.x, estimate.y, estimate.yaw) == pytest.approx((20.0, 0.0, -2.5), abs=0.1)
    assert estimate.covariance[0, 0] < 1 < 1e4 < estimate.covariance[1, 1]


def test_any_model_will_do_and_noise_that_is_not_given_is_learned():
    sensors = {"reference": {"type": "scalar", "stddev": 0.01}, "probe": own("Thermometer", gain=2)}
    estimator, random, ratios = Estimator({"model": "constant", "sensors": sensors}), Random(0), []
    for step in range(300):
        estimator.add("reference", step / 10, value=20.0)
        ratios.append(estimator.add("probe", step / 10, data=random.gauss(43.0, 0.1)).test_ratio)
    assert estimator.estimate().state["probe_zero"] == pytest.approx(3.0, abs=0.03)
    assert 0.5 < np.mean(ratios[200:]) < 2.0


@given(st.tuples(*[st.floats(-20, 20)] * 3), st.sampled_from(list(BEACONS)))
def test_the_beacons_jacobian_is_the_slope_of_their_prediction(position, beacon):
    sensor = BeaconRange(BEACONS)
    slopes = [sensor.predict(Pose(tuple(position + step)), beacon) for step in np.eye(4, 3) * 1e-6]
    given = sensor.jacobian(Pose(position), beacon)
    assert [(value - slopes[3]) / 1e-6 for value in slopes[:3]] == pytest.approx([given[n] for n in "xyz"], abs=1e-4)


def train(folder=None, **reader):
    reader = {"type": "kalman_ros:Balise", "balises": {"unused": 0.0}, **reader}
    return Estimator(
        {"model": "train", "sensors": {**WHEELS, "reader": reader}, **({"track": folder} if folder else {})}
    )


def test_balises_hold_a_train_and_calibrate_its_wheels():
    errors = follow(train(), readings(scenario("balises", gps_rate=0, odometry_rate=5.0, duration=70)))
    assert errors.worst(0) < 4.0
    assert errors.worst(40) < 2.5
    assert errors.last.state["wheels_scale"] == pytest.approx(1 / 1.02, abs=0.006)


def test_balises_find_which_way_a_train_runs_round_a_loop(tmp_path):
    points = 50 * np.array([(math.cos(angle), math.sin(angle)) for angle in np.linspace(0, math.tau, 90)])
    np.savetxt(tmp_path / "loop.csv", points, delimiter=",", header="x,y", comments="")
    track = Track(points)
    laps = tuple(place - lap * track.length for lap in range(3) for place in (20.0, 120.0, 220.0))
    line = {"track": track, "track_start": 240.0, "track_direction": -1.0, "balises": laps, "legs": (Leg(99, 15.0),)}
    items = readings(scenario("balises", gps_rate=0, odometry_rate=5.0, duration=50, **line))
    items = ((n, t, {"position": v["position"] % track.length} if n == "reader" else v) for n, t, v in items)
    errors = follow(train(tmp_path / "loop.csv", loop_length=track.length), items)
    assert errors.worst(21) < 3.0


def test_one_wrong_balise_is_set_aside_but_two_that_agree_move_the_train():
    estimator, verdicts = train(), []
    for step, error in enumerate([0, 0, 80, 0, 0, 200, 200, 200]):
        for tick in range(10):
            estimator.add("wheels", 5 * step + tick / 2, speed=10.0)
        verdicts.append(estimator.add("reader", 5 * step + 5, position=50.0 * step + error).verdict)
    assert [step for step, verdict in enumerate(verdicts) if verdict == "rejected"] == [2, 5]
    assert estimator.estimate().x == pytest.approx(550, abs=1.0)


@pytest.mark.parametrize("reply", [KeyError("b7"), math.nan, math.inf, None, "far", [1.0, 2.0], 1j, {"x": 1}])
def test_a_class_that_fails_is_named_and_the_filter_goes_on(reply):
    estimator = Estimator({"model": "train", "sensors": {"moody": own("Moody"), **WHEELS}})
    estimator.add("wheels", 0.0, speed=1.0)
    estimator.add("moody", 0.0, data=100.0, reply="sound")
    for step in range(1, 21):
        estimator.add("wheels", step / 10, speed=1.0)
        outcome = estimator.add("moody", step / 10, data=0.0, reply=reply)
        assert (outcome.verdict, outcome.reason[:36]) == ("invalid", "moody: its class failed in predict (")
    assert estimator.estimate().x == pytest.approx(102.0, abs=0.2)
    assert len(estimator.warnings) == 1
    assert estimator.add("moody", 2.1, data=102.0, reply="sound").verdict == "fused"


@pytest.mark.parametrize(
    ("name", "cause"), [("BadRead", "read (AttributeError"), ("BadJacobian", "jacobian (it returned")]
)
def test_so_is_one_that_fails_elsewhere(name, cause):
    outcome = Estimator({"sensors": {"wall": own(name)}}).add("wall", 0.0, message=SimpleNamespace(data=1.0))
    assert (outcome.verdict, cause in outcome.reason) == ("invalid", True)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"type": "nowhere:Thing"}, "sensors.it: nowhere:Thing cannot be used.*PYTHONPATH"),
        ({"type": "kalman_ros:Model"}, "not a subclass of kalman_ros.Sensor"),
        ({"type": "kalman_ros.BeaconRange"}, "or package.module:Class"),
        (own("NoPrediction"), "no method predict"),
        (own("LooseName"), "quantities must be a tuple"),
        (own("OneBeacon"), "sensors.it.beacon is missing"),
        (own("OneBeacon", baecon=[1, 2, 3]), "Did you mean sensors.it.beacon"),
        (own("OneBeacon", beacon=[1, "two"]), "sensors.it.beacon must be a finite number"),
        (own("OneBeacon", beacon=[[1, 2]]), "a flat list"),
        (own("Wall", stdev=1), "Did you mean sensors.it.stddev"),
        (own("Wall", use=["range"]), "gives only data"),
        ({**UWB, "beacons": [1, 2]}, "sensors.it.beacons is a group"),
        ({**UWB, "beacons": {"a": [1]}}, r"beacons.a must be \[x, y\]"),
    ],
)
def test_a_wrong_class_or_parameter_is_refused_at_the_start(settings, cause):
    with pytest.raises(InputError, match=cause):
        Estimator({"sensors": {"it": settings}})


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"rang": 1, "beacon": "a"}, "Did you mean range"),
        ({"range": 1}, "beacon is missing"),
        ({"range": [1], "beacon": "a"}, "one number"),
    ],
)
def test_a_wrong_reading_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        Estimator({"sensors": {"uwb": UWB}}).add("uwb", 0.0, **values)


def test_with_a_datum_it_waits_for_its_beacons_and_beside_a_receiver_it_asks_for_one():
    waiting = Estimator({"datum": DATUM, "sensors": {**WHEELS, "uwb": UWB}})
    waiting.add("wheels", 0.0, speed=0.0)
    assert (waiting.estimate().status, waiting.estimate().covariance[0, 0] > 1e4) == ("waiting", True)
    both = Estimator({"sensors": {**WHEELS, "uwb": UWB, "gps": {"type": "gps"}}})
    follow(both, readings(among_beacons(duration=1, gps_rate=2.0)))
    assert any("Set `datum` to the origin" in text for text in both.warnings)
