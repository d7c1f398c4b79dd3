"""Learning only what can be seen: a gyro's bias at rest, and poorer sources from better ones on the move."""

import math

import numpy as np

from kalman_ros.estimator import drive
from kalman_ros.estimator.drive import STOPPED
from kalman_ros.estimator.monitor import BEYOND_BIAS, KNOWN_BIAS, View
from kalman_ros.estimator.parts import Parts
from kalman_ros.estimator.state import Block, Offset, State, Trust
from kalman_ros.filters.bank import Hypothesis, Measurement, compared, corrected, predicted
from kalman_ros.models.transition import Transition
from kalman_ros.sensors.rates import COMPASS, GYRO, SLOW, Source

FIRST_SKID = 0.1**2
_SKID_STDDEV = 0.3  # of the scale of wheels that a gyro can check: tracks and four fixed wheels are far off
_LEAST_SKID = 0.03**2
_VEER = 0.05  # rad/m: of wheels that get turns wholly wrong
_SETTLING_TIME = 0.3  # s
_BLOCK_TIME = 1.45  # s
_PATIENCE = (2.0, 25.0)  # s until a turn on resting wheels is a new bias: with a witness that it is none, and without
_SURE_BIAS = 0.0015  # rad/s: wheels have nothing to tell a gyro whose bias is known this well
_WHEELS_VEER = 0.015  # rad/s
_LARGE_BIAS = 0.025  # rad/s
_SURPRISE = 2.5  # standard deviations
_SPEED_UNITS = {"km/h": 3.6, "mph": 2.237, "knots": 1.944, "cm/s": 100.0, "mm/s": 1000.0}


def _update(
    parts: Parts,
    bank: tuple[Hypothesis, ...],
    row: np.ndarray,
    residual: float,
    noise: float,
    held: tuple[int, ...] = (),
) -> tuple[Hypothesis, ...]:
    """Fuse a reading of calibration states. It says nothing of where the robot is, so no weight changes."""
    first, result = bank[0].mean, []
    for each in bank:
        own = residual - float(row.dot(each.mean - first))
        measurement = Measurement(np.array([own]), row[None], np.array([[noise]]), held=held)
        result.append(corrected(each, measurement, compared(each, measurement), parts.platform, weighs=False))
    return tuple(result)


def _rebiased(parts: Parts, state: State, gyro: Source, offset: Offset, wheels: Source | None = None) -> State:
    """Allow that the bias jumped when this offset began, which also takes back the turn that it has made since."""
    bank, yaw = [], parts.platform.yaw
    assert gyro.bias is not None
    for each in state.bank:
        transition = Transition(each.mean, len(each.shares))
        if wheels is not None and wheels.bias is not None:
            start = parts.layout.calibrations[wheels.bias]
            transition.reset(wheels.bias, start.mean, (start.stddev / 2) ** 2)
        turned = {} if yaw is None or gyro.quantity != "yaw_rate" else {yaw: -offset.seconds}
        transition.widen_together({gyro.bias: 1.0, **turned}, 4 * (offset.total / offset.seconds) ** 2)
        bank.append(predicted(each, transition))
    return state._replace(bank=tuple(bank))


def _steady(offset: Offset, value: float, stddev: float, dt: float) -> Offset:
    level = offset.total / offset.seconds if offset.seconds else value
    is_steady = abs(value - level) < 4 * stddev + 0.25 * abs(level)
    return Offset(offset.seconds + dt, offset.total + value * dt) if is_steady else Offset(dt, value * dt)


