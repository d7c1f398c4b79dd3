"""Correcting the bank with a position, and the hypotheses that a position can give rise to.

Whether the fixes or the dead reckoning went wrong cannot be known at once. So nothing is gated or reset here:
each story is added to the bank, and later fixes decide.
"""

import math

from kalman_ros.estimator.correction import UNKNOWN, note, remembering
from kalman_ros.estimator.course import witnessed
from kalman_ros.estimator.parts import Parts
from kalman_ros.estimator.pruning import DORMANT, is_challenger, is_dormant, pruned
from kalman_ros.estimator.state import State
from kalman_ros.filters.bank import Claims, Hypothesis, compared, corrected, predicted, with_regimes
from kalman_ros.maths import UNKNOWN_ANGLE_VARIANCE, wrap
from kalman_ros.models.transition import Transition
from kalman_ros.sensors.observer import Memory
from kalman_ros.sensors.position import Position
from kalman_ros.sensors.rates import WHEELS
from kalman_ros.sensors.records import FUSED, REJECTED, Record
from kalman_ros.sensors.regimes import coarseness

HEADINGS = 8
_HEADING_STDDEV = 0.35  # rad: below this, a filter that is linearised about the heading is safe
LOST_STDDEV = 0.7  # rad
_HINT = 0.02  # in log weight: enough to set the heading that is shown while it is unknown, and nothing else
_LOST_VARIANCE, _LOST_SPEED = 1e8, 15.0
_CHECKED_TURN = (0.05, 0.009)  # further doubt of the wheels' turn scale and bias, once fixes can check them
_OUTAGE = 5.0  # s
_SURPRISE, _SURPRISE_AFTER_OUTAGE = 14.0, 25.0  # NIS
_PARKED_INTERVAL = 0.9  # s: parked with every heading still open, more fixes cost much and add little
_STRAIN = 5.0  # NIS
_WAIT = 4.0  # the least that a challenger starts behind, so that one wild fix never wins
_BLIND_WAIT = 1.0  # with nothing else to go by, a track that fixes have not borne out is no better than one
_DORMANT_TIME = 120.0  # s
_WILDEST = 100.0  # standard deviations of a receiver
_WITHIN_REACH = 3.0  # times the radius of the dead reckoning
_LEAST_LEAP = 0.25  # m: less is the antenna swaying, however precise the receiver
_LEAP, _LEAP_AFTER_OUTAGE, _LEAP_ENDS = math.log(0.02), math.log(0.2), math.log(0.3)
_ASTRAY_STDDEVS = 4.0
PATIENCE = 19.0
"""Seconds for which fixes may contradict the estimate: longer than a reflection lasts as one drives past a building."""
_LINGERING = 0.25
"""How much slower that time runs for an error that crept in, or that a receiver came back from an outage with."""


