"""The real recordings, their references, and the ways in which they are stretched."""

import math
from collections import defaultdict
from typing import NamedTuple

from kalman_ros.threads import use_one_blas_thread

use_one_blas_thread()

import numpy as np

from kalman_ros.formats.bags.reader import Bag
from kalman_ros.formats.truth import Truth
from kalman_ros.formats.wire import messages as kinds
from kalman_ros.formats.wire.decode import DECODERS
from kalman_ros.formats.wire.encode import encode
from kalman_ros.tools.playback import filtered
from kalman_ros.tools.recording import Recording
from kalman_ros.tools.scoring import Scorer
from kalman_ros.tools.smoothing import smoothed


class Known(NamedTuple):
    label: str
    vehicle: str
    reference: float
    """robot_localization's RMSE in metres. docs/accuracy.md has the method."""


DRIVES = {
    "smartloc_berlin_potsdamer_platz": Known("Berlin", "Berlin", 5.68),
    "comma2k19_rav4_highway": Known("Highway", "Highway", 1.76),
    "kingston_downtown_2": Known("Kingston", "Kingston", 2.67),
    "nagoya_gnss_only": Known("Nagoya", "Nagoya", 11.26),
    "nclt_2013_01_10": Known("NCLT 01-10", "NCLT", 6.15),
    "nclt_2013_04_05": Known("NCLT 04-05", "NCLT", 9.06),
    "nclt_2012_11_04": Known("NCLT 11-04", "NCLT", 20.42),
    "nclt_2013_02_23": Known("NCLT 02-23", "NCLT", 13.79),
}
NO_GPS = {
    "warthog_grass": Known("Warthog", "Warthog", 2.13),
    "indoor_wifibot": Known("Wifibot", "Wifibot", 0.14),
    "indoor_optiodom_tricycle": Known("Tricycle", "Tricycle", 0.72),
}
QUICK = {"rate": 5}  # the rate changes how often it is asked, not what it answers
_COVARIANCES = ("covariance", "pose_covariance", "twist_covariance", "angular_covariance", "acceleration_covariance")


class Stretch(NamedTuple):
    without: tuple[str, ...] = ()
    """Message types that are left out."""
    claim: float | None = None
    """The standard deviation that every fix claims. Zero takes every message's covariance away."""
    interval: float = 0.0
    """The least time between fixes."""
    start: float = 0.0
    """The share of the drive that is skipped."""


WHOLE = Stretch()
WHEELS, VELOCITY = (kinds.ODOMETRY,), (kinds.TWIST_STAMPED, kinds.TWIST_WITH_COVARIANCE)
STRETCHES = {
    "no wheels": Stretch(WHEELS),
    "no IMU": Stretch((kinds.IMU,)),
    "no covariances": Stretch(claim=0.0),
    "fixes at 1 Hz": Stretch(interval=1.0),
    "from a third on": Stretch(start=1 / 3),
    "from two thirds on": Stretch(start=2 / 3),
    "fixes at 1 Hz and a gyro": Stretch(WHEELS + VELOCITY, interval=1.0),
    "fixes alone": Stretch((*WHEELS, *VELOCITY, kinds.IMU)),
    "fixes that claim 0.6 m": Stretch(claim=0.6),
}


def stretched(bag, arrivals, stretch, start_ns):
    due = defaultdict(float)
    for topic, time_ns, data in arrivals:
        kind = bag.topics[topic].type
        if kind != kinds.TRANSFORMS and (time_ns < start_ns or kind in stretch.without):
            continue
        if stretch.interval and kind in (kinds.FIX, *VELOCITY):
            if time_ns < due[topic]:
                continue
            due[topic] = time_ns + 0.95e9 * stretch.interval
        if stretch.claim == 0.0 and kind != kinds.TRANSFORMS:
            message = DECODERS[kind](data)
            known = [name for name in _COVARIANCES if getattr(message, name, (-1,))[0] >= 0]
            data = encode(kind, message._replace(**{name: (0.0,) * len(getattr(message, name)) for name in known}))
        elif stretch.claim and kind == kinds.FIX:
            covariance = tuple((stretch.claim**2 * np.eye(3)).ravel().tolist())
            data = encode(kind, DECODERS[kind](data)._replace(covariance=covariance, covariance_type=2))
        yield topic, time_ns, data


def run(drive, values, stretch=WHOLE, smooth=False):
    """Replay a drive, and return its scorer and its recording."""
    with Bag(drive / "bag") as bag:
        recording = Recording(bag, values)
        estimator, truth = recording.estimator, recording.read_truth(drive / "truth.csv")
        start_ns = bag.start_ns + stretch.start * (bag.end_ns - bag.start_ns)
        if stretch.start:
            kept = truth.times >= start_ns / 1e9
            truth = Truth(truth.times[kept], truth.points[kept], truth.geographic)
        scorer = Scorer(truth, drive / "truth.csv", estimator)
        arrivals = stretched(bag, bag.messages(recording.wiring), stretch, start_ns)
        for tick, estimate in (smoothed if smooth else filtered)(estimator, recording.wiring, arrivals):
            scorer.add(tick, estimate)
    return scorer, recording


def score(drive, values, stretch=WHOLE, smooth=False):
    """Return the figures of `replay --truth`, with `raw` for the fixes' RMSE and `at_fixes` for ours at their times."""
    scorer = run(drive, values, stretch, smooth)[0]
    errors, fixes = scorer.of_estimate(), scorer.of_gps()
    figures = errors.figures()
    if fixes is not None:
        figures |= {"raw": fixes.figures()["rmse"], "at_fixes": scorer.at_times(fixes.times).figures()["rmse"]}
    return figures


def geometric_mean(values):
    return math.exp(np.mean(np.log(values)))


def over_vehicles(values, known, mean=geometric_mean):
    """Sum up a value for each drive: first within each vehicle, then across vehicles."""
    groups = defaultdict(list)
    for name, value in values.items():
        groups[known[name].vehicle].append(value)
    return float(mean([mean(group) for group in groups.values()]))
