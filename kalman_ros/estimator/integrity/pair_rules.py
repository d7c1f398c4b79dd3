"""Rules for two signals of one rate that disagree. They come in the order gyro, wheels, compass, command.

A source is corrected or excluded only if a second, independent reference agrees with the first, or if what it shows is
physically impossible. With one against one, the covariance covers both.
"""

from kalman_ros.estimator import resets
from kalman_ros.estimator.integrity.comparison import COMMAND, WindowComparison
from kalman_ros.estimator.integrity.evidence import is_between, is_near_one, known_factor, report_factor
from kalman_ros.estimator.state import PairState
from kalman_ros.sensors.increments import COMPASS, GYRO, WHEELS
from kalman_ros.tuning.constraints import GYRO_BIAS
from kalman_ros.tuning.integrity import FACTOR, MONITOR, PAIR_RULES


def wrong_unit(window: WindowComparison, a: int, b: int, pair: PairState) -> PairState | None:
    """One turn rate is 57 times the other, within a factor of two, and too fast. Or such a correction was wrong."""
    if window.sources[a].quantity != "yaw_rate" or not window.are_moving(a, b):
        return None
    if pair.run.comparisons < FACTOR.unit_windows:
        return None
    ratio = pair.run.first / pair.run.second
    for index, other, excess in ((a, b, ratio), (b, a, 1 / ratio)):
        if window.kind(index) not in (GYRO, WHEELS):
            continue
        old = window.source_states[index].factor
        new = known_factor(old, excess)
        if new is None or abs(new) == abs(old):
            continue
        if abs(new) > abs(old) or abs(window.means[index].value) > FACTOR.min_rate_in_degrees:
            return _corrected(window, index, other, new, pair)
    return None


def _corrected(window: WindowComparison, index: int, other: int, factor: float, pair: PairState) -> PairState:
    report_factor(window.context, index, factor, window.name(other))
    window.set_factor(index, factor, other, pair.gap)
    return PairState(has_agreed=True)


def too_brief(window: WindowComparison, a: int, b: int, pair: PairState) -> PairState | None:
    """They have not disagreed for long enough to isolate either."""
    interval = max(window.means[a].rate.interval, window.means[b].rate.interval)
    return pair if pair.disagreed_for < MONITOR.isolation_time + MONITOR.isolation_intervals * interval else None


def _is_mirrored(window: WindowComparison, a: int, b: int, pair: PairState) -> bool:
    """Say whether the two have shown the same clear motion with opposite signs, for a while."""
    run = pair.run
    if not window.are_moving(a, b) or run.seconds < FACTOR.sign_time:
        return False
    is_clear = min(abs(run.first), abs(run.second)) * window.dt >= FACTOR.sign_motion
    return is_clear and is_near_one(-run.first / run.second, FACTOR.tolerance)


def compass(window: WindowComparison, a: int, b: int, pair: PairState) -> PairState | None:
    """A compass is not used while it is stuck or turns the wrong way. Its disturbances are a state of the filter."""
    if window.kind(b) != COMPASS:
        return None
    if _is_mirrored(window, a, b, pair) and not window.source_states[a].is_excluded:
        rivals = window.supporters(b, a)
        if window.supporters(a, b) and not rivals:
            return _corrected(window, b, a, -window.source_states[b].factor, pair)
        return pair._replace(isolated=None if rivals or window.kind(a) != GYRO else b)
    is_stuck = window.means[b].rate.is_flat and not window.means[a].rate.is_flat
    return pair._replace(isolated=b if is_stuck else None)