class Fix:
    """One position on its way into the bank."""

    def __init__(self, parts: Parts, state: State, index: int, record: Record) -> None:
        observer = parts.observers[index]
        assert isinstance(observer, Position)
        self._parts, self._platform, self._observer, self._record = parts, parts.platform, observer, record
        self._state, self._index, self._status = state, index, state.status
        self._old = state.memories[index]
        self._memory = observer.noted(self._old, record)

    def fused(self) -> State:
        parts, state, observer, memory = self._parts, self._state, self._observer, self._memory
        bank = list(state.bank)
        if len(bank[0].shares) < parts.regimes.count:
            bank = [with_regimes(each, parts.regimes.shares(state.status.speed)) for each in bank]
        if (
            not observer.measure(bank[0], self._record, memory, state.status).names
            if len(self._record.readings) < 2
            else False
        ):
            return state
        x, y = (self._record.readings.get(axis, (math.nan,))[0] for axis in "xy")
        if math.isfinite(x + y) and observer is parts.positions[0] and parts.features.outlier_rejection:
            state = state._replace(verdicts=witnessed(parts, state, self._record.time, x, y, observer.stddev(memory)))
        first = self._platform.position_states[0]
        if not state.is_anchored or bank[0].covariances.item(0, first, first) > _LOST_VARIANCE:
            self._record.verdict = FUSED
            bank = self._restarted(bank[0], is_turned=self._platform.yaw not in state.seeded)
            if self._platform.reversible:
                bank += [each.claiming(direction=-each.claims.direction) for each in bank]
            state = state._replace(bank=pruned(parts, bank), is_anchored=True, support=0.0, fix_time=state.time)
            return remembering(
                state._replace(seeded=state.seeded.union(self._platform.position_states)),
                self._index,
                memory._replace(lag_prior=0.0),
            )
        if state.status.resting and len(bank) >= HEADINGS and memory.elapsed < _PARKED_INTERVAL:
            observed = observer.measure(bank[0], self._record, memory, state.status)
            if (comparison := compared(bank[0], observed.measurement)).nis < _SURPRISE:
                note(self._record, observed, comparison, True)
                return state._replace(fix_time=state.time)
        state, memory = self._weighed(
            state, [turned for each in self._prepared(bank) for turned in self._searched(each)]
        )
        return remembering(state, self._index, memory)

    def _prepared(self, bank: list[Hypothesis]) -> list[Hypothesis]:
        """Follow a change in the size of the error, and open the lag to learning when that becomes possible."""
        old, memory, observer = self._old, self._memory, self._observer
        opens = self._status.speed and not memory.lag_prior and memory.elapsed < _OUTAGE
        if memory.drift == old.drift and not opens:
            return bank
        if opens:
            memory = self._memory = memory._replace(
                lag_prior=observer.lag_prior(memory, self._platform.pace(bank[0].mean)[0])
            )
        result = []
        for each in bank:
            transition = Transition(each.mean, len(each.shares))
            observer.resize(transition, old.drift, memory.drift)
            for source in self._parts.sources if opens else ():
                if source.kind == WHEELS and source.quantity == "yaw_rate":
                    for index, stddev in zip((source.scale, source.bias), _CHECKED_TURN, strict=True):
                        if (
                            index is not None
                            and abs(each.variance(index) / self._parts.layout.calibrations[index].stddev ** 2 - 1) < 0.1
                        ):
                            transition.widen(index, stddev**2)
            if opens:
                observer.open_lag(
                    transition, each, observer.sight(each, self._record, memory, self._status, 1e9), memory
                )
            result.append(predicted(each, transition))
        return result

    def _headings(self, hypothesis: Hypothesis, variance: float) -> list[Hypothesis]:
        """Split a hypothesis by its heading, which has this variance, into some that are each narrow enough."""
        parts, result = self._parts, []
        if not parts.features.heading_search:
            angles, stddev = [0.0], LOST_STDDEV
        else:
            angles, stddev = [wrap(math.tau * place / HEADINGS) for place in range(HEADINGS)], _HEADING_STDDEV
        # A compass whose zero is unknown still most likely counts from east.
        hint = next(
            (hypothesis.mean.item(offset) for offset in parts.layout.yaw_offsets if offset in self._state.seeded), 0.0
        ) * (variance == math.inf)
        for angle in angles:
            transition = Transition(hypothesis.mean, len(hypothesis.shares))
            parts.turn(transition, angle + hint, stddev**2, forget=True)
            turned = predicted(hypothesis, transition).weighed(
                _HINT * (angle == 0) - angle**2 / (2 * variance) - math.log(len(angles))
            )
            result.append(turned.claiming(forward=0.0) if variance > 1.0 else turned)
        return result

    def _searched(self, hypothesis: Hypothesis) -> list[Hypothesis]:
        yaw = self._platform.yaw
        if yaw is None or hypothesis.covariances.item(0, yaw, yaw) < 0.2 or not self._parts.features.heading_search:
            return [hypothesis]
        variance = hypothesis.variance(yaw)
        if variance < LOST_STDDEV**2:
            return [hypothesis]
        return self._headings(hypothesis, variance if variance < UNKNOWN_ANGLE_VARIANCE else math.inf)

    def _restarted(self, hypothesis: Hypothesis, is_turned: bool) -> list[Hypothesis]:
        """Forget the position and take it from this fix: at every heading, if the robot may have been turned."""
        platform, observer, memory, status = self._platform, self._observer, self._memory, self._status
        is_turned = is_turned and platform.yaw is not None and len(platform.position_states) > 1 and not status.course
        result = []
        for each in self._headings(hypothesis, math.inf) if is_turned else [hypothesis]:
            transition = Transition(each.mean, len(each.shares))
            observer.resize(transition, 0.0, memory.drift)
            sighting = observer.sight(each, self._record, memory, status, 1e9)
            for state, measured, expected in zip(sighting.states, sighting.measured, sighting.expected, strict=True):
                if state is not None:
                    transition.mean[state] += 0.0 if math.isnan(measured) else measured - expected
                    transition.widen(
                        state,
                        _LOST_VARIANCE / 100
                        if math.isnan(measured)
                        else UNKNOWN * min(memory.noise + memory.drift, 1.0) + 100 * (memory.noise + memory.drift),
                    )
            platform.lose_velocity(transition, _LOST_SPEED**2 * self._state.is_anchored, status)
            each = predicted(each, transition)
            measurement = observer.measure(each, self._record, memory, status).measurement
            measurement = measurement._replace(tails=math.inf, scales=None)
            if None in sighting.states:  # how far it is from a track says nothing yet
                measurement = measurement._replace(
                    residual=measurement.residual[:1], rows=measurement.rows[:1], noise=measurement.noise[:1, :1]
                )
            result.append(corrected(each, measurement, compared(each, measurement), platform, weighs=False))
        return result

    def _is_astray(self, hypothesis: Hypothesis) -> bool:
        return (
            self._observer.error(hypothesis.mean) > _ASTRAY_STDDEVS * self._observer.stddev(self._memory) + _LEAST_LEAP
        )

    def _leaps(self, hypothesis: Hypothesis, distance: float, nis: float) -> list[Hypothesis]:
        """Return the stories in which the fixes' error has just leapt, or has just ended."""
        observer, elapsed, result = self._observer, self._memory.elapsed, []
        is_outage = elapsed > max(_OUTAGE, 3 * self._old.elapsed)
        # With nothing else to go by, taking a swerve for a leap would lose the vehicle.
        is_blind = not (self._status.speed or self._status.velocity)
        least = _LEAST_LEAP + is_blind * self._platform.hardest_acceleration * max(elapsed, 0.5) ** 2
        # Dead reckoning errs by more than it claims now and then, and a precise receiver seldom comes back far off.
        is_sure = not is_outage or (
            nis > _SURPRISE_AFTER_OUTAGE and distance < _WILDEST * observer.stddev(self._memory)
        )
        spread = sum(map(hypothesis.variance, self._platform.position_states)) if is_outage else 0.0
        if distance**2 < _WITHIN_REACH**2 * spread:
            # A long way on a poor heading curls, so its size says more than the thin ellipse does.
            transition = Transition(hypothesis.mean, len(hypothesis.shares))
            for state in self._platform.position_states:
                transition.widen(state, distance**2)
            if self._platform.yaw is not None and not self._status.course:
                self._parts.turn(transition, 0.0, 3 * hypothesis.variance(self._platform.yaw))
            result.append(predicted(hypothesis, transition).weighed(_LEAP_AFTER_OUTAGE))
        elif distance > least and is_sure:
            transition = Transition(hypothesis.mean, len(hypothesis.shares))
            for state in observer.multipath:
                transition.widen(state, distance**2)
            leapt = predicted(hypothesis, transition).weighed(
                _LEAP_AFTER_OUTAGE if is_outage or hypothesis.claims.impatience else _LEAP
            )
            result.append(leapt.claiming(impatience=_LINGERING if is_outage else hypothesis.claims.impatience or 1.0))
        if math.hypot(*hypothesis.mean[observer.multipath].tolist()) > max(distance / 3, _LEAST_LEAP):
            transition = Transition(hypothesis.mean, len(hypothesis.shares))
            observer.clear(transition)
            result.append(predicted(hypothesis, transition).weighed(_LEAP_ENDS).claiming(impatience=0.0))
        return result

    def _weighed(self, state: State, bank: list[Hypothesis]) -> tuple[State, Memory]:
        parts, observer, record, memory, status = self._parts, self._observer, self._record, self._memory, self._status
        dt, is_robust = min(memory.elapsed, 2 * _OUTAGE, self._old.elapsed), parts.features.outlier_rejection
        leads = {is_challenger(each): each.log_weight for each in reversed(bank)}
        result, first = [], None
        for each in bank:
            observed = observer.measure(each, record, memory, status)
            comparison = compared(each, observed.measurement)
            first = first or (observed, comparison)
            result.append(corrected(each, observed.measurement, comparison, self._platform))
            if is_dormant(each):  # it wakes, as a story of its own, once the fixes' error may have ended
                each = each.claiming(dormant_until=-math.inf).weighed(DORMANT - _WAIT - 0.5)
            if is_robust and comparison.nis > _SURPRISE and each.log_weight > leads[is_challenger(each)] - 5:
                for leapt in self._leaps(each, math.hypot(*observed.measurement.residual.tolist()), comparison.nis):
                    measurement = observer.measure(leapt, record, memory, status).measurement
                    result.append(corrected(leapt, measurement, compared(leapt, measurement), self._platform))
        assert first is not None
        for place, each in enumerate(result):
            claims = each.claims
            if is_robust and self._is_astray(each):
                each = each.weighed(-(claims.impatience or _LINGERING) * dt)
            elif claims.impatience:
                each = each.claiming(impatience=0.0)
            if claims.dormant_until < state.time and is_dormant(each):
                each = each.claiming(dormant_until=-math.inf)
            if is_challenger(each):
                each = each.weighed(claims.due).claiming(ceiling=claims.ceiling + dt + claims.due, due=0.0)
            result[place] = each
        result = [each for each in result if not (is_challenger(each) and self._is_astray(each))]
        had_challengers = any(map(is_challenger, result))
        kept = pruned(parts, result)
        holder = next(each for each in kept if not is_challenger(each))
        has_lost = had_challengers and not any(map(is_challenger, kept)) and kept[0].log_weight > 0
        support = 2.0 if has_lost else state.support
        if has_lost and (status.speed or status.velocity):
            kept += self._deposed(result, kept[0])
        if memory.elapsed > _OUTAGE and not (status.speed or status.velocity):
            support = 0.0
        is_astray = is_robust and self._is_astray(holder)
        if not is_astray:
            memory, support = memory._replace(odd_since=math.inf), min(support + dt, PATIENCE)
            # With nothing else to go by, an estimate that has strained after its fixes may have been led away.
            if not (status.speed or status.velocity) and first[1].nis > _STRAIN:
                support *= math.exp(-dt * min(first[1].nis / _STRAIN, 4.0) / 2)
            kept = tuple(each for each in kept if not is_challenger(each))
        else:
            memory = memory._replace(odd_since=min(memory.odd_since, state.time))
            support = max(support - (holder.claims.impatience or _LINGERING) * dt, 0.0)
            if state.time - memory.odd_since >= min(1.5, support / 4 - 1) and not any(map(is_challenger, kept)):
                kept = pruned(parts, [*kept, *self._challengers(holder, support)])

        observed, comparison = first
        best = kept[0]
        is_spike = comparison.nis > observer.settings.gate**2 + 2 and (
            status.speed or best.claims.impatience > 0 or not self._is_met(best)
        )
        is_used = (
            not (is_robust and (is_spike or (is_astray and best.claims.impatience))) or is_challenger(best) or has_lost
        )
        if not is_used and not is_astray and self._is_met(best):
            is_used = True
        note(record, observed, comparison, is_used)
        if has_lost:
            record.reason = "recovered"
        elif not is_used:
            record.reason, record.verdict = "outlier", REJECTED
            if observed.names[-1] == "across" and abs(observed.measured[-1]) > 3 * observer.stddev(memory) + 5:
                record.reason, record.details = "off_track", {"distance": abs(observed.measured[-1])}
        elif is_astray and state.time - memory.odd_since > _OUTAGE:
            record.reason = "parting"
        memory = observer.learned(memory, observed, comparison) if is_used else memory._replace(last=())
        fix_time = state.time if is_used else state.fix_time
        return state._replace(
            bank=kept,
            support=support,
            fix_time=fix_time,
            coarseness=coarseness(memory.drift, observer.settings.type == "gps" and memory.drift > 2 * memory.noise),
        ), observer.settled(memory, best, status)

    def _deposed(self, bank: list[Hypothesis], winner: Hypothesis) -> tuple[Hypothesis, ...]:
        """Return the story that has just lost, as a dormant one, if a receiver can be as wrong as it says."""
        loser = max((each for each in bank if not is_challenger(each)), key=lambda each: each.log_weight)
        if self._observer.error(loser.mean) > _WILDEST * self._observer.stddev(self._memory):
            return ()
        loser = loser.claiming(dormant_until=self._state.time + _DORMANT_TIME)
        return (loser._replace(log_weight=winner.log_weight - DORMANT),)

    def _is_met(self, hypothesis: Hypothesis) -> bool:
        """Say whether the corrected state has come round to the fix."""
        residual = self._observer.measure(hypothesis, self._record, self._memory, self._status).measurement.residual
        return float(residual.dot(residual)) < 9 * self._memory.noise + _LEAST_LEAP**2

    def _challengers(self, holder: Hypothesis, support: float) -> list[Hypothesis]:
        """Return the stories in which the fixes are right: the robot was carried, or its first fixes were wrong."""
        is_blind = not (self._status.speed or self._status.velocity or self._platform.reversible)
        ceiling = -max(support, _BLIND_WAIT if is_blind else _WAIT)
        fresh = with_regimes(holder, self._parts.regimes.shares(self._status.speed))
        fresh = fresh._replace(
            log_weight=holder.log_weight + ceiling,
            claims=Claims(holder.claims.direction, holder.claims.forward, ceiling, 0.0, 2 * max(_WAIT - support, 0.0)),
        )
        stories = self._restarted(fresh, is_turned=False)
        if self._platform.reversible:
            stories.append(stories[0].claiming(direction=-holder.claims.direction).weighed(-1.0))
        elif self._platform.yaw is not None and not (self._status.heading or self._status.course):
            # A compass would have shown a turn, unless its zero was learned wrong.
            turned = fresh.claiming(direction=1.0).weighed(-6.0 * self._status.compass)
            stories += self._restarted(turned, is_turned=True)
        return stories
