"""Correcting the bank with a position, and the hypotheses that a position can give rise to.

Whether the fixes or the dead reckoning went wrong cannot be known at once. So nothing is gated or reset here:
each story is added to the bank, and later fixes decide.
"""

import math

from kalman_ros.estimator.calibration import afresh
from kalman_ros.estimator.correction import note, remembering
from kalman_ros.estimator.course import has_convicted, witnessed
from kalman_ros.estimator.parts import Parts
from kalman_ros.estimator.pruning import DORMANT, is_challenger, is_dormant, pruned
from kalman_ros.estimator.state import State
from kalman_ros.estimator.stories import HEADINGS, LEAST_LEAP, LINGERING, LOST_VARIANCE, OUTAGE, SURPRISE, WAIT, Stories
from kalman_ros.filters.bank import Comparison, Hypothesis, compared, corrected, predicted, with_regimes
from kalman_ros.models.transition import Transition
from kalman_ros.sensors.observer import Memory, Observed
from kalman_ros.sensors.position import Position
from kalman_ros.sensors.rates import WHEELS
from kalman_ros.sensors.records import FUSED, REJECTED, Record
from kalman_ros.sensors.regimes import coarseness

_CHECKED_TURN = (0.05, 0.009)  # further doubt of the wheels' turn scale and bias, once fixes can check them
_PARKED_INTERVAL = 0.9  # s: parked with every heading still open, more fixes cost much and add little
_FIRST_SUPPORT = 2.0  # s
_LIKELY = 5.0  # log weight behind the best
_TRACK_WIDTH = 5.0  # m
_STRAIN = 5.0  # NIS
_ASTRAY_STDDEVS = 4.0
PATIENCE = 19.0
"""Seconds for which fixes may contradict the estimate: longer than a reflection lasts as one drives past a building."""


