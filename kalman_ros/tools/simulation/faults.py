"""What real robots get wrong, to be injected into a drive."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from kalman_ros.config.parse import suggestion
from kalman_ros.errors import InputError
from kalman_ros.geo.plane import PlanarPose
from kalman_ros.geo.transforms import compose, quaternion_to_euler, yaw_to_quaternion
from kalman_ros.tools.simulation.drive import GPS, IMU, ODOM, STATIC, TRUTH, Sent
from kalman_ros.tools.simulation.scenario import START_TIME, Leg, Scenario
from kalman_ros.tools.simulation.spatial_drive import any_drive

ONSET = 0.4
"""The share of the drive after which a fault that comes and goes begins."""
_METRE = 1 / 111_200  # in degrees of latitude
_ZERO = (0.0, 0.0, 0.0)

Spoiler = Callable[[Sent, float], Iterable[Sent]]
"""Takes a message and the seconds since the onset, and gives what is sent instead."""


@dataclass(frozen=True)
class Fault:
    description: str
    spoiler: Callable[[], Spoiler] | None = None
    scenario: Callable[[Scenario, float], Scenario] | None = None
    """Takes the scenario and the time of the onset."""


def _each(
    topic: str | None, spoil: Spoiler, during: tuple[float, float] = (-math.inf, math.inf)
) -> Callable[[], Spoiler]:
    """Spoil one topic, or all sensors and commands."""

    def spoiler(sent: Sent, since: float) -> Iterable[Sent]:
        chosen = sent.topic == topic if topic else sent.topic not in (TRUTH, STATIC)
        return spoil(sent, since) if chosen and during[0] <= since < during[1] else [sent]

    return lambda: spoiler


def _set(**fields: Any) -> Spoiler:
    """Replace fields of a message. A function is given the message, and returns the field."""

    def spoil(sent: Sent, _: float) -> Iterable[Sent]:
        changes = {name: value(sent.message) if callable(value) else value for name, value in fields.items()}
        return [sent._replace(message=sent.message._replace(**changes))]

    return spoil


def _delay(seconds: float) -> Spoiler:
    return lambda sent, _: [sent._replace(arrival=sent.arrival + seconds)]


def _restamp(seconds: float) -> Spoiler:
    return _set(stamp=lambda message: message.stamp and message.stamp + seconds)


def _north(metres: float) -> Spoiler:
    return _set(latitude=lambda fix: fix.latitude + metres * _METRE)


def _drop(*_: Any) -> Iterable[Sent]:
    return []


def _repeat(sent: Sent, _: float) -> Iterable[Sent]:
    return [sent._replace(arrival=sent.arrival + 0.02 * again) for again in range(5)]


def _shuffle(sent: Sent, since: float) -> Iterable[Sent]:
    return [sent._replace(arrival=sent.arrival + 0.3 * (since * 137.31 % 1) * (sent.message.stamp is not None))]


def _disturb_compass(sent: Sent, since: float) -> Iterable[Sent]:
    pulled = compose(yaw_to_quaternion(math.sin(math.pi * since / 20)), sent.message.orientation)
    return _set(orientation=pulled)(sent, since)


def _reset_odometry() -> Spoiler:
    origins: list[PlanarPose] = []

    def spoil(sent: Sent, since: float) -> Iterable[Sent]:
        (x, y, _), (_, _, yaw) = sent.message.position, quaternion_to_euler(sent.message.orientation)
        pose = PlanarPose(x, y, yaw)
        origins[:] = origins or [pose.inverse()]
        pose = origins[0].then(pose)
        return _set(position=(pose.x, pose.y, 0.0), orientation=yaw_to_quaternion(pose.yaw))(sent, since)

    return _each(ODOM, spoil, (0, math.inf))()


def _jump_clock(sent: Sent, since: float) -> Iterable[Sent]:
    if since < 0:
        return [sent]
    return [later._replace(arrival=later.arrival + 3 * 3600) for later in _restamp(3 * 3600)(sent, since)]


def _with(**changes: Any) -> Callable[[Scenario, float], Scenario]:
    return lambda scenario, _: replace(scenario, **changes)


def _gyro_times(factor: float) -> Spoiler:
    return _set(angular=lambda imu: tuple(factor * rate for rate in imu.angular))


_COMPASS = _with(imu_rate=100.0, compass_offset=2.0)
_GYRO = _with(imu_rate=100.0)

FAULTS = {
    "no-fix": Fault("status -1 for 3 s", _each(GPS, _set(status=-1), (0, 3))),
    "nan-fix": Fault("NaN coordinates for 3 s", _each(GPS, _set(latitude=math.nan, longitude=math.nan), (0, 3))),
    "zero-fix": Fault("fixes at (0, 0) for 3 s", _each(GPS, _set(latitude=0.0, longitude=0.0), (0, 3))),
    "unknown-status": Fault("fix status -2", _each(GPS, _set(status=-2))),
    "nan-altitude": Fault("no altitude", _each(GPS, _set(altitude=math.nan))),
    "zero-covariance": Fault("fixes with an all-zero covariance", _each(GPS, _set(covariance=(0.0,) * 9))),
    "negative-covariance": Fault("fixes with a negative covariance", _each(GPS, _set(covariance=(-1.0,) * 9))),
    "huge-covariance": Fault(
        "a wheel yaw rate of variance 1e308",
        _each(ODOM, _set(twist_covariance=lambda odometry: (*odometry.twist_covariance[:35], 1e308))),
    ),
    "bad-quaternion": Fault("an all-zero IMU orientation", _each(IMU, _set(orientation=(0.0,) * 4)), _COMPASS),
    "imu-upside-down": Fault("as /tf_static says", scenario=_with(imu_rate=100.0, imu_rotation=(math.pi, 0.0, 1.0))),
    "no-tf-static": Fault("no static transforms", _each(STATIC, _drop)),
    "compass-offset": Fault("a compass with an arbitrary zero", scenario=_COMPASS),
    "compass-disturbed": Fault("a compass pulled 1 rad off for 20 s", _each(IMU, _disturb_compass, (0, 20)), _COMPASS),
    "odometry-reset": Fault("the odometry's pose returns to zero", _reset_odometry),
    "zero-twist": Fault("odometry with a pose alone", _each(ODOM, _set(linear=_ZERO, angular=_ZERO))),
    "repeated-fix": Fault("every fix five times", _each(GPS, _repeat)),
    "date-line": Fault("a drive over the equator and 180°", scenario=_with(datum=(-0.00005, -179.99995, 0.0))),
    "late-gps": Fault("fixes arrive 0.2 s late", _each(GPS, _delay(0.2))),
    "very-late-gps": Fault("fixes arrive 2 s late", _each(GPS, _delay(2.0))),
    "out-of-order": Fault("messages overtake each other by up to 0.3 s", _each(None, _shuffle)),
    "zero-stamps": Fault("odometry stamped zero", _each(ODOM, _set(stamp=0.0))),
    "frozen-stamps": Fault("odometry with one stamp", _each(ODOM, _set(stamp=START_TIME))),
    "other-clock": Fault("odometry stamped an hour behind", _each(ODOM, _restamp(-3600))),
    "all-other-clock": Fault("everything stamped a day behind", _each(None, _restamp(-86400))),
    "future-stamp": Fault("one fix stamped an hour ahead", _each(GPS, _restamp(3600), (-0.05, 0.05))),
    "clock-back": Fault("every stamp jumps back a minute", _each(None, _restamp(-60), (0, math.inf))),
    "clock-forward": Fault("the clock jumps forward three hours", lambda: _jump_clock),
    "gps-spike": Fault("one fix 80 m off", _each(GPS, _north(80), (-0.05, 0.05))),
    "gps-jump": Fault("fixes 80 m off for 10 s", _each(GPS, _north(80), (0, 10))),
    "wrong-first-fixes": Fault("fixes 200 m off until the onset", _each(GPS, _north(200), (-math.inf, 0))),
    "gps-outage": Fault("no fixes for 45 s", _each(GPS, _drop, (0, 45))),
    "carried": Fault("the robot is moved and turned", scenario=lambda scenario, at: replace(scenario, carried_at=at)),
    "reverse": Fault(
        "driven backwards",
        scenario=lambda scenario, _: replace(
            scenario, legs=tuple(leg._replace(speed=-leg.speed) for leg in scenario.legs)
        ),
    ),
    "parked": Fault(
        "parked from the onset, with a biased gyro and drifting fixes",
        scenario=lambda scenario, at: replace(
            scenario, legs=(Leg(at, 2.0, 0.05), Leg(1e9, 0.0)), imu_rate=100.0, gyro_bias=0.02, gps_drift=2.0
        ),
    ),
    "wheel-spin": Fault(
        "the wheels read 2 m/s too much for 5 s",
        scenario=lambda scenario, at: replace(scenario, wheels_spin=(at, at + 5)),
    ),
    "blocked": Fault(
        "commands go to a robot that is stuck for 10 s",
        scenario=lambda scenario, at: replace(scenario, blocked=(at, at + 10)),
    ),
    "commands-stop": Fault("no commands after the onset", _each("cmd_vel", _drop, (0, math.inf))),
    "gyro-sign": Fault("a gyro that turns the wrong way", _each(IMU, _gyro_times(-1)), _GYRO),
    "gyro-degrees": Fault("a gyro in degrees per second", _each(IMU, _gyro_times(180 / math.pi)), _GYRO),
    "speed-factor": Fault("wheel speed in km/h", scenario=_with(wheel_scale=3.6)),
}


def with_faults(scenario: Scenario, names: Iterable[str]) -> tuple[Scenario, list[Spoiler]]:
    """Return the scenario as the faults change it, and what they do to its messages."""
    spoilers = []
    for name in names:
        fault = FAULTS.get(name.replace("_", "-"))
        if fault is None:
            raise InputError(f"--fault {name} is unknown.{suggestion(name, FAULTS)} Use one of {', '.join(FAULTS)}.")
        if fault.scenario is not None:
            scenario = fault.scenario(scenario, ONSET * scenario.duration)
        if fault.spoiler is not None:
            spoilers.append(fault.spoiler())
    return scenario, spoilers


def faulty_drive(scenario: Scenario, names: Iterable[str], seed: int = 0, start: float = START_TIME) -> Iterator[Sent]:
    """Yield the messages of a drive with these faults, in the order of arrival."""
    scenario, spoilers = with_faults(scenario, names)
    onset, order = start + ONSET * scenario.duration, count()
    under_way: list[tuple[float, int, Sent]] = []
    for original in any_drive(scenario, seed, start):
        spoilt = [original]
        for spoiler in spoilers:
            spoilt = [result for sent in spoilt for result in spoiler(sent, original.arrival - onset)]
        for sent in spoilt:
            heapq.heappush(under_way, (sent.arrival, next(order), sent))
        while under_way and under_way[0][0] <= original.arrival:
            yield heapq.heappop(under_way)[2]
    yield from (sent for _, _, sent in sorted(under_way))
