"""The live node fuses a quick stream of plain fixes in batches."""

import math
from collections import Counter

import pytest
from support.scenes import DATUM, LANES, Scene

from kalman_ros.config.parse import parse_config
from kalman_ros.estimator.core import Core
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.estimator.output.planar import PlanarPredictor
from kalman_ros.tools.playback import ticks


def places(stddev, may_defer_fixes):
    scene = Scene(LANES[:3], heading=2.0).odometry().imu().gps(stddev, every=2)
    estimator = Estimator(parse_config({"datum": list(DATUM)}))
    wiring = {name: [(name, kind)] for name, (_, kind) in scene.sensors.items()}
    arrivals = sorted(scene.sent, key=lambda sent: sent[1])
    found = [estimator.estimate(tick / 1e9, may_defer_fixes).place for tick in ticks(estimator, wiring, arrivals, 20.0)]
    estimator.advance(math.inf)
    return found[200:], estimator.timeline.state.bank[0].mean


@pytest.mark.parametrize(("stddev", "is_delayed"), [(1.0, True), (0.02, False)])
def test_it_only_delays_plain_fixes_and_loses_none(stddev, is_delayed):
    (gathered, last), (prompt, prompt_last) = places(stddev, True), places(stddev, False)
    apart = max(map(math.dist, gathered, prompt))
    assert (apart > 0) == is_delayed
    assert apart < 0.5
    assert last == pytest.approx(prompt_last)


def noting(calls, function):
    def noted(*arguments):
        calls.append(function.__name__)
        return function(*arguments)

    return noted


def test_a_batch_of_fixes_and_its_step_take_a_tick_each_and_one_output_predictor(monkeypatch):
    scene = Scene(LANES[:3], heading=2.0).odometry().imu().gps(1.0, every=2)
    estimator = Estimator(parse_config({"datum": list(DATUM)}))
    wiring = {name: [(name, kind)] for name, (_, kind) in scene.sensors.items()}
    calls, work = [], []
    for owner, name in ((Core, "observe"), (Core, "predict"), (PlanarPredictor, "__init__")):
        monkeypatch.setattr(owner, name, noting(calls, getattr(owner, name)))
    for tick in ticks(estimator, wiring, sorted(scene.sent, key=lambda sent: sent[1]), 50.0):
        calls.clear()
        estimator.estimate(tick / 1e9, may_defer_fixes=True)
        work.append(frozenset(calls))
    counts = Counter(work[700:])
    assert counts[frozenset({"observe"})] > 10
    assert sum(count for names, count in counts.items() if {"observe", "predict"} <= names) < 10
    assert counts[frozenset({"predict", "__init__"})] > 10