class Fix:
    """One position on its way into the bank."""

    def __init__(self, parts: Parts, state: State, index: int, record: Record) -> None:
        observer = parts.observers[index]
        assert isinstance(observer, Position)
        self._parts, self._platform, self._observer, self._record = parts, parts.platform, observer, record
        self._state, self._index, self._status = state, index, state.status
        self._is_robust = parts.features.outlier_rejection
        self._old = state.memories[index]
        self._memory = observer.noted(self._old, record)
        self._stories = Stories(parts, state, observer, record, self._old, self._memory)

    def fused(self) -> State:
        parts, state, observer, memory = self._parts, self._state, self._observer, self._memory
        bank = list(state.bank)
        if len(bank[0].shares) < parts.regimes.count:
            bank = [with_regimes(each, parts.regimes.shares(state.status.speed)) for each in bank]
        if len(self._record.readings) < 2 and not observer.measure(bank[0], self._record, memory, state.status).names:
            return state
        if parts.features.outlier_rejection and observer.is_frozen(
            self._old, memory, self._platform.pace(bank[0].mean)[0]
        ):
            self._record.verdict, self._record.reason = REJECTED, "frozen_fix"
            return state
        x, y = (self._record.readings.get(axis, (math.nan,))[0] for axis in "xy")
        if math.isfinite(x + y) and observer is parts.positions[0] and parts.features.outlier_rejection:
            state = witnessed(parts, state, self._record.time, x, y, observer.stddev(memory))
        first = self._platform.position_states[0]
        if is_misled := state is not self._state and has_convicted(self._state, state):
            bank = [afresh(parts, bank[0])]
        if is_misled or not state.is_anchored or bank[0].covariances.item(0, first, first) > LOST_VARIANCE:
            self._record.verdict = FUSED
            is_turned = not state.status.heading if is_misled else self._platform.yaw not in state.seeded
            bank = self._stories.restarted(bank[0], is_turned)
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
            if (comparison := compared(bank[0], observed.measurement)).nis < SURPRISE:
                note(self._record, observed, comparison, True)
                return state._replace(fix_time=state.time)
        state, memory = self._weighed(
            state, [turned for each in self._prepared(bank) for turned in self._stories.searched(each)]
        )
        return remembering(state, self._index, memory)

    def _prepared(self, bank: list[Hypothesis]) -> list[Hypothesis]:
        """Follow a change in the size of the error, and open the lag to learning when that becomes possible."""
        old, memory, observer = self._old, self._memory, self._observer
        opens = self._status.speed and not memory.lag_prior and memory.elapsed < OUTAGE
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

    def _is_astray(self, hypothesis: Hypothesis) -> bool:
        """Say whether it holds the fixes to be further off than this receiver should be."""
        limit = _ASTRAY_STDDEVS * self._observer.stddev(self._memory) + LEAST_LEAP
        return self._is_robust and self._observer.error(hypothesis.mean) > limit

    def _weighed(self, state: State, bank: list[Hypothesis]) -> tuple[State, Memory]:
        """Correct the bank, let challengers in or on, and say what became of the fix."""
        parts, observer, memory, status = self._parts, self._observer, self._memory, self._status
        dt, is_blind = min(memory.elapsed, 2 * OUTAGE, self._old.elapsed), not (status.speed or status.velocity)
        result, observed, comparison = self._corrected(bank)
        result = [self._aged(each, dt) for each in result if not (is_challenger(each) and self._is_astray(each))]
        kept = pruned(parts, result)
        holder = next(each for each in kept if not is_challenger(each))
        has_lost = any(map(is_challenger, result)) and not any(map(is_challenger, kept)) and kept[0].log_weight > 0
        support = 0.0 if is_blind and memory.elapsed > OUTAGE else _FIRST_SUPPORT if has_lost else state.support
        if has_lost and not is_blind:
            kept += self._stories.deposed(result, kept[0])
        if is_astray := self._is_astray(holder):
            memory = memory._replace(odd_since=min(memory.odd_since, state.time))
            support = max(support - (holder.claims.impatience or LINGERING) * dt, 0.0)
            if state.time - memory.odd_since >= min(1.5, support / 4 - 1) and not any(map(is_challenger, kept)):
                kept = pruned(parts, [*kept, *self._stories.challengers(holder, support)])
        else:
            memory, support = memory._replace(odd_since=math.inf), min(support + dt, PATIENCE)
            # With nothing else to go by, an estimate that has strained after its fixes may have been led away.
            if is_blind and comparison.nis > _STRAIN:
                support *= math.exp(-dt * min(comparison.nis / _STRAIN, 4.0) / 2)
            kept = tuple(each for each in kept if not is_challenger(each))
        is_used = has_lost or self._is_used(kept[0], comparison.nis, is_astray)
        note(self._record, observed, comparison, is_used)
        if has_lost:
            self._record.reason = "recovered"
        elif not is_used:
            self._name_outlier(observed)
        elif is_astray and state.time - memory.odd_since > OUTAGE:
            self._record.reason = "parting"
        memory = observer.learned(memory, observed, comparison) if is_used else memory._replace(last=())
        is_smoothed = observer.settings.type == "gps" and memory.drift > 2 * memory.noise
        state = state._replace(
            bank=kept,
            support=support,
            fix_time=state.time if is_used else state.fix_time,
            coarseness=coarseness(memory.drift, is_smoothed),
        )
        return state, observer.settled(memory, kept[0], status)

    def _corrected(self, bank: list[Hypothesis]) -> tuple[list[Hypothesis], Observed, Comparison]:
        """Return the corrected bank with the leaps that a surprise suggests, and how the likeliest met the fix."""
        leads = {is_challenger(each): each.log_weight for each in reversed(bank)}
        result, meetings = [], []
        for each in bank:
            observed = self._measure(each)
            comparison = compared(each, observed.measurement)
            meetings.append((observed, comparison))
            result.append(corrected(each, observed.measurement, comparison, self._platform))
            if is_dormant(each):  # it wakes, as a story of its own, once the fixes' error may have ended
                each = each.claiming(dormant_until=-math.inf).weighed(DORMANT - WAIT)
            is_likely = each.log_weight > leads[is_challenger(each)] - _LIKELY
            if self._is_robust and comparison.nis > SURPRISE and is_likely:
                distance = math.hypot(*observed.measurement.residual.tolist())
                for leapt in self._stories.leaps(each, distance, comparison.nis):
                    measurement = self._measure(leapt).measurement
                    result.append(corrected(leapt, measurement, compared(leapt, measurement), self._platform))
        return result, *meetings[0]

    def _aged(self, hypothesis: Hypothesis, dt: float) -> Hypothesis:
        """Blaming the fixes costs weight for as long as it lasts, and a challenger's ceiling rises."""
        claims = hypothesis.claims
        if self._is_astray(hypothesis):
            hypothesis = hypothesis.weighed(-(claims.impatience or LINGERING) * dt)
        elif claims.impatience:
            hypothesis = hypothesis.claiming(impatience=0.0)
        if is_dormant(hypothesis) and claims.dormant_until < self._state.time:
            hypothesis = hypothesis.claiming(dormant_until=-math.inf)
        if is_challenger(hypothesis):
            return hypothesis.weighed(claims.due).claiming(ceiling=claims.ceiling + dt + claims.due, due=0.0)
        return hypothesis

    def _is_used(self, best: Hypothesis, nis: float, is_astray: bool) -> bool:
        if not self._is_robust or is_challenger(best):
            return True
        if is_astray and best.claims.impatience:
            return False
        if nis <= self._observer.settings.gate**2 + 2:
            return True
        return self._is_met(best) and not (is_astray and self._status.speed)

    def _name_outlier(self, observed: Observed) -> None:
        record, distance = self._record, abs(observed.measured[-1])
        record.reason, record.verdict = "outlier", REJECTED
        if observed.names[-1] == "across" and distance > 3 * self._observer.stddev(self._memory) + _TRACK_WIDTH:
            record.reason, record.details = "off_track", {"distance": distance}

    def _measure(self, hypothesis: Hypothesis) -> Observed:
        return self._observer.measure(hypothesis, self._record, self._memory, self._status)

    def _is_met(self, hypothesis: Hypothesis) -> bool:
        """Say whether the corrected state has come round to the fix."""
        residual = self._measure(hypothesis).measurement.residual
        return float(residual.dot(residual)) < 9 * self._memory.noise + LEAST_LEAP**2