def at_rest(parts: Parts, state: State, seen: dict[int, View], dt: float, feels_still: bool) -> State:
    """Find out whether the robot rests, and if so let each gyro show its bias.

    Wheels that read zero do not prove it: they may round a slow turn away, or be carried.
    """
    verdicts, sources = state.verdicts, parts.sources
    sound = {index: view for index, view in seen.items() if sources[index].kind != COMPASS}
    wheels = [(sources[index], view) for index, view in sound.items() if sources[index].kind != GYRO]
    asked = parts.commands.targets(state.time)
    is_quiet = (
        parts.features.standstill
        and (feels_still or any(source.quantity == "speed" for source, _ in wheels))
        and all(
            abs(view.reading) <= STOPPED + 3 * min(view.stddev, 0.02) * (view.rate.interval < SLOW)
            for _, view in wheels
        )
        and not any(abs(value) > STOPPED for value in asked.values())
        and not any(trust.witnessed < 0 and trust.is_aside for trust in verdicts.trusts)
    )
    if not is_quiet:
        if verdicts.quiet_for:
            verdicts = verdicts._replace(quiet_for=0.0, rest_limit=0.0, offsets=(Offset(),) * len(sources))
        return state._replace(verdicts=verdicts)
    quiet_for, offsets, limit = verdicts.quiet_for + dt, list(verdicts.offsets), 1.0
    for index, view in sound.items() if quiet_for > _SETTLING_TIME else ():
        gyro = sources[index]
        if gyro.kind != GYRO or not gyro.quantity.endswith("_rate") or verdicts.trusts[index].is_aside:
            continue
        white = max(view.stddev, 1e-4)
        doubt = 0.0 if gyro.bias is None else math.sqrt(state.bank[0].variance(gyro.bias))
        if (
            doubt > KNOWN_BIAS
            and quiet_for - dt <= _SETTLING_TIME
            and view.rate.interval < SLOW
            and view.rate.roughness > 9 * doubt**2
        ):
            # A gyro's bias is seldom much smaller than its noise.
            doubt = math.sqrt(view.rate.roughness)
            state = _rebiased(parts, state, gyro, Offset(quiet_for, doubt * quiet_for))
        reach = (4 * math.hypot(white, 0.75 * doubt) + 0.002) if gyro.bias is not None else BEYOND_BIAS
        reading, seconds = view.value, dt
        if abs(reading) > reach:
            offset = offsets[index] = _steady(offsets[index], reading, white, dt)
            is_unknown = doubt > KNOWN_BIAS
            is_bias = offset.seconds > _PATIENCE[not (asked or is_unknown)] and (
                is_unknown or abs(reading) < BEYOND_BIAS
            )
            if not is_bias or gyro.bias is None:
                limit = 0.0
                continue
            state, reading, seconds = (
                _rebiased(parts, state, gyro, offset),
                offset.total / offset.seconds,
                offset.seconds,
            )
        offsets[index], limit = Offset(), min(limit, reach * max(dt, 0.3))
        if gyro.bias is not None:
            row = np.zeros(len(parts.names))
            row[gyro.bias] = 1.0
            state = state._replace(bank=_update(parts, state.bank, row, reading, white**2 * dt / seconds))
    limit *= quiet_for > _SETTLING_TIME
    return state._replace(verdicts=verdicts._replace(quiet_for=quiet_for, rest_limit=limit, offsets=tuple(offsets)))


def on_the_move(parts: Parts, state: State, seen: dict[int, View], dt: float) -> State:
    """Add the window to the block, and at its end compare each source with the best of its quantity."""
    verdicts, sources, block = state.verdicts, parts.sources, state.verdicts.block
    usable = {
        index: view for index, view in seen.items()
        if sources[index].kind != COMPASS and not (verdicts.trusts[index].is_aside or view.rate.is_flat)
    }  # fmt: skip
    before = {index: (0.0, 0.0, view.value) for index, view in usable.items()} if block.sums is None else block.sums
    sums = {
        index: (total + view.reading * dt, size + abs(view.value) * dt, level)
        for index, (total, size, level) in before.items() if (view := usable.get(index)) is not None
    }  # fmt: skip
    speed = next((view.reading for index, view in seen.items() if sources[index].quantity == "speed"), None)
    block = Block(
        block.seconds + dt, block.distance + abs(speed or 0.0) * dt, block.rolled + drive.rolling(speed) * dt, sums
    )
    if verdicts.quiet_for or len(sums) < 2:
        return state._replace(verdicts=verdicts._replace(block=Block()))
    if block.seconds < _BLOCK_TIME:
        return state._replace(verdicts=verdicts._replace(block=block))
    state = state._replace(verdicts=verdicts._replace(block=Block()))
    for indices in parts.drivers.values():
        heard = sorted((index for index in indices if index in sums), key=lambda index: sources[index].kind != GYRO)
        for other in heard[1:]:
            state = _cross_calibrated(parts, state, block, (heard[0], other), usable)
    return state


