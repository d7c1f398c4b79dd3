"""Correcting the bank with one reading of anything but a position."""

import math

import numpy as np

from kalman_ros.estimator.parts import Parts
from kalman_ros.estimator.pruning import pruned
from kalman_ros.estimator.state import State
from kalman_ros.filters import regression
from kalman_ros.filters.bank import Comparison, Hypothesis, Measurement, compared, corrected, predicted
from kalman_ros.maths import square_root, wrap
from kalman_ros.models.transition import Transition
from kalman_ros.sensors.observer import COMPASS, HEADING, VELOCITY, Memory, Observed, Observer
from kalman_ros.sensors.records import FUSED, REJECTED, Part, Record

_STRIKES = 5  # outliers in a row after which it is the estimate that must be wrong
_TURN_PATIENCE = 25.0  # s for which a proven yaw rate overrules a heading that has jumped
UNKNOWN = 1e6
"""Times a reading's variance: a prior that the reading overrules."""


def note(record: Record, observed: Observed, comparison: Comparison, is_used: bool) -> None:
    """Write into the record how the reading compared with the likeliest hypothesis."""
    residuals, spreads, noises = (
        observed.measurement.residual.tolist(),
        comparison.covariance,
        observed.measurement.noise,
    )
    parts = []
    for axis, (name, value) in enumerate(zip(observed.names, observed.measured, strict=True)):
        variance, noise = spreads.item(axis, axis), noises.item(axis, axis)
        parts.append(Part(name, value, residuals[axis], variance, noise, is_used * max(1 - noise / variance, 0.0)))
    if len(parts) > 1 and not record.xy:
        record.parts[:0], record.xy = parts, spreads.item(0, 1)
    else:
        record.parts.extend(parts)
    record.verdict = FUSED if is_used or record.verdict == FUSED else REJECTED


def remembering(state: State, index: int, memory: Memory) -> State:
    return state._replace(memories=(*state.memories[:index], memory, *state.memories[index + 1 :]))


def observe(parts: Parts, state: State, index: int, record: Record) -> State:
    """Fuse a reading, set it aside, or start again from it if such readings persist."""
    observer, status, platform = parts.observers[index], state.status, parts.platform
    if observer.witness is not None:
        trust = state.verdicts.trusts[parts.sources.index(observer.witness)]
        if trust.factor != 1.0 or trust.is_aside:
            return state
    if observer.role == VELOCITY and not (state.is_anchored or platform.yaw is None or platform.yaw in state.seeded):
        record.verdict = FUSED
        return state  # until the first fix, the map is not yet east and north
    memory = observer.noted(state.memories[index], record)
    if memory.travel.is_aside:
        record.verdict, record.reason = REJECTED, "velocity_contradicted"
        return remembering(state, index, memory)
    unknowns = observer.unknowns()
    if platform.position_states == [] or set(unknowns) & set(platform.position_states) or observer.is_global:
        state = state._replace(fix_time=state.time)
    if not state.seeded.issuperset(unknowns):
        state = _started(parts, state, observer, record, memory, True)
        seeded = state.seeded.union(unknowns)
        is_anchored = state.is_anchored or (
            bool(platform.position_states) and seeded.issuperset(platform.position_states)
        )
        record.verdict = FUSED
        return remembering(state._replace(seeded=seeded, is_anchored=is_anchored), index, memory)

    bank = [
        predicted(each, edit) if (edit := observer.prepare(each, record, memory, status)) else each
        for each in state.bank
    ]
    observations = [observer.measure(each, record, memory, status) for each in bank]
    comparisons = [compared(each, observed.measurement) for each, observed in zip(bank, observations, strict=True)]
    limit = observer.settings.gate**2 + 2 * (len(observations[0].names) - 1)
    is_odd = (
        parts.features.outlier_rejection
        and observer.can_judge(memory, record)
        and min(each.nis for each in comparisons) > limit
    )
    note(record, observations[0], comparisons[0], not is_odd)
    if is_odd:
        record.reason = "outlier"
    if is_odd and observations[0].measurement.tails == math.inf:
        memory = memory._replace(odd_count=memory.odd_count + 1, odd_since=min(memory.odd_since, state.time))
        patience = observer.patience
        if observer.role == HEADING and any(
            state.verdicts.trusts[each].proven_for
            for each, _ in state.weights
            if parts.sources[each].quantity == "yaw_rate"
        ):
            patience = _TURN_PATIENCE
        if memory.odd_count <= _STRIKES or state.time - memory.odd_since < patience:
            return remembering(state, index, memory)
        record.reason, record.verdict = "recovered", FUSED
        state = _started(parts, state, observer, record, memory, False)
        return remembering(state, index, memory._replace(odd_count=0, odd_since=math.inf))
    if memory.odd_count:
        memory = memory._replace(odd_count=0, odd_since=math.inf)
    for place, (each, observed, comparison) in enumerate(zip(bank, observations, comparisons, strict=True)):
        # A compass is surprised by steel, which says nothing of any hypothesis.
        weighed = _weighed_particles(parts, state, each, observed.measurement)
        bank[place] = weighed or corrected(each, observed.measurement, comparison, platform, observer.role != COMPASS)
    result = pruned(parts, bank)
    memory = observer.settled(observer.learned(memory, observations[0], comparisons[0]), result[0], status)
    return remembering(state._replace(bank=result), index, memory)


