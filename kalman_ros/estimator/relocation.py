"""Deciding between the estimate and positions that keep contradicting it.

This is track management, as in target tracking. The track score counts the seconds for which fixes have confirmed the
estimate. While the estimate can only explain them as being far off, it loses weight, and reset candidates start from
the fixes. They start behind by the track score, so a well-confirmed estimate rides out a longer spell of bad fixes.
"""

import math

from kalman_ros.estimator import hypotheses
from kalman_ros.estimator.bank import is_reset_candidate, is_retained, reduce_bank
from kalman_ros.estimator.outliers import gate_limit
from kalman_ros.estimator.reading import Reading
from kalman_ros.estimator.state import Bank
from kalman_ros.estimator.update import Comparison
from kalman_ros.filters.imm import Hypothesis, Label, Measurement, with_modes
from kalman_ros.sensors.records import REJECTED
from kalman_ros.tuning.estimator import EVENT, RELOCATION


def choose_track(reading: Reading, updated: list[Hypothesis], comparison: Comparison) -> bool:
    """Make the new bank from the hypotheses that a position has updated. Return whether the position was used.

    `comparison` is that of the position with the likeliest hypothesis before the update.
    """
    context, state, aid_state = reading.context, reading.state, reading.aid_state
    dt = min(aid_state.interval, reading.previous.interval, RELOCATION.max_step)
    updated = [each for each in updated if not (is_reset_candidate(each) and _blames_fixes(reading, each))]
    updated = [_aged(reading, each, dt) for each in updated]
    bank = reduce_bank(context, updated)
    incumbent = next(each for each in bank if not is_reset_candidate(each))

    score = state.track_score
    is_relocated = any(map(is_reset_candidate, updated)) and _candidates_have_won(bank)
    if not reading.has_dead_reckoning and aid_state.interval > EVENT.outage:
        score = 0.0
    elif is_relocated:
        score = RELOCATION.new_track_score
    if is_relocated and reading.has_dead_reckoning:
        bank += _retained_incumbent(reading, updated, bank[0])

    is_contradicted = _blames_fixes(reading, incumbent)
    since = min(aid_state.outlier_since, state.time) if is_contradicted else math.inf
    if is_contradicted:
        score = max(score - _hazard_rate(incumbent) * dt, 0.0)
        if state.time - since >= _candidate_delay(score) and not any(map(is_reset_candidate, bank)):
            bank = reduce_bank(context, [*bank, *_reset_candidates(reading, incumbent, score)])
    else:
        score = _confirmed_score(reading, score, comparison.nis, dt)
        bank = tuple(each for each in bank if not is_reset_candidate(each))

    is_used = is_relocated or _is_used(reading, bank[0], comparison.nis, is_contradicted)
    reading.note(comparison, is_used)
    if is_relocated:
        reading.record.reason = "recovered"
    elif not is_used:
        _name_outlier(reading, comparison.measurement)
    elif state.time - since > EVENT.outage:
        reading.record.reason = "parting"  # the fixes and the dead reckoning have diverged
        aid = reading.position_aid
        reading.record.details = {"distance": aid.bias_size(incumbent.mean), "is_gps": aid.is_gps}

    reading.aid_state = aid_state._replace(outlier_since=since)
    reading.state = state._replace(
        bank=bank,
        track_score=score,
        fix_time=state.time if is_used else state.fix_time,
    )
    return is_used


def _blames_fixes(reading: Reading, hypothesis: Hypothesis) -> bool:
    """Say whether a hypothesis takes the fixes to be further off than this sensor should be."""
    aid = reading.position_aid
    limit = RELOCATION.bias_sigmas * aid.stddev(reading.aid_state) + EVENT.min_jump
    return reading.context.features.outlier_rejection and aid.bias_size(hypothesis.mean) > limit


def _hazard_rate(hypothesis: Hypothesis) -> float:
    return hypothesis.label.hazard_rate or RELOCATION.slow_hazard_rate