def _cross_calibrated(parts: Parts, state: State, block: Block, pair: tuple[int, int], seen: dict[int, View]) -> State:
    assert block.sums is not None
    verdicts, seconds, best, row = state.verdicts, block.seconds, state.bank[0], np.zeros(len(parts.names))
    (a, b), (lead, other) = pair, (parts.sources[index] for index in pair)
    values, white = [], 0.0
    for index, sign in ((a, 1.0), (b, -1.0)):
        source, rate = parts.sources[index], seen[index].rate
        values.append(
            drive.calibrated(source, block.sums[index][0] / seconds, best.mean, block.rolled / seconds, rate, row, sign)
        )
        white += (
            verdicts.trusts[index].factor ** 2 * (rate.roughness + source.law.floor) * min(rate.interval / seconds, 1.0)
        )
    change = max(abs(seen[index].value - block.sums[index][2]) - 4 * seen[index].stddev for index in pair)
    white += ((0.1 + seen[b].rate.pause) * max(change, 0.0) / seconds) ** 2  # one may trail the other
    residual, size, skid = values[1] - values[0], max(block.sums[a][1], block.sums[b][1]) / seconds, verdicts.skids[b]
    is_turn = lead.quantity == "yaw_rate"
    noise = white + skid * (size**2 + is_turn * (_VEER * block.distance / seconds) ** 2)
    if is_turn and size > 0.1 and skid == FIRST_SKID and other.scale is not None and lead.kind == GYRO:
        state = _widened(state, other.scale, _SKID_STDDEV**2)
        best = state.bank[0]
    is_surprise = residual**2 > _SURPRISE**2 * (noise + float(row.dot(best.covariance).dot(row)))
    skids, offsets = list(verdicts.skids), list(verdicts.offsets)
    is_straight = is_turn and block.sums[b][1] < 0.1 * seconds
    held = [] if lead.scale is None else [lead.scale]
    held += [source.slip for source in (lead, other) if source.slip is not None]
    if size > 0.1:
        unexplained = residual**2 - white - float(row.dot(best.covariance).dot(row))
        skids[b] = max(skid + 0.25 * (min(max(unexplained, 0.0) / size**2, 1.0) - skid), _LEAST_SKID)
    is_unknown = lead.kind == GYRO and lead.bias is not None and best.variance(lead.bias) > KNOWN_BIAS**2
    if is_unknown and is_straight and change < 0.1 and residual**2 > max(_WHEELS_VEER**2, 9 * noise):
        # Gyros that have never rested are far off more often than wheels are.
        state, is_surprise = _rebiased(parts, state, lead, Offset(seconds, residual * seconds)), False
    elif not is_surprise:
        offsets[a] = Offset() if is_straight else offsets[a]
    elif is_straight and lead.kind == GYRO and lead.bias is not None:
        offset = offsets[a] = _steady(offsets[a], -residual, math.sqrt(noise), seconds)
        if offset.seconds > 1.5 * seconds:
            state, offsets[a], is_surprise = _rebiased(parts, state, lead, offset, other), Offset(), False
            return state._replace(verdicts=verdicts._replace(offsets=tuple(offsets)))
    elif is_turn and other.scale is not None and values[0] * values[1] > 0 and 0.2 < values[0] / values[1] < 2:
        state, is_surprise = _widened(state, other.scale, (residual / size) ** 2), False
    # Two biases show only their difference. The better known stays put, or noise would drive both.
    doubt = 0.0 if lead.bias is None else state.bank[0].variance(lead.bias)
    if lead.kind == GYRO and doubt < _SURE_BIAS**2:
        held = [index for index in range(len(row)) if index not in (other.scale, other.bias)]
    elif other.bias is not None and doubt > state.bank[0].variance(other.bias) / 4:
        held.append(other.bias)
    bank = state.bank if is_surprise or not row.any() else _update(parts, state.bank, row, residual, noise, tuple(held))
    return state._replace(bank=bank, verdicts=verdicts._replace(skids=tuple(skids), offsets=tuple(offsets)))


