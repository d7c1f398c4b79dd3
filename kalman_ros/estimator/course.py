"""The fixes as the monitor's witness: their stretches have a length and a course, whatever the filter believes."""

import math

from kalman_ros.estimator.monitor import extended, mending, name_factor
from kalman_ros.estimator.parts import Parts
from kalman_ros.estimator.state import Knot, Run, State, Trust, Verdicts
from kalman_ros.maths import wrap
from kalman_ros.sensors.rates import COMPASS

_SHORTEST_TIME, _LONGEST_TIME = 1.5, 20.0  # s
_SHORTEST_STRETCH = 0.5  # m
_STRETCH_STDDEVS = 7.0
_SPEED_RATIO = 1.5  # beyond this, a scale is too wrong for the filter to learn
_CONVINCING_TIME = 9.0  # s: longer than wheels spin
_PROVEN_TIME = 15.0  # s of agreement: a unit does not change after that, though fixes may slide
_CLEAR_TURN = 0.2  # rad


def witnessed(parts: Parts, state: State, time: float, x: float, y: float, stddev: float) -> Verdicts:
    """Take a fix. Where it ends a stretch, compare each source with that."""
    verdicts, knot = state.verdicts, state.verdicts.knot
    if knot is not None and time - state.fix_time < 5.0 and time - knot.time < _LONGEST_TIME:
        length = math.hypot(x - knot.x, y - knot.y)
        if time - knot.time < _SHORTEST_TIME or length < max(_STRETCH_STDDEVS * stddev, _SHORTEST_STRETCH):
            return verdicts
    else:
        knot = None
    totals = tuple(source.stream.at(source.slot, time)[1] for source in parts.sources)
    if knot is None:
        return verdicts._replace(knot=Knot(time, x, y, totals))
    course, seconds = math.atan2(y - knot.y, x - knot.x), time - knot.time
    turned = math.inf if knot.course is None else wrap(course - knot.course)
    trusts, runs = list(verdicts.trusts), list(verdicts.courses)
    for index, source in enumerate(parts.sources):
        rate, trust = source.stream.at(source.slot, time)[0], trusts[index]
        if rate is None or time - rate.time > 2.0 or abs(turned) > 2.0 or source.kind == COMPASS:
            continue
        scale = trust.factor * (1.0 if source.scale is None else state.bank[0].mean.item(source.scale))
        if source.quantity == "yaw_rate":
            own = scale * (totals[index] - knot.earlier_totals[index]) / 2
            runs[index], trusts[index] = _judge_turn(parts, index, runs[index], trust, own, turned, seconds)
        elif source.quantity in ("speed", "vx") and abs(turned) < 0.8:
            own = math.hypot(*(
                totals[other] - knot.totals[other] for other, each in enumerate(parts.sources)
                if each.sensor == source.sensor and each.quantity in ("speed", "side_speed", "vx", "vy")
            ))  # fmt: skip
            runs[index], trusts[index] = _judge_speed(
                parts, index, runs[index], trust, abs(scale) * own, length, seconds
            )
            if trusts[index].factor != trust.factor and source.quantity == "vx" and index + 1 < len(trusts):
                trusts[index + 1] = trusts[index]  # both axes have one scale
    return verdicts._replace(
        knot=Knot(time, x, y, totals, course, knot.totals), trusts=tuple(trusts), courses=tuple(runs)
    )


def _judge_turn(
    parts: Parts, index: int, run: Run, trust: Trust, own: float, turned: float, seconds: float
) -> tuple[Run, Trust]:
    if min(abs(own), abs(turned)) < _CLEAR_TURN:
        return run, trust
    if 0.4 < own / turned < 2.5:
        return Run(), trust._replace(witnessed=1, proven_for=trust.proven_for + seconds)
    run = extended(run, own, turned, seconds)
    factor = mending(trust.factor, run.first / run.second)
    if run.length < 3 + 3 * (trust.proven_for > _PROVEN_TIME) or factor is None:
        return run, trust._replace(witnessed=0)
    name_factor(parts, index, factor, "the fixes")
    return Run(), Trust(factor, witnessed=1)


def _judge_speed(
    parts: Parts, index: int, run: Run, trust: Trust, own: float, length: float, seconds: float
) -> tuple[Run, Trust]:
    if 1 / _SPEED_RATIO < own / length < _SPEED_RATIO:
        return Run(), trust._replace(witnessed=int(0.8 < own / length < 1.25), proven_for=trust.proven_for + seconds)
    run = extended(run, own or 1e-9, length, seconds)
    if run.length < 2:
        return run, trust._replace(witnessed=0)
    if not own:
        parts.problems.report(parts.sources[index].sensor, "flat", quantity="speed", other="the fixes")
    elif (
        trust.proven_for < _PROVEN_TIME
        and run.length >= 3
        and run.seconds > _CONVINCING_TIME
        and run.first > 1e-4 * run.second
    ):
        return Run(), Trust(trust.factor * run.second / run.first)
    return run, trust._replace(witnessed=-1)