def _aged(reading: Reading, hypothesis: Hypothesis, dt: float) -> Hypothesis:
    """A large error of the fixes becomes less likely the longer it lasts, and the cap on a reset candidate rises."""
    label = hypothesis.label
    if _blames_fixes(reading, hypothesis):
        hypothesis = hypothesis.reweighted(-_hazard_rate(hypothesis) * dt)
    elif label.assumes_jump:
        hypothesis = hypothesis.labelled(hazard_rate=0.0)
    if is_retained(hypothesis) and label.retained_until < reading.state.time:
        hypothesis = hypothesis.labelled(retained_until=-math.inf)
    if is_reset_candidate(hypothesis):
        gain = label.confirmation_gain
        return hypothesis.reweighted(gain).labelled(log_odds_cap=label.log_odds_cap + dt + gain, confirmation_gain=0.0)
    return hypothesis


def _candidates_have_won(bank: Bank) -> bool:
    """`reduce_bank` makes winning candidates the incumbents, and leaves them their log odds as their weight."""
    return bank[0].log_weight > 0 and not any(map(is_reset_candidate, bank))


def _confirmed_score(reading: Reading, score: float, nis: float, dt: float) -> float:
    score = min(score + dt, RELOCATION.max_track_score)
    # Without dead reckoning, an estimate that has had to chase its fixes may have been led away by them.
    if not reading.has_dead_reckoning and nis > RELOCATION.unaided_nis:
        score *= math.exp(-dt * min(nis / RELOCATION.unaided_nis / 2, RELOCATION.max_unaided_decay))
    return score


def _candidate_delay(score: float) -> float:
    delay = RELOCATION.candidate_delay_share * score - RELOCATION.candidate_delay_offset
    return min(delay, RELOCATION.max_candidate_delay)


def _reset_candidates(reading: Reading, incumbent: Hypothesis, score: float) -> list[Hypothesis]:
    is_aided = reading.has_dead_reckoning or reading.context.vehicle.reversible
    handicap = max(score, RELOCATION.min_handicap if is_aided else RELOCATION.min_handicap_unaided)
    label = Label(
        direction=incumbent.label.direction,
        forward_time=incumbent.label.forward_time,
        log_odds_cap=-handicap,
        confirmation_gain=RELOCATION.confirmation_ratio * max(RELOCATION.min_handicap - score, 0.0),
    )
    parent = with_modes(incumbent, reading.context.modes.priors(reading.status.has_speed))
    parent = parent._replace(log_weight=incumbent.log_weight - handicap, label=label)
    return hypotheses.children_of("lasting contradiction", reading, parent)


def _retained_incumbent(reading: Reading, updated: list[Hypothesis], winner: Hypothesis) -> Bank:
    """Return the incumbent that has just lost, to be kept for a while, if a receiver can be as wrong as it implies."""
    aid = reading.position_aid
    loser = max((each for each in updated if not is_reset_candidate(each)), key=lambda each: each.log_weight)
    if aid.bias_size(loser.mean) > EVENT.max_jump_sigmas * aid.stddev(reading.aid_state):
        return ()
    loser = loser.labelled(retained_until=reading.state.time + RELOCATION.retained_time)
    return (loser._replace(log_weight=winner.log_weight - RELOCATION.retained_log_odds),)


def _is_used(reading: Reading, best: Hypothesis, nis: float, is_contradicted: bool) -> bool:
    """Every position updates the bank. It counts as rejected if the best hypothesis put it down to the sensor."""
    if not reading.context.features.outlier_rejection or is_reset_candidate(best):
        return True
    if is_contradicted and best.label.assumes_jump:
        return False
    if nis <= gate_limit(reading, 2):
        return True
    residual = reading.measure(best).innovation
    limit = RELOCATION.reached_sigmas**2 * reading.aid_state.noise_variance + EVENT.min_jump**2
    return float(residual.dot(residual)) < limit and not (is_contradicted and reading.status.has_speed)


def _name_outlier(reading: Reading, measurement: Measurement) -> None:
    record, distance = reading.record, abs(measurement.measured[-1])
    record.reason, record.verdict = "outlier", REJECTED
    limit = RELOCATION.off_track_sigmas * reading.position_aid.stddev(reading.aid_state) + RELOCATION.track_width
    if measurement.names[-1] == "across" and distance > limit:
        record.reason, record.details = "off_track", {"distance": distance}
