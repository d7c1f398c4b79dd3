"""Score the model inertial: real cars through GPS outages, also with worse sensors, and the simulated drone's NEES.

scripts/with-ros python benchmarks/inertial.py [DATA] [--seeds N] [--case NAME]...

DATA holds the folders of DRIVES, each with bag/ and truth.csv. From 100 s into the truth, the receiver is silent for
20 s in every 60 s. The filter is told `model: inertial` and `inertial.constraint: wheeled`, and nothing else.
"""

import argparse
import math
from dataclasses import dataclass, replace
from pathlib import Path

from kalman_ros.threads import use_one_blas_thread

use_one_blas_thread()

import numpy as np

from kalman_ros.config.file import read_parameters
from kalman_ros.config.parse import parse_config
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.formats.bags.reader import Bag
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DECODERS
from kalman_ros.formats.wire.encode import encode
from kalman_ros.geo.datum import Datum
from kalman_ros.geo.rotation import from_euler, inverse, product, rotation_matrix, to_rotation_vector
from kalman_ros.tools.playback import filtered
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.scoring import START_UP, Scorer
from kalman_ros.tools.simulation.drive import STATIC, TRUTH, TRUTH_RATE
from kalman_ros.tools.simulation.scenario import DATUM, SCENARIOS, START_TIME
from kalman_ros.tools.simulation.spatial_drive import any_drive
from kalman_ros.tools.tables import text_table

DRIVES = ("inertial/colorado_rtk_car", "drives/kingston_downtown_2")
SETTLING, PERIOD, OUTAGE = 100.0, 60.0, 20.0
DRIFT_TIME = 60.0


@dataclass(frozen=True)
class Case:
    """What is done to a recording. Each pair is of the gyros in rad/s, and the accelerometers in m/s²."""

    has_wheels: bool = False
    has_velocity: bool = True
    fix_interval: float = 0.0
    fix_drift: float = 0.0
    imu_interval: float = 0.0
    imu_lag: float = 0.0
    noise: tuple[float, float] = (0.0, 0.0)
    """Per √Hz."""
    bias: tuple[float, float] = (0.0, 0.0)
    random_walk: tuple[float, float] = (0.0, 0.0)
    """Of the bias, in one second."""
    scale: float = 0.0
    mounting: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """A turn of the IMU that /tf_static does not know of."""


CHEAP = Case(
    noise=(3e-4, 0.005), bias=(0.015, 0.25), random_walk=(5e-5, 1e-3), scale=0.015, mounting=(0.03, -0.06, 0.05)
)
PLAIN_FIXES = {"has_velocity": False, "fix_interval": 1.0, "fix_drift": 1.5}
CASES = {
    "recorded": Case(has_wheels=True),
    "no-wheels": Case(),
    "cheap-imu": CHEAP,
    "imu-10-hz": Case(imu_interval=0.1),
    "late-imu": Case(imu_lag=0.2),
    "plain-fixes": Case(**PLAIN_FIXES),
    "all": replace(CHEAP, imu_interval=0.04, imu_lag=0.1, **PLAIN_FIXES),
}


class Spoiler:
    def __init__(self, case):
        self._case, self._random, self._last = case, np.random.default_rng(0), {}
        self._bias = np.outer(case.bias, (1.0, -1.0, 1.0))
        self._axes = np.diag(1 + case.scale * np.array((-1.0, 1.0, 1.0))) @ rotation_matrix(from_euler(*case.mounting))
        self._drift = self._random.normal(0.0, case.fix_drift, 3)

    def _elapsed(self, message, interval):
        """Return the time since the last message that was kept, or zero if this one is too soon."""
        dt = message.stamp - self._last.setdefault(type(message), message.stamp - 0.1)
        if dt < 0.95 * interval:
            return 0.0
        self._last[type(message)] = message.stamp
        return dt

    def imu(self, imu):
        case, (white, walk) = self._case, self._random.standard_normal((2, 2, 3))
        if not (dt := self._elapsed(imu, case.imu_interval)):
            return None
        self._bias += np.array(case.random_walk)[:, None] * walk * math.sqrt(dt)
        values = np.array((imu.angular, imu.acceleration)) @ self._axes.T + self._bias
        spin, force = (values + np.array(case.noise)[:, None] * white / math.sqrt(max(dt, 0.005))).tolist()
        return imu._replace(stamp=imu.stamp + case.imu_lag, angular=tuple(spin), acceleration=tuple(force))

    def fix(self, fix):
        stddev = self._case.fix_drift
        if not (dt := self._elapsed(fix, self._case.fix_interval)):
            return None
        kept = math.exp(-dt / DRIFT_TIME)
        east, north, up = self._drift = kept * self._drift + self._random.normal(0, stddev * (1 - kept**2) ** 0.5, 3)
        latitude, longitude = Datum(fix.latitude, fix.longitude).to_geographic(east, north)
        covariance = tuple(np.add(fix.covariance, np.diag((1.0, 1.0, 4.0)).ravel() * stddev**2).tolist())
        return fix._replace(
            latitude=latitude, longitude=longitude, altitude=fix.altitude + 2 * up, covariance=covariance
        )


