"""Estimates that also use what came later."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import Any

from kalman_ros.errors import InputError
from kalman_ros.estimator.estimate import Estimate
from kalman_ros.estimator.estimator import Estimator
from kalman_ros.filters.gaussian import Gaussian
from kalman_ros.filters.smoother import Smoother
from kalman_ros.maths import wrap_rows
from kalman_ros.tools.playback import Arrival, Wiring, ticks

_MARKS_PER_SECOND = 10
"""Faster ticks are interpolated, which is good to millimetres and saves most of the memory."""

_Mark = tuple[int, int, tuple[Any, ...]]  # the tick's number, its time, and the estimator's moment


def smoothed(estimator: Estimator, wiring: Wiring, arrivals: Iterable[Arrival]) -> Iterator[tuple[int, Estimate]]:
    """Yield the estimate at each tick, in the light of the whole recording."""
    config = estimator.config
    if config.filter == "particle":
        raise InputError("--smooth does not work with filter: particle. Use kf, ekf or ukf.")
    runs: dict[Gaussian, list[_Mark]] = {}  # a restart begins a new belief
    times: list[int] = []

    def mark(number: int, _: bool) -> None:
        belief, time = estimator.body.belief, times[number] / 1e9
        if estimator.engine.time is not None and isinstance(belief, Gaussian):
            estimator.engine.move_to(time)
            belief.smoother = belief.smoother or Smoother(belief.angles)
            belief.smoother.mark(belief.mean, belief.covariance)
            runs.setdefault(belief, []).append((number, times[number], estimator.moment(time)))

    def add_mark(number: int) -> None:
        estimator.timeline.add(times[number] / 1e9, len(config.sensors) + 2, mark, number)

    every = math.ceil(config.rate / _MARKS_PER_SECOND)
    for number, tick in enumerate(ticks(estimator, wiring, arrivals, config.rate)):
        times.append(tick)
        if number % every == 0:
            add_mark(number)
        estimator.set_clock(tick / 1e9)
        # Stay behind by as much as a message may be late, so that nothing is ever rewound.
        estimator.advance(tick / 1e9 - config.history)
    if times and (len(times) - 1) % every:
        add_mark(len(times) - 1)
    estimator.advance(math.inf)

    for belief, marks in runs.items():
        assert belief.smoother is not None
        states = belief.smoother.smoothed(belief.mean, belief.covariance)
        belief.smoother = None
        known = (
            (number, Estimator.describe(tick / 1e9, *state, moment))
            for (number, tick, moment), state in zip(marks, states, strict=True)
        )
        yield from _fill_in(known, times, belief.angles)


def _fill_in(
    known: Iterator[tuple[int, Estimate]], times: list[int], angles: list[int]
) -> Iterator[tuple[int, Estimate]]:
    first = next(known)
    yield times[first[0]], first[1]
    for (start, before), (end, after) in pairwise(chain([first], known)):
        continuous = (before.datum is None) == (after.datum is None) and after.time - before.time < 1.0
        for number in range(start + 1, end):
            share = (number - start) / (end - start) * continuous
            mean = wrap_rows(before.mean + share * wrap_rows(after.mean - before.mean, angles), angles)
            covariance = before.covariance + share * (after.covariance - before.covariance)
            time = times[number]
            yield (
                time,
                Estimate(time / 1e9, before.status, mean, covariance, before.body, before.outlook, before.datum),
            )
        yield times[end], after