def stuck(window: WindowComparison, a: int, b: int, pair: PairState) -> PairState | None:
    """One sensor repeats a single value, and the other does not."""
    first, second, is_gyro = window.means[a], window.means[b], window.kind(a) == GYRO
    if window.kind(b) == COMMAND or first.rate.is_flat == second.rate.is_flat:
        return None
    faulty, other = (a, b) if first.rate.is_flat else (b, a)
    if is_gyro and faulty == b and window.state.constraints.stopped_for and _may_be_bias(window, a):
        return pair
    if is_gyro and faulty == b and window.may_be_slip(b, a):
        return None  # wheels that hold a steady command repeat themselves, and may skid as well
    if len(window.supporters(faulty, other)) > len(window.supporters(other, faulty)):
        return None
    # A simulated gyro without noise reads exactly zero on a straight, while the wheels skid.
    is_exact = not first.rate.value and first.rate.noise_estimate < PAIR_RULES.noiseless**2
    if is_gyro and faulty == a and pair.has_agreed and is_exact:
        return None
    if window.sources[a].quantity != "yaw_rate" and not window.supporters(other, faulty):
        window.cover_dispute(pair, faulty, faulty, other)
    elif window.kind(faulty) == WHEELS:
        _allow_for_carrying(window, faulty)
    window.report(faulty, "flat", other)
    return pair._replace(isolated=faulty)


def _allow_for_carrying(window: WindowComparison, wheels: int) -> None:
    """A robot that turns while its wheels stand still may be carried, so their zero speed is uncertain too."""
    for index in window.context.input_sources.get("speed", ()):
        mean = window.means.get(index)
        is_zero = mean is not None and mean.rate.is_flat and not mean.reading
        if is_zero and window.name(index) == window.name(wheels) and not window.follows_command(index):
            window.change(index, dispute_density=PAIR_RULES.carried_density)
            window.state = window.state._replace(track_score=max(window.state.track_score - window.dt, 0.0))


def _may_be_bias(window: WindowComparison, gyro: int) -> bool:
    bias = window.sources[gyro].bias
    is_unknown = bias is not None and window.state.bank[0].variance(bias) > GYRO_BIAS.known_stddev**2
    return is_unknown or abs(window.means[gyro].value) < GYRO_BIAS.max_change


def outvoted(window: WindowComparison, a: int, b: int, pair: PairState) -> PairState | None:
    """More independent references side with one than with the other. A steady wrong sign is then corrected.

    Commands that are not followed, and wheels that skid, are no fault of a sensor.
    """
    lead = len(window.supporters(a, b)) - len(window.supporters(b, a))
    if lead == 0:
        return None
    right, faulty = (a, b) if lead > 0 else (b, a)
    is_skid = (window.kind(right), window.kind(faulty)) == (GYRO, WHEELS) and window.may_be_slip(faulty, right)
    if is_skid and not window.means[right].is_moving:  # wheels cannot skid through a turn that was never asked for
        is_skid = not window.follows_command(right)
    if window.kind(faulty) == COMMAND or is_skid or _is_learnable(window, faulty, right, pair):
        return pair._replace(isolated=None, turn_missed_by_gyro=0.0)
    if pair.isolated != faulty and window.kind(right) == WHEELS and window.kind(faulty) != COMPASS:
        window.state = resets.forget_source(window.context, window.state, window.sources[right])
    if window.sources[faulty].quantity == "yaw_rate" and _is_mirrored(window, a, b, pair):
        return _corrected(window, faulty, right, -window.source_states[faulty].factor, pair)
    window.report(faulty, "flat" if window.means[faulty].rate.is_flat else "outvoted", right)
    return pair._replace(isolated=faulty)


def _is_learnable(window: WindowComparison, faulty: int, right: int, pair: PairState) -> bool:
    """The only source of a rate is worth keeping if its error is a scale that the filter can learn from the track."""
    if window.kind(right) != COMMAND or window.sources[faulty].scale is None or not window.are_moving(faulty, right):
        return False
    is_wheels = window.kind(faulty) == WHEELS and pair.isolated is None
    return is_wheels and is_between(pair.run.first / pair.run.second, PAIR_RULES.learnable_ratios)


