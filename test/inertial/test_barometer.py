"""A height from the pressure of the air."""

import numpy as np
import pytest
from support.flights import Flight, changed, quick, remade

from kalman_ros import Estimator, InputError
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.messages import Pressure
from kalman_ros.tools.simulation.drive import GPS
from kalman_ros.tools.simulation.scenario import DATUM, START_TIME

Z = slice(2, 3)


def pressure_at(altitude):
    """The barometric formula, from the lapse rate and the gas constant."""
    return 101_325 * (1 - 0.0065 * altitude / 288.15) ** (9.80665 * 0.0289644 / (8.3144598 * 0.0065))


def fly(*spoilers, error=lambda time: 0.0, unit=1.0, duration=30.0, **settings):
    random = np.random.default_rng(0)

    def make(time, pose):
        altitude = 520 + pose.position[2] + error(time - START_TIME) + random.normal(0, 0.2)
        return kinds.PRESSURE, Pressure(time, "", pressure_at(altitude) / unit, 0.0)

    drone = quick("drone", height_rate=0.0, gps_velocity_rate=0.0, duration=duration)
    return Flight(drone, remade("air", make), *spoilers, sensors={"air": {"type": "barometer"}}, **settings)


@pytest.mark.parametrize("unit", [1.0, 100.0], ids=["Pa", "hPa"])
def test_alone_it_gives_the_height_above_the_start(unit):
    flight = fly(unit=unit, **{"sensors.gps.use": ["x", "y"]})
    climbs = np.array([pose.position[2] for pose in flight.truth])
    assert np.ptp(climbs) > 3
    assert np.abs(flight.errors[4:, 2] + climbs[0]).max() < 0.7
    assert not flight.faults


def test_it_carries_the_height_through_an_outage_of_the_fixes():
    flight = fly(changed(GPS, (12, 30)))
    assert np.ptp(flight.errors[flight.times > 12, 2]) < 1.0
    assert flight.nees(Z) < 4


def test_fixes_that_start_later_give_the_height_its_zero():
    flight = fly(changed(GPS, (0, 8)), datum=[*DATUM[:2], DATUM[2] - 6])
    assert abs(flight.errors[-1, 2] - 6) < 3 * np.sqrt(flight.covariances[-1, 2, 2]) < 12
    assert np.sqrt(flight.covariances[-1, 2, 2]) > 0.5


def test_precise_fixes_show_its_drift():
    def precise(sent):
        if sent.topic != GPS:
            return [sent]
        covariance = (*sent.message.covariance[:8], 0.05**2)
        return [sent._replace(message=sent.message._replace(altitude=DATUM[2] + heights[-1], covariance=covariance))]

    heights = [0.0]

    def follow(sent):
        heights.extend(sent.message.position[2:] if sent.kind == kinds.POSE else ())
        return [sent]

    flight = fly(lambda sent: [each for one in follow(sent) for each in precise(one)], error=lambda time: 0.05 * time)
    assert flight.final("air_offset_z") == pytest.approx(520 + 1.5, abs=0.5)
    assert flight.rms(Z) < 0.3


def test_a_step_is_left_out_while_the_fixes_contradict_it():
    flight = fly(error=lambda time: 8.0 * (time > 15))
    assert np.ptp(flight.errors[flight.times > 10, 2]) < 3.0


def test_a_pressure_under_water_is_refused():
    robot = Estimator({"model": "falling_body", "sensors.air.type": "barometer"})
    assert robot.add("air", 0.0, pressure=95_000.0, stddev=2.0).verdict == "fused"
    assert "is not a plausible air pressure" in robot.add("air", 0.5, pressure=250_000.0).reason


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "measures no state that the model ground_vehicle has"),
        ({"model": "falling_body", "textbook": True}, "textbook"),
    ],
)
def test_a_filter_that_cannot_use_it_says_so(settings, cause):
    with pytest.raises(InputError, match=cause):
        Estimator({"sensors.air.type": "barometer", **settings})