def _started(parts: Parts, state: State, observer: Observer, record: Record, memory: Memory, is_first: bool) -> State:
    """Take the reading for true: forget as much of the state as stands against it."""
    platform, status, unknowns = parts.platform, state.status, observer.unknowns()
    bank = list(state.bank)
    if platform.yaw in unknowns:  # a true heading ends the search for one
        bank = [min(bank, key=lambda each: abs(observer.measure(each, record, memory, status).measurement.residual[0]))]
    for place, each in enumerate(bank):
        measurement = observer.measure(each, record, memory, status).measurement
        transition, residual = Transition(each.mean, len(each.shares)), measurement.residual.item(0)
        variance = UNKNOWN * (measurement.noise.item(0, 0) + 1e-6)
        if platform.yaw is not None and platform.yaw in unknowns:
            parts.turn(transition, residual * unknowns[platform.yaw], variance)
        elif unknowns and (is_first or platform.position_states):
            for unknown, factor in unknowns.items():
                transition.mean[unknown] += residual * factor
            transition.widen_together(unknowns, variance)
        else:
            # The cause may lie in any state that the reading depends on, or that moves those.
            square = float(measurement.residual.dot(measurement.residual) / np.abs(measurement.rows).max() ** 2)
            for unknown in platform.position_states or range(len(platform.own_names)):
                transition.widen(unknown, square)
        each = predicted(each, transition)
        measurement = observer.measure(each, record, memory, status).measurement
        bank[place] = corrected(each, measurement, compared(each, measurement), platform, weighs=False).claiming(
            ceiling=each.claims.ceiling if len(bank) > 1 else math.inf
        )
    return state._replace(bank=pruned(parts, bank))


def _weighed_particles(
    parts: Parts, state: State, hypothesis: Hypothesis, measurement: Measurement
) -> Hypothesis | None:
    """Weigh and resample the particles, where they alone carry the belief and the reading leaves enough of them."""
    cloud, platform = hypothesis.cloud, parts.platform
    if cloud is None or len(cloud) != len(hypothesis.mean) or len(measurement.residual) > 1:
        return None
    offsets = square_root(hypothesis.covariance).dot(cloud)
    residuals = measurement.residual.item() - measurement.rows[0].dot(offsets)
    residuals = wrap(residuals) if measurement.rows[0, platform.angles].any() else residuals
    random = np.random.default_rng([parts.config.particles.seed, round(abs(state.time) * 1e6), 1])
    result = regression.resampled(offsets, -0.5 * residuals**2 / measurement.noise.item(), random)
    if result is None:
        return None
    return hypothesis._replace(
        mean=platform.plus(hypothesis.mean, result[0]), covariances=result[1][None], cloud=result[2]
    )