def _widened(state: State, index: int, variance: float) -> State:
    bank = []
    for each in state.bank:
        transition = Transition(each.mean, len(each.shares))
        transition.widen(index, variance)
        bank.append(predicted(each, transition))
    return state._replace(bank=tuple(bank))


def after_mending(parts: Parts, state: State, old: tuple[Trust, ...]) -> State:
    """Start a source's calibration afresh where the monitor has changed its factor."""
    changed = [
        (source, new.factor / before.factor)
        for source, before, new in zip(parts.sources, old, state.verdicts.trusts, strict=True)
        if new.factor != before.factor and source.kind != COMPASS
    ]
    bank = []
    for each in state.bank if changed else ():
        transition = Transition(each.mean, len(each.shares))
        for source, ratio in changed:
            is_turn = source.quantity == "yaw_rate"
            if source.scale is not None:
                start = parts.layout.calibrations[source.scale]
                transition.reset(
                    source.scale, *((1.0, start.stddev**2) if is_turn else (each.mean[source.scale], 0.1**2))
                )
            if source.bias is not None:
                is_known = source.kind == GYRO and abs(ratio) <= 1
                transition.reset(
                    source.bias, each.mean[source.bias] * ratio * is_known, (KNOWN_BIAS if is_known else 0.01) ** 2
                )
            if source.slip is not None:
                transition.reset(source.slip, 0.0, 0.0)
        bank.append(predicted(each, transition))
    return state._replace(bank=tuple(bank), verdicts=state.verdicts._replace(block=Block())) if bank else state


def name_faults(parts: Parts, state: State) -> None:
    """Name what has been learned, where it is more than a sound sensor would need."""
    best = state.bank[0]
    for source, trust in zip(parts.sources, state.verdicts.trusts, strict=True):
        settings = parts.config.sensors[source.sensor]
        if source.kind == GYRO and source.bias is not None and source.quantity == "yaw_rate":
            bias = best.mean.item(source.bias)
            if abs(bias - settings.yaw_rate_bias) > _LARGE_BIAS and best.variance(source.bias) < (_LARGE_BIAS / 3) ** 2:
                parts.problems.report(source.sensor, "large_bias", bias=bias)
        elif source.quantity in ("speed", "vx"):
            scale = trust.factor * (1.0 if source.scale is None else best.mean.item(source.scale))
            if (
                not 0.85 < scale < 1.17
                and scale > 0
                and (source.scale is None or best.variance(source.scale) < 0.02**2)
            ):
                unit = next(
                    (f", as if in {name}" for name, size in _SPEED_UNITS.items() if abs(size * scale - 1) < 0.06), ""
                )
                parts.problems.report(
                    source.sensor, "wrong_scale", ratio=1 / scale, unit=unit, value=settings.scale * scale
                )
    if (first := parts.platform.index("antenna_offset_x")) is not None and state.status.speed:
        x, y = best.mean[first : first + 2].tolist()
        if math.hypot(x, y) > 0.15 and x * x + y * y > 25 * (best.variance(first) + best.variance(first + 1)):
            receiver = next((each.name for each in parts.positions if each.settings.type == "gps"), "filter")
            parts.problems.report(receiver, "antenna_offset", x=x, y=y)