def arrivals(recording, case, start):
    spoiler, result = Spoiler(case), []
    for topic, time_ns, data in recording.bag.messages(recording.wiring):
        (sensor, kind), elapsed = recording.wiring[topic][0], time_ns / 1e9 - start - SETTLING
        is_left_out = (sensor == "wheels" and not case.has_wheels) or (
            sensor == "gps_velocity" and not case.has_velocity
        )
        if is_left_out or (sensor in ("gps", "gps_velocity") and elapsed > 0 and elapsed % PERIOD < OUTAGE):
            continue
        if not case.has_wheels and (sensor == "imu" or (sensor == "gps" and case.fix_drift)):
            message = (spoiler.imu if sensor == "imu" else spoiler.fix)(DECODERS[kind](data))
            data, time_ns = message and encode(kind, message), time_ns + round(case.imu_lag * 1e9) * (sensor == "imu")
        if data:
            result.append((topic, time_ns, data))
    return sorted(result, key=lambda arrival: arrival[1])


def through_outages(drive, case, **values):
    """Return the scorer of one replay, and the estimator."""
    with Bag(drive / "bag") as bag:
        recording = Recording(bag, {"model": "inertial", "inertial.constraint": "wheeled", "rate": 10.0, **values})
        truth = recording.read_truth(drive / "truth.csv")
        scorer = Scorer(truth, drive / "truth.csv", recording.estimator)
        for tick, estimate in filtered(
            recording.estimator, recording.wiring, arrivals(recording, case, truth.times[0])
        ):
            scorer.add(tick, estimate)
    return scorer, recording.estimator


def outage_row(drive, name):
    scorer = through_outages(drive, CASES[name])[0]
    figures, axes = scorer.of_estimate().figures(), scorer.of_axes()
    settled = [
        axes[axis].errors[axes[axis].times > axes[axis].times[0] + SETTLING - START_UP]
        for axis in ("roll", "pitch", "yaw")
        if axis in axes and not any(CASES[name].mounting)
    ]
    angles = " / ".join(f"{np.sqrt(np.mean(errors**2)):.2f}" for errors in settled)
    return [
        drive.name,
        name,
        f"{figures['rmse']:.2f}",
        f"{figures['inside_95']:.0%}",
        f"{figures['claimed']:.1f}",
        angles,
    ]


def flight(seed, duration=60.0):
    """Return the mean NEES and the mean squared error of position, velocity and attitude, with config/drone.yaml."""
    values = read_parameters(Path(__file__).parents[1] / "config" / "drone.yaml")
    estimator = Estimator(parse_config({**values, "datum": list(DATUM), "rate": 2.0}))
    sent = list(any_drive(replace(SCENARIOS["drone"], duration=duration, compass_offset=None), seed))
    truth, types = [each.message for each in sent if each.topic == TRUTH], {each.topic: each.kind for each in sent}
    wiring = {item.topic: [(name, types[item.topic])] for name, item in estimator.config.sensors.items()}
    wiring[STATIC] = [(None, kinds.TRANSFORMS)]
    heard = ((each.topic, round(each.arrival * 1e6) * 1000, each.encoded()) for each in sent if each.topic != TRUTH)
    places = np.array([pose.position for pose in truth])
    motion, rows = np.hstack([places, np.gradient(places, 1 / TRUTH_RATE, axis=0)]), []
    for _, estimate in filtered(estimator, wiring, heard):
        if START_UP <= (time := estimate.time - START_TIME) < duration - 0.5:
            row = round(time * TRUTH_RATE)
            turn = to_rotation_vector(product(estimate.kinematics.orientation, inverse(truth[row].orientation)))
            errors = np.vstack([np.reshape(estimate.mean[:6] - motion[row], (2, 3)), turn])
            spreads = [estimate.covariance[first : first + 3, first : first + 3] for first in (0, 3, 6)]
            rows.append([(e @ np.linalg.solve(spread, e), e @ e) for e, spread in zip(errors, spreads, strict=True)])
    return np.mean(rows, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, default=50, help="flights of the drone")
    parser.add_argument("--case", action="append", choices=CASES, help="only these ways of spoiling the recordings")
    arguments = parser.parse_args()
    if arguments.data:
        drives = [arguments.data / name for name in DRIVES if (arguments.data / name / "truth.csv").is_file()]
        if not drives:
            parser.error(f"{arguments.data} has neither {' nor '.join(DRIVES)}")
        rows = [outage_row(drive, name) for drive in drives for name in arguments.case or CASES]
        print(
            text_table(["drive", "case", "RMSE (m)", "inside", "claimed", "roll / pitch / yaw (°)"], rows), end="\n\n"
        )
    if arguments.seeds > 0:
        names, means = (
            ("position (m)", "velocity (m/s)", "attitude (°)"),
            np.mean([*map(flight, range(arguments.seeds))], axis=0),
        )
        errors = np.sqrt(means[:, 1]) * (1.0, 1.0, 180 / math.pi)
        rows = [
            [name, f"{error:.2f}", f"{nees:.2f}"] for name, error, nees in zip(names, errors, means[:, 0], strict=True)
        ]
        print(text_table([f"drone, {arguments.seeds} seeds", "RMSE", "mean NEES (3 is ideal)"], rows))


if __name__ == "__main__":
    main()