def against_command(window: WindowComparison, a: int, b: int, pair: PairState) -> PairState | None:
    """A robot may fail to follow its commands. But wheels do not steadily turn against them at the commanded speed."""
    if window.kind(b) != COMMAND:
        return None
    source = window.sources[a]
    if source.quantity == "speed" and _is_mirrored(window, a, b, pair):
        window.report(a, "opposite_sign", b)
        return pair._replace(isolated=a)
    outputs = zip(window.sources, window.source_states, strict=True)
    is_sensor_faulty = any(other.sensor == source.sensor and state.is_excluded for other, state in outputs)
    if is_sensor_faulty:  # as with one dead encoder, which spoils both the turn and the speed
        difference = window.means[a].value - window.means[b].value
        window.change(a, dispute_density=difference**2 * PAIR_RULES.sensor_fault_time)
    elif pair.isolated is None and pair.has_agreed and window.tracks and not _is_learnable(window, a, b, pair):
        window.cover_dispute(pair, a, b, a)
    return pair


def skidding_wheels(window: WindowComparison, a: int, b: int, pair: PairState) -> PairState | None:
    """Wheels overstate turns, so a gyro is believed unless it turns the other way, or shows nothing of a long turn."""
    if (window.kind(a), window.kind(b)) != (GYRO, WHEELS):
        return None
    gyro, wheels, run = window.means[a], window.means[b], pair.run
    if _is_mirrored(window, a, b, pair):  # a robot steers by its wheels, so their sign is seldom the wrong one
        window.cover_dispute(pair, a, a, b)
        window.report(a, "opposite_sign", b)
        return pair._replace(isolated=a)
    if pair.isolated is not None and window.tracks and not pair.turn_missed_by_gyro:
        return pair  # it is out until the two agree, or a track sides with it
    if run.seconds > PAIR_RULES.high_gyro_time and is_between(run.first / run.second, PAIR_RULES.high_gyro_ratios):
        window.cover_dispute(pair, a, b, a)
        window.report(a, "overturns", b, ratio=run.first / run.second)
    turn = abs(wheels.value)
    responds = abs(gyro.value) > PAIR_RULES.min_response * turn + MONITOR.moving_sigmas * gyro.stddev
    if responds or turn > PAIR_RULES.max_wheel_turn:
        return pair._replace(turn_missed_by_gyro=0.0, isolated=None) if turn > PAIR_RULES.min_wheel_turn else pair
    pair = pair._replace(turn_missed_by_gyro=pair.turn_missed_by_gyro + turn * window.dt)
    # A gyro that has followed turns before, and still has its noise, is more likely on a robot that is stuck.
    is_alive = pair.has_agreed and not gyro.rate.is_flat
    limit = PAIR_RULES.missed_turn_if_agreed if pair.has_agreed else PAIR_RULES.missed_turn
    if is_alive or (pair.turn_missed_by_gyro < limit and pair.isolated != a):
        return pair
    window.report(a, "flat" if gyro.rate.is_flat else "unresponsive", b)
    return pair._replace(isolated=a)


def undecided(window: WindowComparison, a: int, b: int, pair: PairState) -> PairState | None:
    """Nothing shows which is right. The likelier one is used, and the covariance covers both."""
    suspect = _suspect(window, a, b, pair)
    other = a if suspect == b else b
    window.cover_dispute(pair, suspect, suspect, other)
    window.report(suspect, "disputed", other)
    return pair._replace(isolated=suspect)


def _suspect(window: WindowComparison, a: int, b: int, pair: PairState) -> int:
    """Return the one that does not follow the command, or that sees no motion, or that left their common level."""
    if window.follows_command(a) != window.follows_command(b):
        return b if window.follows_command(a) else a
    if pair.isolated is not None:
        return pair.isolated
    first, second = window.means[a].value, window.means[b].value
    is_one_blind = min(abs(first), abs(second)) < PAIR_RULES.blind_ratio * max(abs(first), abs(second))
    if is_one_blind and abs(first - second) < PAIR_RULES.max_blind_difference:
        return a if abs(first) < abs(second) else b
    return a if abs(first - pair.agreed_level) > abs(second - pair.agreed_level) else b
